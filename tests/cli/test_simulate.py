import json
import signal
import subprocess
import sys
import time

import pytest

from sdr_ncota import load_result
from tests.support import COMMAND, command

SMALL = ["--set", "network.nodes=4", "--set", "task.kind=consensus"]


def test_the_demo_shows_ir_ncota_converging_where_ncota_stalls(tmp_path):
    done = command("demo", "--out", tmp_path)
    assert done.returncode == 0 and "IR-NCOTA" in done.stdout
    robust, plain = (load_result(tmp_path / name).summary.final for name in ("ir-ncota", "ncota"))
    assert robust.normalized_error <= 0.10 and robust.test_error <= 0.31
    assert plain.normalized_error >= 0.4
    assert load_result(tmp_path / "phase-ncota").summary.final.normalized_error <= 0.04
    assert (tmp_path / "curves.png").read_bytes().startswith(b"\x89PNG")


def test_a_printed_scenario_runs_and_leaves_the_documented_folder(tmp_path):
    (tmp_path / "[b]$my$.toml").write_text(command("scenario", "paper").stdout)
    done = command("run", "[b]$my$.toml", "--rounds", 5, "--seed", 2, cwd=tmp_path)
    (folder,) = (tmp_path / "results").iterdir()
    assert folder.name.startswith("[b]$my$-") and folder.name in done.stdout
    names = {"scenario.toml", "metrics.csv", "curves.png", "models.npy", "summary.json"}
    assert {path.name for path in folder.iterdir()} == names | {"layout.png"}
    summary = json.loads((folder / "summary.json").read_text())
    assert (summary["format"], summary["rounds"]) == (1, 5)
    assert {"airtime_s", "wall_s", "radius"} <= set(summary)
    assert {"normalized_error", "suboptimality_gap", "test_error"} <= set(summary["final"])
    assert set(summary["optimum"]) == {"objective", "norm", "test_error"}


def test_ctrl_c_keeps_what_was_computed(tmp_path):
    record = ["--set", "recording.rounds=3"]
    arguments = ["run", "paper", *SMALL, *record, "--rounds", "100000000", "--out", tmp_path]
    with subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.PIPE, text=True) as process:
        while not any(tmp_path.glob("recordings/*")) and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        assert "Interrupted" in process.communicate(timeout=60)[0]
    assert process.returncode == 130
    assert load_result(tmp_path).summary.rounds > 3


def test_bias_prints_json_and_draws_when_asked(tmp_path):
    done = command(
        "bias", "pluto-bench", *SMALL, "--trials", 20, "--json", "--plot", tmp_path / "b.png"
    )
    figures = json.loads(done.stdout)
    assert min(figures[name] for name in ("relative_bias", "relative_stderr", "max_z")) > 0
    assert (tmp_path / "b.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("excises", [True, False])
def test_clipping_is_reported_and_is_a_warning_unless_it_was_excised(excises, tmp_path):
    loud = [
        "--set=jammer.kind=pulsed",
        "--set=jammer.duty=0.001",
        "--set=jammer.relative_power_db=3",
        f"--set=waveform.discount={str(excises).lower()}",
    ]
    done = command("run", "pluto-bench", *SMALL, *loud, "--rounds", 10, "--out", tmp_path)
    assert "receivers clipped" in (done.stdout if excises else done.stderr)
    assert sum(node.clipped_samples for node in load_result(tmp_path).summary.nodes) > 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run", "paper", "--set", "network.nodes=1"], "network.nodes"),
        (["run", "paper", "--rounds", "0"], "rounds"),
        (["run", "paper", "--out", sys.executable], "as a folder"),
        (["scenario", "papr"], "did you mean paper"),
        (["bias", "paper", "--trials", "1"], "trials"),
    ],
)
def test_bad_input_exits_with_its_cause_and_leaves_nothing(tmp_path, arguments, cause):
    done = command(*arguments, cwd=tmp_path)
    assert done.returncode == 2 and cause in done.stderr
    assert not any(tmp_path.iterdir())


def test_the_command_line_loads_no_numerical_library_until_it_is_needed():
    heavy = "{'numpy', 'numba', 'scipy', 'matplotlib', 'pydantic', 'zmq'}"
    code = f"import sys, sdr_ncota.cli; print(*{heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
