"""Adding to a banded estimate B what reaches across the whole range.

First ``C = band B + share S``, for the sample covariance S. Then, with V the leading principal
axes of S, ``M = V'CV`` and ``K = C V M^-1``, C becomes ``C + K (V'SV - M) K'``. That gives those
components their sample covariance, and leaves the distribution of the rest, given them, as it was.
The construction is this package's own.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..support.arrays import Floats
from .corrected_factor import AnyFactor, CorrectedFactor
from .factor import Factor
from .observations import Observations

# S keeps this many directions, in the band's whitened coordinates. The others share their mean.
# With the limit on components, that keeps time and memory linear in p.
MOST_DIRECTIONS = 256
MOST_COMPONENTS = 64
# Directions that the E step may add. A rule of thumb: enough for a few random effects, and each one
# costs time for every pattern of missing values.
EVIDENT_DIRECTIONS = 8
# In a finite sample the largest eigenvalue of noise may pass its limit, so it gets this margin. A
# rule of thumb: less admits more noise, and more misses weak directions.
EDGE_MARGIN = 1.1
# Whitened noise has a variance near 1. Below this none is left, and the band cannot be rescaled.
SMALLEST_NOISE = 1e-8
# An eigenvalue of a cross-product below this share of the largest is rounding error.
RANK_TOLERANCE = 1e-13
# Each of these sharpens the randomised SVD's weakest directions, for two passes over the data.
POWER_ITERATIONS = 3
# No direction keeps less than this share of the band's variance, so C stays positive definite.
SMALLEST_VARIANCE_RATIO = 1e-12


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


def _root_of(covariance: Floats) -> Floats:
    """By Cholesky's factorisation with pivots, which stops where the rest is rounding error."""
    scale = np.sqrt(np.diag(covariance))
    scale[scale == 0] = 1.0
    lower, order, rank, _ = linalg.lapack.dpstrf(covariance / np.outer(scale, scale), lower=True)
    root = np.empty((len(scale), max(rank, 1)))
    root[order - 1] = np.tril(lower)[:, : root.shape[1]]
    return root * scale[:, None]


def sample_root(data: Observations, coefficients: Floats) -> Floats:
    """A (p, m) matrix whose product with its transpose is S. For tall data, m is at most p."""
    total, is_tall = data.row_weights().sum(), data.p < data.n and data.p <= 2 * MOST_DIRECTIONS
    found, at = np.zeros((data.p, data.p if is_tall else data.n)), 0
    for _, residuals, weights in data.chunks(coefficients):
        residuals *= np.sqrt((1.0 if weights is None else weights[:, None]) / total)
        if is_tall:
            found += residuals.T @ residuals
        else:
            found[:, at : at + len(residuals)], at = residuals.T, at + len(residuals)
    return _root_of(found) if is_tall else found


def leading_eigen(root: Floats, most: int) -> tuple[Floats, Floats]:
    """The largest eigenvalues of ``root root'``; ``root`` times the matrix gives their vectors.

    They are those of ``root' root``. A large matrix gets the randomised SVD of Halko, Martinsson
    and Tropp (2011).
    """
    if min(root.shape) > 2 * MOST_DIRECTIONS:
        from sklearn.utils.extmath import randomized_svd

        _, roots, right = randomized_svd(root, most, n_iter=POWER_ITERATIONS, random_state=0)
        values, vectors = roots**2, right.T
    else:
        values, vectors = np.linalg.eigh(root.T @ root)
        values, vectors = values[::-1][:most], vectors[:, ::-1][:, :most]
    nonzero = values > RANK_TOLERANCE * values[0]
    return values[nonzero], vectors[:, nonzero] / np.sqrt(values[nonzero])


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
    is_truncated = len(values) == MOST_DIRECTIONS and others > 0
    return max(float(np.vdot(white, white) - values.sum()), 0.0) / others if is_truncated else 0.0


def with_evident_directions(factor: Factor, root: Floats, in_sample: Floats, n: int) -> AnyFactor:
    """The band, rescaled, with the few whitened directions of S that stand out from noise.

    The sizes are those of probabilistic PCA (Tipping and Bishop, 1999) on the whitened data: a
    direction keeps its eigenvalue, and the rest share the mean v of theirs. That is maximum
    likelihood given the band, with no tuned weight that EM could compound. A direction stands out
    if its eigenvalue is clearly above ``v (1 + sqrt(p / n))^2``, the limit for noise of Marchenko
    and Pastur (1967).
    """
    white = factor.whiten_columns(root)
    # Most variables and observations must be left to estimate the noise.
    most = max(1, min(EVIDENT_DIRECTIONS, factor.p // 2, n // 3))
    values, mixing = leading_eigen(white, most)
    others = np.maximum(factor.p - 1 - np.arange(len(values)), 1)
    rest = ((in_sample / factor.variance).sum() - np.cumsum(values)) / others
    noise_edge = EDGE_MARGIN * (1 + np.sqrt(factor.p / n)) ** 2 * rest
    # Directions count up to the first that fails.
    count = int(np.cumprod((values > noise_edge) & (rest > SMALLEST_NOISE)).sum())
    if count == 0:
        return factor
    scale = float(rest[count - 1])
    return CorrectedFactor(
        factor.inflated(scale), white @ mixing[:, :count], values[:count] / scale - 1
    )


def with_low_rank(
    factor: Factor, root: Floats, axes: Floats, unseen: Floats, part: LowRank
) -> AnyFactor:
    """The estimate C of this module's docstring, from the band B, a root of S and the axes V.

    ``unseen`` is the variance that missing values add to each row's regression, beyond ``root``'s.
    In the band's whitened coordinates, C is built up as ``I + basis middle basis'``.
    """
    band = Factor(factor.coef, factor.k, part.band * factor.variance + part.share * unseen)
    basis, excess = np.zeros((factor.p, 0)), np.zeros(0)
    # Step 1: add the share of S. What its left-out directions add goes into the band's scale.
    if part.share > 0:
        white = band.whiten_columns(root)
        values, mixing = leading_eigen(white, MOST_DIRECTIONS)
        rest = left_out(white, values)
        basis, excess = white @ mixing, part.share * (values - rest) / (1 + part.share * rest)
        band = band.inflated(1 + part.share * rest)
        del white
    middle = np.diag(excess)
    # Step 2: correct the leading components. V'SV is sample, M is fitted, and K is gain.
    if (axes := axes[:, : part.components]).size:
        weights = band.on_innovations(axes)
        of_missing = (weights.T * (unseen / band.variance)) @ weights
        sample = (axes.T @ root) @ (axes.T @ root).T + of_missing
        cross = weights + basis @ (excess[:, None] * (basis.T @ weights))
        fitted = weights.T @ cross
        gain = np.linalg.solve(fitted, cross.T).T
        # Columns of unit length keep the two parts of the basis on one scale.
        size = np.linalg.norm(gain, axis=0)
        middle = np.diag(np.append(excess, size))
        middle[len(excess) :, len(excess) :] = (sample - fitted) * np.outer(size, size)
        basis = np.hstack([basis, gain / size])
    if basis.size == 0:
        return band
    # Step 3: make the basis orthonormal and the middle diagonal, as `CorrectedFactor` needs.
    basis, triangle = linalg.qr(basis, mode="economic", check_finite=False)
    excess, rotation = np.linalg.eigh(triangle @ middle @ triangle.T)
    return CorrectedFactor(band, basis @ rotation, np.maximum(excess, SMALLEST_VARIANCE_RATIO - 1))
