"""The banded likelihood ratio for equal covariances, and its permutations.

Regress each variable on the k before it, in each group g and in all together. With d[g] and d the
residual variances, and n[g] the degrees of freedom, that variable's part of the ratio is::

    sum over g of n[g] log(d / d[g])

The parts add up to Box's M if k = p - 1. Here each group's covariance is first averaged with the
pooled one, which keeps it regular in a small group, and in a variable that is nearly constant.

Which k suits is not known, so the sum is standardised at several, and the squares of the positive
results are added. A difference in a few of many variables would be lost in that, so the largest
part gets a p-value too. The smaller of the two, after weighting, decides. All of that is computed
alike for each permutation, so the choices cost nothing in size.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from ...support.arrays import Floats, Ints, row_chunks
from ...support.parallel import Workers, raise_if_stopped
from .residuals import Exchangeable, basis_of

# The work grows with the cube of the last, and wider bands mostly add noise.
BANDWIDTHS = (0, 1, 2, 4, 8)
POOLED_SHARE = 0.5
# Small, as a change in most variables is the commoner case, and there the largest part is noise.
WEIGHT_OF_LARGEST = 0.2
# Added to each unit variance, for variables that others determine. It is far above rounding error.
RIDGE = 1e-10
# Statistics that agree to so many digits are tied, as they are when equal groups swap names.
DIGITS = 7
PERMUTATIONS_IN_A_TASK = 50


class Outcome(NamedTuple):
    statistic: float
    pvalue: float
    bandwidth: int  # at which the groups differ most clearly
    parts: Floats  # of the statistic, for each variable
    pvalues: Floats  # of those, adjusted for their number
    reach: int  # the widest band that was tried


def _band_of_sums(rows: Floats, lags: int) -> Floats:
    """``[lag, j]`` is the sum of the products of variables j and j - lag."""
    band, p = np.zeros((lags + 1, rows.shape[1])), rows.shape[1]
    for lag in range(lags + 1):
        np.einsum("ij,ij->j", rows[:, lag:], rows[:, : p - lag], out=band[lag, lag:])
    return band


def log_variances(bands: Floats) -> Floats:
    """``[..., k, j]`` is the log variance of variable j given its k predecessors.

    Each step eliminates one predecessor, nearest first, from the covariances of every variable
    with its own. Those that would lie before the first variable are independent noise.
    """
    size, p = bands.shape[-2:]
    padded = np.concatenate([np.zeros((*bands.shape[:-1], size)), bands], axis=-1)
    padded[..., 0, :] += RIDGE
    found, order = np.empty(bands.shape), np.roll(np.arange(size), -1)
    apart, later = np.abs(order[:, None] - order), np.minimum(order[:, None], order)
    for part in row_chunks(p, bands[..., 0].size * size):
        positions = size + np.arange(p)[part] - later[:, :, None]
        rest = padded[..., apart[:, :, None], positions]
        for k in range(size):
            found[..., k, part] = rest[..., -1, -1, :]
            first = rest[..., 0, 1:, :]
            slopes = first / rest[..., 0, :1, :]
            rest = rest[..., 1:, 1:, :] - slopes[..., :, None, :] * first[..., None, :, :]
    return np.log(np.maximum(found, RIDGE))


class LikelihoodRatio:
    def __init__(self, rows: Exchangeable) -> None:
        self._values, self._design = rows.values, rows.design
        n, p = rows.values.shape
        self.bandwidths = np.unique(np.minimum(BANDWIDTHS, min(p - 1, n // 4)))

    def parts(self, members: Ints) -> Floats:
        """By bandwidth and variable."""
        sums, dof = [], np.empty(members.max() + 1)
        for code in range(len(dof)):
            own, basis = self._values[members == code], basis_of(self._design[members == code])
            sums.append(_band_of_sums(own - basis @ (basis.T @ own), self.bandwidths[-1]))
            dof[code] = len(own) - basis.shape[1]
        pooled, bands = sum(sums) / max(dof.sum(), 1), sums / np.maximum(dof, 1)[:, None, None]
        logs = log_variances(np.array([pooled, *(bands + POOLED_SHARE * (pooled - bands))]))
        parts = np.tensordot(dof, logs[0] - logs[1:], 1)[self.bandwidths]
        return parts / (1 - POOLED_SHARE) ** 2  # The averaging shrank it so.

    def statistics(self, assignments: Ints, cells: Ints) -> Floats:
        """By assignment of the cells to groups: the sums, then the largest parts."""
        found = np.empty((len(assignments), 2, len(self.bandwidths)))
        for i, groups in enumerate(assignments):
            raise_if_stopped()
            parts = self.parts(groups[cells])
            found[i] = parts.sum(axis=1), parts.max(axis=1)
        return found


class Shuffler:
    """A cell is a unit's rows in one group. Units in several groups swap only their own cells."""

    def __init__(self, rows: Exchangeable) -> None:
        pairs = np.column_stack([rows.units, rows.members])
        distinct, cells = np.unique(pairs, axis=0, return_inverse=True)
        units, self.cells, self.groups = distinct[:, 0], cells.ravel(), distinct[:, 1]
        self._strata = np.where(np.bincount(units)[units] > 1, units, -1)

    def shuffled(self, random: np.random.Generator) -> Ints:
        groups = np.empty_like(self.groups)
        order = np.lexsort((random.random(len(groups)), self._strata))
        groups[np.argsort(self._strata, kind="stable")] = self.groups[order]
        return groups

    def log_count(self) -> float:
        """Of the distinct assignments."""
        strata = np.unique(self._strata, return_counts=True)[1]
        alike = np.unique([self._strata, self.groups], axis=1, return_counts=True)[1]
        return float(gammaln(strata + 1).sum() - gammaln(alike + 1).sum())


