"""Columns that take few values, such as genotypes, ratings, and counts that are mostly zero.

Nothing in them is as improbable as a normal model makes it: a rare allele lies many standard
deviations out, and two such columns can be equal in all training rows by chance.
"""

import numpy as np

from ..support.arrays import Floats

# A column takes few values if it has at most this many, each in REPEATS rows on average, or if
# one value fills half of it. A rating scale from 0 to 10 is the longest in common use.
MOST_VALUES, REPEATS = 11, 3


def value_steps(values: Floats) -> Floats:
    """The least gap between the values of each column that takes few of them; 0 for the others."""
    ordered = np.sort(np.asarray(values, np.float64), axis=0)  # Missing values come last.
    gaps, count = np.diff(ordered, axis=0), np.count_nonzero(~np.isnan(ordered), axis=0)
    distinct = 1 + np.count_nonzero(gaps > 0, axis=0)
    median = ordered[np.maximum(count - 1, 0) // 2, np.arange(len(count))]
    is_few = distinct <= np.minimum(MOST_VALUES, count / REPEATS)
    is_few |= 2 * np.count_nonzero(ordered == median, axis=0) >= count
    least = np.where(gaps > 0, gaps, np.inf).min(axis=0, initial=np.inf)
    return np.where(is_few & (distinct > 1), least, 0.0)
