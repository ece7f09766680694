"""Numbers as people write them: ``1,234.5``, ``1 234,5``, ``(3)``, ``−2e-3``, ``45%``."""

import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from typing import Any

MARKS = {"point": ".", "comma": ","}
BLANKS = frozenset(
    {"", "na", "n/a", "nan", "null", "?", "<na>", "nat"}
    | {"#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#nv", "#wert!"}
)
"""Texts, in lower case, that stand for a missing value in any column."""
_BLANK_NUMBERS = BLANKS | {"none", "missing", "n.a.", "-", "--", "–", "—", "."}
"""Texts that also mean "missing" among numbers. Among words, `none` or `-` may be a class."""

_BLOCK = 64
_SWAPPED = str.maketrans(".,", ",.")
_PLAIN = str.maketrans("−–’", "--'", "$€£¥")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:[, ']\d{3})+(?:\.\d*)?")


def parse_number(text: str, mark: str) -> float | None:
    """Return the number, NaN for a missing value, or None if it is no number with this mark."""
    if "_" in text:
        return None
    pointed = text.translate(_SWAPPED) if mark == "," else text
    try:
        return float(pointed)
    except ValueError:
        if text.strip(" \t\r\n\0\xa0").lower() in _BLANK_NUMBERS:
            return math.nan
    if has_false_digits(text):
        return None
    plain, factor = unicodedata.normalize("NFKC", pointed).translate(_PLAIN).strip(" \0"), 1
    if plain.endswith("%"):
        plain, factor = plain[:-1].rstrip(), 100
    if plain.startswith("(") and plain.endswith(")"):
        plain = "-" + plain[1:-1]
    elif plain.endswith("-"):
        plain = "-" + plain[:-1]
    try:
        return float(re.sub("[, ']", "", plain) if _GROUPED.fullmatch(plain) else plain) / factor
    except ValueError:
        return None


def has_false_digits(text: str) -> bool:
    """Return whether the text has a superscript, a fraction or the like, as in ``10³`` or ``①``."""
    return not text.isascii() and any(
        unicodedata.category(character) == "No"
        or unicodedata.decomposition(character).startswith(("<super>", "<sub>"))
        for character in text
    )


def resembles_number(text: str) -> bool:
    """Return whether only false digits keep the text from being a number."""
    if not has_false_digits(text):
        return False
    return is_number("".join("1" if has_false_digits(each) else each for each in text))


def parse_numbers(cells: list[Any], mark: str) -> list[float | None]:
    """Apply `parse_number` to each cell.

    Blocks of plain numbers are parsed several times as fast.
    """
    parse = lru_cache(4096)(parse_number)
    values: list[float | None] = []
    for start in range(0, len(cells), _BLOCK):
        block = cells[start : start + _BLOCK]
        with suppress(TypeError, ValueError):
            joined = "_".join(block)
            parts = (joined.translate(_SWAPPED) if mark == "," else joined).split("_")
            if len(parts) == len(block):
                values += list(map(float, parts))
                continue
        values += [parse(cell, mark) if isinstance(cell, str) else cell for cell in block]
    return values


def proven_mark(cells: Iterable[object]) -> str:
    """Return the decimal mark of the first cell that has only one reading. ``1,234`` has two."""
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            fitting = [mark for mark in ".," if parse_number(cell, mark) is not None]
            if len(fitting) == 1:
                return fitting[0]
    return ""


def is_number(cell: object) -> bool:
    """Return whether a cell is a finite number, with either decimal mark."""
    if not isinstance(cell, str):
        return isinstance(cell, int | float) and math.isfinite(cell)
    values = (parse_number(cell, mark) for mark in ".,")
    return any(value is not None and math.isfinite(value) for value in values)
