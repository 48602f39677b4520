"""A fit to rows that stand in for a covariance matrix, rid of all that is theirs alone."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg

from ..inputs.covariance_matrix import GivenMatrix, read_means
from ..inputs.notes import note
from ..penalties.penalty import Penalty
from .model import Model

_OF_ROWS = ("validation", "groups", "subject", "time", "time_order", "by", "weights")
# What each of these options may be for a matrix.
_WITHOUT_ROWS: dict[str, tuple[Any, ...]] = {
    "center": (True,),
    "missing": ("raise",),
    "outliers": (None, "ignore"),
    "constant": ("raise",),
    "family": ("gaussian",),
}


def refuse_what_needs_rows(arguments: Mapping[str, Any], penalty: Penalty) -> None:
    if arguments["x"] is not None or arguments["data"] is not None:
        raise TypeError("Give either the data or covariance=, and not both.")
    refused = [f"{name}=" for name in _OF_ROWS if arguments[name] is not None]
    for name, allowed in _WITHOUT_ROWS.items():
        value = arguments[name]
        if (value.lower() if isinstance(value, str) else value) not in allowed:
            refused.append(f'{name}="{value}"' if isinstance(value, str) else f"{name}={value}")
    if "weights" not in penalty.takes:  # It has more of the rows than their cross-products.
        refused.append(f'penalty="{arguments["penalty"]}"')
    if not (arguments["cv"] is None or isinstance(arguments["cv"], int | np.integer)):
        refused.append("Any cv= but a number of folds")
    if refused:
        raise ValueError(
            f"{refused[0]} needs the observations themselves, and a covariance matrix does not "
            "have them. Leave it out, or fit the rows."
        )


def as_from_matrix(model: Model, matrix: GivenMatrix, mean: Any) -> Model:
    p, n, checks = len(model.labels), model.nobs, model.checks
    means = np.full(p, np.nan) if mean is None else read_means(mean, model.labels)
    assert checks is not None
    if checks.is_held_out:  # Those rows were made up, so the matrix's own component is shown.
        value, vector = linalg.eigh(matrix.covariance, subset_by_index=(p - 1, p - 1))
        fitted = (vector * model.scale_factor.covariance_times(vector)).sum()
        checks = checks._replace(
            fitted=np.array([checks.fitted[0], fitted]),
            sample=np.array([checks.sample[0], value[0] * (n - 1) / n]),
            is_held_out=False,
        )
    coefficients, notes = np.nan_to_num(means)[None], [*model.layout.notes, *matrix.notes]
    if np.allclose(np.diag(matrix.covariance), 1.0) and not np.allclose(coefficients, 0.0):
        notes.append(note("means of correlations"))
    return replace(
        model,
        from_matrix=True,
        mean=means,
        coefficients=coefficients,
        estimate=replace(model.estimate, coefficients=coefficients),
        layout=replace(model.layout, notes=notes),
        checks=checks._replace(neighbours=0.0),
    )
