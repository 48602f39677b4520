"""Adding to a banded estimate B what reaches across the whole range.

First ``C = band B + share S``, for the sample covariance S. Then, with V the leading principal
axes of S, ``M = V'CV`` and ``K = C V M^-1``, C becomes ``C + K (V'SV - M) K'``. That gives those
components their sample covariance, and leaves the distribution of the rest, given them, as it was.
The construction is this package's own. B may first get some noise: see `added_noise`.
"""

import numpy as np
from scipy import linalg

from ..support.arrays import Floats
from .corrected_factor import AnyFactor, CorrectedFactor
from .extensions import LowRank as LowRank
from .factor import Factor
from .roots import LARGEST_SQUARE, BlockedRoot, Root, inner_products, sum_of_squares, whitened

# S keeps this many directions, in the band's whitened coordinates. The others share their mean.
# With the limit on components, that keeps time and memory linear in p.
MOST_DIRECTIONS = 256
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


def leading_eigen(root: Root, most: int) -> tuple[Floats, Floats]:
    """The largest eigenvalues of ``root root'``; ``root`` times the matrix gives their vectors.

    They are those of ``root' root``. A large whole root gets the randomised SVD of Halko,
    Martinsson and Tropp (2011).
    """
    if min(root.shape) > LARGEST_SQUARE and not isinstance(root, BlockedRoot):
        from sklearn.utils.extmath import randomized_svd

        _, roots, right = randomized_svd(root, most, n_iter=POWER_ITERATIONS, random_state=0)
        values, vectors = roots**2, right.T
    else:
        values, vectors = np.linalg.eigh(inner_products(root, root))
        values, vectors = values[::-1][:most], vectors[:, ::-1][:, :most]
    nonzero = values > RANK_TOLERANCE * values[0]
    return values[nonzero], vectors[:, nonzero] / np.sqrt(values[nonzero])


def principal_axes(root: Root, scale: Floats, count: int) -> Floats:
    """Of the variables divided by ``scale``, as weights on the variables; each has variance 1."""
    if count == 0:
        return np.zeros((len(scale), 0))
    diagonal = Factor(np.zeros(0), np.zeros(len(scale), np.int64), scale**2)
    scaled = root if (scale == 1).all() else whitened(diagonal, root)
    values, mixing = leading_eigen(scaled, count)
    axes = scaled @ (mixing / np.sqrt(values))
    return np.divide(axes, scale[:, None], out=axes)


def left_out(white: Root, values: Floats) -> float:
    """The mean of the eigenvalues beyond `MOST_DIRECTIONS`."""
    others = white.shape[0] - len(values)
    is_truncated = len(values) == MOST_DIRECTIONS and others > 0
    return max(sum_of_squares(white) - float(values.sum()), 0.0) / others if is_truncated else 0.0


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
    factor: Factor, root: Root, axes: Floats, unseen: Floats, part: LowRank
) -> AnyFactor:
    """The estimate C of this module's docstring, from the band B, a root of S and the axes V.

    ``unseen`` is the variance that missing values add to each row's regression, beyond ``root``'s.
    In the band's whitened coordinates, C is built up as ``I + basis middle basis'``.
    """
    band = Factor(factor.coef, factor.k, part.band * factor.variance + part.share * unseen)
    basis: Floats = np.zeros((factor.p, 0))
    excess: Floats = np.zeros(0)
    # Step 1: add the share of S. What its left-out directions add goes into the band's scale.
    if part.share > 0:
        white = whitened(band, root)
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
        scores = axes.T @ root
        sample = scores @ scores.T + of_missing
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


def mean_deviance(whole: AnyFactor, root: Root) -> float:
    """Of complete normal data with this root: ``p log(2 pi) + log|C| + trace(C^-1 S)``."""
    band = whole.band if isinstance(whole, CorrectedFactor) else whole
    white = whitened(band, root)
    deviance = np.log(2 * np.pi * band.variance).sum() + sum_of_squares(white)
    if isinstance(whole, CorrectedFactor):
        along = np.square(whole.directions.T @ white).sum(axis=1)
        deviance += np.log1p(whole.excess).sum() - whole.precision_weights @ along
    return float(deviance)
