"""`help()` tells a user how to call everything that the package exports."""

import inspect
import re

import pytest

import sdr_ncota

EXPORTS = {name: getattr(sdr_ncota, name) for name in sdr_ncota.__all__}
METHODS = {
    f"{name}.{member}": method
    for name, export in EXPORTS.items()
    if inspect.isclass(export)
    for member, method in inspect.getmembers(export, inspect.isroutine)
    if member[0] != "_" and (getattr(method, "__module__", None) or "").startswith("sdr_ncota")
}


def undocumented_parameters(function):
    names = inspect.signature(function).parameters.keys() - {"self", "cls"}
    return {name for name in names if not re.search(rf"\b{name}\b", inspect.getdoc(function))}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_has_an_example_and_says_what_it_takes_gives_and_raises(name):
    export = EXPORTS[name]
    text = inspect.cleandoc(export.__doc__)
    assert ">>> " in text.partition("\nExample:")[2]
    if inspect.isfunction(export):
        assert all(f"\n{section}:" in text for section in ("Args", "Returns", "Raises"))
        assert not undocumented_parameters(export)


@pytest.mark.parametrize("name", METHODS)
def test_a_public_method_is_documented(name):
    assert inspect.getdoc(METHODS[name])
