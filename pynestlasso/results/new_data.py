"""Applying a fitted model to new observations."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.factor import Conditional
from ..estimation.model import Model
from ..inputs.frames.numeric import refuse_columns, scan_values
from ..support.arrays import Floats


@dataclass(frozen=True)
class NewData:
    index: pd.Index
    values: Floats
    means: Floats  # NaN where the fitted data could not determine them

    @property
    def residuals(self) -> Floats:
        return self.values - self.means


def means_at(model: Model, covariates: pd.DataFrame) -> Floats:
    refuse_columns(
        covariates.isna().any().to_numpy(bool),
        covariates.columns,
        ("has", "have"),
        "missing values, but the model for the means needs them. Fill in or drop those rows.",
    )
    design = model.mean_model.design(covariates)
    means = design @ np.nan_to_num(model.coefficients)
    if len(model.coverage.open_variables):
        means[model.coverage.unknown_means(design, means.shape[1])] = np.nan
    return means


def read_new(model: Model, new: Any, partial: bool = False) -> NewData:
    table = model.layout.read(new, partial=partial)
    scan_values(table.values, model.layout.labels)
    rows = NewData(
        table.index, np.asarray(table.values, np.float64), means_at(model, table.covariates)
    )
    if not partial and len(model.coverage.open_variables):
        refuse_columns(
            np.any(np.isnan(rows.means) & ~np.isnan(rows.values), axis=0),
            model.labels,
            ("has", "have"),
            "values in rows whose mean the fit could not determine. Make those values NA.",
        )
    return rows


def interval_half_widths(model: Model, new: NewData, given: Conditional, level: float) -> Floats:
    """Half-widths of prediction intervals for the gaps.

    Each innovation variance is raised by Akaike's final prediction error factor
    ``(n + m) / (n - m)`` for its m coefficients, which allows for their being estimated.
    """
    from scipy import stats

    factor, t_df, n = model.scale_factor, model.estimate.t_df, model.nobs
    effective = model.estimate.effective
    terms = model.estimate.factor.terms() if effective is None else effective
    used = np.minimum(np.isfinite(model.coefficients[:, 0]).sum() + terms, n // 2)
    # Lag ridge and a low-rank part have had their variances fitted to new observations already.
    if not model.penalty.corrects_variances and model.options.low_rank != "auto":
        factor = factor.inflated((n + used) / (n - used))
    variance = factor.gap_variances(new.residuals)
    dof = np.full(len(variance), n - used.mean())
    if t_df is not None:
        variance *= ((t_df + given.distance) / (t_df + given.observed))[:, None]
        dof = np.minimum(dof, t_df + given.observed)
    variance[~np.isnan(new.values)] = 0.0
    return stats.t.ppf(0.5 + level / 2, dof)[:, None] * np.sqrt(variance)
