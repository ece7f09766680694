"""A round against the NumPy baseline, phase-ncota against IR-NCOTA, and our FFT against SciPy's."""

from collections.abc import Callable
from unittest import mock

import numpy as np
import scipy.fft

from benchmarks.baseline import Network
from benchmarks.timing import seconds_each
from sdr_ncota import load_scenario
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.simulation.network import Simulation

TURNS = np.exp(-2j * np.pi * np.outer(*2 * [np.arange(256)]) / 256**2).astype(np.complex64)


def simulation(name: str, settings: dict[str, object]) -> Simulation:
    return Simulation(Setup.of(load_scenario(name, settings)))


def baseline() -> None:
    ours, theirs = simulation("paper", {}), Network(True, True, np.random.default_rng(0))
    package, plain = seconds_each({"package": ours.step, "baseline": theirs.step}).values()
    print(
        f"paper: {plain / package:.1f}× the baseline's speed, {package / ours.round_s:.1f}× its air"
    )


def schemes() -> None:
    for name in ("pluto-bench", "paper"):
        tuned = {"optimizer.profile": "tuned"}
        runs = {s: simulation(name, tuned | {"scheme": s}) for s in ("ir-ncota", "phase-ncota")}
        took = seconds_each({scheme: run.step for scheme, run in runs.items()}, turn_s=0.5)
        ir, phase = (took[scheme] / run.round_s for scheme, run in runs.items())
        print(f"{name}: phase-ncota costs {phase / ir:.2f}× IR-NCOTA's time for a sample of air")


def folded(iq: np.ndarray) -> np.ndarray:
    """Speed up SciPy's FFT by the four-step method, as it vectorises only across transforms."""
    columns = scipy.fft.fft(iq.reshape(*iq.shape[:-1], 256, 256), axis=-2)
    columns *= TURNS
    return scipy.fft.fft(columns.mT, axis=-2).reshape(iq.shape)


def transforms() -> None:
    bench = simulation("pluto-bench", {})

    def step_with(transform: Callable[[np.ndarray], np.ndarray]) -> Callable[[], None]:
        def fft(iq, window=None, out=None):
            found = transform(iq if window is None else iq * window)
            return found if out is None else np.copyto(out, found)

        def step() -> None:
            with mock.patch("sdr_ncota.phy.waveforms.slotted.waveform.fft", fft):
                bench.step()

        return step

    others = {"SciPy's": step_with(scipy.fft.fft), "SciPy's in four steps": step_with(folded)}
    took = seconds_each({"ours": bench.step} | others, turn_s=0.5)
    for name in others:
        print(
            f"pluto-bench: our FFT saves {1 - took['ours'] / took[name]:.0%} of a round over {name}"
        )


if __name__ == "__main__":
    baseline()
    schemes()
    transforms()
