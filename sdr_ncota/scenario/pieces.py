"""The loaded pieces that a scenario names, and their own settings."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import ValidationError

from sdr_ncota.captures.playback import RecordedJammer
from sdr_ncota.channel import ism, jammers
from sdr_ncota.channel.fading import CHANNELS, Channel
from sdr_ncota.channel.interferer import Interferer
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.registry import Piece, Registry
from sdr_ncota.common.settings import OpenSection, Settings
from sdr_ncota.learning.tasks import TASKS, Task
from sdr_ncota.optimizer.dgd import OPTIMIZERS
from sdr_ncota.optimizer.interface import Optimizer
from sdr_ncota.optimizer.steps import StepRule
from sdr_ncota.scenario.error_text import describe
from sdr_ncota.scenario.names import require_known_keys
from sdr_ncota.scenario.schema import Scenario
from sdr_ncota.scheme.catalogue import SCHEMES
from sdr_ncota.scheme.interface import Consensus

_JAMMERS: list[type[Interferer]] = [
    jammers.Silence,
    jammers.Gaussian,
    jammers.FirstSample,
    jammers.Tone,
    jammers.Pulsed,
    jammers.Replay,
    jammers.Adaptive,
    jammers.Evasive,
    ism.Ook,
    ism.Fsk,
    ism.Hopper,
    ism.Chirp,
    ism.Wifi,
    RecordedJammer,
]
INTERFERERS = Registry("interferer", _JAMMERS)
KINDS: dict[type, Registry[Any]] = {
    Consensus: SCHEMES,
    Interferer: INTERFERERS,
    Optimizer: OPTIMIZERS,
    Task: TASKS,
    Channel: CHANNELS,
}
_Piece = TypeVar("_Piece", bound=type[Piece])
_Section = TypeVar("_Section", bound=OpenSection)


def register(piece: _Piece) -> _Piece:
    """Let scenarios choose a class of your own by its ``name``. It also works as a decorator.

    A class replaces an earlier one of its name, so a notebook's cell can be run again.

    Args:
        piece: A subclass of `Scheme`, `LinkScheme`, `Channel`, `Interferer`, `Optimizer` or `Task`.

    Returns:
        The same class.

    Raises:
        InputError: The class lacks a method, a member has the wrong type, or the name is built in.

    Example:
        >>> import sdr_ncota as ncota
        >>> @ncota.register
        ... class Wire(ncota.Channel):
        ...     name = "wire"
        ...     def taps(self, tick):
        ...         return [1.0]
        >>> ncota.load_scenario("paper", {"channel.kind": "wire"}).channel.kind
        'wire'
    """
    for base, registry in KINDS.items():
        if isinstance(piece, type) and issubclass(piece, base):
            if lacking := sorted(getattr(piece, "__abstractmethods__", ())):
                raise InputError(f"{piece.__name__} must define {' and '.join(lacking)}")
            if not (isinstance(piece.Settings, type) and issubclass(piece.Settings, Settings)):
                raise InputError(f"{piece.__name__}.Settings must derive from sdr_ncota.Settings")
            if issubclass(piece, Consensus):
                _require_members(piece)
            registry.add(piece)
            return piece
    raise InputError(
        "register takes a subclass of Scheme, LinkScheme, Channel, Interferer, Optimizer or Task, "
        f"not {piece!r}"
    )


def _require_members(scheme: type[Consensus]) -> None:
    # A subclass may compute either of these in a property, which only its instances can answer.
    if not isinstance(scheme.step_rule, StepRule | property):
        raise InputError(f"{scheme.__name__}.step_rule must be a StepRule")
    if not isinstance(scheme.reported, tuple | list | set | property):
        raise InputError(f"{scheme.__name__}.reported must be a tuple of names")


def settings_of(piece: type[Piece], keys: Mapping[str, object], where: str = "") -> Settings:
    """Return a piece's own settings, from among a section's keys."""
    try:
        own = piece.Settings.model_fields
        return piece.Settings.model_validate({key: keys[key] for key in own if key in keys})
    except ValidationError as error:
        raise InputError(describe(error, where)) from None


def with_pieces(scenario: Scenario) -> Scenario:
    """Return the scenario with its pieces' keys checked, and their defaults filled in."""
    schemes = {scenario.scheme: {}, **dict(scenario.schemes)}
    for name, keys in schemes.items():
        piece, where = SCHEMES[name], f"schemes.{name}"
        if not isinstance(keys, dict):
            raise InputError(f"{where} is a section: set one of its keys, as in {where}.KEY")
        require_known_keys(keys, [piece], where)
        schemes[name] = _spelt(settings_of(piece, keys, where))
    for jammer in scenario.all_jammers:
        kind = INTERFERERS[jammer.kind]
        if jammer.inject and (kind.listens or kind.spies):
            needs = "every node's model" if kind.spies else "a receiver of its own"
            raise InputError(
                f"the {kind.name} jammer needs {needs}, so it cannot be injected. Choose another "
                "kind, or simulate it with inject = false"
            )
    further = [_filled(j, INTERFERERS, f"jammers.{n}") for n, j in enumerate(scenario.jammers)]
    return scenario.model_copy(
        update={
            "schemes": type(scenario.schemes)(**{k: v for k, v in schemes.items() if v}),
            "optimizer": _filled(scenario.optimizer, OPTIMIZERS, "optimizer"),
            "task": _filled(scenario.task, TASKS, "task"),
            "channel": _filled(scenario.channel, CHANNELS, "channel"),
            "jammer": _filled(scenario.jammer, INTERFERERS, "jammer"),
            "jammers": tuple(further),
        }
    )


def _filled(section: _Section, registry: Registry[Any], where: str) -> _Section:
    keys, declared = dict(section), type(section).model_fields
    own = _spelt(settings_of(registry[keys["kind"]], keys, where))
    return section.model_copy(update={key: own[key] for key in own if key not in declared})


def _spelt(settings: Settings) -> dict[str, object]:
    """Return settings as a file holds them, so that they compare equal without their piece."""
    values = settings.model_dump(mode="json")
    return {key: "auto" if value is None else value for key, value in values.items()}
