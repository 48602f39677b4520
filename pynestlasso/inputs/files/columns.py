"""From a table's lines to a DataFrame: the decimal mark, the header, and each column's type."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...support.wording import columns_phrase, listing, quoted
from ..column_lookup import IDENTIFIER
from .bulk import plain_numbers
from .delimited import TextLine
from .header import has_header
from .lines import Line, Remarks, require_width, sample_size, table_width, trimmed
from .numerals import (
    MISSING,
    MOSTLY,
    PLAINLY_MISSING,
    as_number,
    as_numbers,
    decimal_mark,
    grouped_cell,
)

_TRUTH = {"true": True, "false": False}
# As for pandas, but for "None", which is a level of many factors. "Na" is sodium.
_MISSING_TEXT = {"", "NA", "N/A", "n/a", "#N/A", "#NA", "<NA>", "NaN", "nan", "NULL", "null"}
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
    distinct = set(cells)
    if {cell.lower() for cell in distinct - _MISSING_TEXT} <= _TRUTH.keys():
        return pd.Series([_TRUTH.get(cell.lower()) for cell in cells])
    numbers = {x: as_number(x, mark) for x in distinct if x.lower() not in MISSING}
    words = {cell for cell, number in numbers.items() if number is None}
    stray = [i for i, cell in enumerate(cells) if cell in words]
    count = sum(cell in numbers for cell in cells) - len(stray)
    are_codes = any(re.match(r"0\d", cell) for cell in distinct)  # such as 001, 002 and 136A
    if count and 0 < len(stray) <= max(1, (1 - MOSTLY) * count) and not are_codes:
        remarks.stray_cells[str(name)] = [str(cells[stray[0]]), lines[stray[0]].place]
        values = [str(x) if x in words else numbers.get(x, np.nan) for x in cells]
        return pd.Series(values, dtype=object)
    return pd.Series([None if cell in _MISSING_TEXT else str(cell) for cell in cells])


def _spelling_matters(identifiers: Sequence[str]) -> bool:
    """As numbers, 007 would lose its zeros, and 1.10 would be 1.1."""
    distinct = set(identifiers)
    has_twin = any(re.fullmatch(r"\d+\.\d+0", x) and x[:-1] in distinct for x in distinct)
    return has_twin or any(re.fullmatch(r"0\d+", x) for x in distinct)


def numbered_names(count: int) -> list[str]:
    return [f"V{number}" for number in range(1, count + 1)]


def _names(top: list[str], kept: list[int], mark: str, remarks: Remarks) -> list[Any]:
    """A name that is a number becomes one. Only the very first column may stay without a name."""
    numbers = [as_number(top[j], mark) for j in kept]
    names = [str(top[j]) if x is None else x for j, x in zip(kept, numbers, strict=True)]
    leading = next((i for i, name in enumerate(names) if name != ""), len(names))
    names[1:leading] = [f"Unnamed: {i}" for i in range(1, leading)]
    if unnamed := [i for i in range(leading, len(names)) if names[i] == ""]:
        for i in unnamed:
            names[i] = f"Unnamed: {kept[i]}"
        remarks.guesses.append(
            f"{columns_phrase((kept[i] + 1 for i in unnamed), 'has', 'have')} values but no name, "
            f"and got {listing(names[i] for i in unnamed)}, as in pandas."
        )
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


def _tell_of_cells(markers: set[str], grouped: dict[Any, str], remarks: Remarks) -> None:
    if odd := sorted(x for x in markers if x.lower() not in PLAINLY_MISSING):
        remarks.routine.append(f"Among numbers, {listing(odd)} was read as a missing value.")
    if grouped:
        remarks.routine.append(
            f"{columns_phrase(grouped, 'was', 'were')} read as numbers with thousands separators, "
            f"such as {next(iter(grouped.values()))!r}."
        )
    if remarks.stray_cells:
        (name, (text, place)), *others = remarks.stray_cells.items()
        note = f"Column {quoted(name)} holds numbers, but also {text!r} in {place}."
        if others:
            note += f" {columns_phrase(dict(others), 'has', 'have')} such cells too."
        remarks.routine.append(note)


def frame_from_lines(
    lines: list[Any], header: bool | None, mark: str | None, sep: str | None, remarks: Remarks
) -> pd.DataFrame:
    first, width, given = lines[0], table_width(lines), mark is not None
    top = trimmed(first.cells())[:width]
    require_width(first, top, width, first)
    ends = [j for j in range(width) if min(j, width - 1 - j) < _SAMPLE_COLUMNS]
    sample = _cell_columns(lines[1 : sample_size(width)], ends, width, first)
    mark = mark or _find_mark(sample, lines, width, sep)
    if not given and mark == "," and sep in (",", None):  # Where pandas would leave them as text.
        remarks.routine.append(
            'Commas in numbers were read as decimal marks. If they are not, use decimal=".".'
        )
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
    if not given:  # This refuses a mix of marks that the sample did not show.
        decimal_mark([*(dict(zip(ends, sample, strict=True)) | texts).values()], sep, True)
    kept = [j for j in range(width) if j not in texts or (header and top[j]) or any(texts[j])]
    names = _names(top, kept, mark, remarks) if header else numbered_names(len(kept))

    columns, grouped = {}, {}
    for j, name in ((j, name) for j, name in zip(kept, names, strict=True) if j in texts):
        numbers = as_numbers(texts[j], mark)
        if numbers is None or (IDENTIFIER.search(str(name)) and _spelling_matters(texts[j])):
            numbers = _text_column(name, texts[j], mark, body, remarks)
        else:
            markers.update(texts[j][i] for i in np.flatnonzero(pd.isna(numbers)))
            if cell := grouped_cell(texts[j], mark):
                grouped[name] = cell
        columns[j] = numbers
    _tell_of_cells(markers, grouped, remarks)
    frame = pd.DataFrame(columns)
    if plain.shape[1]:
        frame = pd.concat([frame, plain], axis=1)[kept] if columns else plain
    return frame.set_axis(pd.Index(names), axis=1)
