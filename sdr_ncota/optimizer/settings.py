"""The scenario's [optimizer] section."""

from typing import Annotated

from pydantic import Field

from sdr_ncota.common.settings import ANY_CASE, AUTO, Number, OpenSection, PieceName, Whole
from sdr_ncota.learning.settings import Profile


class OptimizerSettings(OpenSection):
    """This section sets the update. `auto` takes the value that the profile and the scheme give."""

    kind: PieceName = "dgd"
    """The update rule is `dgd`, or [your own](api.md#plug-ins)."""
    profile: Annotated[Profile, ANY_CASE] = "tuned"
    """The radius and the steps are the paper's, or [tuned](method.md)."""
    consensus_step: Annotated[Annotated[Number, Field(gt=0, le=1e30)] | None, AUTO] = None
    """This is γ₀. `auto` is 1.7e7 on the paper's deployment, and elsewhere follows the next key."""
    consensus_share: Annotated[Annotated[Number, Field(gt=0, le=100)] | None, AUTO] = None
    """γ₀ is this over the median summed gain. `auto` is 0.2 for the paper's schemes."""
    consensus_power: Annotated[Annotated[Number, Field(ge=0, le=2)] | None, AUTO] = None
    """γ_k = γ₀/(1 + kδ)^power. `auto` is ¾ for the paper's schemes, and 0 for ours."""
    learning_step: Annotated[Annotated[Number, Field(ge=0, le=1e12)] | None, AUTO] = None
    """This is η₀."""
    decay: Annotated[Annotated[Number, Field(ge=0, le=1e12)] | None, AUTO] = None
    """This is δ. `auto` is (4/5)·μ·η₀ for each local step."""
    cooldown: Number = Field(default=0.0, ge=0, le=1)
    """η [falls to 0](additions.md#the-cool-down) over this last share of the rounds."""
    local_steps: Whole = Field(default=1, ge=1, le=10_000)
    """A node takes this many [gradient steps](additions.md#local-steps) in each round."""
    radius: Annotated[Annotated[Number, Field(ge=1e-12, le=1e12)] | None, AUTO] = None
    """The models stay in a ball of this radius r."""
    noise_guard: Annotated[bool | None, AUTO] = None
    """Noisy frames shorten the steps. `auto` is on, except with the paper's own step sizes."""
    follow_gains: Annotated[bool | None, AUTO] = None
    """γ₀ follows the link gains. `auto` is on, except with the paper's own step sizes."""
    skip_bad_captures: Annotated[bool | None, AUTO] = None
    """Bad captures are skipped. `auto` is on, except with the paper's own step sizes."""
    overshoot_guard: Annotated[bool | None, AUTO] = None
    """A receiver's consensus step is capped at 1/|Λ̂|."""
