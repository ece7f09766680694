"""The public API. `lazy_loader` reads this list, and so do type checkers."""

from .bench.by_hand import open_radios as open_radios
from .bench.coordinator.run import coordinate as coordinate, launch as launch
from .bench.node.run import run_node as run_node
from .bench.snapshot import Snapshot as Snapshot, load_snapshot as load_snapshot
from .captures.capture import Capture as Capture, open_capture as open_capture
from .channel.fading import Channel as Channel
from .channel.interferer import Interferer as Interferer
from .common.errors import (
    BenchError as BenchError,
    BurstLostError as BurstLostError,
    ControlError as ControlError,
    InputError as InputError,
    NcotaError as NcotaError,
    RadioError as RadioError,
)
from .common.settings import Settings as Settings
from .experiment.bias import Bias as Bias
from .experiment.cost import RoundCost as RoundCost, round_cost as round_cost
from .experiment.layout_figure import plot_layout as plot_layout
from .experiment.received_frames import (
    ReceivedFrame as ReceivedFrame,
    received_frames as received_frames,
)
from .experiment.results import (
    Result as Result,
    load_result as load_result,
    plot_results as plot_results,
)
from .inspection.findings import Inspection as Inspection, inspect_capture as inspect_capture
from .learning.custom import custom_problem as custom_problem
from .learning.networks.problem import torch_problem as torch_problem
from .learning.problem import Problem as Problem
from .learning.quadratic import consensus as consensus, least_squares as least_squares
from .learning.shards import deal_samples as deal_samples
from .learning.softmax import classification as classification
from .learning.tasks import Task as Task
from .optimizer.interface import Optimizer as Optimizer, Step as Step
from .optimizer.steps import StepRule as StepRule
from .phy.reception import Reception as Reception
from .radio.base import Burst as Burst, Radio as Radio
from .scenario.files import load_scenario as load_scenario
from .scenario.pieces import register as register
from .scenario.schema import Scenario as Scenario
from .scheme.interface import (
    Estimate as Estimate,
    Reading as Reading,
    Round as Round,
    Scheme as Scheme,
    Symbols as Symbols,
)
from .scheme.links import Links as Links, LinkScheme as LinkScheme
from .simulation.loopback import Loopback as Loopback
from .simulation.modem import Modem as Modem
from .simulation.run import simulate as simulate
from .sweep.api import run_paper as run_paper, run_sweep as run_sweep
from .sweep.bias import measure_bias as measure_bias, sweep_bias as sweep_bias
from .sweep.bias_table import BiasSweep as BiasSweep, load_bias_sweep as load_bias_sweep
from .sweep.stored import Sweep as Sweep, load_sweep as load_sweep
