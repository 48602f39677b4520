"""One fit at a given setting: a single solve, or EM for heavy tails and missing values.

A solve minimises, row by row, equation (12) of Levina, Rothman and Zhu (2008) or its like for
another penalty J::

    n log(d) + RSS(phi) / d + J(phi)

EM (Dempster, Laird and Rubin, 1977) repeats that on expected moments. Its E step puts conditional
means in place of the missing values, and adds their conditional covariance to the moments. For the
t family (Lange, Little and Taylor, 1989) it also weights each observation by::

    (df + number of values observed) / (df + their squared Mahalanobis distance)

The schedule of searches and downhill steps, and the rules for stopping, are this package's own.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..core.added_noise import with_noise
from ..core.collinearity import noise_in_residuals
from ..core.corrected_factor import AnyFactor
from ..core.factor import Conditional, Factor
from ..core.few_values import steps_of
from ..core.likelihood import estimate_df, log_density, t_weights
from ..core.low_rank import (
    LowRank,
    mean_deviance,
    principal_axes,
    with_evident_directions,
    with_low_rank,
)
from ..core.observations import Observations
from ..core.options import Options, Setting
from ..core.roots import BlockedRoot, Root, sample_root, suits_blocks
from ..core.smoothing import pooled_variances
from ..core.tiles import Folds
from ..penalties.penalty import BANDING
from ..penalties.table import PENALTIES
from ..rows.request import Start
from ..solvers.batch import VARIANCE_FLOOR
from ..solvers.moment_kernels import subtract_band_of_product
from ..support.arrays import Floats, row_chunks
from ..support.parallel import Workers
from .collapse import least_variances, means_collapse, rows_collapse, with_error_of_means
from .complete_rows import CompleteRows
from .estimate import Estimate
from .fold_solver import FoldSolver

# EM starts from banding, which needs no tuning. A narrow band is cheap, and with several degrees of
# freedom for each lag it cannot overfit much.
PILOT_BANDWIDTH, PILOT_DOF_PER_LAG = 3, 4
# These only bound the time of an EM that does not settle. A rough fit is just a start.
MAX_ITERATIONS, MAX_ROUGH_ITERATIONS = 2000, 50
# EM ends when a step changes the objective by less than this for each row. Without a penalty the
# M step is exact, and EM goes on until the objective changes by rounding alone.
EM_TOLERANCE = 1e-5
# For a start or for tuning, less than this for each row and observation will do.
ROUGH_TOLERANCE = 5e-4
# Searching all bandwidths is expensive, so most steps only go downhill from the last. A full fit
# searches this many times: at its first step, and again when the steps have nearly settled.
SEARCHES = 2
# A non-convex solver can hop between equally good solutions for ever. This many steps without a
# lower objective also end the iteration.
PATIENCE = 4
# The number of steps is not known, so each takes a fixed share of what is left of the progress bar.
ROUGH_PROGRESS, LOCAL_PROGRESS, SEARCH_PROGRESS = 0.01, 0.04, 0.15


def _has_gaps(data: Observations) -> bool:
    return any(np.isnan(data.values[rows]).any() for rows in row_chunks(*data.values.shape))


def needs_em(data: Observations, options: Options) -> bool:
    if options.family == "t":
        return True
    return (options.missing == "em" or data.has_repairs) and _has_gaps(data)


def allows_for_steps(options: Options, setting: Setting | None = None) -> bool:
    """Our own estimators allow for columns of few values. The paper's stay as it has them."""
    is_extended = options.smooth or options.low_rank or (setting and setting.smoothing)
    return PENALTIES[options.penalty].allows_for_steps or bool(is_extended)


def with_steps(
    data: Observations, options: Options, setting: Setting | None = None
) -> Observations:
    if not allows_for_steps(options, setting) or data.steps is not None:
        return data
    return replace(data, steps=steps_of(data.values))


