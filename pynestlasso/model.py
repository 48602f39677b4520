"""A fitted model with its labels: all that a result shows and a saved file holds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .arrays import Floats
from .fitting import Estimate, fit
from .inputs.dataset import Dataset
from .inputs.means import MeanModel
from .inputs.tables import Layout
from .observations import Observations
from .options import Options, Setting
from .parallel import Workers
from .tuning.folds import Plan, folds_from_splits, make_splits
from .tuning.record import CVResult
from .tuning.search import tune
from .tuning.tuner import Deviance, Tuner


@dataclass(frozen=True, eq=False)
class Model:
    call: str
    options: Options
    setting: Setting
    cv: CVResult | None
    estimate: Estimate
    layout: Layout
    mean_model: MeanModel
    coefficients: Floats  # (terms, p); NaN for a term that others determine
    mean: Floats
    nobs: int
    n_dropped: int
    n_gaps: int
    weighted: bool
    grouped: bool
    index: pd.Index | None  # of the observations; kept only to label their t weights


def cross_validation_plan(data: Observations, cv: Any, groups: Any, seed: int | None) -> Plan:
    splits, description = make_splits(data.n, cv, groups, seed)
    return Plan(folds_from_splits(data, splits), description)


def choose_setting(
    options: Options, plan: Plan | None, workers: Workers
) -> tuple[Setting, CVResult | None]:
    """Tune by held-out likelihood; without a plan, the options fix everything."""
    if plan is None:
        assert options.fixed is not None and options.smooth != "auto"
        return Setting(options.fixed, options.smooth), None
    tuner = Tuner(plan.folds, options, workers)
    return tune([tuner], Deviance(tuner), options, plan.description)


def fit_model(
    dataset: Dataset,
    options: Options,
    setting: Setting,
    cv: CVResult | None,
    workers: Workers,
    call: str,
) -> Model:
    data = dataset.observations
    estimate = fit(data, options, setting, workers)
    coefficients = dataset.basis @ estimate.coefficients
    coefficients[~dataset.basis.any(axis=1)] = np.nan
    average = data.row_weights() @ data.row_design() / data.row_weights().sum()
    return Model(
        call=call,
        options=options,
        setting=setting,
        cv=cv,
        estimate=estimate,
        layout=dataset.layout,
        mean_model=dataset.mean_model,
        coefficients=coefficients,
        mean=average @ estimate.coefficients,
        nobs=data.n,
        n_dropped=dataset.n_dropped,
        n_gaps=dataset.n_gaps,
        weighted=data.weights is not None,
        grouped=dataset.groups is not None,
        index=dataset.index if options.family == "t" else None,
    )


def _shown(value: Any) -> str:
    shape = getattr(value, "shape", ())
    if shape and (len(shape) > 1 or shape[0] > 6 or not isinstance(value, np.ndarray)):
        return f"<{type(value).__name__} {' x '.join(map(str, shape))}>"
    text = " ".join(repr(value.tolist() if isinstance(value, np.generic) else value).split())
    if len(text) <= 60:
        return text
    return f"{text[:56]}...{text[-1]}" if isinstance(value, str) else f"<{type(value).__name__}>"


def describe_call(name: str, first: Any, arguments: Mapping[str, Any], defaults: Any) -> str:
    """The call as the user made it, with data abridged and defaults left out."""
    shown = [] if first is None else [_shown(first)]
    for argument, value in arguments.items():
        default = (defaults or {}).get(argument)
        if value is not default and not (isinstance(value, str | int) and value == default):
            shown.append(f"{argument}={_shown(value)}")
    return f"{name}({', '.join(shown)})"
