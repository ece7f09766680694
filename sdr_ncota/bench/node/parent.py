"""The tie between a launched node and the process that started it: the pipe on its input."""

import os
import signal
import threading
import time

from sdr_ncota.bench.protocol.keys import Keyring

GRACE_S = 3.0
HOPELESS = 2
"""Exit status of a node whose input or plug-in is at fault, so that no restart can help."""


def attach_to_parent() -> Keyring:
    """Take this node's keys. When the pipe closes, stop in good order, or else by force."""
    # On Windows a thread that waits on the standard input blocks the loading of some libraries.
    pipe = os.fdopen(os.dup(0), "rb", buffering=0)
    with open(os.devnull, "rb") as nothing:  # noqa: PTH123
        os.dup2(nothing.fileno(), 0)
    keys = Keyring.from_line(pipe.readline())

    def watch() -> None:
        pipe.read()
        signal.raise_signal(signal.SIGTERM)
        time.sleep(GRACE_S)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    return keys
