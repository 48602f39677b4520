"""The principal components of an estimate."""

from __future__ import annotations  # So that help() shows the names of the types.

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..core.corrected_factor import AnyFactor
from ..estimation.model import Model
from ..support.arrays import Floats, require_room_for_dense
from ..support.hints import TableLike
from .new_data import read_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Up to this size the whole matrix is the quicker way. So it is when over a quarter of the
# components are wanted, as the Lanczos method keeps twice as many vectors.
MOST_DENSE_VARIABLES, DENSE_SHARE = 500, 0.25
# Of the Lanczos method: the relative error of a variance, and the fewest vectors that it keeps.
# A band's leading variances lie close together, and more vectors part them in fewer steps.
LANCZOS_TOLERANCE, LANCZOS_VECTORS = 1e-10, 40
# Loadings whose sizes agree to this are tied, as mirror images are, and the first decides the sign.
TIED = 1e-6


def leading_axes(factor: AnyFactor, scale: Floats, k: int) -> tuple[Floats, Floats]:
    """The largest eigenvalues, and their vectors, of the covariance of the variables over scale."""
    from scipy import linalg
    from scipy.sparse.linalg import LinearOperator, eigsh

    p = factor.p
    if p <= MOST_DENSE_VARIABLES or k > DENSE_SHARE * p:
        require_room_for_dense(p, f"The covariance for {k:,} components", "Ask for fewer.")
        matrix = factor.covariance() / np.outer(scale, scale)
        values, vectors = linalg.eigh(matrix, subset_by_index=(p - k, p - 1))
    else:
        unit = np.mean(factor.variance / scale**2)  # ARPACK's tolerance is absolute near zero.

        def times(vector: Floats) -> Floats:
            return factor.covariance_times((vector.ravel() / scale)[:, None])[:, 0] / scale / unit

        values, vectors = eigsh(
            LinearOperator((p, p), times, dtype=float),
            k,
            which="LA",
            v0=np.random.default_rng(0).normal(size=p),
            ncv=max(2 * k + 1, LANCZOS_VECTORS),
            tol=LANCZOS_TOLERANCE,
        )
        values = values * unit
    order = np.argsort(-values)
    values, vectors = np.maximum(values[order], 0.0), vectors[:, order]
    largest = np.argmax(np.abs(vectors) >= (1 - TIED) * np.abs(vectors).max(axis=0), axis=0)
    return values, vectors * np.sign(vectors[largest, np.arange(k)])


class PrincipalComponents:
    """The leading principal components of an estimate, as `CovNestResult.pca` returns them.

    Attributes
    ----------
    variances : Series
        The eigenvalues, largest first. Under a t family without a covariance, the scale matrix's.
    share : Series
        Each one's share of the total variance of all variables.
    loadings : DataFrame
        A column of unit length for each component. Its largest entry is positive.

    Examples
    --------
    >>> from pynestlasso import covnest, datasets
    >>> pc = covnest(datasets.load_elnino()).pca(2)
    >>> pc.share.round(1).to_dict()
    {'PC1': 0.8, 'PC2': 0.1}
    """

    def __init__(self, model: Model, k: int, standardize: bool) -> None:
        totals = model.factor.total_variances()
        self._model = model
        self._scale = np.sqrt(totals) if standardize else np.ones(len(totals))
        values, vectors = leading_axes(model.factor, self._scale, k)
        names = pd.Index([f"PC{i + 1}" for i in range(k)], name="component")
        self.variances = pd.Series(values, names, name="variance")
        self.share = pd.Series(values / (totals / self._scale**2).sum(), names, name="share")
        self.loadings = pd.DataFrame(vectors, model.labels, names)

    def scores(self, new: TableLike) -> pd.DataFrame:
        """The components of each row of ``new``, about its fitted mean.

        A row with missing values gets its expected scores, given the values that it has.

        Examples
        --------
        >>> from pynestlasso import covnest, datasets
        >>> years = datasets.load_elnino()
        >>> int(covnest(years).pca(1).scores(years)["PC1"].idxmax())
        1997
        """
        rows = read_new(self._model, new, partial=True)
        filled = self._model.scale_factor.condition(rows.residuals).filled
        scores = filled @ (self.loadings.to_numpy() / self._scale[:, None])
        scores[np.isnan(rows.residuals).all(axis=1)] = np.nan  # Zero would pass for an average row.
        return pd.DataFrame(scores, rows.index, self.loadings.columns)

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the shares of the variance, and the loadings of up to six components.

        Parameters
        ----------
        ax : Axes, optional
            The two panels take its place.

        Examples
        --------
        >>> from pynestlasso import covnest, datasets
        >>> len(covnest(datasets.load_elnino()).pca(3).plot().axes)
        2
        """
        from .plots.components import draw_components

        return draw_components(self.share, self.loadings, ax)

    def __repr__(self) -> str:
        table = pd.concat(
            [self.variances, self.share, self.share.cumsum().rename("cumulative")], axis=1
        )
        return table.to_string(float_format="{:.4g}".format, max_rows=20, index_names=False)
