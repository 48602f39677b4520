"""Columns that take few values, such as genotypes, ratings, and counts that are mostly zero.

Nothing in them is as improbable as a normal model makes it: a rare allele lies many standard
deviations out, and two such columns can be equal in all training rows by chance. A fit
would take that for a law. So where it happens, each such column gets independent noise with the
variance ``step^2 / n``, which is what one row that broke the law by one step would leave.
"""

import numpy as np

from ..support.arrays import Bools, Floats, row_chunks
from ..support.parallel import by_columns

# A column takes few values if it has at most this many, each in REPEATS rows on average, or if
# one value fills half of it. A rating scale from 0 to 10 is the longest in common use.
MOST_VALUES, REPEATS = 11, 3
# This many rows clear an ordinary column, so that it need not be sorted whole.
ROWS_SCREENED = 100
# A relation is usual if this share of the rows obey it, to this share of a column's range.
USUAL_SHARE, EXACT = 0.8, 2e-6


def _takes_few(ordered: Floats) -> tuple[Bools, Floats]:
    """Whether each sorted column takes few values, and its median."""
    count = np.count_nonzero(~np.isnan(ordered), axis=0)  # Missing values come last.
    distinct = 1 + np.count_nonzero(np.diff(ordered, axis=0) > 0, axis=0)
    median = ordered[np.maximum(count - 1, 0) // 2, np.arange(len(count))]
    is_few = distinct <= np.minimum(MOST_VALUES, count / REPEATS)
    ties = np.count_nonzero(ordered == median, axis=0)
    return is_few | ((2 * ties >= count) & (ties >= REPEATS)), median


def value_steps(values: Floats) -> Floats:
    """For a column that takes few values, how far the next one lies from its median; else 0."""
    spread, steps = values[:: -(-len(values) // ROWS_SCREENED)], np.zeros(values.shape[1])
    is_suspect = np.zeros(len(steps), bool)
    for chunk in row_chunks(len(steps), len(spread)):  # With few rows, these are all the data.
        is_suspect[chunk] = _takes_few(np.sort(np.asarray(spread[:, chunk], np.float64), axis=0))[0]
    columns = np.flatnonzero(is_suspect)
    for chunk in row_chunks(len(columns), len(values)):
        ordered = np.sort(np.asarray(values[:, columns[chunk]], np.float64), axis=0)
        is_few, median = _takes_few(ordered)
        gaps = np.abs(ordered - median)
        least = np.where(gaps > 0, gaps, np.inf).min(axis=0)
        steps[columns[chunk]] = np.where(is_few & np.isfinite(least), least, 0.0)
    return steps


def steps_of(values: Floats) -> Floats:
    """The same for an array that may be of Dask."""
    return np.concatenate(by_columns(values, value_steps))


def _has_usual_relation(values: Floats) -> bool:
    rows = np.asarray(values[:: -(-len(values) // ROWS_SCREENED)], np.float64)
    spread = np.fmax.reduce(rows, axis=0) - np.fmin.reduce(rows, axis=0)
    for order in (1, 2):
        sizes = np.abs(np.diff(rows, order, axis=1))
        obey, seen = (sizes <= EXACT * spread[order:]).sum(axis=0), (sizes >= 0).sum(axis=0)
        if ((obey > USUAL_SHARE * seen) & (obey < seen)).any():
            return True
    return False


def has_flat_stretches(values: Floats) -> bool:
    """Whether most rows, but not all, repeat a value or go straight on at some column.

    Another column can then do so in all training rows by chance, however many values it takes.
    """
    return any(by_columns(values, _has_usual_relation))
