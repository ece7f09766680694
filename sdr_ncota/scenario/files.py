"""Reading and writing of scenario files."""

import codecs
import copy
import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from sdr_ncota.common.errors import InputError
from sdr_ncota.common.registry import nearest
from sdr_ncota.scenario.error_text import describe
from sdr_ncota.scenario.names import require_known_names
from sdr_ncota.scenario.schema import Scenario
from sdr_ncota.scenario.typical import with_typical_levels

BUILT_IN = ("paper", "pluto-bench", "pluto-desk", "pluto-wideband", "usrp-bench")
MAX_FILE_BYTES = 4 * 2**20
PATH_KEYS = (("task", "data_dir"), ("task", "file"), ("task", "test_file"), ("jammer", "file"))

ScenarioLike = Scenario | str | os.PathLike[str] | Mapping[str, Any]


def load_scenario(source: ScenarioLike, settings: Mapping[str, object] | None = None) -> Scenario:
    """Read a scenario, and override some of its keys.

    Args:
        source: A built-in scenario's name, a TOML file, another `Scenario`, or a mapping that
            holds what a file would, by section or by dotted key.
        settings: Values by dotted key, as ``--set`` gives them. A path among them is relative to
            the working directory, while one in a file is relative to that file.

    Returns:
        The frozen `Scenario`.

    Raises:
        InputError: The file cannot be read, or a key is unknown, missing or out of range.

    Example:
        >>> load_scenario("paper", {"radio.carrier_hz": "2.4 GHz"}).radio.carrier_hz
        2400000000.0
    """
    tables, origin = read_tables(source)
    settings = {key: _plain(value) for key, value in (settings or {}).items()}
    # A new geometry brings its own number of nodes.
    for key in {"network.positions_m", "network.link_gains"} & settings.keys():
        if isinstance(rows := settings[key], list | tuple) and rows:
            settings.setdefault("network.nodes", len(rows))
    for key, value in settings.items():
        _override(tables, key, value)
    _anchor_paths(tables, Path.cwd())
    return from_tables(tables, origin)


def read_tables(source: ScenarioLike) -> tuple[dict[str, Any], str]:
    """Return a scenario's keys, and the words with which an error about them begins."""
    if isinstance(source, Scenario):
        # An impairment that its file left out stays left out, for `impairments.typical` to fill.
        stated = {k: v for k, v in source.impairments if k in source.impairments.model_fields_set}
        return to_tables(source) | {"impairments": stated}, ""
    if isinstance(source, Mapping):
        tables: dict[str, Any] = {}
        # Whole sections go in first, so that a dotted key adds to its section.
        for key in sorted(source, key=lambda key: str(key).count(".")):
            _override(tables, str(key), _plain(source[key]))
        return tables, ""
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"a scenario is a name, a path, a mapping or a Scenario, not {type(source).__name__}"
        )
    if isinstance(source, str) and source.lower() in BUILT_IN and not Path(source).is_file():
        return tomllib.loads(built_in_text(source)), ""
    path = Path(source).expanduser()
    tables = read_toml(path)
    _anchor_paths(tables, path.parent)
    return tables, f"{path}: "


def from_tables(tables: Mapping[str, Any], origin: str = "", *, to_run: bool = True) -> Scenario:
    """Parse a scenario. Unless it is ``to_run``, it may name pieces that are not loaded."""
    try:
        scenario = with_typical_levels(Scenario.model_validate(tables))
        if not to_run:
            return scenario
        require_known_names(scenario)
        # Imported late, since the pieces take longer to load than a mistake does to refuse.
        from sdr_ncota.scenario.pieces import with_pieces

        return with_pieces(scenario)
    except ValidationError as error:
        raise InputError(origin + describe(error)) from None
    except InputError as error:
        raise InputError(f"{origin}{error}") from None


def to_tables(scenario: Scenario) -> dict[str, Any]:
    """Return every key with its value, as a file would hold them."""

    def spelt(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: spelt(item) for key, item in value.items()}
        if isinstance(value, list):
            return [spelt(item) for item in value]
        return "auto" if value is None else value

    tables: dict[str, Any] = spelt(scenario.model_dump(mode="json"))
    # Left empty, these could not be added to by hand.
    optional = "radios", "jammers", "schemes"
    return {key: value for key, value in tables.items() if value or key not in optional}


def as_it_ran(stored: dict[str, Any]) -> dict[str, Any]:
    """Turn off the defences that a stored run does not list, since its release lacked them."""
    later = [("optimizer", key) for key in ("noise_guard", "follow_gains", "skip_bad_captures")]
    for section, key in (("waveform", "discount"), *later):
        if isinstance(stored.get(section), dict):
            stored[section].setdefault(key, False)
    return stored


