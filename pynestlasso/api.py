"""`covnest`: check the arguments and call the steps."""

from __future__ import annotations  # So that help() shows the names of the types.

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from typing import Any, TypedDict, Unpack, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .core.options import DECLARED
from .estimation.from_matrix import as_from_matrix, refuse_what_needs_rows
from .estimation.option_checks import check_options, require_penalty_takes
from .estimation.steps import tune_and_fit
from .inputs.constant_columns import without_constant_columns
from .inputs.covariance_matrix import read_matrix
from .inputs.dataset import codes_of, make_dataset, mean_formula
from .inputs.frames.layout import Layout, Table, is_name
from .inputs.frames.roles import formula_and_data, read_first
from .penalties.table import PENALTIES, PenaltyName
from .results.grouped import GroupedResult
from .results.single import CovNestResult
from .support.arguments import is_many
from .support.calls import Call, with_call
from .support.hints import (
    Bandwidth,
    ChoiceRule,
    Columns,
    ConstantPolicy,
    Family,
    InformationCriterion,
    Lam,
    LowRankOption,
    Missing,
    OutlierPolicy,
    PerRow,
    Smooth,
    SolverName,
    Splits,
    TableLike,
)
from .support.parallel import Workers
from .support.warning import warn_once
from .support.wording import quoted


class _Keywords(TypedDict, total=False):
    """For the overloads, which tell type checkers that ``by`` decides the kind of result."""

    penalty: PenaltyName
    lam: Lam | None
    bandwidth: Bandwidth | None
    criterion: InformationCriterion | None
    solver: SolverName
    cv: Splits | None
    validation: TableLike | None
    groups: PerRow | None
    rule: ChoiceRule
    seed: int | None
    covariance: TableLike | None
    nobs: int | None
    mean: ArrayLike | None
    columns: Columns | None
    subject: Hashable | None
    time: Hashable | None
    time_order: Iterable[Hashable] | None
    max_bandwidth: int | None
    center: bool
    standardize: bool
    refit: bool
    weights: PerRow | None
    missing: Missing
    outliers: OutlierPolicy | None
    constant: ConstantPolicy
    smooth: Smooth | None
    low_rank: LowRankOption | None
    family: Family
    t_df: float | None
    n_jobs: int | None
    progress: bool | None


