"""The covariance fits of a classifier: tuned, on all rows, and on the training part of a fold."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.bayes_rule import BayesRule
from ..core.blended_rule import BlendedRule, Member, robust_root, spectrum_of, target_of
from ..core.corrected_factor import AnyFactor
from ..core.factor import Factor
from ..core.observations import Observations, solve_normal_equations
from ..estimation.fitting import Estimate, expected_data, fit, needs_em
from ..estimation.steps import choose_setting, fit_model
from ..estimation.tuning.folds import (
    DEFAULT_FOLDS,
    Split,
    TuningFolds,
    folds_from_splits,
    make_splits,
)
from ..estimation.tuning.setting_search import ChosenSetting, tune
from ..estimation.tuning.tuner import Tuner
from ..inputs.dataset import Dataset, make_dataset
from ..inputs.frames.numeric import refuse_columns
from ..results.single import CovNestResult
from ..support.arrays import Floats, Ints
from ..support.parallel import Workers
from ..support.wording import columns_phrase, quoted
from .error_criterion import ErrorRate, HeldOut
from .labelled import Labelled
from .recipe import Recipe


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


def class_datasets(data: Labelled, recipe: Recipe) -> list[Dataset]:
    """One with the classes as its model for the means, or one for each class."""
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
    return datasets


def _datasets(data: Labelled, recipe: Recipe) -> list[Dataset]:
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


def class_splits(data: Labelled, recipe: Recipe) -> tuple[list[Split], str]:
    _require_class_sizes(data, 2 if recipe.pooled else 3, "cross-validation")
    cv, groups = recipe.cv, data.groups
    if cv is None and not recipe.pooled:
        units = np.arange(len(data.codes)) if groups is None else groups
        fewest = pd.Series(units).groupby(data.codes).nunique().min()
        cv = int(np.clip(fewest, 2, DEFAULT_FOLDS))
    splits, how = make_splits(len(data.codes), cv, groups, recipe.options.seed, data.codes)
    for train, _ in splits:
        absent = np.setdiff1d(data.codes, data.codes[train])
        if len(absent) and groups is not None:
            raise ValueError(
                f"All groups of class {quoted(data.classes[absent[0]])} fall in one fold, so the "
                "others cannot learn it. Each class needs rows from at least two groups."
            )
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


def choose_settings(
    data: Labelled, datasets: Sequence[Dataset], recipe: Recipe, priors: Floats, workers: Workers
) -> list[ChosenSetting]:
    options = recipe.options
    asked = recipe.cv is not None or recipe.scoring == "error" or options.rule != "min"
    if not (options.needs_tuning or asked):
        return [choose_setting(options, None, workers)] * len(datasets)
    splits, how = class_splits(data, recipe)
    chosen, tuners = [], []
    for code, dataset in enumerate(datasets):
        with (
            _about_class(data.classes[code], recipe.pooled),
            workers.progress.step(1 / (len(datasets) - code)),
        ):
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
    with workers.progress.step(0.9, "tuning"):
        return [tune(tuners, criterion, options, how)] * len(datasets)


def _fit_estimator(estimator: Any, rows: Observations) -> tuple[Any, Floats, Factor]:
    from sklearn.base import clone

    design = rows.row_design()
    means = rows.centre + solve_normal_equations(
        design.T @ design, design.T @ rows.residuals(rows.centre)
    )
    fitted = clone(estimator).fit(rows.residuals(means))
    if not hasattr(fitted, "covariance_"):
        raise TypeError(
            f"penalty={estimator!r} is not a covariance estimator: it has no covariance_."
        )
    factor = Factor.from_covariance(np.asarray(fitted.covariance_, float))
    if (factor.variance <= 2e-10 * np.diag(fitted.covariance_)).any():
        raise ValueError(f"penalty={estimator!r} gave a singular matrix. Use one that regularises.")
    return fitted, means, factor


class ClassFit(NamedTuple):
    """One covariance, with the rows that it was fitted to."""

    rows: Observations  # completed, if they have gaps or heavy tails
    coefficients: Floats
    basis: Floats
    factor: AnyFactor
    t_df: float | None
    variance: Floats


def _class_fit(rows: Observations, estimate: Estimate, basis: Floats, recipe: Recipe) -> ClassFit:
    if recipe.averages and needs_em(rows, recipe.options):
        rows = expected_data(rows, estimate)
    return ClassFit(
        rows, estimate.coefficients, basis, estimate.whole, estimate.t_df, estimate.variance
    )


def _by_estimator(recipe: Recipe, rows: Observations, basis: Floats) -> tuple[Any, ClassFit]:
    fitted, means, factor = _fit_estimator(recipe.estimator, rows)
    return fitted, ClassFit(
        rows, means, basis, factor, None, np.square(rows.residuals(means)).mean(axis=0)
    )


def fit_all_rows(
    data: Labelled,
    datasets: Sequence[Dataset],
    recipe: Recipe,
    settings: Sequence[ChosenSetting],
    workers: Workers,
    call: str,
) -> tuple[list[Any], list[ClassFit]]:
    """What users get for each covariance, and what the rule needs."""
    results, fits = [], []
    for code, dataset in enumerate(datasets):
        with (
            _about_class(data.classes[code], recipe.pooled),
            workers.progress.step(1 / (len(datasets) - code)),
        ):
            if recipe.estimator is not None:
                result, own = _by_estimator(recipe, dataset.observations, dataset.basis)
            else:
                model = fit_model(dataset, recipe.options, settings[code], workers, call)
                result = CovNestResult(model, dataset)
                own = _class_fit(dataset.observations, model.estimate, dataset.basis, recipe)
        results.append(result)
        fits.append(own)
    return results, fits


def fit_some_rows(
    codes: Ints,
    datasets: Sequence[Dataset],
    recipe: Recipe,
    settings: Sequence[ChosenSetting],
    chosen: Ints,
) -> list[ClassFit]:
    fits = []
    with Workers(1) as workers:
        for code, dataset in enumerate(datasets):
            own = np.ones(len(codes), bool) if recipe.pooled else codes == code
            rows = dataset.observations.take((np.cumsum(own) - 1)[chosen[own[chosen]]])
            if recipe.estimator is not None:
                fits.append(_by_estimator(recipe, rows, dataset.basis)[1])
            else:
                estimate = fit(rows, recipe.options, settings[code].setting, workers, quick=True)
                fits.append(_class_fit(rows, estimate, dataset.basis, recipe))
    return fits


def rule_from(fits: Sequence[ClassFit], priors: Floats, members: Sequence[Member]) -> BlendedRule:
    means = np.vstack([x.basis @ x.coefficients for x in fits])
    base = BayesRule(means, [x.factor for x in fits], [x.t_df for x in fits], priors)
    variances = np.average(
        [x.variance for x in fits], 0, [x.rows.row_weights().sum() for x in fits]
    )
    targets = sorted({member.target for member in members if member.source == "robust"})
    roots = [robust_root(x.rows, x.coefficients, variances) for x in fits] if targets else []
    spectra = {x: [spectrum_of(root, target_of(x, variances)) for root in roots] for x in targets}
    return BlendedRule(base, variances, spectra, members)
