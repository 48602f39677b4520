"""Ranking covariance estimators by held-out likelihood."""

from __future__ import annotations  # So that help() shows the names of the types.

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .core.likelihood import log_density
from .core.observations import Observations
from .core.options import Options
from .display.rendering import Grid, grid_of
from .estimation.fitting import fit
from .estimation.option_checks import check_options, require_penalty_takes
from .estimation.outliers.repair import check_outliers
from .estimation.steps import choose_setting, cross_validation_folds
from .estimation.tuning.folds import Split, make_splits
from .estimation.tuning.record import mean_and_error
from .inputs.constant_columns import without_constant_columns
from .inputs.dataset import make_dataset, mean_formula
from .inputs.frames.roles import formula_and_data, read_first
from .results.ranking import Ranking, run_comparison, warn_if_overridden
from .support.arguments import named_methods
from .support.arrays import Ints
from .support.calls import Call, with_call
from .support.hints import Columns, Methods, PerRow, Splits, TableLike
from .support.parallel import Workers
from .support.warning import warn_once
from .support.wording import quoted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DEFAULT_PENALTIES = ("J2", "J1", "band", "ledoit-wolf", "diagonal")
# All estimators must be scored on the same values.
ABOUT_THE_DATA = ("missing", "center", "outliers", "constant")


class Comparison(Ranking):
    """The result of `pynestlasso.compare`.

    Attributes
    ----------
    table : DataFrame
        Best first: ``deviance`` (-2 log-likelihood of a held-out observation) with its ``se``,
        the ``excess`` over the best with the ``excess_se`` of that paired difference, and
        ``mean_k``.
    fold_scores : DataFrame
        Each estimator's deviance in each fold.
    """

    def __init__(
        self,
        fold_scores: pd.DataFrame,
        mean_k: pd.Series,
        weights: np.ndarray,
        facts: dict[str, str],
    ) -> None:
        super().__init__("Covariance estimators by held-out likelihood", facts)
        self.fold_scores = fold_scores
        scores = fold_scores.to_numpy()
        deviance, se = mean_and_error(scores, weights)
        # Folds differ far more than estimators do. Pairing takes that out of the error.
        excess, excess_se = mean_and_error(scores - scores[deviance.argmin()], weights)
        columns = {"deviance": deviance, "se": se, "excess": excess, "excess_se": excess_se}
        table = pd.DataFrame(columns, fold_scores.index).assign(mean_k=mean_k)
        self.table = table.sort_values("deviance", kind="stable")

    def _grid_and_note(self) -> tuple[Grid, str]:
        shown = self.table.map("{:,.2f}".format).replace("nan", "-")
        shown.columns = pd.Index(["deviance", "SE", "above best", "its SE", "mean k"])
        note = (
            "Deviance is -2 log-likelihood of one held-out observation; lower is better. Judge a "
            "gap by its own SE, as all estimators share the folds. Tuning is nested in each fold."
        )
        return grid_of("", shown, ""), note

    def _by_split(self) -> pd.DataFrame:
        return self.fold_scores

    def plot(self, ax: Axes | None = None) -> Axes:
        """Each estimator's deviance above the best, with one standard error."""
        from .display.canvas import new_axes
        from .display.rankings import dot_plot

        ax, excess, se = new_axes(ax), self.table["excess"], self.table["excess_se"]
        quantity, title = "held-out deviance above the best", "Covariance estimators"
        dot_plot(ax, excess.to_frame(), se.to_frame("excess"), quantity, title)
        # One very poor estimator would squeeze the others together.
        if len(excess) > 2 and excess.max() > 30 * excess.iloc[1] > 0:
            ax.set_xscale("symlog", linthresh=10 ** np.ceil(np.log10(excess.iloc[1])))
        return ax


def _score(
    name: str, data: Observations, groups: Ints | None, split: Split, options: Options
) -> tuple[float, float]:
    """The held-out deviance and the mean bandwidth. Tuning sees only the training part."""
    train, test = data.take(split[0]), data.take(split[1])
    try:
        with Workers(1) as workers:
            tuning = None
            if options.needs_tuning:
                train_groups = None if groups is None else groups[split[0]]
                tuning = cross_validation_folds(train, None, train_groups, options.seed)
            setting = choose_setting(options, tuning, workers).setting
            estimate = fit(train, options, setting, workers)
    except ValueError as error:
        raise ValueError(f"For {quoted(name)}, on a fold's training part: {error}") from None
    given = estimate.whole.condition(test.residuals(estimate.coefficients))
    deviance = -2 * np.average(log_density(given, estimate.t_df), weights=test.row_weights())
    return float(deviance), float(estimate.factor.k.mean())