@overload
def covnest(
    x: TableLike | str | None = None,
    data: TableLike | None = None,
    *,
    by: None = None,
    **keywords: Unpack[_Keywords],
) -> CovNestResult: ...
@overload
def covnest(
    x: TableLike | str | None = None,
    data: TableLike | None = None,
    *,
    by: PerRow,
    **keywords: Unpack[_Keywords],
) -> GroupedResult: ...
@with_call
def covnest(
    call: Call,
    /,
    x: TableLike | str | None = None,
    data: TableLike | None = None,
    *,
    penalty: PenaltyName = "J2",
    lam: Lam | None = None,
    bandwidth: Bandwidth | None = None,
    criterion: InformationCriterion | None = None,
    solver: SolverName = "auto",
    cv: Splits | None = None,
    validation: TableLike | None = None,
    groups: PerRow | None = None,
    rule: ChoiceRule = "min",
    seed: int | None = 0,
    covariance: TableLike | None = None,
    nobs: int | None = None,
    mean: ArrayLike | None = None,
    columns: Columns | None = None,
    subject: Hashable | None = None,
    time: Hashable | None = None,
    time_order: Iterable[Hashable] | None = None,
    by: PerRow | None = None,
    max_bandwidth: int | None = None,
    center: bool = True,
    standardize: bool = False,
    refit: bool = False,
    weights: PerRow | None = None,
    missing: Missing = "raise",
    outliers: OutlierPolicy | None = None,
    constant: ConstantPolicy = "raise",
    smooth: Smooth | None = None,
    low_rank: LowRankOption | None = None,
    family: Family = "gaussian",
    t_df: float | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> CovNestResult | GroupedResult:
    """Estimate the covariance matrix of ordered variables.

    Each variable is regressed on its nearest predecessors. The nested Lasso penalty decides how
    many, variable by variable.

    Parameters
    ----------
    x : DataFrame, array or str
        One row for each observation, with the columns in the variables' order. Or a formula,
        with the variables on the left and the model for their means on the right. A Dask array
        is read in slices of columns, on the current cluster if there is one.
    data : DataFrame, optional
        The table that a formula refers to.
    penalty : str, default "J2"
        "J2" is the paper's estimator. "auto" is the best estimate that we can make: J2 or
        "lag-ridge", with ``smooth``, ``low_rank`` and ``outliers`` tuned too. The others are "J1",
        "J0", "varband", "lasso", "ridge", "band", "band-smooth", "cov-band", "cov-taper",
        "shrunk", "ledoit-wolf", "ar1", "exchangeable", "diagonal" and "sample". Any letter case
        will do.
    lam : float, tuple or list, optional
        One value fixes the penalty and a list is the grid to search; by default it is tuned. For
        J2 one value is a tuple ``(lam1, lam2)``, and a lone number stands for both. For
        "lag-ridge" it is ``(lam, power)``, with a power of 2 for a lone number. For
        "band-smooth" it is the smoother's width, and for "shrunk" the diagonal's share.
    bandwidth : int or list, optional
        Likewise, the common bandwidth of "band" and "band-smooth", or the last lag that
        "cov-band" and "cov-taper" keep.
    criterion : {"aic", "bic"}, optional
        How "band-smooth" chooses its bandwidth; "bic" by default.
    solver : {"auto", "lqa", "shooting"}, default "auto"
        A search over bandwidths, or one of the paper's two algorithms.
    cv : int, "blocks", splitter or list of splits, optional
        5 shuffled folds by default. "blocks" makes 5 folds of consecutive rows, for rows that
        follow each other in time. Given when nothing is left to tune, it scores the fixed setting.
    validation : DataFrame or array, optional
        Held-out observations to tune on, in place of cross-validation.
    groups : column name or array, optional
        Rows of one group stay together in folds and in the bootstrap.
    rule : {"min", "1se"}, default "min"
        The best score, or the sparsest fit within one standard error of it.
    seed : int or None, default 0
        Shuffles the folds. Another order of the rows also changes them, and so the fit.
    covariance : DataFrame or array, optional
        In place of the data, their covariance or correlation matrix, with the divisor
        ``nobs - 1`` as in ``DataFrame.cov``. Tuning then assumes normal data.
    nobs : int, optional
        The number of observations behind ``covariance``.
    mean : Series, array or float, optional
        Their means. Without them, a fit to a matrix cannot score, predict or draw rows.
    columns : list or slice of labels, optional
        The variables to use; a list also gives their order. A slice includes both ends, which
        on a rising or falling axis of numbers or dates need not be columns themselves.
    subject, time : column names, optional
        The keys of long data, which has one row for each subject and time.
    time_order : list, optional
        The times of long data, earliest first. By default their values or names decide.
    by : column name or array, optional
        Fit each group separately.
    max_bandwidth : int, optional
        The most predecessors that a variable may use. Except for "varband", half the residual
        degrees of freedom is a limit in any case.
    center : bool, default True
        False takes the means to be zero.
    standardize : bool, default False
        Penalise the coefficients of standardised variables. Results stay in the data's units.
    refit : bool, default False
        Least squares on the bandwidths that J0, J1, J2 or "varband" chose. Tuning then scores the
        refitted estimate, and so may choose other bandwidths than without.
    weights : column name or array, optional
        Relative weights of the observations; n remains the number of rows of positive weight.
    missing : {"raise", "drop", "em"}, default "raise"
        Refuse missing values, drop their rows, or use what was observed.
    outliers : {"warn", "repair", "auto", "ignore"}, optional
        What to do about cells that their neighbours contradict, such as spikes. "warn", the
        default, leaves them in, lists them in ``res.outliers``, and warns if they decide the fit.
        "repair" treats them as missing. "auto" does so if cross-validation shows that it helps,
        and is the default under ``penalty="auto"``. "ignore" does not look for them.
    constant : {"raise", "drop"}, default "raise"
        Refuse constant columns, or leave them out of the fit. New data may still have them.
    smooth : "auto" or tuple, optional
        Borrow strength from neighbouring rows: tuned, or fixed at ``(amount, width)`` or
        ``(amount, width, variance, inflation)``.
    low_rank : "auto" or tuple, optional
        Add what no band captures, such as a random intercept: tuned, or fixed at ``(share,
        components)`` or ``(share, components, band)``. The estimate is then ``band`` times the
        banded one plus ``share`` times the sample covariance, with the leading principal
        ``components`` as in the sample. A fourth value is the share of each variance that is first
        made independent noise. Under ``penalty="auto"``, False turns all of that off.
    family : {"gaussian", "t"}, default "gaussian"
    t_df : float, optional
        Degrees of freedom of the t family; estimated by default.
    n_jobs : int, optional
        Threads; all cores by default. The result does not depend on it.
    progress : bool, optional
        By default, long work shows a progress bar in a terminal or notebook.

    Returns
    -------
    CovNestResult
        With ``by``, a `GroupedResult` that holds one for each group.

    Notes
    -----
    With regression coefficients ``phi`` (nearest lag first) and innovation variance ``s2``, each
    row minimises ``n log(s2) + RSS / s2 + J(phi)``, where for J2::

        J = lam1 * sum(|phi[t]|) + lam2 * sum(|phi[t + 1]| / |phi[t]|)

    The precision matrix is then ``T' D^-1 T`` (Levina, Rothman and Zhu, 2008).

    Examples
    --------
    >>> from pynestlasso import covnest, datasets
    >>> res = covnest(datasets.load_elnino(), penalty="band", bandwidth=2)
    >>> res.bandwidths.loc["MAR", "reaches_back_to"]
    'JAN'
    """
    if covariance is not None:
        return _fit_matrix(call)
    if nobs is not None or mean is not None:
        raise ValueError(
            "nobs= and mean= go with covariance=. Give the matrix so, or leave them out."
        )
    options = check_options({name: call.arguments[name] for name in DECLARED})
    require_penalty_takes(options.penalty, {"weights": weights})
    if validation is not None and (cv is not None or groups is not None):
        raise ValueError(
            "validation takes the place of cross-validation, so cv and groups do not apply. Leave "
            "them out; res.bootstrap has its own groups argument."
        )
    formula, source = formula_and_data(x, data, lazy=not options.may_need_em)
    per_row = {"weights": weights, "groups": groups, "by": by}
    layout, right, table = read_first(source, formula, columns, per_row, subject, time, time_order)
    if options.constant == "drop":
        layout, table = without_constant_columns(layout, table, options.missing)
    means = mean_formula(right, options.center)
    held_out = None if validation is None else _read_validation(validation, layout, weights, by)

    def fit_part(part: Table, held: Table | None, member_of: Any = None) -> CovNestResult:
        dataset = make_dataset(part, layout, means, options.missing)
        model, dataset = tune_and_fit(dataset, held, options, cv, workers, call.text)
        return CovNestResult(replace(model, member_of=member_of), dataset)

    with Workers(n_jobs, progress, table.values.shape) as workers:
        if by is None:
            result = fit_part(table, held_out)
            warn_once(result.notes)
            return result
        if is_many(cv):
            raise ValueError("A list of splits cannot be shared among by= groups. Give a splitter.")
        fits: dict[Any, CovNestResult] = {}
        name, count = table.per_row["by"].name, table.per_row["by"].nunique()
        for key, part, held in _split_by(table, held_out):
            try:
                with workers.progress.step(1 / (count - len(fits))):
                    fits[key] = fit_part(part, held, (name, key))
            except ValueError as error:
                raise ValueError(f"In group {quoted(key)} of by: {error}") from None
    grouped = GroupedResult(fits, name)
    warn_once(grouped.notes)
    return grouped


def _fit_matrix(call: Call) -> CovNestResult:
    given = call.arguments
    options = check_options({name: given[name] for name in DECLARED} | {"outliers": "ignore"})
    refuse_what_needs_rows(given, PENALTIES[options.penalty])
    matrix = read_matrix(given["covariance"], given["nobs"], given["columns"], options.seed)
    # The variables have been chosen. Saying so again keeps their order from being doubted.
    columns = None if given["columns"] is None else list(pd.DataFrame(matrix.rows).columns)
    layout, _, table = read_first(matrix.rows, None, columns, {})
    dataset = make_dataset(table, layout, mean_formula(None, center=True), options.missing)
    with Workers(given["n_jobs"], given["progress"], table.values.shape) as workers:
        model = tune_and_fit(dataset, None, options, given["cv"], workers, call.text)[0]
    result = CovNestResult(as_from_matrix(model, matrix, given["mean"]))
    warn_once(result.notes)
    return result


def _read_validation(validation: Any, layout: Layout, weights: Any, by: Any) -> Table:
    if by is not None and not is_name(by):
        raise ValueError("With validation, by must be the name of a column of both tables.")
    has_weights = is_name(weights) and weights in getattr(validation, "columns", ())
    per_row = {"weights": weights if has_weights else None, "by": by}
    return layout.read(validation, "validation", per_row, other_times=True)


def _split_by(table: Table, held_out: Table | None) -> Iterator[tuple[Any, Table, Table | None]]:
    codes, keys = codes_of(table.per_row["by"], "by")
    for code, key in enumerate(keys):
        held = held_out and held_out.take(np.flatnonzero(held_out.per_row["by"] == key))
        yield key, table.take(np.flatnonzero(codes == code)), held
