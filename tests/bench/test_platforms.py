"""What Windows lacks or does differently, as far as Linux can be made to show it.

Names that a system lacks are for mypy to find: .ci/run checks the types for each.
"""

import asyncio
import os
import subprocess
from pathlib import Path

from sdr_ncota.bench.protocol.keys import throwaway_keys
from sdr_ncota.bench.protocol.transport import Hub, Link
from sdr_ncota.common.storage import write_atomically
from tests.bench.rig import wait_for
from tests.support import COMMAND


def test_keys_are_checked_without_an_event_loop(monkeypatch):
    monkeypatch.delattr(asyncio.selector_events.BaseSelectorEventLoop, "add_reader")
    ours, theirs = throwaway_keys(["a"])
    with Hub("127.0.0.1:0", ours, 1000) as hub, Link(hub.endpoint, theirs["a"]) as link:
        wait_for(lambda: link.send(b"hello"), 20)
        assert wait_for(hub.receive, 20)[1:] == (b"hello", "a")


def test_redirected_output_is_utf_8_whatever_the_code_page(tmp_path):
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    command = [*COMMAND, "keygen", "a", "--out", tmp_path / "γ"]
    done = subprocess.run(command, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert "γ".encode() in done.stdout


def test_a_file_that_a_reader_holds_for_a_moment_is_still_replaced(monkeypatch, tmp_path):
    def refuse_once(source, target):
        monkeypatch.undo()
        raise PermissionError

    monkeypatch.setattr(Path, "replace", refuse_once)
    write_atomically(tmp_path / "checkpoint", b"new")
    assert (tmp_path / "checkpoint").read_bytes() == b"new"
