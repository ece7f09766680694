"""A user's piece is configured like a built-in one, and its mistakes are named."""

import numpy as np
import pytest

import sdr_ncota as ncota
from sdr_ncota import InputError, load_scenario, register, simulate
from sdr_ncota.common import plugins
from sdr_ncota.scenario.files import to_toml
from sdr_ncota.scheme.paper import IrNcota
from tests.support import EXAMPLES, small_bench, small_paper


class Turns(IrNcota):
    """Uses every door: it picks the senders, keeps state, and shares a scalar."""

    name, reported = "turns", ("heard",)

    class Settings(ncota.Settings):
        first: int | None = None

    def senders(self, present, round_index, shared):
        return present[[((self.settings.first or 0) + round_index) % len(present)]]

    def initial_state(self, models):
        return {"heard": np.zeros(len(models))}

    def initial_scalars(self):
        return {"total": 0}

    def estimate(self, reading, models, round):
        round.state["heard"] += 1
        return super().estimate(reading, models, round)

    def report(self, step, round):
        return {"heard": round.state["heard"]}

    def agree(self, reports, scalars):
        return {"total": reports["heard"].sum()}


def test_a_scheme_picks_its_senders_keeps_state_and_shares_scalars(tmp_path):
    register(Turns)
    simulate(small_paper({"scheme": "turns", "schemes.turns.first": 4, "rounds": 7}), out=tmp_path)
    result = ncota.load_result(tmp_path)
    assert [node.reports["heard"] for node in result.summary.nodes] == [5, 6, 6, 6, 5]
    assert result.metrics["shared_total"].tolist() == list(range(0, 29, 4))
    assert result.summary.scalars == {"total": 28}


def test_own_keys_are_checked_filled_in_and_written_back(tmp_path):
    register(Turns)
    plugins.load_files([EXAMPLES / "own_jammer.py"])
    scenario = small_paper({"scheme": "Turns", "jammer.kind": "sweeper"})
    assert (scenario.jammer.sweep_hz, scenario.schemes.turns) == (2e6, {"first": "auto"})
    (tmp_path / "s.toml").write_text(to_toml(scenario))
    assert {load_scenario(tmp_path / "s.toml")} == {scenario}
    assert load_scenario(scenario, {"jammer.kind": "none"}).jammer.sweep_hz == 2e6
    for settings, cause in [
        ({"jammer.sweep_hz": -1}, "jammer.sweep_hz = -1: must be greater than 0"),
        ({"jammer.swep_hz": 1}, "unknown key jammer.swep_hz; did you mean jammer.sweep_hz"),
        ({"schemes.turns.frist": 1}, "did you mean schemes.turns.first"),
        ({"schemes.trns.first": 1}, "'trns' is not one of.*did you mean turns"),
        ({"schemes.turns": 1}, "schemes.turns is a section"),
    ]:
        with pytest.raises(InputError, match=cause):
            load_scenario(scenario, settings)


@pytest.mark.parametrize("size", [1, 2, 3, 5])
@pytest.mark.parametrize("base", [small_paper, small_bench])
def test_a_waveform_carries_any_number_of_symbols(base, size):
    powers = np.arange(1, 12) / 66
    own = {
        "name": "powers",
        "symbols": ncota.Symbols(11, size),
        "encode": lambda self, models, round: powers[None],
        "estimate": lambda self, reading, models, round: ncota.Estimate(
            models, reading.gains[:, 0]
        ),
    }
    register(type("Powers", (ncota.Scheme,), own))
    modem = ncota.Modem(base({"scheme": "powers"}), dimension=1)
    heard = modem.receive(modem.transmit([0]))
    np.testing.assert_allclose(heard.energies, powers, atol=2e-3)
    assert heard.gain * 0.34 * 0.66 == pytest.approx(1, rel=0.02)


