"""`read_table`: files as people save them."""

from __future__ import annotations  # So that help() shows the names of the types.

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import IO, Any, Literal

import pandas as pd

from ...support.arguments import is_many, true_or_false, whole_number
from ...support.calls import Call, with_call
from ...support.extras import import_extra
from ...support.hints import PathLike
from ...support.warning import ReadingNote, warn_once
from ...support.wording import listing
from ..frames.numeric import STRAY_CELLS
from .columns import frame_from_lines
from .delimited import decode, text_lines
from .identifiers import has_labels, with_given_labels, with_row_labels
from .lines import Line, Reading, Remarks, with_corner
from .r_objects import is_r_file, read_r
from .statistical import read_statistical, statistical_format
from .table_finder import table_lines
from .transposing import transposed_frame, transposed_lines
from .workbooks import require_calculated, workbook_lines

_COMPRESSIONS = {b"\x1f\x8b": gzip.open, b"BZh91AY": bz2.open, b"\xfd7zXZ\0": lzma.open}


_FOR_CELLS = ("header", "sep", "decimal", "skip", "footer")


def _checked(how: Reading) -> Reading:
    if how.decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ",", not {how.decimal!r}.')
    true_or_false("transpose", how.transpose)
    true_or_false("value_labels", how.value_labels)
    if how.header is not None:
        true_or_false("header", how.header)
        how = how._replace(header=bool(how.header))
    if is_many(how.skip):
        how = how._replace(skip=[whole_number("A line's number in skip", x, 1) for x in how.skip])
    elif how.skip is not None:
        how = how._replace(skip=whole_number("skip", how.skip))
    return how if how.footer is None else how._replace(footer=whole_number("footer", how.footer))


def _read_parquet(file: IO[bytes]) -> pd.DataFrame:
    import_extra("pyarrow", "parquet", "Parquet")
    try:
        return pd.read_parquet(file)
    except (OSError, ValueError) as error:
        raise ValueError(f"it is a damaged Parquet file ({error}).") from None


def _read_typed(path: Path, file: IO[bytes], start: bytes, how: Reading, remarks: Remarks) -> Any:
    """A format that knows its columns' names and types; None for any other."""
    if start.startswith(b"PAR1") and b"\x00" in start:
        how.refuse("Parquet", *_FOR_CELLS, "encoding", "sheet", "value_labels")
        return _read_parquet(file)
    if is_r_file(start):
        how.refuse("a file of R", *_FOR_CELLS, "value_labels")
        return read_r(file.read(), how.sheet, how.encoding, remarks)
    if kind := statistical_format(start):
        how.refuse("a file of SAS, SPSS or Stata", *_FOR_CELLS, "sheet")
        return read_statistical(file, path, kind, how.encoding, how.value_labels, remarks)
    return None


def _read_lines(
    file: IO[bytes], start: bytes, how: Reading, remarks: Remarks
) -> tuple[list[Line], str | None]:
    """The table's lines in a workbook or a text file, and the latter's separator."""
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        how.refuse("a workbook", "sep", "encoding", "value_labels")
        lines = table_lines(workbook_lines(file.read(), how.sheet, remarks), how, remarks)
        require_calculated(lines)
        return lines, None
    how.refuse("a text file", "sheet", "value_labels")
    records, sep = text_lines(decode(file, how.encoding, remarks), how.sep, how.skip)
    lines = table_lines(records, how, remarks)
    return lines if how.header is False else with_corner(lines), sep


def _read_frame(path: Path, file: IO[bytes], how: Reading, remarks: Remarks) -> tuple[Any, Any]:
    """The table, and the part of index= that is left to label its rows."""
    start, index = file.read(512), how.index
    file.seek(0)
    frame = _read_typed(path, file, start, how, remarks)
    if frame is None:
        lines, sep = _read_lines(file, start, how, remarks)
        if how.transpose:
            frame, index = transposed_lines(lines, sep, how, remarks)
        else:
            frame = frame_from_lines(lines, how.header, how.decimal, sep, remarks)
    elif how.transpose:
        frame, index = transposed_frame(frame, index, remarks)
    if len(repeated := frame.columns[frame.columns.duplicated()].unique()):
        raise ValueError(f"the header repeats {listing(repeated)}. Give each column its own name.")
    return frame, index


def _labelled(frame: pd.DataFrame, index: Any, remarks: Remarks) -> pd.DataFrame:
    if index is None:
        return frame if has_labels(frame) else with_row_labels(frame, remarks)
    if has_labels(frame):
        unnamed_numbers = frame.index.names == [None] and frame.index.dtype.kind == "i"
        frame = frame.reset_index(drop=unnamed_numbers)
    return frame if index is False else with_given_labels(frame, index, remarks)


def read_with_remarks(path: PathLike, how: Reading) -> tuple[pd.DataFrame, Remarks]:
    how, remarks, place = _checked(how), Remarks(), Path(path).expanduser()
    with open(place, "rb") as opened:
        file: Any = opened if opened.seekable() else io.BytesIO(opened.read())
        start, _ = re.sub(rb"^BZh\d", b"BZh9", file.read(8)), file.seek(0)
        unpack: Any = next((x for mark, x in _COMPRESSIONS.items() if start.startswith(mark)), None)
        try:
            frame, index = _read_frame(place, unpack(file) if unpack else file, how, remarks)
        except (ValueError, EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            raise ValueError(" ".join([f"Cannot read {path}: {error}", *remarks.guesses])) from None
    frame = _labelled(frame, index, remarks)
    if remarks.stray_cells:
        frame.attrs[STRAY_CELLS] = dict(list(remarks.stray_cells.items())[:20])
    return frame, remarks


@with_call
def read_table(
    call: Call,
    /,
    path: PathLike,
    *,
    index: Hashable | list[Hashable] | Literal[False] | None = None,
    header: bool | None = None,
    sep: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    skip: int | Iterable[int] | None = None,
    footer: int | None = None,
    transpose: bool = False,
    value_labels: bool = True,
) -> pd.DataFrame:
    """Read a text file, a workbook, Parquet, or a file of R, SAS, SPSS or Stata.

    The format, encoding, separator, decimal mark and header are found from the content. What
    cannot be told is an error that names the argument to give. A guess is a `CovNestWarning`, and
    whatever is skipped or turned into row labels is told in a `ReadingNote`.

    Parameters
    ----------
    path : str or Path
    index : column name, list of them, or False, optional
        The row labels. By default, the first column if it looks like an identifier, and any column
        of whole numbers with a name such as "id" or "year". Formulas can still name them.
        With ``transpose``, it may instead name the file's column that holds the axis.
    header : bool, optional
        Whether the first row holds names. Without them, the columns are V1, V2 and so on.
    sep : str, optional
    decimal : {".", ","}, optional
    encoding : str, optional
    sheet : str or int, optional
        A workbook's sheet, or a table in a file of R, by name or position from 0.
    skip : int or list of int, optional
        How many lines to skip at the top, or which, counted from 1 as an editor shows them. By
        default, titles above the header and rows of units below it.
    footer : int, optional
        How many lines that are not empty to skip at the end. By default, notes below the table.
    transpose : bool, default False
        The file has a row for each variable, named in its first column, and a column for each
        observation.
    value_labels : bool, default True
        Turn the codes of SAS, SPSS and Stata into categories, in their coded order.

    Returns
    -------
    DataFrame
    """
    how = Reading(*(call.arguments[name] for name in Reading._fields))
    frame, remarks = read_with_remarks(path, how)
    warn_once(remarks.guesses)
    warn_once(remarks.routine, category=ReadingNote)
    return frame
