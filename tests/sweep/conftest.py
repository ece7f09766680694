"""A scenario small enough that starting a worker is most of a sweep's time."""

import sys

import pytest

from sdr_ncota.cli import main

TINY = """
rounds = 20
[network]
nodes = 4
[radio]
carrier_hz = "1 GHz"
[waveform]
kind = "direct"
max_offset_ppm = 0
[sounding]
correct_gains = false
[task]
kind = "consensus"
dimension = 3
"""


@pytest.fixture
def tiny(tmp_path):
    path = tmp_path / "tiny.toml"
    path.write_text(TINY)
    return path


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs ``sdr-ncota`` in this process, and returns its status and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["sdr-ncota", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, "".join(capsys.readouterr())

    return run
