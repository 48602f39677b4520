"""From a sheet of an xlsx, ods or xls workbook to rows of cells."""

import datetime
import html
import io
import re
import zipfile
from collections.abc import Callable, Iterable
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from ...support.extras import import_extra
from ...support.wording import label_text, listing
from .lines import CellLine, Remarks, Stored
from .numerals import is_numeric

_UNCALCULATED = "#UNCALCULATED!"
_MOST_CELLS = 200_000_000
_ERROR_TYPE = re.compile(rb'(<(?:\w+:)?c\b[^<>]*\bt=)["\']e["\']')
_NO_VALUE = re.compile(
    rb"<((?:\w+:)?)c\b([^<>]*)>\s*<\1f\b[^<>]*(?:/>|>[^<]*</\1f>)\s*(<\1v\s*/>|<\1v></\1v>)?\s*</\1c>"
)
_ODS_CELL = re.compile(rb'<table:table-cell\b[^<>]*>(?=<text:p>([^<"]*)<|)')

# In a number format, quoted text and brackets such as [Red] say nothing about the value.
_FORMAT_DECORATION = re.compile(r'"[^"]*"|\[[^\]]*\]|\\.')
_STYLES = "xl/styles.xml"
# A cell's style with one of Excel's own formats for a time of day. Its format 46 is [h]:mm:ss.
_BUILT_IN_CLOCK = re.compile(rb'(xf\b[^<>]*numFmtId=)"(?:18|19|20|21|45|47)"')
# A workbook counts its days from 1900 or from 1904.
_LAST_FIRST_YEAR = 1904

Rows = Iterable[Iterable[Any]]


class Sheet(NamedTuple):
    rows: Callable[[], Rows]  # read only when needed
    visible: bool


def _mark_uncalculated(match: re.Match[bytes]) -> bytes:
    prefix, attributes, value = match.groups()
    if value is not None and b't="str"' in attributes:  # The result is an empty text.
        return match[0]
    attributes = re.sub(rb'\bt="\w*"', b"", attributes) + b' t="str"'
    return b"<%sc%s><%sv>%s</%sv></%sc>" % (
        prefix,
        attributes,
        prefix,
        _UNCALCULATED.encode(),
        prefix,
        prefix,
    )


def _mark_in_ods(match: re.Match[bytes]) -> bytes:
    tag = match[0]
    if b'calcext:value-type="error"' in tag:
        text = match[1] or b"#ERROR"
    elif b"table:formula=" in tag and b"office:value-type" not in tag and match[1] is None:
        text = _UNCALCULATED.encode()
    else:
        return tag
    tag = re.sub(rb' (office|calcext):(string-)?value(-type)?="[^"]*"', b"", tag)
    return tag.replace(b" ", b' office:value-type="string" office:string-value="%s" ' % text, 1)


def _require_compact(sheet: bytes) -> None:
    """calamine takes memory for the whole rectangle around the values, and aborts without it."""
    size = re.search(rb'<(?:\w+:)?dimension ref="\w+:([A-Z]+)(\d+)"', sheet[:4096])
    if size and 26 ** len(size[1]) * int(size[2]) <= _MOST_CELLS:
        return
    places = re.findall(rb'c r="([A-Z]+)(\d+)"[^<>/]*>(?!</)', sheet)
    column = max({letters for letters, _ in places}, key=lambda x: (len(x), x), default=b"A")
    row = max((int(number) for _, number in places), default=1)
    if row * sum((letter - 64) * 26**i for i, letter in enumerate(column[::-1])) > _MOST_CELLS:
        raise ValueError(
            f"a sheet has values as far out as column {column.decode()} and row {row:,}. Delete "
            "the stray cells, or save the table as CSV."
        )


def _with_errors_as_text(raw: bytes) -> bytes:
    """calamine reads #DIV/0!, and a formula with no stored value, as an empty cell."""
    changed = {}
    with zipfile.ZipFile(io.BytesIO(raw)) as book:
        for name in book.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]*\.xml|content\.xml", name):
                before = after = book.read(name)
                if name == "content.xml":
                    after = _ODS_CELL.sub(_mark_in_ods, before) if b"formula=" in before else before
                else:
                    _require_compact(before)
                    if re.search(rb"t=[\"']e[\"']|[<:]f[ >]", before):
                        after = _NO_VALUE.sub(
                            _mark_uncalculated, _ERROR_TYPE.sub(rb'\1"str"', before)
                        )
                if after != before:
                    changed[name] = after
        return _with_parts(book, changed) if changed else raw


def _with_parts(book: zipfile.ZipFile, changed: dict[str, bytes]) -> bytes:
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as out:
        for name in book.namelist():
            out.writestr(name, changed.get(name) or book.read(name))
    return copy.getvalue()


def _shows_only_a_time(form: str) -> bool:
    """Of a number format for dates and times."""
    return bool(form) and not re.search("(?i)[dy]|mmm", _FORMAT_DECORATION.sub("", form))


def _with_clocks_as_durations(raw: bytes) -> bytes:
    """Give each format of a time of day, such as h:mm, the form of a duration."""

    def lengthened(match: re.Match[bytes]) -> bytes:
        is_clock = _shows_only_a_time(html.unescape(match[1].decode()))
        return b'formatCode="[h]:mm:ss"' if is_clock else match[0]

    with zipfile.ZipFile(io.BytesIO(raw)) as book:
        if _STYLES not in book.namelist():
            return raw
        styles = re.sub(rb'formatCode="([^"]*)"', lengthened, book.read(_STYLES))
        return _with_parts(book, {_STYLES: _BUILT_IN_CLOCK.sub(rb'\1"46"', styles)})


