"""T and D of ``precision = T' D^-1 T`` in ragged band storage, and the algebra on them.

This is the modified Cholesky decomposition (Pourahmadi 1999). T is lower triangular with ones on
its diagonal, so ``T x`` holds each variable's residual from the regression on its predecessors.
These innovations are independent with variances D. Hence ``covariance = T^-1 D T^-T`` and
``log det(covariance) = sum(log D)``.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ..solvers.batch import VARIANCE_FLOOR
from ..solvers.missing_values import condition_on_observed
from ..solvers.triangular import add_precision, multiply, solve_transposed, total_variances
from ..support.arrays import Floats, Ints, row_chunks
from ..support.parallel import raise_if_stopped

# `total_variances` keeps a square as wide as the longest row, if that has up to this many entries
# (128 MB), or up to this many for each coefficient. A few long rows get a slower way.
_SQUARE_ENTRIES, _SQUARE_ENTRIES_FOR_A_COEFFICIENT = 1 << 24, 16
# Variables whose innovations that way follows at a time: enough to fill the vector registers.
_INNOVATIONS_AT_A_TIME = 64
# Added in turn to a correlation matrix's diagonal, until one lets it factorise.
_RIDGES = (0.0, 1e-12, 1e-10, 1e-8)
# From this share of nonzero entries on, a dense product is likely to beat a sparse one.
_DENSE_SHARE = 0.05
# Up to this many variables, setting up sparse algebra costs more than it saves.
MOST_DENSE_VARIABLES = 48


class Conditional(NamedTuple):
    """Observations with missing values, given their observed entries."""

    filled: Floats  # (n, p) residuals, with conditional means for the missing values
    distance: Floats  # (n,) squared Mahalanobis distance of the observed entries
    log_determinant: Floats  # (n,) of the observed entries' covariance
    observed: Ints  # (n,) their number


def _positions(k: Ints) -> tuple[Ints, Ints]:
    rows = np.repeat(np.arange(len(k)), k)
    return rows, np.arange(len(rows)) - (np.cumsum(k) - k)[rows] + 1


@dataclass(frozen=True)
class Factor:
    """Row j regresses variable j on its ``k[j]`` nearest predecessors.

    ``coef`` holds the rows' regression coefficients end to end, nearest lag first; the entries of
    T are their negatives. ``variance`` is the diagonal of D.
    """

    coef: Floats
    k: Ints
    variance: Floats

    @classmethod
    def from_padded(cls, coef: Floats, k: Ints, variance: Floats) -> "Factor":
        """From a (p, width) array with the coefficient of lag l + 1 in column l."""
        return cls(coef[np.arange(coef.shape[1]) < k[:, None]], k, variance)

    @classmethod
    def from_covariance(cls, covariance: Floats) -> "Factor":
        """Factorise a dense matrix. A variable that its predecessors determine gets the floor."""
        p = len(covariance)
        scale = np.sqrt(np.diag(covariance))
        correlation = covariance / np.outer(scale, scale)
        # Only a ridge factorises a singular matrix stably. Its share of D is taken out again.
        for ridge in _RIDGES:
            lower, failed = linalg.lapack.dpotrf(correlation + ridge * np.eye(p), lower=True)
            if not failed and (ridge > 0 or np.diag(lower).min() ** 2 > VARIANCE_FLOOR):
                break
        else:
            raise ValueError("The covariance matrix is not positive semi-definite.")
        root = np.diag(lower).copy()
        inverse = linalg.solve_triangular(lower / root, np.eye(p), lower=True, unit_diagonal=True)
        variance = np.maximum(root**2 - ridge * np.square(inverse).sum(axis=1), VARIANCE_FLOOR)
        return cls.from_triangle(inverse, variance).rescaled(scale)

    @classmethod
    def from_triangle(cls, cholesky: Floats, variance: Floats) -> "Factor":
        """From a dense T."""
        k = np.arange(len(cholesky)) - (cholesky != 0).argmax(axis=1)
        rows, lags = _positions(k)
        return cls(-cholesky[rows, rows - lags], k, variance)

    @property
    def p(self) -> int:
        return len(self.k)

    def positions(self) -> tuple[Ints, Ints]:
        """Row and lag of each coefficient."""
        return _positions(self.k)

    def padded(self) -> Floats:
        """The inverse of `from_padded`."""
        padded = np.zeros((self.p, self.k.max()))
        padded[np.arange(padded.shape[1]) < self.k[:, None]] = self.coef
        return padded

    def terms(self) -> Ints:
        """Nonzero coefficients in each row."""
        return np.bincount(self.positions()[0][self.coef != 0], minlength=self.p)

    def rescaled(self, scale: Floats) -> "Factor":
        """The factor after variable j is multiplied by ``scale[j]``."""
        rows, lags = self.positions()
        coef = self.coef * (scale[rows] / scale[rows - lags])
        return Factor(coef, self.k, self.variance * scale**2)

    def with_independent(self, positions: Ints, variance: Floats) -> "Factor":
        """Insert variables that are independent of all others, so that they get these positions."""
        place = np.delete(np.arange(self.p + len(positions)), positions)  # of the old variables
        # A band that spans a new variable grows by one, and has a zero there.
        before = positions - np.arange(len(positions))
        k = np.insert(place - place[np.arange(self.p) - self.k], before, 0)
        rows, lags = self.positions()
        coef = np.zeros(k.sum())
        coef[(np.cumsum(k) - k)[place[rows]] + place[rows] - place[rows - lags] - 1] = self.coef
        return Factor(coef, k, np.insert(self.variance, before, variance))

    def inflated(self, multiplier: float | Floats) -> "Factor":
        return Factor(self.coef, self.k, self.variance * multiplier)

    @cached_property
    def cholesky(self) -> sparse.csr_array:
        """T."""
        counts = self.k + 1
        ends = np.cumsum(counts)
        rows, lags = self.positions()
        entries = np.ones(ends[-1])
        entries[ends[rows] - 1 - lags] = -self.coef
        columns = np.arange(ends[-1]) - np.repeat(ends - 1 - np.arange(self.p), counts)
        matrix = sparse.csr_array((entries, columns, np.r_[0, ends]), shape=(self.p, self.p))
        matrix.eliminate_zeros()
        return matrix

    def dense_cholesky(self) -> Floats:
        matrix, (rows, lags) = np.eye(self.p), self.positions()
        matrix[rows, rows - lags] -= self.coef
        return matrix

    def precision(self) -> sparse.csr_array:
        root = sparse.diags_array(self.variance**-0.5) @ self.cholesky
        return sparse.csr_array(root.T @ root)

    def dense_precision(self) -> Floats:
        if len(self.coef) < _DENSE_SHARE * self.p**2:
            return self.precision().toarray()
        root = self.dense_cholesky() / np.sqrt(self.variance)[:, None]
        return root.T @ root

    def precision_diagonal(self) -> Floats:
        rows, lags = self.positions()
        from_later_rows = np.bincount(
            rows - lags, np.square(self.coef) / self.variance[rows], self.p
        )
        return 1 / self.variance + from_later_rows

    def precision_nonzeros(self) -> int:
        """Nonzero entries below the precision's diagonal."""
        if np.count_nonzero(self.coef) < len(self.coef):
            pattern = self.cholesky.astype(bool)
            return int((pattern.T @ pattern).nnz - self.p) // 2
        return int(self._precision_reach().sum())

    def covariance(self, subset: Ints | None = None) -> Floats:
        """The covariance matrix, of all variables or of a subset."""
        index = np.arange(self.p) if subset is None else subset
        work = np.zeros((self.p, len(index)))
        work[index, np.arange(len(index))] = 1.0
        # T^-T, then D, then T^-1, each applied to the wanted columns of the identity.
        for j, row in reversed(self._rows()):
            work[j - len(row) : j] += np.outer(row, work[j])
        work *= self.variance[:, None]
        self._accumulate(work)
        work = work if subset is None else work[index]
        return 0.5 * (work + work.T)

    def whiten(self, residuals: Floats) -> Floats:
        """Standardised innovations of each observation."""
        if self.p <= MOST_DENSE_VARIABLES:
            return self.whiten_columns(np.array(residuals.T, np.float64, order="C")).T
        return (self.cholesky @ residuals.T).T / np.sqrt(self.variance)

    def precision_times(self, columns: Floats) -> Floats:
        return self.cholesky.T @ (self.cholesky @ columns / self.variance[:, None])

    def whiten_columns(self, columns: Floats) -> Floats:
        """``D^-1/2 T columns``."""
        out = np.empty(columns.shape)
        multiply(self.coef, self.k, np.ascontiguousarray(columns), out)
        return np.divide(out, np.sqrt(self.variance)[:, None], out=out)

    def colour(self, white: Floats) -> Floats:
        """The inverse of `whiten_columns`. It may overwrite its argument."""
        work = np.ascontiguousarray(white)
        work *= np.sqrt(self.variance)[:, None]
        multiply(-self.coef, self.k, work, work)
        return work

    def on_innovations(self, weights: Floats) -> Floats:
        """Columns of weights on the variables, as weights on their standardised innovations."""
        work = np.array(weights, order="C")
        solve_transposed(self.coef, self.k, work)
        return np.multiply(work, np.sqrt(self.variance)[:, None], out=work)

    def covariance_times(self, columns: Floats) -> Floats:
        return self.colour(self.on_innovations(columns))

    def total_variances(self) -> Floats:
        """The diagonal of the covariance matrix."""
        reach, variance = self._precision_reach(), self.variance.copy()
        side = int(reach.max()) + 1
        if side**2 > max(_SQUARE_ENTRIES, _SQUARE_ENTRIES_FOR_A_COEFFICIENT * len(self.coef)):
            return self._variances_by_innovation()
        total_variances(self.coef, self.k, reach, np.zeros((side, side)), variance)
        return variance

    def covariance_band(self, lags: int) -> Floats:
        """``[c, lag]`` is the covariance of c and c - lag. No row may have more than ``lags``."""
        band, reach = np.zeros((self.p, lags + 1)), np.minimum(np.arange(self.p), lags)
        total_variances(self.coef, self.k, reach, band, self.variance.copy())
        return band

    def _variances_by_innovation(self) -> Floats:
        """Add up what each innovation gives to each variable, in memory that is linear in p."""
        variance, negated = np.zeros(self.p), -self.coef
        for start in range(0, self.p, _INNOVATIONS_AT_A_TIME):
            raise_if_stopped()
            own = np.arange(start, min(start + _INNOVATIONS_AT_A_TIME, self.p))
            effects = np.zeros((self.p, len(own)))
            effects[own, own - start] = np.sqrt(self.variance[own])
            multiply(negated, self.k, effects, effects)
            variance[start:] += np.einsum("ij,ij->i", effects[start:], effects[start:])
        return variance

    def _precision_reach(self) -> Ints:
        """How far back each row of the precision reaches: as far as any later row of T does."""
        index = np.arange(self.p)
        return index - np.minimum.accumulate((index - self.k)[::-1])[::-1]

    def draw(self, n: int, random: np.random.Generator, t_df: float | None) -> Floats:
        """Observations of mean zero: normal, or t with this as the scale matrix."""
        work = random.standard_normal((self.p, n))
        work *= np.sqrt(self.variance)[:, None]
        self._accumulate(work)
        if t_df is not None:
            work *= np.sqrt(t_df / random.chisquare(t_df, n))
        return work.T

    def condition(self, residuals: Floats) -> Conditional:
        """Fill in each observation's missing values (NaN), and measure what was observed.

        With precision P, and m and o the missing and observed variables, the conditional mean is
        ``-P[m, m]^-1 P[m, o] x[o]``. The row so filled has the Mahalanobis distance of ``x[o]``,
        and ``log det(covariance[o, o]) = log det(covariance) + log det(P[m, m])``.
        """
        observed = self.p - np.isnan(residuals).sum(axis=1)
        log_determinant = np.full(len(residuals), np.log(self.variance).sum())
        if (observed < self.p).any():
            residuals, of_missing = self._fill(residuals)
            log_determinant += of_missing
        distance = np.square(self.whiten(residuals)).sum(axis=1)
        return Conditional(residuals, distance, log_determinant, observed)

    def missing_variances(self, residuals: Floats) -> Floats:
        """Conditional variance of each missing value; zero where a value was observed."""
        variances = np.zeros(residuals.shape)
        self._fill(residuals, variances=variances)
        return variances

    def missing_covariances(self, residuals: Floats, weights: Floats, width: int) -> Floats:
        """The missing values' conditional covariances, summed with weights over rows, as a band."""
        hidden = np.zeros((self.p, width + 1))
        self._fill(residuals, weights=weights, hidden=hidden)
        return hidden

    @cached_property
    def precision_band(self) -> Floats:
        """``[c, lag]`` is the entry for c and c - lag."""
        band = np.zeros((self.p, self.k.max() + 1))
        add_precision(self.coef, self.k, self.variance, band)
        return band

    def _fill(
        self,
        residuals: Floats,
        weights: Floats | None = None,
        variances: Floats | None = None,
        hidden: Floats | None = None,
    ) -> tuple[Floats, Floats]:
        filled, log_determinants = np.array(residuals, order="C"), np.zeros(len(residuals))
        weights = np.ones(len(filled)) if weights is None else np.array(weights)
        skip, band = np.zeros((0, 1)), self.precision_band
        for rows in row_chunks(len(filled), band.size):
            raise_if_stopped()
            condition_on_observed(
                band,
                filled[rows],
                weights[rows],
                log_determinants[rows],
                skip if variances is None else variances[rows],
                skip if hidden is None else hidden,
            )
        return filled, log_determinants

    def _rows(self) -> list[tuple[int, Floats]]:
        """Each non-empty row's coefficients, in the order of the variables."""
        ends = np.cumsum(self.k)
        return [
            (int(j), self.coef[ends[j] - self.k[j] : ends[j]][::-1].copy())
            for j in np.flatnonzero(self.k)
        ]

    def _accumulate(self, work: Floats) -> None:
        """Replace ``work`` by T^-1 work."""
        for j, row in self._rows():
            work[j] += row @ work[j - len(row) : j]


def unit_diagonal(matrix: Floats) -> Floats:
    """Scale a symmetric matrix, in place, to have ones on its diagonal."""
    root = np.sqrt(np.diag(matrix))
    matrix /= np.outer(root, root)
    np.fill_diagonal(matrix, 1.0)
    return matrix
