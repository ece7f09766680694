"""An audit of a run, from the nodes' journals and from the air."""

from collections import Counter, defaultdict
from itertools import pairwise


def models_lost(journal: list[dict]) -> int:
    """Count the bursts that a node entered with another model than its last burst had left it.

    A node that is killed within a burst may or may not have saved that burst's update.
    """
    lost = 0
    for before, now in pairwise(journal):
        if now["at"] == "entry" and now["model"] != before["model"]:
            killed_in_round = before["at"] == "entry" and before["round"] is not None
            lost += not (killed_in_round and now["next_round"] == before["round"] + 1)
    return lost


def draws_reused(journals: list[list[dict]]) -> int:
    """Count the rounds and probes whose shared randomness served one node twice, or two bursts."""
    ticks, reused = defaultdict(set), set()
    for journal in journals:
        entries = [entry for entry in journal if entry.get("draw")]
        reused |= {draw for draw, uses in Counter(e["draw"] for e in entries).items() if uses > 1}
        for entry in entries:
            ticks[entry["draw"]].add(entry["tick"])
    return len(reused | {draw for draw, found in ticks.items() if len(found) > 1})


class Unattended:
    """A timer of each burst that stays on the air after its node or the coordinator has gone.

    The clock does not stop if they come back. It also starts by itself once the burst has outlived
    ``longest_burst_s``.
    """

    def __init__(self, longest_burst_s: float) -> None:
        self.spells_s: list[float] = []
        self._longest_burst_s = longest_burst_s
        self._on_air: dict[int, tuple[int, float]] = {}

    def observe(self, now_s: float, bursts: dict[int, int], away: set[int]) -> None:
        """Note the air's state. ``bursts`` numbers each node's burst, even if only its carrier."""
        for node, (burst, since_s) in list(self._on_air.items()):
            if bursts.get(node) != burst:
                del self._on_air[node]
                if now_s > since_s:
                    self.spells_s.append(now_s - since_s)
        for node, burst in bursts.items():
            since_s = self._on_air.get(node, (burst, now_s + self._longest_burst_s))[1]
            self._on_air[node] = burst, min(since_s, now_s) if node in away else since_s
