"""Applying a fitted model to new observations."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..estimation.model import Model
from ..inputs.frames.layout import Table
from ..inputs.frames.numeric import refuse_columns, scan_values
from ..support.arrays import Floats
from ..support.hints import Seed


@dataclass(frozen=True)
class NewData:
    index: pd.Index
    values: Floats
    means: Floats  # NaN where the fitted data could not determine them

    @property
    def residuals(self) -> Floats:
        return self.values - self.means


def require_means(model: Model) -> None:
    if model.lacks_means:
        raise ValueError(
            "This fit is from a covariance matrix, which says nothing of the means, and rows "
            "cannot be scored, predicted or drawn without them. Fit again with mean=, which may be "
            "0 for centred rows."
        )


def _means_at(model: Model, covariates: pd.DataFrame) -> Floats:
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
    """The rows of ``new`` and their fitted means; with ``partial``, variables may be absent."""
    return with_means(model, model.layout.read(new, partial=partial), partial)


def with_means(model: Model, table: Table, partial: bool) -> NewData:
    require_means(model)
    scan_values(table.values, model.layout.labels)
    means = _means_at(model, table.covariates)
    rows = NewData(table.index, np.asarray(table.values, np.float64), means)
    if not partial and len(model.coverage.open_variables):
        refuse_columns(
            np.any(np.isnan(rows.means) & ~np.isnan(rows.values), axis=0),
            model.labels,
            ("has", "have"),
            "values in rows whose mean the fit could not determine. Make those values NA.",
        )
    return rows


def random_rows(model: Model, n: int, seed: Seed, covariates: Any) -> pd.DataFrame:
    """Draws from the fitted distribution, about the means at these covariates if there are any."""
    require_means(model)
    means = model.mean[None]
    if covariates is not None:
        if model.mean_model.is_constant:
            raise ValueError("covariates do not apply, as this fit has no model for the means.")
        means = read_new(model, covariates, partial=True).means
        if len(means) not in (1, n):
            raise ValueError(f"covariates has {len(means)} rows. Give 1, or n={n}.")
    draws = means + model.scale_factor.draw(n, np.random.default_rng(seed), model.t_df)
    return pd.DataFrame(draws, columns=model.labels)
