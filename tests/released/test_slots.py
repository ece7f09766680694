"""What release 0.2 stored for a model too large for one round keeps its wide slots."""

import json
import shutil
from pathlib import Path

from sdr_ncota import load_result, load_scenario, round_cost
from sdr_ncota.scenario.files import to_toml
from sdr_ncota.sweep.folder import SweepFolder
from sdr_ncota.sweep.grid import Grid
from tests.support import command

STORED = Path(__file__).parent / "0.2"
AUTO = {"waveform.slot_bins": "auto"}


def test_a_stored_scenario_has_wide_slots_unless_it_is_told_otherwise():
    scenario = load_scenario(STORED / "runs" / "phase-large-model.toml")
    assert round_cost(scenario).model_share < round_cost(load_scenario(scenario, AUTO)).model_share


def test_a_stored_run_resumes_with_its_slots_from_a_file_that_says_auto(tmp_path):
    folder = shutil.copytree(STORED / "launch-large", tmp_path / "run")
    scenario = load_scenario(folder / "scenario.toml", {**AUTO, "rounds": 21})
    (file := tmp_path / "own.toml").write_text(to_toml(scenario), "utf-8")
    done = command("launch", file, "--emulate", "loopback", "--resume", "--out", folder)
    assert done.returncode == 0, done.stderr
    result = load_result(folder)
    assert round_cost(result.scenario).model_share < round_cost(scenario).model_share
    assert (result.summary.rounds, result.scenario.waveform.slot_bins) == (21, "wide")


def test_a_stored_sweep_goes_on_with_its_slots(tmp_path):
    folder = shutil.copytree(STORED / "sweep", tmp_path / "sweep")
    runs = json.loads((folder / "sweep.json").read_bytes())["runs"]
    (file := tmp_path / "own.toml").write_text(
        json.loads((folder / runs[0]["file"]).read_bytes())["scenario"], "utf-8"
    )
    schemes = list(dict.fromkeys(run["values"][0] for run in runs))
    resumed = SweepFolder(folder, Grid.of(file, AUTO, {"scheme": schemes}, 3))
    assert len(resumed.records) == len(runs) < len(resumed.grid.jobs)
    assert {job.scenario.waveform.slot_bins for job in resumed.grid.jobs} == {"wide"}
