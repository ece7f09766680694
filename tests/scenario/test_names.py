import subprocess
import sys

import pytest

from sdr_ncota import load_scenario
from sdr_ncota.common.registry import BUILT_IN
from sdr_ncota.scenario.pieces import INTERFERERS, KINDS, OPTIMIZERS, TASKS

REFUSE = """
import sys
from sdr_ncota.cli import main
try:
    main()
finally:
    print(*{"numpy", "numba", "scipy", "matplotlib", "zmq"} & set(sys.modules))
"""


def test_the_listed_names_are_the_built_in_pieces():
    listed = [names.split() for names in BUILT_IN.values()]
    assert listed == [list(registry.built_in) for registry in KINDS.values()]


def test_a_section_declares_every_key_of_its_built_in_pieces():
    scenario = load_scenario("paper")
    sections = {INTERFERERS: scenario.jammer, OPTIMIZERS: scenario.optimizer, TASKS: scenario.task}
    for registry, section in sections.items():
        for piece in registry.built_in.values():
            assert piece.Settings.model_fields.keys() <= type(section).model_fields.keys()


@pytest.mark.parametrize(
    ("command", "mistake", "cure"),
    [
        (["run"], "network.nodez=3", "network.nodes"),
        (["bias"], "scheme=ir-ncoat", "ir-ncota"),
        (["launch"], "jammer.knd=tone", "jammer.kind"),
        (["sweep"], "task.kind=consensu", "consensus"),
        (["compare"], "jammer.kind=gausian", "gaussian"),
        (["node", "--name=a"], "optimizer.profil=paper", "optimizer.profile"),
    ],
)
def test_a_mistake_is_refused_before_a_numerical_library_is_loaded(
    command, mistake, cure, tmp_path
):
    arguments = [sys.executable, "-c", REFUSE, *command, "paper", "--set", mistake]
    done = subprocess.run(arguments, capture_output=True, text=True, cwd=tmp_path)
    assert (done.returncode, done.stdout.strip()) == (2, "")
    assert f"did you mean {cure}?" in done.stderr
