"""The arithmetic that a round cannot do without, as bare calls on arrays that stay in the cache."""

from collections.abc import Callable

import numpy as np

from sdr_ncota.channel.impairments import resample, shift_carrier
from sdr_ncota.kernels import draws
from sdr_ncota.kernels.fourier import fft
from sdr_ncota.kernels.mixing import mix_multipath

KEYS = draws.keys_from(0, "limits", 200)


def bare_arithmetic(scenario: str) -> dict[str, Callable[[], object]]:
    """Return the bare calls of a round with the usual number of senders, by name."""
    return {"paper": _paper, "pluto-bench": _pluto_bench}[scenario]()


def _paper() -> dict[str, Callable[[], object]]:
    receivers, senders, samples = 132, 68, 911
    taps, air = np.ones((2 * receivers, senders), "f4"), np.ones((senders, samples), "f4")
    heard = taps @ air
    return {
        "the product": lambda: np.matmul(taps, air, out=heard),
        "draws": lambda: draws.normal(KEYS[:receivers], 0, samples + senders),
    }


def _pluto_bench() -> dict[str, Callable[[], object]]:
    nodes, senders, samples = 10, 3, 65536
    rows, taps = draws.normal(KEYS[:senders], 0, samples + 64), draws.normal(KEYS[:senders], 0, 3)
    iq, out, phase = rows[0, :samples], np.empty(samples, np.complex64), np.zeros(samples, "f4")

    def repeated(count: int, action: Callable[[], object]) -> Callable[[], object]:
        return lambda: all(action() is not None for _ in range(count))

    return {
        "FFTs": repeated(nodes, lambda: fft(iq, out=out)),
        # A receiver's noise, and half as many draws for each radio's phase noise.
        "draws": repeated(nodes - senders + nodes // 2, lambda: draws.normal(KEYS[:1], 0, samples)),
        "multipath": repeated(nodes - senders, lambda: mix_multipath(taps, rows)),
        "clocks": repeated(
            nodes, lambda: shift_carrier(resample(rows[0], 30.5, 1, out), 0.01, phase)
        ),
    }
