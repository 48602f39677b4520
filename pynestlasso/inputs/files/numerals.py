"""Reading numbers as people write them, without guessing what 1,234 means."""

import re
from collections.abc import Sequence
from itertools import islice

import numpy as np

from .lines import Stored

PLAINLY_MISSING = frozenset({"", "na", "n/a", "n.a.", "nan", "<na>", "#n/a", "#na", "#nv", "null"})
MISSING = PLAINLY_MISSING | {"none", ".", "-", "?", "--", "\u2013", "\u2014", "\\n"}
_GROUP_MARKS = "[ \u00a0\u202f\u2009'\u2019]"
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1A)}  # Digits and signs.
_OTHER = {".": ",", ",": "."}


def _pattern(mark: str) -> str:
    group = rf"(?:[{_OTHER[mark]}]|{_GROUP_MARKS})"
    whole = rf"(?:[1-9]\d{{0,2}}(?:{group}\d{{3}})+|\d+)"
    return rf"[-+\u2212]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"


_NUMBER = {mark: re.compile(_pattern(mark)) for mark in ".,"}
# A cell that is a number under this decimal mark, and not under the other.
_PROOF = {
    mark: re.compile(rf"(?m)^(?!{_pattern(_OTHER[mark])}$){_pattern(mark)}$") for mark in ".,"
}
_EITHER = {mark: re.compile(rf"(?m)^[-+\u2212]?[1-9]\d{{0,2}}[{mark}]\d{{3}}$") for mark in ".,"}
_GROUPED = {mark: re.compile(rf"\d(?:[{_OTHER[mark]}]|{_GROUP_MARKS})\d") for mark in ".,"}
# With this share of numbers, a column is one of numbers with stray cells in it.
MOSTLY = 0.7
_CELLS_TO_JUDGE = 50


def _text_of_numbers(column: Sequence[str]) -> str:
    """A cell on each line, if the column is mostly one of numbers. Others say nothing of marks."""
    known = (cell for cell in column if cell.lower() not in MISSING)
    first = list(islice(known, _CELLS_TO_JUDGE))
    if sum(map(is_numeric, first)) < min(MOSTLY * len(first), len(first) - 1):
        return ""
    return "\n".join(cell for cell in column if not isinstance(cell, Stored))


def _proof(text: str, mark: str, sep: str | None) -> str | None:
    """A cell of the column that is a number under this decimal mark alone."""
    # Between commas, a few quoted cells such as "4,6" are more likely lists than fractions.
    if mark not in text or (mark == sep and 2 * text.count(mark) < len(text.split())):
        return None
    found = _PROOF[mark].search(text)
    return found[0] if found else None


def _proven_mark(texts: list[str], sep: str | None) -> str | None:
    """The mark that more columns prove. A column with the other is then text, as for pandas."""
    points, commas = (
        {at: cell for at, text in enumerate(texts) if (cell := _proof(text, mark, sep))}
        for mark in ".,"
    )
    if points and (sep == "," or not commas):
        return "."
    if points and (len(points) == len(commas) or points.keys() <= commas.keys()):
        raise ValueError(
            f"it mixes decimal points ({points[min(points)]}) and decimal commas "
            f"({commas[min(commas)]}). Use one of them throughout, or give decimal=."
        )
    if not commas:
        return None
    return "." if len(points) > len(commas) else ","


def decimal_mark(
    columns: Sequence[Sequence[str]], sep: str | None, must_prove: bool = False
) -> str | None:
    """The mark that the columns of numbers use. With ``must_prove``, None if no cell shows it."""
    texts = list(map(_text_of_numbers, columns))
    if (proven := _proven_mark(texts, sep)) or must_prove:
        return proven
    text, usual = "\n".join(texts), "," if sep == ";" else "."
    doubtful = _EITHER[_OTHER[usual]].search(text)
    # Points in every value of a semicolon file are decimal points; among whole numbers, unclear.
    if doubtful and usual == "," and "," not in text:
        mixed = (_EITHER["."].search(t) and re.search(r"(?m)^-?\d+$", t) for t in texts)
        if not any(mixed):
            return "."
    if doubtful:
        raise ValueError(
            f"{doubtful.group()} may have a decimal mark or a thousands separator. Say which mark "
            'is the decimal one, with decimal="." or decimal=",".'
        )
    return usual


def grouped_cell(column: Sequence[str], mark: str) -> str | None:
    """A cell of this column of numbers that has a thousands separator."""
    if not _GROUPED[mark].search("\n".join(column)):
        return None
    cells = (cell for cell in column if not isinstance(cell, Stored))
    return next((cell for cell in cells if _GROUPED[mark].search(cell)), None)


def as_number(cell: str, mark: str) -> int | float | None:
    if isinstance(cell, Stored):
        return cell.value
    cell = cell if cell.isascii() else cell.translate(_FULL_WIDTH)
    if not _NUMBER[mark].fullmatch(cell):
        return float(cell) if cell.lower().lstrip("+-") in ("inf", "infinity") else None
    plain = (
        re.sub(f"[{_OTHER[mark]}]|{_GROUP_MARKS}", "", cell)
        .replace(mark, ".")
        .replace("\u2212", "-")
    )
    return int(plain) if plain.lstrip("+-").isdigit() else float(plain)


def is_numeric(cell: str) -> bool:
    return any(as_number(cell, mark) is not None for mark in ".,")


def as_numbers(column: Sequence[str], mark: str) -> np.ndarray | None:
    """The column as integers or floats, with NaN if missing; None if any cell is other text."""
    text = "".join(column)
    if mark == "." and "_" not in text:
        try:
            return np.array(column, np.int64 if re.fullmatch(r"[-+\d]+", text) else np.float64)
        except (ValueError, OverflowError):
            pass
    numbers = []
    for cell in column:
        number = np.nan if cell.lower() in MISSING else as_number(cell, mark)
        if number is None:
            return None
        numbers.append(number)
    return np.array(numbers)
