"""The scenario's [optimizer] section."""

from typing import Annotated

from pydantic import Field

from sdr_ncota.common.settings import ANY_CASE, AUTO, Number, Section
from sdr_ncota.learning.settings import Profile


class OptimizerSettings(Section):
    """Projected DGD. `auto` takes the profile's value."""

    profile: Annotated[Profile, ANY_CASE] = "tuned"
    """The paper's radius and steps, or a tighter radius and the overshoot guard."""
    consensus_step: Annotated[Annotated[Number, Field(gt=0, le=1e30)] | None, AUTO] = None
    """γ₀. `auto` is 1.7e7 on the paper's deployment, and elsewhere 0.2 / median summed gain."""
    learning_step: Annotated[Annotated[Number, Field(ge=0, le=1e12)] | None, AUTO] = None
    """η₀."""
    decay: Annotated[Annotated[Number, Field(ge=0, le=1e12)] | None, AUTO] = None
    """δ. `auto` is (4/5)·μ·η₀."""
    radius: Annotated[Annotated[Number, Field(ge=1e-12, le=1e12)] | None, AUTO] = None
    """r: the models stay in this ball."""
    overshoot_guard: Annotated[bool | None, AUTO] = None
    """Cap a receiver's consensus step at 1/|Λ̂|."""
