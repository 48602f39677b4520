"""The model for the variables' means: what it learns from the fitted rows, and its design."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ...support.arrays import Bools, Floats
from ...support.wording import listing, quoted
from .bases import Learnt
from .coding import (
    Levels,
    Term,
    TermFactor,
    as_coded,
    categorical_factor,
    column_count,
    design_matrix,
    learn_levels,
    numeric_factor,
)
from .covariates import Covariate, describe, value_of
from .functions import columns_in
from .interpreter import Budget, Interpreter
from .syntax import Column, Expression, abridged, text_of
from .terms import parse_right_side


@dataclass(frozen=True, eq=False)
class MeanModel:
    """A formula's right side with its levels, centres and knots. It holds no row of the data."""

    formula: str
    terms: list[str] = field(default_factory=list)  # the names of the design's columns
    covariates: dict[str, Covariate] = field(default_factory=dict)
    learnt: dict[str, Learnt] = field(default_factory=dict)  # by the text of each call
    levels: dict[str, Levels] = field(default_factory=dict)  # by the text of each factor
    # Combinations of the columns that are zero in all fitted rows, one in each row.
    aliases: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    # For a fit from format 1 whose terms meant something else: ^ is XOR and integers wrap.
    python_rules: bool = False

    @classmethod
    def learn(
        cls,
        formula: str,
        covariates: pd.DataFrame,
        python_rules: bool = False,
        budget: Budget | None = None,
        count: int | None = None,
    ) -> Self:
        """Fix levels, centres and knots. Call `with_aliases` once the design is known."""
        if formula in ("0", "1"):
            return cls(formula, ["Intercept"] * int(formula))
        kinds = {str(name): describe(column, python_rules) for name, column in covariates.items()}
        model = cls(formula, covariates=kinds, python_rules=python_rules)
        budget = budget or Budget()
        _factors(model, covariates, budget, learning=True)
        return replace(model, terms=model.column_names(budget, count))

    def with_aliases(self, design: Floats, aliased: Any) -> Self:
        """Record how the other columns of the fitted design determine the ``aliased`` ones."""
        aliases = np.eye(design.shape[1])[aliased]
        if aliased.any():
            size = np.maximum(np.abs(design).max(axis=0), 1e-300)
            scaled = design / size
            recipes = np.linalg.lstsq(scaled[:, ~aliased], scaled[:, aliased], rcond=1e-13)[0]
            aliases[:, ~aliased] = -recipes.T
            aliases /= np.where(design.any(axis=0), size, 1.0)
        return replace(self, aliases=aliases)

    @property
    def is_constant(self) -> bool:
        return self.formula in ("0", "1")

    def column_names(self, budget: Budget, count: int | None) -> list[str]:
        """Evaluate on no rows, which also shows that all that was learnt is there.

        A file says what ``count`` to expect, so a formula that it does not match ends early.
        """
        if self.is_constant:
            return ["Intercept"] * int(self.formula)
        return self._evaluate(self._no_rows(), budget, count)[1]

    def whole_terms(self) -> list[Term]:
        if self.is_constant:
            return [Term((), [0])] * int(self.formula)
        return self._evaluate(self._no_rows(), Budget())[2]

    def factor_columns(self) -> set[str]:
        """The covariates that are coded by their levels somewhere in the formula."""
        if self.is_constant:
            return set()
        nodes = parse_right_side(self.formula, self.python_rules).factors.values()
        return {name for node in nodes if _key(node) in self.levels for name in columns_in(node)}

    def undetermined(self, design: Floats) -> Bools:
        """The rows whose mean the fitted rows cannot tell."""
        if len(self.aliases) == 0:
            return np.zeros(len(design), bool)
        size = np.abs(design) @ np.abs(self.aliases.T)
        return (np.abs(design @ self.aliases.T) > 1e-6 * np.maximum(size, 1.0)).any(axis=1)

    def _no_rows(self) -> pd.DataFrame:
        kinds = {name: np.int64 if x.is_number else object for name, x in self.covariates.items()}
        return pd.DataFrame({name: np.zeros(0, kind) for name, kind in kinds.items()})

    def design(self, covariates: pd.DataFrame, budget: Budget | None = None) -> Floats:
        if self.is_constant:
            return np.ones((len(covariates), int(self.formula)))
        design, names, _ = self._evaluate(covariates, budget or Budget())
        bad = ~np.isfinite(design).all(axis=0)
        if bad.any():
            raise ValueError(
                f"The term {listing(np.array(names, object)[bad])} of the mean model is missing or "
                "infinite for some rows. Check the covariates, for instance for the logarithm of 0."
            )
        self._require_determined(design, covariates)
        return design

    def _require_determined(self, design: Floats, covariates: pd.DataFrame) -> None:
        if (unknown := self.undetermined(design)).any():
            row = covariates.iloc[[int(unknown.argmax())]]
            values = ", ".join(f"{name} = {quoted(x.iloc[0])}" for name, x in row.items())
            raise ValueError(
                f"Row {listing(row.index)} has {values}, a combination that the fit never saw, so "
                "its mean is unknown. Leave such rows out, or fit without the terms whose "
                "coefficients are NaN."
            )

    def _evaluate(
        self, covariates: pd.DataFrame, budget: Budget, count: int | None = None
    ) -> tuple[Floats, list[str], list[Term]]:
        right = parse_right_side(self.formula, self.python_rules)
        titles = {stand_in: text_of(node) for stand_in, node in right.factors.items()}
        factors = _factors(self, covariates, budget, learning=False)
        if (
            count is not None
            and max(len(titles), column_count(right.formula, factors)) > 2 * count + 20
        ):
            raise ValueError("The mean model has more terms than coefficients.")
        return design_matrix(right.formula, factors, titles, len(covariates), budget)


