"""A banded factor with a low-rank correction, and the same algebra as on a `Factor`.

With ``W = D^-1/2 T`` of the band, and Q with orthonormal columns, the whole covariance C has::

    C = W^-1 (I + Q diag(excess) Q') W^-1'
    C^-1 = W' (I - Q diag(excess / (1 + excess)) Q') W
    log|C| = log|D| + sum(log(1 + excess))

That is a factor model with banded errors and the loadings ``W^-1 Q``, except that an excess may be
negative. Nothing here takes more than linear time in p, unless it returns a p x p matrix.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..solvers.moment_kernels import subtract_band_of_product
from ..support.arrays import Bools, Floats, Ints, rows_by_pattern
from .factor import MOST_DENSE_VARIABLES, Conditional, Factor

# Variables in one step of the Kalman filter. A step's work is cubic in this, but fewer and larger
# steps spend less time in Python.
_FILTER_BLOCK = 128


class _Pattern(NamedTuple):
    """What observations with the same missing values share."""

    rows: list[int]
    columns: Bools  # (p,) those that are missing
    explained: Floats  # (r, p) E: the loadings, completed by the band and whitened
    unexplained: Floats  # (r, missing) U: what that completion misses
    system: Floats  # (r, r) I + diag(excess) E E'


@dataclass(frozen=True)
class CorrectedFactor:
    band: Factor
    directions: Floats  # (p, r) Q
    excess: Floats  # (r,) each above -1

    @property
    def p(self) -> int:
        return self.band.p

    def inflated(self, multiplier: float | Floats) -> "CorrectedFactor":
        return replace(self, band=self.band.inflated(multiplier))

    def with_independent(self, positions: Ints, variance: Floats) -> "CorrectedFactor":
        directions = np.insert(self.directions, positions - np.arange(len(positions)), 0.0, axis=0)
        return CorrectedFactor(
            self.band.with_independent(positions, variance), directions, self.excess
        )

    def covariance(self, subset: Ints | None = None) -> Floats:
        loadings = self._loadings() if subset is None else self._loadings()[subset]
        part = (loadings * self.excess) @ loadings.T
        return self.band.covariance(subset) + 0.5 * (part + part.T)

    def covariance_times(self, columns: Floats) -> Floats:
        white = self.band.on_innovations(columns)
        white += self.directions @ (self.excess[:, None] * (self.directions.T @ white))
        return self.band.colour(white)

    def total_variances(self) -> Floats:
        loadings = self._loadings()
        return self.band.total_variances() + np.square(loadings, out=loadings) @ self.excess

    @cached_property
    def precision_loadings(self) -> Floats:
        """``W'Q``. The precision is the band's, less these weighted by `precision_weights`."""
        return self.band.cholesky.T @ (self.directions / np.sqrt(self.band.variance)[:, None])

    @property
    def precision_weights(self) -> Floats:
        return self.excess / (1 + self.excess)

    def precision_times(self, columns: Floats) -> Floats:
        white = self.band.whiten(columns.T).T
        white -= self.directions @ (self.precision_weights[:, None] * (self.directions.T @ white))
        return self.band.cholesky.T @ (white / np.sqrt(self.band.variance)[:, None])

    def precision_diagonal(self) -> Floats:
        lost = np.square(self.precision_loadings) @ self.precision_weights
        return self.band.precision_diagonal() - lost

    def dense_precision(self) -> Floats:
        part = (self.precision_loadings * self.precision_weights) @ self.precision_loadings.T
        return self.band.dense_precision() - 0.5 * (part + part.T)

    @cached_property
    def variance(self) -> Floats:
        """Each variable's variance given all its predecessors."""
        return self.band.variance * self._innovate(np.zeros((self.p, 0)))

    def dense_cholesky(self) -> Floats:
        work = self.band.dense_cholesky() / np.sqrt(self.band.variance)[:, None]
        self._innovate(work)
        work = np.tril(work * np.sqrt(self.variance)[:, None])
        np.fill_diagonal(work, 1.0)
        return work

    def whiten(self, residuals: Floats) -> Floats:
        work = np.ascontiguousarray(self.band.whiten(residuals).T)
        self._innovate(work)
        return work.T

    def draw(self, n: int, random: np.random.Generator, t_df: float | None) -> Floats:
        work = random.standard_normal((self.p, n))
        # I + Q diag(sqrt(1 + excess) - 1) Q' is the square root of I + Q diag(excess) Q'.
        work += self.directions @ (
            (np.sqrt(1 + self.excess) - 1)[:, None] * (self.directions.T @ work)
        )
        if t_df is not None:
            work *= np.sqrt(t_df / random.chisquare(t_df, n))
        return self.band.colour(work).T

    def condition(self, residuals: Floats) -> Conditional:
        if self.p <= MOST_DENSE_VARIABLES and np.isnan(residuals).any():
            return self._as_full_band.condition(residuals)
        return self._condition(residuals, None)

    def missing_variances(self, residuals: Floats) -> Floats:
        variances = self.band.missing_variances(residuals)
        self._condition(residuals, variances)
        return variances

    def missing_covariances(self, residuals: Floats, weights: Floats, width: int) -> Floats:
        if self.p <= MOST_DENSE_VARIABLES:
            return self._as_full_band.missing_covariances(residuals, weights, width)
        covariances = self.band.missing_covariances(residuals, weights, width)
        for rows, columns, _, unexplained, system in self._by_pattern(np.isnan(residuals)):
            spread = np.zeros((len(system), self.p))
            spread[:, columns] = unexplained
            weighted = np.linalg.solve(system, self.excess[:, None] * spread)
            subtract_band_of_product(-weights[rows].sum() * spread, weighted, covariances)
        return covariances

    @cached_property
    def _as_full_band(self) -> Factor:
        """The same covariance. Its kernel takes all patterns of missing values in one call."""
        lower = np.linalg.cholesky(
            np.eye(self.p) + (self.directions * self.excess) @ self.directions.T
        )
        root = np.sqrt(self.band.variance)[:, None]
        whitening = linalg.lapack.dtrtrs(lower, self.band.dense_cholesky() / root, lower=True)[0]
        diagonal = whitening.diagonal()
        return Factor.from_triangle(whitening / diagonal[:, None], diagonal**-2)

    def _by_pattern(self, missing: Bools) -> Iterator[_Pattern]:
        loadings = self._loadings().T
        for rows in rows_by_pattern(missing):
            columns = missing[rows[0]]
            if not columns.any():
                continue
            # The band predicts each loading's missing entries from its observed ones.
            predicted = self.band.condition(np.where(columns, np.nan, loadings)).filled
            explained, unexplained = self.band.whiten(predicted), (loadings - predicted)[:, columns]
            system = np.eye(len(explained)) + self.excess[:, None] * (explained @ explained.T)
            yield _Pattern(rows, columns, explained, unexplained, system)

    def _loadings(self) -> Floats:
        return self.band.colour(self.directions.copy())

    def _innovate(self, work: Floats) -> Floats:
        """Turn the band's standardised innovations into the whole's, by a Kalman filter in blocks.

        The former are ``Q f`` plus white noise, for a constant state f with the covariance
        ``diag(excess)``. Each block is predicted from the state's estimate, and then updates it.
        Returns the ratios of the two innovations' variances.
        """
        state_covariance, ratios = np.diag(self.excess), np.empty(self.p)
        state = np.zeros((len(self.excess), work.shape[1]))
        for start in range(0, self.p, _FILTER_BLOCK):
            rows = slice(start, start + _FILTER_BLOCK)
            part = self.directions[rows]
            cross = part @ state_covariance
            lower = np.linalg.cholesky(np.eye(len(part)) + cross @ part.T)
            gain = linalg.solve_triangular(lower, cross, lower=True)
            if work.size:
                work[rows] = linalg.solve_triangular(lower, work[rows] - part @ state, lower=True)
                state += gain.T @ work[rows]
            state_covariance, ratios[rows] = state_covariance - gain.T @ gain, np.diag(lower) ** 2
        return ratios

    def _condition(self, residuals: Floats, variances: Floats | None) -> Conditional:
        """By Woodbury's identity on the observed entries. It adds its share to ``variances``.

        With E, U and ``system`` as in `_Pattern`, the factors have the conditional covariance
        ``V = system^-1 diag(excess)``. For an observation y, completed by the band and whitened,
        let ``s = E y``. Then the band's results change by::

            conditional mean        + U'V s
            conditional covariance  + U'V U
            distance                - s'V s
            log-determinant         + log|system|
        """
        missing = np.isnan(residuals)
        given = self.band.condition(residuals) if missing.any() else None
        white = self.band.whiten(residuals if given is None else given.filled)
        # For complete observations, the two parts of the distance are added, so nothing cancels.
        along = white @ self.directions
        across = np.square(white - along @ self.directions.T).sum(axis=1)
        distance = across + np.square(along) @ (1 / (1 + self.excess))
        of_whole = np.log(self.band.variance).sum() + np.log1p(self.excess).sum()
        log_determinant = np.full(len(white), of_whole)
        if given is None:
            return Conditional(residuals, distance, log_determinant, np.full(len(white), self.p))
        for rows, columns, explained, unexplained, system in self._by_pattern(missing):
            cells = np.ix_(np.array(rows), np.flatnonzero(columns))
            posterior = np.linalg.solve(system, np.diag(self.excess))
            scores = white[rows] @ explained.T
            given.filled[cells] += scores @ posterior @ unexplained
            distance[rows] = given.distance[rows] - (scores @ posterior * scores).sum(axis=1)
            log_determinant[rows] = given.log_determinant[rows] + np.linalg.slogdet(system)[1]
            if variances is not None:
                variances[cells] += (posterior @ unexplained * unexplained).sum(axis=0)
        return Conditional(given.filled, distance, log_determinant, given.observed)


AnyFactor = Factor | CorrectedFactor


def prediction_errors(factor: AnyFactor, rows: Floats, hidden: Bools) -> Floats:
    """The errors of predicting the ``hidden`` entries of these rows from their others."""
    return rows - factor.condition(np.where(hidden, np.nan, rows)).filled
