"""The windowed FFT that the slotted receiver and the sounder read."""

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.common.arrays import IQ
from sdr_ncota.kernels.fourier import fft


def tukey(samples: int, taper: float) -> NDArray[np.float32]:
    """A periodic Tukey window for `spectrum`: each weight twice, for I and for Q.

    It is scaled so that the bins' energies sum to the signal's mean power.
    """
    from_edge = np.minimum(np.arange(samples), samples - np.arange(samples)) / samples
    window = np.sin(np.pi * np.minimum(from_edge / taper, 0.5)) ** 2 if taper else np.ones(samples)
    return np.repeat(window / np.sqrt(samples * np.sum(window**2)), 2).astype(np.float32)


def spectrum(iq: IQ, window: NDArray[np.float32]) -> IQ:
    """``[..., samples]`` → ``[..., bins]``, in FFT order."""
    return fft(iq, window)
