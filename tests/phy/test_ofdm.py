"""The OFDM waveform: its samples, its estimates through a USRP's faults, and its learning."""

import numpy as np
import pytest

from sdr_ncota import Loopback, Modem, load_scenario, measure_bias, simulate
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.phy.spectrum import Corrections
from sdr_ncota.phy.waveforms.ofdm.waveform import SUBCARRIERS, Ofdm
from sdr_ncota.scheme.shared import SharedRound, seeded_secret
from tests.support import small_usrps

pytestmark = pytest.mark.filterwarnings("error")
ECHOES = {"channel.taps": [0.8, 0, 0, 0.5, 0, 0, 0, 0.3], "impairments.timing_error_samples": 4}
NOISELESS = {"channel.noise_dbm_per_hz": -300, "impairments": {"radio_filters": True}}


def model(dimension, norm=0.9):
    values = np.random.default_rng(0).normal(size=dimension)
    return norm * values / np.linalg.norm(values)


def test_the_subcarriers_hold_the_papers_symbols_and_pilot():
    scenario, w = load_scenario("usrp-bench"), model(450)
    iq = Modem(scenario, dimension=450).transmit(w)[0]
    symbols = iq[:-32].reshape(12, 160)
    assert not iq[-32:].any() and np.array_equal(symbols[:, :32], symbols[:, -32:])
    bins = np.fft.fft(symbols[:, 32:], norm="forward")
    assert abs(np.delete(bins, SUBCARRIERS, axis=1)).max() < 1e-6
    at = 2 * SharedRound.derive(seeded_secret(0), 0).choices("pilot time", 1, 6) + [0, 1]
    used = bins[:, SUBCARRIERS] / (0.25 / 102**0.5)
    data, pilot = np.delete(used, at, axis=0), used[at]
    # Of a coordinate's two symbols, one has M·p = M·|w|/√d·r and the other nothing.
    energies = np.sort(abs(data).ravel() ** 2)[-450:]
    assert energies == pytest.approx(np.sort(901 * abs(w) / 450**0.5), abs=1e-4)
    sent = SharedRound.derive(seeded_secret(0), 0).pilot(204).reshape(2, 102)
    private_phases = pilot[0] / sent[0]
    assert pilot == pytest.approx(private_phases * sent, abs=1e-4)
    assert data == pytest.approx(private_phases * abs(data), abs=1e-4)
    assert abs(private_phases) == pytest.approx(1, abs=1e-4) and abs(private_phases.mean()) < 0.3


@pytest.mark.parametrize("dimension", [1, 102, 103, 20_000])
@pytest.mark.parametrize("scheme", ["ir-ncota", "ncota", "phase-ncota"])
def test_a_frame_stays_below_full_scale_and_decodes_to_its_model(scheme, dimension):
    undefended = load_scenario("usrp-bench", {"scheme": scheme, "waveform.discount": False})
    modem = Modem(undefended, dimension=dimension)
    for w in (model(dimension, 0.05), 0 * model(dimension), 0.999 * np.eye(1, dimension)[0]):
        iq = modem.transmit(w)
        assert abs(iq.view(np.float32)).max() < 1
        if scheme != "phase-ncota" or np.linalg.norm(w) < 0.1:
            assert np.linalg.norm(modem.receive(iq).mean_model - w) < 2e-3


@pytest.mark.parametrize(("kind", "within"), [("ofdm", True), ("direct", False)])
def test_99_percent_of_the_power_lies_within_the_radios_passband(kind, within):
    modem = Modem(load_scenario("usrp-bench", {"waveform.kind": kind}), dimension=450)
    powers = abs(np.fft.fft(modem.transmit(model(450))[0], 8192)) ** 2
    assert (powers[abs(np.fft.fftfreq(8192)) <= 0.42].sum() > 0.99 * powers.sum()) == within


@pytest.mark.parametrize(("delay", "exact"), [(-16, True), (16, True), (40, False)])
def test_a_frame_may_be_half_a_prefix_early_or_late(delay, exact):
    modem, w = Modem("usrp-bench", dimension=450), model(450)
    heard = modem.receive(np.roll(modem.transmit(w), delay))
    assert (abs(heard.mean_model - w).max() < 1e-5) == exact


@pytest.mark.parametrize("one_gain", [False, True])
def test_nodes_that_agree_see_no_disagreement_since_each_subcarrier_has_its_own_gain(
    one_gain, monkeypatch
):
    if one_gain:
        read = Ofdm.read_weighted

        def with_the_mean_gain(self, spectrum, pilot, weights):
            pilot.gains[:] = pilot.gains.mean()
            return read(self, spectrum, pilot, weights)

        monkeypatch.setattr(Ofdm, "read_weighted", with_the_mean_gain)
    scenario = load_scenario(load_scenario("usrp-bench", NOISELESS), ECHOES)
    air, w = Loopback(scenario, dimension=450), model(450)
    iq = air.carry({node: air.modem(node).transmit(w) for node in (1, 2)}, receiver=0)
    error = np.linalg.norm(air.modem(0).receive(iq, w).mean_model - w)
    assert error > 0.4 if one_gain else error < 0.01