def with_frames_of(stored: Scenario, scenario: Scenario) -> Scenario:
    """Return a scenario that resumes a stored run, with the frames that an older release sent."""
    kept: dict[str, object] = {
        "revision": min(stored.waveform.revision, scenario.waveform.revision)
    }
    if (stored.waveform.slot_bins, scenario.waveform.slot_bins) == ("wide", "auto"):
        kept["slot_bins"] = "wide"
    return scenario.model_copy(update={"waveform": scenario.waveform.model_copy(update=kept)})


def to_toml(scenario: Scenario) -> str:
    return tomli_w.dumps(to_tables(scenario))


def built_in_text(name: str) -> str:
    """Return a built-in scenario's file, with its comments."""
    if name.lower() not in BUILT_IN:
        raise InputError(
            f"the built-in scenarios are {', '.join(BUILT_IN)}, not {name!r}"
            + nearest(name, BUILT_IN)
        )
    return (resources.files(__package__) / "builtin" / f"{name.lower()}.toml").read_text("utf-8")


def parse_assignments(assignments: Iterable[str]) -> dict[str, object]:
    """Parse ``KEY=VALUE`` texts. A value that is not TOML is taken as a string."""
    settings = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not key or not equals:
            raise InputError(
                f"a setting is KEY=VALUE, such as jammer.kind=tone, not {assignment!r}"
            )
        is_path = tuple(key.split(".")) in PATH_KEYS and not text.startswith(("'", '"'))
        settings[key] = text if is_path else parse_value(text)
    return settings


def parse_value(text: str) -> object:
    try:
        tables = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return text
    return tables["value"] if len(tables) == 1 else text


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file, in whatever encoding an editor saved it."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(
            f"{path} is neither a file nor a built-in scenario ({', '.join(BUILT_IN)})"
            + nearest(str(path), BUILT_IN)
        ) from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(raw) > MAX_FILE_BYTES:
        raise InputError(f"{path} is over {MAX_FILE_BYTES // 2**20} MB, so it is not a scenario")
    text = re.sub(r"\r\n?", "\n", _decode(raw, path))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}{_hint(text, str(error))}") from None


def _decode(raw: bytes, path: Path) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif 0 in raw[:2]:
        encodings = ["utf-16-le" if raw[0] else "utf-16-be"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise InputError(f"{path} is not text in UTF-8 or UTF-16")


def _hint(text: str, message: str) -> str:
    lines = text.split("\n")
    found = re.search(r"line (\d+)", message)
    line = (lines[int(found[1]) - 1] if found else lines[-1]).replace("\t", " ").strip(" ")[:200]
    value = line.partition("=")[2].partition("#")[0].strip()
    hint = ""
    if hidden := [character for character in line if not character.isprintable()]:
        hint = f"The line holds the invisible character U+{ord(hidden[0]):04X}; retype it."
    elif re.search("[“”‘’]", value):
        hint = 'Use straight quotes: "like this".'
    elif "\\" in value:
        hint = "Put a Windows path in 'single quotes'."
    elif re.fullmatch(r"[-+\d.]+(,\d+)+", value):
        hint = "A comma in a number is ambiguous: write 2.4 or 915_000_000."
    elif value.lower() in ("true", "false"):
        hint = f"Write {value.lower()} in lower case." if not value.islower() else ""
    elif re.search("[a-z]", value, re.IGNORECASE) and value[0] not in "\"'[{":
        hint = f'Text and numbers with units go in quotes: "{value}".'
    return "".join(f"\n  {part}" for part in (line, hint) if part and part.isprintable())


def _plain(value: object) -> object:
    """Convert paths and NumPy arrays to what a file would hold, and copy any table."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return value.tolist() if hasattr(value, "tolist") else copy.deepcopy(value)


def _override(tables: dict[str, Any], key: str, value: object) -> None:
    *parents, last = key.split(".")
    table: Any = tables
    for part in parents:
        if isinstance(table, list) and part.isdecimal() and int(part) < len(table):
            table = table[int(part)]
        elif isinstance(table, dict):
            table = table.setdefault(part, {})
        else:
            table = None
    if not isinstance(table, dict):
        raise InputError(f"unknown key {key}: {'.'.join(parents)} is not a section")
    table[last] = value


def path_places(tables: dict[str, Any]) -> Iterator[tuple[dict[str, Any], str]]:
    """Find each table that holds a path, and the path's key."""
    further = tables.get("jammers")
    places = [(tables.get(section), key) for section, key in PATH_KEYS]
    places += [(table, "file") for table in (further if isinstance(further, list) else [])]
    return ((t, key) for t, key in places if isinstance(t, dict) and isinstance(t.get(key), str))


def _anchor_paths(tables: dict[str, Any], folder: Path) -> None:
    for table, key in path_places(tables):
        if table[key]:
            table[key] = os.path.abspath(folder / os.path.expanduser(table[key]))  # noqa: PTH100, PTH111
