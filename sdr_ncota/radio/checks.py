"""Checks that every driver makes on settings, transmit samples and read-backs."""

import logging
import math
import operator

import numpy as np

from sdr_ncota.common.arrays import FULL_SCALE, IQ
from sdr_ncota.common.errors import InputError, RadioError
from sdr_ncota.radio.air_protocol import MAX_SAMPLES
from sdr_ncota.radio.base import Burst, Identity, RadioConfig

logger = logging.getLogger(__name__)

_HARMLESS_CLIPPING = 0.01
"""Clipping's rms error, against the signal's, up to which it passes without a warning. A
noise-like frame clips a sample once in some hundred frames."""

CARRIER_TOLERANCE_HZ = 100.0
RATE_TOLERANCE_HZ = 5.0
GAIN_TOLERANCE_DB = 1.0
"""Largest error in a gain that is read back: the coarsest step among the supported radios."""


def check_config(config: RadioConfig) -> None:
    """Refuse settings that no radio could take."""
    if not config.address.strip():
        raise InputError(f"the {config.driver} radio needs an address; there is no default")
    for name in ("carrier_hz", "sample_rate_hz", "timeout_s"):
        if not 0 < getattr(config, name) < math.inf:
            raise InputError(f"{name} must be positive and finite, not {getattr(config, name)}")
    if not -math.inf < config.tx_gain_db <= 0:
        raise InputError(
            f"tx_gain_db is relative to the radio's highest gain, so it must be finite and at "
            f"most 0, not {config.tx_gain_db}"
        )
    if not math.isfinite(config.rx_gain_db):
        raise InputError(f"rx_gain_db must be finite, not {config.rx_gain_db}")
    if config.rx_delay_samples < 0:
        raise InputError(f"rx_delay_samples must be at least 0, not {config.rx_delay_samples}")


def confirm_serial(config: RadioConfig, identity: Identity) -> None:
    """Catch an address that leads to another radio than the one meant."""
    if config.serial and config.serial.casefold() != identity.serial.casefold():
        found = f"serial number {identity.serial}" if identity.serial else "no serial number"
        raise RadioError(
            f"{config.address}: the radio there reports {found}, and {config.serial} is expected; "
            "check the addresses and the cables"
        )


def refuse_time_source(config: RadioConfig, radio: str) -> None:
    """Refuse a ``time_source``, on behalf of a radio that has no hardware clock."""
    if config.time_source:
        raise InputError(
            f"time_source = {config.time_source!r} needs hardware time, and {radio} has none: it "
            "cannot start a burst on a given sample. Drop time_source and use the slotted waveform"
        )


def refuse_start_time(burst: Burst) -> None:
    """Refuse a start time, which a radio that is not timed would silently ignore."""
    if burst.start_ns is not None:
        raise InputError("this radio is not timed, so it cannot start a burst at a given time")


def sample_count(samples: int) -> int:
    """Return ``samples`` as a Python int, which the radio libraries insist on."""
    count = operator.index(samples)
    if not 1 <= count <= MAX_SAMPLES:
        raise InputError(f"a buffer holds 1 to {MAX_SAMPLES} samples, not {count}")
    return count


def finite_samples(iq: IQ) -> IQ:
    """Return ``iq`` as contiguous complex64, because the libraries misread any other layout."""
    if np.ndim(iq) != 1:
        raise InputError(f"a transmit buffer has shape [samples], not {list(np.shape(iq))}")
    sample_count(len(iq))
    samples = np.ascontiguousarray(iq, dtype=np.complex64)
    if not np.isfinite(samples.view(np.float32)).all():
        raise InputError("the transmit buffer holds NaN or infinite samples")
    return samples


class Clipper:
    """A limiter of I and Q to the converter's range, which warns once if that distorts a signal."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._warned = False

    def __call__(self, iq: IQ) -> IQ:
        """Return a checked and clipped copy of ``iq[samples]``."""
        parts = finite_samples(iq).view(np.float32)
        # In two's complement, +1.0 itself would wrap to −1.0.
        clipped = np.clip(parts, -FULL_SCALE, FULL_SCALE)
        if not self._warned and (peak := float(np.abs(parts).max())) > 1:
            self._warned = bool(
                np.linalg.norm(parts - clipped) > _HARMLESS_CLIPPING * np.linalg.norm(clipped)
            )
            if self._warned:
                logger.warning("%s: clipping samples of %.2f times full scale", self._address, peak)
        return clipped.view(np.complex64)


def confirm(address: str, name: str, wanted: float, actual: float, tolerance: float) -> None:
    """Compare a setting with what the device reports, since radios silently coerce or ignore it."""
    if not abs(actual - wanted) <= tolerance:
        raise RadioError(f"{address}: asked for {name} = {wanted:.10g}, but got {actual:.10g}")
