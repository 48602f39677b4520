"""Fitting and tuning the covariance matrices of a classifier."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.bayes_rule import BayesRule
from ..core.corrected_factor import AnyFactor
from ..core.factor import Factor
from ..core.options import Options
from ..estimation.option_checks import check_options, require_penalty_takes
from ..estimation.steps import choose_setting, fit_model
from ..estimation.tuning.folds import (
    DEFAULT_FOLDS,
    Split,
    TuningFolds,
    folds_from_splits,
    make_splits,
)
from ..estimation.tuning.setting_search import Tuned, tune
from ..estimation.tuning.tuner import Tuner
from ..inputs.dataset import Dataset, make_dataset
from ..inputs.frames.numeric import refuse_columns
from ..penalties.table import PENALTIES
from ..results.single import CovNestResult
from ..support.arguments import one_of
from ..support.arrays import Floats
from ..support.parallel import Workers
from ..support.wording import columns_phrase, quoted
from .error_criterion import ErrorRate, HeldOut
from .labelled import Labelled

# Weak nested penalties classify best, but let some rows run to half the sample size, which is slow
# and makes the error surface rough. Under scoring="error" this is the default max_bandwidth.
LAGS_FOR_CLASSIFYING = 32


class Recipe(NamedTuple):
    pooled: bool
    options: Options
    estimator: Any  # a scikit-learn covariance estimator that takes the place of the options
    scoring: str
    cv: Any


def check_recipe(pooled: bool, given: Mapping[str, Any], weighted: bool) -> Recipe:
    """``given`` holds `covnest`'s options, and perhaps ``scoring`` and ``cv``."""
    own = dict(given)
    scoring = one_of("scoring", own.pop("scoring", "likelihood"), ("likelihood", "error"))
    cv, estimator = own.pop("cv", None), None
    if "center" in own:
        raise TypeError("center does not apply: a classifier always estimates the class means.")
    if hasattr(own.get("penalty"), "fit"):
        estimator = own.pop("penalty")
    options = check_options(own, "A classifier")
    if estimator is not None:
        plain = Options(seed=options.seed, missing="drop" if options.missing == "drop" else "raise")
        used = [
            name for name, x in options.as_arguments().items() if x != plain.as_arguments()[name]
        ]
        used += (
            ["scoring"] * (scoring == "error") + ["cv"] * (cv is not None) + ["weights"] * weighted
        )
        if used:
            raise ValueError(
                f"{used[0]} does not apply to a scikit-learn estimator, which has its own settings."
            )
    require_penalty_takes(options.penalty, {"weights": True if weighted else None})
    if scoring == "error" and options.low_rank is not None:
        raise ValueError(
            'scoring="error" tunes the band alone, so it does not go with low_rank or with a '
            "penalty that implies it. Leave scoring out."
        )
    searched = options.fixed is None and options.grid is None and options.max_bandwidth is None
    if scoring == "error" and searched and PENALTIES[options.penalty].is_nested:
        options = replace(options, max_bandwidth=LAGS_FOR_CLASSIFYING, limit_is_intended=True)
    return Recipe(pooled, options, estimator, scoring, cv)


@contextmanager
def _about_class(label: Any, pooled: bool) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        if pooled:
            raise
        raise ValueError(f"In class {quoted(label)}: {error}") from None


def _require_class_sizes(data: Labelled, least: int, purpose: str) -> None:
    counts = np.bincount(data.codes, minlength=len(data.classes))
    if counts.min() < least:
        raise ValueError(
            f"Class {quoted(data.classes[counts.argmin()])} has {counts.min()} observation(s), "
            f"but {purpose} needs at least {least}. Merge it with another class, or leave it out."
        )


def _require_values_in_each_class(data: Labelled) -> None:
    seen = ~np.isnan(data.table.values)
    for code, label in enumerate(data.classes):
        refuse_columns(
            ~seen[data.codes == code].any(axis=0),
            data.layout.labels,
            ("has", "have"),
            f"no values in class {quoted(label)}, whose mean is therefore unknown. Leave such "
            "columns out with columns=.",
        )


def _datasets(data: Labelled, recipe: Recipe) -> list[Dataset]:
    """One with the classes as its model for the means, or one for each class."""
    missing = recipe.options.missing
    if recipe.pooled:
        name = data.classes.name
        name = name if isinstance(name, str) and name.isidentifier() else "label"
        labels = pd.Categorical.from_codes(data.codes, data.classes.rename(None))
        table = replace(data.table, covariates=pd.DataFrame({name: labels}, data.table.index))
        layout = replace(data.layout, covariates=[name])
        return [make_dataset(table, layout, f"0 + C(`{name}`)", missing)]
    datasets = []
    for code, label in enumerate(data.classes):
        with _about_class(label, False):
            table = data.table.take(np.flatnonzero(data.codes == code))
            datasets.append(make_dataset(table, data.layout, "1", missing))
    return datasets


