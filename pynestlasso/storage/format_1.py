"""Lifting what format 1 stored differently: the options, and the covariates in place of a model."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.formulas.bases import LEARNERS
from ..inputs.formulas.covariates import describe
from ..inputs.formulas.format_1_rules import FORMAT_1_RULES
from ..inputs.formulas.functions import CONTRASTS, basis_columns_in, nodes_in
from ..inputs.formulas.mean_model import MeanModel
from ..inputs.formulas.rules import RULES
from ..inputs.formulas.syntax import Column, Constant, Expression, FunctionCall, Items
from ..inputs.formulas.terms import parse_right_side
from ..support.arrays import Bools
from .archive import Archive
from .fields import count, require, typed
from .index_json import decode_index, index_length
from .label_json import encode_label
from .mean_model_json import encode_mean_model

# The penalties whose one parameter is a bandwidth, and the one that has a criterion.
_BANDED, _WITH_CRITERION = ("band", "cov-band", "cov-taper"), "band-smooth"
_FEW_ROWS = 2_000  # Going through this many takes less time than finding the distinct ones.
# These give the same by Python's rules and by today's, unless they have these keywords.
_SAME_FUNCTIONS = {"C", "center", "scale", "standardize", "bs", "cr", "cs", "cc", "c", *CONTRASTS}
_CHANGED_KEYWORDS = {"levels"}
_LEARNER = re.compile(rf"\b(?:{'|'.join(LEARNERS)})\s*\(")


def _lifted_options(stored: Any) -> dict[str, Any]:
    """Format 1 kept the points that lam and bandwidth stood for, and always a criterion."""
    options = dict(stored)
    fixed, grid, bandwidths, _ = (
        options.pop(name) for name in ("fixed", "grid", "bandwidths", "limit_is_intended")
    )

    def value(point: list[Any]) -> Any:
        return encode_label(point[0] if len(point) == 1 else tuple(point))

    options |= {"lam": None, "bandwidth": bandwidths and {"grid": bandwidths}}
    given = value(fixed) if fixed else grid and {"grid": list(map(value, grid))}
    options["bandwidth" if options["penalty"] in _BANDED else "lam"] = given
    if isinstance(options["smooth"], list):
        options["smooth"] = encode_label(tuple(options["smooth"]))
    return options if options["penalty"] == _WITH_CRITERION else options | {"criterion": None}


def _covariates(entry: Any) -> pd.DataFrame:
    rows, columns = count(entry, "nobs"), {}
    for stored in typed(entry, "covariates", list):
        require(index_length(stored, nested=True) == rows, "the length of a covariate")
        column = pd.Series(decode_index(stored))
        is_arrow_decimal = str(stored.get("dtype")).startswith("decimal")
        columns[typed(stored, "name", str)] = column.astype(float) if is_arrow_decimal else column
    return pd.DataFrame(columns) if columns else pd.DataFrame(index=range(1))


def _is_same_by_both_rules(node: Expression) -> bool:
    if isinstance(node, FunctionCall):
        return node.function in _SAME_FUNCTIONS and _CHANGED_KEYWORDS.isdisjoint(
            dict(node.keywords)
        )
    return isinstance(node, Column | Constant | Items)


def _rules_may_matter(model: MeanModel, covariates: pd.DataFrame) -> bool:
    """A quick look, which spares most fits a second learning and two designs."""
    if model.is_constant:
        return False
    right = model.right_side()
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


def _distinct_rows(covariates: pd.DataFrame) -> pd.DataFrame:
    return covariates.drop_duplicates() if covariates.shape[1] else covariates


def _mean_model(formula: str, rows: pd.DataFrame, aliased: Bools) -> MeanModel:
    """Learn from the stored covariates, by today's rules if they give the fitted design."""
    # Only centres and knots depend on how often a row occurs.
    if len(rows) > _FEW_ROWS and not _LEARNER.search(formula):
        rows = _distinct_rows(rows)
    model, terms = MeanModel.learn(formula, rows, FORMAT_1_RULES), len(aliased)
    require(len(model.terms) == terms, "the number of the mean model's terms")
    if not aliased.any() and not _rules_may_matter(model, rows):
        return replace(model, rules=RULES, aliases=np.zeros((0, terms)))

    distinct = _distinct_rows(rows)
    design = model.design(distinct)
    with suppress(ValueError):  # If today's rules refuse the formula, the old ones stay.
        current = MeanModel.learn(formula, rows)
        if current.terms == model.terms:
            error = np.abs(current.design(distinct) - design).max(axis=0)
            model = current if (error <= 1e-12 * np.abs(design).max(axis=0)).all() else model
    return model.with_aliases(design, aliased)


def _aliased_terms(archive: Archive, i: int) -> Bools:
    return np.isnan(archive.array(f"{i}/coefficients", (None, None))[:, 0])


def count_cells(fit: Any, archive: Archive, i: int) -> int:
    """The rows, times the columns of the design and of all the steps that lead to it."""
    formula = typed(fit, "mean_formula", str)
    if formula in ("0", "1"):
        return 0
    factors = parse_right_side(formula, FORMAT_1_RULES).factors.values()
    steps = sum(basis_columns_in(x) + len(list(nodes_in(x))) for x in factors)
    return count(fit, "nobs") * (len(_aliased_terms(archive, i)) + steps)


def lift_fit(fit: Any, archive: Archive, i: int) -> None:
    model = _mean_model(fit["mean_formula"], _covariates(fit), _aliased_terms(archive, i))
    archive.add(f"{i}/aliases", model.aliases)
    stored = typed(fit, "options", dict)
    fit["limit_is_intended"] = stored["limit_is_intended"]
    fit |= {"options": _lifted_options(stored), "mean_model": encode_mean_model(model)}
