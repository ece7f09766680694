"""Names for the array types that the package uses."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

IQ = NDArray[np.complex64]
"""Baseband samples. A converter's full scale is 1.0 on each of I and Q."""
Complex = NDArray[np.complexfloating[Any, Any]]
Real = NDArray[np.floating[Any]]
Index = NDArray[np.intp]
Mask = NDArray[np.bool_]
Keys = NDArray[np.uint64]
"""Keys that each seed one node's stream of simulated random draws."""
State = dict[str, Real]
"""The state of a scheme or an optimizer: named arrays, with a row for each node."""

FULL_SCALE = 2047 / 2048
"""Highest code of a 12-bit converter. A sample that reaches it on I or Q is clipped."""


def floats(iq: IQ) -> NDArray[np.float32]:
    """Return the samples as ``[..., 2·samples]`` floats, with I and Q interleaved.

    The result shares memory with the input if that is contiguous complex64.
    """
    return np.ascontiguousarray(iq, np.complex64).view(np.float32)


def keep_freed_memory() -> None:
    """Have the allocator reuse a few megabytes of freed arrays, and not return them to the system.

    Pages that come back from the system cost a fault each. glibc keeps twice the largest block that
    it has freed, for blocks of up to 32 MiB. This block is never touched, so it takes no memory.
    """
    np.empty(30 * 2**20, np.uint8)
