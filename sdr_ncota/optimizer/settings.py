"""The scenario's [optimizer] section."""

from typing import Annotated

from pydantic import Field

from sdr_ncota.common.settings import ANY_CASE, AUTO, Number, OpenSection, PieceName, Whole
from sdr_ncota.learning.settings import Profile


class OptimizerSettings(OpenSection):
    """The update. `auto` takes the value that the profile and the scheme give."""

    kind: PieceName = "dgd"
    """`dgd`, or [your own](extending.md)."""
    profile: Annotated[Profile, ANY_CASE] = "tuned"
    """The paper's radius and steps, or a tighter radius and the overshoot guard."""
    consensus_step: Annotated[Annotated[Number, Field(gt=0, le=1e30)] | None, AUTO] = None
    """γ₀. `auto` is 1.7e7 on the paper's deployment, and elsewhere set by the next key."""
    consensus_share: Annotated[Annotated[Number, Field(gt=0, le=100)] | None, AUTO] = None
    """γ₀ times the median summed gain. `auto` is the scheme's: 0.2 for the paper's."""
    consensus_power: Annotated[Annotated[Number, Field(ge=0, le=2)] | None, AUTO] = None
    """γ_k = γ₀/(1 + kδ)^power. `auto` is ¾ for the paper's schemes, and 0 for ours."""
    learning_step: Annotated[Annotated[Number, Field(ge=0, le=1e12)] | None, AUTO] = None
    """η₀."""
    decay: Annotated[Annotated[Number, Field(ge=0, le=1e12)] | None, AUTO] = None
    """δ. `auto` is (4/5)·μ·η₀ for each local step."""
    cooldown: Number = Field(default=0.0, ge=0, le=1)
    """η [falls to 0](additions.md#the-cool-down) over this last share of the rounds."""
    local_steps: Whole = Field(default=1, ge=1, le=10_000)
    """A node takes this many [gradient steps](additions.md#local-steps) in each round."""
    radius: Annotated[Annotated[Number, Field(ge=1e-12, le=1e12)] | None, AUTO] = None
    """r: the models stay in this ball."""
    noise_guard: Annotated[bool | None, AUTO] = None
    """[Shorten steps](additions.md#defences) for noise. `auto` spares the paper's steps."""
    follow_gains: Annotated[bool | None, AUTO] = None
    """Let γ₀ [follow the gains](additions.md#defences). `auto` spares the paper's steps."""
    skip_bad_captures: Annotated[bool | None, AUTO] = None
    """Skip [bad captures](additions.md#defences). `auto` spares the paper's steps."""
    overshoot_guard: Annotated[bool | None, AUTO] = None
    """Cap a receiver's consensus step at 1/|Λ̂|."""
