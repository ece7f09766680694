"""The quantities that a learning curve can have on its x axis."""

from typing import Literal

from sdr_ncota.common.errors import InputError

Against = Literal["airtime", "rounds"]


def x_column(against: Against) -> str:
    """Return the name of the metrics' column that goes on the x axis."""
    if against not in ("airtime", "rounds"):
        raise InputError(f"curves are drawn against 'airtime' or 'rounds', not {against!r}")
    return "airtime_s" if against == "airtime" else "round"
