"""The driver of the loopback radio: an ideal, untimed radio on the emulated channel."""

import re
import socket
import weakref

import numpy as np

from sdr_ncota.common.arrays import IQ
from sdr_ncota.common.errors import BurstLostError, InputError, RadioError
from sdr_ncota.radio import air_protocol as wire, checks
from sdr_ncota.radio.air_protocol import Operation, Status
from sdr_ncota.radio.base import Burst, Identity, Radio, RadioConfig


class LoopbackRadio(Radio):
    """A radio that passes samples on untouched, because the channel model has the converters.

    A capture mixes only the transmissions that carry its burst's index, so a run does not
    depend on how its processes are scheduled.
    """

    identity = Identity("loopback")

    def __init__(self, config: RadioConfig) -> None:
        checks.check_config(config)
        checks.refuse_time_source(config, "the loopback radio")
        checks.confirm_serial(config, self.identity)
        match = re.fullmatch(r"127\.0\.0\.1:(\d{1,5})/(\d{1,9})", config.address)
        if match is None or int(match[1]) > 65535:
            raise InputError(f"a loopback address is 127.0.0.1:PORT/NODE, not {config.address!r}")
        self._address = config.address
        self._sending = False
        try:
            self._socket = socket.create_connection(("127.0.0.1", int(match[1])), config.timeout_s)
        except OSError as error:
            raise RadioError(f"{config.address}: no air server answers ({error})") from error
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._disconnect = weakref.finalize(self, self._socket.close)
        self._request(Operation.ATTACH, wire.ATTACHMENT.pack(wire.VERSION, int(match[2])))
        # The loopback radio has no oscillator to mistune, which the air is told with NaN.
        gains = config.tx_gain_db, config.rx_gain_db
        tuning = wire.TUNING.pack(config.sample_rate_hz, np.nan, np.nan, *gains)
        self._request(Operation.TUNE, tuning)
        self.device_calls = 0

    def transmit(self, iq: IQ, burst: Burst) -> None:
        self._request(Operation.SEND, checks.finite_samples(iq).tobytes(), _index(burst))
        self._sending = True

    def capture(self, samples: int, burst: Burst) -> IQ:
        count = wire.COUNT.pack(checks.sample_count(samples))
        return np.frombuffer(self._request(Operation.CAPTURE, count, _index(burst)), np.complex64)

    def stop(self) -> None:
        if self._sending:
            self._sending = False
            self._request(Operation.SILENCE)

    def close(self) -> None:
        # Hanging up silences the node too, but only once the server notices.
        try:
            self.stop()
        except RadioError:
            pass
        finally:
            self._disconnect()

    def _request(
        self, operation: Operation, payload: bytes = b"", index: int = wire.ABSENT
    ) -> bytearray:
        if not self._disconnect.alive:
            raise RadioError(f"{self._address}: the radio is closed")
        self.device_calls += 1
        try:
            header = wire.REQUEST.pack(operation, len(payload), index, wire.ABSENT)
            self._socket.sendall(header + payload)
            status, size = wire.REPLY.unpack(wire.receive(self._socket, wire.REPLY.size))
            answer = wire.receive(self._socket, size)
            if status not in (Status.OK, Status.LOST):
                raise ConnectionError(answer.decode(errors="replace"))
        except BaseException as error:
            # An interrupt, too, leaves a reply in flight that the next request would misread.
            self._sending = False
            self._disconnect()
            if isinstance(error, OSError):
                raise RadioError(f"{self._address}: {error}") from error
            raise
        if status == Status.LOST:
            raise BurstLostError(f"{self._address}: {answer.decode(errors='replace')}")
        return answer


def _index(burst: Burst) -> int:
    checks.refuse_start_time(burst)
    if not 0 <= burst.index < 1 << 63:
        raise InputError(f"a burst's index must lie in [0, 2**63), not {burst.index}")
    return burst.index
