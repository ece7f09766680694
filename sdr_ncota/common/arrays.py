"""Array types."""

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
State = dict[str, Real]
"""What a scheme or an optimizer remembers: named arrays with a row for each node."""

FULL_SCALE = 2047 / 2048
"""A 12-bit converter's highest code. A sample that reaches it on I or Q counts as clipped."""


def floats(iq: IQ) -> NDArray[np.float32]:
    """``[..., 2·samples]``: I and Q interleaved. Shares memory with contiguous complex64 input."""
    return np.ascontiguousarray(iq, np.complex64).view(np.float32)
