"""`gls`: check the arguments and call the steps."""

from __future__ import annotations  # So that help() shows the names of the types.

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from ..core.options import Options
from ..estimation.option_checks import check_options, require_penalty_takes
from ..estimation.steps import labelled_model
from ..penalties.table import PenaltyName
from ..support.arguments import one_of
from ..support.calls import Call, with_call
from ..support.hints import Columns, Lam, LowRankOption, Missing, PerRow, Splits, TableLike
from ..support.parallel import Workers
from ..support.warning import warn_once
from .alternation import alternate
from .means.grids import mean_grids
from .model import GlsModel
from .result import GLSResult
from .sandwich import cross_fitted, sandwich
from .term_tests import tests_of_terms
from .visits import Visits, read_visits
from .whitening import LongDesign

# Each fold's covariance is fitted without some units, and must still have a few.
FEWEST_UNITS = 4


def _fit(visits: Visits, options: Options, cv: Any, workers: Workers, call: str) -> GLSResult:
    design, basis = LongDesign(visits), visits.basis
    alternated = alternate(visits, design, options, cv, workers)
    errors = sandwich(design, alternated, cross_fitted(alternated, options, workers))
    uncertainty = errors.uncertainty
    model = GlsModel(
        call=call,
        response=visits.response,
        mean_model=visits.mean_model,
        params=np.where(basis.any(axis=1), basis @ alternated.coefficients, np.nan),
        uncertainty=replace(
            uncertainty, root=basis @ uncertainty.root, shares=uncertainty.shares @ basis.T
        ),
        tests=tests_of_terms(visits, alternated.coefficients, errors),
        grids=mean_grids(visits),
        covariance=labelled_model(
            alternated.residuals, options, alternated.chosen, alternated.estimate, call
        ),
        n_dropped=visits.n_dropped,
        iterations=alternated.rounds,
        settled=alternated.settled,
        rests_on_one=errors.rests_on_one,
    )
    fitted = (visits.design @ alternated.coefficients)[visits.design_rows]
    return GLSResult(model, (visits.covariates.index, visits.values, fitted), alternated.residuals)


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
    missing: Missing = "em",
    weights: PerRow | None = None,
    groups: PerRow | None = None,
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
        The times in order, and those to use, as for `covnest`.
    penalty : str, optional
        As for `covnest`. By default it is "J2" with ``low_rank="auto"``, which copes with a random
        intercept. "sample" is the unstructured covariance.
    lam, low_rank : optional
        As for `covnest`.
    missing : {"em", "drop", "raise"}, default "em"
        Use subjects with absent visits, as missing at random; leave them out; or refuse them. A
        row without its response or a covariate counts as an absent visit.
    weights : column name or array, optional
        Relative weights of the subjects.
    groups : column name or array, optional
        Clusters of subjects, such as litters, which the standard errors take as the units.
    cv, seed, n_jobs, progress : optional
        As for `covnest`. The seed also shuffles the folds of the standard errors.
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
    if "center" in options:
        raise TypeError('gls has no option center. To drop the intercept, write "~ 0 + ...".')
    if penalty is None:
        penalty, low_rank = "J2", "auto" if low_rank is None else low_rank
    options |= {"penalty": penalty, "lam": lam, "low_rank": low_rank, "seed": seed, "center": False}
    checked, policy = check_options(options, "gls"), one_of("missing", missing, get_args(Missing))
    require_penalty_takes(checked.penalty, {"weights": weights})
    keys = {"subject": subject, "time": time, "time_order": time_order}
    per_row = {"weights": weights, "groups": groups}
    visits = read_visits(formula, data, keys, per_row, columns, policy)
    dataset = visits.dataset
    if dataset.n_missing:
        require_penalty_takes(checked.penalty, {"missing": policy})
        checked = replace(checked, missing=policy)
    elif dataset.n_dropped:
        checked = replace(checked, missing="drop")
    units = len(dataset.index) if dataset.groups is None else dataset.groups.max() + 1
    if units < FEWEST_UNITS:
        noun = "subjects" if groups is None else "groups"
        raise ValueError(
            f"Standard errors need at least {FEWEST_UNITS} {noun}, but there are {units}."
        )
    with Workers(n_jobs, progress) as workers:
        result = _fit(visits, checked, cv, workers, call.text)
    warn_once(result.notes)
    return result
