"""From rows of text cells to a DataFrame: find the table and its header."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...support.wording import listing
from .cells import Line
from .numerals import MISSING, as_number, as_numbers, decimal_mark

IDENTIFIER = re.compile(
    r"(?i:(^|[\W_])(id|no|nr|number|index|row|rownames?|obs|observation|subj|subject|patient"
    r"|participant|animal|sample|specimen|case|unit|year|yr|date|name|key|code)s?\W*$)"
    r"|[a-z]I[dD]$|^#$|^Unnamed: 0$|^$"
)
_SUMMARY_ROW = re.compile(r"(?i)(grand |sub)?(totals?|sum|means?|average|avg|median|sd|std\.?)\W*")
_TRUTH = {"true": True, "false": False}


def _is_numeric(cell: str) -> bool:
    return any(as_number(cell, mark) is not None for mark in ".,")


def _table_lines(lines: list[Line]) -> list[Line]:
    """Leave out titles and comments above the table, and notes below it."""

    def filled(line: Line) -> list[str]:
        return [cell for cell in line.cells if cell]

    widths = Counter(len(filled(line)) for line in lines[:500])
    width = max(w for w, count in widths.items() if count >= 0.2 * max(widths.values()))

    def is_prose(line: Line, below: bool = False) -> bool:
        cells = filled(line)
        if cells[0].startswith("#") and len(cells[0]) > 1 and cells[0].lower() not in MISSING:
            return len(cells) != width
        if _is_numeric(cells[0]) and (below or len(cells) > 1 or width < 3):
            return False
        if below:
            return len(cells) < width and not any(
                _is_numeric(c) or c.lower() in MISSING for c in cells
            )
        return width > 1 and len(cells) <= max(1, width // 2)

    start, stop = 0, len(lines)
    while start < stop - 1 and is_prose(lines[start]):
        start += 1
    while stop > start + 1 and is_prose(lines[stop - 1], below=True):
        stop -= 1
    return lines[start:stop]


def _columns(lines: list[Line]) -> list[tuple[str, ...]]:
    """Transpose. Empty cells may trail; any other difference in length is an error."""
    used = [max(i for i, cell in enumerate(line.cells) if cell) + 1 for line in lines]
    rows = [line.cells for line in lines]
    if (
        len(rows) > 1
        and {len(row) for row in rows[1:]} == {len(rows[0]) + 1}
        and min(used[1:]) > used[0]
    ):
        rows[0], used[0] = ["", *rows[0]], used[0] + 1  # R's write.table leaves out the corner.
    width = max(used[0], min(len(rows[0]), max(used)))
    for line, row, count in zip(lines, rows, used, strict=True):
        if count > width or len(row) < width:
            raise ValueError(
                f"line {line.number} has {len(row)} cells, but line {lines[0].number} has {width}. "
                "Look for a stray or missing separator or quote, and write NA for a missing value."
            )
    return [column for column in zip(*(row[:width] for row in rows), strict=True) if any(column)]


def _is_ordered(rows: np.ndarray) -> np.ndarray:
    steps = np.diff(rows, axis=-1)
    return np.asarray((steps > 0).all(axis=-1) | (steps < 0).all(axis=-1))


def _has_header(
    columns: Sequence[Sequence[str]], bodies: Sequence[Any], mark: str, line: int
) -> bool:
    """Numbers in the first row are names if they are in order and unlike the rows below."""
    numeric = [i for i, body in enumerate(bodies) if body is not None]
    tops = [as_number(columns[i][0], mark) for i in numeric]
    named = (
        top is None and columns[i][0].lower() not in MISSING
        for i, top in zip(numeric, tops, strict=True)
    )
    if (
        not numeric
        or any(named)
        or (not columns[0][0] and all(columns[0][1:]) and bodies[0] is None)
    ):
        return True
    if bodies[0] is None and IDENTIFIER.fullmatch(columns[0][0]):
        return True
    known = [i for i, top in zip(numeric, tops, strict=True) if top is not None]
    if not known:
        return False
    top = np.array([value for value in tops if value is not None], float)
    body = pd.DataFrame({i: bodies[i] for i in known}, dtype=float)
    low, high = body.min().to_numpy(), body.max().to_numpy()
    unlike = np.mean((top < low - (high - low)) | (top > high + (high - low))) > 0.5
    ordered = len(top) > 1 and bool(_is_ordered(top))
    others_ordered = _is_ordered(body.to_numpy()).mean()
    even = ordered and len(top) > 3 and np.allclose(np.diff(top), top[1] - top[0], rtol=1e-3)
    if ordered and (unlike or even or (len(top) > 6 and others_ordered == 0)):
        return True
    gaps_on_top = len(known) < len(numeric) and not ordered
    if gaps_on_top or (not unlike and (not ordered or others_ordered > 0.2)):
        return False
    raise ValueError(
        f"line {line} holds numbers that could be column names or data. Say which, with "
        "header=True or header=False."
    )


def _text_column(cells: Sequence[str]) -> pd.Series:
    column = pd.Series([None if cell in ("", "NA") else cell for cell in cells])
    if all(cell.lower() in _TRUTH for cell in cells):
        return column.str.lower().map(_TRUTH)
    return column


def frame_from_lines(
    lines: list[Line], header: bool | None, mark: str | None, sep: str | None, notes: list[str]
) -> pd.DataFrame:
    lines = _table_lines(lines) if lines else lines
    if len(lines) < 2:
        raise ValueError("it holds no table: a table needs at least two rows.")
    for line in lines[-3:]:
        if _SUMMARY_ROW.fullmatch(line.cells[0]) and line is not lines[0]:
            raise ValueError(
                f"line {line.number} ({line.cells[0]!r}) looks like a summary, not an observation. "
                "Delete it."
            )
    columns = _columns(lines)
    mark = mark or decimal_mark([column[1:] for column in columns], sep)
    values = [as_numbers(column[1:], mark) for column in columns]
    if header is None:
        header = _has_header(columns, values, mark, lines[0].number)
        if not header:
            notes.append(
                f"Line {lines[0].number} was read as data, and the columns were named V1, V2 and "
                "so on. If it holds their names, use header=True."
            )
    names: list[Any] = [f"V{i + 1}" for i in range(len(columns))]
    if header:
        numbers = [as_number(column[0], mark) for column in columns]
        names = [c[0] if x is None else x for c, x in zip(columns, numbers, strict=True)]
        columns = [column[1:] for column in columns]
    else:
        values = [as_numbers(column, mark) for column in columns]
    if "" in names[1:]:
        raise ValueError(
            f"column {names.index('', 1) + 1} has values but no name. Name or delete it."
        )
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"the header repeats {listing(repeated)}. Give each column its own name.")
    data = {}
    for name, cells, parsed in zip(names, columns, values, strict=True):
        padded = IDENTIFIER.search(str(name)) and any(re.fullmatch(r"0\d+", c) for c in cells)
        data[name] = _text_column(cells) if parsed is None or padded else parsed
    return pd.DataFrame(data)
