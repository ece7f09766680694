"""Conversion of SigMF's sample types, and detection of bytes that are of another type."""

import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.common.arrays import IQ
from sdr_ncota.common.sample_names import parse_sample_name

LARGEST = 2.0**32
"""Bound on any converter's samples, even unscaled."""

_FEWEST_VALUES = 16
"""Fewest distinct values to judge by. An unfiltered constellation's few can look like anything."""


@dataclass(frozen=True)
class SampleType:
    """The way in which one sample is stored. ``component`` is the type of I or of Q."""

    name: str
    component: np.dtype[Any]
    is_complex: bool
    codes: int | None
    """Stored number that stands for full scale, or None if values are taken as they are."""

    @classmethod
    def parse(cls, text: str) -> Self:
        """Parse a name such as ``ci16_le``. Without a byte order the type is little-endian."""
        component, is_complex = parse_sample_name(text)
        return cls.of(np.dtype(component), is_complex)

    @classmethod
    def of(cls, component: np.dtype[Any], is_complex: bool) -> Self:
        bits, order = 8 * component.itemsize, {"<": "_le", ">": "_be", "|": ""}[component.str[0]]
        # No converter has 64 bits: that is only NumPy's default integer.
        codes = 2 ** (bits - 1) if component.kind != "f" and bits < 64 else None
        return cls(f"{'rc'[is_complex]}{component.kind}{bits}{order}", component, is_complex, codes)

    @property
    def size(self) -> int:
        """Number of bytes in one sample."""
        return self.component.itemsize * (1 + self.is_complex)

    def convert(self, stored: NDArray[Any]) -> IQ:
        """Convert ``[samples, 1 or 2]`` to IQ at a full scale of 1, as the sigmf package does."""
        with np.errstate(over="ignore", invalid="ignore"):
            values = stored.astype(np.float32, order="C")
        if self.codes:
            values -= self.codes * (self.component.kind == "u")
            values /= self.codes
        return (values.view(np.complex64) if self.is_complex else values + np.complex64(0))[:, 0]

    def looks_like(self, raw: bytes) -> str | None:
        """Say what these bytes are instead, if they are plainly not of this type."""
        raw = raw[: len(raw) // 8 * 8]
        size, kind = self.component.itemsize, self.component.kind
        if len(raw) >= 64 and re.fullmatch(rb"[\t\r\n -~]*", raw[3:]) and set(raw) & set(b",\n"):
            return "text"
        words = np.frombuffer(raw, "<u4")
        if kind == "f" and size == 8:
            # The low half of a real float64 is arbitrary, and the high half passes as a float32.
            low_halves = words[self.component.str[0] == ">" :: 2]
            return "32-bit floats (cf32)" if _are_floats(low_halves) else None
        if kind == "f" and _are_codes(np.frombuffer(raw, self.component.str[0] + "f8")):
            return "64-bit floats (cf64)"
        if kind == "f":
            # Otherwise integers give NaN or huge values, which reading refuses.
            sizes = np.frombuffer(raw, self.component.str.replace("f", "u")) & 0x7FFFFFFF
            tiny = 0 < sizes.max(initial=0) < np.float32(1e-20).view(np.uint32)
            return "integers, or of the other byte order" if tiny else None
        # Integers that pass as floats by chance also do so with I and Q exchanged.
        if _are_floats(words) and not _are_floats(words << 16 | words >> 16, share=0.5):
            return "32-bit floats (cf32)"
        stored = np.frombuffer(raw, self.component)
        centred = stored.astype(float) - (self.codes or 0) * (kind == "u")
        if kind == "i" and size > 1 and _is_calmer(stored.byteswap().astype(float), centred):
            return "of the other byte order"
        if size == 1 and _is_calmer(centred % 256 - 128, centred):
            return "unsigned (cu8)" if kind == "i" else "signed (ci8)"
        return None


def _are_floats(words: NDArray[Any], share: float = 0.995) -> bool:
    """Return whether nearly all of the non-zero 32-bit words are float32 of a signal's size."""
    words = words[words << 1 != 0]
    exponents = (words >> 23 & 0xFF).astype(int) - 127
    return len(np.unique(words)) >= _FEWEST_VALUES and bool(
        np.mean((exponents >= -40) & (exponents < 17)) >= share
    )


def _are_codes(values: NDArray[Any]) -> bool:
    """Return whether the floats are a variety of whole numbers, within 16 bits."""
    with np.errstate(invalid="ignore"):
        whole = np.all((np.abs(values) <= 2**15) & (values == np.rint(values)))
    return bool(whole) and len(np.unique(values)) >= _FEWEST_VALUES


def _is_calmer(other: NDArray[Any], claimed: NDArray[Any]) -> bool:
    """Return whether the other reading is a far weaker signal, bunched round zero as noise is."""
    if len(np.unique(claimed)) < _FEWEST_VALUES:
        return False
    clipped = np.mean((claimed == claimed.max()) | (claimed == claimed.min()))
    spread = other.std()
    return bool(
        clipped < 0.5 and 3 * spread < claimed.std() and np.median(np.abs(other)) < 0.85 * spread
    )
