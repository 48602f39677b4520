"""`read_table`: files as people save them."""

from __future__ import annotations  # So that help() shows the names of the types.

import errno
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path
from typing import IO, Any, Literal

import pandas as pd

from ...support.arguments import is_many, true_or_false, whole_number
from ...support.calls import Call, with_call
from ...support.extras import import_extra
from ...support.hints import PathLike
from ...support.warning import ReadingNote, warn_once
from ...support.wording import for_user, listing
from ..frames.numeric import STRAY_CELLS
from .columns import frame_from_lines, numbered_names
from .delimited import decode, text_lines
from .identifiers import has_labels, with_given_labels, with_row_labels
from .lines import Line, Reading, Remarks, as_texts, with_corner
from .matlab import is_matlab_file, read_matlab
from .neighbours import Surrounded, has_axis_for_rows, with_neighbours
from .opening import READING_ERRORS, is_workbook, unpacked
from .r_objects import is_r_file, read_r
from .spectral.common_axis import as_frame
from .spectral.pairs import lines_of_pairs
from .spectral.recognising import is_spectral, read_spectral, refuse_vendors_format
from .statistical import read_statistical, statistical_format
from .table_finder import table_lines
from .transposing import transposed_frame, transposed_lines
from .workbooks import require_calculated, workbook_lines

_FOR_CELLS = ("header", "sep", "decimal", "skip", "footer")


def checked_reading(how: Reading) -> Reading:
    if how.decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ",", not {how.decimal!r}.')
    true_or_false("transpose", how.transpose)
    true_or_false("value_labels", how.value_labels)
    if not (how.axis is None or isinstance(how.axis, str | bool)):
        raise TypeError(f"axis must be the name of a vector, True or False, not {how.axis!r}.")
    if not (how.labels is None or isinstance(how.labels, bool)):
        how = how._replace(labels=list(how.labels) if is_many(how.labels) else [how.labels])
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


def _read_typed(
    path: Path, file: IO[bytes], start: bytes, how: Reading, remarks: Remarks
) -> Surrounded | None:
    """A format that knows its columns' names and types; None for any other."""
    if is_r_file(start):
        how.refuse("a file of R", *_FOR_CELLS, "value_labels")
        return read_r(file.read(), how.sheet, how.encoding, remarks)
    if is_matlab_file(start, path):
        how.refuse("a file of MATLAB", *_FOR_CELLS, "encoding", "value_labels")
        return read_matlab(file, start, how.sheet, remarks)
    how.refuse("a file that is not one of R or MATLAB", "labels", "axis")
    if _is_parquet(start):
        how.refuse("Parquet", *_FOR_CELLS, "encoding", "sheet", "value_labels")
        return Surrounded(_read_parquet(file))
    if kind := statistical_format(start):
        how.refuse("a file of SAS, SPSS or Stata", *_FOR_CELLS, "sheet")
        table = read_statistical(file, path, kind, how.encoding, how.value_labels, remarks)
        return Surrounded(table)
    return None


def _is_parquet(start: bytes) -> bool:
    return start.startswith(b"PAR1") and b"\x00" in start


def is_typed(start: bytes, path: Path) -> bool:
    known = is_r_file(start) or is_matlab_file(start, path) or _is_parquet(start)
    return known or statistical_format(start) is not None


def _read_lines(
    file: IO[bytes], start: bytes, how: Reading, remarks: Remarks
) -> tuple[list[Line], str | None]:
    """The table's lines in a workbook or a text file, and the latter's separator."""
    if is_workbook(start):
        how.refuse("a workbook", "sep", "encoding", "value_labels")
        rows = workbook_lines(file.read(), how.sheet, remarks)
        if how.transpose and (pairs := lines_of_pairs(as_texts(rows), how, remarks)):
            return pairs, None
        lines = table_lines(rows, how, remarks)
        require_calculated(lines)
        return lines, None
    how.refuse("a text file", "sheet", "value_labels")
    texts = decode(file, how.encoding, remarks)
    if how.transpose and (pairs := lines_of_pairs(texts, how, remarks)):
        return pairs, None
    records, sep = text_lines(texts, how.sep, how.skip)
    lines = table_lines(records, how, remarks)
    return lines if how.header is False else with_corner(lines), sep


