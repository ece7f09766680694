"""Tables whose numbers read correctly, and which could still be misunderstood."""

import numpy as np
import pandas as pd
import pytest

from sdr_ncota import InputError, least_squares
from sdr_ncota.learning.linear import LinearReadout
from tests.learning.sensors import load

RNG = np.random.default_rng(0)
ROWS = np.arange(300)
NOISE = RNG.normal(size=(2, 300)).round(3)
SORTED = np.array(list("pqr"))[ROWS // 100]
LEVEL = ROWS % 3
SIGNAL = (LEVEL + NOISE[0] / 10).round(2)
CLASSES = np.array(list("pqr"))[LEVEL]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.csv"


def csv(header, *columns, separator=","):
    lines = [separator.join(map(str, row)) for row in zip(*columns, strict=True)]
    return "\n".join([header, *lines]).lstrip("\n") + "\n"


IDENTIFIERS = {
    "counting": ROWS + 1,
    "falling": 9000 - ROWS,
    "with gaps": np.cumsum(RNG.integers(1, 50, 300)),
    "shuffled within each class": 1000 * (ROWS // 100) + ROWS * 7 % 100,
    "with a duplicate and a blank": [1, 1, "", *ROWS[3:]],
}


@pytest.mark.parametrize("kind", IDENTIFIERS)
@pytest.mark.parametrize(("header", "name"), [("a,Specimen,b,y", "Specimen"), ("", "column 2")])
def test_a_column_that_identifies_the_rows_is_left_out_whatever_its_name(path, kind, header, name):
    content = csv(header, NOISE[0], IDENTIFIERS[kind], NOISE[1], SORTED)
    target = "y" if header else "column 4"
    problem = load(path, content, target=target)
    assert f"left out '{name}', as numbering the rows" in problem.notes[0]
    # Guessing errs on 2/3 of the 60 test rows, with a standard error of 0.06.
    assert problem.test_error(problem.optimum) == pytest.approx(2 / 3, abs=0.18)
    leaking = load(path, target=target, find_identifiers=False)
    assert leaking.test_error(leaking.optimum) < 0.2
    assert f"'{name}' may only number or time the rows" in leaking.notes[0]


def test_measurements_stay_and_one_that_follows_the_rows_is_doubted(path):
    scattered = RNG.permutation(100_000)[:300]
    content = csv("SampleID,hz,time_s,y", scattered[::-1], scattered, ROWS / 7, SORTED)
    problem = load(path, content, target="y")
    assert problem.readout.features.columns == ["hz", "time_s"]
    assert "'time_s' may only number or time the rows" in problem.notes[1]
    assert load(path, target="y", features="SampleID,time_s").notes == ()

    regression = {"kind": "least-squares", "target": "y"}
    for content in (csv("m,y", ROWS, 2 * ROWS), csv("m,a,y", 5 * ROWS, NOISE[0], 2 * ROWS)):
        sweep = load(path, content, **regression)
        assert sweep.test_error(sweep.optimum) < 1e-4


@pytest.mark.parametrize(
    ("code", "written"), [(-200, "-200"), (-200, "-200.00"), (9999, "9999"), (-99.9, "-99.9")]
)
def test_a_code_for_a_missing_value_is_doubted_and_can_be_declared(path, code, written):
    content = csv("x,y", NOISE[0], np.where(ROWS % 6 == 2, written, (2 + NOISE[0]).astype(str)))
    task = {"kind": "least-squares", "target": "y"}
    (note,) = load(path, content, **task).notes
    assert f"row 4, column 'y': {code} lies far" in note and "task.missing_codes" in note
    problem = load(path, missing_codes=code, **task)
    assert problem.predict(problem.optimum, [[0], [1]]) == pytest.approx([2, 3], abs=0.01)
    assert problem.notes == (
        "dropped 50 rows with no target, the first at a.csv, row 4, column 'y'",
    )


def test_the_only_negative_value_is_doubted_and_ordinary_extremes_are_not(path):
    def notes(values):
        return load(path, csv("x,y", values, CLASSES), target="y").notes

    counts = RNG.integers(2, 1500, 300)
    assert "-200 lies far" in notes(np.where(ROWS % 9, counts, -200))[0]
    for values in (
        RNG.integers(-1, 20, 300),
        np.minimum(counts, 999),
        (ROWS % 2) * (counts + 9000),
    ):
        assert notes(values) == ()


def test_a_columns_own_codes_are_stored_and_apply_to_new_rows(path):
    x = [0, "lost", *(SIGNAL[2:] + 5)]
    problem = load(path, csv("x,y", x, LEVEL), target="y", missing_codes="x=0, Lost", test_share=0)
    assert problem.readout.classes == [0, 1, 2]
    assert problem.readout.features.means == pytest.approx([np.mean(x[2:])])
    stored = LinearReadout.model_validate_json(problem.readout.model_dump_json())
    assert stored.predict(problem.optimum, {"x": [0, 5]}, False, []).tolist() == [1, 0]
    with pytest.raises(InputError, match=r"task\.missing_codes: a.csv has no column 'z'"):
        load(path, target="y", missing_codes="z=0")


def test_a_frame_is_used_as_given_with_the_same_doubts():
    frame = pd.DataFrame({"n": ROWS, "x": NOISE[0], "y": np.where(ROWS % 6, NOISE[1], -200)})
    with pytest.warns(UserWarning) as caught:
        assert least_squares(frame, "y", nodes=2, standardize=True).dimension == 2
    ordered, code = (str(warning.message) for warning in caught)
    assert "'n' may only number" in ordered and "-200 lies far" in code


@pytest.mark.parametrize("first", [0, 1])
def test_a_value_that_matches_the_target_makes_no_header(path, first):
    rooms = csv("", -60 - 9 * LEVEL, -40 - ROWS % 7, np.roll(LEVEL, first) + 1, separator="\t")
    with pytest.raises(InputError, match=r"reads as data.*Did you mean 'column 1'"):
        load(path, rooms, target="1")
    with pytest.raises(InputError, match="no column 'q', only 'x', 'y'"):
        load(path, csv("x,y", SIGNAL, CLASSES), target="q")


@pytest.mark.parametrize(
    ("header", "target"), [("0,1,2", "2"), ("412,443,490", "490"), ("a,b,1", "1"), ("a,b,0", "0")]
)
def test_numbers_can_name_columns(path, header, target):
    problem = load(path, csv(header, SIGNAL, NOISE[1], LEVEL), target=target)
    assert (problem.readout.features.offered, problem.notes) == (header.split(",")[:2], ())


def test_a_table_of_words_has_no_header_if_its_columns_are_named_by_place(path):
    content = csv("", CLASSES, np.array(["u", "v"])[ROWS % 2], np.where(LEVEL, "yes", "no"))
    problem = load(path, "s,u,no\n" + content, target="column 3", test_share=0)
    assert problem.readout.features.categories["column 1"] == list("pqrs")
    path.write_text("q,u\np,v\n")
    assert problem.predict(problem.optimum, path).tolist() == ["yes", "no"]
    with pytest.raises(InputError, match="no column 'no', only 'column 1'"):
        load(path, content, target="no")
    assert load(path, "kind,side,yes\n" + content, target="yes").readout.classes == ["no", "yes"]
    with pytest.raises(InputError, match="no column 'column 2', only 'x', 'y'"):
        load(path, csv("x,y", SIGNAL, CLASSES), target="column 2")


@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize("name", ['"{}"', '"car {}"'])
def test_rs_row_names_label_the_rows(path, separator, name):
    clean = load(path, csv("a,b,y", SIGNAL, NOISE[1], CLASSES), target="y")
    header, names = separator.join(['"a"', '"b"', '"y"']), map(name.format, ROWS * 7 % 300)
    content = csv(header, names, SIGNAL, NOISE[1], CLASSES, separator=separator)
    np.testing.assert_array_equal(load(path, content, target="y").optimum, clean.optimum)
    trailing = "".join(f"{line}{separator}\n" for line in content.splitlines())
    np.testing.assert_array_equal(load(path, trailing, target="y").optimum, clean.optimum)
    with pytest.raises(InputError, match="row 2: it has 4 cells"):
        load(path, csv("a,b,y", LEVEL, SIGNAL, NOISE[1], CLASSES), target="y")


@pytest.mark.filterwarnings("ignore:a.csv has no header")
def test_new_rows_without_a_header_must_line_up(path):
    problem = load(path, csv("", SIGNAL, NOISE[1], CLASSES), target="column 3")

    def predict(content):
        path.write_text(content)
        return "".join(problem.predict(problem.optimum, path))

    assert predict("2,0\n0,0\n1,0\n") == predict("2,0,p\n0,0,p\n1,0,?\n") == "rpq"
    with pytest.raises(InputError, match=r"'column 1' counts the rows.*task\.ignore"):
        predict("0,2.0,0.0\n1,0.0,0.0\n2,1.0,0.0\n")
    with pytest.raises(InputError, match=r"'column 3', the target's place, holds '0\.1'"):
        predict("17,2.0,0.1\n4,0.0,0.3\n")
    with pytest.warns(UserWarning, match="laid out like the training table"):
        predict("2,0,r\n")


def test_test_rows_without_a_header_must_line_up(path):
    (test := path.with_name("b.csv")).write_text(csv("", ROWS, SIGNAL, NOISE[1]))
    task = {"kind": "least-squares", "target": "column 2", "test_file": str(test)}
    with pytest.raises(InputError, match=r"b\.csv has 3 columns and a\.csv has 2"):
        load(path, csv("", SIGNAL, NOISE[1]), **task)


@pytest.mark.parametrize("cell", ["2.1¹", "10³", "①", "1½", "5⁻", "2₁"])
@pytest.mark.parametrize("rows", [1, 295])
def test_a_character_that_only_looks_like_a_digit_is_refused_with_its_place(path, cell, rows):
    x = [*SIGNAL[:5], *[cell] * rows, *SIGNAL[5 + rows :]]
    with pytest.raises(InputError, match=f"row 7, column 'x': '{cell}' is not a number"):
        load(path, csv("x,y", x, CLASSES), target="y")
