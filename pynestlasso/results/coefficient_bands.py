"""Confidence bands for the mean model's coefficients along the variables."""

import numpy as np
import pandas as pd

from ..core.contrasts import BONFERRONI, smallest_pvalues, t_table, with_simultaneous
from ..core.factor import unit_diagonal
from ..estimation.coefficient_errors import CoefficientErrors, coefficient_errors
from ..estimation.model import Model
from ..inputs.dataset import Dataset

MOST_SIMULATED = 1_500


def errors_of(model: Model, dataset: Dataset | None) -> CoefficientErrors:
    if not len(model.coefficients):
        raise ValueError("The means were taken to be zero, so there are no coefficients.")
    errors = model.errors or (dataset and coefficient_errors(dataset, model.estimate))
    if not errors:
        raise ValueError("This fit was saved without standard errors. Fit the data again.")
    se, df = errors
    return CoefficientErrors(np.where(model.coefficient_table().isna(), np.nan, se), df)


def coefficient_bands(
    model: Model, dataset: Dataset | None, alpha: float, simultaneous: bool
) -> list[pd.DataFrame]:
    """A table for each term. A simultaneous band holds for all variables of its own term."""
    errors, estimates = errors_of(model, dataset), model.coefficient_table().to_numpy()
    least = BONFERRONI
    if simultaneous and len(model.labels) <= MOST_SIMULATED:
        values, vectors = np.linalg.eigh(unit_diagonal(model.scale_factor.covariance()))
        least = smallest_pvalues(vectors * np.sqrt(np.maximum(values, 0.0)))
    rows = zip(estimates, errors.se, errors.df, strict=True)
    return [with_simultaneous(t_table(*parts, alpha), least, alpha) for parts in rows]


def interval_table(
    model: Model, dataset: Dataset | None, alpha: float, simultaneous: bool
) -> pd.DataFrame:
    """The lower and the upper ends side by side, each by term and variable."""
    tables = coefficient_bands(model, dataset, alpha, simultaneous)
    terms, suffix = model.coefficient_table().index, "_simultaneous" * simultaneous
    ends = {
        end: pd.DataFrame([x[end + suffix].to_numpy() for x in tables], terms, model.labels)
        for end in ("lower", "upper")
    }
    return pd.concat(ends, axis=1)
