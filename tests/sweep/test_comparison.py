import csv

import pytest

from sdr_ncota import InputError, load_scenario
from sdr_ncota.scheme.catalogue import SCHEMES
from sdr_ncota.sweep.comparison import comparison_grid
from sdr_ncota.sweep.stored import load_sweep
from tests.support import EXAMPLES


def test_all_schemes_and_plugins_get_the_same_airtime_and_it_resumes(command, tiny, tmp_path):
    options = ["compare", tiny, f"--plugin={EXAMPLES / 'own_scheme.py'}", "--seeds=2", "--out=out"]
    options += ["--rounds=40", "--set=network.layout=disc", "--set=channel.noise_dbm_per_hz=-150"]
    status, said = command(*options, "--workers=1")
    assert status == 0, said
    with (tmp_path / "out" / "compare.csv").open(encoding="utf-8") as file:
        rows = {row["scheme"]: row for row in csv.DictReader(file)}
    assert len(rows) == len(SCHEMES.all()) and {"example", "digital", "ir-ncota"} < set(rows)
    assert all(
        row["label"].lower().startswith(name) for name, row in rows.items() if name != "example"
    )
    assert all(row["label"].split()[0] in said for row in rows.values())
    for row in rows.values():
        assert float(row["airtime_s"]) == pytest.approx(40 * 17 / 5e6, rel=0.05)
        best, median, worst = (
            float(row[f"normalized_error_{k}"]) for k in ("best", "median", "worst")
        )
        assert best <= median <= worst
    assert rows["centralized"]["airtime_to_0.1_s_worst"]
    assert not rows["alone"]["airtime_to_0.1_s_best"]
    assert (tmp_path / "out" / "curves.png").read_bytes().startswith(b"\x89PNG")
    sweep = load_sweep(tmp_path / "out")
    assert set(sweep.table["scheme"]) == set(rows)
    assert list(sweep.means) == [row["label"] for row in rows.values()]
    assert sweep.plot().axes[0].get_xscale() == "log"
    assert f"{2 * len(rows)} already finished" in command(*options)[1]


def test_a_scheme_that_cannot_carry_the_model_is_left_out_unless_it_was_asked_for():
    large = {"scheme": "phase-ncota", "task.kind": "consensus", "task.dimension": 30_000}
    warnings = []
    grid = comparison_grid(load_scenario("pluto-desk", large), [], 1, warnings.append)
    assert [text.split()[0] for text in warnings] == ["ir-ncota", "ncota"]
    assert {"digital", "alone"} < {point.scenario.scheme for point in grid.points}
    with pytest.raises(InputError, match="does not fit the band"):
        comparison_grid(load_scenario("pluto-desk", large), ["ncota"], 1, warnings.append)
