"""The shrunken covariances that a rule is made of.

A good precision matrix magnifies the noise in the class means, so the best covariance is not the
best rule. A member of a rule therefore uses ``C + amount * diag(target)``, where C is the fitted
covariance, the sample covariance or a robust one. Friedman (1989), "Regularized discriminant
analysis", shrinks toward a multiple of the identity, as the target "identity" does. His factor
``1 - amount`` on C is left out, because a member's weight sets the scale.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.corrected_factor import CorrectedFactor
from ...core.factor import Factor
from ...core.low_rank import MOST_DIRECTIONS, leading_eigen, left_out
from ...core.noise_levels import Products
from ...core.observations import Observations
from ...core.roots import sample_root
from ...support.arrays import Floats

TARGETS = ("diagonal", "identity")
# A row at its class's mean has no direction. This floor on its relative squared length keeps its
# weight in the spatial sign covariance finite.
SHORTEST_RESIDUAL = 1e-6


class Member(NamedTuple):
    """One covariance of a rule. The defaults are the fitted covariance as it is."""

    source: str = "estimate"  # or one of ROOTS
    target: str = "diagonal"  # the pooled variances, or "identity" for their mean
    amount: float = 0.0
    weight: float = 1.0  # its share of the average, over its temperature


class Spectrum(NamedTuple):
    """Of a sample covariance, with the variables divided by the root of a target."""

    directions: Floats
    values: Floats
    rest: float  # the mean of the eigenvalues that are left out

    def shrunken(self, amount: float, target: Floats) -> CorrectedFactor:
        """That covariance plus ``amount * diag(target)``, as a diagonal and a part of low rank."""
        floor = amount + self.rest
        diagonal = Factor(np.zeros(0), np.zeros(len(target), np.int64), floor * target)
        return CorrectedFactor(diagonal, self.directions, (self.values - self.rest) / floor)

    def products(
        self, target: Floats, amounts: Sequence[float], rows: Floats, others: Floats
    ) -> Iterator[Products]:
        """Under each of the `shrunken` covariances. They share the work that grows with p."""
        scale = 1 / np.sqrt(target)
        x, y = rows * scale, others * scale
        along_x, along_y = x @ self.directions, y @ self.directions
        cross, of_x, of_y = x @ y.T, np.einsum("ij,ij->i", x, x), np.einsum("ij,ij->i", y, y)
        of_target = np.log(target).sum()
        for amount in amounts:
            floor = amount + self.rest
            excess = (self.values - self.rest) / floor
            lost = excess / (1 + excess)
            yield Products(
                (cross - (along_x * lost) @ along_y.T) / floor,
                (of_x - np.square(along_x) @ lost) / floor,
                (of_y - np.square(along_y) @ lost) / floor,
                of_target + len(target) * np.log(floor) + np.log1p(excess).sum(),
            )


Spectra = Mapping[tuple[str, str], Sequence[Spectrum]]  # by source and target, and by covariance


def target_of(name: str, variances: Floats) -> Floats:
    return variances if name == "diagonal" else np.full(len(variances), variances.mean())


def robust_root(rows: Observations, coefficients: Floats, variances: Floats) -> Floats:
    """A matrix R such that ``R R'`` is the spatial sign covariance, which no outlier can dominate.

    With residuals r_i and ``d_i = sum_j r_ij^2 / variances_j``, that is the weighted mean of
    ``r_i r_i' mean(d) / d_i``. See Visuri, Koivunen and Oja (2000), "Sign and rank covariance
    matrices". Here the residuals are about the means, and ``mean(d)`` restores the data's scale.
    """
    lengths = np.concatenate(
        [np.square(residuals) @ (1 / variances) for _, residuals, _ in rows.chunks(coefficients)]
    )
    mean_length = float(np.average(lengths, weights=rows.row_weights()))
    sign_weights = rows.row_weights() / np.maximum(lengths / mean_length, SHORTEST_RESIDUAL)
    # A fold's rows are a selection from all values, and weights go with the values.
    weights = np.zeros(len(rows.values))
    weights[slice(None) if rows.rows is None else rows.rows] = sign_weights
    root = sample_root(replace(rows, weights=weights), coefficients)
    return root * np.sqrt(sign_weights.sum() / rows.row_weights().sum())


# By source, what gives a root of that covariance from the rows, their means and their variances.
ROOTS: dict[str, Callable[[Observations, Floats, Floats], Floats]] = {
    "robust": robust_root,
    "sample": lambda rows, coefficients, _: sample_root(rows, coefficients),
}


def spectrum_of(root: Floats, target: Floats) -> Spectrum:
    scaled = root / np.sqrt(target)[:, None]
    values, mixing = leading_eigen(scaled, MOST_DIRECTIONS)
    return Spectrum(scaled @ mixing, values, left_out(scaled, values))
