"""Printed tables keep every character of users' text, and their columns in line."""

import pytest
from rich.cells import cell_len

from matchgym._terminal import text_table


@pytest.mark.parametrize("letter", ["x", "界"])
def test_a_wide_table_wraps_one_column_and_cuts_nothing(letter):
    text = text_table(["a", "b"], [[letter * 200, "9" * 30]], left=[0], wrap=0)
    assert text.count(letter) == 200 and "9" * 30 in text
    assert max(map(cell_len, text.splitlines())) == 80
