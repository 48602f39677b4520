"""Generalised least squares and a covariance fit to its residuals, in turn.

With X[i], y[i] and w[i] the design, responses and weight of subject i, a round is::

    C = the covariance fit to the residuals y - X b
    b = inv(sum(w[i] X[i]' inv(C[i]) X[i])) sum(w[i] X[i]' inv(C[i]) y[i])

where C[i] is C at the times that the subject has. Without a penalty both halves raise the
likelihood, and this is the iterated GLS of Oberhofer and Kmenta (1974). The start, the tuning and
the rule for stopping are this package's own. The penalty is tuned once, on the first residuals.

`reml` says what REML adds to a round. For a structured covariance, `likelihood` jumps to the limit
of the rounds, which is then confirmed by one more. With `strata`, the rounds go on from the pooled
fit with a covariance for each.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from ...core.factor import Factor
from ...core.observations import Observations
from ...core.options import Options, Setting
from ...estimation.estimate import Estimate
from ...estimation.fitting import PILOT_BANDWIDTH, PILOT_DOF_PER_LAG, fit, loose_em_fit
from ...estimation.rare_columns import with_rare_columns
from ...estimation.steps import choose_setting
from ...estimation.tuning.folds import TuningFolds, folds_from_splits
from ...estimation.tuning.setting_search import ChosenSetting
from ...inputs.dataset import Dataset
from ...inputs.formulas.mean_model import orthogonal_basis
from ...penalties.structure import BlockDiagonal
from ...penalties.table import PENALTIES
from ...support.arrays import Floats, Ints
from ...support.parallel import Workers
from ...support.wording import listing
from ..data.ordering import DescribedSplits, default_folds, fixed_splits
from ..data.visits import NO_RESIDUAL, Visits, is_constant_within
from .dropout import carried_forward
from .likelihood import Likelihood, count_times, is_small_enough, maximise
from .methods import Method
from .reml import error_of_means, log_volume
from .strata import fit_stratum, is_borrowed, stratum_name
from .whitening import LongDesign, Step, WorkingCovariance

# Each round costs a covariance fit. The limit is for steps that shrink too slowly to wait for.
MOST_ROUNDS = 200
# Steps are measured in standard errors. The rounds end at one that is negligible beside the noise,
# as a root mean square over the coefficients.
STEP_TOLERANCE = 0.03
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
    estimate: Estimate  # of all subjects together
    rounds: int
    settled: bool
    maximum: Likelihood | None = None  # if Newton's method was used, and found one
    of_strata: Sequence[Estimate] = ()

    @property
    def estimates(self) -> Sequence[Estimate]:
        """Those that weigh the subjects."""
        return self.of_strata or [self.estimate]

    @property
    def covariance(self) -> WorkingCovariance:
        return working_covariance(self.estimates, self.residuals)

    def with_estimates(self, estimates: Sequence[Estimate]) -> "Alternated":
        """In place of `estimates`."""
        if self.of_strata:
            return self._replace(of_strata=estimates)
        return self._replace(estimate=estimates[0])


def over_all_times(estimate: Estimate, dataset: Dataset) -> Estimate:
    """With the times that had too few values to be fitted with the others."""
    if dataset.rare is None:
        return estimate
    rare, fitted = dataset.coverage.rare[:, 0], dataset.fitted_columns
    estimate = with_rare_columns(estimate, dataset.rare, rare)
    if rare[-1] < fitted[-1]:
        return estimate
    values = np.insert(
        dataset.observations.values, rare - np.arange(len(rare)), dataset.rare.values, 1
    )
    return carried_forward(estimate, values, int(fitted[-1]))


def working_covariance(estimates: Sequence[Estimate], dataset: Dataset) -> WorkingCovariance:
    factors = [over_all_times(x, dataset).whole for x in estimates]
    return WorkingCovariance(factors, estimates[0].t_df)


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


def plain_options(options: Options) -> Options:
    return Options(missing="em", family=options.family, t_df=options.t_df)


def _first_step(
    visits: Visits, design: LongDesign, options: Options, workers: Workers
) -> tuple[Step, Estimate]:
    """GLS under a pilot, and that pilot: a narrow band about each time's own means, by group.

    Where variances grow fast, ordinary least squares would leave mostly error in the mean.
    """
    data = visits.dataset.observations
    centred = Observations.centred(data.values, between_subjects_design(visits), data.weights)
    pilot = loose_em_fit(centred, plain_options(options), workers)
    pilot = replace(pilot, coefficients=data.centre, t_df=None)
    about_means = replace(
        visits.dataset, observations=replace(data, values=centred.residuals(centred.centre))
    )
    if (rare := about_means.rare) is not None:
        own = rare.values - np.nanmean(rare.values, axis=0)
        about_means = replace(about_means, rare=replace(rare, values=own))
    return design.step(working_covariance([pilot], about_means), design.responses), pilot


def pilot_fit(
    visits: Visits, design: LongDesign, n_groups: int, options: Options, workers: Workers
) -> tuple[Alternated, Options]:
    """One round under a narrow band, which needs no tuning; and the options of that band."""
    coefficients = _first_step(visits, design, options, workers)[0].change
    dataset = residual_dataset(visits, design, coefficients)
    setting = Setting((min(PILOT_BANDWIDTH, (design.n - n_groups) // PILOT_DOF_PER_LAG),))
    plain = replace(plain_options(options), penalty="band", fixed=setting.point)
    estimate = fit(dataset.observations, plain, setting, workers, quick=True)
    step = design.step(working_covariance([estimate], dataset), design.residuals(coefficients))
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


def _chosen_setting(
    dataset: Dataset,
    options: Options,
    preset: Setting | None,
    splits: DescribedSplits | None,
    workers: Workers,
) -> ChosenSetting:
    if preset is not None:  # It is the only candidate, which a user's folds still score.
        point, smoothing, part, name = preset
        options = replace(options, penalty=str(name), fixed=point, smooth=smoothing, low_rank=part)
    return choose_setting(options, _tuning_folds(dataset, options, splits), workers)


def _at_maximum(
    visits: Visits, design: LongDesign, last: Alternated, options: Options, method: Method
) -> Alternated:
    """``last`` itself where Newton's method does not apply, or finds no maximum."""
    structure, dataset = PENALTIES[options.penalty].structure, last.residuals
    is_plain = options.family != "t" and dataset.observations.weights is None
    if structure is None or not is_plain or dataset.rare is not None or not is_small_enough(design):
        return last
    if count_times(design) > MOST_TIMES_FOR_SPEED and not method.needs_maximum:
        return last
    of_strata = (design.responses[design.strata == x] for x in range(len(last.of_strata)))
    if any(is_borrowed(values).any() for values in of_strata):
        return last
    whole = BlockDiagonal(structure.with_steps(dataset.observations.spacing), len(last.estimates))
    start = block_diag(*(x.factor.covariance() for x in last.estimates))
    maximum = maximise(design, last.coefficients, whole, start, method.reml)
    if maximum is None and method.needs_maximum:
        subjects = "subjects of a group" if last.of_strata else "subjects"
        raise ValueError(
            f'The likelihood of penalty="{options.penalty}" has no maximum that could be found, as '
            f"happens when few {subjects} have all {design.p} times. Leave out penalty= and "
            "errors= for the default fit, which needs none, or use a simpler structure or fewer "
            "times."
        )
    if maximum is None:
        return last
    coefficients = last.coefficients + maximum.change
    estimates = [
        replace(x, factor=Factor.from_covariance(block))
        for x, block in zip(last.estimates, whole.blocks(maximum.covariance), strict=True)
    ]
    last = last._replace(
        coefficients=coefficients,
        residuals=residual_dataset(visits, design, coefficients),
        settled=True,
        maximum=maximum,
    )
    return last.with_estimates(estimates)


