"""Who sends in a round. The rest listen."""

from dataclasses import dataclass

import numpy as np

from sdr_ncota.common.arrays import Index
from sdr_ncota.common.errors import InputError
from sdr_ncota.scheme.interface import Scheme
from sdr_ncota.scheme.shared import SharedRound


@dataclass(frozen=True)
class Roles:
    transmit_probability: float
    shared: bool
    """Draw the senders from the shared randomness, so that every round has a link."""

    def choose(
        self, scheme: Scheme, present: Index, round_index: int, shared: SharedRound
    ) -> tuple[Index | None, float]:
        """The senders, or None for private coins, and the chance that j sends while i listens."""
        n, p = len(present), self.transmit_probability
        senders = scheme.senders(present, round_index, shared)
        if senders is not None:
            senders = np.unique(senders)
            if not 0 < len(senders) < n or not np.isin(senders, present).all():
                raise InputError(
                    f"the scheme {scheme.name} must choose some but not all of the nodes present "
                    f"to send, and chose {senders.tolist()}"
                )
        elif self.shared:
            count = min(max(1, round(p * n)), n - 1)
            senders = np.sort(present[shared.permutations("roles", 1, n)[0, :count]])
        else:
            return None, p * (1 - p)
        return senders, len(senders) * (n - len(senders)) / (n * (n - 1))
