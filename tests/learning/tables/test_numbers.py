import math

import pytest
from hypothesis import given, settings, strategies as st

from sdr_ncota.learning.tables.numbers import parse_number, proven_mark


@pytest.mark.parametrize(
    ("text", "mark", "value"),
    [
        ("1,234.5", ".", 1234.5),
        ("1.234,5", ",", 1234.5),
        ("1\u202f234,5", ",", 1234.5),
        ("1’234.5", ".", 1234.5),
        ("−2e-3", ".", -0.002),
        ("(3.5)", ".", -3.5),
        ("3,5-", ",", -3.5),
        ("45 %", ".", 0.45),
        ("$1,200", ".", 1200),
        ("１２．５", ".", 12.5),
        ("12,5", ".", None),
        ("12.5", ",", None),
        ("0,123", ".", None),
        ("1_2", ".", None),
        ("01.02.2024", ",", None),
        ("2024-01-02", ".", None),
        ("about 3", ".", None),
    ],
)
def test_a_number_is_read_as_it_was_meant(text, mark, value):
    assert parse_number(text, mark) == value


@pytest.mark.parametrize("text", ["", " ", "NA", "n/a", "?", "-", "#DIV/0!", "NaN", "n.a."])
def test_the_usual_signs_of_a_missing_value_are_known(text):
    assert math.isnan(parse_number(text, ".")) and math.isnan(parse_number(text, ","))


def test_only_a_cell_with_one_reading_proves_the_decimal_mark():
    assert proven_mark(["1,234", "7", "a.b", "10.0.0.1"]) == ""
    assert proven_mark(["1,234", "1,5"]) == ","
    assert proven_mark(["1,234", "1,234,567"]) == "."


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.floats(-1e12, 1e12), st.sampled_from(["{:,.2f}", "{:.6e}", "{!r}"]))
def test_any_number_survives_either_convention(value, form):
    text = form.format(value)
    swapped = text.translate(str.maketrans(".,", ",."))
    assert parse_number(text, ".") == parse_number(swapped, ",") == float(text.replace(",", ""))
