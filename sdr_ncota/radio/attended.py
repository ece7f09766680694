"""Radios for a user's own script, which transmit only while it lives and is not interrupted."""

import logging
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from sdr_ncota.common.arrays import IQ
from sdr_ncota.common.errors import BurstLostError, RadioError
from sdr_ncota.radio.base import Burst, Radio, RadioConfig, ReadBack
from sdr_ncota.radio.drivers import open_radio
from sdr_ncota.radio.guardian import OVERDUE_S, Guardian
from sdr_ncota.radio.interrupts import intercepting, interrupts_held, recovering_interrupts

logger = logging.getLogger(__name__)

_RENEWAL_S = 0.1


@contextmanager
def attended_radios(configs: Iterable[RadioConfig]) -> Iterator[list[Radio]]:
    """Open each radio with a watchdog, and stop every transmitter at Ctrl-C, even a caught one."""
    radios: list[_Attended] = []

    def silence_all(deliver: Callable[[], object]) -> None:
        for radio in radios:
            radio.silence()
        deliver()

    with ExitStack() as stack:
        recover = stack.enter_context(recovering_interrupts())
        stack.enter_context(intercepting(silence_all))
        for config in configs:
            guardian = stack.enter_context(Guardian())
            radios.append(stack.enter_context(_Attended(config, guardian, recover)))
        yield list(radios)


class _Attended(Radio):
    """A radio whose watchdog a thread renews, so that its user may sleep or wait for input."""

    def __init__(
        self, config: RadioConfig, guardian: Guardian, recover_interrupt: Callable[[], None]
    ) -> None:
        self._radio = open_radio(config, guardian)
        self._address, self._guardian = config.address, guardian
        self._recover_interrupt = recover_interrupt
        self._lock, self._closed = threading.Lock(), threading.Event()
        self.identity, self.device_calls = self._radio.identity, self._radio.device_calls
        threading.Thread(target=self._renew, name="watchdog renewal", daemon=True).start()

    def read_back(self) -> ReadBack | None:
        with self._turn():
            return self._radio.read_back()

    def time_ns(self) -> int | None:
        with self._turn():
            return self._radio.time_ns()

    def transmit(self, iq: IQ, burst: Burst) -> None:
        self._recover_interrupt()
        with self._turn():
            self._radio.transmit(iq, burst)

    def capture(self, samples: int, burst: Burst) -> IQ:
        self._recover_interrupt()
        with self._turn():
            return self._radio.capture(samples, burst)

    def stop(self) -> None:
        with self._turn():
            self._radio.stop()

    def silence(self) -> None:
        """Stop the transmitter. A radio that fails to stop closes itself, which silences it too."""
        with suppress(RadioError, BurstLostError):
            self.stop()

    def close(self) -> None:
        with self._turn():
            self._radio.close()
            self._closed.set()

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """Keep other threads and Ctrl-C's handler off the radio during one call."""
        with interrupts_held(), self._lock:
            try:
                yield
            except RadioError:
                # It has closed itself, perhaps without going silent, so its watchdog takes over.
                self._closed.set()
                self._guardian.close()
                raise
            finally:
                self.device_calls = self._radio.device_calls

    def _renew(self) -> None:
        while not self._closed.wait(_RENEWAL_S):
            self._guardian.renew()
            if self._guardian.overdue:
                with suppress(RadioError, BurstLostError), self._turn():
                    if self._guardian.overdue and not self._closed.is_set():
                        logger.warning(
                            "%s: stopped transmitting, because Python stood still for over %g s",
                            self._address,
                            OVERDUE_S,
                        )
                        self._radio.stop()
