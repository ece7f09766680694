"""A watchdog process, which silences the transmitter if its owner freezes or is killed."""

import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import Self

from sdr_ncota.common.errors import RadioError
from sdr_ncota.radio import guardian_process
from sdr_ncota.radio.guardian_process import CLOSED, IDLE, READY, TICK_S

OVERDUE_S = 1.0
"""Time after the last renewal at which the owner should stop transmitting."""
LAPSE_S = 1.4
"""Time after the last renewal at which the watchdog acts, leaving it 0.6 s of the 2 s promised."""


class Guardian:
    """A watchdog that silences one transmitter if this process freezes or is killed.

    Use it in a ``with`` block, give it to `open_radio`, and call `renew` at least once a second
    while the radio transmits. A frozen process still holds a ``usb:`` device, so there the
    watchdog first kills this process.

    Example:
        >>> with Guardian() as guardian:
        ...     guardian.renew()
        ...     guardian.overdue
        False
    """

    def __init__(self) -> None:
        self._uri = ""
        self._process: subprocess.Popen[bytes] | None = None
        self._attended_s: float | None = None
        self._lock = threading.RLock()  # Another thread may renew while the driver stops.

    @property
    def overdue(self) -> bool:
        """Whether the transmitter is on, and has gone too long without a renewal."""
        attended_s = self._attended_s
        return attended_s is not None and time.monotonic() - attended_s > OVERDUE_S

    def renew(self, as_of_s: float | None = None) -> None:
        """Record that the transmitter was still wanted at this `time.monotonic`, or now.

        This does nothing if the transmitter is off. An overdue watchdog stays overdue until the
        radio next transmits.
        """
        with self._lock:
            if (attended_s := self._attended_s) is not None and not self.overdue:
                self._lease(max(attended_s, time.monotonic() if as_of_s is None else as_of_s))

    def adopt(self, uri: str) -> None:
        """Guard the radio at this libiio URI.

        A driver calls this, and it waits for the watchdog.
        """
        if uri != self._uri:
            self.close()
            self._start(uri)

    def transmitter_on(self) -> None:
        """Start the watchdog's timer. A driver calls this before it raises the gain."""
        with self._lock:
            self._lease(time.monotonic())

    def transmitter_off(self) -> None:
        """Stop the watchdog's timer. A driver calls this once it has lowered the gain."""
        self._end_lease(IDLE)

    def radio_closed(self) -> None:
        """Tell the watchdog that the driver has closed the radio and left it silent."""
        self._end_lease(CLOSED)

    def close(self) -> None:
        """End the watchdog process, which first silences a radio that is still open."""
        with self._lock:
            process, self._process, self._uri = self._process, None, ""
        if process and process.stdin:
            process.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                process.wait(LAPSE_S)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _lease(self, attended_s: float) -> None:
        self._attended_s = attended_s
        self._tell(max(int((attended_s + LAPSE_S - time.monotonic()) / TICK_S), 0))

    def _end_lease(self, word: int) -> None:
        with self._lock:
            self._attended_s = None
            self._tell(word)

    def _tell(self, word: int) -> None:
        if self._process and self._process.stdin:
            try:
                self._process.stdin.write(bytes([word]))
            except OSError:  # Someone has killed it.
                uri = self._uri
                self.close()
                self._start(uri)
                self._tell(word)

    def _start(self, uri: str) -> None:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", guardian_process.__name__, uri, str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            # Ctrl-Z, Ctrl-C and a closed terminal must all miss it.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        assert process.stdout
        with process.stdout:
            answer = process.stdout.readline()
        self._process, self._uri = process, uri
        if answer.strip() != READY.strip():
            self.close()
            raise RadioError(f"{uri}: the guardian's process did not start")


class NoGuardian(Guardian):
    """A stand-in where no watchdog is wanted. It starts no process, and is never overdue."""

    def adopt(self, uri: str) -> None:
        pass

    def transmitter_on(self) -> None:
        pass
