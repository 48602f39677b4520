"""Files of SAS, SPSS and Stata, through pyreadstat."""

import datetime
import io
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import pandas as pd

from ...support.extras import import_extra
from ...support.wording import columns_phrase, label_text
from .lines import Remarks

_SAS = bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
_PROGRAMS = {"sas7bdat": "SAS", "xport": "SAS", "sav": "SPSS", "por": "SPSS", "dta": "Stata"}
_XPORT_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB")


def statistical_format(start: bytes) -> str | None:
    """pyreadstat's name for the format of a file that begins so."""
    if start[12:32] == _SAS:
        return "sas7bdat"
    if start.startswith(b"HEADER RECORD*******LIB"):
        return "xport"
    if start.startswith((b"$FL2", b"$FL3")):
        return "sav"
    if b"SPSS PORT FILE" in start[:200]:
        return "por"
    # Up to Stata 12 a file begins with its format's number, the byte order and a 1.
    old_stata = len(start) > 4 and 102 <= start[0] <= 115 and start[1] in (1, 2) and start[2] == 1
    return "dta" if old_stata or start.startswith(b"<stata_dta>") else None


def _holds_times(column: pd.Series) -> bool:
    return column.dtype == object and isinstance(next(iter(column.dropna()), None), datetime.time)


def _with_durations(frame: pd.DataFrame, read: Callable[..., Any], kind: str) -> pd.DataFrame:
    """pyreadstat gives times as on a clock, so that 30 hours would be 6 o'clock."""
    names = [name for name, column in frame.items() if _holds_times(column)]
    if not names:
        return frame
    stored, _ = read(usecols=names, disable_datetime_conversion=True)
    unit = "ms" if kind == "dta" else "s"
    return frame.assign(**{x: pd.to_timedelta(stored[x].astype(float), unit) for x in names})


def _with_missing_values(frame: pd.DataFrame) -> pd.DataFrame:
    for name, column in frame.select_dtypes(exclude=["number", "datetime"]).items():
        # Missing text is empty in these programs, and pyreadstat keeps integers with missing
        # values as objects.
        column = column.mask(column == "")
        is_whole = pd.api.types.infer_dtype(column) in ("integer", "integer-na")
        frame[name] = column.astype(float) if is_whole else column
    return frame


def _labelled(column: pd.Series, labels: dict[Any, str]) -> pd.Categorical | None:
    """None if some value has no label, as when only the ends of a scale have one."""
    codes = sorted(column.dropna().unique())
    if not codes or not all(code in labels for code in codes):
        return None
    names = [labels[code] for code in codes]
    names = [
        f"{name} ({label_text(code)})" if names.count(name) > 1 else name
        for name, code in zip(names, codes, strict=True)
    ]
    return pd.Categorical(column, codes, ordered=True).rename_categories(names)


def _with_categories(frame: pd.DataFrame, labels: dict[str, Any], remarks: Remarks) -> pd.DataFrame:
    whole, partial = [], []
    for name, names_of_codes in labels.items():
        if (categories := _labelled(frame[name], names_of_codes)) is not None:
            frame[name] = categories
            whole.append(name)
        elif frame[name].isin(list(names_of_codes)).any():
            partial.append(name)
    if whole:
        remarks.routine.append(
            f"{columns_phrase(whole, 'was', 'were')} read as categories, by the file's value "
            "labels. To keep the codes, use value_labels=False."
        )
    if partial:
        remarks.guesses.append(
            f"{columns_phrase(partial, 'has', 'have')} labels for only some values, so the codes "
            "were kept. Check that none of them stands for a missing value."
        )
    return frame


def _catalog_labels(formats: dict[str, Any], about: Any) -> dict[str, Any]:
    """SAS keeps value labels in a catalog, by format. A column's format may end in a width."""
    used = {
        name: (x or "").rstrip("0123456789.") for name, x in about.original_variable_types.items()
    }
    return {name: formats[x] for name, x in used.items() if x in formats}


@contextmanager
def _on_disk(file: IO[bytes], path: Path) -> Iterator[Path]:
    """Older releases of pyreadstat read only from a path, so a packed file or a pipe is copied."""
    if isinstance(file, io.BufferedReader):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        with open(Path(folder, "table"), "wb") as copy:
            shutil.copyfileobj(file, copy)
        yield Path(copy.name)


def read_statistical(
    file: IO[bytes],
    path: Path,
    kind: str,
    encoding: str | None,
    value_labels: bool,
    remarks: Remarks,
) -> pd.DataFrame:
    """``file`` is the unpacked content of ``path``."""
    pyreadstat = import_extra("pyreadstat", "stats", f"a file of {_PROGRAMS[kind]}")
    options = {} if encoding is None else {"encoding": encoding}
    catalog = path.with_name(re.sub(r"(\.\w+)?(\.(gz|bz2|xz))?$", "", path.name) + ".sas7bcat")
    own_error = getattr(pyreadstat, "PyreadstatError", ValueError)  # Older releases lack it.
    with _on_disk(file, path) as source:
        if kind == "xport" and len(_XPORT_MEMBER.findall(source.read_bytes())) > 1:
            # pyreadstat would return the second one's bytes as rows of the first.
            raise ValueError("it holds several SAS data sets. Export each to a file of its own.")

        def read(**more: Any) -> Any:
            return getattr(pyreadstat, f"read_{kind}")(str(source), **options, **more)

        try:
            frame, about = read()
            frame = _with_durations(_with_missing_values(frame), read, kind)
            labels = about.variable_value_labels
            if kind == "sas7bdat" and catalog.is_file():
                formats = pyreadstat.read_sas7bcat(str(catalog), **options)[1].value_labels
                labels = _catalog_labels(formats, about)
        except (pyreadstat.ReadstatError, own_error, UnicodeError) as error:
            raise ValueError(
                f"it is a damaged {_PROGRAMS[kind]} file, or needs encoding= ({error})."
            ) from None
        except OverflowError:
            raise ValueError(
                "a column with the format of a date holds a number that is no date. Correct it, "
                "or give the column a numeric format."
            ) from None
    return _with_categories(frame, labels, remarks) if value_labels else frame
