"""What each covariate of the formula is to the adjusted means, and how it moves with the visits.

With ``visits=``, a covariate may name the planned visit, such as the week of the protocol. The grid
knows only the measured times, so a row of week 8 that came early can lie at the point of week 4.
That does the covariance little harm, but the mean at that point must be week 4's own.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...inputs.formulas.functions import columns_in
from ...inputs.notes import Note, note
from ...support.arrays import Floats, Ints
from ...support.wording import label_text, listing, quoted
from ..data.visits import Visits, is_constant_within

# A covariate follows the visits if they explain this share of its variation within subjects. For a
# measured time it is nearly all, and still a half with gaps as irregular as exponential ones. For
# a covariate without a trend it is about 1 / subjects.
FOLLOWS_VISITS = 1 / 3
# What leaves less than this share unexplained is the same thing but for errors of measurement or
# coding. A covariate that the groups merely influence leaves far more, and must be adjusted for.
NEARLY_FIXED = 0.1
# If the visits leave less than this, the groups have nothing to explain but rounding error. That is
# so for an age, which must be adjusted for, as the groups may differ in it from the start.
NEGLIGIBLE = 0.01
# With absent visits, the subjects' means hold some of the cells' effects. Taking out each in turn
# converges to the two-way residuals, and the shares above need only two digits.
SWEEPS = 10
_TIME_KINDS = ("datetime64", "datetime", "date", "timedelta64", "timedelta")
# A subject has each planned visit once, but for a few that are repeated. A state such as being on
# rescue medication also follows the visits, but it lasts.
MOST_REPEATED = 0.1


class VisitCovariate(NamedTuple):
    """A column that the formula uses, with one entry for each visit."""

    name: str
    column: pd.Series
    codes: Ints
    numbers: Floats | None  # for a date or duration, seconds from the first; None for a label
    is_factor: bool  # whether it is averaged over its levels, and not held at a mean
    is_steady: bool  # whether each subject has one value
    terms: list[frozenset[str]]  # for each term that uses it, all columns of that term
    interacts: bool

    def values_at(self, numbers: Floats) -> Any:
        """From `numbers` back to the column's own type."""
        if _is_time(self.column):
            return _as_times(self.column).iloc[0] + pd.to_timedelta(numbers, unit="s")
        return numbers


def _is_time(column: pd.Series) -> bool:
    return pd.api.types.infer_dtype(column) in _TIME_KINDS


def _as_times(column: pd.Series) -> pd.Series:
    if pd.api.types.infer_dtype(column).startswith("timedelta"):
        return pd.to_timedelta(column)
    return pd.to_datetime(column, utc=True)


def covariates_of(visits: Visits) -> list[VisitCovariate]:
    """In the order of the formula."""
    model, found = visits.mean_model, []
    if model.is_constant:
        return []
    right, factors = model.right_side(), model.factor_columns()
    used = {right.titles[x]: frozenset(columns_in(node)) for x, node in right.factors.items()}
    terms = [(frozenset().union(*map(used.__getitem__, x.factors)), x) for x in model.whole_terms()]
    for name in model.covariates:
        column, numbers = visits.covariates[name], None
        codes, is_number = pd.factorize(column)[0], model.covariates[name].is_number
        if is_number:
            numbers = column.to_numpy(float)
        elif _is_time(column):
            times = _as_times(column)
            numbers = (times - times.iloc[0]).dt.total_seconds().to_numpy()
        # A number with only two values is an indicator.
        is_factor = name in factors or numbers is None or (is_number and codes.max() == 1)
        own = [columns for columns, _ in terms if name in columns]
        interacts = any(name in columns and len(term.factors) > 1 for columns, term in terms)
        is_steady = is_constant_within(codes, visits.subjects)
        found.append(
            VisitCovariate(name, column, codes, numbers, is_factor, is_steady, own, interacts)
        )
    return found


def _deviations(values: Floats, cells: Ints) -> Floats:
    return values - (np.bincount(cells, values) / np.maximum(np.bincount(cells), 1))[cells]


def unexplained(covariate: VisitCovariate, subjects: Ints, cells: Ints) -> float:
    """The share of the variation within subjects that the cells' means leave.

    For a label, the squares are summed over the indicators of its levels. The covariate must
    change within some subject.
    """
    parts: Any = [covariate.numbers]
    if covariate.numbers is None:
        parts = (covariate.codes == code for code in range(covariate.codes.max() + 1))
    total = left = 0.0
    for part in parts:
        rest = within = _deviations(part, subjects)
        for _ in range(SWEEPS):
            rest = _deviations(_deviations(rest, cells), subjects)
        total += float(within @ within)
        left += float(rest @ rest)
    # Small cells explain much by chance, so each sum is taken over its degrees of freedom.
    df_within = len(subjects) - len(np.unique(subjects))
    df_left = df_within - len(np.unique(cells)) + 1
    if df_left < 1 or total == 0:
        return 1.0
    return float(left / df_left / (total / df_within))


def _names_the_visit(visits: Visits, covariate: VisitCovariate) -> bool:
    count, p = covariate.codes.max() + 1, visits.shape[1]
    if covariate.is_steady or covariate.name == label_text(visits.dataset.layout.labels.name):
        return False
    if (count > p and not covariate.is_factor) or is_constant_within(covariate.codes, visits.times):
        return False
    distinct = len(np.unique(visits.subjects * count + covariate.codes))
    if distinct < (1 - MOST_REPEATED) * len(visits.values):
        return False
    return unexplained(covariate, visits.subjects, visits.times) <= 1 - FOLLOWS_VISITS


def as_labelled(visits: Visits) -> tuple[Visits, list[Note]]:
    """Each grid point with the rows of its commonest label alone, and a note that says so."""
    covariates = [] if visits.moves is None else covariates_of(visits)
    label = next((x for x in covariates if _names_the_visit(visits, x)), None)
    if label is None:
        return visits, []
    codes, levels = pd.factorize(label.column, sort=True)  # So that no order of rows breaks a tie.
    counts = np.zeros((visits.shape[1], len(levels)), np.int64)
    np.add.at(counts, (visits.times, codes), 1)
    commonest = counts.argmax(axis=1)
    counts[commonest[:, None] != np.arange(len(levels))] = 0
    times = np.where(commonest[visits.times] == codes, visits.times, counts.argmax(axis=0)[codes])
    kept = np.isin(codes, commonest)
    moved = replace(
        visits,
        covariates=visits.covariates[kept],
        values=visits.values[kept],
        subjects=visits.subjects[kept],
        times=times[kept],
        design_rows=visits.design_rows[kept],
    )
    shown = listing(levels[commonest], 40)
    return moved, [note("held at its commonest", name=quoted(label.name), values=shown)]
