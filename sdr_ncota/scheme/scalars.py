"""A scheme's scalars: the few numbers that it may share through the round's messages."""

import math
import re
from collections.abc import Collection, Mapping

import numpy as np

from sdr_ncota.common.arrays import Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.returns import returned_array, returned_instance
from sdr_ncota.scheme.interface import Consensus, Scalars

MAX_SCALARS = 16
SCALAR_NAME = r"^[a-z][a-z0-9_]{0,31}$"


def checked(
    scheme: Consensus, scalars: Scalars, method: str = "initial_scalars"
) -> dict[str, float]:
    """Return the numbers that this method gave as floats, if they are few, named and finite."""
    source = f"{method}() of the scheme {scheme.name}"
    _require_names(scheme, returned_instance(source, scalars, Mapping))
    _require_names(scheme, scheme.reported)
    return {
        name: float(returned_array(f"{source}, for {name},", value, ()))
        for name, value in scalars.items()
    }


def frozen(scheme: Consensus) -> dict[str, float]:
    """Return the scheme's checked numbers for models that lie anywhere."""
    checked(scheme, scheme.initial_scalars())
    return checked(scheme, scheme.frozen_scalars(), "frozen_scalars")


def agree(scheme: Consensus, reports: Mapping[str, Real], scalars: Scalars) -> Scalars:
    """Return the next round's scalars, from the nodes whose reports are all finite."""
    if not reports and not scalars:
        return scalars
    columns = np.array([*reports.values()], float, ndmin=2)
    whole = columns[:, np.isfinite(columns).all(axis=0)]
    if reports and not whole.size:
        return scalars
    return checked(scheme, scheme.agree(dict(zip(reports, whole, strict=False)), scalars), "agree")


def row_of(reports: Mapping[str, Real], row: int) -> dict[str, float]:
    """Return one node's reports, without any that is not finite."""
    values = {name: float(column[row]) for name, column in reports.items()}
    return {name: value for name, value in values.items() if math.isfinite(value)}


def _require_names(scheme: Consensus, named: Collection[str]) -> None:
    if len(named) > MAX_SCALARS or not all(re.fullmatch(SCALAR_NAME, name) for name in named):
        raise InputError(
            f"the scheme {scheme.name} may share or report up to {MAX_SCALARS} numbers, named in "
            f"lower-case letters, digits and '_', and not {list(named)}"
        )
