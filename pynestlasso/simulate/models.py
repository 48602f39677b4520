"""Known covariance matrices, and data drawn from them."""

from __future__ import annotations  # So that help() shows the names of the types.

from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..core.factor import Factor
from ..support.arguments import one_of, whole_number
from ..support.arrays import Floats, Ints, require_room_for_dense
from ..support.hints import Seed

ModelReading = Literal["tables", "printed"]
INNOVATION_VARIANCE = 0.01
# Model 2 stops at this lag, where its coefficient is 1e-151, so that a large p stays banded.
LONGEST_DECAY = 500


def positive_definite_root(matrix: Any, argument: str) -> Floats:
    """The lower Cholesky factor of a checked covariance matrix."""
    matrix = np.asarray(matrix, float)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not np.isfinite(matrix).all():
        raise ValueError(f"{argument} must be a finite square matrix; its shape is {matrix.shape}.")
    if not np.allclose(matrix, matrix.T, rtol=1e-7, atol=1e-12 * np.abs(matrix).max()):
        raise ValueError(f"{argument} must be symmetric.")
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise ValueError(f"{argument} must be positive definite.") from None


class TrueModel:
    """A covariance matrix to simulate from. Make one with `model` or a ``from_`` method.

    Attributes
    ----------
    p : int
    bandwidths : array
        How far back each row of T reaches.
    innovation_variance : array

    Examples
    --------
    >>> from pynestlasso import simulate
    >>> truth = simulate.TrueModel.from_covariance([[1.0, 0.6], [0.6, 1.0]])
    >>> truth.innovation_variance.round(2).tolist()
    [1.0, 0.64]
    """

    def __init__(self, factor: Factor) -> None:
        self._factor, self.p = factor, factor.p
        self.bandwidths: Ints = factor.k
        self.innovation_variance: Floats = factor.variance

    @classmethod
    def from_cholesky(cls, cholesky: ArrayLike, innovation_variance: ArrayLike = 1.0) -> TrueModel:
        """From T, which is lower triangular with ones on its diagonal, and the diagonal of D."""
        matrix = np.asarray(cholesky, float)
        if matrix.ndim != 2 or not np.array_equal(np.triu(matrix), np.eye(len(matrix))):
            raise ValueError(
                "cholesky must be square and lower triangular, with a diagonal of ones."
            )
        variance = np.broadcast_to(np.asarray(innovation_variance, float), len(matrix)).copy()
        if not (np.isfinite(matrix).all() and (variance > 0).all()):
            raise ValueError("cholesky must be finite, and innovation_variance above 0.")
        return cls(Factor.from_triangle(matrix, variance))

    @classmethod
    def from_covariance(cls, covariance: ArrayLike) -> TrueModel:
        """From a covariance matrix. Entries of T below 1e-10, in standard units, count as zero."""
        scale = np.linalg.norm(positive_definite_root(covariance, "covariance"), axis=1)
        factor = Factor.from_covariance(np.asarray(covariance, float) / np.outer(scale, scale))
        matrix = factor.cholesky.toarray()
        matrix[np.abs(matrix) < 1e-10] = 0.0
        return cls(Factor.from_triangle(matrix, factor.variance).rescaled(scale))

    @cached_property
    def covariance(self) -> Floats:
        """The covariance of normal data, and the scale matrix of t data."""
        require_room_for_dense(self.p, "covariance", "sample() needs only the band.")
        return self._factor.covariance()

    @cached_property
    def precision(self) -> Floats:
        """The inverse of `covariance`."""
        require_room_for_dense(self.p, "precision", "sample() needs only the band.")
        return self._factor.dense_precision()

    @cached_property
    def cholesky(self) -> Floats:
        """T."""
        require_room_for_dense(self.p, "cholesky", "sample() needs only the band.")
        return self._factor.cholesky.toarray()

    def sample(self, n: int, seed: Seed = 0, t_df: float | None = None) -> Floats:
        """Draw n observations with mean zero: normal, or multivariate t with ``t_df``.

        The covariance of t data is ``t_df / (t_df - 2)`` times `covariance`.
        """
        if t_df is not None and not t_df > 0:
            raise ValueError(f"t_df must be above 0, not {t_df!r}.")
        return self._factor.draw(whole_number("n", n), np.random.default_rng(seed), t_df)

    def __repr__(self) -> str:
        return f"<TrueModel: p = {self.p}, bandwidths up to {self.bandwidths.max()}>"


def _random_bandwidths(p: int, printed: bool, seed: Any) -> Ints:
    """Model 3: row j of a block draws from 1 to j / 2, rounded up. A block has about 33 rows."""
    blocks = np.array_split(np.arange(p), max(1, round(0.03 * p)))
    j = np.concatenate([np.arange(1, len(block) + 1) for block in blocks])
    drawn = np.random.default_rng(seed).integers(1, (j + 1) // 2, endpoint=True)
    return np.minimum(j - drawn if printed else drawn, j - 1)


def model(number: int, p: int, *, reading: ModelReading = "tables", seed: Seed = 0) -> TrueModel:
    """One of the paper's three models. All have innovation variance 0.01.

    Parameters
    ----------
    number : {1, 2, 3}
        Model 1 has one coefficient of 0.8 in each row. In model 2 the coefficients halve with
        each lag. In model 3 each row has a random number of coefficients of 0.5, in independent
        blocks of about 33 variables.
    p : int
    reading : {"tables", "printed"}, default "tables"
        Models 2 and 3 as printed do not give the paper's tables; "tables" does. It takes model
        2's coefficients as ``-0.5 ** lag`` and not ``+0.5 ** lag``, and model 3's draw as the
        bandwidth and not as the first nonzero column.
    seed : int or Generator, default 0
        Draws model 3's bandwidths.

    Returns
    -------
    TrueModel

    Examples
    --------
    >>> from pynestlasso import simulate
    >>> simulate.model(1, 30).sample(100).shape
    (100, 30)
    """
    if number not in (1, 2, 3):
        raise ValueError(f"There is no model {number!r}. The paper's models are 1, 2 and 3.")
    p = whole_number("p", p, 1)
    printed = one_of("reading", reading, ("tables", "printed")) == "printed"
    if number == 3:
        k = _random_bandwidths(p, printed, seed)
    else:
        k = np.minimum(np.arange(p), 1 if number == 1 else LONGEST_DECAY)
    lags = np.arange(1, k.max() + 1)
    by_lag: Any = {1: 0.8, 2: (1 if printed else -1) * 0.5**lags, 3: 0.5}[number]
    padded = np.broadcast_to(by_lag, (p, len(lags)))
    return TrueModel(Factor.from_padded(padded, k, np.full(p, INNOVATION_VARIANCE)))
