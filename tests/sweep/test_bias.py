"""The MSE and the pull of `measure_bias`, and its tables against a key."""

import csv
import json
import re
import threading

import numpy as np
import pytest

import sdr_ncota as ncota
from sdr_ncota import ControlError, InputError, NcotaError, measure_bias, sweep_bias
from sdr_ncota.bench.bias import BenchTrials
from sdr_ncota.bench.protocol.messages import Report
from sdr_ncota.experiment.bias import Trial, TrialCounts, frozen_models, run_trials
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.phy.waveforms.direct.waveform import Direct
from sdr_ncota.scheme.interface import Round, disagreement
from sdr_ncota.sweep import bias_runs
from tests.support import command, small_bench, small_paper

LEVEL = "jammer.relative_power_db"
JAMMED = {"jammer.kind": "gaussian", "jammer.inject": True, LEVEL: 5, "network.nodes": 3}
TWO_SEND = {"network.roles": "shared", "network.transmit_probability": 0.67}
QUICK = {"trials": 10, "pull_trials": 0, "threads": 1}


def test_the_tally_gives_a_known_mse_and_a_known_pull():
    setup, rng = Setup.of(small_paper({"network.nodes": 2})), np.random.default_rng(0)
    terms, gains, receiver = setup.scheme.terms, np.array([[0, 3.0], [3, 0]]), np.array([0])

    def play(agree):
        models = frozen_models(terms, 0, range(2), agree)
        ideal = disagreement(gains / 0.5, models)[:1]
        error = 6 * rng.normal(0.02, 0.1) * models[:1] if agree else ideal * rng.choice([-0.2, 0.2])
        return Trial(Round(0, None, 0.5, receiver, None, {}, {}), gains, receiver, ideal + error)

    found = run_trials(setup, play, TrialCounts(20, 400), threading.Event())
    assert (found.nmse, found.senders, found.pull_trials) == pytest.approx((0.04, 1, 400))
    assert found.pull_stderr == pytest.approx(0.1 / 20, rel=0.15)
    assert found.pull == pytest.approx(0.02, abs=3 * found.pull_stderr)


@pytest.mark.parametrize("error_db", [0, 0.05])
def test_the_pull_finds_a_small_error_of_the_pilots_gain_and_no_other(error_db, monkeypatch):
    """The standard error is about 0.0002, against the 0.0116 of 0.05 dB."""
    modulate = Direct.modulate

    def with_a_weak_pilot(self, *arguments):
        iq = modulate(self, *arguments)
        iq[..., self.data_samples :] *= 10 ** (-error_db / 20)
        return iq

    monkeypatch.setattr(Direct, "modulate", with_a_weak_pilot)
    found = measure_bias(small_paper(TWO_SEND), trials=10, pull_trials=100, threads=1)
    assert found.pull_stderr < 0.002
    assert found.pull == pytest.approx(10 ** (error_db / 10) - 1, abs=3 * found.pull_stderr)


def test_an_injected_jammer_gives_the_mse_of_a_radiated_one_at_the_same_ratio():
    """Each MSE has a standard error of about 7%. Twice the power triples it."""
    equal = {"network.link_gains": (1e-5 - 1e-5 * np.eye(3)).tolist(), "channel.taps": [1]}
    equal |= {"jammer.link_gains": [1e-5] * 3, "impairments.gain_mismatch_db": 0, LEVEL: 10}
    injected, radiated, louder = (
        measure_bias(small_bench(JAMMED | TWO_SEND | equal | each), **QUICK | {"trials": 60}).nmse
        for each in ({}, {"jammer.inject": False}, {LEVEL: 13})
    )
    assert injected == pytest.approx(radiated, rel=0.2) and louder > 1.5 * radiated


def test_a_standing_bench_measures_what_the_simulator_does():
    scenario, vary = small_bench(JAMMED | {"control.deadline_s": 30}), {"senders": [1, 2]}
    bench, simulated = (
        sweep_bias(scenario, vary, trials=40, threads=1, emulate=emulate).table
        for emulate in ("loopback", None)
    )
    assert bench["radios"] == ["emulated"] * 2 and bench["senders"] == [1, 2]
    assert bench["nmse"] == pytest.approx(simulated["nmse"], rel=0.2)
    assert max(np.divide(bench["relative_bias"], bench["relative_stderr"])) < 1.6
    assert bench["pull_trials"] == [10, 10]


