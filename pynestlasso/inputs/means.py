"""The model for the variables' means: from covariates to a design matrix."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from .formulas import FUNCTIONS, parse_right_side
from .names import listing, quoted


def _plain(covariates: pd.DataFrame) -> pd.DataFrame:
    """Dtypes that formulaic treats the same way in all versions of pandas."""
    columns = {}
    for name, column in covariates.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            columns[name] = column.cat.remove_unused_categories()
        elif pd.api.types.is_integer_dtype(column):
            columns[name] = column.astype("int64")
        elif pd.api.types.is_bool_dtype(column):
            columns[name] = column.astype(bool)
        elif pd.api.types.is_numeric_dtype(column):
            columns[name] = column.astype("float64")
        else:
            columns[name] = column.astype(object).infer_objects().astype(object)
            if pd.api.types.infer_dtype(column) in ("integer", "floating", "mixed-integer-float"):
                columns[name] = pd.to_numeric(column)
    return pd.DataFrame(columns, index=covariates.index).reset_index(drop=True)


@dataclass(frozen=True, eq=False)
class MeanModel:
    """A formula's right side, with the covariates that fix its levels, centres and knots."""

    formula: str
    covariates: pd.DataFrame

    @property
    def is_constant(self) -> bool:
        return self.formula in ("0", "1")

    @cached_property
    def terms(self) -> list[str]:
        if self.is_constant:
            return ["Intercept"] * int(self.formula)
        return list(self._spec.column_names)

    def design(self, covariates: pd.DataFrame) -> Floats:
        if self.is_constant:
            return np.ones((len(covariates), int(self.formula)))
        return np.asarray(self._evaluate(self._spec, covariates), np.float64)

    @cached_property
    def _spec(self) -> Any:
        formula, names = parse_right_side(self.formula)
        absent = [name for name in names if name not in self.covariates]
        if absent:
            raise ValueError(f"The mean model uses {listing(absent)}, which it has no values for.")
        return self._evaluate(formula, self.covariates).model_spec

    def _evaluate(self, source: Any, covariates: pd.DataFrame) -> Any:
        from formulaic.errors import FormulaicError

        frame = _plain(covariates)
        if source is self.__dict__.get("_spec"):
            self._require_known_levels(frame)
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("ignore", FutureWarning)
                matrix = source.get_model_matrix(frame, context=FUNCTIONS, na_action="ignore")
        except (FormulaicError, TypeError) as error:
            raise ValueError(f"Cannot evaluate the mean model {self.formula!r}: {error}") from None
        bad = matrix.columns[~np.isfinite(np.asarray(matrix, np.float64)).all(axis=0)]
        if len(bad):
            raise ValueError(
                f"The term {listing(bad)} of the mean model is missing or infinite for some rows. "
                "Check the covariates, for instance for the logarithm of 0."
            )
        return matrix

    def _require_known_levels(self, frame: pd.DataFrame) -> None:
        """formulaic would treat an unseen level as the reference level."""
        for term, (_, state) in self._spec.encoder_state.items():
            if "categories" not in state:
                continue
            names = [term] if term in frame else parse_right_side(f"{{{term}}}")[1]
            known = pd.Index(state["categories"])
            if len(names) == 1 and self.covariates[names[0]].isin(known).all():
                unseen = frame[names[0]][~frame[names[0]].isin(known)].unique()
                if len(unseen):
                    raise ValueError(
                        f"Column {quoted(names[0])} has {listing(unseen)}, which the fit never "
                        f"saw, so its mean is unknown. The fitted levels are {listing(known)}."
                    )

    def __getstate__(self) -> dict[str, Any]:
        return {"formula": self.formula, "covariates": self.covariates}


def orthogonal_basis(design: Floats) -> Floats:
    """A matrix B for which ``design @ B`` has orthogonal columns of mean square 1.

    A term that earlier ones determine gets a row of zeros, much as R's lm gives it NA.
    """
    n, count = design.shape
    basis, columns = np.zeros((count, 0)), np.zeros((n, 0))
    for term in range(count):
        column, recipe = design[:, term], np.eye(count)[term]
        for _ in range(2):
            overlap = columns.T @ column / n
            column, recipe = column - columns @ overlap, recipe - basis @ overlap
        size = np.sqrt(np.mean(column**2))
        if size > 1e-11 * np.sqrt(np.mean(design[:, term] ** 2)):
            basis = np.column_stack([basis, recipe / size])
            columns = np.column_stack([columns, column / size])
    return basis
