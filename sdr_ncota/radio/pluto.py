"""The driver of the ADALM-Pluto and other AD936x boards, through pyadi-iio.

Besides the traps of `sdr_ncota.radio.device`, it deals with these:

- The DAC takes the top 12 bits of an int16, and the ADC fills the bottom 12.
- Four kernel blocks queue old samples, so it uses one, and a new buffer for each burst. The
  overflow flag is not read, because what overflows after that one block is not wanted.
- The device allows a block half the timeout to fill, so a long capture gets a longer timeout.
- Closing a buffer hands the DAC back to the tone generators, so it disables them all.
- A second transmitter boots at −10 dB, so it attenuates every transmitter, and uses the first.
- SoapySDR leaves the oscillators off and the FPGA's filters on (SoapyPlutoSDR issue 58), so it
  resets both, and turns DC and quadrature tracking on.
- An AD9363 cuts its RF bandwidth to 20 MHz whatever range it lists, so it reads the bandwidth back,
  and warns if that cuts the signal.
- Some boards prefix their attributes or list no ranges, so it takes either spelling, and falls back
  on the chip's own gain tables.
- pyadi-iio reports every failure to connect as "No device found", so it opens the context itself.
- Collecting a device with live buffers can crash Python, so it destroys the buffers first.
- Ctrl-C is lost if it comes while libiio frees a buffer, so it is held until a call has ended.
- macOS has no driver for the Pluto's default USB network, so a failure there names the setting.
"""

import errno
import logging
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from sdr_ncota.common.arrays import IQ
from sdr_ncota.common.errors import BurstLostError, InputError, RadioError
from sdr_ncota.radio import ad936x, checks
from sdr_ncota.radio.ad936x import IDLE_GAIN_DB
from sdr_ncota.radio.addresses import iio_uri, names_port
from sdr_ncota.radio.base import Burst, RadioConfig, ReadBack
from sdr_ncota.radio.device import DeviceRadio
from sdr_ncota.radio.guardian import Guardian
from sdr_ncota.radio.interrupts import interrupts_held
from sdr_ncota.radio.libraries import import_pluto

logger = logging.getLogger(__name__)

_GAIN_STEP_DB = 0.25
_CALIBRATION_TIMEOUT_S = 5.0
_FULL_SCALE = 2048
_DAC_ALIGNMENT = 16
"""Factor on a transmit code. The DAC takes an int16's top 12 bits, and the ADC fills the bottom."""
_WIDEST_RX_HZ, _WIDEST_TX_HZ = 56_000_000, 40_000_000
_OCCUPIED_SHARE = 0.8
"""Bandwidth of the signal as a share of the sample rate, so it lies within ±0.4 of that."""
_RX_LO, _TX_LO = "altvoltage0", "altvoltage1"
_MACOS_CURE = (
    "macOS reaches a Pluto at ip: only with usb_ethernet_mode = ncm under [SYSTEM] in the "
    "config.txt on its drive. Set that and eject the drive, or use its usb: address"
)
_TRACKING = ("quadrature_tracking_en", "rf_dc_offset_tracking_en", "bb_dc_offset_tracking_en")


