"""From one row for each subject and time to one row for each subject."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from ...support.arrays import Floats, Ints
from ...support.wording import listing, quoted
from .numeric import numeric_values

# A minus counts as a sign only at the start of a word: "day -7", but "visit-2".
_NUMBER = re.compile(r"(?:(?<![^\s(=])-)?\d+(?:\.\d+(?![\d.]))?")
_ISO_DATE = re.compile(r"\d{4}[-/]\d{1,2}([-/]\d{1,2}([ T].+)?)?")
_DAY_AND_MONTH = re.compile(r"(\d{1,2})[./-](\d{1,2})[./-](\d{2}|\d{4})")
_NAMED_MONTH = re.compile(
    r"(?i)(?=.*\b\d{4}\b).*\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec).*"
)


def _as_dates(texts: Sequence[str], form: str) -> Any:
    dates = pd.to_datetime(pd.Series(texts), errors="coerce", format=form, utc=True)
    return dates.dt.tz_localize(None).to_numpy() if dates.notna().all() else None


def _day_or_month_first(texts: Sequence[str]) -> Any:
    """Dates such as 01/02/2024, if every valid reading puts them in the same order."""
    plain = [_DAY_AND_MONTH.sub(r"\1 \2 \3", text) for text in texts]
    forms = ("%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d")
    readings = [keys for form in forms if (keys := _as_dates(plain, form)) is not None]
    return readings[0] if len({tuple(np.argsort(keys)) for keys in readings}) == 1 else None


def _keys_in_text(texts: Sequence[str]) -> Any:
    """Numbers or dates that put these labels in order, or None."""
    numbers = pd.to_numeric(pd.Series(texts), errors="coerce")
    if numbers.notna().all():
        return numbers.to_numpy()
    if all(_ISO_DATE.fullmatch(text) or _NAMED_MONTH.fullmatch(text) for text in texts):
        return _as_dates(texts, "mixed")
    if all(_DAY_AND_MONTH.fullmatch(text) for text in texts):
        return _day_or_month_first(texts)
    wording = {re.sub(r"s\b|\s", "", _NUMBER.sub("#", text).lower()) for text in texts}
    if len(wording) > 1:
        return None
    found = np.array([list(map(float, _NUMBER.findall(text))) for text in texts])
    varying = found[:, np.ptp(found, axis=0) > 0]
    return varying[:, 0] if varying.shape[1] == 1 else None


def ordered_times(times: pd.Series) -> pd.Index:
    """The distinct times, earliest first."""
    if isinstance(times.dtype, pd.CategoricalDtype):
        levels = times.cat.remove_unused_categories().cat.categories
        # Unordered categories in alphabetical order were most likely never put in order at all.
        if times.cat.ordered or not levels.is_monotonic_increasing:
            return levels
    else:
        levels = pd.Index(times.unique())
    kind = types.infer_dtype(levels)
    if len(levels) == 1:
        return levels
    if kind != "string" and kind not in ("mixed", "mixed-integer"):
        return levels.sort_values()
    keys = _keys_in_text([str(level).strip() for level in levels])
    if keys is None or len(np.unique(keys)) < len(levels):
        raise ValueError(
            f"Cannot tell the order of the times in column {quoted(times.name)}: "
            f"{listing(levels)}. Use numbers or dates (year first, if text), or give their order: "
            f"data[{times.name!r}] = pandas.Categorical(data[{times.name!r}], "
            "[first, second, ...], ordered=True)."
        )
    return levels[np.argsort(keys)]


class Subjects:
    """The subjects of a long table, sorted, so that the table's row order does not matter."""

    def __init__(self, frame: pd.DataFrame, subject: Hashable, time: Hashable) -> None:
        for role, name in (("subject", subject), ("time", time)):
            if frame[name].isna().any():
                raise ValueError(
                    f"The {role} column {quoted(name)} has missing values, for example in row "
                    f"{listing(frame.index[frame[name].isna()][:1])}. Fill in or drop those rows."
                )
        self.frame, self.time = frame, time
        self.codes, labels = pd.factorize(frame[subject], sort=True)
        self.index = pd.Index(labels, name=subject)
        repeated = frame.duplicated([subject, time])
        if repeated.any():
            at = int(repeated.to_numpy().argmax())
            raise ValueError(
                f"{repeated.sum()} subject-time pair(s) are repeated, for example {subject} = "
                f"{quoted(frame[subject].iloc[at])} at {time} = {quoted(frame[time].iloc[at])}. "
                "Keep one row for each, or average them. If subjects are numbered within groups, "
                "give each an identifier of its own."
            )

    def spread(self, value: Hashable, positions: Ints, count: int) -> Floats:
        """The wide table, given each row's column; rows at position -1 are left out."""
        wide, kept = np.full((len(self.index), count), np.nan), positions >= 0
        wide[self.codes[kept], positions[kept]] = numeric_values(self.frame[[value]])[kept, 0]
        return wide

    def constant(self, column: pd.Series) -> pd.Series:
        """One value for each subject, from a column that must not change within a subject."""
        by_subject = column.groupby(self.codes, sort=True)
        changing = np.flatnonzero(by_subject.nunique() > 1)
        if len(changing):
            values = column[self.codes == changing[0]].dropna().unique()
            raise ValueError(
                f"Column {quoted(column.name)} changes within {len(changing)} subject(s): for "
                f"example {self.index.name} = {quoted(self.index[changing[0]])} has "
                f"{listing(values, 3)}. It must have one value for each subject, such as the "
                "baseline. Each time already has a mean of its own."
            )
        return by_subject.first().set_axis(self.index)
