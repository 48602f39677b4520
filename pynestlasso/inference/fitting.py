"""`gls`: check the arguments and call the steps."""

from __future__ import annotations  # So that help() shows the names of the types.

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from ..core.options import Options
from ..estimation.fitting import with_steps
from ..estimation.option_checks import check_options, require_penalty_takes
from ..penalties.table import PENALTIES, PenaltyName
from ..support.arguments import one_of
from ..support.calls import Call, with_call
from ..support.hints import Columns, Errors, Lam, LowRankOption, Missing, PerRow, Splits, TableLike
from ..support.parallel import Workers
from ..support.warning import warn_once
from .checks.lack_of_fit import LackOfFit, fit_visit_means, lack_of_fit, residual_ratio
from .checks.missed_visits import cut_off_times, unequal_covariances
from .checks.visit_means import GroupVisits, find_cells
from .covariance.alternation import Alternated, alternate
from .covariance.dropout import (
    borrowing,
    has_heavy_dropout,
    is_borrowing,
    may_borrow,
)
from .covariance.methods import Method, check_method, refuse_foreign_name, require_errors_apply
from .covariance.strata import check_strata
from .covariance.whitening import LongDesign
from .data.ordering import DescribedSplits, count_units, users_splits, visits_to_fit
from .data.visits import Visits, read_visits
from .fitted_covariance import covariance_fits, log_likelihood
from .left_out import with_left_out_coefficients, with_missed_times
from .means.grids import mean_grids
from .model import FittedRows, GlsModel
from .result import GLSResult
from .uncertainty.cross_fitting import cross_fitted
from .uncertainty.model_errors import AnyErrors, ModelErrors, model_errors
from .uncertainty.sandwich import Sandwich, sandwich
from .uncertainty.term_tests import TermTests

# Each fold's covariance is fitted without some units, and must still have a few.
FEWEST_UNITS = 4
# Options of `covnest` that would do nothing here, and what to do instead.
NOT_OPTIONS = {
    "center": 'To drop the intercept, write "~ 0 + ...".',
    "outliers": 'To give outlying subjects less weight, use family="t".',
    "constant": "Leave it out: a time without variance is always set aside, and named.",
}


class _Curve(NamedTuple):
    visits: Visits  # with the columns of `visit_means`, if those were fitted too
    design: LongDesign
    found: Alternated
    misfit: LackOfFit


def _fit_curve(
    used: Visits,
    cells: GroupVisits,
    options: Options,
    method: Method,
    splits: DescribedSplits | None,
    stays_near: bool,
    workers: Workers,
) -> _Curve:
    """By generalised least squares or, if that must stay near the data and does not, with means."""
    with workers.progress.step(0.1, "lack of fit"):
        means = fit_visit_means(used, cells, options, workers)
    is_off_curve = False
    if means is None or not (stays_near and means.is_significant):
        design = LongDesign(used)
        found = alternate(used, design, options, method, splits, workers)
        fitted = used.curve(found.coefficients)
        is_off_curve = means is not None and means.is_far_from(fitted)
        if not (stays_near and is_off_curve):
            misfit = lack_of_fit(means, fitted, least_squares=False, is_off_curve=is_off_curve)
            return _Curve(used, design, found, misfit)
    assert means is not None
    design = LongDesign(means.visits)
    found = alternate(means.visits, design, options, method, splits, workers)
    misfit = lack_of_fit(
        means, used.curve(found.coefficients), least_squares=True, is_off_curve=is_off_curve
    )
    return _Curve(means.visits, design, found, misfit)


def _errors(
    curve: _Curve, cells: GroupVisits, options: Options, method: Method, workers: Workers
) -> Sandwich | ModelErrors:
    if method.needs_maximum:
        assert curve.found.maximum is not None
        return model_errors(curve.found.maximum, is_adjusted=method.errors == "kenward-roger")
    with workers.progress.step(0.8):
        folds = cross_fitted(curve.visits, curve.design, curve.found, options, workers)
    return sandwich(curve.visits, curve.design, curve.found, folds, cells.of_subjects)


