"""The pieces that a scenario chooses by name."""

import difflib
import re
from collections.abc import Iterable
from typing import Any, ClassVar, Generic, TypeVar

from sdr_ncota.common import plugins, settings
from sdr_ncota.common.errors import InputError

NAME_PATTERN = r"^[a-z0-9][a-z0-9-]{0,63}$"


class Piece:
    """A scheme, an interferer, an optimizer or a task."""

    name: ClassVar[str]
    """What a scenario calls it: lower-case letters, digits and ``-``."""
    Settings: ClassVar[type[settings.Settings]] = settings.Settings
    """Its own scenario keys."""
    settings: Any
    """Their values."""


_Piece = TypeVar("_Piece", bound=type[Piece])


class Registry(Generic[_Piece]):
    def __init__(self, what: str, built_in: Iterable[_Piece]) -> None:
        self._what, self._pieces = what, {piece.name: piece for piece in built_in}
        self.built_in = tuple(self._pieces)

    def add(self, piece: _Piece) -> None:
        """A user's piece replaces an earlier one of its name, so a notebook's cell can rerun."""
        name = getattr(piece, "name", None)
        if not isinstance(name, str) or not re.fullmatch(NAME_PATTERN, name):
            raise InputError(
                f"the {self._what} {piece.__name__} needs a name of up to 64 lower-case letters, "
                f"digits and '-', not {name!r}"
            )
        if name in self.built_in:
            raise InputError(f"the {self._what} {name!r} is built in; give yours another name")
        self._pieces[name] = piece

    def all(self) -> dict[str, _Piece]:
        plugins.load_environment()
        return dict(self._pieces)

    def __getitem__(self, name: str) -> _Piece:
        if name not in (known := self.all()):
            raise InputError(
                f"the {self._what} {name!r} is not one of {', '.join(known)}"
                f"{nearest(name, known) or '.'} If it is a plug-in's, load it with --plugin FILE"
                + "".join(f"; {fault}" for fault in plugins.broken)
            )
        return known[name]


def nearest(word: str, choices: Iterable[str]) -> str:
    """``"; did you mean …?"``, or nothing if no choice is close."""
    found = difflib.get_close_matches(word.lower(), list(choices), 1, 0.6)
    return f"; did you mean {found[0]}?" if found else ""