def _share_as_large(values: Floats, reference: Floats) -> Floats:
    ordered = np.sort(np.round(reference, DIGITS))
    return (len(ordered) - np.searchsorted(ordered, np.round(values, DIGITS))) / len(ordered)


def _batches(shuffler: Shuffler, count: int, random: np.random.Generator) -> Iterator[Ints]:
    for start in range(0, count, PERMUTATIONS_IN_A_TASK):
        size = min(PERMUTATIONS_IN_A_TASK, count - start)
        yield np.array([shuffler.shuffled(random) for _ in range(size)], np.int16)


def permutation_test(
    rows: Exchangeable, count: int, random: np.random.Generator, workers: Workers
) -> Outcome:
    ratio, shuffler = LikelihoodRatio(rows), Shuffler(rows)
    batches = [shuffler.groups[None], *_batches(shuffler, count, random)]
    tasks = [partial(ratio.statistics, x, shuffler.cells) for x in batches]
    found = np.concatenate(list(workers.run_all(tasks, "permuting")))  # The first is the data's.

    centre, spread = found.mean(axis=0), np.maximum(found.std(axis=0), 10.0**-DIGITS)
    sums, largest = np.moveaxis((found - centre) / spread, 1, 0)
    overall, peaks = np.square(np.maximum(sums, 0.0)).sum(axis=1), largest.max(axis=1)
    overall += np.minimum(sums.max(axis=1), 0.0)  # Or many true nulls would tie at p = 1.
    of_sums, of_peaks = _share_as_large(overall, overall), _share_as_large(peaks, peaks)
    combined = -np.minimum(of_sums / (1 - WEIGHT_OF_LARGEST), of_peaks / WEIGHT_OF_LARGEST)
    pvalue = _share_as_large(combined[:1], combined)[0]
    best = int(largest[0].argmax())
    parts = ratio.parts(rows.members)[best]
    adjusted = _share_as_large((parts - centre[1, best]) / spread[1, best], peaks)
    bandwidth, reach = ratio.bandwidths[[best, -1]].tolist()
    return Outcome(float(parts.sum()), float(pvalue), bandwidth, parts, adjusted, reach)
