"""The choice of which nodes send in a round. The others receive."""

from dataclasses import dataclass

import numpy as np

from sdr_ncota.common.arrays import Index
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.returns import returned_array
from sdr_ncota.scheme.interface import Scheme
from sdr_ncota.scheme.shared import SharedRound


@dataclass(frozen=True)
class Roles:
    """The rule for who sends. In the paper, each node does with ``transmit_probability``."""

    transmit_probability: float
    shared: bool
    """Whether the shared randomness, not private coins, picks the senders, so every round has a
    link."""

    def choose(
        self, scheme: Scheme, present: Index, round_index: int, shared: SharedRound
    ) -> tuple[Index | None, float]:
        """Return the senders (None for private coins) and the chance that j sends as i listens."""
        n, p = len(present), self.transmit_probability
        senders = scheme.senders(present, round_index, shared)
        if senders is not None:
            source = f"senders() of the scheme {scheme.name}"
            returned_array(source, senders, ("senders",), ())
            senders = np.unique(senders)
            is_subset = senders.dtype.kind in "iu" and np.isin(senders, present).all()
            if not (is_subset and 0 < len(senders) < n):
                raise InputError(
                    f"{source} must choose some but not all of the nodes present, "
                    f"by their indices, and chose {senders.tolist()}"
                )
        elif self.shared:
            count = min(max(1, round(p * n)), n - 1)
            senders = np.sort(present[shared.permutations("roles", 1, n)[0, :count]])
        else:
            return None, p * (1 - p)
        return senders, len(senders) * (n - len(senders)) / (n * (n - 1))
