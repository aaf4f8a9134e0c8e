"""Printed tables keep every character of users' text, and their columns in line."""

import pytest
from rich.cells import cell_len

from matchgym._terminal import number, text_table


@pytest.mark.parametrize("letter", ["x", "界"])
def test_a_wide_table_wraps_one_column_and_cuts_nothing(letter):
    text = text_table(["a", "b"], [[letter * 200, "9" * 30]], left=[0], wrap=0)
    assert text.count(letter) == 200 and "9" * 30 in text
    assert max(map(cell_len, text.splitlines())) == 80


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.0004, 0.3, "0.00 ± 0.30"),
        (-1e-17, 0.3, "0.00 ± 0.30"),
        (-1e-17, 0.0002, "0 ± 0.0002"),
        (0.000412, 0.00002, "0.000412 ± 2e-05"),
        (0.0004, None, "0.0004"),
    ],
)
def test_a_number_has_no_more_places_than_its_error(value, error, text):
    assert number(value, error) == text