def _read_frame(
    path: Path, file: IO[bytes], start: bytes, how: Reading, remarks: Remarks
) -> tuple[Surrounded, Any]:
    """The table, and the part of index= that is left to label its rows."""
    if (found := _read_typed(path, file, start, how, remarks)) is not None:
        if not how.transpose:
            return found, how.index
        if has_axis_for_rows(found, how):
            rows = found.table.T.infer_objects()
            are_named = list(rows.index) != numbered_names(len(rows))
            return found._replace(
                table=rows if are_named else rows.reset_index(drop=True)
            ), how.index
        frame, index = transposed_frame(found.table, how.index, remarks)
        return found._replace(table=frame), index
    if is_spectral(start):  # These formats say themselves which numbers make a spectrum.
        how.refuse("JCAMP-DX or mzML", *_FOR_CELLS, "sheet", "value_labels")
        spectra = read_spectral(file, start, how.encoding, remarks)
        return Surrounded(as_frame(spectra, remarks)), how.index
    refuse_vendors_format(start, path)
    lines, sep = _read_lines(file, start, how, remarks)
    if how.transpose:
        frame, index = transposed_lines(lines, sep, how, remarks)
        return Surrounded(frame), index
    return Surrounded(frame_from_lines(lines, how.header, how.decimal, sep, remarks)), how.index


def _require_own_names(frame: pd.DataFrame) -> pd.DataFrame:
    if len(repeated := frame.columns[frame.columns.duplicated()].unique()):
        raise ValueError(f"the header repeats {listing(repeated)}. Give each column its own name.")
    return frame


def _labelled(frame: pd.DataFrame, index: Any, remarks: Remarks) -> pd.DataFrame:
    if index is None:
        return frame if has_labels(frame) else with_row_labels(frame, remarks)
    if has_labels(frame):
        unnamed_numbers = frame.index.names == [None] and frame.index.dtype.kind == "i"
        frame = frame.reset_index(drop=unnamed_numbers)
    return frame if index is False else with_given_labels(frame, index, remarks)


def read_with_remarks(
    path: PathLike, how: Reading, needed: Sequence[Any] = ()
) -> tuple[pd.DataFrame, Remarks]:
    """Columns that are ``needed`` are added if they lie beside the table, and are not in it."""
    how, remarks, place = checked_reading(how), Remarks(), Path(path).expanduser()
    if place.is_dir():
        advice = for_user(". To read a folder of spectra, use read_spectra", "")
        raise IsADirectoryError(errno.EISDIR, f"Is a directory{advice}", str(path))
    with open(place, "rb") as opened:
        try:
            found, index = _read_frame(place, *unpacked(opened), how, remarks)
            frame = _require_own_names(found.table)
            if index is None:  # Before the labels join it, which are no identifiers.
                frame = _labelled(frame, None, remarks)
            frame = _require_own_names(with_neighbours(frame, found, how, needed, remarks))
        except READING_ERRORS as error:
            raise ValueError(" ".join([f"Cannot read {path}: {error}", *remarks.guesses])) from None
    frame = frame if index is None else _labelled(frame, index, remarks)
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
    labels: str | list[str] | bool | None = None,
    axis: str | bool | None = None,
) -> pd.DataFrame:
    """Read a text file, a workbook, Parquet, or a file of R, MATLAB, SAS, SPSS or Stata.

    The format, encoding, separator, decimal mark and header are found from the content. What
    cannot be told is an error that names the argument to give. A guess is a `CovNestWarning`, and
    whatever is skipped or turned into row labels is told in a `ReadingNote`. A file in JCAMP-DX or
    mzML gives a row for each of its spectra.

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
        A workbook's sheet, or a table in a file of R or MATLAB, by name or position from 0. A
        vector in such a file is read by its name.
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
    labels : str, list of str or bool, optional
        In a file of R or MATLAB, the vectors or tables beside the matrix that become its first
        columns. True takes every vector with a value for each row, and is the default for MATLAB.
    axis : str or bool, optional
        In such a file, the vector that names the columns. True takes one that runs like an axis,
        and is the default for MATLAB.

    Returns
    -------
    DataFrame

    See Also
    --------
    read_spectra : Reads a folder with a file for each spectrum.

    Examples
    --------
    >>> from pathlib import Path
    >>> from pynestlasso import read_table
    >>> _ = Path("weights.csv").write_text("day 1;day 2\\n20,5;22,5\\n19,5;21,0\\n")
    >>> read_table("weights.csv").to_dict("list")
    {'day 1': [20.5, 19.5], 'day 2': [22.5, 21.0]}
    """
    how = Reading(*(call.arguments[name] for name in Reading._fields))
    frame, remarks = read_with_remarks(path, how)
    warn_once(remarks.guesses)
    warn_once(remarks.routine, category=ReadingNote)
    return frame
