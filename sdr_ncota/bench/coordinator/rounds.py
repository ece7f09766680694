"""The coordinator's loop over the rounds of a learning run."""

import threading
import time
from collections.abc import Iterator

from sdr_ncota.bench.coordinator.network import Network
from sdr_ncota.bench.coordinator.progress import Progress


def play_rounds(
    network: Network, progress: Progress, stop: threading.Event
) -> Iterator[float | None]:
    """Run the remaining rounds, and pause whenever fewer than two nodes can take part.

    Before each try at a round, yield the seconds for which the run has been paused, or None.
    """
    scenario = network.setup.scenario
    # Nodes may be ahead of a checkpoint, and their step sizes must not start over.
    reached = max(member.next_round for member in network.nodes) if progress.epoch else 0
    progress.next_round = max(progress.next_round, reached)
    first, paused_at_s = progress.next_round, None
    network.roster.count_absences()
    while progress.next_round < scenario.rounds and not stop.is_set():
        yield None if paused_at_s is None else time.monotonic() - paused_at_s
        round_index = progress.next_round
        progress.return_models(network)
        if not network.prepare():
            if paused_at_s is None:
                paused_at_s = time.monotonic()
                network.pacer.quiet(network.roster.ready())
            network.roster.listen()
            continue
        paused_at_s = None
        if round_index == first or round_index % scenario.control.checkpoint_rounds == 0:
            progress.save(network)
        measure = scenario.control.telemetry and progress.history.is_due(round_index + 1)
        reports = network.round(round_index, measure)
        progress.next_round += 1
        if measure:
            progress.take_models(reports)
            progress.history.measure(progress.next_round, progress.models, network.scalars)