def _fit(
    visits: Visits,
    used: Visits,
    options: Options,
    method: Method,
    splits: DescribedSplits | None,
    is_default: bool,
    workers: Workers,
    call: str,
) -> GLSResult:
    """``used`` is `visits_to_fit`."""
    cells = find_cells(used)
    curve = _fit_curve(used, cells, options, method, splits, is_default, workers)
    wider, design, found, misfit = curve
    errors = _errors(curve, cells, options, method, workers)
    uncertainty: AnyErrors = errors.uncertainty if isinstance(errors, Sandwich) else errors
    times, unequal = np.delete(np.arange(visits.shape[1]), visits.left_out), None
    if is_default:
        unequal = unequal_covariances(wider, cells.factors, found, uncertainty, options, workers)
    uncertainty = uncertainty.transformed(wider.basis, np.zeros((len(wider.basis), 0)))

    own = found.coefficients[: used.design.shape[1]]  # without those of the visit means
    llf = log_likelihood(used, found, options, method.reml, workers)
    fits = covariance_fits(visits, design, found, options, llf, call)
    variances = np.delete(fits.pooled.estimate.variance, visits.left_out)
    params, uncertainty = with_left_out_coefficients(
        visits, used, used.basis @ own, uncertainty, variances
    )
    fitted = visits.fitted_values(params)
    visits = with_missed_times(visits, fitted)
    tests = TermTests(wider, found.coefficients, errors, fits.pooled.penalty.needs_n_above_p)
    model = GlsModel(
        call=call,
        response=visits.response,
        mean_model=visits.mean_model,
        params=np.where(visits.basis.any(axis=1), params, np.nan),
        uncertainty=uncertainty,
        tests=tests.table(2),
        grids=mean_grids(visits),
        covariance=fits.pooled,
        n_dropped=visits.n_dropped,
        iterations=found.rounds,
        settled=found.settled,
        rests_on_one=isinstance(errors, Sandwich) and errors.rests_on_one,
        misfit=misfit._replace(time=int(times[misfit.time])),
        residual_ratio=residual_ratio(used, used.curve(own)),
        reml=method.reml,
        moves=visits.moves,
        strata=fits.strata,
        borrows=is_borrowing(used, found.chosen.setting),
        cut_off=times[cut_off_times(used, found, options, workers)].tolist(),
        unequal=unequal and unequal._replace(time=int(times[unequal.time])),
    )
    rows = FittedRows(visits, fitted, tests, fits.residuals, fits.residuals_of_strata)
    return GLSResult(model, rows)


