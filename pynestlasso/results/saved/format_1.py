"""Reading what format 1 stored differently: the options, and the covariates in place of a model."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...inputs.formulas.bases import LEARNERS
from ...inputs.formulas.covariates import describe
from ...inputs.formulas.format_1_rules import FORMAT_1_RULES
from ...inputs.formulas.functions import CONTRASTS, nodes_in
from ...inputs.formulas.mean_model import MeanModel
from ...inputs.formulas.prices import CHARACTER_MEMORY, FLOP_TIME, pay_for_column
from ...inputs.formulas.rules import RULES, Rules
from ...inputs.formulas.syntax import Call, Column, Constant, Expression, Items
from ...penalties.table import PENALTIES
from ...storage import collisions, prices
from ...storage.fields import count, require, typed
from ...storage.index_json import decode_index, index_length
from ...support.arguments import one_of
from ...support.arrays import Bools, Floats
from ...support.budget import Budget

# Least squares by singular values takes this many operations for a row and a pair of terms.
_LEAST_SQUARES_FLOPS = 3
_DESIGN_COPIES = 6  # that it and the comparison of two designs hold
_FEW_ROWS = 2_000  # Going through this many takes less time than finding the distinct ones.
# These give the same by Python's rules and by today's, unless they have these keywords.
_SAME_FUNCTIONS = {"C", "center", "scale", "standardize", "bs", "cr", "cs", "cc", "c", *CONTRASTS}
_CHANGED_KEYWORDS = {"levels"}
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
    collisions.pay_for_objects(points, points, budget)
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
        values = decode_index(stored, budget)
        collisions.pay_for_table(values, budget)
        column = pd.Series(values)
        is_arrow_decimal = str(stored.get("dtype")).startswith("decimal")
        columns[typed(stored, "name", str)] = column.astype(float) if is_arrow_decimal else column
    return pd.DataFrame(columns) if columns else pd.DataFrame(index=range(1))


def _is_same_by_both_rules(node: Expression) -> bool:
    if isinstance(node, Call):
        return node.function in _SAME_FUNCTIONS and _CHANGED_KEYWORDS.isdisjoint(
            dict(node.keywords)
        )
    return isinstance(node, Column | Constant | Items)


def _rules_may_matter(model: MeanModel, covariates: pd.DataFrame, budget: Budget) -> bool:
    """A quick look, which spares most fits a second learning and two designs."""
    if model.is_constant:
        return False
    right = model.right_side(budget)
    nodes = (node for factor in right.factors.values() for node in nodes_in(factor))
    if not all(map(_is_same_by_both_rules, nodes)):
        return True
    if any(str(x).startswith("__") for levels in model.levels.values() for x in levels.coded):
        return True
    for name, covariate in model.covariates.items():
        if not covariate.is_number and describe(covariates[name], RULES).is_number:  # decimals
            return True
    # A product with whole numbers could overflow.
    in_products = {x.expr for term in right.formula if len(term.factors) > 1 for x in term.factors}
    return any(
        isinstance(node, Column)
        and stand_in in in_products
        and model.covariates[node.name].is_number
        and covariates[node.name].dtype.kind not in "fb"
        for stand_in, node in right.factors.items()
    )


def _distinct_rows(covariates: pd.DataFrame, budget: Budget) -> pd.DataFrame:
    if covariates.shape[1] == 0:
        return covariates
    with budget.giving_memory_back():
        budget.spend(prices.TABLES_TIME + prices.COVARIATE_TIME * covariates.shape[1])
        for _, column in covariates.items():
            if column.dtype == object:
                pay_for_column(column, budget)
        return covariates.drop_duplicates()


def _learnt(formula: str, rows: pd.DataFrame, rules: Rules, budget: Budget) -> MeanModel:
    with budget.giving_memory_back():
        model = MeanModel.learn(formula, rows, rules, budget)
    budget.spend(memory=CHARACTER_MEMORY * sum(map(len, model.terms)))
    return model


def _design(model: MeanModel, rows: pd.DataFrame, budget: Budget) -> Floats:
    with budget.giving_memory_back():
        design = model.design(rows, budget)
    budget.spend(memory=design.nbytes, scratch=_DESIGN_COPIES * design.nbytes)
    return design


def upgraded_mean_model(entry: Any, aliased: Bools, budget: Budget) -> MeanModel:
    """Learn from the stored covariates, by today's rules if they give the fitted design."""
    formula, rows = typed(entry, "mean_formula", str), _covariates(entry, budget)
    # Only centres and knots depend on how often a row occurs.
    if len(rows) > _FEW_ROWS and not _LEARNER.search(formula):
        rows = _distinct_rows(rows, budget)
    model, terms = _learnt(formula, rows, FORMAT_1_RULES, budget), len(aliased)
    require(len(model.terms) == terms, "the number of the mean model's terms")
    if not aliased.any() and not _rules_may_matter(model, rows, budget):
        return replace(model, rules=RULES, aliases=np.zeros((0, terms)))

    distinct = _distinct_rows(rows, budget)
    design = _design(model, distinct, budget)
    with suppress(ValueError):  # If today's rules refuse the formula, the old ones stay.
        current = _learnt(formula, rows, RULES, budget)
        if current.terms == model.terms:
            error = np.abs(_design(current, distinct, budget) - design).max(axis=0)
            model = current if (error <= 1e-12 * np.abs(design).max(axis=0)).all() else model
    budget.spend(prices.NUMBER_TIME * terms**2, prices.NUMBER_MEMORY * terms * int(aliased.sum()))
    if aliased.any():
        budget.spend(FLOP_TIME * _LEAST_SQUARES_FLOPS * (len(design) + terms) * terms**2)
    return model.with_aliases(design, aliased)
