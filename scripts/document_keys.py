"""Rewrite the tables of docs/scenarios.md from the scenario's schema.

python scripts/document_keys.py
"""

import ast
import inspect
import json
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

from sdr_ncota.scenario.error_text import section_of, sections
from sdr_ncota.scheme.catalogue import SCHEMES

PAGE = Path(__file__).parents[1] / "docs" / "scenarios.md"
MARK = "<!-- scripts/document_keys.py writes everything below. -->\n"
BOUNDS = {
    "≥": ("minimum", "ge"),
    ">": ("exclusiveMinimum", "gt"),
    "≤": ("maximum", "le"),
    "<": ("exclusiveMaximum", "lt"),
    "up to": ("maxItems",),
    "a multiple of": ("multipleOf", "multiple_of"),
}


def number(value: float) -> str:
    short = f"{value:g}".replace("e+0", "e").replace("e+", "e")
    return short if float(short) == value else str(value)


def allowed(schema: dict[str, Any]) -> str:
    if "anyOf" in schema:
        return allowed(schema["anyOf"][0])
    if "enum" in schema:
        return ", ".join(f"`{choice}`" for choice in schema["enum"])
    bounds = [
        f"{sign} {number(schema[key])}"
        for sign, keys in BOUNDS.items()
        for key in keys
        if key in schema
    ]
    kinds = {"boolean": "`true`, `false`", "string": "text", "array": "a list", "integer": "whole"}
    return ", ".join(filter(None, [kinds.get(schema["type"]), *bounds]))


def tables() -> Iterator[str]:
    own = [(f"schemes.{name}", scheme.Settings) for name, scheme in SCHEMES.all().items()]
    for name, section in [*sections(), *(each for each in own if each[1].model_fields)]:
        if name in ("schemes", "jammers"):
            continue
        title = {"": "Top level", "radios": "`[[radios]]`"}.get(name, f"`[{name}]`")
        summary = f"{section.__doc__}\n\n" if name else ""
        yield f"\n## {title}\n\n{summary}| Key | Default | Values | Meaning |\n|---|---|---|---|\n"
        schemas = section.model_json_schema()["properties"]
        meanings = docstrings(section)
        for key, field in section.model_fields.items():
            if section_of(field):
                continue
            default = "none"
            if not field.is_required():
                value = "auto" if field.default is None else field.default
                default = (
                    f"`{number(value)}`" if isinstance(value, float) else f"`{json.dumps(value)}`"
                )
            yield f"| `{key}` | {default} | {allowed(schemas[key])} | {meanings[key]} |\n"


def docstrings(section: type) -> dict[str, str]:
    """Each field's. Pydantic could read them, but would then do so at every start."""
    ours = [base for base in section.__mro__[::-1] if base.__module__.startswith("sdr_ncota")]
    body = [line for base in ours for line in ast.parse(inspect.getsource(base)).body[0].body]
    return {
        field.target.id: inspect.cleandoc(below.value.value)
        for field, below in pairwise(body)
        if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr)
    }


def page() -> str:
    return PAGE.read_text("utf-8").partition(MARK)[0] + MARK + "".join(tables())


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