def _may_be_long_time(value: Any) -> bool:
    """calamine reads 30 hours in the format h:mm as a date just after the workbook's first day."""
    return isinstance(value, datetime.date) and value.year <= _LAST_FIRST_YEAR


def _sheet_of(book: Any, name: str) -> Any:
    """Recent versions of calamine warn unless told about merged cells, which older ones refuse."""
    try:
        return book.get_sheet_by_name(name, load_merged_cells=False)
    except TypeError:
        return book.get_sheet_by_name(name)


def _zipped_sheets(raw: bytes) -> dict[str, Sheet]:
    import python_calamine as calamine

    def rows(name: str) -> Rows:
        cells = cells_of(book, name)
        if not any(_may_be_long_time(x) for row in cells for x in row):
            return cells
        again = calamine.CalamineWorkbook.from_filelike(io.BytesIO(_with_clocks_as_durations(raw)))
        return [
            [new if _may_be_long_time(old) else old for old, new in zip(*pair, strict=True)]
            for pair in zip(cells, cells_of(again, name), strict=True)
        ]

    def cells_of(book: Any, name: str) -> Any:
        try:
            return _sheet_of(book, name).to_python(skip_empty_area=False)
        except calamine.CalamineError as error:
            raise ValueError(f"its sheet {name!r} is damaged ({error}).") from None

    try:
        raw = _with_errors_as_text(raw)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
    except (zipfile.BadZipFile, calamine.CalamineError, OSError):
        raise ValueError("it is a zip archive, but not a readable xlsx or ods workbook.") from None
    return {
        x.name: Sheet(partial(rows, x.name), x.visible == calamine.SheetVisibleEnum.Visible)
        for x in book.sheets_metadata
        if x.typ == calamine.SheetTypeEnum.WorkSheet
    }


def _xls_sheets(raw: bytes) -> dict[str, Sheet]:
    """By xlrd, which unlike calamine tells an error from an empty cell."""
    xlrd = import_extra("xlrd", "excel", "an .xls file")

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:  # A number of days.
            if 0 <= cell.value < 1:
                return xlrd.xldate_as_datetime(cell.value, book.datemode).time()
            form = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
            if _shows_only_a_time(form):
                return datetime.timedelta(days=cell.value)
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(sheet: Any) -> Rows:
        return [list(map(value, row)) for row in sheet]

    try:
        book = xlrd.open_workbook(
            file_contents=raw, logfile=io.StringIO(), ragged_rows=True, formatting_info=True
        )
    except Exception:  # xlrd has errors of many kinds for a damaged file.
        raise ValueError(
            "it is a damaged, very old or password-protected Excel file. Save it as xlsx or CSV."
        ) from None
    return {x.name: Sheet(partial(rows, x), x.visibility == 0) for x in book.sheets()}


def _duration_text(duration: datetime.timedelta) -> str:
    """As a sheet shows it, such as 26:30:00. Excel keeps times to the millisecond."""
    milliseconds = round(1000 * duration.total_seconds())
    minutes, rest = divmod(abs(milliseconds), 60_000)
    sign, seconds = "-" if milliseconds < 0 else "", f"{rest / 1000:06.3f}".removesuffix(".000")
    return f"{sign}{minutes // 60}:{minutes % 60:02}:{seconds}"


def _cell(value: Any) -> str:
    if type(value) in (int, float):
        return Stored.of(int(value) if abs(value) < 2**53 and value == int(value) else value)
    if isinstance(value, datetime.timedelta):
        return _duration_text(value)
    return label_text(value).replace("\u00a0", " ").strip()


def _lines(rows: Rows) -> list[CellLine]:
    lines = [CellLine(number, list(map(_cell, row))) for number, row in enumerate(rows, 1)]
    while lines and not any(lines[-1].content):
        lines.pop()
    width = max((len(line.content) for line in lines), default=0)
    for line in lines:
        line.content.extend([""] * (width - len(line.content)))
    return lines


def _holds_numbers(lines: list[CellLine]) -> bool:
    filled = (line for line in lines if any(line.content))
    counts = [sum(map(is_numeric, line.content[:50])) for line in islice(filled, 200)]
    return sum(count > 1 for count in counts) > 1 or sum(count > 0 for count in counts) > 5


def workbook_lines(raw: bytes, sheet: str | int | None, remarks: Remarks) -> list[CellLine]:
    sheets = _zipped_sheets(raw) if raw.startswith(b"PK") else _xls_sheets(raw)
    if isinstance(sheet, int) and 0 <= sheet < len(sheets):
        sheet = list(sheets)[sheet]
    if sheet is not None and sheet not in sheets:
        raise ValueError(f"it has no sheet {sheet!r}. Its sheets are {listing(sheets)}.")
    wanted = [name for name, x in sheets.items() if x.visible] if sheet is None else [sheet]
    hidden = [name for name in sheets if sheet is None and name not in wanted]
    found = {name: _lines(sheets[name].rows()) for name in map(str, wanted)}
    used = [name for name, lines in found.items() if lines]
    if hidden and not used:
        raise ValueError(
            f"only hidden sheets have values: {listing(hidden)}. Name one with sheet=."
        )
    if hidden:
        remarks.routine.append(
            f"Hidden sheets were ignored: {listing(hidden)}. To read one, use sheet=."
        )
    if not used:
        return []
    name = next((name for name in used if _holds_numbers(found[name])), used[0])
    if len(used) > 1:
        remarks.guesses.append(
            f"Of the sheets {listing(used)}, {name!r} was read. To read another, use sheet=."
        )
    return found[name]


def require_calculated(lines: Iterable[Any]) -> None:
    for line in lines:
        if _UNCALCULATED in line.content:
            raise ValueError(
                f"{line.place} has formulas with no stored value. Open the workbook in a "
                "spreadsheet program, recalculate it and save it."
            )
