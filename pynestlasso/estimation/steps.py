"""The steps from a data set to its model: make folds, choose a setting, and fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.observations import Observations
from ..core.options import Options, Setting
from ..core.roots import suits_blocks
from ..inputs.dataset import Dataset, make_dataset, mean_formula
from ..inputs.frames.layout import Layout, Table
from ..support.arrays import Floats
from ..support.lazy import gathered
from ..support.parallel import Workers
from ..support.wording import columns_phrase
from .checks.compare import check_fit
from .coefficient_errors import coefficient_errors
from .collapse import least_variances
from .estimate import Estimate
from .fitting import fit
from .model import Model
from .outliers.repair import check_outliers, repairs_by_em
from .rare_columns import with_rare_columns
from .tuning.folds import TuningFolds, folds_from_splits, make_splits, validation_folds
from .tuning.setting_search import ChosenSetting, tune
from .tuning.stretches import on_columns, sampled_columns, scaled_up
from .tuning.tuner import Deviance, Tuner

# Tuning's share of the progress bar; the final fit has the rest. A plain search is the shortest.
PLAIN_TUNING_PROGRESS, TUNING_PROGRESS = 0.6, 0.9


def cross_validation_folds(
    data: Observations, cv: Any, groups: Any, seed: int | None
) -> TuningFolds:
    splits, splitting = make_splits(data.n, cv, groups, seed)
    return TuningFolds(folds_from_splits(data, splits), splitting)


def choose_setting(
    options: Options, tuning: TuningFolds | None, workers: Workers, is_brief: bool = False
) -> ChosenSetting:
    """Tune by held-out likelihood; without a tuning, the options fix everything."""
    if tuning is None:
        assert options.fixed is not None and options.smooth != "auto" and options.low_rank != "auto"
        return ChosenSetting(
            Setting(options.fixed, options.smooth, options.low_rank, options.penalty)
        )
    if (columns := sampled_columns(tuning, options)) is not None:
        chosen = choose_setting(options, on_columns(tuning, columns), workers, is_brief)
        return scaled_up(chosen, tuning.folds.pieces[0].p / len(columns))
    share = PLAIN_TUNING_PROGRESS if options.scans_plainly else TUNING_PROGRESS
    with workers.progress.step(share, "tuning"):
        tuner = Tuner(tuning.folds, options, workers, is_brief)
        return tune([tuner], Deviance(tuner), options, tuning.splitting)


def labelled_model(
    dataset: Dataset, options: Options, chosen: ChosenSetting, estimate: Estimate, call: str
) -> Model:
    """The estimate with its labels, and its means in the terms of the user's formula."""
    data = dataset.observations
    if dataset.rare is not None:
        estimate = with_rare_columns(estimate, dataset.rare, dataset.coverage.rare[:, 0])
    coefficients = dataset.basis @ estimate.coefficients
    # A term that the others determine has no coefficient of its own.
    coefficients[~dataset.basis.any(axis=1)] = np.nan
    average = data.row_weights() @ data.row_design() / data.row_weights().sum()
    mean = average @ estimate.coefficients
    if len(dataset.coverage.open_variables):
        # Missing values can leave a variable's mean undetermined at the average covariates.
        in_terms = np.linalg.lstsq(dataset.basis.T, average, rcond=None)[0]
        mean[dataset.coverage.unknown_means(in_terms[None], len(mean))[0]] = np.nan
    return Model(
        call=call,
        options=options,
        setting=chosen.setting,
        cv=chosen.record,
        gain=chosen.gain,
        estimate=estimate,
        layout=dataset.layout,
        mean_model=dataset.mean_model,
        coefficients=coefficients,
        mean=mean,
        coverage=dataset.coverage,
        errors=None if dataset.mean_model.is_constant else coefficient_errors(dataset, estimate),
        n_weightless=dataset.n_weightless,
        nobs=data.n,
        n_dropped=dataset.n_dropped,
        n_missing=dataset.n_missing,
        weighted=data.weights is not None,
        grouped=dataset.groups is not None,
        index=dataset.index if options.family == "t" else None,
    )


def tuning_folds(
    dataset: Dataset, validation: Observations | None, options: Options, cv: Any
) -> TuningFolds | None:
    """The folds to score on, or None if there is nothing to tune and no scores were asked for."""
    data = dataset.observations
    if validation is not None:
        return validation_folds(data, validation, options.rule)
    if options.needs_tuning or cv is not None or options.rule != "min":
        splits = dataset.rows.on_kept_rows(cv)
        return cross_validation_folds(data, splits, dataset.groups, options.seed)
    return None


def _collapse_text(dataset: Dataset, estimate: Estimate) -> str:
    labels = dataset.layout.labels[dataset.fitted_columns]
    tied = labels[estimate.variance < least_variances(dataset.observations)]
    cause = "Many rows are equal, or equal to their fitted means"
    if 0 < len(tied) < len(labels):
        cause = f"{columns_phrase(tied, 'has', 'have')} one value in most rows"
    return (
        f'family="t" has no fit to these data. {cause}, so the likelihood grows without bound as '
        'the scale shrinks to zero. Use family="gaussian", or fix a larger t_df.'
    )


def tune_and_fit(
    dataset: Dataset, held_out: Table | None, options: Options, cv: Any, workers: Workers, call: str
) -> tuple[Model, Dataset]:
    """The model, and the data that it was fitted to, which may have been repaired."""
    data = dataset.observations
    if options.low_rank is not None and not suits_blocks(data.values):
        data = replace(data, values=gathered(data.values, "The low-rank part"))
        dataset = replace(dataset, observations=data)
    validation = None if held_out is None else dataset.held_out(held_out, options.missing)
    by_em = repairs_by_em(options)
    dataset, validation, outliers = check_outliers(dataset, validation, options, workers, by_em)
    folds = tuning_folds(dataset, validation, options, cv)
    chosen = choose_setting(options, folds, workers)
    with workers.progress.step(1.0, "fitting"):
        estimate = fit(dataset.observations, options, chosen.setting, workers)
    if estimate.em_status == "collapsed":
        raise ValueError(_collapse_text(dataset, estimate))
    model = labelled_model(dataset, options, chosen, estimate, call)
    checks = check_fit(
        dataset.observations, dataset.groups, estimate, dataset.n_missing > 0, workers
    )
    checks = checks._replace(far_variables=dataset.fitted_columns[checks.far_variables])
    return replace(model, outliers=outliers, checks=checks), dataset


def fit_arrays(values: Floats, validation: Floats | None, options: Options) -> Model:
    """Fit on the calling thread, and warn of nothing."""
    layout = Layout(pd.RangeIndex(values.shape[1]), named=False)
    held_out = None if validation is None else layout.read(validation)
    means = mean_formula(None, options.center)
    dataset = make_dataset(layout.read(values), layout, means, options.missing)
    options = replace(options, outliers=options.outliers or "ignore")
    with Workers(1) as workers:
        return tune_and_fit(dataset, held_out, options, None, workers, "")[0]
