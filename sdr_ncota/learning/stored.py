"""Loading of the `Readout` that a result folder keeps."""

import json
from pathlib import Path

from pydantic import ValidationError

from sdr_ncota.common.errors import InputError
from sdr_ncota.learning.linear import LinearReadout
from sdr_ncota.learning.networks.readout import Description, NetworkReadout
from sdr_ncota.learning.readout import DESCRIPTION, FORMAT, WEIGHTS, Readout


def load_readout(folder: Path) -> Readout | None:
    """Return the folder's readout, or None if it has none. This does not import PyTorch."""
    path = folder / DESCRIPTION
    if not path.exists():
        return None
    try:
        stored = json.loads(path.read_bytes())
        if stored["format"] > FORMAT:
            raise ValueError(f"it has format {stored['format']}; upgrade sdr-ncota")
        if stored["kind"] == "linear":
            return LinearReadout.model_validate(stored)
        return NetworkReadout(Description.model_validate(stored), (folder / WEIGHTS).read_bytes())
    except ValidationError as error:
        key = ".".join(map(str, error.errors()[0]["loc"]))
        raise InputError(f"{path} has no valid {key!r}") from None
    except KeyError as error:
        raise InputError(f"cannot read {path}: it has no {error}") from None
    except (OSError, ValueError, TypeError, RecursionError) as error:
        raise InputError(f"cannot read {path}: {error}") from None
