import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import sdr_ncota as ncota
from sdr_ncota import InputError, load_result, simulate
from tests.learning.sensors import text
from tests.support import command, run_script, small_paper

EXAMPLE = Path(__file__).parents[2] / "examples" / "own_problem.py"


class Counting(ncota.Task):
    name = "counting"

    class Settings(ncota.Settings):
        first: int = 1

    def problem(self, nodes):
        return ncota.consensus(self.settings.first + self.task.seed + np.arange(min(nodes, 5)))


def test_a_registered_task_has_keys_of_its_own_and_the_shared_ones():
    ncota.register(Counting)
    settings = {"task.kind": "counting", "task.first": 10, "task.seed": 100, "rounds": 1}
    assert simulate(small_paper(settings)).summary.optimum.norm == 112
    with pytest.raises(InputError, match=r"did you mean task\.first"):
        small_paper(settings | {"task.frist": 1})
    with pytest.raises(InputError, match=r"'counting' is for 5 nodes, and network\.nodes is 6"):
        simulate(small_paper(settings | {"network.nodes": 6}))


def test_a_task_may_not_shadow_a_shared_key():
    with pytest.raises(InputError, match=r"read self\.task\.batch_size"):

        class Clashing(ncota.Task):
            class Settings(ncota.Settings):
                batch_size: int = 64


def test_a_table_is_learned_without_pytorch_or_pandas(tmp_path):
    (tmp_path / "a.csv").write_text(text(), "utf-8")
    code = """if True:
        import sys
        sys.modules.update(torch=None, safetensors=None, pandas=None, openpyxl=None)
        import sdr_ncota as ncota, sdr_ncota.cli
        task = {"task.kind": "classification", "task.file": "a.csv", "task.target": "state"}
        result = ncota.simulate(ncota.load_scenario("pluto-bench", task | {"rounds": 1}))
        print(len(result.predict("a.csv")))
        try:
            ncota.simulate(ncota.load_scenario("pluto-bench", {"task.kind": "fashion-mnist-cnn"}))
        except ncota.InputError as error:
            print(error)
    """
    count, refusal = run_script([sys.executable, "-c", code], tmp_path).splitlines()
    assert count == "120" and "pip install '.[torch]'" in refusal


def test_the_example_network_is_launched_and_then_predicts(torch, tmp_path, monkeypatch):
    from typer.testing import CliRunner

    from sdr_ncota.cli import app
    from sdr_ncota.common import plugins

    plugin = shutil.copy(EXAMPLE, tmp_path)
    keys = ["task.kind=modulations", "network.nodes=2", "control.deadline_s=30"]
    options = [*(f"--set={key}" for key in keys), "--rounds=8", "--plugin", plugin, "--out=out"]
    done = command("launch", "pluto-bench", "--emulate=loopback", *options, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    launched = load_result(tmp_path / "out")

    monkeypatch.setattr(plugins, "files", [])
    np.save(tmp_path / "new.npy", new := np.random.default_rng(0).normal(size=(5, 2, 64)))
    arguments = ["predict", tmp_path / "out", tmp_path / "new.npy", "--plugin", plugin]
    said = CliRunner().invoke(
        app, [*map(str, arguments), "--probabilities"], catch_exceptions=False
    )
    simulated = simulate(launched.scenario)
    np.testing.assert_allclose(launched.models, simulated.models, atol=1e-4)
    shares = np.loadtxt(said.stdout.splitlines()[1:], delimiter=",")[:, 2:]
    np.testing.assert_allclose(shares, simulated.predict(new, probabilities=True), atol=1e-3)
