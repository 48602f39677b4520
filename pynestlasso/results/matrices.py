"""The matrices of a covariance result."""

from __future__ import annotations  # So that help() shows the names of the types.

from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.corrected_factor import AnyFactor
from ..core.factor import unit_diagonal
from ..core.likelihood import covariance_multiplier
from ..estimation.model import Model
from ..support.arguments import one_of
from ..support.arrays import Floats, require_room_for_dense


class Matrices:
    """They are labelled DataFrames in the data's units, built on first use."""

    def __init__(self, model: Model) -> None:
        self._model, self._labels, self.t_df = model, model.labels, model.t_df
        self._scale_factor, self._factor = model.scale_factor, model.factor

    @cached_property
    def covariance(self) -> pd.DataFrame:
        """The covariance matrix."""
        self._require_room("covariance")
        return self._square(self._finite_factor("covariance").covariance())

    @cached_property
    def scale(self) -> pd.DataFrame:
        """The t family's scale matrix, ``covariance * (t_df - 2) / t_df``; else the covariance."""
        self._require_room("scale")
        return self._square(self._scale_factor.covariance())

    @cached_property
    def precision(self) -> pd.DataFrame:
        """The inverse of the covariance matrix."""
        self._require_room("precision")
        return self._square(self._finite_factor("precision").dense_precision())

    @cached_property
    def correlation(self) -> pd.DataFrame:
        """The correlation matrix."""
        self._require_room("correlation")
        return self._square(unit_diagonal(self._scale_factor.covariance()))

    @cached_property
    def partial_correlation(self) -> pd.DataFrame:
        """The correlation of each pair given all other variables, with 1 on the diagonal."""
        self._require_room("partial_correlation")
        # Negation would show the zeros as -0.0.
        matrix = 0.0 - unit_diagonal(self._scale_factor.dense_precision())
        np.fill_diagonal(matrix, 1.0)
        return self._square(matrix)

    @cached_property
    def cholesky(self) -> pd.DataFrame:
        """T: unit lower triangular, with each row's regression coefficients negated."""
        self._require_room("cholesky")
        return self._square(self._scale_factor.dense_cholesky())

    @property
    def innovation_variance(self) -> pd.Series:
        """The diagonal of D: each variable's variance given its predecessors.

        For a t family with ``t_df <= 2`` it belongs to the scale matrix.
        """
        return pd.Series(self._factor.variance.copy(), self._labels, name="innovation_variance")

    def to_sparse(
        self, matrix: Literal["precision", "cholesky"] = "precision", *, band_only: bool = False
    ) -> sparse.csr_array:
        """The "precision" or the "cholesky" factor T as a SciPy sparse array, never dense.

        With a low-rank part neither is sparse, and only ``band_only=True`` gives the band's.
        """
        which, band = one_of("matrix", matrix, ("precision", "cholesky")), self._model.band
        if self._model.estimate.corrected is not None and not band_only:
            raise ValueError(
                f"This fit has a low-rank part, so its {which} is not sparse. Use .{which} for the "
                "whole, band_only=True for the banded part alone, or fit with low_rank=False."
            )
        if which == "cholesky":
            return band.cholesky.copy()
        self._finite_factor("precision")  # It refuses a t family without a covariance.
        return band.precision()

    def _finite_factor(self, what: str) -> AnyFactor:
        if covariance_multiplier(self.t_df) is None:
            raise ValueError(
                f"There is no {what} matrix: with t_df = {self.t_df:.3g}, which is not above 2, "
                "variances are infinite. Use .scale or .correlation, or fit with t_df above 2."
            )
        return self._factor

    def _require_room(self, what: str) -> None:
        remedy = 'Use to_sparse("precision") or to_sparse("cholesky"), which hold only the band.'
        if self._model.estimate.corrected is not None:
            remedy = (
                "loglik, mahalanobis, whiten, predict, forecast, pca and sample do not need it."
            )
        require_room_for_dense(len(self._labels), what, remedy)

    def _square(self, matrix: Floats) -> pd.DataFrame:
        return pd.DataFrame(matrix, self._labels, self._labels, copy=False)
