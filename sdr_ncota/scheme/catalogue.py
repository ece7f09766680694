"""The schemes that a scenario can name."""

from sdr_ncota.common.registry import Registry
from sdr_ncota.scheme.bounds import Ideal
from sdr_ncota.scheme.interface import Consensus
from sdr_ncota.scheme.paper import IrNcota, Ncota
from sdr_ncota.scheme.phase import PhaseNcota

_BUILT_IN: list[type[Consensus]] = [IrNcota, Ncota, PhaseNcota, Ideal]
SCHEMES = Registry("scheme", _BUILT_IN)


def scheme_label(name: str) -> str:
    """For a legend. A stored result may name a scheme that is not loaded."""
    return SCHEMES.all().get(name, Consensus).label or name
