"""Finding the table among a file's lines: without titles, notes, units and empty rows.

A line that could be a row of the table is a row, however few values it has. It is set aside only
on evidence, which each rule names.
"""

import re
from collections import Counter
from collections.abc import Sequence

from ...support.wording import listing
from .lines import Line, Reading, Remarks, sample_size, trimmed
from .numerals import MISSING, is_numeric
from .totals import check_last_rows

_NOTE_START = re.compile(r"(?i)(foot)?(source|note)s?\b|[*†©]|# ")
# Orange's files have a row of types below the header, and then one of these roles.
_ROLES = {"", "class", "meta", "weight", "ignore", "c", "m", "w", "i"}
# What stands in for a measurement, and so is no unit: #DIV/0!, <0.1, n.d.
_FAILED_READING = re.compile(r"(?i)[#<>]|n\.?d\.?$")
_MOST_UNIT_LINES = 3
# To tell what kind of line it is, this many of its cells are enough.
_FIRST_CELLS = 200


def _filled(line: Line) -> list[str]:
    return [cell for cell in trimmed(line.cells()) if cell]


def _is_empty(line: Line) -> bool:
    text = getattr(line, "text", None)  # A search of the text spares cutting it into cells.
    return not ((text is not None and re.search(r"\w", text)) or _filled(line))


def _is_word(cell: str) -> bool:
    return cell.lower() not in MISSING and not is_numeric(cell)


def _places(lines: Sequence[Line]) -> str:
    """For instance "line 1 ('Sea temperatures') and 2 more"."""
    start = " ".join(_filled(lines[0]))
    shown = start if len(start) <= 30 else f"{start[:30]}..."
    more = f" and {len(lines) - 1} more" if len(lines) > 1 else ""
    return f"{lines[0].place} ({shown!r}){more}"


