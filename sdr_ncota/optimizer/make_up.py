"""The make-up weight, which lets a node's good captures stand in for those that it had to skip."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from sdr_ncota.common.arrays import Index

Owed = Mapping[int, float]
"""The weight that each node which is behind has yet to make up."""


@dataclass(frozen=True)
class MakeUp:
    """Longer consensus steps for a node, until its weights add up to one for each capture.

    Without it, a node that skips a share of its captures would heed the others that much less,
    and its own data would count for too much.
    """

    repaid_share: float = 1 / 8
    """Share of what a node is owed that each good capture makes up."""
    least_instalment: float = 0.05
    """Least weight that a good capture makes up, so that the debt comes to an end."""
    most_owed: float = 24.0
    """Most skipped captures that are made up for, which bounds the weight at 4."""

    def weights(self, owed: Owed) -> dict[int, float]:
        """Return the next round's weights, by node. A node that is not listed has the weight 1."""
        return {node: 1 + self._instalment(debt) for node, debt in owed.items()}

    def after_round(self, owed: Owed, receivers: Index, skipped: Collection[int]) -> Owed:
        """Return what is owed after a round in which some ``receivers`` ``skipped`` a frame."""
        left = {
            node: debt - self._instalment(debt) if node in receivers else debt
            for node, debt in owed.items()
        }
        left |= {node: min(owed.get(node, 0) + 1, self.most_owed) for node in skipped}
        return {node: debt for node, debt in left.items() if debt}

    def _instalment(self, debt: float) -> float:
        return min(max(self.repaid_share * debt, self.least_instalment), debt)
