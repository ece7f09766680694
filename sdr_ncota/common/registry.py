"""Registries of the built-in and plug-in pieces that a scenario chooses by name."""

import difflib
import re
from collections.abc import Iterable
from typing import Any, ClassVar, Generic, Literal, TypeVar

from sdr_ncota.common import plugins, settings
from sdr_ncota.common.errors import InputError

NAME_PATTERN = r"^[a-z0-9][a-z0-9-]{0,63}$"


class Piece:
    """A part that a scenario chooses: a scheme, interferer, optimizer, task or channel model."""

    name: ClassVar[str]
    """Name of the piece in a scenario, made of lower-case letters, digits and ``-``."""
    Settings: ClassVar[type[settings.Settings]] = settings.Settings
    """Class that declares the piece's own scenario keys."""
    settings: Any
    """Values of the piece's own keys."""


_Piece = TypeVar("_Piece", bound=type[Piece])


Kind = Literal["scheme", "interferer", "optimizer", "task", "channel"]
BUILT_IN: dict[Kind, str] = {
    "scheme": "ir-ncota ncota phase-ncota orthogonal digital aircomp "
    "ideal noise-free centralized alone",
    "interferer": "none gaussian first-sample tone pulsed replay adaptive evasive "
    "ook fsk hopper chirp wifi recording",
    "optimizer": "dgd",
    "task": "fashion-mnist fashion-mnist-cnn classification least-squares consensus custom",
    "channel": "multipath",
}
"""Names of the built-in pieces, so that a typo is refused without importing them."""
_added: dict[Kind, dict[str, Any]] = {kind: {} for kind in BUILT_IN}


def added(kind: Kind) -> dict[str, Any]:
    """Return the pieces that the user has registered."""
    plugins.load_environment()
    return _added[kind]


def require_known(kind: Kind, name: str) -> None:
    if name not in (known := [*BUILT_IN[kind].split(), *added(kind)]):
        raise InputError(
            f"the {kind} {name!r} is not one of {', '.join(known)}"
            f"{nearest(name, known) or '.'} If it is a plug-in's, load it with --plugin FILE"
            + "".join(f"; {fault}" for fault in plugins.broken)
        )


class Registry(Generic[_Piece]):
    def __init__(self, kind: Kind, built_in: Iterable[_Piece]) -> None:
        self._kind, self.built_in = kind, {piece.name: piece for piece in built_in}

    def add(self, piece: _Piece) -> None:
        """Add a user's piece, or replace one of its name, so that a notebook's cell can rerun."""
        name = getattr(piece, "name", None)
        if not isinstance(name, str) or not re.fullmatch(NAME_PATTERN, name):
            raise InputError(
                f"the {self._kind} {piece.__name__} needs a name of up to 64 lower-case letters, "
                f"digits and '-', not {name!r}"
            )
        if name in self.built_in:
            raise InputError(f"the {self._kind} {name!r} is built in; give yours another name")
        _added[self._kind][name] = piece

    def all(self) -> dict[str, _Piece]:
        return self.built_in | added(self._kind)

    def __getitem__(self, name: str) -> _Piece:
        require_known(self._kind, name)
        return self.all()[name]


def nearest(word: str, choices: Iterable[str]) -> str:
    """Return ``"; did you mean …?"``, or nothing if no choice is close."""
    found = difflib.get_close_matches(word.lower(), list(choices), 1, 0.6)
    return f"; did you mean {found[0]}?" if found else ""
