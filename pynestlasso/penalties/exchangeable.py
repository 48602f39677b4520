"""One correlation for all pairs, with a variance for each variable: SAS's CSH.

With J a matrix of ones, the correlations are ``R = (1 - rho) I + rho J``, and so::

    inv(R) = (I - c J) / (1 - rho),    c = rho / (1 + (p - 1) rho)
    log|R| = (p - 1) log(1 - rho) + log(1 + (p - 1) rho)
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..core.factor import Factor, unit_diagonal
from ..core.moments import Moments
from ..core.options import Options
from ..rows.dense import require_dense_workspace, sample_matrix, solutions_from_factors
from ..rows.request import SolveRequest
from ..rows.solutions import Solutions
from ..rows.unpenalised import solve_banded
from ..support.arrays import Floats
from .one_correlation import fit_correlation
from .penalty import REWEIGHTING, Penalty
from .structure import OneCorrelation

_STRUCTURE = OneCorrelation(np.sign)


@dataclass(frozen=True)
class _Dense:
    correlations: Floats  # of the sample
    rho: float

    @property
    def _largest(self) -> float:
        """The eigenvalue of R along the ones."""
        return 1 + (len(self.correlations) - 1) * self.rho

    def times(self, u: Floats) -> Floats:
        return (u - self.rho / self._largest * (self.correlations @ u)) / (1 - self.rho)

    def solve(self, diagonal: Floats, right: Floats) -> Floats:
        matrix = self.correlations * (-self.rho / self._largest / (1 - self.rho))
        return np.linalg.solve(matrix + np.diag(diagonal + 1 / (1 - self.rho)), right)

    def slope(self, u: Floats) -> float:
        others, together = len(u) - 1, u @ self.correlations @ u / self._largest**2
        of_quadratic = (u @ self.times(u) - together) / (1 - self.rho)
        return float(of_quadratic - others / (1 - self.rho) + others / self._largest)


def _fit_fold(sample: Floats) -> tuple[Factor, Floats]:
    """The factor, and its rows' mean squared residuals."""
    p = len(sample)
    at = partial(_Dense, unit_diagonal(sample.copy()))
    rho, u = fit_correlation(at, p, lowest=-1 / (p - 1))
    factor = Factor.from_covariance(_STRUCTURE.matrix(np.append(np.diag(sample) / u**2, rho)))
    cholesky = factor.dense_cholesky()
    return factor, np.maximum(np.einsum("ij,ij->i", cholesky @ sample, cholesky), 0.0)


def _solve(moments: Moments, options: Options, request: SolveRequest) -> Solutions:
    if moments.p == 1:
        return solve_banded(moments, [0], request)
    require_dense_workspace(moments.p, "exchangeable")
    moments.hold(moments.p)
    fits = [
        _fit_fold(sample_matrix(moments, fold) * np.outer(scale, scale))
        for fold, scale in enumerate(moments.scale)
    ]
    return solutions_from_factors(moments, *map(list, zip(*fits, strict=True)))


EXCHANGEABLE = Penalty(
    "exchangeable correlation",
    _solve,
    takes=REWEIGHTING,
    structure=_STRUCTURE,
    method="with one correlation for all pairs and unequal variances",
)
