"""Files of SAS, SPSS and Stata, through pyreadstat."""

from pathlib import Path
from typing import Any

import pandas as pd

from ...support.extras import import_extra
from ...support.wording import columns_phrase, label_text
from .lines import Remarks

_SAS = bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
_PROGRAMS = {"sas7bdat": "SAS", "xport": "SAS", "sav": "SPSS", "por": "SPSS", "dta": "Stata"}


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
    old_stata = len(start) > 4 and 102 <= start[0] <= 115 and start[1] in (1, 2) and start[2] == 1
    return "dta" if old_stata or start.startswith(b"<stata_dta>") else None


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


def read_statistical(
    path: Path, kind: str, encoding: str | None, value_labels: bool, remarks: Remarks
) -> pd.DataFrame:
    pyreadstat = import_extra("pyreadstat", "stats", f"a file of {_PROGRAMS[kind]}")
    options = {} if encoding is None else {"encoding": encoding}
    catalog = path.with_suffix(".sas7bcat")
    own_error = getattr(pyreadstat, "PyreadstatError", ValueError)  # Older releases lack it.
    try:
        frame, about = getattr(pyreadstat, f"read_{kind}")(str(path), **options)
        labels = about.variable_value_labels
        if kind == "sas7bdat" and catalog.is_file():
            formats = pyreadstat.read_sas7bcat(str(catalog), **options)[1].value_labels
            used = about.original_variable_types.items()
            labels = {name: formats[x] for name, x in used if x in formats}
    except (pyreadstat.ReadstatError, own_error, UnicodeError) as error:
        raise ValueError(
            f"it is a damaged {_PROGRAMS[kind]} file, or needs encoding= ({error})."
        ) from None
    for name in frame.select_dtypes(exclude=["number", "datetime"]):
        frame[name] = frame[name].mask(frame[name] == "")  # These programs' missing text.
    found = {name: _labelled(frame[name], x) for name, x in labels.items() if value_labels}
    for name, column in found.items():
        if column is not None:
            frame[name] = column
    if whole := [name for name, column in found.items() if column is not None]:
        remarks.routine.append(
            f"{columns_phrase(whole, 'was', 'were')} read as categories, by the file's value "
            "labels. value_labels=False keeps the codes."
        )
    coded = [
        x for x, column in found.items() if column is None and frame[x].isin(list(labels[x])).any()
    ]
    if coded:
        remarks.guesses.append(
            f"{columns_phrase(coded, 'has', 'have')} labels for only some values, so the codes "
            "were kept. Check that none of them stands for a missing value."
        )
    return frame
