"""Validation of SigMF metadata against a model, with errors that name the key at fault."""

import reprlib
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from sdr_ncota.common.errors import InputError

_Model = TypeVar("_Model", bound=BaseModel)


def validated(model: type[_Model], tables: dict[str, Any], prefix: str) -> _Model:
    """Return the model of ``tables``. An error names the key, with ``prefix`` before it."""
    try:
        return model.model_validate(tables)
    except ValidationError as error:
        detail = error.errors()[0]
    key = prefix + ".".join(map(str, detail["loc"] or ["model"]))[:80]
    if detail["type"] == "missing":
        raise InputError(f"its metadata has no {key}")
    reason = detail["msg"].removeprefix("Value error, ")
    if detail["type"] == "model_type":
        reason = "must be a JSON object"
    value = f" = {reprlib.repr(detail['input'])}" if detail["loc"] else ""
    raise InputError(f"its metadata has an invalid {key}{value}: {reason}")
