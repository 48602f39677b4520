"""Generalised least squares and a covariance fit to its residuals, in turn.

With X[i], y[i] and w[i] the design, responses and weight of subject i, a round is::

    C = the covariance fit to the residuals y - X b
    b = inv(sum(w[i] X[i]' inv(C[i]) X[i])) sum(w[i] X[i]' inv(C[i]) y[i])

where C[i] is C at the times that the subject has. Without a penalty both halves raise the
likelihood, and this is the iterated GLS of Oberhofer and Kmenta (1974). The start, the tuning and
the rule for stopping are this package's own. The penalty is tuned once, on the first residuals.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.observations import Observations
from ..core.options import Options, Setting
from ..estimation.fitting import (
    PILOT_BANDWIDTH,
    PILOT_DOF_PER_LAG,
    Estimate,
    fit,
    log_likelihood,
    loose_em_fit,
)
from ..estimation.rare_columns import with_rare_columns
from ..estimation.steps import choose_setting
from ..estimation.tuning.folds import TuningFolds, folds_from_splits
from ..estimation.tuning.setting_search import ChosenSetting
from ..inputs.dataset import Dataset
from ..inputs.formulas.mean_model import orthogonal_basis
from ..support.arrays import Floats
from ..support.parallel import Workers
from ..support.wording import listing
from .ordering import DescribedSplits, default_folds, fixed_splits
from .visits import NO_RESIDUAL, Visits, is_constant_within
from .whitening import LongDesign, WorkingCovariance

# Each round costs a covariance fit. The limit is for steps that shrink too slowly to wait for.
MOST_ROUNDS = 200
# Steps are measured in standard errors. The rounds end at one that is negligible beside the noise,
# as a root mean square over the coefficients.
TOLERANCE = 0.03
# An unpenalised fit is a plain maximum of the likelihood, and is found to many digits.
UNPENALISED_TOLERANCE = 1e-6
# Under a mean that fits badly the steps shrink slowly. This is near enough when the rounds run out.
NEAR_ENOUGH = 1e-3
# A penalised fit can hop between equally good bandwidths for ever, so it ends after this many
# rounds without a shorter step. It has settled if the hops are below LARGEST_HOP: a rule of thumb.
PATIENCE, LARGEST_HOP = 3, 0.5
# An unpenalised one gains in every round, although its steps may grow for a long while.
UNPENALISED_PATIENCE = 50
# The pilot's means leave most of the degrees of freedom to its covariance.
SUBJECTS_PER_PILOT_COLUMN = 4


class Alternated(NamedTuple):
    """The state after the last round."""

    coefficients: Floats  # of `Visits.design`
    residuals: Dataset
    chosen: ChosenSetting
    estimate: Estimate
    rounds: int
    settled: bool


def working_covariance(estimate: Estimate, dataset: Dataset) -> WorkingCovariance:
    """Over all times, including those with too few visits to be fitted with the others."""
    if dataset.rare is not None:
        estimate = with_rare_columns(estimate, dataset.rare, dataset.coverage.rare[:, 0])
    return WorkingCovariance(estimate.whole, estimate.t_df)


def residual_dataset(visits: Visits, design: LongDesign, coefficients: Floats) -> Dataset:
    dataset, values = visits.dataset, design.residuals(coefficients)
    exact = np.nanmax(np.abs(values), axis=0) <= NO_RESIDUAL * np.nanstd(design.responses, axis=0)
    if exact.any():
        times = listing(dataset.layout.labels[exact])
        raise ValueError(
            f"The formula explains the response exactly at time {times}, which leaves no variance. "
            "Leave such times out with columns=, or simplify the formula."
        )
    rare = dataset.coverage.rare[:, 0]
    return replace(
        dataset,
        observations=replace(dataset.observations, values=np.delete(values, rare, axis=1)),
        rare=dataset.rare and replace(dataset.rare, values=values[:, rare]),
    )


def between_subjects_design(visits: Visits) -> Floats:
    """A row for each subject, from the covariates that do not change over time, if they are few."""
    n, columns = visits.shape[0], []
    first = np.unique(visits.subjects, return_index=True)[1]
    for name, column in visits.covariates.items():
        codes = pd.factorize(column)[0]
        if not is_constant_within(codes, visits.subjects):
            continue
        if visits.mean_model.covariates[str(name)].is_number:
            columns.append(column.to_numpy(float)[first, None])
        elif codes.max() < n / SUBJECTS_PER_PILOT_COLUMN:
            columns.append(np.eye(codes.max() + 1)[codes[first]])
    design = np.hstack([np.ones((n, 1)), *columns])
    design = design @ orthogonal_basis(design)
    return design[:, : max(1, n // SUBJECTS_PER_PILOT_COLUMN)]


def _plain(options: Options) -> Options:
    return Options(missing="em", family=options.family, t_df=options.t_df)


def _first_coefficients(
    visits: Visits, design: LongDesign, options: Options, workers: Workers
) -> Floats:
    """GLS under a pilot covariance: a narrow band about each time's own means, by group.

    Where variances grow fast, ordinary least squares would leave mostly error in the mean.
    """
    data = visits.dataset.observations
    centred = Observations.centred(data.values, between_subjects_design(visits), data.weights)
    pilot = loose_em_fit(centred, _plain(options), workers)
    pilot = replace(pilot, coefficients=data.centre, t_df=None)
    covariance = working_covariance(pilot, visits.dataset)
    return design.step(covariance, design.responses).change


def pilot_fit(
    visits: Visits, design: LongDesign, n_groups: int, options: Options, workers: Workers
) -> tuple[Alternated, Options]:
    """One round under a narrow band, which needs no tuning; and the options of that band."""
    coefficients = _first_coefficients(visits, design, options, workers)
    dataset = residual_dataset(visits, design, coefficients)
    setting = Setting((min(PILOT_BANDWIDTH, (design.n - n_groups) // PILOT_DOF_PER_LAG),))
    plain = replace(_plain(options), penalty="band", fixed=setting.point)
    estimate = fit(dataset.observations, plain, setting, workers, quick=True)
    step = design.step(working_covariance(estimate, dataset), design.residuals(coefficients))
    coefficients = coefficients + step.change
    dataset = residual_dataset(visits, design, coefficients)
    return Alternated(coefficients, dataset, ChosenSetting(setting), estimate, 1, True), plain


def _tuning_folds(
    dataset: Dataset, options: Options, splits: DescribedSplits | None
) -> TuningFolds | None:
    """None if there is nothing to tune, and no scores were asked for."""
    if splits is None:
        if not options.needs_tuning and options.rule == "min":
            return None
        splits = fixed_splits(dataset, default_folds(dataset))
    return TuningFolds(folds_from_splits(dataset.observations, splits[0]), splits[1])


def alternate(
    visits: Visits,
    design: LongDesign,
    options: Options,
    splits: DescribedSplits | None,
    workers: Workers,
) -> Alternated:
    """Rounds with quick covariance fits until the coefficients settle, and then with full ones."""
    coefficients = _first_coefficients(visits, design, options, workers)
    dataset = residual_dataset(visits, design, coefficients)
    with workers.progress.step(0.7):
        chosen = choose_setting(options, _tuning_folds(dataset, options, splits), workers)
    setting: Setting = chosen.setting
    root_q = np.sqrt(design.q)  # from a root mean square over the coefficients to a step's length
    estimate, quick = None, True
    shortest, stalled = np.inf, 0  # the shortest step so far, and the rounds since it
    for rounds in range(1, MOST_ROUNDS + 1):  # noqa: B007
        with workers.progress.step(0.1, "fitting"):
            estimate = fit(dataset.observations, options, setting, workers, quick, estimate)
        step = design.step(working_covariance(estimate, dataset), design.residuals(coefficients))
        coefficients = coefficients + step.change
        dataset = residual_dataset(visits, design, coefficients)

        if step.length >= shortest:
            stalled += 1
        else:
            shortest, stalled = step.length, 0
        unpenalised = estimate.cost == 0 and setting.smoothing is None and setting.low_rank is None
        tolerance = UNPENALISED_TOLERANCE if unpenalised and not quick else TOLERANCE * root_q
        patience = UNPENALISED_PATIENCE if unpenalised and step.length > NEAR_ENOUGH else PATIENCE
        stopped = step.length < tolerance or stalled >= patience
        if stopped and not quick:
            break
        if stopped:
            quick, shortest, stalled = False, np.inf, 0
    assert estimate is not None
    # The last step moved the residuals after the covariance had been fitted.
    llf = log_likelihood(dataset.observations, estimate.coefficients, estimate.whole, estimate.t_df)
    settled = bool(step.length < (LARGEST_HOP if stopped else NEAR_ENOUGH) * root_q)
    return Alternated(coefficients, dataset, chosen, replace(estimate, llf=llf), rounds, settled)