def refitted(
    visits: Visits,
    design: LongDesign,
    options: Options,
    state: Alternated,
    root: Floats | None,
    quick: bool,
    workers: Workers,
) -> Alternated:
    """With the covariances fitted to its residuals."""
    setting, rare = state.chosen.setting, state.residuals.coverage.rare[:, 0]

    def data_of(subjects: Ints) -> Observations:
        error = None if root is None else error_of_means(design, root, rare, subjects)
        return replace(state.residuals.observations, error_of_means=error)

    if not state.of_strata:
        start = state.estimate if state.rounds else None
        data = data_of(np.arange(design.n))
        return state._replace(estimate=fit(data, options, setting, workers, quick, start))
    estimates = []
    for code, start in enumerate(state.of_strata):
        subjects = np.flatnonzero(design.strata == code)
        data = data_of(subjects).take(subjects)
        try:
            estimates.append(
                fit_stratum(visits, data, state.estimate, options, setting, workers, quick, start)
            )
        except ValueError as error:
            assert visits.strata is not None
            raise ValueError(f"For {stratum_name(visits.strata.levels, code)}: {error}") from None
    return state.with_estimates(estimates)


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
    setting: Setting = state.chosen.setting
    root_q = np.sqrt(design.q)  # from a root mean square over the coefficients to a step's length
    shortest, stalled = np.inf, 0  # the shortest step so far, and the rounds since it
    for rounds in range(state.rounds + 1, max(MOST_ROUNDS, state.rounds + 1) + 1):
        with workers.progress.step(0.1, "fitting"):
            state = refitted(visits, design, options, state, root, quick, workers)
        step = design.step(state.covariance, design.residuals(state.coefficients))
        coefficients, length = state.coefficients + step.change, step.length
        dataset = residual_dataset(visits, design, coefficients)
        state = state._replace(coefficients=coefficients, residuals=dataset, rounds=rounds)
        if root is not None:
            length += DRIFT_WEIGHT * abs(log_volume(step.root) - log_volume(root)) / root_q
            root = step.root

        if length >= shortest:
            stalled += 1
        else:
            shortest, stalled = length, 0
        is_free = not any(x.cost for x in state.estimates)
        unpenalised = is_free and setting.smoothing is None and setting.low_rank is None
        tolerance = UNPENALISED_TOLERANCE if unpenalised and not quick else STEP_TOLERANCE * root_q
        patience = UNPENALISED_PATIENCE if unpenalised and length > NEAR_ENOUGH else PATIENCE
        stopped = length < tolerance or stalled >= patience or state.maximum is not None
        if stopped:
            break
    settled = bool(length < (LARGEST_HOP if stopped else NEAR_ENOUGH) * root_q)
    return state._replace(settled=settled), root


