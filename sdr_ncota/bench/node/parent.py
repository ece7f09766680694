"""Ties a launched node's life to the process that started it."""

import os
import signal
import threading
import time

GRACE_S = 3.0


def end_with_parent() -> None:
    """Stop in good order when the pipe closes, and by force if that hangs."""

    def watch() -> None:
        while os.read(0, 1024):
            pass
        signal.raise_signal(signal.SIGTERM)
        time.sleep(GRACE_S)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
