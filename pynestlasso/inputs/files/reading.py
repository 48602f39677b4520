"""`read_table`: files as people save them."""

import gzip
import io
import zlib
from collections.abc import Hashable
from pathlib import Path
from typing import Literal

import pandas as pd

from ...support.hints import PathLike
from ...support.warning import warn_once
from ..column_lookup import find_column
from .cells import decode, text_lines, workbook_lines
from .identifiers import with_row_labels
from .sheets import frame_from_lines


def _read_parquet(raw: bytes) -> pd.DataFrame:
    try:
        return pd.read_parquet(io.BytesIO(raw))
    except ImportError:
        raise ImportError("Reading Parquet needs pyarrow: pip install pyarrow") from None
    except (OSError, ValueError) as error:
        raise ValueError(f"it is a damaged Parquet file ({error}).") from None


def _refuse_unused(kind: str, **arguments: object) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise ValueError(f"{name}= does not apply to {kind}. Leave it out.")


def read_table(
    path: PathLike,
    *,
    index: Hashable | Literal[False] | None = None,
    header: bool | None = None,
    sep: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, xlsx or Parquet file.

    The format, encoding, separator, decimal mark and header are found from the content. Titles
    above the table, notes below it and empty rows are skipped. What cannot be told is an error
    that names the argument to give, and a guess is a `CovNestWarning`.

    Parameters
    ----------
    path : str or Path
    index : column name or False, optional
        The column of row labels. By default, the first one if it looks like an identifier, and
        any column of numbers with a name such as "id" or "year". Formulas can still name them.
    header : bool, optional
        Whether the first row holds names. Without them, the columns are V1, V2 and so on.
    sep : str, optional
    decimal : {".", ","}, optional
    encoding : str, optional
    sheet : str or int, optional
        A workbook's sheet, by name or position from 0.

    Returns
    -------
    DataFrame
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ",", not {decimal!r}.')
    if header is not None and not isinstance(header, bool):
        raise TypeError(f"header must be True or False, not {header!r}.")
    raw, notes = Path(path).expanduser().read_bytes(), list[str]()
    try:
        if raw.startswith(b"\x1f\x8b"):
            raw = gzip.decompress(raw)
        if raw.startswith(b"\xd0\xcf\x11\xe0"):
            raise ValueError(
                "it is an old or password-protected Excel file. Save it as xlsx or CSV."
            )
        if raw.startswith(b"PAR1") and b"\x00" in raw:
            _refuse_unused(
                "Parquet", header=header, sep=sep, decimal=decimal, encoding=encoding, sheet=sheet
            )
            frame = _read_parquet(raw)
        elif raw.startswith(b"PK\x03\x04"):
            _refuse_unused("a workbook", sep=sep, encoding=encoding)
            frame = frame_from_lines(
                workbook_lines(raw, sheet, notes), header, decimal, None, notes
            )
        else:
            _refuse_unused("a text file", sheet=sheet)
            lines, sep = text_lines(decode(raw, encoding, notes), sep)
            frame = frame_from_lines(lines, header, decimal, sep, notes)
    except (ValueError, EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise ValueError(f"Cannot read {path}: {error}") from None
    labelled = any(name is not None for name in frame.index.names)
    if index is None:
        frame = frame if labelled else with_row_labels(frame, notes)
    elif index is not False:
        frame = frame.reset_index() if labelled else frame.drop(columns="", errors="ignore")
        frame = frame.set_index([find_column(index, frame.columns, "index")])
        frame = frame.set_axis(pd.Index(list(frame.columns)), axis=1)
    warn_once(notes)
    return frame
