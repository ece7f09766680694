"""What each release's manual showed. It must keep working: add to it, and never edit it."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
import typer
from typer.main import get_command

import sdr_ncota
from sdr_ncota import load_scenario, simulate
from sdr_ncota.cli import app
from tests.support import run_script, small_bench

HERE = Path(__file__).parent


def each_shown(pattern):
    """Run a test once for each file of any release's manual that matches ``pattern``."""
    paths = sorted(HERE.glob(f"*/manual/{pattern}"))
    assert paths
    names = [f"{path.parts[-3]}/{path.name.partition('.')[0]}" for path in paths]
    return pytest.mark.parametrize("path", paths, ids=names)


def commands(script):
    """Return the arguments of each ``sdr-ncota`` command in a shell script."""
    lines = re.findall(r"^ *sdr-ncota ([^#>&\n]*)", script.read_text().replace("\\\n", ""), re.M)
    assert lines
    return [shlex.split(line) for line in lines]


def run_example(name, defined=None, release="0.2"):
    """Run a stored Python example, and return the names that it defines."""
    return runpy.run_path(str(HERE / release / "manual" / f"{name}.py.txt"), defined)


@each_shown("*.sh.txt")
def test_every_command_and_flag_is_still_accepted(path):
    known = get_command(app).commands
    for name, *arguments in commands(path):
        # The parser alone refuses an unknown flag, and loads no plug-in.
        parser = known[name].make_parser(typer.Context(known[name]))
        _, left_over, _ = parser.parse_args(arguments)
        assert not left_over


def test_the_example_scheme_jammer_and_optimizer_learn_together():
    for piece in ("scheme", "jammer", "optimizer"):
        run_example(f"own_{piece}")
    pieces = {"scheme": "example", "jammer.kind": "sweeper", "optimizer.kind": "momentum"}
    errors = simulate(small_bench(pieces | {"rounds": 30})).metrics["normalized_error"]
    assert errors[-1] < 0.5 * errors[0]


def test_the_example_task_trains_its_network(torch):
    run_example("own_problem")
    scenario = small_bench({"task.kind": "modulations", "scheme": "phase-ncota", "rounds": 10})
    losses = simulate(scenario).metrics["training_loss"]
    assert losses[-1] < losses[0]


def test_the_data_pages_examples_learn(capsys):
    run_example("data")
    weather, weights = capsys.readouterr().out.splitlines()
    assert weather == "['rain' 'fair']"
    assert [float(w) for w in weights.strip("[]").split()] == pytest.approx([1, -1], abs=0.1)


def test_the_data_pages_network_learns(torch):
    scenario = small_bench({"scheme": "phase-ncota", "rounds": 100})
    earlier = {"ncota": sdr_ncota, "rng": np.random.default_rng(0), "scenario": scenario}
    losses = run_example("data-torch", earlier)["result"].metrics["training_loss"]
    assert losses[-1] < 0.8 * losses[0]


@each_shown("*.toml")
def test_a_bench_file_opens(path):
    assert len(load_scenario(path, {"radio.carrier_hz": "2.44 GHz"}).radios) >= 2


def test_the_first_readmes_commands_run(tmp_path):
    said = run_script(["bash", "-e", HERE / "0.1" / "manual" / "readme.sh.txt"], tmp_path)
    assert "Results are in results/pair" in said


def test_the_python_examples_of_the_readme_and_the_api_page_run(tmp_path):
    code = [(HERE / "0.1" / "manual" / f"{page}.py.txt").read_text() for page in ("readme", "api")]
    run_script([sys.executable, "-c", "\n".join(code)], tmp_path)
    assert (tmp_path / "sheet.png").exists()


class Wire:
    def begin(self, tick, senders, iq, samples):
        self.air = sum(iq, np.zeros(samples, np.complex64))

    def capture(self, receivers):
        return self.air[None]

    def set_gains(self, node, tx_gain_db, rx_gain_db):
        pass


def test_the_imports_that_the_radios_page_showed_work():
    from sdr_ncota.emulation.bench import DRIVERS, EmulatedBench
    from sdr_ncota.radio.base import Burst, Radio, RadioConfig
    from sdr_ncota.radio.drivers import open_radio
    from sdr_ncota.radio.libraries import check_libraries

    iq = np.full(4096, 0.25j, np.complex64)
    with EmulatedBench(Wire(), 2, 5e6) as bench:
        a, b = (
            RadioConfig(
                DRIVERS["loopback"],
                bench.address(node, "loopback"),
                915e6,
                5e6,
                tx_gain_db=-40,
                rx_gain_db=30,
            )
            for node in range(2)
        )
        with open_radio(a) as sender, open_radio(b) as listener:
            assert isinstance(sender, Radio)
            sender.transmit(iq, Burst(0))
            assert np.array_equal(listener.capture(4096, Burst(0)), iq)
        run_example("radios")["send_guarded"](a, iq)
    assert check_libraries()


def printed_numbers(capsys):
    """Return the numbers in each line that an example printed."""
    lines = capsys.readouterr().out.splitlines()
    return [[float(word) for word in re.findall(r"-?\d[\d.e-]*", line)] for line in lines]


def test_the_tutorial_of_0_3_prints_what_it_promised(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run_example("tutorial", release="0.3")
    (*mean, offset_hz), learned = printed_numbers(capsys)
    assert mean == pytest.approx([23, 21.5, 21], abs=1)
    # One frame's offset scatters, as tests/phy/test_acquisition.py measures. The guards absorb it.
    assert abs(offset_hz - 31_000) < load_scenario("pluto-bench").waveform.tolerance_hz
    assert learned[:3] == pytest.approx(learned[3:], abs=0.2)
    assert (tmp_path / "sum.png").exists()


def test_the_api_page_of_0_3_prints_what_it_promised(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run_example("api", release="0.3")
    (error, *shape), _, mean = printed_numbers(capsys)
    assert error < 1
    assert shape == [8, 5]
    assert mean == pytest.approx([22, 22, 19.5, 23.5], abs=0.5)
    assert (tmp_path / "curves.pdf").exists()


def test_the_example_scheme_of_0_3_learns_on_its_example_channel():
    for piece in ("scheme", "channel"):
        run_example(f"own_{piece}", release="0.3")
    pieces = {"scheme": "example", "channel.kind": "hall", "rounds": 30}
    errors = simulate(small_bench(pieces)).metrics["normalized_error"]
    assert errors[-1] < 0.5 * errors[0]


def test_the_radios_page_of_0_3_sends_and_listens(needs_pluto):
    from sdr_ncota.emulation.bench import EmulatedBench

    send_and_listen = run_example("radios", release="0.3")["send_and_listen"]
    with EmulatedBench(Wire(), 1, 5e6) as bench:
        heard = send_and_listen(bench.address(0, "pluto"), 915e6, np.full(4096, 0.25j))
        assert (heard.size, bench.transmitting()) == (65536, set())