class _UsualRows:
    """What the table's rows look like, from a sample at each end of the file."""

    def __init__(self, lines: Sequence[Line]) -> None:
        count = sample_size(len(lines[len(lines) // 2].cells()))
        rows = [trimmed(line.cells()) for line in [*lines[:count], *lines[count:][-count:]]]
        lengths = Counter(map(len, rows))
        # A preamble can have several times as many lines as the table.
        self.length = max(n for n, times in lengths.items() if 5 * times >= max(lengths.values()))
        self._rows = [row for row in rows if len(row) == self.length]
        filled = sorted(sum(map(bool, row)) for row in self._rows)
        # Without padding. They differ if values are missing, or if notes stand beside the table.
        self.width, self.median_width = filled[-1], filled[len(filled) // 2]

    def column(self, at: int) -> list[str]:
        return [row[at] for row in self._rows] if at < self.length else []

    def holds_numbers(self, at: int) -> bool:
        known = [cell for cell in self.column(at) if cell.lower() not in MISSING]
        return 2 * sum(map(is_numeric, known)) > len(known)

    def is_comment(self, line: Line) -> bool:
        filled = _filled(line)
        is_marked = filled[0].startswith("#") and filled[0].lower() not in MISSING
        return is_marked and len(line.cells()) != self.length and len(filled) != self.width

    def could_include(self, line: Line) -> bool:
        """Whether the line has cells enough, and no word where the rows have numbers."""
        cells = trimmed(line.cells())
        words = [at for at, cell in enumerate(cells[:_FIRST_CELLS]) if _is_word(cell)]
        is_whole = len(cells) >= self.width and not self.is_comment(line)
        return is_whole and not any(map(self.holds_numbers, words))


def _could_be_title(line: Line, usual: _UsualRows) -> bool:
    """A comment, or text that fills at most half of the columns."""
    filled = _filled(line)
    if usual.is_comment(line):
        return True
    if is_numeric(filled[0]) and (len(filled) > 1 or usual.width < 3):
        return False
    if len(filled) == usual.width - 1 and not line.cells()[0].strip():
        return False  # A header with no name above the row labels.
    is_as_full_as_the_rows = len(filled) > 2 and len(filled) >= usual.median_width
    return 2 * len(filled) <= usual.width and not is_as_full_as_the_rows


def _looks_like_names(line: Line, usual: _UsualRows) -> bool:
    """Words above numbers, or numbers in order, as wavelengths are."""
    cells = [cell for cell in _filled(line)[:_FIRST_CELLS] if is_numeric(cell)]
    numbers = [float(match[0]) for x in cells if (match := re.match(r"-?\d+", x))]
    in_order = len(set(numbers)) > 2 and numbers in (sorted(numbers), sorted(numbers)[::-1])
    return in_order or not usual.could_include(line)


def _count_titles(lines: list[Line], usual: _UsualRows, header: bool | None) -> int:
    count = 0
    while count < len(lines) - 1 and _could_be_title(lines[count], usual):
        count += 1
    if count == 0 or header or (header is None and _looks_like_names(lines[count], usual)):
        return count
    # With no header to mark the table's start, the last of these lines may be incomplete rows.
    while count > 0 and usual.could_include(lines[count - 1]):
        if header is None and not any(map(is_numeric, _filled(lines[count - 1]))):
            break
        count -= 1
    return count


def _blank_lines_before(lines: list[Line], at: int) -> int:
    return lines[at].number - lines[at - 1].last_number - 1 if at > 0 else 0


def _starts_the_notes(lines: list[Line], at: int, usual: _UsualRows) -> bool:
    """It cannot be a row, or begins as notes do, or is set off by a blank line."""
    cells = trimmed(lines[at].cells())
    first = next(j for j, cell in enumerate(cells) if cell)
    return (
        len(cells) < usual.width
        or usual.is_comment(lines[at])
        or usual.holds_numbers(first)
        or bool(_NOTE_START.match(cells[first]))
        or _blank_lines_before(lines, at) > _blank_lines_before(lines, at - 1)
    )


def _count_notes(lines: list[Line], usual: _UsualRows) -> int:
    def is_only_text(line: Line) -> bool:
        filled = _filled(line)
        return usual.is_comment(line) or (len(filled) < usual.width and all(map(_is_word, filled)))

    start = len(lines)
    while start > 1 and is_only_text(lines[start - 1]):
        start -= 1
    while start < len(lines) and not _starts_the_notes(lines, start, usual):
        start += 1
    return len(lines) - start


def _count_units(lines: list[Line], usual: _UsualRows) -> int:
    """Lines between the header and the numbers, with words above most columns of numbers."""
    rows = [trimmed(line.cells()[:_FIRST_CELLS]) for line in lines[1 : _MOST_UNIT_LINES + 2]]
    count = next((i for i, row in enumerate(rows) if any(map(is_numeric, row))), 0)
    if count == 0 or len(lines) < count + 3:
        return 0
    numeric = [at for at in range(len(rows[count])) if usual.holds_numbers(at)]

    def is_unit(cell: str, at: int) -> bool:
        is_rare = usual.column(at).count(cell) <= count
        return _is_word(cell) and is_rare and not _FAILED_READING.match(cell)

    def holds_units(row: list[str]) -> bool:
        units = sum(is_unit(row[at], at) for at in numeric if at < len(row))
        # One word among other text is more likely a stray cell in an ordinary row.
        is_enough = units > 1 or units == sum(map(_is_word, row))
        only_dashes = set(row) <= {"", "-"}  # which is how "no unit" is written
        return only_dashes or (units > 0 and is_enough and 2 * units >= len(numeric))

    others = (holds_units(row) or {x.lower() for x in row} <= _ROLES for row in rows[1:count])
    return count if holds_units(rows[0]) and all(others) else 0


def _without_surroundings(lines: list[Line], how: Reading, remarks: Remarks) -> list[Line]:
    usual = _UsualRows(lines)
    if not isinstance(how.skip, int) and (titles := _count_titles(lines, usual, how.header)):
        remarks.routine.append(
            f"Text above the table was skipped: {_places(lines[:titles])}. To choose the lines "
            "yourself, use skip=."
        )
        lines = lines[titles:]
    notes = _count_notes(lines, usual) if how.footer is None else 0
    if notes:
        remarks.routine.append(
            f"Text below the table was skipped: {_places(lines[-notes:])}. To choose how many "
            "lines, use footer=."
        )
        lines = lines[:-notes]
    # In a transposed file, a row of words below the header is a covariate.
    may_have_units = how.skip is None and how.header is not False and not how.transpose
    if may_have_units and (count := _count_units(lines, usual)):
        units = lines[1 : 1 + count]
        remarks.guesses.append(
            f"Text below the header was skipped as units or types: {_places(units)}. Confirm that "
            f"with skip={[line.number for line in units]}, or keep all lines with skip=0."
        )
        lines = [lines[0], *lines[1 + count :]]
    if how.footer is None:
        check_last_rows(lines, notes, remarks)
    return lines


def table_lines(lines: Sequence[Line], how: Reading, remarks: Remarks) -> list[Line]:
    skipped = range(1, how.skip + 1) if isinstance(how.skip, int) else set(how.skip or ())
    lines = [line for line in lines if line.number not in skipped]
    empty = {line.number for line in lines if _is_empty(line)}
    filled = [line for line in lines if line.number not in empty]
    kept = filled[: max(0, len(filled) - (how.footer or 0))]
    kept = _without_surroundings(kept, how, remarks) if kept else kept
    if len(kept) < 2:
        raise ValueError("it holds no table: a table needs at least two rows.")
    # Empty rows before a note only set it off. At the end of the file they may be observations.
    end = lines[-1].number if kept[-1] is filled[-1] else kept[-1].number
    if inside := sorted(number for number in empty if kept[0].number < number <= end):
        noun = "line" if len(inside) == 1 else "lines"
        remarks.routine.append(f"Rows without values were skipped: {noun} {listing(inside)}.")
    return kept
