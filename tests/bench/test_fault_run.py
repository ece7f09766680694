"""A short form of benchmarks/faults, and that its audits can fail."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.faults.audit import Unattended, draws_reused, models_lost


def test_a_run_through_twenty_faults_keeps_every_promise(needs_pluto, needs_usb):
    command = [sys.executable, "-m", "benchmarks.faults", "20"]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    figures = json.loads(done.stdout)
    assert len(figures["faults"]) == 6 and figures["transmitters left unattended"] > 0


def entry(model, next_round, round=None, draw=None, tick=0, at="entry"):
    return locals()


def test_the_audit_finds_a_lost_model():
    begun, ended = entry("a", 4, round=7), entry("b", 8, at="exit")
    assert models_lost([begun, ended, entry("b", 8)]) == 0
    assert models_lost([begun, entry("a", 4)]) == models_lost([begun, entry("b", 8)]) == 0
    assert models_lost([begun, ended, entry("a", 4)]) == 1
    assert models_lost([begun, entry("initial", 0)]) == 1


def test_the_audit_finds_randomness_that_is_used_twice():
    first, later = entry("a", 0, draw="k 1", tick=5), entry("a", 0, draw="k 1", tick=9)
    assert draws_reused([[first], [first]]) == 0
    assert draws_reused([[first, first]]) == draws_reused([[first], [later]]) == 1


@pytest.mark.parametrize(("away", "spell_s"), [({0}, 4.5), (set(), 4)])
def test_the_audit_times_a_burst_that_stays_on(away, spell_s):
    clock = Unattended(longest_burst_s=1)
    for now_s, bursts, gone in [(0, {0: 1}, set()), (0.5, {0: 1}, away), (3, {0: 1}, set())]:
        clock.observe(now_s, bursts, gone)
    clock.observe(5, {0: 2}, set())
    clock.observe(5.5, {}, set())
    assert clock.spells_s == [spell_s]
