"""A figure of where a scenario puts its nodes, and the jammers that radiate."""

from typing import TYPE_CHECKING

from sdr_ncota.common.widths import Width
from sdr_ncota.experiment.air import make_layout
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.learning.problem import Problem
from sdr_ncota.scenario.files import ScenarioLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_layout(
    scenario: ScenarioLike,
    problem: Problem | None = None,
    *,
    title: str | None = None,
    width: Width = None,
) -> "Figure":
    """Draw the simulated nodes and jammers at their places, with each node's strongest links.

    Args:
        scenario: A `Scenario`, the name of a built-in one, or the path of a TOML file.
        problem: Your own problem, if the scenario is run with one.
        title: Your own title, or ``""`` for none.
        width: The printed width: ``"column"`` (3.5 in), ``"page"`` (7.16 in) or a number of
            inches. The default is a size for the screen.

    Returns:
        A Matplotlib figure. Its ``savefig`` embeds TrueType fonts in a PDF or an SVG.

    Raises:
        InputError: The scenario or the width is not valid.

    Example:
        >>> from sdr_ncota import load_scenario
        >>> scenario = load_scenario("paper", {"network.nodes": 5, "task.kind": "consensus"})
        >>> plot_layout(scenario, width="column").axes[0].get_xlabel()
        'x (m)'
    """
    return layout_figure(Setup.of(scenario, problem), title, width)


def layout_figure(setup: Setup, title: str | None = None, width: Width = None) -> "Figure":
    """Draw the layout of a run whose parts are already built."""
    from sdr_ncota.plots.layout import plot_positions

    layout, n = make_layout(setup.scenario), setup.problem.nodes
    jammers = {
        f"jammer {index}: {jammer.kind}": layout.positions_m[n + index]
        for index, jammer in enumerate(setup.scenario.all_jammers)
        if jammer.is_radiated
    }
    names = setup.scenario.node_names
    return plot_positions(
        layout.positions_m[:n], layout.gains[:n, :n], names, jammers, title, width
    )