@with_call
def gls(
    call: Call,
    /,
    formula: str,
    data: TableLike,
    *,
    subject: Hashable,
    time: Hashable,
    time_order: Iterable[Hashable] | None = None,
    columns: Columns | None = None,
    penalty: PenaltyName | None = None,
    lam: Lam | None = None,
    low_rank: LowRankOption | None = None,
    reml: bool | None = None,
    errors: Errors = "sandwich",
    visits: Literal["auto"] | Iterable[float] | None = None,
    missing: Missing = "em",
    weights: PerRow | None = None,
    groups: PerRow | None = None,
    covariance_by: PerRow | None = None,
    cv: Splits | None = None,
    seed: int | None = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> GLSResult:
    """Fit a linear model to long data, with the covariance over time chosen from the data.

    Generalised least squares alternates with a `covnest` fit to its residuals. The standard errors
    allow for that covariance having been estimated and penalised.

    Parameters
    ----------
    formula : str
        As in R, such as ``"weight ~ group * day"``. A numeric time gives a slope, and ``C(day)``
        a mean for each time. Covariates may change within a subject.
    data : DataFrame
        One row for each subject and time.
    subject, time : column names
    time_order, columns : optional
        The times in order, and those to use, as for `covnest`. Under "ar1", each time in
        ``time_order`` is one step, even if nobody attended it.
    penalty : str, optional
        As for `covnest`. By default it is "J2" with ``low_rank="auto"``, which copes with a random
        intercept. If 30% of the subjects miss some visit, it is a smoothed "lag-ridge", under which
        that visit borrows from its neighbours. And if the formula does not fit the visit means, the
        default's coefficients are those of the least squares curve through them. A named penalty
        always gives generalised least squares. "sample" is the unstructured covariance, and "ar1"
        and "exchangeable" are the usual structures, with a variance for each time.
    lam, low_rank : optional
        As for `covnest`.
    reml : bool, optional
        Restricted maximum likelihood, which allows for the mean having been estimated. By default
        it is used with Satterthwaite's and Kenward and Roger's errors, and not with the sandwich.
    errors : {"sandwich", "satterthwaite", "kenward-roger"}, default "sandwich"
        The sandwich holds even if the covariance is wrong. The other two are those of SAS and
        mmrm, and need ``penalty="sample"``, ``"ar1"`` or ``"exchangeable"``.
    visits : "auto" or list of numbers, optional
        For subjects who each have their own times. The mean uses the measured time, and the
        covariance uses these planned times, or a grid that is chosen from the data.
    missing : {"em", "drop", "raise"}, default "em"
        Use subjects with missing visits, as missing at random; leave them out; or refuse them. A
        row without its response or a covariate counts as an absent visit.
    weights : column name or array, optional
        Relative weights of the subjects, the same in all rows of a subject.
    groups : column name or array, optional
        Clusters of subjects, such as litters, which the standard errors take as the units.
    covariance_by : column name or array, optional
        A factor of the subjects, such as the arm. Each level gets a covariance of its own, as with
        GROUP= in SAS, and ``covariance_fit`` is then a `GroupedResult`. They share one tuning.
    cv, seed : optional
        By default the folds follow from the data: each subject is one if there are at most 20, and
        otherwise there are five. If ``cv`` is a number of folds, the seed shuffles them. Positions
        in given splits are among the subjects, sorted by name.
    n_jobs, progress : optional
        As for `covnest`.
    **options
        Other options of `covnest`'s estimator, such as ``smooth``, ``bandwidth`` or ``family``.

    Returns
    -------
    GLSResult

    Examples
    --------
    >>> from pynestlasso import datasets, gls
    >>> wide = datasets.load_elnino()
    >>> long = wide.reset_index().melt("year", var_name="month")
    >>> fit = gls("value ~ month + year", long, subject="year", time="month", time_order=list(wide))
    >>> fit.anova()["df"].tolist()
    [11, 1]
    """
    for name, remedy in NOT_OPTIONS.items():
        if name in options:
            raise TypeError(f"gls has no option {name}. {remedy}")
    refuse_foreign_name(penalty)
    is_default = penalty is None
    is_open = is_default and may_borrow(options | {"lam": lam, "low_rank": low_rank})
    if is_default:
        penalty, low_rank = "J2", "auto" if low_rank is None else low_rank
    options |= {"penalty": penalty, "lam": lam, "low_rank": low_rank, "seed": seed, "center": False}
    checked, policy = check_options(options, "gls"), one_of("missing", missing, get_args(Missing))
    require_penalty_takes(checked.penalty, {"weights": weights})
    keys = {"subject": subject, "time": time, "time_order": time_order}
    per_row = {"weights": weights, "groups": groups}
    method = check_method(reml, errors, checked, per_row)
    per_row["covariance_by"] = covariance_by
    given = read_visits(formula, data, keys, per_row, columns, policy, visits)
    used = visits_to_fit(given)
    require_errors_apply(method, used)
    check_strata(used, method.errors)
    dataset = used.dataset
    if is_open and has_heavy_dropout(used):
        method = method._replace(preset=borrowing(used))
    # Residuals no longer show the steps between a discrete response's values.
    stepped = with_steps(dataset.observations, checked, method.preset)
    used = replace(used, dataset=replace(dataset, observations=stepped))
    if dataset.n_missing:
        if "missing" not in PENALTIES[checked.penalty].takes:
            raise ValueError(
                f'penalty="{checked.penalty}" cannot use subjects with missing visits. Leave them '
                'out with missing="drop", or use another penalty.'
            )
        checked = replace(checked, missing=policy)
    elif dataset.n_dropped:
        checked = replace(checked, missing="drop")
    if (units := count_units(dataset)) < FEWEST_UNITS:
        noun = "subjects" if groups is None else "groups"
        raise ValueError(
            f"Standard errors need at least {FEWEST_UNITS} {noun}, but there are {units}."
        )
    splits = None if cv is None else users_splits(cv, given, dataset, checked.seed)
    with Workers(n_jobs, progress, used.shape) as workers:
        result = _fit(given, used, checked, method, splits, is_default, workers, call.text)
    warn_once(result.notes)
    return result
