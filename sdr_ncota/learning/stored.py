"""Loading of the `Readout` that a result folder keeps."""

from pathlib import Path

from sdr_ncota.common.versioned import reading
from sdr_ncota.learning.linear import LinearReadout
from sdr_ncota.learning.networks.readout import Description, NetworkReadout
from sdr_ncota.learning.readout import DESCRIPTION, FORMAT, WEIGHTS, Readout


def load_readout(folder: Path) -> Readout | None:
    """Return the folder's readout, or None if it has none. This does not import PyTorch."""
    path = folder / DESCRIPTION
    if not path.exists():
        return None
    with reading(path, FORMAT, str(path)) as stored:
        if stored["kind"] == "linear":
            return LinearReadout.model_validate(stored)
        return NetworkReadout(Description.model_validate(stored), (folder / WEIGHTS).read_bytes())