def _solve_once(
    data: Observations,
    options: Options,
    setting: Setting,
    workers: Workers,
    quick: bool,
    start: Start | None = None,
) -> Estimate:
    """The penalised fit to complete data, which is also the M step."""
    lags = None if start is None else min(int(start.windows().max()), data.n // 2)
    options = replace(options, smooth=setting.smoothing)
    solver = FoldSolver(Folds.whole(data), options, workers, lags)
    name, smoothing = setting.penalty or options.penalty, setting.smoothing
    fits = solver.solve(name, [setting.point], smoothing, keep=True, quick=quick, start=start)
    factor, in_sample = fits.factor(0, 0), fits.in_sample[0, 0]
    moments = solver.moments
    coefficients, variance, scale = moments.coefficients[0], moments.variance[0], moments.scale[0]

    def pooled(variances: Floats) -> Floats:
        return variances if smoothing is None else pooled_variances(variances, smoothing, scale)

    final = uncorrected = pooled(factor.variance)
    if fits.allows_for_overfitting:
        uncorrected = pooled(np.maximum(in_sample, VARIANCE_FLOOR * variance))
    added = moments.noise * variance + (0 if moments.step_noise is None else moments.step_noise[0])
    if added.any():  # The likelihood is that of the data as they are.
        in_sample = np.maximum(in_sample - noise_in_residuals(factor, added), 0.0)
    return Estimate(
        replace(factor, variance=uncorrected),
        coefficients,
        variance,
        in_sample,
        fits.status[0, 0],
        cost=float(fits.cost[0, 0]),
        llf=np.nan,
        effective=fits.effective[0, 0] if fits.effective.size else None,
        allowance=final / uncorrected,
        forced_shrinkage=fits.forced_shrinkage,
        allows_for_overfitting=fits.allows_for_overfitting,
        noise=moments.noise,
    )


def _band_of_products(rows: Floats, rest: Callable[[int], Floats] | None, width: int) -> Floats:
    band = np.zeros((rows.shape[1], width + 1)) if rest is None else rest(width)
    subtract_band_of_product(-rows, rows, band)
    return band


def _with_error_of_means(data: Observations, rows: Floats | None) -> Observations:
    """Complete data, whose moments get the cross-products of these complete rows too."""
    if rows is None:
        return data
    return replace(data, hidden=partial(_band_of_products, np.array(rows, order="C"), data.hidden))


def _complete(
    data: Observations, estimate: Estimate, residuals: Floats, given: Conditional
) -> Observations:
    """The data with conditional means filled in, t weights, and what the filling leaves out."""
    weights, design, missing = data.row_weights(), data.row_design(), np.isnan(residuals)
    completed = Observations(
        given.filled + design @ estimate.coefficients,
        design,
        estimate.coefficients,
        weights if estimate.t_df is None else weights * t_weights(given, estimate.t_df),
        steps=data.steps,
        spacing=data.spacing,
    )
    if missing.any():
        hidden = partial(estimate.for_e_step.missing_covariances, residuals, weights)
        completed = replace(completed, hidden=hidden, observed=data.n - missing.sum(axis=0))
    if data.error_of_means is None:
        return completed
    filled = estimate.for_e_step.condition(data.error_of_means).filled
    return _with_error_of_means(completed, filled)


def _conditional(data: Observations, estimate: Estimate, residuals: Floats) -> Conditional:
    """A steadied estimate's own rows get the distances that allow for the error of their means."""
    given = estimate.for_e_step.condition(residuals)
    if not estimate.steadied or estimate.t_weights is None:
        return given
    weights = data.row_weights() / data.row_weights().mean() * estimate.t_weights
    return with_error_of_means(given, data.row_design(), weights)


def expected_data(data: Observations, estimate: Estimate, are_new: bool = False) -> Observations:
    """The E step: data whose moments are the expected complete-data moments."""
    if are_new:
        estimate = replace(estimate, t_weights=None)
    residuals = data.residuals(estimate.coefficients)
    return _complete(data, estimate, residuals, _conditional(data, estimate, residuals))


def _first_guess(data: Observations, options: Options) -> Estimate:
    """Independent variables, with scales that one outlier cannot set."""
    residuals = data.residuals(data.centre)
    seen = ~np.isnan(residuals)
    squares = np.square(np.where(seen, residuals, 0.0))
    variance = squares.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
    variance = np.where(variance > 0, variance, variance.max())
    if options.family == "t":
        size = (squares / variance).sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
        variance = variance * max(float(np.median(size)), 1e-12)
    nothing = np.zeros(data.p, np.int64)
    factor = Factor(np.zeros(0), nothing, variance)
    return Estimate(factor, data.centre, variance, variance, nothing, 0.0, np.nan)


def _e_step(
    data: Observations, options: Options, estimate: Estimate, weights: Floats
) -> tuple[Estimate, Observations]:
    """The estimate with its likelihood and degrees of freedom, and the data expected under it."""
    residuals = data.residuals(estimate.coefficients)
    given = _conditional(data, estimate, residuals)
    if options.family == "t":
        t_df = options.t_df or estimate_df(given, weights)
        estimate = replace(estimate, t_df=t_df, t_weights=t_weights(given, t_df))
        if rows_collapse(given, weights * t_weights(given, t_df)):
            estimate = replace(estimate, em_status="collapsed")
    llf = float(weights @ log_density(given, estimate.t_df))
    if data.error_of_means is not None:  # EM then raises the likelihood's mean over the means.
        llf -= float(estimate.for_e_step.condition(data.error_of_means).distance.sum()) / 2
    estimate = replace(estimate, llf=llf)
    return estimate, _complete(data, estimate, residuals, given)


def _m_step(
    expected: Observations,
    options: Options,
    setting: Setting,
    workers: Workers,
    start: Start,
    rough: bool,
) -> Estimate:
    share = LOCAL_PROGRESS if start.local else SEARCH_PROGRESS
    with workers.progress.step(ROUGH_PROGRESS if rough else share, solves=True):
        estimate = _solve_once(expected, options, setting, workers, rough, start)
    if setting.low_rank is None or expected.hidden is None:
        return estimate
    # The band leaves long-range correlation to the low-rank part, so alone it would fill in the
    # missing values as if there were none.
    root = sample_root(expected, estimate.coefficients)
    imputer = with_evident_directions(estimate.factor, root, estimate.in_sample, expected.n)
    return replace(estimate, imputer=imputer)


def _allowing_for_gaps(estimate: Estimate, complete_rows: CompleteRows) -> Estimate:
    """Only the next E step sees it, so a fit remains one M step, which is what tuning scores."""
    inflation = complete_rows.inflation(estimate.factor, estimate.terms)
    if (inflation == 1).all():
        return estimate
    return replace(estimate, imputer=estimate.for_e_step.inflated(inflation))


def _needs_steadying(data: Observations, estimate: Estimate, weights: Floats) -> bool:
    if estimate.t_weights is None or estimate.steadied or estimate.iterations == 0:
        return False
    return means_collapse(data.row_design(), weights, estimate.t_weights)


def _tolerance(data: Observations, setting: Setting, estimate: Estimate, loose: bool) -> float:
    if loose:
        return data.p * (ROUGH_TOLERANCE * data.n)
    is_exact = estimate.cost == 0 and setting.smoothing is None
    return 0.0 if is_exact else data.p * EM_TOLERANCE


def _run_em(
    data: Observations,
    options: Options,
    setting: Setting,
    workers: Workers,
    estimate: Estimate,
    rough: bool,
) -> Estimate:
    """Alternate the two steps from ``estimate`` until ``penalty - 2 log-likelihood`` settles."""
    weights = data.row_weights() / data.row_weights().mean()
    penalty = PENALTIES[setting.penalty or options.penalty]
    can_go_downhill = penalty.is_nested and options.solver == "auto"
    searches_left = 0
    if can_go_downhill:
        searches_left = 1 if rough else SEARCHES
    last_step = MAX_ROUGH_ITERATIONS if rough else MAX_ITERATIONS
    previous, lowest, last_objective, steps_without_gain = estimate, np.inf, np.inf, 0
    least = least_variances(data) if options.family == "t" else 0.0
    # Only these penalties fit regressions, whose coefficients can be counted.
    complete_rows = CompleteRows(data) if penalty.takes >= BANDING and _has_gaps(data) else None
    local = False
    for step in range(last_step + 1):
        estimate, expected = _e_step(data, options, estimate, weights)
        # Before step 1, the estimate is the start and not a fit at this setting.
        if step > 0 and (estimate.em_status == "collapsed" or (estimate.variance < least).any()):
            return replace(estimate, em_status="collapsed")
        if _needs_steadying(data, estimate, weights):
            estimate = replace(estimate, steadied=True)
            estimate, expected = _e_step(data, options, estimate, weights)
            lowest = last_objective = np.inf

        if step > 0:
            objective = estimate.cost - 2 * estimate.llf
            # There is no use in polishing a solution that the next search may replace.
            tolerance = _tolerance(data, setting, estimate, loose=rough or searches_left > 0)
            steps_without_gain = 0 if objective < lowest - tolerance else steps_without_gain + 1
            settled = abs(objective - last_objective) < tolerance or steps_without_gain >= PATIENCE
            if settled:
                if searches_left == 0:
                    return estimate
                steps_without_gain = 0
            local = can_go_downhill and not settled
            lowest, last_objective = min(lowest, objective), objective
        if step == last_step:
            break

        if can_go_downhill and not local:
            searches_left -= 1
        previous, start = estimate, Start(estimate.factor, local)
        estimate = _m_step(expected, options, setting, workers, start, rough)
        # A band that the user gives stays the plain maximum of the likelihood, as other tools' is.
        is_plain = options.fixed is not None and estimate.cost == 0 and not rough
        if complete_rows is not None and not is_plain:
            estimate = _allowing_for_gaps(estimate, complete_rows)
        estimate = replace(estimate, steadied=previous.steadied, t_weights=previous.t_weights)
        estimate = replace(estimate, iterations=previous.iterations + 1)
    return replace(estimate, em_status="unconverged")


def loose_em_fit(
    data: Observations,
    options: Options,
    workers: Workers,
    setting: Setting | None = None,
    start: Estimate | None = None,
) -> Estimate:
    """EM to a loose tolerance: from ``start`` at ``setting``, or else under narrow banding."""
    if setting is not None and start is not None:
        return _run_em(data, options, setting, workers, start, rough=True)
    bandwidth = min(PILOT_BANDWIDTH, (data.n - data.design.shape[1]) // PILOT_DOF_PER_LAG)
    pilot = replace(options, penalty="band", fixed=(bandwidth,), grid=None)
    guess = _first_guess(data, options)
    return _run_em(data, pilot, Setting((bandwidth,)), workers, guess, rough=True)


def _add_low_rank(
    expected: Observations, root: Root, estimate: Estimate, options: Options, part: LowRank
) -> Estimate:
    """From the filled values and weights that EM settled on."""
    factor = estimate.factor
    scale = np.sqrt(estimate.variance) if options.standardize else np.ones(factor.p)
    axes = principal_axes(root, scale, part.components)
    # A count that tuning chose can exceed the directions of other rows, which then all count.
    if axes.shape[1] < part.components and options.low_rank != "auto":
        raise ValueError(
            f"low_rank asks for {part.components} components, but these data have only "
            f'{axes.shape[1]}. Use fewer, or low_rank="auto".'
        )
    unseen = np.zeros(factor.p)
    if expected.hidden is not None:  # The root lacks the missing values' conditional variances.
        assert not isinstance(root, BlockedRoot)
        seen = np.square(factor.whiten_columns(root)).sum(axis=1) * factor.variance
        unseen = np.maximum(estimate.in_sample - seen, 0.0)
    if part.noise:
        # The noise's many small coefficients follow from the band's, so they are not counted.
        estimate = replace(estimate, effective=estimate.terms)
        factor = with_noise(factor, estimate.variance, part.noise, options.max_bandwidth)
    return estimate.with_whole(with_low_rank(factor, root, axes, unseen, part))


def fit(
    data: Observations,
    options: Options,
    setting: Setting,
    workers: Workers,
    quick: bool = False,
    start: Estimate | None = None,
) -> Estimate:
    """Fit all of ``data``; with ``quick``, only as thoroughly as tuning does.

    EM goes on from ``start``, a fit to nearly the same data.
    """
    data = with_steps(data, options, setting)
    iterative, expected = needs_em(data, options), data
    if iterative:
        if start is not None:
            start = replace(start, imputer=start.corrected, corrected=None, t_weights=None)
        estimate = loose_em_fit(
            data, options, workers, setting, start or loose_em_fit(data, options, workers)
        )
        if not quick:
            estimate = _run_em(data, options, setting, workers, estimate, rough=False)
        expected = data if setting.low_rank is None else expected_data(data, estimate)
    else:
        expected = _with_error_of_means(data, data.error_of_means)
        with workers.progress.step(1.0, solves=True):
            estimate = _solve_once(expected, options, setting, workers, quick)
    inflation = 1.0 if setting.smoothing is None else setting.smoothing.inflation
    factor = estimate.factor.inflated(inflation * estimate.allowance)
    estimate = replace(estimate, factor=factor, allowance=1.0, imputer=None)
    if setting.low_rank is not None:
        root: Root = BlockedRoot(expected, estimate.coefficients, workers)
        if iterative or expected.hidden is not None or not suits_blocks(data.values):
            root = sample_root(expected, estimate.coefficients)
        estimate = _add_low_rank(expected, root, estimate, options, setting.low_rank)
    if iterative:
        llf = log_likelihood(data, estimate.coefficients, estimate.whole, estimate.t_df)
    elif setting.low_rank is not None:
        llf = -0.5 * data.n * mean_deviance(estimate.whole, root)
    else:  # The mean squared residuals give the likelihood without another pass over the data.
        rows = np.log(2 * np.pi * factor.variance) + estimate.in_sample / factor.variance
        llf = -0.5 * data.n * rows.sum()
    return replace(estimate, llf=float(llf))


def log_likelihood(
    data: Observations, coefficients: Floats, factor: AnyFactor, t_df: float | None
) -> float:
    """Of the values that were observed, with the weights scaled to a mean of 1."""
    parts = [log_density(factor.condition(x), t_df) for _, x, _ in data.chunks(coefficients)]
    return float(data.row_weights() @ np.concatenate(parts) / data.row_weights().mean())
