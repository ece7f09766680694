"""The driver of USRPs and Plutos through SoapySDR.

Besides the traps of `sdr_ncota.radio.device`, the ``soapy_*`` modules deal with these on a USRP:

- There is no cyclic mode, so a thread streams the buffer, about 30 ms ahead.
- Reads and writes are partial, and a timed capture's first stamp may be up to 256 samples late. A
  later stamp that jumps, or a burst that ends early, breaks the capture.
- A long timed write blocks until its start, so a thread writes whatever does not fit at once.
- A late write returns success, so `stop` reads the stream's status.
- A queued burst cannot be recalled, so a start over 10 s away is refused.
- The DAC idles when a burst ends, while the filters still hold samples, so zeros follow each burst.
- Endless timeouts follow an overflow (SoapyUHD issue 42), so the stream is set up anew. On a B2xx
  that turns IQ tracking off, and only retuning turns it on again.
- UHD's search misses a B2xx that another search holds, so processes take turns to open theirs.
- A B2xx hides a large DC offset (UHD issue 892), until it is tuned 800 MHz away and back.
- A B2xx-mini has one input for both references, so it cannot take both a clock and a PPS.
- A reference or PPS cable may be missing, so it waits 2.5 s for each, and then names the cable.

And they deal with these in SoapySDR's Pluto module:

- It drives its first radio whatever the address, so a process may open only one, by ``uri=``.
- It powers the oscillators down as it closes, so libiio powers them up again.
- It lists receive gains up to 73 dB at any carrier, so the chip's own limit is used.
- It ignores time stamps, takes no timeout, and reports a failed write as +3.
- It leaves transmit gaps near 3 MS/s (SoapyPlutoSDR issue 73), which gets a warning.
"""

import logging
from functools import partial
from typing import Any

from sdr_ncota.common.arrays import IQ
from sdr_ncota.common.errors import BurstLostError, InputError, RadioError
from sdr_ncota.radio import ad936x, checks, soapy_clock
from sdr_ncota.radio.addresses import names_port, soapy_arguments
from sdr_ncota.radio.base import Burst, RadioConfig, ReadBack
from sdr_ncota.radio.device import DeviceRadio
from sdr_ncota.radio.guardian import Guardian
from sdr_ncota.radio.libraries import import_libiio, import_soapy
from sdr_ncota.radio.soapy_device import Device
from sdr_ncota.radio.soapy_modules import open_device
from sdr_ncota.radio.soapy_receiver import Receiver
from sdr_ncota.radio.soapy_transmitter import Transmitter

logger = logging.getLogger(__name__)

_PLUTO_GAPLESS_RATE_HZ = 2.5e6
"""Highest rate with no warning. Users of the Pluto module report transmit gaps from about 3 MS/s.
"""
_LONGEST_LEAD_S = 10.0

_busy_pluto_modules: set[str] = set()
"""Pluto modules in use. Each has one context a process, so a second address would drive the first.
"""
_first_pluto_uris: dict[str, str] = {}
"""The first radio that each Pluto module found, which it remembers and always opens."""


