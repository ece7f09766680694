"""The full scale of a converter's codes that were saved as floats, as pyadi-iio returns them."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from sdr_ncota.captures.contents import Contents

_CONVERTER_BITS = (12, 14, 16)
_BLOCK_SAMPLES = 2**18
_PROBES = 8
"""Number of blocks that are looked at before a whole file is scanned for its peak."""


def with_full_scale(found: Contents) -> Contents:
    """Scale whole numbers to the narrowest converter that holds them, and leave all else alone."""
    if found.sample_type.codes or found.sample_type.component.kind == "u":
        return found
    starts = range(0, found.samples, _BLOCK_SAMPLES)
    probes = {*starts[:: -(-len(starts) // _PROBES)], starts[-1]}
    peak = _peak_code(found, sorted(probes))
    if peak and len(probes) < len(starts):
        peak = _peak_code(found, starts)
    bits = next((bits for bits in _CONVERTER_BITS if 1 < peak <= 2 ** (bits - 1)), None)
    if bits is None:
        return found
    remark = (
        f"Its values are whole numbers up to {peak:.0f}, so full scale is taken as "
        f"{2 ** (bits - 1)}, that of a {bits}-bit converter."
    )
    sample_type = replace(found.sample_type, codes=2 ** (bits - 1))
    return replace(found, sample_type=sample_type, remarks=(*found.remarks, remark))


def _peak_code(found: Contents, starts: Iterable[int]) -> float:
    """Return the largest magnitude in these blocks, or 0 if a value is not a whole number."""
    peak = 0.0
    for first in starts:
        block = found.read(first, min(_BLOCK_SAMPLES, found.samples - first))
        with np.errstate(invalid="ignore"):
            if not np.array_equal(block, np.rint(block)):
                return 0.0
        peak = max(peak, float(block.max()), -float(block.min()))
    return peak
