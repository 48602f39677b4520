"""The data of a fit, for resampling: as the result kept it, or passed anew and checked."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.observations import Observations
from ..estimation.diagnostics import flags_of
from ..estimation.fitting import log_likelihood
from ..estimation.model import Model
from ..estimation.outliers.repair import check_outliers, repairs_by_em
from ..inputs.dataset import Dataset, codes_of, make_dataset
from ..inputs.frames.layout import is_name, per_row_column
from ..inputs.frames.numeric import as_table
from ..support.lazy import gathered
from ..support.parallel import Workers
from ..support.wording import quoted

# How far the log-likelihood may move, per root of the number of values. Other rows from the same
# source move it by the order of 1, and rounding in a text file by far less.
LLF_TOLERANCE = 0.01
# Means computed twice from the same values agree to this: of each mean, and of the largest.
SAME_MEAN, SAME_MEAN_NEAR_ZERO = 1e-9, 1e-12


def _is_the_fitted_data(model: Model, dataset: Dataset) -> bool:
    """A saved fit has no data to compare with, but it has the log-likelihood."""
    data = dataset.observations
    if data.n != model.nobs or dataset.mean_model.terms != model.mean_model.terms:
        return False
    if dataset.rare is not None or len(model.coverage.rare):
        return (
            np.array_equal(dataset.coverage.rare, model.coverage.rare)
            and dataset.n_missing == model.n_missing
        )
    data = data if model.weighted else replace(data, weights=None)
    llf = log_likelihood(data, model.coefficients_in(dataset.basis), model.scale_factor, model.t_df)
    # At the variance floor, residuals are rounding and nothing else, so they may all change.
    allowed = LLF_TOLERANCE * np.sqrt(data.n * data.p) + data.n * flags_of(model)["floored"].sum()
    return bool(abs(llf - model.estimate.llf) <= allowed)


def _passed_anew(model: Model, kept: Dataset | None, data: Any, per_row: dict[str, Any]) -> Dataset:
    for role, was_used in {"weights": model.weighted, "groups": model.grouped}.items():
        if was_used and per_row[role] is None:
            raise ValueError(f"The fit used {role}. Pass {role}= along with data=.")
    source = as_table(data)
    # The fit of one group picks its own rows from the whole table.
    by, key = model.member_of or (None, None)
    known = [*source.columns, *source.index.names] if isinstance(source, pd.DataFrame) else []
    per_row = per_row | {"by": by if by in known else None}
    table = model.layout.read(source, "data", per_row, other_times=True)
    if "by" in table.per_row:
        table = table.take(np.flatnonzero([value == key for value in table.per_row["by"]]))
    means = model.mean_model
    dataset = make_dataset(table, model.layout, means.formula, model.options.missing, means.rules)
    if model.outliers is not None and model.outliers.n_repaired:
        policy = "repair" if model.outliers.is_repaired.all() else "auto"
        options = replace(model.options, outliers=policy)
        with Workers() as workers:
            dataset = check_outliers(dataset, None, options, workers, repairs_by_em(options))[0]
    same_values = kept is not None and np.array_equal(
        kept.observations.values, dataset.observations.values, equal_nan=True
    )
    if not (same_values or _is_the_fitted_data(model, dataset)):
        group = "" if model.member_of is None else f", which is of the group {quoted(key)} alone"
        raise ValueError(
            f"data, with {dataset.observations.n} usable rows, is not the data of this fit{group} "
            f"and has {model.nobs}. Pass the rows and weights that were fitted."
        )
    return dataset


def with_group_column(data: Any, name: Any, by: Any) -> pd.DataFrame:
    """The table, with the column by which each group's fit picks its own rows."""
    table = pd.DataFrame(as_table(data)).copy(deep=False)
    if by is not None:
        table[name] = per_row_column("by", by, table, table.index)
    elif name not in [*table.columns, *table.index.names]:
        raise ValueError(
            f"data has no column {quoted(name)}, which says whose rows are whose. Give the rows' "
            "groups with by=, as in the fit."
        )
    return table


def require_rows(model: Model, what: str) -> None:
    if model.from_matrix:
        raise ValueError(
            f"{what} needs the observations themselves, and this fit is from their covariance "
            "matrix. Fit the rows, if you have them."
        )


def dataset_to_resample(
    model: Model, kept: Dataset | None, data: Any, weights: Any, groups: Any, method: str
) -> Dataset:
    require_rows(model, method)
    if data is not None:
        return _passed_anew(model, kept, data, {"weights": weights, "groups": groups})
    if kept is None:
        raise ValueError(f"This result does not hold its data. Pass it again: {method}(data=...).")
    if weights is not None or is_name(groups):
        raise ValueError("To use other weights, or groups by column name, pass data= as well.")
    observations = replace(kept.observations, values=gathered(kept.observations.values, method))
    kept = replace(kept, observations=observations)
    # Large data is not copied, so the caller may have written to it since.
    means = Observations.centred(observations.values, observations.design).centre
    near_zero = SAME_MEAN_NEAR_ZERO * np.abs(means).max(initial=0)
    if not np.allclose(means, observations.centre, rtol=SAME_MEAN, atol=near_zero):
        raise ValueError("The data has been changed since the fit. Pass the original as data=.")
    if groups is None:
        return kept
    column = per_row_column("groups", groups, pd.DataFrame(), kept.index)
    return replace(kept, groups=codes_of(column, "groups")[0])
