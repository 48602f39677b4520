"""A covariance C plus a diagonal N, without a p x p matrix.

With P the precision of C, the distance of x is the minimum over z of
``z'Pz + (x - z)' N^-1 (x - z)``, and ``P + N^-1`` is banded, less a term of low rank. A gap is a
variable whose entry of ``N^-1`` is zero.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..support.arrays import Floats, rows_by_pattern
from .corrected_factor import AnyFactor, CorrectedFactor
from .factor import Conditional


@dataclass(frozen=True)
class NoisyFactor:
    factor: AnyFactor
    noise: Floats  # (p,) the diagonal of N

    def precision_times(self, columns: Floats) -> Floats:
        return self.factor.precision_times(self._denoise(1 / self.noise, columns)[0])

    def condition(self, residuals: Floats) -> Conditional:
        gaps = np.isnan(residuals)
        filled, (distance, log_determinant) = (
            np.where(gaps, 0.0, residuals),
            np.empty((2, len(gaps))),
        )
        for rows in rows_by_pattern(gaps):
            seen = ~gaps[rows[0]]
            signal, of_system = self._denoise(seen / self.noise, filled[rows].T)
            given = self.factor.condition(signal.T)
            distance[rows] = given.distance + np.square(filled[rows] - signal.T) @ (
                seen / self.noise
            )
            log_determinant[rows] = (
                given.log_determinant + of_system + np.log(self.noise[seen]).sum()
            )
            filled[rows] = np.where(seen, filled[rows], signal.T)
        return Conditional(filled, distance, log_determinant, (~gaps).sum(axis=1))

    def _denoise(self, trust: Floats, columns: Floats) -> tuple[Floats, float]:
        """The minimising z for each column, and the log-determinant of ``P + diag(trust)``."""
        whole = self.factor
        band = whole.band if isinstance(whole, CorrectedFactor) else whole
        system = np.array(band.precision_band[:, ::-1].T, order="F")  # LAPACK's upper form.
        system[-1] = system[-1] * (1 + 1e-15) + trust
        root = linalg.cholesky_banded(system, overwrite_ab=True, check_finite=False)
        signal = linalg.cho_solve_banded(
            (root, False), columns * trust[:, None], check_finite=False
        )
        log_determinant = 2 * np.log(root[-1]).sum()
        if isinstance(whole, CorrectedFactor):
            half = linalg.lapack.dtbtrs(root, whole.pulls, trans="T")[0]
            weights = whole.excess / (1 + whole.excess)
            small = np.eye(len(weights)) - weights[:, None] * (half.T @ half)
            lu = linalg.lu_factor(small, check_finite=False)
            mixed = linalg.lu_solve(lu, weights[:, None] * (whole.pulls.T @ signal))
            signal += linalg.lapack.dtbtrs(root, half @ mixed)[0]
            log_determinant += np.log(np.abs(np.diag(lu[0]))).sum()
        return signal, float(log_determinant)
