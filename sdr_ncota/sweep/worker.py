"""A local worker process, which reads one scenario a line, as a JSON string, and writes replies.

It ends the moment its input closes, so it cannot outlive a sweep that was killed.
"""

import json
import os
import sys
import threading
import traceback

from sdr_ncota.sweep.record import Reply, every, perform

_REPLIES = sys.stdout


def _run(scenario: str) -> None:
    def tell(rounds: int) -> None:
        print(Reply(rounds=rounds).model_dump_json(), file=_REPLIES, flush=True)

    try:
        print(perform(scenario, every(0.5, tell)), file=_REPLIES, flush=True)
    except Exception:
        # The sweep reports the last line, and starts a new worker.
        traceback.print_exc()
        os._exit(1)


if __name__ == "__main__":
    sys.stdout = sys.stderr  # A plug-in's prints must not be taken for replies.
    for line in sys.stdin:
        threading.Thread(target=_run, args=[json.loads(line)]).start()
    os._exit(0)
