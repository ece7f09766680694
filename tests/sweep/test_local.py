"""The commands, with real worker processes."""

import csv
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

from sdr_ncota import load_scenario, simulate

ENDLESS = 10**9


def rows_of(folder):
    with (folder / "sweep.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def wait_for(condition):
    deadline = time.monotonic() + 240
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.fixture
def midway(tiny, tmp_path):
    """A sweep with one run finished and one that never will: its process, worker and folder."""
    out = tmp_path / "out"
    options = [f"--vary=rounds=20,{ENDLESS}", "--workers=1", f"--out={out}"]
    with subprocess.Popen(
        [sys.executable, "-m", "sdr_ncota", "sweep", tiny, *options],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            wait_for(lambda: list(out.glob("runs/*.json")) or process.poll() is not None)
            (worker,) = psutil.Process(process.pid).children()
            yield process, worker, out
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def test_results_are_those_of_single_runs_whatever_the_worker_count(command, tiny, tmp_path):
    for workers in (1, 2):
        options = ["--vary=scheme=ncota,ir-ncota", "--seeds=2", f"--workers={workers}"]
        assert command("sweep", tiny, *options, f"--out={workers}")[0] == 0
    rows = rows_of(tmp_path / "1")
    assert rows == rows_of(tmp_path / "2")
    assert len(rows) == 2 * 2 * 21
    alone = simulate(load_scenario(tiny, {"scheme": "ncota", "seed": 1})).metrics
    rows = [row for row in rows if (row["scheme"], row["seed"]) == ("ncota", "1")]
    assert [float(row["normalized_error"]) for row in rows] == alone["normalized_error"].tolist()
    assert {row["test_error"] for row in rows} == {""}


def test_after_a_kill_no_worker_remains_and_finished_runs_are_not_redone(command, tiny, midway):
    process, worker, out = midway
    process.kill()
    wait_for(lambda: not alive(worker))
    (kept,) = out.glob("runs/*.json")
    before = kept.stat()

    status, said = command("sweep", tiny, "--vary=rounds=20,30", f"--out={out}")

    assert (status, "1 already finished" in said) == (0, True)
    assert (kept.stat().st_ino, kept.stat().st_mtime_ns) == (before.st_ino, before.st_mtime_ns)
    assert {row["rounds"] for row in rows_of(out)} == {"20", "30"}


@pytest.mark.parametrize(
    ("send", "number"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM)]
)
def test_stopping_keeps_finished_runs_and_leaves_no_worker(midway, send, number):
    process, worker, out = midway
    send(process.pid, number)
    said = process.communicate()[0]
    assert process.returncode == 130
    assert "1 of 2 runs finished" in said
    assert "Traceback" not in said
    assert not alive(worker)
    assert {row["rounds"] for row in rows_of(out)} == {"20"}


def test_a_worker_that_dies_is_reported(midway):
    process, worker, out = midway
    worker.kill()
    said = process.communicate()[0]
    assert process.returncode == 1
    assert f"rounds={ENDLESS}, seed 0 failed: its worker died: signal 9" in said
    assert {row["rounds"] for row in rows_of(out)} == {"20"}


def test_a_run_that_fails_is_named_and_does_not_stop_the_others(command, tiny, tmp_path):
    status, said = command(
        "sweep", tiny, "--vary=task.kind=custom,consensus", "--workers=1", "--out=out"
    )
    assert status == 2
    assert "task.kind=custom, seed 0 failed: task.kind is" in said
    assert {row["task.kind"] for row in rows_of(tmp_path / "out")} == {"consensus"}


def test_paper_draws_four_curves(command, tmp_path):
    status, said = command("paper", "--quick", "--realizations=1", "--rounds=3", "--workers=1")
    (out,) = (tmp_path / "results").iterdir()
    assert status == 0
    assert "IR-NCOTA, jammed" in said
    assert (out / "curves.png").read_bytes().startswith(b"\x89PNG")
    last = [row for row in rows_of(out) if row["round"] == "3"]
    assert len({row["normalized_error"] for row in last}) == 4
    assert all(0 < float(row["test_error"]) < 1 for row in last)
