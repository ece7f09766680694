"""The paper's method on three USRPs: its learning, its bias, its spectrum and its rehearsal.

python -m benchmarks.usrps [learning] [bias] [spectrum] [rehearsal]
"""

import subprocess
import sys
import tempfile

import numpy as np

from benchmarks.runs import SEEDS, cell, errors, row
from sdr_ncota import Modem, load_result, load_scenario, measure_bias
from sdr_ncota.scenario.pieces import INTERFERERS

BENCH_FILE = "hardware/usrps-shared-clock.toml"
IDEAL = {"impairments": {}, "channel.taps": [1]}
DIRECT = {"waveform.kind": "direct", "waveform.pilot_length": 64}
LATE = {"impairments.timing_error_samples": 7}
"""Links up to 14 samples early or late, with a last echo 2 more: half the prefix."""
HARSH = {
    "channel.taps": [0.85, 0, 0, 0.4, 0, 0, 0, 0, 0.25, 0, 0, 0, 0.2],
    "impairments.timing_error_samples": 2,
}
"""A last echo 12 samples late, to which a link's timing adds up to 4: half the prefix."""
BIAS_TRIALS = {"ir-ncota": 400, "ncota": 3000}
"""Trials by scheme. NCOTA has no defence against bursts, so its bias is slower to stand out."""


def learning() -> None:
    row("Waveform", "Radios", "Quiet", "Jammed")
    for waveform, radios, settings in [
        ("direct", "ideal", DIRECT | IDEAL),
        ("direct", "usrp-bench", DIRECT),
        ("ofdm", "usrp-bench", {}),
        ("ofdm", "with long delays", LATE),
        ("ofdm", "with strong echoes", HARSH),
    ]:
        runs = (
            settings | {"jammer.kind": kind, "metrics_every": 500} for kind in ("none", "gaussian")
        )
        row(waveform, radios, *(cell(errors("usrp-bench", each)) for each in runs))


def bias() -> None:
    """Print the medians over the seeds of the bias, and of its ratio to its standard error."""
    row("Interferer", "IR-NCOTA: bias | Ratio", "NCOTA: bias | Ratio")
    for name in (kind for kind in INTERFERERS.all() if kind != "recording"):
        cells = []
        for scheme, trials in BIAS_TRIALS.items():
            settings = HARSH | {"jammer.kind": name, "scheme": scheme}
            scenarios = (load_scenario("usrp-bench", settings | {"seed": seed}) for seed in SEEDS)
            found = [measure_bias(each, trials=trials, threads=1) for each in scenarios]
            pairs = [(b.relative_bias, b.relative_bias / b.relative_stderr) for b in found]
            cells.append("{:.1%} | {:.2f}".format(*np.median(pairs, axis=0)))
        row(name, *cells)


def spectrum() -> None:
    for kind in ("direct", "ofdm"):
        shares = []
        for seed in SEEDS:
            model = np.random.default_rng(seed).normal(size=450)
            scenario = load_scenario("usrp-bench", {"waveform.kind": kind, "seed": seed})
            iq = Modem(scenario, dimension=450).transmit(0.5 * model / np.linalg.norm(model))[0]
            powers = np.abs(np.fft.fft(iq, 2**14)) ** 2
            shares.append(powers[np.abs(np.fft.fftfreq(2**14)) <= 0.42].sum() / powers.sum())
        row(kind, f"{np.median(shares):.2%} of the power lies within ±0.42 of the sample rate")


def rehearsal() -> None:
    """Launch the bench file on virtual USRPs, and simulate it with the same typical radios."""
    settings, launched = {"radio.carrier_hz": 915e6, "control.deadline_s": 30, "rounds": 500}, []
    for seed in SEEDS:
        flags = [f"--set={key}={value}" for key, value in (settings | {"seed": seed}).items()]
        with tempfile.TemporaryDirectory() as folder:
            command = ["launch", BENCH_FILE, "--emulate=soapy", "--out", folder, *flags]
            subprocess.run(
                [sys.executable, "-m", "sdr_ncota", *command], check=True, stdout=subprocess.DEVNULL
            )
            launched.append(load_result(folder).summary.final.normalized_error)
    simulated = errors(BENCH_FILE, settings | {"impairments.typical": True})
    row("launch", cell(launched), np.round(launched, 3))
    row("run", cell(simulated), simulated.round(3))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (learning, bias, spectrum, rehearsal)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
