"""The watchdog's process: ``python -m sdr_ncota.radio.guardian_process URI OWNER_PID``.

The radio's owner writes single bytes to its input, of which the latest counts: `CLOSED`, `IDLE`,
or else the number of ticks for which the transmitter may stay on. The input ends with the owner.
"""

import errno
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from sdr_ncota.radio import ad936x

CLOSED, IDLE = 255, 254
TICK_S = 0.01
READY = b"ready\n"

_RETRY_S, _LONGEST_RETRY_S = 0.05, 1.0
_PATIENCE_S = 10.0
"""Time for which the watchdog tries to reach a radio whose owner is gone."""
_TIMEOUT_MS = 1000


class _Watchdog:
    """A loop that attenuates the radio when renewals stop, and restores it when its owner ends."""

    def __init__(self, uri: str, owner_pid: int, iio: Any, notices: int) -> None:
        self._uri, self._owner_pid, self._iio, self._notices = uri, owner_pid, iio, notices

    def run(self, words: SimpleQueue[bytes]) -> None:
        state, due_s, retry_s, killed = CLOSED, None, _RETRY_S, False
        while True:
            try:
                word = words.get(timeout=due_s and max(due_s - time.monotonic(), 0))
            except Empty:
                fault = self._try(ad936x.attenuate)
                due_s = time.monotonic() + retry_s if fault else None
                retry_s = min(2 * retry_s, _LONGEST_RETRY_S)
                # Each system has its own error for a device that is held. One that is gone is off.
                if fault not in (0, errno.ENODEV) and self._uri.startswith("usb:") and not killed:
                    killed = self._kill_owner()
                continue
            if not word:
                break
            state, retry_s = word[-1], _RETRY_S
            due_s = time.monotonic() + state * TICK_S if state < IDLE else None
        if state != CLOSED and not self._hand_back() and state != IDLE:
            self._say("could not reach the radio, which may still be transmitting; unplug it")
        if killed:
            self._say("its node froze while transmitting, and was ended to free the USB device")

    def _hand_back(self) -> bool:
        due_s = time.monotonic() + _PATIENCE_S
        while self._try(ad936x.hand_back) not in (0, errno.ENODEV):
            if time.monotonic() > due_s:
                return False
            time.sleep(_RETRY_S)
        return True

    def _try(self, action: Callable[[Any], None]) -> int:
        """Apply an action to the radio, and return 0 or the error's number."""
        try:
            context = self._iio.Context(self._uri)
            context.set_timeout(_TIMEOUT_MS)
            action(context)
        except OSError as error:
            return error.errno or errno.EIO
        return 0

    def _kill_owner(self) -> bool:
        """Kill the radio's owner.

        Its end of the pipe is still open, so its PID cannot be reused yet.
        """
        try:
            # On Windows any signal but the two console events ends a process outright.
            os.kill(self._owner_pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        except OSError:
            return False
        return True

    def _say(self, text: str) -> None:
        with suppress(OSError):
            os.write(self._notices, f"{self._uri}: {text}\n".encode())


def _main(uri: str, owner_pid: str) -> None:
    # Whatever ends the owner may be sent here too, and this must outlast it.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    import iio

    # libiio prints every failure, and a terminal that is on hold would block it.
    notices = os.dup(2)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    words: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        with suppress(OSError), open(0, "rb", buffering=0) as pipe:
            while word := pipe.read(4096):
                words.put(word)
        words.put(b"")

    threading.Thread(target=listen, daemon=True).start()
    os.write(1, READY)
    _Watchdog(uri, int(owner_pid), iio, notices).run(words)


if __name__ == "__main__":
    _main(*sys.argv[1:])
