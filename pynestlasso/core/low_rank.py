"""Adding to a banded estimate B what reaches across the whole range.

First ``C = band B + share S``, for the sample covariance S. Then, with V the leading principal
axes of S, ``M = V'CV`` and ``K = C V M^-1``, C becomes ``C + K (V'SV - M) K'``. That gives those
components their sample covariance, and leaves the distribution of the rest, given them, as it was.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..support.arrays import Floats
from .corrected_factor import AnyFactor, CorrectedFactor
from .factor import Factor
from .observations import Observations

# S keeps this many directions, in the band's whitened coordinates. The others share their mean.
MOST_DIRECTIONS = 256
EVIDENT_DIRECTIONS = 8
MOST_COMPONENTS = 64


class LowRank(NamedTuple):
    """What is added to the banded estimate.

    Attributes
    ----------
    share : float
        Weight of the sample covariance.
    components : int
        Leading principal components that get exactly their sample covariance.
    band : float
        Weight of the banded estimate.
    """

    share: float
    components: int
    band: float


def narrowed(root: Floats) -> Floats:
    """A triangle with the same product with its transpose."""
    return np.transpose(np.linalg.qr(root.T, mode="r"))


def sample_root(data: Observations, coefficients: Floats) -> Floats:
    """A (p, m) matrix whose product with its transpose is S. Tall data is folded to m = p."""
    total, folds = data.row_weights().sum(), data.p < data.n and data.p <= 2 * MOST_DIRECTIONS
    root: Floats = np.zeros((data.p, 0 if folds else data.n))
    at = 0
    for _, residuals, weights in data.chunks(coefficients):
        residuals *= np.sqrt((1.0 if weights is None else weights[:, None]) / total)
        if folds:
            root = narrowed(np.vstack([root.T, residuals]).T)
        else:
            root[:, at : at + len(residuals)], at = residuals.T, at + len(residuals)
    return np.ascontiguousarray(root)


def leading_eigen(root: Floats, most: int) -> tuple[Floats, Floats]:
    """The largest eigenvalues of ``root root'``; ``root`` times the matrix gives their vectors."""
    if min(root.shape) > 2 * MOST_DIRECTIONS:
        from sklearn.utils.extmath import randomized_svd

        _, roots, right = randomized_svd(root, most, n_iter=3, random_state=0)
        values, vectors = roots**2, right.T
    else:
        values, vectors = np.linalg.eigh(root.T @ root)
        values, vectors = values[::-1][:most], vectors[:, ::-1][:, :most]
    real = values > 1e-13 * values[0]
    return values[real], vectors[:, real] / np.sqrt(values[real])


def principal_axes(root: Floats, scale: Floats, count: int) -> Floats:
    """Of the variables divided by ``scale``, as weights on the variables; each has variance 1."""
    if count == 0:
        return np.zeros((len(root), 0))
    scaled = root if (scale == 1).all() else root / scale[:, None]
    values, mixing = leading_eigen(scaled, count)
    return scaled @ (mixing / np.sqrt(values)) / scale[:, None]


def left_out(white: Floats, values: Floats) -> float:
    """The mean of the eigenvalues beyond `MOST_DIRECTIONS`."""
    others = len(white) - len(values)
    cut = len(values) == MOST_DIRECTIONS and others > 0
    return max(float(np.vdot(white, white) - values.sum()), 0.0) / others if cut else 0.0


def with_evident_directions(factor: Factor, root: Floats, in_sample: Floats, n: int) -> AnyFactor:
    """The band, rescaled, with the few whitened directions of S that stand out from noise.

    These are maximum likelihood given the band, with no tuned weight that EM could compound.
    """
    white = factor.whiten_columns(root)
    values, mixing = leading_eigen(white, max(1, min(EVIDENT_DIRECTIONS, factor.p // 2, n // 3)))
    others = np.maximum(factor.p - 1 - np.arange(len(values)), 1)
    rest = ((in_sample / factor.variance).sum() - np.cumsum(values)) / others
    noise_edge = 1.1 * (1 + np.sqrt(factor.p / n)) ** 2 * rest  # Marchenko and Pastur's
    count = int(np.cumprod((values > noise_edge) & (rest > 1e-8)).sum())
    if count == 0:
        return factor
    scale = float(rest[count - 1])
    return CorrectedFactor(
        factor.inflated(scale), white @ mixing[:, :count], values[:count] / scale - 1
    )


def with_low_rank(
    factor: Factor, root: Floats, axes: Floats, unseen: Floats, part: LowRank
) -> AnyFactor:
    """``unseen`` is the variance that gaps add to each row's regression, beyond ``root``'s."""
    band = Factor(factor.coef, factor.k, part.band * factor.variance + part.share * unseen)
    basis, excess = np.zeros((factor.p, 0)), np.zeros(0)
    if part.share > 0:
        white = band.whiten_columns(root)
        values, mixing = leading_eigen(white, MOST_DIRECTIONS)
        rest = left_out(white, values)
        basis, excess = white @ mixing, part.share * (values - rest) / (1 + part.share * rest)
        band = band.inflated(1 + part.share * rest)
        del white
    middle = np.diag(excess)
    if (axes := axes[:, : part.components]).size:
        weights = band.on_innovations(axes)
        sample = (axes.T @ root) @ (axes.T @ root).T + (
            weights.T * (unseen / band.variance)
        ) @ weights
        cross = weights + basis @ (excess[:, None] * (basis.T @ weights))
        fitted = weights.T @ cross
        gain = np.linalg.solve(fitted, cross.T).T
        size = np.linalg.norm(gain, axis=0)
        middle = linalg.block_diag(middle, (sample - fitted) * np.outer(size, size))
        basis = np.hstack([basis, gain / size])
    if basis.size == 0:
        return band
    basis, triangle = linalg.qr(basis, mode="economic", check_finite=False)
    excess, rotation = np.linalg.eigh(triangle @ middle @ triangle.T)
    return CorrectedFactor(band, basis @ rotation, np.maximum(excess, 1e-12 - 1))
