"""What each cell should be, given its neighbours in the row: a narrow band that ignores spikes.

A row x has the standardised innovations ``e = A x + c``, where A is lower triangular with LAGS
subdiagonals. The values of some cells S that make ``|e|^2`` least are their conditional means.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from ...inputs.frames.numeric import is_rounding
from ...solvers.elimination import RIDGE
from ...solvers.trimmed import fit_trimmed
from ...support.arrays import Floats, Ints

# One more than the longest run that must be found, so that a band reaches across it.
LAGS = 4


class NeighbourModel(NamedTuple):
    weights: Floats  # (p, LAGS + 1): A[j, j - lag]; zeros for a variable that cannot be judged
    constants: Floats  # (p,) c

    def part(self, columns: slice) -> "NeighbourModel":
        return NeighbourModel(self.weights[columns], self.constants[columns])

    def innovations(self, rows: Floats) -> Floats:
        """NaN where a missing value is within reach."""
        out = rows * self.weights[:, 0]
        out += self.constants
        for lag in range(1, min(LAGS + 1, rows.shape[1])):
            out[:, lag:] += rows[:, :-lag] * self.weights[lag:, lag]
        return out

    def innovations_without(self, row: Floats, zeroed: Ints, wanted: slice) -> Floats:
        """Some innovations of one complete row, with zeros in some of the wanted cells."""
        lead = min(LAGS, wanted.start)
        values = np.zeros(LAGS + wanted.stop - wanted.start)
        values[LAGS - lead :] = row[wanted.start - lead : wanted.stop]
        values[LAGS + zeroed - wanted.start] = 0.0
        windows = values[np.arange(LAGS, len(values))[:, None] - np.arange(LAGS + 1)]
        return self.constants[wanted] + np.einsum("jl,jl->j", self.weights[wanted], windows)

    def effects(self) -> Floats:
        """The columns of A: ``[j, lag]`` is what a unit in cell j adds to innovation j + lag."""
        p = len(self.constants)
        padded = np.vstack([self.weights, np.zeros((LAGS, LAGS + 1))])
        return np.column_stack([padded[lag : lag + p, lag] for lag in range(LAGS + 1)])

    def filled(self, rows: Floats) -> Floats:
        """With conditional means in place of the missing values."""
        i, j = np.nonzero(np.isnan(rows))
        if len(i) == 0:
            return rows
        rows = np.where(np.isnan(rows), 0.0, rows)
        effects = self.effects()[j]
        norms = np.linalg.norm(effects, axis=1)
        norms[norms == 0] = 1.0
        effects /= norms[:, None]
        # The normal equations of all missing cells together are banded, as each meets LAGS others.
        band = np.zeros((LAGS + 1, len(i) + 1))
        band[0] = 1 + RIDGE
        for apart in range(1, min(LAGS + 1, len(i))):
            distance = np.where(i[apart:] == i[:-apart], j[apart:] - j[:-apart], 0)
            for gap in range(apart, LAGS + 1):
                at = np.flatnonzero(distance == gap)
                band[apart, at] = (effects[at, gap:] * effects[at + apart, :-gap]).sum(axis=1)
        for _ in range(2):  # The second step removes what the ridge and rounding left.
            innovations = np.pad(self.innovations(rows), ((0, 0), (0, LAGS)))
            reached = innovations[i[:, None], j[:, None] + np.arange(LAGS + 1)]
            gradient = np.append((effects * reached).sum(axis=1), 0.0)
            rows[i, j] -= solveh_banded(band, gradient, lower=True)[:-1] / norms
        return rows


def fit_neighbours(rows: Floats) -> tuple[NeighbourModel, Floats, Floats]:
    """The model, and each column's mean and standard deviation without the spikes.

    A column that is constant but for rounding, or has too few values, gets 0 and infinity.
    """
    columns = np.array(rows.T, np.float64, order="C")
    lowest, highest = np.fmin.reduce(columns, axis=1), np.fmax.reduce(columns, axis=1)
    columns[is_rounding(highest - lowest, np.abs(highest))] = 0.0
    (p, n), size = columns.shape, LAGS + 1
    weights, constants, fitted = np.zeros((p, size)), np.zeros(p), np.full((p, 2), np.nan)
    work, inverse = np.empty((2 * size + 2, n)), np.zeros((size, size + 1))
    fit_trimmed(columns, work, inverse, weights, constants, fitted)
    is_unknown = np.isnan(fitted[:, 0])
    fitted[is_unknown] = 0.0, np.inf
    return NeighbourModel(weights, constants), fitted[:, 0], fitted[:, 1]