def _splits(data: Labelled, recipe: Recipe) -> tuple[list[Split], str]:
    _require_class_sizes(data, 2 if recipe.pooled else 3, "cross-validation")
    cv, groups = recipe.cv, data.groups
    if cv is None and not recipe.pooled:
        units = np.arange(len(data.codes)) if groups is None else groups
        fewest = pd.Series(units).groupby(data.codes).nunique().min()
        cv = int(np.clip(fewest, 2, DEFAULT_FOLDS))
    splits, how = make_splits(len(data.codes), cv, groups, recipe.options.seed, data.codes)
    for train, _ in splits:
        _require_class_sizes(data.take(train), 1 if recipe.pooled else 2, "each training fold")
    return splits, how


def _tuning_folds(
    data: Labelled, dataset: Dataset, code: int | None, splits: list[Split], how: str
) -> TuningFolds:
    if code is not None:
        own = data.codes == code
        position = np.cumsum(own) - 1
        splits = [(position[a[own[a]]], position[b[own[b]]]) for a, b in splits if own[b].any()]
        if not splits:
            raise ValueError(
                "cv holds none of it out, so it cannot be tuned. Use stratified folds."
            )
    return TuningFolds(folds_from_splits(dataset.observations, splits), how)


def _choose(
    data: Labelled, datasets: Sequence[Dataset], recipe: Recipe, priors: Floats, workers: Workers
) -> list[Tuned]:
    options = recipe.options
    asked = recipe.cv is not None or recipe.scoring == "error" or options.rule != "min"
    if not (options.needs_tuning or asked):
        return [choose_setting(options, None, workers)] * len(datasets)
    splits, how = _splits(data, recipe)
    chosen, tuners = [], []
    for code, dataset in enumerate(datasets):
        with _about_class(data.classes[code], recipe.pooled):
            tuning = _tuning_folds(data, dataset, None if recipe.pooled else code, splits, how)
            if recipe.scoring == "likelihood":
                chosen.append(choose_setting(options, tuning, workers))
            elif len(tuning.folds.train) < len(splits):
                raise ValueError("a fold holds none of it out. Use fewer folds.")
            else:
                tuners.append(Tuner(tuning.folds, options, workers))
    if not tuners:
        return chosen
    held_out = [HeldOut(data.table.values[t], data.codes[t], data.weights[t]) for _, t in splits]
    criterion = ErrorRate(tuners, [dataset.basis for dataset in datasets], held_out, priors)
    return [tune(tuners, criterion, options, how)] * len(datasets)


def _fit_estimator(estimator: Any, dataset: Dataset) -> tuple[Any, Floats, AnyFactor]:
    from sklearn.base import clone

    rows = dataset.observations
    fitted = clone(estimator).fit(rows.residuals(rows.centre))
    if not hasattr(fitted, "covariance_"):
        raise TypeError(
            f"penalty={estimator!r} is not a covariance estimator: it has no covariance_."
        )
    factor = Factor.from_covariance(np.asarray(fitted.covariance_, float))
    if (factor.variance <= 2e-10 * np.diag(fitted.covariance_)).any():
        raise ValueError(f"penalty={estimator!r} gave a singular matrix. Use one that regularises.")
    return fitted, dataset.basis @ rows.centre, factor


def train(
    data: Labelled, recipe: Recipe, priors: Floats, workers: Workers, call: str
) -> tuple[BayesRule, list[Any]]:
    """The rule, and the covariance fits behind it."""
    if not recipe.pooled:
        _require_class_sizes(data, 2, "a covariance matrix of its own")
    if recipe.options.missing == "em":
        _require_values_in_each_class(data)
    datasets = _datasets(data, recipe)
    for dataset in (x for x in datasets if x.rare is not None):
        names = columns_phrase(data.layout.labels[dataset.coverage.rare[:, 0]], "has", "have")
        raise ValueError(
            f"{names} too few values to classify by. Leave such columns out with columns=."
        )
    settings = (
        [] if recipe.estimator is not None else _choose(data, datasets, recipe, priors, workers)
    )
    fits, means, factors, t_dfs = [], [], [], []
    for code, dataset in enumerate(datasets):
        with _about_class(data.classes[code], recipe.pooled):
            if recipe.estimator is not None:
                (fit, mean, factor), t_df = _fit_estimator(recipe.estimator, dataset), None
            else:
                model = fit_model(dataset, recipe.options, settings[code], workers, call)
                fit, mean = CovNestResult(model, dataset), model.coefficients
                factor, t_df = model.scale_factor, model.estimate.t_df
        fits.append(fit)
        means.append(mean)
        factors.append(factor)
        t_dfs.append(t_df)
    return BayesRule(np.vstack(means), factors, t_dfs, priors), fits
