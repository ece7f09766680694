"""The few numbers that a scheme shares through the round's messages."""

import math
import re
from collections.abc import Collection, Mapping

import numpy as np

from sdr_ncota.common.arrays import Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.returns import returned_instance
from sdr_ncota.scheme.interface import Consensus, Scalars

MAX_SCALARS = 16
SCALAR_NAME = r"^[a-z][a-z0-9_]{0,31}$"


def checked(scheme: Consensus, scalars: Scalars) -> dict[str, float]:
    """Return a scheme's shared numbers as floats, if they are few, well named and finite."""
    source = f"agree() or initial_scalars() of the scheme {scheme.name}"
    returned_instance(source, scalars, Mapping)
    _require_names(scheme, scalars)
    _require_names(scheme, scheme.reported)
    if not all(
        np.shape(value) == () and np.asarray(value).dtype.kind in "biuf" and math.isfinite(value)
        for value in scalars.values()
    ):
        raise InputError(
            f"the scheme {scheme.name} shares NaN, infinity or no real number: {dict(scalars)}"
        )
    return {name: float(value) for name, value in scalars.items()}


def agree(scheme: Consensus, reports: Mapping[str, Real], scalars: Scalars) -> Scalars:
    """Return the next round's scalars, from the nodes whose reports are all finite."""
    if not reports and not scalars:
        return scalars
    columns = np.array([*reports.values()], float, ndmin=2)
    whole = columns[:, np.isfinite(columns).all(axis=0)]
    if reports and not whole.size:
        return scalars
    return checked(scheme, scheme.agree(dict(zip(reports, whole, strict=False)), scalars))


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
