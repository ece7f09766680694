"""The scenario's [optimizer] section."""

from typing import Annotated

from pydantic import Field

from sdr_ncota.common.settings import ANY_CASE, AUTO, Number, OpenSection, PieceName, Whole
from sdr_ncota.learning.settings import Profile


class OptimizerSettings(OpenSection):
    """The update. `auto` takes the value that the profile and the scheme give."""

    kind: PieceName = "dgd"
    """Update rule: `dgd`, or [your own](api.md#plug-ins)."""
    profile: Annotated[Profile, ANY_CASE] = "tuned"
    """Radius and steps: the paper's, or [tuned](method.md)."""
    consensus_step: Annotated[Annotated[Number, Field(gt=0, le=1e30)] | None, AUTO] = None
    """γ₀. `auto` is 1.7e7 on the paper's deployment, and elsewhere follows the next key."""
    consensus_share: Annotated[Annotated[Number, Field(gt=0, le=100)] | None, AUTO] = None
    """γ₀ times the median summed gain. `auto` [adapts](additions.md#the-automatic-step)."""
    consensus_power: Annotated[Annotated[Number, Field(ge=0, le=2)] | None, AUTO] = None
    """Power in γ_k = γ₀/(1 + kδ)^power. `auto` is ¾ for the paper's schemes, and 0 for ours."""
    learning_step: Annotated[Annotated[Number, Field(ge=0, le=1e12)] | None, AUTO] = None
    """η₀."""
    decay: Annotated[Annotated[Number, Field(ge=0, le=1e12)] | None, AUTO] = None
    """δ. `auto` is (4/5)·μ·η₀ for each local step."""
    cooldown: Number = Field(default=0.0, ge=0, le=1)
    """Last share of the rounds, over which η [falls to 0](additions.md#the-cool-down)."""
    local_steps: Whole = Field(default=1, ge=1, le=10_000)
    """[Gradient steps](additions.md#local-steps) in each round."""
    radius: Annotated[Annotated[Number, Field(ge=1e-12, le=1e12)] | None, AUTO] = None
    """Radius r of the ball that holds the models."""
    noise_guard: Annotated[bool | None, AUTO] = None
    """Whether noise shortens the steps. `auto` is on, except with the paper's own steps."""
    follow_gains: Annotated[bool | None, AUTO] = None
    """Whether γ₀ follows the link gains. `auto` is as above."""
    skip_bad_captures: Annotated[bool | None, AUTO] = None
    """Whether bad captures are skipped. `auto` is as above."""
    overshoot_guard: Annotated[bool | None, AUTO] = None
    """Whether a receiver's consensus step is capped at 1/|Λ̂|."""
