"""What a fit leaves unexplained in its own data."""

from typing import NamedTuple

import numpy as np

from ..core.contrasts import TINY
from ..core.likelihood import t_weights
from ..estimation.model import Model
from ..inputs.dataset import Dataset
from ..support.arrays import Floats

# A plot need not see every row. It takes evenly spaced ones, 64 MiB of them at most, but never so
# few that chance correlations hide everything. Each lag costs one pass over them.
MOST_ROWS, FEWEST_ROWS, MOST_VALUES = 2_000, 20, 1 << 23
MOST_LAGS = 100


class Residuals(NamedTuple):
    correlations: Floats  # root mean square correlation of the whitened data, by lag from 1
    by_chance: float  # what that is for independent variables
    distances: Floats  # squared Mahalanobis distances, sorted, scaled up from the observed to p
    reference: Floats  # their expected quantiles


def find_residuals(model: Model, dataset: Dataset) -> Residuals:
    """Under a right model, whitened variables are uncorrelated, and a new row's squared distance is
    chi-square on p degrees of freedom, or ``p F(p, t_df)`` under the t family."""
    from scipy import stats

    data, p, t_df = dataset.observations, len(model.k), model.t_df
    count = min(data.n, MOST_ROWS, max(FEWEST_ROWS, MOST_VALUES // p))
    rows = np.linspace(0, data.n - 1, count).astype(int)
    fitted = model.coefficients_in(dataset.basis)
    rare = model.coverage.rare[:, 0]
    residuals = data.take(rows).residuals(np.delete(fitted, rare, axis=1))
    residuals = np.insert(residuals, rare - np.arange(len(rare)), np.nan, axis=1)
    given = model.scale_factor.condition(residuals)
    white = model.scale_factor.whiten(given.filled)
    if t_df is not None:
        white *= np.sqrt(t_weights(given, t_df))[:, None]
    white /= np.maximum(np.linalg.norm(white, axis=0), TINY)
    lags = range(1, min(p - 1, MOST_LAGS) + 1)
    squares = [np.mean(np.einsum("ij,ij->j", white[:, x:], white[:, :-x]) ** 2) for x in lags]
    shares = (np.arange(count) + 0.5) / count
    reference = stats.chi2.ppf(shares, p) if t_df is None else p * stats.f.ppf(shares, p, t_df)
    distances = np.sort(given.distance * p / np.maximum(given.observed, 1))
    dof = max(count - data.design.shape[1], 1)
    return Residuals(np.sqrt(squares), dof**-0.5, distances, reference)
