"""A banded factor with a low-rank correction, and the same algebra as on a `Factor`.

With ``W = D^-1/2 T`` of the band, the whole covariance C has ``W C W' = I + Q diag(excess) Q'``,
where Q has orthonormal columns. Nothing here takes more than linear time in p, unless it returns
a p x p matrix.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ..solvers.moment_kernels import subtract_band_of_product
from ..support.arrays import Bools, Floats, Ints, rows_by_pattern
from .factor import Conditional, Factor

_BLOCK = 128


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

    def total_variances(self) -> Floats:
        loadings = self._loadings()
        return self.band.total_variances() + np.square(loadings, out=loadings) @ self.excess

    @cached_property
    def pulls(self) -> Floats:
        """``W'Q``. The precision is the band's, less these weighted by excess / (1 + excess)."""
        return self.band.cholesky.T @ (self.directions / np.sqrt(self.band.variance)[:, None])

    def precision_times(self, columns: Floats) -> Floats:
        white = self.band.whiten(columns.T).T
        white -= self.directions @ (
            (self.excess / (1 + self.excess))[:, None] * (self.directions.T @ white)
        )
        return self.band.cholesky.T @ (white / np.sqrt(self.band.variance)[:, None])

    def dense_precision(self) -> Floats:
        part = (self.pulls * (self.excess / (1 + self.excess))) @ self.pulls.T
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
        work += self.directions @ (
            (np.sqrt(1 + self.excess) - 1)[:, None] * (self.directions.T @ work)
        )
        if t_df is not None:
            work *= np.sqrt(t_df / random.chisquare(t_df, n))
        return self.band.colour(work).T

    def condition(self, residuals: Floats) -> Conditional:
        return self._condition(residuals, None)

    def gap_variances(self, residuals: Floats) -> Floats:
        variances = self.band.gap_variances(residuals)
        self._condition(residuals, variances)
        return variances

    def gap_covariances(self, residuals: Floats, weights: Floats, width: int) -> Floats:
        hidden = self.band.gap_covariances(residuals, weights, width)
        for rows, gaps, _, surprise, system in self._by_pattern(np.isnan(residuals)):
            spread = np.zeros((len(system), self.p))
            spread[:, gaps] = surprise
            pulled = np.linalg.solve(system, self.excess[:, None] * spread)
            subtract_band_of_product(-weights[rows].sum() * spread, pulled, hidden)
        return hidden

    def _by_pattern(self, gaps: Bools) -> Iterator[tuple[list[int], Bools, Floats, Floats, Floats]]:
        """The rows, their gaps, what is seen and unseen of the loadings, and Woodbury's matrix."""
        loadings = self._loadings().T
        for rows in (x for x in rows_by_pattern(gaps) if gaps[x[0]].any()):
            hidden = gaps[rows[0]]
            # The band's guess at each loading's hidden entries, from its observed ones.
            guessed = self.band.condition(np.where(hidden, np.nan, loadings)).filled
            seen, surprise = self.band.whiten(guessed), (loadings - guessed)[:, hidden]
            yield (
                rows,
                hidden,
                seen,
                surprise,
                np.eye(len(seen)) + self.excess[:, None] * (seen @ seen.T),
            )

    def _loadings(self) -> Floats:
        return self.band.colour(self.directions.copy())

    def _innovate(self, work: Floats) -> Floats:
        """Turn the band's standardised innovations into the whole's, by a Kalman filter in blocks.

        Returns the ratios of their variances.
        """
        uncertainty, ratios = np.diag(self.excess), np.empty(self.p)
        state = np.zeros((len(self.excess), work.shape[1]))
        for start in range(0, self.p, _BLOCK):
            rows = slice(start, start + _BLOCK)
            part = self.directions[rows]
            cross = part @ uncertainty
            lower = np.linalg.cholesky(np.eye(len(part)) + cross @ part.T)
            gain = linalg.solve_triangular(lower, cross, lower=True)
            if work.size:
                work[rows] = linalg.solve_triangular(lower, work[rows] - part @ state, lower=True)
                state += gain.T @ work[rows]
            uncertainty, ratios[rows] = uncertainty - gain.T @ gain, np.diag(lower) ** 2
        return ratios

    def _condition(self, residuals: Floats, variances: Floats | None) -> Conditional:
        """By Woodbury's identity on the observed entries. It adds its share to ``variances``."""
        given, gaps = self.band.condition(residuals), np.isnan(residuals)
        white, incomplete = self.band.whiten(given.filled), gaps.any(axis=1)
        along = white @ self.directions
        across = np.square(white - along @ self.directions.T).sum(axis=1)
        distance = across + np.square(along) @ (1 / (1 + self.excess))
        log_determinant = given.log_determinant + np.log1p(self.excess).sum()
        if not incomplete.any():
            return Conditional(residuals, distance, log_determinant, given.observed)
        for rows, hidden, seen, surprise, system in self._by_pattern(gaps):
            posterior, pull = np.linalg.solve(system, np.diag(self.excess)), white[rows] @ seen.T
            given.filled[np.ix_(np.array(rows), np.flatnonzero(hidden))] += (
                pull @ posterior @ surprise
            )
            distance[rows] = given.distance[rows] - (pull @ posterior * pull).sum(axis=1)
            log_determinant[rows] = given.log_determinant[rows] + np.linalg.slogdet(system)[1]
            if variances is not None:
                variances[np.ix_(np.array(rows), np.flatnonzero(hidden))] += (
                    posterior @ surprise * surprise
                ).sum(axis=0)
        return Conditional(given.filled, distance, log_determinant, given.observed)


AnyFactor = Factor | CorrectedFactor
