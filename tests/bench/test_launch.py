import re
import signal
import sys
import time

import numpy as np
import psutil
import pytest

import sdr_ncota
from sdr_ncota import (
    ControlError,
    InputError,
    consensus,
    load_result,
    load_scenario,
    open_capture,
    received_frames,
    run_node,
    simulate,
)
from sdr_ncota.bench.checkpoints import RunCheckpoint, run_path
from sdr_ncota.experiment.setup import Setup
from tests.bench.rig import ENDLESS, Wiretap, run_on_threads, wait_for
from tests.support import command, small_bench, small_paper, small_usrps, small_wideband

PATIENT = {"control.deadline_s": 30}
JAMMED = {"jammer.kind": "gaussian", "jammer.relative_power_db": -10}
IN_THE_FIELD = {
    **{"network.radius_m": 1.5, "network.room_m": 30, "network.speed_m_per_s": 2, "rounds": 150},
    **{f"impairments.{kind}_probability": 0.05 for kind in ("stale", "silent", "gap")},
    "impairments.converter_bits": 0,
    "impairments.drop_probability": 0,
}
WIDEBAND = {
    **{"rounds": 20, "optimizer.local_steps": 2, "impairments.drift_ppm_per_s": 0.2},
    "impairments.converter_bits": 0,
}


def launch(rig, scenario, *arguments):
    done = command("launch", rig.write(scenario), "--out", rig.out, *arguments)
    assert done.returncode == 0, done.stderr
    return load_result(rig.out)


def refusal(rig, scenario, emulate="loopback", resume=False):
    """Why `launch` would not start, found without a process."""
    with pytest.raises(InputError) as caught:
        sdr_ncota.launch(scenario, out=rig.out, emulate=emulate, resume=resume)
    return str(caught.value)


@pytest.mark.parametrize(
    "scenario",
    [
        small_paper({"network.nodes": 3, "scheme": "ncota", **JAMMED, **PATIENT}),
        small_bench(
            {"network.nodes": 3, "task.dimension": 200, "jammer.kind": "replay", **PATIENT}
        ),
        small_bench({"network.nodes": 3, **IN_THE_FIELD, **PATIENT}),
        small_wideband({"network.nodes": 3, **WIDEBAND, **PATIENT}),
    ],
    ids=["direct", "slotted over several buffers", "moving, with bad captures", "narrow slots"],
)
def test_a_benchs_nodes_give_the_simulators_models(rig, scenario):
    if scenario.waveform.kind == "direct":
        launched = launch(rig, scenario, "--emulate", "loopback")
    else:
        launched = run_on_threads(scenario, rig.out)
    simulated = simulate(scenario)
    np.testing.assert_allclose(launched.models, simulated.models, atol=1e-4)
    np.testing.assert_allclose(
        launched.metrics["normalized_error"], simulated.metrics["normalized_error"], rtol=1e-4
    )
    assert launched.scenario == scenario
    skipped = [[node.skipped_captures for node in r.summary.nodes] for r in (launched, simulated)]
    steps = [result.summary.steps.consensus_step for result in (launched, simulated)]
    assert skipped[0] == skipped[1] and steps[0] == pytest.approx(steps[1], rel=1e-4)
    if scenario.network.speed_m_per_s:
        assert all(count for node in skipped[0] for count in node.values())
        sounded = simulate(load_scenario(scenario, {"rounds": 1})).summary.steps
        assert steps[0] > 2 * sounded.consensus_step
    assert abs(simulated.models).max() > 0.1


@pytest.mark.parametrize("small", [small_paper, small_usrps, small_bench])
def test_recordings_decode_to_the_estimates_that_moved_a_benchs_nodes(rig, small):
    unguarded = dict.fromkeys(("noise_guard", "overshoot_guard", "skip_bad_captures"), False)
    steady = {"decay": 0, "learning_step": 0.1, "consensus_share": 0.05, "follow_gains": False}
    keys = {f"optimizer.{key}": value for key, value in (unguarded | steady).items()}
    keys |= {"network.nodes": 2, "network.roles": "shared", "recording.rounds": "all", "rounds": 5}
    scenario = small(keys | {"optimizer.radius": 10, **JAMMED, **PATIENT})
    gamma = run_on_threads(scenario, rig.out).summary.steps.consensus_step
    *frames, _ = (each.capture for each in received_frames(rig.out))
    problem = Setup.of(scenario).problem
    for capture in frames:
        k, node, w = capture.frame.round, capture.frame.node, np.array([capture.frame.model])
        after = open_capture(rig.out / f"recordings/round-{k + 1:06}-node-{node:03}").frame.model
        pull = (after - w + 0.1 * problem.gradients(w, node))[0]
        np.testing.assert_allclose(gamma * capture.decode().disagreement, pull, atol=1e-5)
    assert len(frames) == 4 and abs(pull).max() > 1e-3


