"""Rewrite the list of keys in docs/scenarios.md from the scenario's schema.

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
    "minimum": "≥",
    "ge": "≥",
    "exclusiveMinimum": ">",
    "gt": ">",
    "maximum": "≤",
    "le": "≤",
    "exclusiveMaximum": "<",
    "lt": "<",
    "maxItems": "length ≤",
    "multipleOf": "a multiple of ",
    "multiple_of": "a multiple of ",
}


def number(value: float) -> str:
    short = f"{value:g}".replace("e+0", "e").replace("e+", "e")
    return short if float(short) == value else str(value)


def allowed(schema: dict[str, Any]) -> str:
    """Return a key's choices or its bounds, in brackets, or nothing if it has neither."""
    schema = schema.get("anyOf", [schema])[0]
    values = [f"`{choice}`" for choice in schema.get("enum", [])]
    values += [f"{sign}{number(schema[key])}" for key, sign in BOUNDS.items() if key in schema]
    return f" ({', '.join(values)})" if values else ""


def tables() -> Iterator[str]:
    # `orthogonal` has the phase codebook's keys, which are listed once.
    own = {each.Settings: f"schemes.{name}" for name, each in reversed(SCHEMES.all().items())}
    named = [(name, keys) for keys, name in reversed(own.items()) if keys.model_fields]
    for name, section in [*sections(), *named]:
        if name in ("schemes", "jammers"):
            continue
        title = {"": "Top level", "radios": "`[[radios]]`"}.get(name, f"`[{name}]`")
        yield f"\n### {title}\n\n" + (f"{section.__doc__}\n\n" if name else "")
        schemas, meanings = section.model_json_schema()["properties"], docstrings(section)
        for key, field in section.model_fields.items():
            if section_of(field):
                continue
            setting = key
            if not field.is_required():
                value = "auto" if field.default is None else field.default
                setting += f"={number(value) if isinstance(value, float) else json.dumps(value)}"
            yield f"- `{setting}`{allowed(schemas[key])}: {meanings[key]}\n"


def docstrings(section: type) -> dict[str, str]:
    """Return each field's docstring. Pydantic could read them, but would do so at every start."""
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
