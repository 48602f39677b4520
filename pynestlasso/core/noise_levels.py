"""Inner products under ``C + amount * diag(noise)``, for several amounts at once.

Let C have the band T and D, and the low-rank part Q and E of a `CorrectedFactor`. The L of
`solvers.noisy_bands` whitens the innovations, but for that part. So with ``H = L^-1 D^1/2 Q``,
``u = L^-1 T x`` and ``v = L^-1 T y``, Woodbury's identity gives::

    x' (C + amount diag(noise))^-1 y = u'v - u'H (I + E H'H)^-1 E H'v
    log|C + amount diag(noise)| = log|L L'| + log|I + E H'H|

For complete rows this gives what `NoisyFactor` does, and all amounts share most of the work.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..solvers.batch import aligned_zeros
from ..solvers.noisy_bands import factorise_with_noise
from ..solvers.triangular import multiply, solve_scaled
from ..solvers.vectors import RUN
from ..support.arrays import Floats
from ..support.parallel import raise_if_stopped
from .corrected_factor import AnyFactor, CorrectedFactor


class Products(NamedTuple):
    """Of some rows x and some others y, under one covariance C."""

    cross: Floats  # x' C^-1 y
    of_rows: Floats  # x' C^-1 x
    of_others: Floats  # y' C^-1 y
    log_determinant: float

    def distances(self) -> Floats:
        """Squared, from each x to each y."""
        return np.maximum(self.of_rows[:, None] + self.of_others - 2 * self.cross, 0.0)


class NoiseLevels:
    """Holds what no noise changes: ``D^1/2 Q``, ``T y`` and ``T x``, side by side."""

    def __init__(self, factor: AnyFactor, rows: Floats, others: Floats) -> None:
        if not isinstance(factor, CorrectedFactor):
            factor = CorrectedFactor(factor, np.zeros((factor.p, 0)), np.zeros(0))
        self._band = band = factor.band
        self._excess, self._others = factor.excess, len(others)
        r, self._count = len(self._excess), len(self._excess) + len(others) + len(rows)
        # Whole and aligned runs let a row be read straight after it is written.
        self._columns, self._white = aligned_zeros(2, band.p, -(-self._count // RUN) * RUN)
        self._white[:, r : self._count] = np.vstack([others, rows]).T
        multiply(band.coef, band.k, self._white, self._columns)
        np.multiply(factor.directions, np.sqrt(band.variance)[:, None], out=self._columns[:, :r])

    def products(self, noise: Floats, amounts: Sequence[float]) -> Iterator[Products]:
        band = self._band
        for start in range(0, len(amounts), RUN):
            some = np.array(amounts[start : start + RUN], float)
            lowers, roots = factorise_with_noise(band.coef, band.k, band.variance, noise, some)
            for lower, root in zip(lowers, roots, strict=True):
                raise_if_stopped()
                solve_scaled(lower, band.k, root, self._columns, self._white)
                yield self._from_white(2 * float(np.log(root).sum()))

    def _from_white(self, of_band: float) -> Products:
        white, r = self._white[:, : self._count], len(self._excess)
        head = r + self._others
        if white.shape[1] <= 2 * head:  # One symmetric product is quickest, though it has more.
            gram = white.T @ white
            squares = gram.diagonal()
        else:
            gram, squares = white[:, :head].T @ white, np.einsum("ij,ij->j", white, white)
        system, along = np.eye(r) + self._excess[:, None] * gram[:r, :r], gram[:r, r:]
        lost = np.linalg.solve(system, self._excess[:, None] * along)
        m, squares = self._others, squares[r:] - np.einsum("ij,ij->j", along, lost)
        cross = gram[r:head, head:].T - along[:, m:].T @ lost[:, :m]
        return Products(cross, squares[m:], squares[:m], of_band + np.linalg.slogdet(system)[1])
