"""Interference-robust non-coherent over-the-air computation.

The names here are the public API. Each is imported on first use, so the command line starts fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from sdr_ncota.common.errors import (
    BenchError,
    BurstLostError,
    ControlError,
    InputError,
    NcotaError,
    RadioError,
)

if TYPE_CHECKING:
    from sdr_ncota.bench.by_hand import open_radios
    from sdr_ncota.bench.coordinator.run import coordinate
    from sdr_ncota.bench.node.run import run_node
    from sdr_ncota.bench.snapshot import Snapshot, load_snapshot
    from sdr_ncota.captures.capture import Capture, open_capture
    from sdr_ncota.captures.reception import Reception
    from sdr_ncota.channel.fading import Channel
    from sdr_ncota.channel.interferer import Interferer
    from sdr_ncota.common.settings import Settings
    from sdr_ncota.experiment.cost import RoundCost, round_cost
    from sdr_ncota.experiment.layout_figure import plot_layout
    from sdr_ncota.experiment.results import Result, load_result, plot_results
    from sdr_ncota.inspection.findings import Inspection, inspect_capture
    from sdr_ncota.learning.custom import custom_problem
    from sdr_ncota.learning.networks.problem import torch_problem
    from sdr_ncota.learning.problem import Problem
    from sdr_ncota.learning.quadratic import consensus, least_squares
    from sdr_ncota.learning.shards import deal_samples
    from sdr_ncota.learning.softmax import classification
    from sdr_ncota.learning.tasks import Task
    from sdr_ncota.optimizer.interface import Optimizer, Step
    from sdr_ncota.optimizer.steps import StepRule
    from sdr_ncota.radio.base import Burst, Radio
    from sdr_ncota.scenario.files import load_scenario
    from sdr_ncota.scenario.pieces import register
    from sdr_ncota.scenario.schema import Scenario
    from sdr_ncota.scheme.interface import Estimate, Reading, Round, Scheme, Symbols
    from sdr_ncota.scheme.links import Links, LinkScheme
    from sdr_ncota.simulation.bias import Bias, measure_bias
    from sdr_ncota.simulation.loopback import Loopback
    from sdr_ncota.simulation.modem import Modem
    from sdr_ncota.simulation.run import simulate
    from sdr_ncota.sweep.stored import Sweep, load_sweep

_HOMES = {
    "bench.by_hand": ("open_radios",),
    "bench.coordinator.run": ("coordinate",),
    "bench.node.run": ("run_node",),
    "bench.snapshot": ("Snapshot", "load_snapshot"),
    "captures.capture": ("Capture", "open_capture"),
    "captures.reception": ("Reception",),
    "channel.fading": ("Channel",),
    "channel.interferer": ("Interferer",),
    "common.settings": ("Settings",),
    "experiment.cost": ("RoundCost", "round_cost"),
    "experiment.layout_figure": ("plot_layout",),
    "experiment.results": ("Result", "load_result", "plot_results"),
    "inspection.findings": ("Inspection", "inspect_capture"),
    "learning.custom": ("custom_problem",),
    "learning.networks.problem": ("torch_problem",),
    "learning.problem": ("Problem",),
    "learning.quadratic": ("consensus", "least_squares"),
    "learning.shards": ("deal_samples",),
    "learning.softmax": ("classification",),
    "learning.tasks": ("Task",),
    "optimizer.interface": ("Optimizer", "Step"),
    "optimizer.steps": ("StepRule",),
    "radio.base": ("Burst", "Radio"),
    "scenario.files": ("load_scenario",),
    "scenario.pieces": ("register",),
    "scenario.schema": ("Scenario",),
    "scheme.interface": ("Estimate", "Reading", "Round", "Scheme", "Symbols"),
    "scheme.links": ("LinkScheme", "Links"),
    "simulation.bias": ("Bias", "measure_bias"),
    "simulation.loopback": ("Loopback",),
    "simulation.modem": ("Modem",),
    "simulation.run": ("simulate",),
    "sweep.stored": ("Sweep", "load_sweep"),
}

__all__ = [
    "BenchError",
    "Bias",
    "Burst",
    "BurstLostError",
    "Capture",
    "Channel",
    "ControlError",
    "Estimate",
    "InputError",
    "Inspection",
    "Interferer",
    "LinkScheme",
    "Links",
    "Loopback",
    "Modem",
    "NcotaError",
    "Optimizer",
    "Problem",
    "Radio",
    "RadioError",
    "Reading",
    "Reception",
    "Result",
    "Round",
    "RoundCost",
    "Scenario",
    "Scheme",
    "Settings",
    "Snapshot",
    "Step",
    "StepRule",
    "Sweep",
    "Symbols",
    "Task",
    "classification",
    "consensus",
    "coordinate",
    "custom_problem",
    "deal_samples",
    "inspect_capture",
    "least_squares",
    "load_result",
    "load_scenario",
    "load_snapshot",
    "load_sweep",
    "measure_bias",
    "open_capture",
    "open_radios",
    "plot_layout",
    "plot_results",
    "register",
    "round_cost",
    "run_node",
    "simulate",
    "torch_problem",
]


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