class PlutoRadio(DeviceRadio):
    """A Pluto, which transmits from its own cyclic buffer and captures into a new one each time.

    Of a board with two channels it uses the first, and silences the second.
    """

    def __init__(self, config: RadioConfig, guardian: Guardian | None = None) -> None:
        super().__init__(config, guardian)
        checks.refuse_time_source(config, "a Pluto")
        uri = iio_uri(config.address)
        self._check_range("sample_rate_hz", config.sample_rate_hz, *ad936x.SAMPLE_RATES_HZ)
        self._check_range("tx_gain_db", config.tx_gain_db, IDLE_GAIN_DB, 0)
        for name in ("clock_source", "tx_antenna", "rx_antenna"):
            if getattr(config, name):
                logger.warning("%s: the Pluto driver ignores %s", uri, name)
        self._tx_gain_db = round(float(config.tx_gain_db) / _GAIN_STEP_DB) * _GAIN_STEP_DB
        self._sending = False
        self._tx_gain_confirmed = False
        adi, iio = import_pluto(with_ports=names_port(uri))
        with self._guard("open the Pluto"):
            # Given a URI, pyadi would hide every cause of failure behind "No device found".
            self._sdr = sdr = adi.ad9364(_connect(iio, uri))
            self._shutdown.append(partial(_release, sdr))
            self._identify(sdr.ctx.attrs, "AD936x board")
            self._shutdown[:0] = [
                partial(_attenuate_all, sdr, self._guardian),
                sdr.tx_destroy_buffer,
                sdr.rx_destroy_buffer,
                partial(_hand_back, sdr, self._guardian),
            ]
            self._guardian.adopt(uri)
            # Changing the rate recalibrates the chip, which takes longer than any later call.
            self._set_timeout(max(config.timeout_s, _CALIBRATION_TIMEOUT_S))
            self._quieten()
            self._tune()
            self._set_gains()
            self._set_timeout(config.timeout_s)

    def read_back(self) -> ReadBack:
        with self._guard("read its settings"):
            sdr = self._sdr
            return ReadBack(
                sdr.sample_rate,
                int(self._oscillator(_TX_LO).value),
                int(self._oscillator(_RX_LO).value),
                sdr.tx_hardwaregain_chan0,
                sdr.rx_hardwaregain_chan0,
                (IDLE_GAIN_DB, 0.0),
                self._rx_gain_range_db(),
            )

    def transmit(self, iq: IQ, burst: Burst) -> None:
        checks.refuse_start_time(burst)
        parts = self._clip(iq).view(np.float32)  # NumPy rounds complex numbers five times slower.
        codes = (np.rint(parts * _FULL_SCALE) * _DAC_ALIGNMENT).view(np.complex64)
        with self._guard("transmit"):
            if self._sending:
                self._sdr.tx_destroy_buffer()
            self._sdr.tx(codes)
            raise_gain = not self._sending or self._guardian.overdue  # It may have stepped in.
            self._guardian.transmitter_on()
            if raise_gain:
                self._sdr.tx_hardwaregain_chan0 = self._tx_gain_db
            self._sending = True
            self.device_calls += 3  # Open, push, and either close or gain.
            if not self._tx_gain_confirmed:  # Any sooner, and the bare carrier would radiate.
                actual_db = self._sdr.tx_hardwaregain_chan0
                self._confirm("tx_gain_db", self._tx_gain_db, actual_db, _GAIN_STEP_DB)
                self._tx_gain_confirmed = True
                self.device_calls += 1

    def capture(self, samples: int, burst: Burst) -> IQ:
        checks.refuse_start_time(burst)
        samples = checks.sample_count(samples)
        with self._guard("capture"):
            # The device gives a block half of the timeout to fill, however long it is.
            airtime_s = samples / self._config.sample_rate_hz
            if 4 * airtime_s > self._timeout_s:
                self._set_timeout(self._config.timeout_s + 4 * airtime_s)
                self.device_calls += 1
            self._sdr.rx_buffer_size = samples
            codes = self._sdr.rx()
            # A new buffer for each capture cannot hold old samples, whenever its block refills.
            self._sdr.rx_destroy_buffer()
            self.device_calls += 3  # Open, read, close.
        if len(codes) != samples:
            raise BurstLostError(f"{self._config.address}: got {len(codes)} of {samples} samples")
        return np.asarray(codes, np.complex64) * np.float32(1 / _FULL_SCALE)

    def stop(self) -> None:
        if self._sending and not self._closed:
            with self._guard("stop transmitting"):
                self._sdr.tx_hardwaregain_chan0 = IDLE_GAIN_DB
                self._guardian.transmitter_off()
                self._sdr.tx_destroy_buffer()
                self._sending = False
                self.device_calls += 2

    def close(self) -> None:
        with interrupts_held():
            super().close()

    @contextmanager
    def _guard(self, action: str) -> Iterator[None]:
        try:
            with interrupts_held(), super()._guard(action):
                yield
        except KeyboardInterrupt:
            self.close()
            raise

    def _set_timeout(self, timeout_s: float) -> None:
        self._sdr.ctx.set_timeout(math.ceil(timeout_s * 1000))
        self._timeout_s = timeout_s

    def _quieten(self) -> None:
        """Make the board radiate nothing while it calibrates, or between buffers."""
        sdr = self._sdr
        _attenuate_all(sdr, self._guardian)
        ad936x.stop_tones(sdr.ctx)
        # That done, pyadi need not spend four requests on them before every buffer.
        sdr.disable_dds = lambda: None
        sdr.tx_cyclic_buffer = True
        sdr._rxadc.set_kernel_buffers_count(1)

    def _tune(self) -> None:
        sdr, config = self._sdr, self._config
        # SoapyPlutoSDR leaves the oscillators off, and may leave the FPGA's ×8 filters on.
        ad936x.power_up(sdr.ctx)
        rate_hz, carrier_hz = round(float(config.sample_rate_hz)), round(float(config.carrier_hz))
        sdr.sample_rate = rate_hz
        for core, output in ((sdr._rxadc, False), (sdr._txdac, True)):
            attributes = core.find_channel("voltage0", output).attrs
            if rates := attributes.get("sampling_frequency_available"):  # Only if it has them.
                unfiltered_hz = max(map(int, rates.value.strip("[] ").split()))
                attributes["sampling_frequency"].value = str(unfiltered_hz)
        self._set_bandwidth(rate_hz)
        self._set_carrier(carrier_hz)
        for name in _TRACKING:
            sdr._set_iio_attr("voltage0", name, False, 1)
        self._confirm("sample_rate_hz", rate_hz, sdr.sample_rate, checks.RATE_TOLERANCE_HZ)

    def _set_bandwidth(self, rate_hz: int) -> None:
        """Open the analogue filters as wide as the sample rate, or as wide as they go."""
        sdr = self._sdr
        sdr.rx_rf_bandwidth = min(rate_hz, _WIDEST_RX_HZ)
        sdr.tx_rf_bandwidth = min(rate_hz, _WIDEST_TX_HZ)
        # An AD9363 lists the same limits as the other chips, and then keeps at most 20 MHz.
        actual_hz = min(sdr.rx_rf_bandwidth, sdr.tx_rf_bandwidth)
        if actual_hz < _OCCUPIED_SHARE * rate_hz:
            logger.warning(
                "%s: its RF bandwidth is %g MHz, and the signal takes %g MHz, so the band's edges "
                "will be weak. Lower sample_rate_hz to %g MHz or less",
                self._config.address,
                *(hz / 1e6 for hz in (actual_hz, _OCCUPIED_SHARE * rate_hz, actual_hz)),
            )

    def _set_carrier(self, carrier_hz: int) -> None:
        # A stock Pluto covers 325 to 3800 MHz and other boards more, so ask this one.
        for channel in (_RX_LO, _TX_LO):
            if span := self._range(channel, "frequency", True):
                self._check_range("carrier_hz", carrier_hz, *span)
        for oscillator in map(self._oscillator, (_RX_LO, _TX_LO)):
            try:
                oscillator.value = str(carrier_hz)
            except OSError as error:
                if error.errno != errno.EINVAL:
                    raise
                raise InputError(
                    f"{self._config.address}: this radio does not tune to carrier_hz = {carrier_hz}"
                ) from None
            actual_hz = int(oscillator.value)
            self._confirm("carrier_hz", carrier_hz, actual_hz, checks.CARRIER_TOLERANCE_HZ)

    def _set_gains(self) -> None:
        sdr, gain_db = self._sdr, float(self._config.rx_gain_db)
        # Under AGC, pyadi drops a new gain without a word. The range depends on the carrier.
        sdr.gain_control_mode_chan0 = "manual"
        self._check_range("rx_gain_db", gain_db, *self._rx_gain_range_db())
        sdr.rx_hardwaregain_chan0 = round(gain_db)
        self._confirm("rx_gain_db", gain_db, sdr.rx_hardwaregain_chan0, checks.GAIN_TOLERANCE_DB)
        idle_db = ad936x.highest_tx_gain_db(sdr.ctx)
        self._confirm("the idle gain", IDLE_GAIN_DB, idle_db, _GAIN_STEP_DB)

    def _rx_gain_range_db(self) -> tuple[float, float]:
        listed = self._range("voltage0", "hardwaregain", False)
        return listed or ad936x.rx_gain_range_db(self._config.carrier_hz)

    def _oscillator(self, channel: str) -> Any:
        """Return the libiio attribute that holds this local oscillator's frequency."""
        frequency = ad936x.find_attribute(self._sdr._ctrl.find_channel(channel, True), "frequency")
        if frequency is None:
            raise RadioError(
                f"{self._config.address}: libiio shows no frequency attribute on {channel}. Update "
                "the board's firmware, and check the libraries with sdr-ncota doctor"
            )
        return frequency

    def _range(self, channel: str, name: str, output: bool) -> tuple[float, float] | None:
        """Return a setting's lowest and highest values, or None if the firmware lists none."""
        owner = self._sdr._ctrl.find_channel(channel, output)
        if (listed := ad936x.find_attribute(owner, f"{name}_available")) is None:
            return None
        lowest, _step, highest = map(float, listed.value.strip("[] ").split())
        return lowest, highest


def _connect(iio: Any, uri: str) -> Any:
    try:
        return iio.Context(uri)
    except OSError as error:
        if sys.platform == "darwin" and uri.startswith("ip:"):
            raise OSError(f"{error}. {_MACOS_CURE}") from error
        raise


def _attenuate_all(sdr: Any, guardian: Guardian) -> None:
    ad936x.attenuate(sdr.ctx)
    guardian.transmitter_off()


def _hand_back(sdr: Any, guardian: Guardian) -> None:
    ad936x.hand_back(sdr.ctx)
    guardian.radio_closed()


def _release(sdr: Any) -> None:
    """Drop the context now, since USB admits only one. pyadi's devices each hold on to it."""
    sdr._ctrl = sdr._rxadc = sdr._txdac = sdr._ctx = None
