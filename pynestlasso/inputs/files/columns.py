"""From a table's lines to a DataFrame: the decimal mark, the header, and each column's type."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...support.wording import listing, quoted
from .bulk import plain_numbers
from .delimited import TextLine
from .header import has_header
from .identifiers import IDENTIFIER
from .lines import Line, Remarks, trimmed
from .numerals import MISSING, PLAINLY_MISSING, as_number, as_numbers, decimal_mark
from .table_finder import require_width, sample_size, table_width

_TRUTH = {"true": True, "false": False}
# With this share of numbers, a column is one of numbers with stray cells in it.
_MOSTLY = 0.7
# From this many cells on, pandas reads the plain numbers. Its last digit can differ from Python's.
BULK_CELLS = 500_000
# Guesses rest on this many columns at each end.
_SAMPLE_COLUMNS = 200


def _cell_columns(
    lines: Sequence[Line], wanted: Sequence[int], width: int, first: Line
) -> list[Any]:
    rows = []
    for line in lines if wanted else ():
        cells = line.cells()
        require_width(line, cells, width, first)
        rows.append(trimmed(cells[j] for j in wanted))
    return list(zip(*rows, strict=True))


def _text_column(
    name: Any, cells: Sequence[str], mark: str, lines: Sequence[Line], remarks: Remarks
) -> Any:
    if {cell.lower() for cell in cells} - {"", "na"} <= _TRUTH.keys():
        return pd.Series([_TRUTH.get(cell.lower()) for cell in cells])
    numbers = [np.nan if cell.lower() in MISSING else as_number(cell, mark) for cell in cells]
    stray = [i for i, number in enumerate(numbers) if number is None]
    if stray and len(stray) <= max(1, (1 - _MOSTLY) * sum(x == x for x in numbers)):
        remarks.stray_cells[str(name)] = [str(cells[stray[0]]), lines[stray[0]].place]
        if any(isinstance(x, float) and x == x for x in numbers):
            pairs = zip(cells, numbers, strict=True)
            return pd.Series([str(cell) if x is None else x for cell, x in pairs], dtype=object)
    return pd.Series([None if cell in ("", "NA") else str(cell) for cell in cells])


def _names(top: list[str], kept: list[int], mark: str) -> list[Any]:
    numbers = [as_number(top[j], mark) for j in kept]
    names = [str(top[j]) if x is None else x for j, x in zip(kept, numbers, strict=True)]
    leading = next((i for i, name in enumerate(names) if name != ""), len(names))
    if "" in names[leading:]:
        at = kept[names.index("", leading)] + 1
        raise ValueError(f"column {at} has values but no name. Name or delete it.")
    names[1:leading] = [f"Unnamed: {i}" for i in range(1, leading)]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"the header repeats {listing(repeated)}. Give each column its own name.")
    return names


def _find_mark(sample: list[Any], lines: list[Line], width: int, sep: str | None) -> str:
    mark = decimal_mark(sample, sep, must_prove=True)
    if mark is None:
        unusual = "." if sep == ";" else ","
        is_seen = any(unusual in "".join(line.cells()) for line in lines[1:])
        mark = decimal_mark(
            _cell_columns(lines[1:], range(width), width, lines[0]) if is_seen else [], sep
        )
    return str(mark)


def _guess_header(
    top: list[str], sample: list[Any], mark: str, place: str, remarks: Remarks
) -> bool:
    used = [j for j, column in enumerate(sample) if top[j] or any(column)]
    columns = [sample[j] for j in used]
    bodies = [as_numbers(column, mark) for column in columns]
    if has_header([top[j] for j in used], columns, bodies, mark, place):
        return True
    remarks.guesses.append(
        f"{place.capitalize()} was read as data, and the columns were named V1, V2 and so on. If "
        "it holds their names, use header=True."
    )
    return False


def _tell_of_cells(markers: set[str], remarks: Remarks) -> None:
    if odd := sorted(x for x in markers if x.lower() not in PLAINLY_MISSING):
        remarks.routine.append(f"Among numbers, {listing(odd)} was read as a missing value.")
    if remarks.stray_cells:
        name, (text, place) = next(iter(remarks.stray_cells.items()))
        others = len(remarks.stray_cells) - 1
        remarks.routine.append(
            f"Column {quoted(name)} holds numbers, but also {text!r} in {place}."
            + f" {others} more column(s) have such cells." * bool(others)
        )


def frame_from_lines(
    lines: list[Any], header: bool | None, mark: str | None, sep: str | None, remarks: Remarks
) -> pd.DataFrame:
    first, width, given = lines[0], table_width(lines), mark is not None
    top = trimmed(first.cells())[:width]
    require_width(first, top, width, first)
    ends = [j for j in range(width) if min(j, width - 1 - j) < _SAMPLE_COLUMNS]
    sample = _cell_columns(lines[1 : sample_size(width)], ends, width, first)
    mark = mark or _find_mark(sample, lines, width, sep)
    if header is None:
        header = _guess_header([top[j] for j in ends], sample, mark, first.place, remarks)
    body, plain, markers = lines[header:], pd.DataFrame(), set[str]()
    if width * len(body) >= BULK_CELLS and isinstance(body[0], TextLine):
        markers = {cell for column in sample for cell in column if cell.lower() in MISSING}
        plain = plain_numbers(body, first, width, mark, {"NA", "NaN", "nan", *markers})
        # Leading zeros may matter in an identifier, and an unnamed column may be empty.
        plain = plain.drop(columns=[j for j in plain if IDENTIFIER.search(top[j])])
    rest = sorted(set(range(width)).difference(plain))
    texts = dict(zip(rest, _cell_columns(body, rest, width, first), strict=True))
    if not given:
        decimal_mark([*sample, *texts.values()], sep)  # Refuses a mix of marks.
    kept = [j for j in range(width) if j not in texts or (header and top[j]) or any(texts[j])]
    names = _names(top, kept, mark) if header else [f"V{i + 1}" for i in range(len(kept))]

    columns = {}
    for j, name in ((j, name) for j, name in zip(kept, names, strict=True) if j in texts):
        numbers = as_numbers(texts[j], mark)
        padded = IDENTIFIER.search(str(name)) and any(re.fullmatch(r"0\d+", x) for x in texts[j])
        if numbers is None or padded:
            numbers = _text_column(name, texts[j], mark, body, remarks)
        elif numbers.dtype.kind == "f":
            markers.update(texts[j][i] for i in np.flatnonzero(np.isnan(numbers)))
        columns[j] = numbers
    _tell_of_cells(markers, remarks)
    frame = pd.DataFrame(columns)
    if plain.shape[1]:
        frame = pd.concat([frame, plain], axis=1)[kept] if columns else plain
    return frame.set_axis(pd.Index(names), axis=1)
