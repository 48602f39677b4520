"""A covariance C plus a diagonal N, without a p x p matrix.

Think of x as a signal with the precision ``P = C^-1``, plus independent noise. With z the
conditional mean of the signal, Woodbury's identity and the matrix determinant lemma give::

    z = (P + N^-1)^-1 N^-1 x
    (C + N)^-1 x = P z
    x'(C + N)^-1 x = z'Pz + (x - z)' N^-1 (x - z)
    |C + N| = |C| |N| |P + N^-1|

``P + N^-1`` is banded, less a term of low rank. A missing value is a variable whose entry of
``N^-1`` is zero.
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
        missing = np.isnan(residuals)
        filled = np.where(missing, 0.0, residuals)
        distance, log_determinant = np.empty((2, len(missing)))
        for rows in rows_by_pattern(missing):
            observed = ~missing[rows[0]]
            noise_precision = observed / self.noise
            signal, of_system = self._denoise(noise_precision, filled[rows].T)
            given = self.factor.condition(signal.T)
            distance[rows] = given.distance + np.square(filled[rows] - signal.T) @ noise_precision
            of_noise = np.log(self.noise[observed]).sum()
            log_determinant[rows] = given.log_determinant + of_system + of_noise
            filled[rows] = np.where(observed, filled[rows], signal.T)
        return Conditional(filled, distance, log_determinant, (~missing).sum(axis=1))

    def _denoise(self, noise_precision: Floats, columns: Floats) -> tuple[Floats, float]:
        """z for each column, and the log-determinant of ``P + N^-1``."""
        whole = self.factor
        band = whole.band if isinstance(whole, CorrectedFactor) else whole
        system = np.array(band.precision_band[:, ::-1].T, order="F")  # LAPACK's upper form.
        # Where values are missing, a few units of rounding keep a nearly singular P definite.
        system[-1] = system[-1] * (1 + 1e-15) + noise_precision
        root = linalg.cholesky_banded(system, overwrite_ab=True, check_finite=False)
        signal = linalg.cho_solve_banded(
            (root, False), columns * noise_precision[:, None], check_finite=False
        )
        log_determinant = 2 * np.log(root[-1]).sum()
        if isinstance(whole, CorrectedFactor):
            # Woodbury's identity again, for the part of P that is not banded.
            half = linalg.lapack.dtbtrs(root, whole.precision_loadings, trans="T")[0]
            weights = whole.precision_weights
            capacitance = np.eye(len(weights)) - weights[:, None] * (half.T @ half)
            lu = linalg.lu_factor(capacitance, check_finite=False)
            mixed = linalg.lu_solve(lu, weights[:, None] * (whole.precision_loadings.T @ signal))
            signal += linalg.lapack.dtbtrs(root, half @ mixed)[0]
            log_determinant += np.log(np.abs(np.diag(lu[0]))).sum()
        return signal, float(log_determinant)
