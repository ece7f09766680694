"""The FFT window of the slotted receiver and the sounder."""

import numpy as np
from numpy.typing import NDArray


def tukey(samples: int, taper: float) -> NDArray[np.float32]:
    """Return a periodic Tukey window, under which the bins' energies sum to the mean power."""
    from_edge = np.minimum(np.arange(samples), samples - np.arange(samples)) / samples
    window = np.sin(np.pi * np.minimum(from_edge / taper, 0.5)) ** 2 if taper else np.ones(samples)
    return np.asarray(window / np.sqrt(samples * np.sum(window**2)), np.float32)
