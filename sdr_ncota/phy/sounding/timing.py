"""A link's delay and its late echoes, from a probe, for the waveforms that need timed radios."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from sdr_ncota.common.arrays import IQ, Index, Real

_CORRELATED_SAMPLES = 4096
"""Samples that give the delay. Over more, an offset of the sample clock would smear the peak."""
_LATEST_ECHO = 256
"""Most samples by which an echo is looked for, before and after the main path."""
_SIGMAS = 4.0
_SMALLEST_SINGULAR_VALUE = 1e-2
"""Relative cut-off of the fit. With less, paths within the limit could mimic one far beyond it."""


@dataclass(frozen=True)
class Echo:
    """The part of a link that arrives outside the delays that its waveform tolerates."""

    share: float = 0.0
    """Its share of the link's power, or 0 if it is lost in the noise."""
    delay_samples: int = 0
    """The delay of its strongest path."""


def main_delay(iq: IQ, sent: IQ, offset: float) -> int:
    """Return how many samples late the strongest path is.

    ``sent`` is the probe's spectrum, and ``offset`` the CFO in cycles a sample.
    """
    head = iq[:_CORRELATED_SAMPLES]
    tuned = head * np.exp(-2j * np.pi * offset * np.arange(len(head)))
    lag = int(np.abs(scipy.fft.ifft(scipy.fft.fft(tuned, len(iq)) * sent.conj())).argmax())
    return (lag + len(iq) // 2) % len(iq) - len(iq) // 2


class EchoFinder:
    """A fit of taps at the ``allowed`` delays to a link's response. What remains is an `Echo`.

    ``teeth`` are the probe's bins, in an FFT of ``samples``.
    """

    def __init__(self, teeth: Index, samples: int, allowed: Index) -> None:
        self._lags = np.arange(-_LATEST_ECHO, _LATEST_ECHO + 1)
        paths = np.exp(-2j * np.pi * np.outer(teeth, self._lags) / samples)
        basis, values, _ = np.linalg.svd(paths[:, allowed + _LATEST_ECHO])
        self._outside = basis[:, (values > _SMALLEST_SINGULAR_VALUE * values[0]).sum() :].conj().T
        self._paths = self._outside @ paths

    def find(self, response: IQ, noise: Real) -> Echo:
        """Find the echo in the response at the teeth, each of which holds this energy of noise."""
        rest, kept = self._outside @ response, len(self._outside) / len(response)
        excess = float(np.vdot(rest, rest).real - kept * noise.sum())
        if not kept or excess <= _SIGMAS * np.linalg.norm(noise):
            return Echo()
        best = np.abs(rest.conj() @ self._paths).argmax()
        # The fit took some of the echo too, and the more, the nearer it is to the allowed delays.
        left = max(np.linalg.norm(self._paths[:, best]) ** 2 / len(response), kept)
        share = excess / left / np.vdot(response, response).real
        return Echo(min(float(share), 1), int(self._lags[best]))