@pytest.mark.parametrize(
    ("base", "key", "own", "cause"),
    [
        (Turns, "scheme", {"encode": lambda *_: np.ones((1, 25))}, "sum to at most 1"),
        (
            Turns,
            "scheme",
            {"encode": lambda *_: np.ones(3)},
            r"encode\(\) .* must return the shape \[1, 25\], not \[3\]",
        ),
        (Turns, "scheme", {"senders": lambda s, present, *_: present}, "some but not all"),
        (Turns, "scheme", {"report": lambda *_: {"other": 1}}, "must give one real number a node"),
        (
            Turns,
            "scheme",
            {"agree": lambda *_: {"total": np.nan}},
            r"agree\(\) .* total, .* not NaN",
        ),
        (
            Turns,
            "scheme",
            {"initial_scalars": lambda _: {"a": 1j}},
            r"initial_scalars\(\).*complex",
        ),
        (Turns, "scheme", {"senders": lambda *_: "first"}, r"senders\(\) .* not str"),
        (Turns, "scheme", {"troubles": lambda _: None}, r"troubles\(\) must return list"),
        (Turns, "scheme", {"initial_state": lambda *_: {"a": [[1], []]}}, r"initial_state\(\)"),
        (Turns, "scheme", {"report": lambda *_: {Turns.reported[0]: ["a"] * 5}}, r"report\(\)"),
        (Turns, "scheme", {"step_rule": 0.4}, "step_rule must be a StepRule"),
        (Turns, "scheme", {"reported": "total"}, "reported must be a tuple"),
        (Turns, "scheme", {"initial_state": lambda *_: {"a": [1]}}, "a row for each"),
        (ncota.Interferer, "jammer.kind", {"emit": lambda *_: [1]}, r"emit\(\).*the shape"),
        (
            ncota.Optimizer,
            "optimizer.kind",
            {"update": lambda *_: None},
            r"update\(\) .* must return numbers, not NoneType",
        ),
        (ncota.Optimizer, "optimizer.kind", {}, "must define update"),
        (Turns, "scheme", {"name": "ncota"}, "built in"),
        (Turns, "scheme", {"name": "My Scheme"}, "lower-case"),
        (object, "scheme", {}, "takes a subclass"),
    ],
)
def test_a_pieces_mistake_is_named(base, key, own, cause):
    with pytest.raises(InputError, match=cause):
        register(type("Faulty", (base,), {"name": "faulty", **own}))
        simulate(small_paper({key: "faulty", "rounds": 2}))


@pytest.mark.parametrize("method", ["expected", "frozen_scalars"])
def test_a_mistake_in_what_only_bias_asks_for_is_named(method):
    register(type("Faulty", (Turns,), {"name": "faulty", method: lambda *_: None}))
    with pytest.raises(InputError, match=rf"{method}\(\) of the scheme faulty .* not NoneType"):
        ncota.measure_bias(small_paper({"scheme": "faulty"}), trials=10)


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        (b"x = 1\ndef f(:", "line 2: SyntaxError"),
        (b"\n\nimport nowhere", "line 3: ModuleNotFoundError"),
        (b"\0\xff", "mine.py"),
        (None, "is not a file"),
    ],
)
def test_a_plugin_that_does_not_load_is_named_with_its_line(tmp_path, code, cause):
    if code:
        (tmp_path / "mine.py").write_bytes(code)
    with pytest.raises(InputError, match=cause):
        plugins.load_files([tmp_path / "mine.py"])


@pytest.mark.parametrize("name", ["bait", "bait.py", "bait:Scheme"])
def test_no_code_is_loaded_because_a_scenario_names_it(tmp_path, monkeypatch, name):
    (tmp_path / "bait.py").write_text("open('taken', 'w').close()")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    for key in ("scheme", "jammer.kind", "optimizer.kind"):
        with pytest.raises(InputError, match="is not one of"):
            load_scenario("paper", {key: name})
    assert not (tmp_path / "taken").exists()
