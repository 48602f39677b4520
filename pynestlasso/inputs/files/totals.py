"""Last rows such as "Total" or "SD", which would be fitted as observations."""

import re
import statistics
from collections.abc import Sequence

import numpy as np

from .lines import Line, Remarks, trimmed
from .numerals import as_number, is_numeric

_SUMMARY_LABEL = re.compile(
    r"(?i)(grand |sub)?(totals?|sum|means?|average|avg|median|sd|std\.?( ?dev\.?)?|stdev)\W*"
)
_SUMMARIES = (sum, statistics.fmean, statistics.median, statistics.stdev, statistics.pstdev)
_CHECKED_COLUMNS = 20
_ROUNDING = 0.01  # Summaries are often shown with fewer digits than the rows.


def _summarises(cell: str, column: Sequence[str], mark: str) -> bool:
    value = as_number(cell, mark)
    numbers = [x for text in column if (x := as_number(text, mark)) is not None and np.isfinite(x)]
    if value is None or len(numbers) < 2:
        return False
    return any(np.isclose(value, summary(numbers), _ROUNDING, 0) for summary in _SUMMARIES)


def _is_summary(row: list[str], above: list[list[str]]) -> bool:
    """Its label stands below numbers, or most of its numbers summarise their columns."""
    if above[1:] and all(is_numeric(other[0]) for other in above[1:]):
        return True
    agreeing = []
    for at in (at for at, cell in enumerate(row) if is_numeric(cell)):
        column = [other[at] for other in above if at < len(other)]
        readings = [(cells, mark) for cells in (column, column[1:]) for mark in ".,"]
        agreeing.append(any(_summarises(row[at], cells, mark) for cells, mark in readings))
    return 2 * sum(agreeing) > len(agreeing)


def _named_like_summaries(lines: list[Line]) -> tuple[int, bool]:
    """How many of the last lines have a summary's label, and whether they are summaries."""
    start = len(lines)
    while start > 1 and _SUMMARY_LABEL.fullmatch(lines[start - 1].cells()[0].strip()):
        start -= 1
    if start == len(lines):
        return 0, False
    rows = [trimmed(line.cells()[:_CHECKED_COLUMNS]) for line in lines]
    if sum(row[0] == rows[start][0] for row in rows) > 1:  # A level of a factor.
        return 0, False
    return len(lines) - start, any(_is_summary(row, rows[:start]) for row in rows[start:])


def count_summaries(lines: list[Line]) -> int:
    count, are_summaries = _named_like_summaries(lines)
    return count if are_summaries else 0


def check_last_rows(lines: list[Line], notes: int, remarks: Remarks) -> None:
    """Refuse a row that is a summary, and doubt one that is only named so.

    ``notes`` lines below the table were skipped, and footer= would have to count them too.
    """
    count, are_summaries = _named_like_summaries(lines)
    if count == 0:
        return
    what = f"{lines[-count].place} ({lines[-count].cells()[0].strip()!r})"
    remedy = f"Leave it out with footer={count + notes}, or keep it with footer={notes}."
    if are_summaries:
        raise ValueError(f"{what} is a summary of the rows above, not an observation. {remedy}")
    remarks.guesses.append(
        f"The label of {what} is that of a summary, but its numbers are not, so it was read as an "
        f"observation. {remedy}"
    )
