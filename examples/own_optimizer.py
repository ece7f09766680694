"""An update rule of your own: DGD along a running mean of the gradient.

sdr-ncota run pluto-bench --plugin own_optimizer.py --set optimizer.kind=momentum --rounds 300
"""

import numpy as np
from pydantic import Field

import sdr_ncota as ncota


@ncota.register
class Momentum(ncota.Optimizer):
    name = "momentum"

    class Settings(ncota.Settings):
        momentum: float = Field(default=0.5, ge=0, lt=1)
        """`optimizer.momentum`: the share of the old direction that is kept."""

    def initial_state(self, models):
        return {"direction": np.zeros_like(models)}  # Checkpointed with each node's model.

    def update(self, step, state):
        keep = self.settings.momentum
        state["direction"] = keep * state["direction"] + (1 - keep) * step.gradients
        pull = step.consensus_step * step.disagreement
        return step.models + pull - step.learning_step * state["direction"]
