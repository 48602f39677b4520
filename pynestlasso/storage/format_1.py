"""Reading what format 1 stored differently: the options, and the covariates in place of a model."""

from typing import Any

import numpy as np
import pandas as pd

from ..inputs.formulas.interpreter import Budget
from ..inputs.formulas.mean_model import MeanModel
from ..penalties.table import PENALTIES
from ..support.arguments import one_of
from ..support.arrays import Bools
from .fields import count, require, typed
from .label_json import decode_index, index_length


def upgraded_options(stored: Any) -> dict[str, Any]:
    """Format 1 kept the points that lam and bandwidth stood for, and always a criterion."""
    options = dict(stored)
    fixed, grid, bandwidths, criterion, _ = (
        options.pop(name)
        for name in ("fixed", "grid", "bandwidths", "criterion", "limit_is_intended")
    )
    penalty = PENALTIES[one_of("penalty", options["penalty"], PENALTIES)]

    def value(point: list[Any]) -> Any:
        return point[0] if len(point) == 1 else tuple(point)

    options["bandwidth"] = bandwidths
    options[penalty.fixed_by] = value(fixed) if fixed else grid and list(map(value, grid))
    return options | {"criterion": criterion if "criterion" in penalty.takes else None}


def _covariates(entry: Any, budget: Budget) -> pd.DataFrame:
    rows, columns = count(entry, "nobs"), {}
    for stored in typed(entry, "covariates", list):
        require(index_length(stored) == rows, "the length of a covariate")
        budget.spend(2 * rows)
    for stored in entry["covariates"]:
        column = pd.Series(decode_index(stored))
        is_arrow_decimal = str(stored.get("dtype")).startswith("decimal")
        columns[typed(stored, "name", str)] = column.astype(float) if is_arrow_decimal else column
    return pd.DataFrame(columns) if columns else pd.DataFrame(index=range(1))


def upgraded_mean_model(entry: Any, aliased: Bools, budget: Budget) -> MeanModel:
    """Learn from the stored covariates, by today's rules if they give the fitted design."""
    formula, covariates = typed(entry, "mean_formula", str), _covariates(entry, budget)
    model = MeanModel.learn(formula, covariates, True, budget, len(aliased))
    require(len(model.terms) == len(aliased), "the number of the mean model's terms")
    distinct = covariates.drop_duplicates() if covariates.shape[1] else covariates
    design = model.design(distinct, budget)
    try:
        current = MeanModel.learn(formula, covariates, budget=budget)
        if current.terms == model.terms:
            error = np.abs(current.design(distinct, budget) - design).max(axis=0)
            model = current if (error <= 1e-12 * np.abs(design).max(axis=0)).all() else model
    except ValueError:
        pass  # Today's rules refuse the formula, so the old ones stay.
    return model.with_aliases(design, aliased)
