import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pynestlasso.display.document import Section
from pynestlasso.display.formats.as_text import as_text
from pynestlasso.display.tables import Grid, numbers_text

SIZES = st.floats(1e-30, 1e30) | st.floats(0.01, 100)


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ([0.8216, 0.273, 0.09227], ["0.8216", "0.2730", "0.0923"]),
        ([12345.678, -2.5, np.nan], ["12,345.68", "-2.50", "-"]),
        ([1.0, -1e-16, 0.0], ["1.000", "0.000", "0.000"]),
        ([2.543e-6, 3.58e-9], ["2.543e-06", "3.580e-09"]),
        ([0.0, np.inf], ["0", "inf"]),
    ],
)
def test_a_column_has_one_format(values, texts):
    assert numbers_text(values) == texts


@given(st.lists(SIZES | SIZES.map(lambda x: -x), min_size=1, max_size=6))
def test_a_column_keeps_three_digits_of_each_number(values):
    texts = numbers_text(values)
    assert len({len(re.search(r"\.\d*|$", text)[0]) for text in texts}) == 1
    shown = [float(text.replace(",", "")) for text in texts]
    assert shown == pytest.approx(values, rel=5.1e-3, abs=1e-13 * max(map(abs, values)))


def test_a_wide_table_goes_on_below_and_a_long_name_stays_whole():
    name = 'relevel(treatment, ref="placebo")[T.high dose]:C(week)[T.12]'
    header = ["term", *(f"column {i}" for i in range(14))]
    cells = [f"{i}.1234" for i in range(14)]
    grid = Grid("Title", header, [["short", *cells], [name, *cells]])
    text = as_text("", "call", [Section("", grids=[grid])])
    assert max(map(len, text.splitlines())) <= 78
    assert re.findall(r"column \d+", text) == header[1:]
    assert sorted(re.findall(r"\d+\.1234", text)) == sorted(2 * cells)
    assert text.count(name) == text.count("short") == text.count("Title") > 1
