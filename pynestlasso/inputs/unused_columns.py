"""Columns of new data that go unused, and may be the absent variables under other names."""

import re
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from ..support.wording import counted, listing
from .column_lookup import IDENTIFIER


def _is_identifier(label: Any) -> bool:
    name = str(label)
    if re.search(r"\d", name):  # "2 years" is a time.
        return name == "Unnamed: 0"  # What pandas calls a file's row labels.
    return bool(IDENTIFIER.search(name))


def _holds_numbers(column: pd.Series) -> bool:
    if types.is_any_real_numeric_dtype(column):
        return True
    return bool(pd.to_numeric(column.astype(str), errors="coerce").notna().any())


def could_be_variables(labels: pd.Index, table: pd.DataFrame) -> pd.Index:
    """Without the table's identifiers, and its columns of text, dates or booleans."""
    could_be = [not _is_identifier(x) and _holds_numbers(table[x]) for x in labels]
    return labels[np.array(could_be, bool)]


def unused_note(noun: str, unused: pd.Index, absent: pd.Index, argument: str) -> str:
    return (
        f"{counted(len(unused), noun)} of {argument} went unused ({listing(unused)}), while "
        f"{counted(len(absent), 'variable')} of the fit had no match and counted as missing "
        f"({listing(absent)}). If they are the same, rename them as in the fit. If not, leave "
        f"out the unused {noun}s."
    )
