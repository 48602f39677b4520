"""Files with a row for each variable, and a column for each sample."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...support.wording import label_text, listing, quoted
from ..frames.suspicions import is_named_like_an_axis, runs_like_an_axis
from .columns import frame_from_lines
from .identifiers import IDENTIFIER, is_row_numbers
from .lines import CellLine, Line, Remarks, require_width, table_width, trimmed
from .numerals import as_numbers, is_numeric

# Row numbers, wavelengths and wavenumbers may all stand before the samples.
_MOST_AXES = 3


def _is_axis(name: Any, values: np.ndarray | None, last_sample: np.ndarray | None) -> bool:
    """A growth curve can rise as steadily as an axis, but then the other samples rise too."""
    if values is None or len(values) < 3 or not runs_like_an_axis(values, name):
        return False
    if last_sample is None or is_named_like_an_axis(name):
        return True
    steps = np.diff(last_sample)
    return bool((steps > 0).any() and (steps < 0).any()) and len(values) > 2 * _MOST_AXES


def _find_axis(
    names: Sequence[Any], numbers: Any, index: Any, remarks: Remarks
) -> tuple[int, list[int]]:
    """The position of the column that names the variables, and those of the samples.

    ``numbers(at)`` gives a column's numbers, or None if it holds text. ``index`` is the axis's
    name, if the user gave one.
    """
    leading, last_sample = [0], numbers(len(names) - 1)
    counts_rows = numbers(0) is not None and is_row_numbers(numbers(0))
    for at in range(1, min(_MOST_AXES, len(names) - 1)):
        is_text = at == 1 and counts_rows and numbers(at) is None and last_sample is not None
        if not is_text and not _is_axis(names[at], numbers(at), last_sample):
            break
        leading.append(at)
    axis = 1 if counts_rows and len(leading) > 1 else 0
    if index is not None:
        axis = [label_text(name) for name in names].index(label_text(index))
        leading = [at for at in leading if at < axis or is_named_like_an_axis(names[at])]
        if axis > 0 and not counts_rows and not _is_axis(names[0], numbers(0), last_sample):
            leading = []  # The first column is a sample.
    if others := [at for at in leading if at != axis]:
        left_out = listing(names[at] or at + 1 for at in others)
        is_routine = index is not None or (others == [0] and is_named_like_an_axis(names[axis]))
        (remarks.routine if is_routine else remarks.guesses).append(
            f"Column {quoted(names[axis] or axis + 1)} names the variables. Left out, as row "
            f"numbers or another axis: column {left_out}. index= names the axis."
        )
    return axis, [at for at in range(len(names)) if at != axis and at not in others]


def _names_the_axis(index: Any, column_names: Sequence[Any], row_names: Sequence[Any]) -> bool:
    """Whether index= names one of the file's columns. Otherwise it names rows, as labels."""
    if index is None or index is False or isinstance(index, list):
        return False
    name = label_text(index)
    return name in map(label_text, column_names) and name not in map(label_text, row_names)


def _with_corner_name(frame: pd.DataFrame, corner: Any) -> pd.DataFrame:
    """The corner names the axis, as "Wavenumber" does, or the samples, as "Sample no" does."""
    corner = str(corner) if corner else None
    of_samples = corner is not None and (IDENTIFIER.search(corner) or not frame.index.is_unique)
    if of_samples and not is_named_like_an_axis(corner):
        return frame.rename_axis(index=corner, columns=None)
    return frame.rename_axis(index=None, columns=corner)


def _numbers_in(cells: Sequence[str]) -> np.ndarray | None:
    """Rows of labels, such as each sample's class, may stand above the numbers."""
    start = next((i for i, cell in enumerate(cells) if is_numeric(cell)), len(cells))
    readings = (as_numbers(cells[start:], mark) for mark in ".,")
    return next((x for x in readings if x is not None and 2 * len(x) > len(cells)), None)


def _columns(lines: list[Line]) -> list[CellLine]:
    width, rows = table_width(lines), [trimmed(line.cells()) for line in lines]
    for line, row in zip(lines, rows, strict=True):
        require_width(line, row, width, lines[0])
    columns = enumerate(zip(*(row[:width] for row in rows), strict=True), 1)
    return [CellLine(number, list(cells), "column") for number, cells in columns if any(cells)]


def transposed_lines(
    lines: list[Line],
    header: bool | None,
    decimal: str | None,
    sep: str | None,
    index: Any,
    remarks: Remarks,
) -> tuple[pd.DataFrame, Any]:
    """The table with a row for each sample, and ``index``, or None if that named the axis."""
    columns = _columns(lines)
    if len(columns) < 2:
        raise ValueError("it has one column, and transpose=True needs the axis and the samples.")
    top = [column.content[0] for column in columns]
    has_names = not is_numeric(top[0]) if header is None else header
    names, start = (top, 1) if has_names else ([""] * len(top), 0)
    given = index if _names_the_axis(index, names, columns[0].content[1:]) else None
    axis, samples = _find_axis(
        names, lambda at: _numbers_in(columns[at].content[start:]), given, remarks
    )
    rows = [columns[at] for at in (axis, *samples)]
    frame = frame_from_lines(rows, True, decimal, sep, remarks)
    if has_names:
        labels = pd.Index(frame.iloc[:, 0])
        frame = frame.iloc[:, 1:].set_axis(labels).set_axis(list(frame.columns[1:]), axis=1)
        frame = _with_corner_name(frame, names[axis])
    return frame, index if given is None else None


def transposed_frame(frame: pd.DataFrame, index: Any, remarks: Remarks) -> tuple[pd.DataFrame, Any]:
    """As `transposed_lines`, for a format that knows its columns' types."""
    has_labels = not isinstance(frame.index, pd.RangeIndex) or frame.index.name is not None
    rows = frame.index if has_labels else frame.iloc[:, 0]
    given = index if _names_the_axis(index, frame.columns, rows) else None
    if has_labels and given is None:
        return frame.T.infer_objects(), index

    def numbers(at: int) -> np.ndarray | None:
        column = frame.iloc[:, at]
        return column.to_numpy(float, na_value=np.nan) if column.dtype.kind in "iuf" else None

    axis, samples = _find_axis(frame.columns, numbers, given, remarks)
    turned = frame.iloc[:, samples].set_axis(pd.Index(frame.iloc[:, axis])).T.infer_objects()
    return _with_corner_name(turned, frame.columns[axis]), index if given is None else None
