"""When the launcher starts a node again. Its nodes here are programs that only exit."""

import sys
from types import SimpleNamespace

import pytest

from sdr_ncota import ControlError
from sdr_ncota.bench.coordinator import launcher as module
from sdr_ncota.bench.coordinator.launcher import Launcher
from sdr_ncota.bench.coordinator.roster import Member
from sdr_ncota.bench.node.parent import HOPELESS
from sdr_ncota.bench.protocol.keys import throwaway_keys


def exiting(status, member, folder):
    spare = SimpleNamespace(rehearse=lambda: None)
    launcher = Launcher([member], "", throwaway_keys([member.name])[1], folder, spare)
    launcher._command = [sys.executable, "-IS", "-c", f"raise SystemExit({status})"]
    return launcher


def test_a_node_that_keeps_dying_waits_ever_longer_until_it_has_run_a_round(tmp_path, monkeypatch):
    clock, member, started_s = SimpleNamespace(now_s=0), Member(0, "a", note="no radio"), []
    monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: clock.now_s))
    with exiting(1, member, tmp_path) as launcher:
        for clock.now_s in range(63):
            launcher._children[0].process.wait()
            if clock.now_s == 3:
                launcher.require(1)
            elif clock.now_s == 20:
                with pytest.raises(ControlError, match="a: no radio"):
                    launcher.require(1)
            member.rounds += clock.now_s in (61, 62)
            launcher.restart_the_dead()
            started_s += [clock.now_s] * (member.restarts - len(started_s))
        launcher.require(1)
    assert started_s == [1, 5, 13, 29, 60, 61, 62]


def test_a_node_whose_input_is_at_fault_is_not_restarted(tmp_path):
    member = Member(0, "a", rounds=5, note="a gradient is NaN")
    with exiting(HOPELESS, member, tmp_path) as launcher:
        launcher._children[0].process.wait()
        launcher.restart_the_dead()
        with pytest.raises(ControlError, match="a: a gradient is NaN"):
            launcher.require(1)
    assert member.restarts == 0
