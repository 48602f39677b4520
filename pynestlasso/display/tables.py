"""Tables as text cells, with one number of decimals in each column."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..support.wording import label_text, printable

LONGEST_CELL = 22  # One long label must not push a table's other columns off the page.
MISSING = "-"
# A column's largest number gets the first count of significant digits, and its smallest the second.
DIGITS_OF_LARGEST, DIGITS_OF_SMALLEST = 4, 3
# Numbers with more decimals or more digits than these are hard to read, so they get an exponent.
MOST_DECIMALS, MOST_DIGITS = 7, 12
# Below this share of a column's largest number, another is rounding error and sets no decimals.
ROUNDING = 1e-13


class Grid(NamedTuple):
    """A table of text. Its first column names the rows, and the others are aligned right."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


def one_line(text: str) -> str:
    return printable(re.sub(r"[\t\n\r]", " ", text))


def shorten(text: str, most: int = LONGEST_CELL) -> str:
    """One line of at most ``most`` characters. The end stays, as labels often differ there."""
    text = one_line(text)
    return text if len(text) <= most else f"{text[: most - 9]}...{text[-6:]}"


def _decimals_for(size: float, digits: int) -> int:
    return max(0, digits - 1 - math.floor(math.log10(size)))


def number_format(values: Any) -> str:
    """One format for all these numbers, such as ",.3f"."""
    sizes = np.abs(np.asarray(values, float))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    if not len(sizes):
        return ",.0f"
    largest = sizes.max()
    smallest = sizes[sizes > ROUNDING * largest].min()
    decimals = max(
        _decimals_for(largest, DIGITS_OF_LARGEST), _decimals_for(smallest, DIGITS_OF_SMALLEST)
    )
    if decimals > MOST_DECIMALS or math.log10(largest) + decimals >= MOST_DIGITS:
        return f".{DIGITS_OF_LARGEST - 1}e"
    return f",.{decimals}f"


def numbers_text(values: Any, form: str | None = None) -> list[str]:
    """All in the given format, or in one that suits them. None is shown as "-0.00"."""
    form = form or number_format(values)
    return [MISSING if np.isnan(x) else format(x, f"z{form}") for x in np.asarray(values, float)]


def _column_text(column: pd.Series) -> list[str]:
    if pd.api.types.is_float_dtype(column):
        return numbers_text(column)
    if pd.api.types.is_integer_dtype(column):
        return numbers_text(column, ",.0f")
    return [MISSING if np.ndim(x) == 0 and pd.isna(x) else label_text(x) for x in column]


def grid_of(title: str, table: pd.DataFrame, corner: str, most: int | None = None) -> Grid:
    """Beyond ``most`` rows, only the head and the tail are shown."""
    length = len(table)
    if most is not None and length > most:
        half = (most - 1) // 2
        table = table.iloc[np.r_[:half, -half:0]]
    columns = [_column_text(column) for _, column in table.items()]
    rows = [list(row) for row in zip(map(label_text, table.index), *columns, strict=True)]
    if len(table) < length:
        rows.insert(len(rows) // 2, ["..."] + [""] * table.shape[1])
    return Grid(title, [corner, *map(label_text, table.columns)], rows)


def column_widths(grid: Grid) -> list[int]:
    return [max(map(len, column)) for column in zip(grid.header, *grid.rows, strict=True)]


def in_parts(grid: Grid, widths: Sequence[int], room: int, spacing: int = 2) -> list[Grid]:
    """A table that is wider than ``room`` characters goes on below, with its row names again."""
    parts: list[list[int]] = [[0]]
    for at in range(1, len(widths)):
        needed = sum(widths[column] + spacing for column in parts[-1]) + widths[at]
        if needed > room and len(parts[-1]) > 1:
            parts.append([0])
        parts[-1].append(at)
    continued = f"{grid.title} (continued)" if grid.title else ""
    return [
        Grid(
            grid.title if columns is parts[0] else continued,
            [grid.header[at] for at in columns],
            [[row[at] for at in columns] for row in grid.rows],
        )
        for columns in parts
    ]
