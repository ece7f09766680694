"""Sweeps on a standing bench. All but the launched test have their nodes as threads."""

import json
import re
import threading
from pathlib import Path

import numpy as np
import psutil
import pytest

from sdr_ncota import (
    InputError,
    NcotaError,
    load_scenario,
    load_sweep,
    run_paper,
    run_sweep,
    simulate,
)
from sdr_ncota.bench.coordinator.standing import Access
from sdr_ncota.bench.node import held_radio
from sdr_ncota.bench.node.learner import Learner
from sdr_ncota.common.provenance import Provenance
from sdr_ncota.sweep.campaign import Campaign, interleaved
from sdr_ncota.sweep.folder import SweepFolder
from sdr_ncota.sweep.grid import Grid
from sdr_ncota.sweep.paper import paper_grid
from sdr_ncota.sweep.record import Reply
from tests.bench.rig import Rig, threaded_nodes
from tests.support import small_bench, small_paper
from tests.sweep.test_folder import made_up

HARDWARE = Path(__file__).parents[2] / "hardware"
PAIR = small_paper({"network.nodes": 2, "rounds": 8, "control.deadline_s": 30})
SCHEMES = {"scheme": ["ncota", "ir-ncota"]}


@pytest.fixture(autouse=True)
def no_figure(monkeypatch):
    monkeypatch.setattr("sdr_ncota.sweep.runner.figure", lambda *arguments: b"")


@pytest.fixture
def wired(tmp_path):
    """A bench file whose two radios are emulated devices that the test holds."""
    rig = Rig(tmp_path)
    yield load_scenario(rig.wire(PAIR, ["loopback"] * 2))
    rig.close()


def test_each_run_gives_the_simulators_curve_and_its_figure_names_the_radios(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with threaded_nodes(PAIR.node_names) as bind:
        sweep = run_sweep(PAIR, SCHEMES, out="out", seeds=2, emulate="loopback", bind=bind)
    errors = np.reshape(sweep.table["normalized_error"], (2, 2, -1))
    for seed in range(2):
        for scheme, found in zip(SCHEMES["scheme"], errors[seed], strict=True):
            alone = simulate(load_scenario(PAIR, {"scheme": scheme, "seed": seed}))
            np.testing.assert_allclose(found, alone.metrics["normalized_error"], rtol=1e-4)
    assert {(run.radios, run.emulator) for run in sweep.provenance} == {("emulated", "loopback")}
    assert sweep.plot("").legends[0].get_title().get_text() == "Emulated radios"
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_a_warning_names_its_run_and_no_later_one(tmp_path, caplog):
    levels = {"jammer.relative_power_db": [-20, 14]}
    keys = {"network.nodes": 2, "rounds": 3, "control.deadline_s": 30}
    jammed = small_bench(keys | {"jammer.kind": "gaussian", "jammer.inject": True})
    with threaded_nodes(PAIR.node_names) as bind:
        run_sweep(jammed, levels, out=tmp_path / "out", seeds=1, emulate="loopback", bind=bind)
    assert re.search(r"14, seed 0: .*interference", caplog.text)
    assert not re.search(r"-20, seed 0: .*interference", caplog.text)
    caplog.clear()
    simulate(load_scenario(jammed, {"jammer.relative_power_db": 14}))
    assert "interference" in caplog.text and "seed 0" not in caplog.text


def test_radios_are_opened_once_and_every_run_has_a_secret_of_its_own(wired, tmp_path, monkeypatch):
    opened, secrets, arm, open_radio = [], set(), Learner.arm, held_radio.open_radio
    monkeypatch.setattr(held_radio, "open_radio", lambda *a: opened.append(a) or open_radio(*a))
    monkeypatch.setattr(Learner, "arm", lambda own, *a: secrets.add(own.secret) or arm(own, *a))
    with threaded_nodes(wired.node_names, scenario=wired) as bind:
        run_sweep(wired, SCHEMES, out=tmp_path / "out", seeds=2, transmit=True, bind=bind)
    assert (len(opened), len(secrets)) == (2, 4)


@pytest.mark.parametrize("has_file", [True, False])
def test_a_node_refuses_only_the_run_above_its_power_and_resuming_keeps_the_rest(
    wired, tmp_path, caplog, has_file
):
    base, out = load_scenario(wired, {"radio.tx_gain_db": -3}), tmp_path / "out"
    gains = {"radio.tx_gain_db": [-3, 0, -6]}
    with (
        threaded_nodes(base.node_names, scenario=base if has_file else None) as bind,
        pytest.raises(NcotaError, match="2 of 3 runs finished; 1 failed"),
    ):
        run_sweep(base, gains, out=out, transmit=True, bind=bind)
    assert "3 dB more transmit power" in caplog.text
    kept = {path: path.read_bytes() for path in out.glob("runs/*")}
    with threaded_nodes(wired.node_names, scenario=wired) as bind:
        sweep = run_sweep(wired, gains, out=out, transmit=True, bind=bind)
    assert len(sweep.means) == 3 and all(path.read_bytes() == kept[path] for path in kept)


def test_a_killed_node_costs_one_run_and_a_jammers_radio_rests_in_the_quiet_ones(needs_pluto):
    radios = [
        {"name": name, "driver": "pluto", "address": f"ip:127.0.0.1:{n}"}
        for n, name in enumerate("abj", 1)
    ]
    radios[2]["role"] = "jammer"
    keys = {"radios": radios, "bench.enclosure": "cabled", "rounds": 8, "control.deadline_s": 30}
    keys |= {"task.kind": "consensus", "waveform.buffer_samples": 16384, "radio.carrier_hz": 915e6}
    grid = Grid.of(keys, {}, {"jammer.kind": ["none", "gaussian"]}, 2)
    before, ends = set(psutil.Process().children()), []
    for job, reply in Campaign(grid, Access("pluto"))(grid.jobs, threading.Event()):
        children = set(psutil.Process().children()) - before
        if reply.record or reply.error:
            serials = reply.record.provenance.serials if reply.record else reply.error
            ends.append((job.scenario.jammer.kind, serials, children))
        elif len(ends) == 1 and reply.rounds == 0:
            next(child for child in children if "--name=b" in child.cmdline()).kill()
    kinds, serials, processes = zip(*ends, strict=True)
    assert kinds == ("none", "gaussian", "gaussian", "none")
    assert serials[0] == serials[3] == {"a": "emulated0000", "b": "emulated0001"}
    assert serials[1].startswith("b left in round") and serials[2]["j"] == "emulated0002"
    assert len(processes[0] & processes[3]) == 2 and processes[2] == processes[3]
    assert set(psutil.Process().children()) == before


def test_each_seed_starts_with_another_curve():
    grid = Grid.of(PAIR, {"seed": 7}, {"rounds": ["1", "2", "3"]}, 3)
    order = [job.scenario.rounds for job in interleaved(grid.jobs, 7)]
    assert order == [1, 2, 3, 2, 3, 1, 3, 1, 2]


WAYS = {
    "in the simulator": (None, Provenance()),
    "with --emulate pluto": (Access("pluto"), Provenance(radios="emulated", emulator="pluto")),
    "with --transmit": (Access(), Provenance(radios="physical", serials={"a": "1044"})),
}


@pytest.mark.parametrize("way", WAYS)
def test_a_folder_resumes_only_on_its_own_kind_of_radios(tmp_path, way):
    (access, origin), grid = WAYS[way], Grid.of(PAIR, {}, {}, 2)
    record = made_up(grid.jobs[0]).model_copy(update={"provenance": origin})
    SweepFolder(tmp_path, grid, access=access).keep(grid.jobs[0], record)
    assert json.loads((tmp_path / "sweep.json").read_text())["provenance"] == [origin.model_dump()]
    assert load_sweep(tmp_path).provenance == [origin]
    folder = SweepFolder(tmp_path, grid, access=access)
    assert folder.missing == grid.jobs[1:]
    for other in WAYS.keys() - {way}:
        with pytest.raises(InputError, match=f"made {way}, and these would be made {other}"):
            SweepFolder(tmp_path, grid, access=WAYS[other][0])
        with pytest.raises(InputError, match=f"holds runs on {origin.radios} radios"):
            folder.keep(grid.jobs[1], record.model_copy(update={"provenance": WAYS[other][1]}))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--transmit", "no default address"),
        ("--transmit --emulate=loopback", "give only one"),
        ("--bind=127.0.0.1:1", "needs --transmit or --emulate"),
        ("--emulate=loopback --keys=keys", "needs --bind"),
        ("--emulate=loopback --workers=2", "one run at a time"),
        ("--emulate=loopback --vary=network.nodes=2,3", "the same nodes"),
        ("--emulate=loopback --vary=scheme=ncota,ideal", "use sdr-ncota run"),
        ("--emulate=loopback --set=control.telemetry=false", "control.telemetry"),
        (
            "--emulate=loopback --bind=127.0.0.1:1 --vary=radio.carrier_hz=1e9,2e9",
            "each node's own",
        ),
    ],
)
def test_a_campaign_that_cannot_run_is_refused_before_it_starts(command, tiny, options, cause):
    status, said = command("sweep", tiny, *options.split())
    assert status == 2 and cause in said
    assert list(tiny.parent.iterdir()) == [tiny]


