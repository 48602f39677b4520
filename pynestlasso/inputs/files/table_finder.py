"""Finding the table among a file's lines: without titles, notes, units and empty rows."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ...support.wording import listing
from .lines import CellLine, Line, Remarks, trimmed
from .numerals import MISSING, is_numeric

_SUMMARY_ROW = re.compile(
    r"(?i)(grand |sub)?(totals?|sum|means?|average|avg|median|sd|std\.?( ?dev\.?)?|stdev)\W*"
)
_ROLES = {"", "class", "meta", "weight", "ignore", "c", "m", "w", "i"}
# Guesses rest on the first lines: this many, or fewer if they are very wide.
_SAMPLE_LINES, _SAMPLE_CELLS = 500, 200_000


class Edges(NamedTuple):
    """What the user said about where the table is. None leaves it to be found."""

    skip: int | Sequence[int] | None
    footer: int | None
    transposed: bool  # Then a row of words below the header is a covariate.


def sample_size(width: int) -> int:
    return max(15, min(_SAMPLE_LINES, _SAMPLE_CELLS // max(width, 1)))


def _filled(line: Line) -> list[str]:
    return [cell for cell in trimmed(line.cells()) if cell]


def _is_empty(line: Line) -> bool:
    text = getattr(line, "text", None)
    return not ((text is not None and re.search(r"\w", text)) or _filled(line))


def _places(lines: Sequence[Line]) -> str:
    more = f" and {len(lines) - 1} more" * (len(lines) > 1)
    start = " ".join(_filled(lines[0]))
    return (
        f"{lines[0].place}" + f" ({start[:30] + '...' * (len(start) > 30)!r})" * bool(start) + more
    )


def _usual_width(lines: Sequence[Line]) -> int:
    count = sample_size(len(lines[len(lines) // 2].cells()))
    widths = Counter(len(_filled(line)) for line in [*lines[:count], *lines[count:][-count:]])
    return max(w for w, count in widths.items() if count >= 0.2 * max(widths.values()))


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and len(cells[0]) > 1 and cells[0].lower() not in MISSING


def _is_title(line: Line, width: int) -> bool:
    cells = _filled(line)
    if _is_comment(cells):
        return len(cells) != width
    if is_numeric(cells[0]) and (len(cells) > 1 or width < 3):
        return False
    return width > 1 and len(cells) <= max(1, width // 2)


def _is_note(line: Line, width: int) -> bool:
    cells = _filled(line)
    if _is_comment(cells):
        return len(cells) != width
    return len(cells) < width and not any(is_numeric(x) or x.lower() in MISSING for x in cells)


def _without_titles(lines: list[Line], width: int, remarks: Remarks) -> list[Line]:
    start = 0
    while start < len(lines) - 1 and _is_title(lines[start], width):
        start += 1
    if start:
        remarks.routine.append(
            f"Skipped above the table: {_places(lines[:start])}. skip= says which lines to skip."
        )
    return lines[start:]


def _without_notes(lines: list[Line], width: int, remarks: Remarks) -> list[Line]:
    stop = len(lines)
    while stop > 1 and _is_note(lines[stop - 1], width):
        stop -= 1
    for at in range(max(1, stop - 3), stop):
        if _SUMMARY_ROW.fullmatch(name := lines[at].cells()[0].strip()):
            raise ValueError(
                f"{lines[at].place} ({name!r}) looks like a summary, not an observation. Leave it "
                f"out with footer={len(lines) - at}, or keep it with footer={len(lines) - stop}."
            )
    if stop < len(lines):
        remarks.routine.append(
            f"Skipped below the table: {_places(lines[stop:])}. footer= says how many to skip."
        )
    return lines[:stop]


def _without_units(lines: list[Line], remarks: Remarks) -> list[Line]:
    """Up to three lines of words between the header and the numbers, such as units or types."""
    rows = [trimmed(line.cells()[:200]) for line in lines[:12]]
    body = next((i for i, row in enumerate(rows[:5]) if i and sum(map(is_numeric, row)) > 0), 0)
    if body < 2 or len(rows) < body + 2:
        return lines
    numeric = [j for j, cell in enumerate(rows[body]) if is_numeric(cell)]
    for at, row in enumerate(rows[1:body]):
        cells = [row[j] if j < len(row) else "" for j in numeric]
        words = [
            x for x in cells if x.lower() not in MISSING and not re.match(r"(?i)[#<>]|n\.?d\.?$", x)
        ]
        nothing = set(row) <= {"", "-"} and "-" in row  # A dash is also written for "no unit".
        is_roles = at > 0 and {x.lower() for x in row} <= _ROLES
        if 2 * len(words) < len(numeric) and not nothing and not is_roles:
            return lines
    numbers = [line.number for line in lines[1:body]]
    remarks.guesses.append(
        f"Skipped below the header, as units or types: {_places(lines[1:body])}. Confirm that with "
        f"skip={numbers}, or keep all lines with skip=0."
    )
    return [lines[0], *lines[body:]]


def table_lines(lines: Sequence[Line], edges: Edges, remarks: Remarks) -> list[Line]:
    skipped = range(1, edges.skip + 1) if isinstance(edges.skip, int) else set(edges.skip or ())
    lines = [line for line in lines if line.number not in skipped]
    empty = [line for line in lines if _is_empty(line)]
    kept = [line for line in lines if not _is_empty(line)] if empty else list(lines)
    kept = kept[: max(0, len(kept) - (edges.footer or 0))]
    if kept:
        width = _usual_width(kept)
        kept = kept if isinstance(edges.skip, int) else _without_titles(kept, width, remarks)
        kept = kept if edges.footer is not None else _without_notes(kept, width, remarks)
        kept = kept if edges.skip is not None or edges.transposed else _without_units(kept, remarks)
    if len(kept) < 2:
        raise ValueError("it holds no table: a table needs at least two rows.")
    if inside := [x.number for x in empty if kept[0].number < x.number < kept[-1].number]:
        remarks.routine.append(f"Skipped, as they have no values: line(s) {listing(inside)}.")
    return kept


def with_corner(lines: list[Line]) -> list[Line]:
    """R's write.table leaves out the header's cell above the row names."""
    header = lines[0].cells()
    rows = [line.cells() for line in lines[1 : sample_size(len(header))]]
    if all(len(row) == len(header) + 1 for row in rows) and all(row[-1].strip() for row in rows):
        return [CellLine(lines[0].number, ["", *header], "line"), *lines[1:]]
    return lines


def require_width(line: Line, cells: list[str], width: int, first: Line) -> None:
    """Empty cells may trail; any other difference in length is an error."""
    if len(cells) < width or any(cell.strip() for cell in cells[width:]):
        raise ValueError(
            f"{line.place} has {len(cells)} cells, but {first.place} has {width}. Look for a stray "
            "or missing separator or quote, and write NA for a missing value."
        )


def table_width(lines: list[Line]) -> int:
    """The header's, less trailing cells that are empty in it and absent from the next line."""
    header = trimmed(lines[0].cells())
    named = max(i for i, cell in enumerate(header) if cell) + 1
    return max(named, min(len(line.cells()) for line in lines[: sample_size(len(header))]))


def transposed(lines: list[Line]) -> list[Line]:
    width, rows = table_width(lines), [trimmed(line.cells()) for line in lines]
    for line, row in zip(lines, rows, strict=True):
        require_width(line, row, width, lines[0])
    columns = enumerate(zip(*(row[:width] for row in rows), strict=True), 1)
    return [CellLine(number, list(cells), "column") for number, cells in columns if any(cells)]
