"""Reading what format 1 stored differently: the options, and the covariates in place of a model."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...inputs.formulas import limits
from ...inputs.formulas.bases import LEARNERS
from ...inputs.formulas.coding import TermFactor
from ...inputs.formulas.mean_model import MeanModel
from ...inputs.formulas.prices import FLOP_TIME, pay_for_column
from ...penalties.table import PENALTIES
from ...storage import prices
from ...storage.fields import count, require, typed
from ...storage.index_json import decode_index, index_length
from ...support.arguments import one_of
from ...support.arrays import Bools
from ...support.budget import Budget

# Least squares by singular values: operations for a row and a pair of terms; copies of the design.
_LEAST_SQUARES_FLOPS, _LEAST_SQUARES_COPIES = 2, 6
_LEARNER = re.compile(rf"\b(?:{'|'.join(LEARNERS)})\s*\(")


def upgraded_options(stored: Any, budget: Budget) -> dict[str, Any]:
    """Format 1 kept the points that lam and bandwidth stood for, and always a criterion."""
    options = dict(stored)
    fixed, grid, bandwidths, criterion, _ = (
        options.pop(name)
        for name in ("fixed", "grid", "bandwidths", "criterion", "limit_is_intended")
    )
    penalty = PENALTIES[one_of("penalty", options["penalty"], PENALTIES)]

    def value(point: list[Any]) -> Any:
        return point[0] if len(point) == 1 else tuple(point)

    points = [value(point) for point in grid or []]
    prices.pay_for_collisions(points, points, budget)
    options["bandwidth"] = bandwidths
    options[penalty.fixed_by] = value(fixed) if fixed else grid and points
    return options | {"criterion": criterion if "criterion" in penalty.takes else None}


def _covariates(entry: Any, budget: Budget) -> pd.DataFrame:
    rows, columns = count(entry, "nobs"), {}
    for stored in typed(entry, "covariates", list):
        require(index_length(stored) == rows, "the length of a covariate")
        budget.spend(
            prices.COVARIATE_TIME + prices.COVARIATE_CELL_TIME * rows,
            scratch=prices.COVARIATE_CELL_MEMORY * rows,
            memory=2 * prices.NUMBER_MEMORY * rows,
        )
        column = pd.Series(decode_index(stored, budget))
        is_arrow_decimal = str(stored.get("dtype")).startswith("decimal")
        columns[typed(stored, "name", str)] = column.astype(float) if is_arrow_decimal else column
    return pd.DataFrame(columns) if columns else pd.DataFrame(index=range(1))


def _agree(old: dict[str, TermFactor], new: dict[str, TermFactor]) -> bool:
    """Whether two rules gave the same factors, and so the same design, which is slow to make."""
    if old.keys() != new.keys():
        return False
    for name, factor in old.items():
        if factor.has_matrix or factor.coding != new[name].coding:
            return False
        if not np.array_equal(factor.by_row, new[name].by_row):
            return False
    # By the old rules, a product of whole numbers could overflow.
    whole = [x.by_row for x in old.values() if not x.names and x.by_row.dtype.kind != "f"]
    narrowest = min((np.iinfo(x.dtype).max for x in whole), default=np.inf)
    sizes = sorted(float(np.abs(x.astype(float)).max(initial=1.0)) for x in whole)
    return bool(np.prod(sizes[-limits.INTERACTION_ORDER :]) < min(narrowest, 2**53))


def _distinct_rows(covariates: pd.DataFrame, budget: Budget) -> pd.DataFrame:
    for _, column in covariates.items():
        pay_for_column(column, budget)
    return covariates.drop_duplicates() if covariates.shape[1] else covariates


def upgraded_mean_model(entry: Any, aliased: Bools, budget: Budget) -> MeanModel:
    """Learn from the stored covariates, by today's rules if they give the fitted design."""
    formula, covariates = typed(entry, "mean_formula", str), _covariates(entry, budget)
    distinct = _distinct_rows(covariates, budget)
    # Only centres and knots depend on how often a row occurs.
    rows = covariates if _LEARNER.search(formula) else distinct
    model, factors = MeanModel.learn_with_factors(formula, rows, True, budget)
    require(len(model.terms) == len(aliased), "the number of the mean model's terms")
    terms, current = len(aliased), None
    budget.spend(prices.NUMBER_TIME * terms**2, prices.NUMBER_MEMORY * terms * aliased.sum())
    with suppress(ValueError):  # If today's rules refuse the formula, the old ones stay.
        current, current_factors = MeanModel.learn_with_factors(formula, rows, False, budget)
        if current.terms == model.terms and not aliased.any() and _agree(factors, current_factors):
            return replace(current, aliases=np.zeros((0, terms)))
    design = model.design(distinct, budget)
    if current is not None and current.terms == model.terms:
        with suppress(ValueError):
            error = np.abs(current.design(distinct, budget) - design).max(axis=0)
            if (error <= 1e-12 * np.abs(design).max(axis=0)).all():
                model = current
    if aliased.any():
        flops = _LEAST_SQUARES_FLOPS * (len(design) + terms) * terms**2
        budget.spend(FLOP_TIME * flops, scratch=_LEAST_SQUARES_COPIES * design.nbytes)
    return model.with_aliases(design, aliased)