def test_with_telemetry_off_no_model_crosses_and_the_models_are_the_same(rig):
    models = {}
    for telemetry in (True, False):
        rig.write(small_paper({"network.nodes": 2, "control.telemetry": telemetry, **PATIENT}))
        coordinator = rig.coordinator("--emulate", "loopback", "--overwrite")
        with Wiretap(rig.endpoint) as tap:
            nodes = [rig.node(index, "--out", rig.out, endpoint=tap.endpoint) for index in range(2)]
            assert [process.wait(120) for process in (coordinator, *nodes)] == [0, 0, 0]
        assert b'"report"' in tap.seen
        assert (b'"model"' in tap.seen) == telemetry
        models[telemetry] = load_result(rig.out).models
    assert np.isfinite(models[False]).all()
    np.testing.assert_array_equal(models[True], models[False])


def test_the_python_api_runs_nodes_on_a_users_objective(rig):
    scenario = small_paper({"network.nodes": 2, **PATIENT})
    prelude = "import sys, sdr_ncota as n; p = n.consensus([[1, 2], [3, -4]]); "
    python = [sys.executable, "-c"]
    rig.write(scenario)
    rig.coordinator("--emulate", "loopback").kill()  # Finds a free port.
    rig.processes[0].wait()
    serve = "n.coordinate('bench.toml', p, out='api', bind=sys.argv[1], emulate='loopback')"
    join = "print(n.run_node(sys.argv[2], p, coordinator=sys.argv[1]).tolist())"
    coordinator = rig.start(prelude + serve, rig.endpoint, command=python)
    nodes = [rig.start(prelude + join, rig.endpoint, f"node-{i}", command=python) for i in range(2)]
    assert [process.wait(120) for process in (coordinator, *nodes)] == [0, 0, 0]
    models = load_result(rig.folder / "api").models
    np.testing.assert_allclose(
        models, simulate(scenario, consensus([[1, 2], [3, -4]])).models, atol=1e-4
    )
    assert str(models[1].tolist()) in nodes[1].log()


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_launch_leaves_no_process_behind(rig, ending):
    rig.write(small_paper({"network.nodes": 2, **ENDLESS}))
    launcher = rig.start("launch", rig.file, "--emulate", "loopback", "--out", rig.out)
    rig.advance()
    children = psutil.Process(launcher.pid).children()
    assert len(children) == 2
    children[0].suspend()
    launcher.send_signal(ending)
    launcher.wait(60)
    wait_for(lambda: all(has_ended(child) for child in children), 30)
    assert (rig.out / "summary.json").exists() == (ending != signal.SIGKILL)


def test_launch_keeps_strangers_out_and_restarts_a_node_that_its_guardian_ended(
    rig, needs_pluto, needs_usb, monkeypatch
):
    settings = {"network.nodes": 2, "network.transmit_probability": 0.9, **ENDLESS}
    rig.wire(small_bench(settings), ["pluto", "pluto-usb"])
    for name, value in rig.bench.environment().items():
        monkeypatch.setenv(name, value)
    launcher = rig.start("launch", rig.file, "--out", rig.out)
    rig.advance()
    endpoint = re.search(r"Listening on (\S+)", launcher.log())[1]
    with pytest.raises(ControlError, match=r"handshake|no coordinator answered"):
        run_node("node-0", coordinator=endpoint, patience_s=1)
    family = psutil.Process(launcher.pid)
    (node,) = (child for child in family.children() if "--name=node-1" in child.cmdline())

    def frozen_on_the_air():
        node.resume()
        time.sleep(0.05)
        node.suspend()
        frozen_s = time.monotonic()
        time.sleep(0.1)
        return 1 in rig.bench.transmitting() and frozen_s

    frozen_s = wait_for(frozen_on_the_air)
    wait_for(lambda: 1 not in rig.bench.transmitting())
    assert time.monotonic() - frozen_s < 2
    wait_for(lambda: rig.checkpoint()["restarts"] == [0, 1] and rig.takes_part(1))
    away_s, children = time.monotonic() - frozen_s, family.children(recursive=True)
    assert len(children) == 4
    # Read now, since the node that is frozen next may miss a round before the run ends.
    steady_s, restarted_s = rig.checkpoint()["absent_s"]
    assert steady_s < restarted_s < away_s + 2 and restarted_s > 1.4
    family.children()[0].suspend()
    nodes = rig.finish(launcher).summary.nodes
    assert [each.restarts for each in nodes] == [0, 1]
    assert round(restarted_s, 2) <= nodes[1].absent_s < away_s + 2
    assert "node-1 was absent for" in launcher.log() and "any user" not in launcher.log()
    wait_for(lambda: all(has_ended(child) for child in children), 30)
    assert not list(rig.folder.rglob("*.key*"))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_finished_run_is_extended_only_when_asked_and_with_the_same_scenario(rig):
    scenario = small_paper({"network.nodes": 2, "recording.rounds": [3], **PATIENT})
    first = launch(rig, scenario, "--emulate", "loopback")
    shortening = RunCheckpoint.load(run_path(rig.out)).step_shortening
    assert len(list(rig.out.glob("recordings/*.sigmf-meta"))) == 2
    again = ["launch", rig.file, "--emulate", "loopback", "--out", rig.out, "--rounds", 60]
    refused = command(*again)
    assert refused.returncode == 2 and "holds a result" in refused.stderr
    changed = load_scenario(scenario, {"rounds": 60, "jammer.kind": "tone"})
    assert "jammer.kind was" in refusal(rig, changed, resume=True)
    assert command(*again, "--resume").returncode == 0
    extended = load_result(rig.out)
    errors, before = extended.metrics["normalized_error"], first.metrics["normalized_error"]
    assert extended.summary.rounds == 60
    assert RunCheckpoint.load(run_path(rig.out)).step_shortening == shortening < 1
    np.testing.assert_array_equal(errors[:51], before)
    assert errors[51] < 0.8 * errors[1]