def test_a_bench_that_misses_most_rounds_names_the_node():
    setup, sending = (
        Setup.of(small_bench({"network.nodes": 2})),
        Report(sequence=0, state="sending"),
    )
    play = BenchTrials(setup, lambda index, check: {0: sending}, bytes(32), 1 - np.eye(2))
    with pytest.raises(ControlError, match="missed, the last by node-1"):
        run_trials(setup, play, TrialCounts(10, 0), threading.Event())


def test_a_folder_resumes_survives_a_failed_point_and_loses_nothing(tmp_path, monkeypatch):
    scenario, measured, simulate = small_paper(JAMMED), [], bias_runs.simulate_bias

    def fails_once(setup, *arguments):
        measured.append(setup.scenario.jammer.relative_power_db)
        if measured == [0]:
            raise ncota.BenchError("no one hears node-0")
        return simulate(setup, *arguments)

    monkeypatch.setattr(bias_runs, "simulate_bias", fails_once)
    with pytest.raises(NcotaError, match=r"1 of the points failed.*=0: no one hears"):
        sweep_bias(scenario, {LEVEL: [0, 10]}, out=tmp_path, **QUICK)
    sweep = sweep_bias(scenario, {LEVEL: [0, 10, 20]}, out=tmp_path, **QUICK)
    assert measured == [0, 10, 0, 20] and sweep.table[LEVEL] == [0, 10, 20]
    for vary, options in (({LEVEL: [0]}, {}), ({LEVEL: [0, 10, 20]}, {"trials": 11})):
        with pytest.raises(InputError, match="not among these"):
            sweep_bias(scenario, vary, out=tmp_path, **QUICK | options)
    assert ncota.load_bias_sweep(tmp_path).table == sweep.table
    stored = tmp_path / "bias.json"
    for text, cause in (
        ('{"format": 2}', "upgrade"),
        ("{", "damaged"),
        ('{"format": 1}', "damaged"),
    ):
        stored.write_text(text)
        with pytest.raises(InputError, match=cause):
            ncota.load_bias_sweep(tmp_path)


def test_the_figure_has_a_curve_for_each_scheme_and_says_that_the_jammer_was_injected():
    vary = {"scheme": ["ncota", "ir-ncota"], LEVEL: [10, 0]}
    sweep = sweep_bias(small_paper(JAMMED), vary, **QUICK)
    figure = sweep.plot(metrics=["nmse"])
    (panel,), (legend,) = figure.axes, figure.legends
    assert panel.get_xlabel() == "Jammer-to-signal ratio (dB)"
    assert [text.get_text() for text in legend.texts] == ["NCOTA", "IR-NCOTA"]
    assert "injected" in legend.get_title().get_text()
    assert panel.lines[1].get_xydata().tolist() == [
        [0, sweep.table["nmse"][3]],
        [10, sweep.table["nmse"][2]],
    ]


@pytest.mark.parametrize(
    ("vary", "cause"),
    [
        ({}, "at least one key"),
        ({"senders": [5]}, "from 1 to 4, not 5"),
        ({"senders": [1], "network.nodes": [3]}, "together with a change of network.nodes"),
        ({LEVEL: [0, 5]}, "while jammer.kind is none"),
        ({"scheme": ["ncota", "ideal"]}, "ideal sends no IQ"),
    ],
)
def test_a_bad_grid_is_refused_before_anything_is_made(vary, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        sweep_bias(small_paper(), vary, out=tmp_path / "out")
    assert not any(tmp_path.iterdir())


def test_one_command_writes_the_table_and_a_column_wide_pdf(tmp_path):
    settings = ["--set=task.kind=consensus", "--set=network.nodes=3", "--set=jammer.inject=true"]
    figure = ["--plot=mse.pdf", "--metric=nmse", "--width=column"]
    options = [f"--vary={LEVEL}=0,10", "--trials=10", "--out=out", "--json"]
    done = command("bias", "paper", *settings, *options, *figure, cwd=tmp_path)
    rows = list(csv.DictReader((tmp_path / "out" / "bias.csv").read_text().splitlines()))
    assert [float(row["nmse"]) for row in rows] == json.loads(done.stdout)["nmse"]
    assert re.search(rb"/MediaBox \[ 0 0 252 ", (tmp_path / "mse.pdf").read_bytes())
    assert (tmp_path / "out" / "bias.png").is_file()
