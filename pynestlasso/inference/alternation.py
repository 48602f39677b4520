"""Generalised least squares and a covariance fit to its residuals, in turn.

With X[i], y[i] and w[i] the design, responses and weight of subject i, a round is::

    C = the covariance fit to the residuals y - X b
    b = inv(sum(w[i] X[i]' inv(C[i]) X[i])) sum(w[i] X[i]' inv(C[i]) y[i])

where C[i] is C at the times that the subject has. Without a penalty both halves raise the
likelihood, and this is the iterated GLS of Oberhofer and Kmenta (1974). The start, the tuning and
the rule for stopping are this package's own. The penalty is tuned once, on the first residuals.

`reml` says what REML adds to a round. For a structured covariance, `likelihood` jumps to the limit
of the rounds, which is then confirmed by one more.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.factor import Factor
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
from ..penalties.table import PENALTIES
from ..support.arrays import Floats
from ..support.parallel import Workers
from ..support.wording import listing
from .likelihood import Likelihood, is_small_enough, maximise
from .methods import Method
from .ordering import DescribedSplits, default_folds, fixed_splits
from .reml import error_of_means, log_volume
from .visits import NO_RESIDUAL, Visits, is_constant_within
from .whitening import LongDesign, Step, WorkingCovariance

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
# Under REML a round also changes the standard errors. Their mean log change, times this, counts as
# a step, so the rounds end when they move by less than 0.1%.
DRIFT_WEIGHT = 30
# A step of Newton's method takes up to p^6 time, so with more times the rounds alone are faster.
MOST_TIMES_FOR_SPEED = 24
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
    maximum: Likelihood | None = None  # if Newton's method was used, and found one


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


def _first_step(
    visits: Visits, design: LongDesign, options: Options, workers: Workers
) -> tuple[Step, Estimate]:
    """GLS under a pilot, and that pilot: a narrow band about each time's own means, by group.

    Where variances grow fast, ordinary least squares would leave mostly error in the mean.
    """
    data = visits.dataset.observations
    centred = Observations.centred(data.values, between_subjects_design(visits), data.weights)
    pilot = loose_em_fit(centred, _plain(options), workers)
    pilot = replace(pilot, coefficients=data.centre, t_df=None)
    covariance = working_covariance(pilot, visits.dataset)
    return design.step(covariance, design.responses), pilot


def pilot_fit(
    visits: Visits, design: LongDesign, n_groups: int, options: Options, workers: Workers
) -> tuple[Alternated, Options]:
    """One round under a narrow band, which needs no tuning; and the options of that band."""
    coefficients = _first_step(visits, design, options, workers)[0].change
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


def _maximum(
    design: LongDesign, last: Alternated, options: Options, method: Method
) -> Likelihood | None:
    """None where Newton's method does not apply, or finds no maximum."""
    structure, dataset = PENALTIES[options.penalty].structure, last.residuals
    is_plain = options.family != "t" and dataset.observations.weights is None
    if structure is None or not is_plain or dataset.rare is not None or not is_small_enough(design):
        return None
    if design.p > MOST_TIMES_FOR_SPEED and not method.needs_maximum:
        return None
    start = last.estimate.factor.covariance()
    maximum = maximise(
        design, last.coefficients, structure.with_steps(options.steps), start, method.reml
    )
    if maximum is None and method.needs_maximum:
        raise ValueError(
            f'The likelihood of penalty="{options.penalty}" has no maximum that could be found, as '
            f"happens when few subjects have all {design.p} times. Leave out penalty= and errors= "
            "for the default fit, which needs none, or use a simpler structure or fewer times."
        )
    return maximum


def _rounds(
    visits: Visits,
    design: LongDesign,
    options: Options,
    state: Alternated,
    root: Floats | None,
    quick: bool,
    workers: Workers,
) -> tuple[Alternated, Floats | None]:
    """Go on until the coefficients settle. Under REML, ``root`` is that of their covariance."""
    coefficients, dataset, estimate = state.coefficients, state.residuals, state.estimate
    setting: Setting = state.chosen.setting
    root_q = np.sqrt(design.q)  # from a root mean square over the coefficients to a step's length
    shortest, stalled = np.inf, 0  # the shortest step so far, and the rounds since it
    for rounds in range(state.rounds + 1, max(MOST_ROUNDS, state.rounds + 1) + 1):
        data, start = dataset.observations, estimate if rounds > 1 else None
        if root is not None:
            rare = dataset.coverage.rare[:, 0]
            data = replace(data, error_of_means=error_of_means(design, root, rare))
        with workers.progress.step(0.1, "fitting"):
            estimate = fit(data, options, setting, workers, quick, start)
        step = design.step(working_covariance(estimate, dataset), design.residuals(coefficients))
        coefficients, length = coefficients + step.change, step.length
        dataset = residual_dataset(visits, design, coefficients)
        if root is not None:
            length += DRIFT_WEIGHT * abs(log_volume(step.root) - log_volume(root)) / root_q
            root = step.root

        if length >= shortest:
            stalled += 1
        else:
            shortest, stalled = length, 0
        unpenalised = estimate.cost == 0 and setting.smoothing is None and setting.low_rank is None
        tolerance = UNPENALISED_TOLERANCE if unpenalised and not quick else TOLERANCE * root_q
        patience = UNPENALISED_PATIENCE if unpenalised and length > NEAR_ENOUGH else PATIENCE
        stopped = length < tolerance or stalled >= patience or state.maximum is not None
        if stopped:
            break
    settled = bool(length < (LARGEST_HOP if stopped else NEAR_ENOUGH) * root_q)
    found = Alternated(
        coefficients, dataset, state.chosen, estimate, rounds, settled, state.maximum
    )
    return found, root


def alternate(
    visits: Visits,
    design: LongDesign,
    options: Options,
    method: Method,
    splits: DescribedSplits | None,
    workers: Workers,
) -> Alternated:
    """Rounds with quick covariance fits until the coefficients settle, and then with full ones."""
    first, pilot = _first_step(visits, design, options, workers)
    dataset = residual_dataset(visits, design, first.change)
    with workers.progress.step(0.7):
        chosen = choose_setting(options, _tuning_folds(dataset, options, splits), workers)
    found = Alternated(first.change, dataset, chosen, pilot, 0, False)
    root = first.root if method.reml else None
    found, root = _rounds(visits, design, options, found, root, True, workers)
    if (maximum := _maximum(design, found, options, method)) is not None:
        coefficients = found.coefficients + maximum.change
        estimate = replace(found.estimate, factor=Factor.from_covariance(maximum.covariance))
        dataset = residual_dataset(visits, design, coefficients)
        found = Alternated(coefficients, dataset, chosen, estimate, found.rounds, True, maximum)
        root = maximum.root if method.reml else None
    found = _rounds(visits, design, options, found, root, False, workers)[0]
    # The last step moved the residuals after the covariance had been fitted.
    last = found.estimate
    llf = log_likelihood(found.residuals.observations, last.coefficients, last.whole, last.t_df)
    return found._replace(estimate=replace(last, llf=llf))
