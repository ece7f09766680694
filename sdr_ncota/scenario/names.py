"""Checks for a piece that is not loaded, or a key that none has. They import no built-in piece."""

from collections.abc import Iterable, Mapping

from sdr_ncota.common.errors import InputError
from sdr_ncota.common.registry import Kind, Piece, added, nearest, require_known
from sdr_ncota.common.settings import OpenSection
from sdr_ncota.scenario.error_text import unknown_key
from sdr_ncota.scenario.schema import Scenario


def require_known_names(scenario: Scenario) -> None:
    """Refuse a key that neither its section nor any of the user's pieces declares.

    A key may belong to a piece that is not the chosen one, so that a sweep can vary the kind.
    """
    for name in (scenario.scheme, *dict(scenario.schemes)):
        require_known("scheme", name)
    sections: list[tuple[Kind, str, OpenSection]] = [
        ("optimizer", "optimizer", scenario.optimizer),
        ("task", "task", scenario.task),
        ("channel", "channel", scenario.channel),
        ("interferer", "jammer", scenario.jammer),
    ]
    sections += [("interferer", f"jammers.{n}", each) for n, each in enumerate(scenario.jammers)]
    for kind, where, section in sections:
        require_known(kind, dict(section)["kind"])
        require_known_keys(section.model_extra or {}, added(kind).values(), where)


def require_known_keys(
    keys: Mapping[str, object], pieces: Iterable[type[Piece]], where: str
) -> None:
    known = [key for piece in pieces for key in piece.Settings.model_fields]
    for key in keys:
        if key not in known:
            hint = nearest(key, known).replace("mean ", f"mean {where}.")
            raise InputError(unknown_key((*where.split("."), key), hint))
