"""The covariance fits of a classifier: tuned, on all rows, and on the training part of a fold."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.corrected_factor import AnyFactor
from ..core.factor import Factor
from ..core.observations import Observations, solve_normal_equations
from ..core.options import Options
from ..estimation.fitting import Estimate, expected_data, fit, needs_em
from ..estimation.option_checks import check_options
from ..estimation.steps import choose_setting, labelled_model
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
from .bayes_rule import BayesRule
from .blended_rule import BlendedRule, Member, robust_root, spectrum_of, target_of
from .constant_columns import ConstantColumns, estimate_of_no_columns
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
        return [make_dataset(table, layout, f"0 + C(`{name}`)", missing, allow_constant=True)]
    datasets = []
    for code, label in enumerate(data.classes):
        with _about_class(label, False):
            table = data.table.take(np.flatnonzero(data.codes == code))
            datasets.append(make_dataset(table, data.layout, "1", missing, allow_constant=True))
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
    data: Labelled, rows: Observations, code: int | None, splits: list[Split], how: str
) -> TuningFolds:
    if code is not None:
        own = data.codes == code
        position = np.cumsum(own) - 1
        splits = [(position[a[own[a]]], position[b[own[b]]]) for a, b in splits if own[b].any()]
        if not splits:
            raise ValueError(
                "cv holds none of it out, so it cannot be tuned. Use stratified folds."
            )
    return TuningFolds(folds_from_splits(rows, splits), how)


def _options_for(constant: ConstantColumns, recipe: Recipe) -> Options:
    """If no column varies, there is nothing for a penalty to do."""
    if not constant.marked.all():
        return recipe.options
    return check_options({"penalty": "diagonal", "missing": recipe.options.missing}, "A classifier")


def choose_settings(
    data: Labelled,
    datasets: Sequence[Dataset],
    constants: Sequence[ConstantColumns],
    recipe: Recipe,
    priors: Floats,
    workers: Workers,
) -> list[ChosenSetting]:
    options = recipe.options
    asked = recipe.cv is not None or recipe.scoring == "error" or options.rule != "min"
    if not (options.needs_tuning or asked):
        return [choose_setting(_options_for(x, recipe), None, workers) for x in constants]
    splits, how = class_splits(data, recipe)
    chosen, tuners = [], []
    for code, (dataset, constant) in enumerate(zip(datasets, constants, strict=True)):
        if constant.marked.all():
            chosen.append(choose_setting(_options_for(constant, recipe), None, workers))
            continue
        with (
            _about_class(data.classes[code], recipe.pooled),
            workers.progress.step(1 / (len(datasets) - code)),
        ):
            rows = constant.left_out_of(dataset.observations)
            tuning = _tuning_folds(data, rows, None if recipe.pooled else code, splits, how)
            if recipe.scoring == "likelihood":
                chosen.append(choose_setting(options, tuning, workers))
            elif len(tuning.folds.train) < len(splits):
                raise ValueError("a fold holds none of it out. Use fewer folds.")
            else:
                tuners.append(Tuner(tuning.folds, options, workers))
    if not tuners:
        return chosen
    held_out = [HeldOut(data.table.values[t], data.codes[t], data.weights[t]) for _, t in splits]
    criterion = ErrorRate(
        tuners, [dataset.basis for dataset in datasets], constants, held_out, priors
    )
    with workers.progress.step(0.9, "tuning"):
        return [tune(tuners, criterion, options, how)] * len(datasets)


def _fit_estimator(estimator: Any, rows: Observations) -> tuple[Any, Estimate]:
    from sklearn.base import clone

    if rows.p == 0:
        return clone(estimator), estimate_of_no_columns(len(rows.centre))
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
    variance, no_status = np.square(rows.residuals(means)).mean(axis=0), np.zeros(rows.p, np.int64)
    return fitted, Estimate(factor, means, variance, variance, no_status, 0.0, np.nan)


def _fit_covariance(
    rows: Observations,
    basis: Floats,
    constant: ConstantColumns,
    recipe: Recipe,
    tuned: ChosenSetting | None,
    workers: Workers,
    quick: bool = False,
) -> tuple[Any, Estimate]:
    """The fitted scikit-learn estimator, which has no ``tuned``, or None; and the estimate."""
    fitted, varying = None, constant.left_out_of(rows)
    if tuned is None:
        fitted, estimate = _fit_estimator(recipe.estimator, varying)
    elif varying.p == 0:
        estimate = estimate_of_no_columns(len(rows.centre))
    else:
        estimate = fit(varying, recipe.options, tuned.setting, workers, quick)
    return fitted, constant.put_in_estimate(estimate, rows, basis)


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


def fit_all_rows(
    data: Labelled,
    datasets: Sequence[Dataset],
    constants: Sequence[ConstantColumns],
    recipe: Recipe,
    settings: Sequence[ChosenSetting | None],
    workers: Workers,
    call: str,
) -> tuple[list[Any], list[ClassFit]]:
    """What users get for each covariance, and what the rule needs."""
    results, fits = [], []
    for code, (dataset, constant, tuned) in enumerate(
        zip(datasets, constants, settings, strict=True)
    ):
        rows, basis = dataset.observations, dataset.basis
        with (
            _about_class(data.classes[code], recipe.pooled),
            workers.progress.step(1 / (len(datasets) - code), "fitting"),
        ):
            result, estimate = _fit_covariance(rows, basis, constant, recipe, tuned, workers)
        if tuned is not None:
            model = labelled_model(dataset, _options_for(constant, recipe), tuned, estimate, call)
            result = CovNestResult(model, dataset)
        results.append(result)
        fits.append(_class_fit(rows, estimate, basis, recipe))
    return results, fits


def fit_some_rows(
    codes: Ints,
    datasets: Sequence[Dataset],
    constants: Sequence[ConstantColumns],
    recipe: Recipe,
    settings: Sequence[ChosenSetting | None],
    chosen: Ints,
) -> list[ClassFit]:
    fits = []
    with Workers(1) as workers:
        for code, (dataset, constant, tuned) in enumerate(
            zip(datasets, constants, settings, strict=True)
        ):
            own = np.ones(len(codes), bool) if recipe.pooled else codes == code
            rows = dataset.observations.take((np.cumsum(own) - 1)[chosen[own[chosen]]])
            _, estimate = _fit_covariance(
                rows, dataset.basis, constant, recipe, tuned, workers, quick=True
            )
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