@with_call
def compare(
    call: Call,
    /,
    x: TableLike | str | None = None,
    data: TableLike | None = None,
    *,
    penalties: Methods = DEFAULT_PENALTIES,
    cv: Splits | None = None,
    groups: PerRow | None = None,
    columns: Columns | None = None,
    subject: Hashable | None = None,
    time: Hashable | None = None,
    time_order: Iterable[Hashable] | None = None,
    weights: PerRow | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Comparison:
    """Rank estimators by held-out likelihood, tuning each one inside each fold.

    Parameters
    ----------
    x, data : as for `covnest`
    penalties : list or dict
        Names of penalties; or a dict from your own names to penalties or to dicts of options.
    cv : int, splitter or list of splits, optional
        The outer folds, 5 by default. The inner ones are always 5.
    groups, columns, subject, time, time_order, weights, n_jobs, progress : as for `covnest`
    **options
        Options of `covnest` that all estimators share, such as ``family`` or ``seed``.

    Returns
    -------
    Comparison

    Notes
    -----
    A fold's score is the mean of ``-2 log f(x)`` over its rows, for the density f that was tuned
    and fitted on the other folds. With F folds, and w_f a fold's share of the held-out weight, the
    deviance is ``d = sum_f w_f d_f`` and its standard error is ``sqrt(sum_f w_f (d_f - d)^2 / (F -
    1))``. This is nested cross-validation; see Stone (1974), "Cross-validatory choice and
    assessment of statistical predictions".
    """
    named, methods = named_methods(penalties, "penalties"), {}
    for name, method in named.items():
        if not isinstance(method, Mapping) or set(method) & set(ABOUT_THE_DATA):
            raise ValueError(
                f"{quoted(name)} in penalties must be a penalty or a dict of options. missing, "
                "center, outliers and constant decide what the data is, so give them to compare "
                "itself."
            )
        methods[name] = check_options({**options, **method}, "compare")
        require_penalty_takes(methods[name].penalty, {"weights": weights})
    warn_if_overridden(options, named, "penalties")
    policy = check_options({"outliers": options.get("outliers")}).outliers  # not a penalty's own
    shared = replace(next(iter(methods.values())), outliers=policy)
    formula, source = formula_and_data(x, data)
    per_row = {"weights": weights, "groups": groups}
    layout, right, table = read_first(source, formula, columns, per_row, subject, time, time_order)
    if shared.constant == "drop":
        layout, table = without_constant_columns(layout, table, shared.missing)
    dataset = make_dataset(table, layout, mean_formula(right, shared.center), shared.missing)
    with Workers(n_jobs) as workers:  # Not all estimators can take missing values.
        dataset, _, outliers = check_outliers(dataset, None, shared, workers, by_em=False)
    rows = dataset.observations
    splits, how = make_splits(rows.n, dataset.rows.on_kept_rows(cv), dataset.groups, shared.seed)
    tasks = [
        partial(_score, name, rows, dataset.groups, split, method)
        for name, method in methods.items()
        for split in splits
    ]
    deviances, bandwidths = (
        np.reshape(scores, (len(methods), len(splits)))
        for scores in zip(*run_comparison(tasks, n_jobs, progress), strict=True)
    )
    names = pd.Index(methods, name="estimator")
    size = f"n = {rows.n:,}, p = {rows.p:,}"
    if dataset.n_dropped:
        size += f"; {dataset.n_dropped} row(s) dropped"
    notes = [*layout.notes, *dataset.coverage.notes(layout.labels, dataset.mean_model.terms)]
    if outliers is not None:
        notes += outliers.notes(layout.labels, shared.family == "t", has_table=False)
    warn_once(notes)
    return Comparison(
        pd.DataFrame(deviances, names, pd.RangeIndex(1, len(splits) + 1, name="fold")),
        pd.Series(bandwidths.mean(axis=1), names),
        np.array([rows.take(test).row_weights().sum() for _, test in splits]),
        {"Call": call.text, "Data": size, "Scored by": how},
    )