@pytest.mark.parametrize("emulate", ["pluto", "soapy"])
def test_emulated_radios_learn_under_a_jammer_as_well_as_the_simulator(rig, request, emulate):
    request.getfixturevalue(f"needs_{emulate}")
    scenario = load_scenario(
        "pluto-bench", {"network.nodes": 4, "rounds": 100, **JAMMED, **PATIENT}
    )
    launched, simulated = launch(rig, scenario, "--emulate", emulate), simulate(scenario)
    # Nodes that hear nothing are still at an error of 1.0 by now.
    assert simulated.summary.final.normalized_error < 0.65
    assert launched.summary.final.normalized_error < simulated.summary.final.normalized_error + 0.03
    assert min(node.device_calls for node in launched.summary.nodes) >= 300


def test_timed_usrps_learn_through_their_filters_as_the_simulator_does(rig, needs_soapy):
    # The timing errors put links several samples apart, which ofdm must accept.
    scenario = small_usrps(PATIENT | {"impairments.timing_error_samples": 4, "rounds": 60})
    launched, simulated = launch(rig, scenario, "--emulate", "soapy"), simulate(scenario)
    assert simulated.summary.final.normalized_error < 0.5
    apart = np.linalg.norm(launched.models - simulated.models)
    assert apart < 0.1 * np.linalg.norm(simulated.models)


def test_a_radio_plays_the_jammer_on_a_cabled_bench(rig):
    radios = [{"name": name, "driver": "pluto", "address": "ip:127.0.0.1:1"} for name in "abj"]
    radios[2]["role"] = "jammer"
    settings = {
        "network.nodes": 2,
        "bench.enclosure": "cabled",
        "radios": radios,
        "scheme": "ncota",
    }
    scenario = small_bench({**settings, **PATIENT, "jammer.kind": "gaussian"})
    summary = sdr_ncota.launch(scenario, out=rig.out, emulate="loopback").summary
    assert load_result(rig.out).summary.provenance == summary.provenance
    assert (summary.provenance.radios, summary.provenance.emulator) == ("emulated", "loopback")
    launched = summary.final.normalized_error
    assert (
        launched
        > 2
        * simulate(load_scenario(scenario, {"jammer.kind": "none"})).summary.final.normalized_error
    )


TWO_PLUTOS = {
    "network.nodes": 2,
    "radios": [{"name": n, "driver": "pluto", "address": f"ip:127.0.0.1:{n}"} for n in "12"],
}


@pytest.mark.parametrize(
    ("settings", "arguments", "cause"),
    [
        ({}, [None], "no default address"),
        ({"waveform.kind": "direct"}, ["pluto"], "no hardware time"),
        (TWO_PLUTOS | {"waveform.kind": "direct"}, [None], "1 has no hardware time"),
        (TWO_PLUTOS | {"radios.1.address": "ip:127.0.0.1:1"}, [None], "both have the address"),
        (TWO_PLUTOS | JAMMED, [None], "cabled or shielded"),
        ({"jammer.kind": "adaptive"}, ["loopback"], "sdr-ncota run"),
        ({}, ["loopback", True], "no checkpoint"),
    ],
)
def test_a_bench_that_cannot_run_is_refused_with_the_reason(rig, settings, arguments, cause):
    assert cause in refusal(rig, small_bench(settings), *arguments)
    assert not rig.out.exists()


def test_a_radio_that_does_not_open_ends_the_launch_with_its_name(rig):
    rig.wire(small_paper({"network.nodes": 3}), ["loopback"] * 3)
    rig.bench.unplug(1)
    done = command("launch", rig.file, "--out", rig.out)
    assert done.returncode == 1 and "node-1: 127.0.0.1" in done.stderr