def by_strata(
    visits: Visits,
    design: LongDesign,
    options: Options,
    pooled: Alternated,
    root: Floats | None,
    workers: Workers,
) -> tuple[Alternated, Floats | None]:
    """Quick rounds with a covariance for each stratum, from a pooled fit."""
    state = pooled._replace(of_strata=[pooled.estimate] * (int(design.strata.max()) + 1))
    return _rounds(visits, design, options, state, root, True, workers)


def quick_rounds(
    visits: Visits,
    design: LongDesign,
    options: Options,
    method: Method,
    splits: DescribedSplits | None,
    workers: Workers,
) -> tuple[Alternated, Floats | None]:
    """Tune, and go on with quick covariance fits until the coefficients settle."""
    first, pilot = _first_step(visits, design, options, workers)
    dataset = residual_dataset(visits, design, first.change)
    with workers.progress.step(0.7):
        chosen = _chosen_setting(dataset, options, method.preset, splits, workers)
    found = Alternated(first.change, dataset, chosen, pilot, 0, False)
    found, root = _rounds(
        visits, design, options, found, first.root if method.reml else None, True, workers
    )
    if visits.strata is None:
        return found, root
    return by_strata(visits, design, options, found, root, workers)


def alternate(
    visits: Visits,
    design: LongDesign,
    options: Options,
    method: Method,
    splits: DescribedSplits | None,
    workers: Workers,
) -> Alternated:
    """`quick_rounds`, and then rounds with full covariance fits."""
    found, root = quick_rounds(visits, design, options, method, splits, workers)
    found = _at_maximum(visits, design, found, options, method)
    if found.maximum is not None and method.reml:
        root = found.maximum.root
    return _rounds(visits, design, options, found, root, False, workers)[0]
