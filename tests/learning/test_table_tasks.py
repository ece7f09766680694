import io
import zipfile

import numpy as np
import pytest

from sdr_ncota import InputError
from tests.learning.sensors import HEADER, load, rows, text


@pytest.fixture
def path(tmp_path):
    (tmp_path / "a.csv").write_text(text(), "utf-8")
    return tmp_path / "a.csv"


def test_a_table_is_standardised_and_has_an_intercept_by_default(path):
    problem, raw = load(path), load(path, standardize=False, intercept=False)
    assert (problem.dimension, raw.dimension) == (2 * (3 + 4 + 1), 2 * (3 + 4))
    assert problem.test_error(problem.optimum) < 0.05
    assert (problem.handicap, "task.standardize" in raw.handicap) == ("", True)


def test_the_test_rows_play_no_part_in_training(path, tmp_path):
    wild = [["1e9", "", *row[2:3], "Mars", row[4].upper()] for row in rows(30, seed=1)]
    (tmp_path / "test.csv").write_text(text(wild), "utf-8")
    alone, tested = load(path, test_share=0), load(path, test_file=str(tmp_path / "test.csv"))
    assert tested.readout == alone.readout != load(path).readout
    assert alone.test_error(alone.optimum) is None
    assert tested.test_error(tested.optimum) == pytest.approx(2 / 3)
    notes = "\n".join(tested.notes)
    assert "test.csv, row 2, column 'site': no training row has 'Mars'" in notes
    assert "filled in 60 missing values of 'site', 'temperature_c'" in notes


def test_the_seed_decides_the_test_rows(path):
    assert load(path, seed=1).readout == load(path, seed=1).readout != load(path).readout


def test_missing_values_take_the_mean_and_rows_with_no_target_are_dropped(path):
    body = rows()
    body[3][1], body[5][4] = "n/a", ""
    problem = load(path, text(body), test_share=0, features="temperature_c")
    known = [float(row[1]) for row in body if row[1] != "n/a" and row[4]]
    assert problem.readout.features.means == pytest.approx([np.mean(known)])
    assert problem.readout.features.scales == pytest.approx([np.std(known)])
    dropped, filled = problem.notes
    assert "1 row with no target, the first at a.csv, row 7, column 'state'" in dropped
    assert "row 5, column 'temperature_c'" in filled


def test_keys_choose_the_features_and_the_owners(path):
    assert load(path, ignore="site,strain").readout.features.columns == HEADER[:2]
    assert load(path, features=["strain", "Site"]).readout.features.columns == HEADER[2:4]
    owned = load(path, nodes=4, owner="site")
    assert "site" not in owned.readout.features.columns
    assert "the nodes, in order, are 'E', 'N', 'S', 'W'" in owned.notes[0]
    with pytest.raises(InputError, match=r"for 4 nodes, and network\.nodes is 3"):
        load(path, owner="site")


def test_row_numbers_and_free_text_are_left_out_and_codes_can_be_categories(path):
    body = [[str(n), f"note {n}", str(n % 3), *row] for n, row in enumerate(rows())]
    problem = load(path, text(body, header=["ID", "remark", "code", *HEADER]), categories="code")
    assert problem.readout.features.categories["code"] == ["0", "1", "2"]
    assert not {"ID", "remark"} & set(problem.readout.features.columns)
    assert all(name in "".join(problem.notes) for name in ("'ID'", "'remark'"))


def test_classes_that_differ_only_in_case_stay_apart_if_both_are_common(path):
    problem = load(path, text().replace("busy", "Idle").replace("Défaut", "none"))
    assert problem.readout.classes == ["Idle", "idle", "none"]


def test_a_number_is_predicted_in_its_own_units(path):
    problem = load(path, kind="least-squares", target="pressure_pa")
    new = {"state": ["idle", "busy"], "site": ["N", "E"], "strain": [0, 0]}
    found = problem.predict(problem.optimum, new | {"temperature_c": [21.5, 21.5]})
    assert found == pytest.approx([101_325, 102_125], abs=60)
    assert problem.test_error(problem.optimum) < 0.1
    assert problem.test_error(np.zeros(problem.dimension)) == pytest.approx(1)


def test_consensus_takes_a_row_for_each_node(path):
    content = "id;room;reading\n1;b;1,5\n2;a;2,5\n3;c;8\n"
    problem = load(path, content, kind="consensus", target="", owner="room")
    assert problem.initial_models().tolist() == [[2.5], [1.5], [8]]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"target": ""}, r"task\.target must name.*'pressure_pa'"),
        ({"target": "strain"}, "too many for classes"),
        ({"kind": "least-squares"}, "row 2, column 'state': 'idle' is not a number"),
        ({"features": "state"}, "also the target"),
        ({"ignore": HEADER[:4]}, "no column left"),
        ({"test_file": "nowhere.csv"}, "cannot read nowhere.csv"),
    ],
)
def test_a_wrong_key_is_named(path, settings, cause):
    with pytest.raises(InputError, match=cause):
        load(path, **settings)


def test_arrays_take_the_same_options(tmp_path):
    path, body = tmp_path / "a.npz", np.array(rows())
    np.savez(path, features=body[:, :3].astype(float), labels=body[:, 4])
    plain = load(path, target="")
    assert (plain.dimension, plain.test_error(plain.optimum)) == (6, None)
    problem = load(path, target="", standardize=True, intercept=True, test_share=0.25)
    assert problem.test_error(problem.optimum) < 0.05


def test_arrays_that_would_fill_the_memory_are_refused_unread(tmp_path):
    header = io.BytesIO()
    shape = {"descr": "|u1", "fortran_order": False, "shape": (2**20, 2**9)}
    np.lib.format.write_array_header_1_0(header, shape)
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("features.npy", header.getvalue())
    with pytest.raises(InputError, match="past the limit of 268,435,456 values"):
        load(tmp_path / "a.npz", target="")