def test_without_a_flag_a_bench_file_is_only_simulated_and_says_so(command, monkeypatch):
    def simulated(jobs, workers, stop):
        yield from ((job, Reply(record=made_up(job))) for job in jobs)

    monkeypatch.setattr("sdr_ncota.sweep.venue.run_locally", simulated)
    status, said = command("paper", HARDWARE / "plutos-paper.toml", "--set=radio.carrier_hz=1e9")
    assert status == 0 and "only simulates" in said and "12 runs in" in said
    assert "only simulates" not in command("paper", "pluto-desk")[1]
    legend = run_paper("pluto-desk", out="figure", realizations=1).plot().legends[0]
    assert legend.get_texts()[-1].get_text() == "IR-NCOTA, jammed"


def test_a_campaign_takes_as_long_as_the_guide_says():
    grid = paper_grid({"radio.carrier_hz": 2.44e9}, None, False, HARDWARE / "plutos-paper.toml")
    forecast = Campaign(grid, Access("pluto")).forecast(grid.jobs)
    assert re.search(r"about \d+ minutes", forecast)[0] in (HARDWARE / "README.md").read_text()


@pytest.mark.parametrize("name", ["plutos-paper", "usrps-shared-clock"])
def test_the_four_curves_of_a_bench_have_the_same_steps_and_defences(name):
    keys = {"radio.carrier_hz": 915e6, "rounds": 20, "task.kind": "consensus"}
    grid = paper_grid(keys, 1, False, HARDWARE / f"{name}.toml")
    steps = [simulate(point.scenario, threads=1).summary.steps for point in grid.points]
    assert not any(p.scenario.waveform.discount or p.scenario.waveform.notch for p in grid.points)
    wanted = paper_grid(keys | {"waveform.discount": True}, 1, False, HARDWARE / f"{name}.toml")
    assert all(point.scenario.waveform.discount for point in wanted.points)
    assert steps[0] == steps[1] and steps[2] == steps[3]
    assert steps[2].consensus_step == pytest.approx(steps[0].consensus_step, rel=0.2)