@pytest.mark.parametrize("jammer", ["gaussian", "first-sample"])
@pytest.mark.parametrize("scheme", ["ir-ncota", "ncota"])
def test_a_jammer_biases_only_ncota_through_filters_delays_and_echoes(scheme, jammer):
    settings = ECHOES | {"scheme": scheme, "jammer.kind": jammer, "task.dimension": 60}
    found = measure_bias(small_usrps(settings), trials=400)
    # IR-NCOTA's standard error is about 10%, and the norm of 180 errors is within 6% of its mean.
    if scheme == "ir-ncota":
        assert found.relative_bias < 1.25 * found.relative_stderr < 0.15
    else:
        assert found.relative_bias > 2 * found.relative_stderr


def test_the_carrier_offset_of_timed_radios_without_a_shared_clock_is_corrected():
    free = {"waveform.max_offset_ppm": 10, "impairments.oscillator_ppm": 10}
    air, w = Loopback(load_scenario("usrp-bench", free), dimension=450), model(450)
    heard = air.modem(0).receive(air.carry({1: air.modem(1).transmit(w)}, receiver=0), w)
    assert np.linalg.norm(heard.mean_model - w) < 0.15


@pytest.mark.parametrize(("samples", "variance"), [(1920, 3), (800, 1.5)], ids=["steady", "burst"])
def test_the_noise_reading_is_an_energys_error_even_if_a_burst_misses_the_pilot(samples, variance):
    waveform, rng = Setup.of("usrp-bench").baseband.waveform, np.random.default_rng(0)
    iq = np.tile(Modem("usrp-bench", dimension=450).transmit(model(450)), (200, 1, 1))
    # The noise on a subcarrier is as strong as the pilot, so 2·S·N + N² = 3 while it is on.
    shared, corrections = SharedRound.derive(seeded_secret(0), 0), Corrections.none(200)
    hit = (160 * (waveform.layout(shared).pilot_start + 2) + np.arange(samples)) % 1920
    iq[:, 0, hit] += rng.normal(0, 0.25 * (64 / 102) ** 0.5, (200, samples, 2)) @ [1, 1j]
    reading = waveform.read(waveform.analyse(iq, shared, corrections, np.ones((200, 1))))
    # The standard error is under 1%, and taking the larger of two estimates adds up to 5%.
    assert 0.97 < reading.noise.mean() / variance**0.5 < 1.08


def test_a_bench_pads_its_bursts_so_that_only_bare_radios_lose_the_pilots_end():
    cut = {"waveform.kind": "direct", "impairments": {"lost_tail_samples": 18}}
    radios = [{"name": name, "driver": "loopback", "address": "127.0.0.1:1/0"} for name in "abc"]
    for listed, whole in (([], False), (radios, True)):
        air = Loopback(load_scenario("usrp-bench", cut | {"radios": listed}), dimension=450)
        iq = air.carry({1: air.modem(1).transmit(model(450))}, receiver=0)
        assert (abs(iq[0, -5:]).mean() > abs(iq[0, :-20]).mean()) == whole


def test_ir_ncota_learns_through_a_usrps_filters_on_ofdm_and_not_on_direct():
    ofdm, direct = (
        simulate(load_scenario("usrp-bench", {"rounds": 500, "waveform.kind": kind})).summary
        for kind in ("ofdm", "direct")
    )
    assert ofdm.final.normalized_error < 0.2 and not ofdm.diagnosis
    assert direct.final.normalized_error > 0.6
    assert "direct needs a channel of one tap" in direct.diagnosis[0]


@pytest.mark.parametrize("revision", [1, 2])
def test_a_gain_that_sags_pulls_no_model_once_the_secret_places_the_pilot(revision):
    sagging = {"impairments.gain_sag_db": 0.5, "waveform.revision": revision}
    found = measure_bias(small_usrps(sagging | {"task.dimension": 450}), trials=10, pull_trials=300)
    # A pilot that is always last has sagged by 0.45 dB, the data by 0.205, and the frame by 0.25.
    data, pilot, frame = 10 ** (-np.array([0.205, 0.45, 0.25]) / 10)
    expected = (data - pilot) / frame if revision == 1 else 0
    assert found.pull_stderr < 0.007
    assert found.pull == pytest.approx(expected, abs=3.5 * found.pull_stderr)
