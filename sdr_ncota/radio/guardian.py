"""A lease on the transmitter, which a small process enforces if this one freezes or is killed."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from typing import Self

from sdr_ncota.common.errors import RadioError
from sdr_ncota.radio import guardian_process
from sdr_ncota.radio.guardian_process import CLOSED, IDLE, READY, TICK_S

OVERDUE_S = 1.0
"""This long after the last renewal, the owner should stop transmitting."""
LAPSE_S = 1.4
"""And this long after it, the guardian steps in. That leaves it 0.6 s of the 2 s promised."""


class Guardian:
    """Give one to `open_radio`, and `renew` it while the radio transmits. Use it as a context.

    A frozen process still holds a ``usb:`` device, so there the guardian first kills this process.
    """

    def __init__(self) -> None:
        self._uri = ""
        self._process: subprocess.Popen[bytes] | None = None
        self._attended_s: float | None = None

    @property
    def overdue(self) -> bool:
        """Whether the transmitter is on, and has gone too long without a renewal."""
        attended_s = self._attended_s
        return attended_s is not None and time.monotonic() - attended_s > OVERDUE_S

    def renew(self, as_of_s: float | None = None) -> None:
        """The transmitter was still wanted at this `time.monotonic`, or now.

        Free if it is off. A lease that is overdue stays so, until the radio next transmits.
        """
        if (attended_s := self._attended_s) is not None and not self.overdue:
            self._lease(max(attended_s, time.monotonic() if as_of_s is None else as_of_s))

    def adopt(self, uri: str) -> None:
        """For drivers: libiio reaches the radio at ``uri``. Returns once the process is ready."""
        if uri != self._uri:
            self.close()
            self._start(uri)

    def transmitter_on(self) -> None:
        """For drivers, before the gain rises."""
        self._lease(time.monotonic())

    def transmitter_off(self) -> None:
        """For drivers, once the gain is down."""
        self._attended_s = None
        self._tell(IDLE)

    def radio_closed(self) -> None:
        """For drivers, once nothing is left to put right."""
        self._attended_s = None
        self._tell(CLOSED)

    def close(self) -> None:
        """A radio that is still open is silenced."""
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
    """Stands in where none is wanted: it starts no process, and is never overdue."""

    def adopt(self, uri: str) -> None:
        pass

    def transmitter_on(self) -> None:
        pass