class SoapyRadio(DeviceRadio):
    """A radio that sends timed bursts, given a time source and start times, and else streams."""

    def __init__(self, config: RadioConfig, guardian: Guardian | None = None) -> None:
        super().__init__(config, guardian)
        arguments = soapy_arguments(config.address)
        module = arguments["driver"]
        uri = arguments.get("uri", "")
        if module in _busy_pluto_modules or _first_pluto_uris.get(module, uri) != uri:
            raise InputError(
                f"{config.address}: SoapySDR's Pluto module drives one radio a process, and this "
                "process has opened one. Use another process, or the pluto driver"
            )
        soapy = import_soapy()
        self._sending = False
        self._tx_gain_confirmed = False
        with self._guard("open the radio"):
            # The Pluto module logs every activation, that is, every capture.
            soapy.setLogLevel(soapy.SOAPY_SDR_WARNING)
            handle = open_device(soapy, config.address, arguments)
            self._shutdown.append(handle.close)
            self._device = device = Device(soapy, handle, config)
            if device.is_pluto:
                _first_pluto_uris[module] = uri
                _busy_pluto_modules.add(module)
                self._shutdown.append(partial(_busy_pluto_modules.discard, module))
            self._identify(dict(handle.getHardwareInfo()), handle.getHardwareKey())
            if device.is_pluto and uri:
                self._reach_through_libiio(uri)
            if not device.has_clock:
                checks.refuse_time_source(config, handle.getHardwareKey())
            self._configure()
            self._open_streams()
            if device.is_b2xx:
                device.recalibrate_receiver()
            if config.time_source:
                soapy_clock.align_to_pps(device)
            device.calls = 0

    def read_back(self) -> ReadBack:
        with self._guard("read its settings"):
            handle, soapy = self._device.handle, self._device.soapy
            tx, rx = soapy.SOAPY_SDR_TX, soapy.SOAPY_SDR_RX
            highest_db = handle.getGainRange(tx, 0).maximum()
            return ReadBack(
                handle.getSampleRate(rx, 0),
                handle.getFrequency(tx, 0),
                handle.getFrequency(rx, 0),
                handle.getGain(tx, 0) - highest_db,
                handle.getGain(rx, 0),
                (self._idle_gain_db - highest_db, 0.0),
                self._device.rx_gain_range_db(),
            )

    def time_ns(self) -> int | None:
        if not self._config.time_source:
            return None
        with self._guard("read the clock"):
            now_ns: int = self._device.call("getHardwareTime")
        self._count()
        return now_ns

    def transmit(self, iq: IQ, burst: Burst) -> None:
        iq = self._clip(iq)
        lead_s = self._lead_s(burst)
        with self._guard("transmit"):
            try:
                self._transmitter.finish()
            except BurstLostError as error:
                logger.warning("%s", str(error))  # That burst is past, and this one is not lost.
            raise_gain = not self._sending or self._guardian.overdue  # It may have stepped in.
            if burst.start_ns is None:  # A timed burst ends by itself.
                self._guardian.transmitter_on()
            if raise_gain:
                self._raise_tx_gain()
                self._sending = True
            if burst.start_ns is None:
                self._transmitter.repeat(iq)
            else:
                self._transmitter.send_at(iq, int(burst.start_ns), lead_s)
        self._count()

    def capture(self, samples: int, burst: Burst) -> IQ:
        samples = checks.sample_count(samples)
        lead_s = self._lead_s(burst)
        try:
            with self._guard("capture"):
                self._transmitter.check()
                if burst.start_ns is None:
                    return self._receiver.capture_now(samples)
                delay_s = self._config.rx_delay_samples / self._config.sample_rate_hz
                start_ns = int(burst.start_ns) + round(delay_s * 1e9)
                return self._receiver.capture(samples, start_ns, lead_s + delay_s)
        finally:
            self._count()

    def stop(self) -> None:
        if self._sending and not self._closed:
            self._sending = False
            with self._guard("stop transmitting"):
                try:
                    self._transmitter.finish()
                finally:
                    _attenuate(self._device, self._idle_gain_db, self._guardian)
                    self._count()

    def _reach_through_libiio(self, uri: str) -> None:
        """Use libiio to guard a Pluto, and to power up the oscillators as the module closes."""
        try:
            iio = import_libiio(with_ports=names_port(uri))
        except RadioError as error:
            logger.warning(
                "%s: it will be left with its oscillators off, and cannot be guarded. %s",
                uri,
                error,
            )
            return
        self._shutdown.append(partial(_hand_back, iio, uri, self._guardian))
        self._guardian.adopt(uri)

    def _count(self) -> None:
        self.device_calls = self._device.calls

    def _lead_s(self, burst: Burst) -> float:
        """Return the time until the burst starts. Only the device can say whether it is late."""
        if burst.start_ns is None:
            return 0
        now_ns = self.time_ns()
        if now_ns is None:
            checks.refuse_start_time(burst)
            return 0
        lead_s = (int(burst.start_ns) - now_ns) / 1e9
        if lead_s > _LONGEST_LEAD_S:
            # A USRP cannot cancel a burst, and everything later would queue behind this one.
            raise BurstLostError(
                f"{self._config.address}: the burst starts in {lead_s:.0f} s, so it was timed "
                "for another clock"
            )
        return max(lead_s, 0)

    def _raise_tx_gain(self) -> None:
        self._device.set_tx_gain(self._tx_gain_db)
        if not self._tx_gain_confirmed:  # Any sooner, and the bare carrier would radiate.
            actual_db = self._device.call("getGain", self._device.soapy.SOAPY_SDR_TX, 0)
            error_db, wanted_db = actual_db - self._tx_gain_db, self._config.tx_gain_db
            self._confirm("tx_gain_db", wanted_db, wanted_db + error_db, checks.GAIN_TOLERANCE_DB)
            self._tx_gain_confirmed = True

    def _configure(self) -> None:
        """Apply every setting once, at the lowest transmit gain, because tuning can radiate."""
        device, config = self._device, self._config
        handle, tx, rx = device.handle, device.soapy.SOAPY_SDR_TX, device.soapy.SOAPY_SDR_RX
        self._idle_gain_db = float(handle.getGainRange(tx, 0).minimum())
        _attenuate(device, self._idle_gain_db, self._guardian)
        soapy_clock.select_sources(device)
        rate_hz, carrier_hz = float(config.sample_rate_hz), float(config.carrier_hz)
        if device.is_pluto and rate_hz > _PLUTO_GAPLESS_RATE_HZ:
            logger.warning(
                "%s: SoapySDR's Pluto module is known to leave transmit gaps from about 3 MS/s; "
                "prefer the pluto driver",
                config.address,
            )
        for direction, setting in ((rx, "rx_antenna"), (tx, "tx_antenna")):
            if antenna := getattr(config, setting):
                soapy_clock.require_choice(device, setting, handle.listAntennas(direction, 0))
                handle.setAntenna(direction, 0, antenna)
            handle.setSampleRate(direction, 0, rate_hz)
            handle.setBandwidth(direction, 0, rate_hz)
            handle.setFrequency(direction, 0, carrier_hz)
        for direction in (rx, tx):
            actual_hz = handle.getSampleRate(direction, 0)
            self._confirm("sample_rate_hz", rate_hz, actual_hz, checks.RATE_TOLERANCE_HZ)
            actual_hz = handle.getFrequency(direction, 0)
            self._confirm("carrier_hz", carrier_hz, actual_hz, checks.CARRIER_TOLERANCE_HZ)
        if handle.hasDCOffsetMode(rx, 0):
            handle.setDCOffsetMode(rx, 0, True)
        self._set_gains()

    def _set_gains(self) -> None:
        device, config = self._device, self._config
        handle, tx, rx = device.handle, device.soapy.SOAPY_SDR_TX, device.soapy.SOAPY_SDR_RX
        highest_db = float(handle.getGainRange(tx, 0).maximum())
        self._check_range("tx_gain_db", config.tx_gain_db, self._idle_gain_db - highest_db, 0)
        self._tx_gain_db = highest_db + float(config.tx_gain_db)
        gain_db = float(config.rx_gain_db)
        self._check_range("rx_gain_db", gain_db, *device.rx_gain_range_db())
        if handle.hasGainMode(rx, 0):
            handle.setGainMode(rx, 0, False)
        handle.setGain(rx, 0, gain_db)
        self._confirm("rx_gain_db", gain_db, handle.getGain(rx, 0), checks.GAIN_TOLERANCE_DB)
        idle_db = handle.getGain(tx, 0)
        self._confirm("the idle gain", self._idle_gain_db, idle_db, checks.GAIN_TOLERANCE_DB)

    def _open_streams(self) -> None:
        device = self._device
        self._receiver = Receiver(device)
        self._transmitter = Transmitter(device, self._guardian)
        # The Pluto module holds a lock while it writes, so the stream halts before the gain falls.
        self._shutdown[:0] = [
            self._transmitter.halt,
            partial(_attenuate, device, self._idle_gain_db, self._guardian),
            self._transmitter.close,
            self._receiver.close,
        ]
        self._transmitter.activate()
        if not device.is_pluto:
            self._receiver.prepare(0)  # Too slow on a USRP to leave until a burst is due.


def _attenuate(device: Device, idle_gain_db: float, guardian: Guardian) -> None:
    device.set_tx_gain(idle_gain_db)
    guardian.transmitter_off()


def _hand_back(iio: Any, uri: str, guardian: Guardian) -> None:
    ad936x.hand_back(iio.Context(uri))
    guardian.radio_closed()
