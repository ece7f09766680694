"""The schemes that a scenario can name."""

from sdr_ncota.common.registry import Registry
from sdr_ncota.scheme.aircomp import AirComp
from sdr_ncota.scheme.bounds import Alone, Centralized, Ideal, NoiseFree
from sdr_ncota.scheme.digital import Digital
from sdr_ncota.scheme.interface import Consensus
from sdr_ncota.scheme.orthogonal import Orthogonal
from sdr_ncota.scheme.paper import IrNcota, Ncota
from sdr_ncota.scheme.phase import PhaseNcota

_BUILT_IN: list[type[Consensus]] = [
    IrNcota,
    Ncota,
    PhaseNcota,
    Orthogonal,
    Digital,
    AirComp,
    Ideal,
    NoiseFree,
    Centralized,
    Alone,
]
SCHEMES = Registry("scheme", _BUILT_IN)


def scheme_label(name: str) -> str:
    """Return a scheme's label. A stored result may name a scheme that is not loaded."""
    return SCHEMES.all().get(name, Consensus).label or name
