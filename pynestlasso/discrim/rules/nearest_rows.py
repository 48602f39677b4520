"""A rule that asks which class has the training row nearest to a new one.

It is the limit of a mixture within each class, with one component for each row, and so follows
classes that are not normal. If the nearest of a class's n rows lies at the squared distance d, the
class's density is about ``d^-b / n``, where 2 b is the dimension in which its rows vary; see
Loftsgaarden and Quesenberry (1965), "A nonparametric estimate of a multivariate density function".
Here d is a Mahalanobis distance under a shrunken pooled covariance, and b is calibrated.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...support.arrays import CHUNK_ELEMENTS, Floats, Ints
from .bayes_rule import BayesRule
from .shrinkage import Member

# Each kept row is saved, and is compared with every new row.
MOST_ROWS = 2000
# This share of the rows' mean squared distance from their centre is added to every d. A copy of a
# training row would otherwise be certain of its class.
LEAST_DISTANCE = 1e-6


def _kept(codes: Ints) -> list[Ints]:
    """By class, the positions of the rows that the rule keeps."""
    step = -(-len(codes) // MOST_ROWS)
    return [np.flatnonzero(codes == code)[::step] for code in range(codes.max() + 1)]


@dataclass(frozen=True, eq=False)
class NearestRows:
    pooled: BayesRule  # It has the covariances, and fills in missing values.
    rows: Floats  # complete, and sorted by class
    counts: Ints  # of each class's rows
    members: Sequence[Member]

    @classmethod
    def of(
        cls, pooled: BayesRule, values: Floats, codes: Ints, members: Sequence[Member]
    ) -> "NearestRows":
        kept = _kept(codes)
        rows = pooled.filled(np.asarray(values[np.concatenate(kept)], float))
        return cls(pooled, rows, np.array(list(map(len, kept))), members)

    @property
    def offsets(self) -> Floats:
        """By class, the ``1 / n`` of its density. It is not calibrated."""
        return -np.log(self.counts)

    def weighted_log_likelihoods(self, values: Floats) -> Floats:
        by_member = self.by_member(self.pooled.filled(values))
        return np.tensordot([x.weight for x in self.members], by_member, 1) + self.offsets

    def by_member(self, values: Floats) -> Floats:
        """``-log d`` by member, complete row and class."""
        starts = np.cumsum(self.counts) - self.counts
        nearest = np.empty((len(self.members), len(values), len(self.counts)))
        # Each chunk projects the training rows again, so it has at least as many rows as they.
        step = max(len(self.rows), CHUNK_ELEMENTS // max(self.rows.shape))
        for start in range(0, len(values), step):
            chunk = slice(start, start + step)
            new = values[chunk] - self.pooled.centre
            for member, found in self.pooled.products(self.members, new, self._centred):
                floor = max(LEAST_DISTANCE * found.of_others.mean(), np.finfo(float).tiny)
                least = np.minimum.reduceat(found.distances(), starts, axis=1)
                nearest[self.members.index(member), chunk] = least + floor
        return -np.log(nearest)

    @cached_property
    def _centred(self) -> Floats:
        return self.rows - self.pooled.centre
