"""Confidence bands for the mean model's coefficients along the variables.

A band is ``estimate +- t(df, 1 - a / 2) se``. For a pointwise band a is alpha, and for a
simultaneous one `with_simultaneous` lowers it. That needs the correlations of one term's estimates
across the variables. With a common design X their covariance is ``inv(X'X)[t, t]`` times that of
the variables, so the fitted correlations serve for every term. With weights, groups or missing
values, that is an approximation.
"""

import numpy as np
import pandas as pd

from ..core.contrasts import BONFERRONI, smallest_pvalues, t_table, with_simultaneous
from ..core.factor import unit_diagonal
from ..estimation.coefficient_errors import CoefficientErrors, coefficient_errors
from ..estimation.model import Model
from ..inputs.dataset import Dataset
from .refit_data import require_rows

# The simulation decomposes a dense p x p matrix, in cubic time. With more variables the bands are
# Bonferroni's, which cost nothing and are wider.
MOST_SIMULATED = 1_500


def errors_of(model: Model, dataset: Dataset | None) -> CoefficientErrors:
    """As the model kept them, or else from its data; NaN for an undetermined coefficient."""
    require_rows(model, "A standard error of the means")
    if not len(model.coefficients):
        raise ValueError("The means were taken to be zero, so there are no coefficients.")
    if model.errors is not None:
        se, df = model.errors
    elif dataset is not None:
        se, df = coefficient_errors(dataset, model.estimate)
    else:
        raise ValueError("This fit was saved without standard errors. Fit the data again.")
    return CoefficientErrors(np.where(model.coefficient_table().isna(), np.nan, se), df)


def coefficient_bands(
    model: Model, dataset: Dataset | None, alpha: float, simultaneous: bool
) -> list[pd.DataFrame]:
    """A table for each term. A simultaneous band holds for all variables of its own term."""
    errors, estimates = errors_of(model, dataset), model.coefficient_table().to_numpy()
    smallest = BONFERRONI
    if simultaneous and len(model.labels) <= MOST_SIMULATED:
        values, vectors = np.linalg.eigh(unit_diagonal(model.scale_factor.covariance()))
        smallest = smallest_pvalues(vectors * np.sqrt(np.maximum(values, 0.0)))
    rows = zip(estimates, errors.se, errors.df, strict=True)
    return [with_simultaneous(t_table(*parts, alpha), smallest, alpha) for parts in rows]


def interval_table(
    model: Model, dataset: Dataset | None, alpha: float, simultaneous: bool
) -> pd.DataFrame:
    """The lower and the upper ends side by side, each by term and variable."""
    tables = coefficient_bands(model, dataset, alpha, simultaneous)
    terms, suffix = model.coefficient_table().index, "_simultaneous" if simultaneous else ""
    ends = {
        end: pd.DataFrame([x[end + suffix].to_numpy() for x in tables], terms, model.labels)
        for end in ("lower", "upper")
    }
    return pd.concat(ends, axis=1)
