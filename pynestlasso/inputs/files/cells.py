"""From the bytes of a text file or a workbook to rows of text cells."""

import codecs
import csv
import datetime
import io
import re
import zipfile
from collections import Counter
from typing import Any, NamedTuple

from ...support.wording import label_text, listing

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A comma comes after the others because it is also a decimal mark.
_SEPARATORS = ("\t", ";", "|", ",", " ")


class Line(NamedTuple):
    number: int
    cells: list[str]


def decode(raw: bytes, encoding: str | None, notes: list[str]) -> str:
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if marked is None and encoding is None and raw[:400].count(0) > len(raw[:400]) / 4:
        marked = "utf-16-le" if raw[1:400:2].count(0) > raw[0:400:2].count(0) else "utf-16-be"
    try:
        text = raw.decode(marked or encoding or "utf-8")
    except LookupError:
        raise ValueError(f'encoding="{encoding}" is not a known encoding.') from None
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        if marked or encoding:
            raise ValueError(
                f"line {line} is not valid {marked or encoding}. Save the file as UTF-8, or give "
                "the right encoding=."
            ) from None
        text = raw.decode("cp1252", "replace")
        notes.append(
            f"Line {line} is not UTF-8, so the file was read as Windows-1252. Numbers are not "
            "affected; if names look wrong, give encoding=."
        )
    text = text.rstrip("\x00\x1a")
    if "\x00" in text:
        raise ValueError("it is not text. Save it as CSV, TSV, xlsx or Parquet.")
    return text.replace("\ufeff", "").replace("\u00a0", " ")


def _split(text: str, sep: str) -> list[Line]:
    if sep == " ":
        text = re.sub(r"(?m)^ +| +$", "", text)
    reader = csv.reader(io.StringIO(text), delimiter=sep, skipinitialspace=True)
    try:
        lines = [Line(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num}: {error}. Look for an unclosed quote.") from None
    return [line for line in lines if any(line.cells)]


def _guess_separator(text: str) -> str:
    """The first that cuts most lines into the same number of cells."""
    sample = "\n".join(text.split("\n", 200)[:200])
    agreement = {}
    for sep in _SEPARATORS:
        try:
            counts = Counter(len(line.cells) for line in _split(sample, sep))
        except ValueError:
            continue
        width, lines = max(counts.items(), key=lambda item: item[::-1], default=(0, 0))
        if width > 1:
            agreement[sep] = lines / counts.total()
            if agreement[sep] > 0.6:
                return sep
    return max(agreement, key=agreement.__getitem__, default=",")


def text_lines(text: str, sep: str | None) -> tuple[list[Line], str]:
    """The lines that are not empty, and the separator."""
    text = re.sub(r"\r+\n?", "\n", text)
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's hint.
        sep, text = sep or declared.group(1), text[declared.end() - 1 :]
    sep = "\t" if sep in ("\\t", "tab") else sep or _guess_separator(text)
    if len(sep) != 1:
        raise ValueError(f'sep="{sep}" is not one character.')
    return _split(text, sep), sep


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime.datetime):
        return label_text(value)
    return "" if value is None else str(value).strip()


def workbook_lines(raw: bytes, sheet: str | int | None, notes: list[str]) -> list[Line]:
    try:
        import openpyxl
    except ImportError:
        raise ImportError("Reading xlsx needs openpyxl: pip install openpyxl") from None
    try:
        book = openpyxl.load_workbook(io.BytesIO(raw), data_only=True)
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError, ValueError):
        raise ValueError("it is a zip archive, but not a readable xlsx workbook.") from None
    sheets = {}
    for page in book.worksheets:
        rows = enumerate(page.iter_rows(values_only=True), 1)
        lines = (Line(number, list(map(_cell_text, row))) for number, row in rows)
        sheets[page.title] = [line for line in lines if any(line.cells)]
    if sheet is None:
        used = [name for name, lines in sheets.items() if lines] or list(sheets)
        sheet = used[0]
        if len(used) > 1:
            notes.append(f"Of the sheets {listing(used)}, the first was read; choose with sheet=.")
    elif isinstance(sheet, int) and 0 <= sheet < len(sheets):
        sheet = list(sheets)[sheet]
    if sheet not in sheets:
        raise ValueError(f"it has no sheet {sheet!r}. Its sheets are {listing(sheets)}.")
    return sheets[sheet]
