"""The rows of a CSV or TSV file, and the detection of its encoding and its separator."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from sdr_ncota.common.errors import InputError

Row = tuple[int, Sequence[str | float]]
"""A row's number, counted from 1, and its cells."""

_SEPARATORS = "\t;|, "
"""Separators, of which the earlier wins a tie. Commas and spaces come last: cells hold them too."""
_NO_SEPARATOR = "\x1f"
_SAMPLE_LINES = 200
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_NOT_WESTERN = re.compile(
    rb"[\x81-\x83\x8d\x8f\x90\x9d]|[\x80-\xff]{4}|(?<![A-Za-z])[\xc0-\xff][\xa1-\xff](?![A-Za-z])"
    rb"|[\xc2\xc3][\x80-\xbf]|\xe2\x80"
)
"""Bytes that Windows-1252 text lacks: whole words of accents, or pieces of UTF-8."""


def find_encoding(raw: bytes, source: str, given: str, notes: list[str]) -> str:
    marked = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), "")
    if not marked and raw[:64].count(0) > len(raw[:64]) // 4:
        marked = "utf-16-le" if raw[0] else "utf-16-be"
    encoding = marked or given or "utf-8"
    try:
        text = raw.decode(encoding)
    except LookupError:
        raise InputError(f"task.encoding: there is no text encoding {encoding!r}") from None
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        line = 1 + max(raw.count(b"\n", 0, start), raw.count(b"\r", 0, start))
        if re.search(rb"[\x01-\x08]", raw[:4096]) and not marked:
            raise InputError(f"{source} is not a table in CSV, TSV or xlsx") from None
        if marked or given or _NOT_WESTERN.search(raw):
            raise InputError(
                f"{source}, line {line}: the text is not {encoding}; save it as UTF-8, or name "
                "its code page in task.encoding, such as cp1251, gbk or shift_jis"
            ) from None
        notes.append(f"{source} was read as Windows-1252; if names look wrong, set task.encoding")
        return "cp1252"
    if re.search(r"[\x01-\x08]", text[:4096]):
        raise InputError(f"{source} is not a table in CSV, TSV or xlsx")
    return encoding


def find_separator(raw: bytes, encoding: str, is_header: Callable[[Sequence[str]], bool]) -> str:
    """Return the separator that reveals the header, and cuts the most rows to the same width."""
    lines = [line for line in islice(_lines(raw, encoding), _SAMPLE_LINES) if line.strip()]
    if lines and (told := re.fullmatch(r'"?sep=(.)"?[\r\n]*', lines[0], re.IGNORECASE)):
        return told[1]
    one_number_each = all(re.fullmatch(r"\s*-?\d+(,\d+)?\s*", line) for line in lines[1:])
    if one_number_each and lines and "," not in lines[0]:
        return _NO_SEPARATOR

    def fit(separator: str) -> tuple[bool, bool, float]:
        try:
            rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        except csv.Error:
            rows = []
        width, count = max(Counter(map(len, rows)).items(), key=lambda p: p[::-1], default=(0, 0))
        if width < 2:
            return False, False, 0
        named = any(len(row) > 1 and is_header(row) for row in rows)
        return separator != " ", named, count / len(rows)

    best = max(_SEPARATORS, key=fit)
    return best if fit(best)[2] > (best == " ") * 0.5 else _NO_SEPARATOR


def read_rows(raw: bytes, encoding: str, separator: str, source: str) -> Iterator[Row]:
    """Yield the rows, each numbered by the line on which it starts."""
    lines = _lines(raw, encoding)
    if separator == " ":
        lines = (line.strip().removeprefix("# ") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            # A cell may hold line breaks, but one that swallows whole rows has lost its end.
            if reader.line_num > start and _swallows_rows(cells, separator):
                raise csv.Error("a quote opens here and does not close")
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        hint = "; is a quote left open?" if "limit" in str(error) else ""
        raise InputError(f"{source}, row {start}: {error}{hint}") from None


def _swallows_rows(cells: list[str], separator: str) -> bool:
    least = max(1, len(cells) - 1)
    for cell in cells:
        later = cell.splitlines()[1:]
        if len(later) > 1 and all(line.count(separator) >= least for line in later[:-1]):
            return separator != " "
    return False


def _lines(raw: bytes, encoding: str) -> Iterator[str]:
    return iter(io.TextIOWrapper(io.BytesIO(raw), encoding, newline=""))