def _key(node: Expression) -> str:
    return f"`{text_of(node)}`" if isinstance(node, Column) else text_of(node)


def _factors(
    model: MeanModel, covariates: pd.DataFrame, budget: Budget, learning: bool
) -> dict[str, TermFactor]:
    """Evaluate each factor. With ``learning``, fill in the model's levels, centres and knots."""
    right, rules = parse_right_side(model.formula, model.python_rules), model.python_rules
    if absent := [name for name in right.columns if name not in model.covariates]:
        raise ValueError(f"The mean model uses {listing(absent)}, which it has no values for.")
    rows, factors = len(covariates), {}
    budget.spend(rows * len(right.columns))
    columns = {x: value_of(covariates[x], model.covariates[x]) for x in right.columns}
    interpreter = Interpreter(columns, rows, model.learnt, learning, rules, budget)
    for stand_in, node in right.factors.items():
        value, text, bare = interpreter.evaluate(node), text_of(node), isinstance(node, Column)
        coded = as_coded(value, rows)
        if coded is None:
            factors[stand_in] = numeric_factor(value, rows, rules)
            continue
        budget.spend(rows)
        what = f"Column {quoted(text)}" if bare else f"The term {abridged(text)}"
        key = _key(node)
        if learning:
            model.levels[key] = learn_levels(coded, what, rules)
        elif key not in model.levels:
            raise ValueError(f"{what} was numeric in the fit. Convert it to numbers.")
        factors[stand_in] = categorical_factor(stand_in, coded, model.levels[key], what, rules)
    return factors


def orthogonal_basis(design: Floats) -> Floats:
    """A matrix B for which ``design @ B`` has orthogonal columns of mean square 1.

    A term that earlier ones determine gets a row of zeros, much as R's lm gives it NA.
    """
    n, count = design.shape
    recipes, columns, rank = np.zeros((count, count)), np.empty((min(n, count), n)), 0
    for term in range(count):
        column, recipe = design[:, term], np.eye(1, count, term)[0]
        for _ in range(2):
            overlap = columns[:rank] @ column / n
            column, recipe = column - overlap @ columns[:rank], recipe - overlap @ recipes[:rank]
        size = np.sqrt(np.mean(column**2))
        if rank < n and size > 1e-11 * np.sqrt(np.mean(design[:, term] ** 2)):
            recipes[rank], columns[rank], rank = recipe / size, column / size, rank + 1
    return np.ascontiguousarray(recipes[:rank].T)
