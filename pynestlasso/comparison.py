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
from .display.document import Document, Section, paragraph
from .display.tables import Grid, grid_of, numbers_text
from .estimation.fitting import fit
from .estimation.option_checks import check_options, require_penalty_takes
from .estimation.outliers.repair import check_outliers
from .estimation.steps import choose_setting, cross_validation_folds
from .estimation.tuning.folds import Split, make_splits
from .estimation.tuning.record import mean_and_error
from .inputs.constant_columns import without_constant_columns
from .inputs.dataset import make_dataset, mean_formula
from .inputs.frames.roles import formula_and_data, read_first
from .inputs.notes import sentences
from .results.descriptions import dropped_text
from .results.ranking import (
    Ranking,
    Setup,
    methods_text,
    run_comparison,
    settings_of_methods,
    warn_if_overridden,
)
from .support.arguments import named_methods
from .support.arrays import Ints
from .support.calls import Call, with_call
from .support.hints import Columns, Methods, PerRow, Splits, TableLike
from .support.parallel import Workers
from .support.warning import warn_once
from .support.wording import counted, in_words, quoted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DEFAULT_PENALTIES = ("J2", "J1", "band", "ledoit-wolf", "diagonal")
# All estimators must be scored on the same values.
ABOUT_THE_DATA = ("missing", "center", "outliers", "constant")
CLEAR_DIFFERENCE = 2  # standard errors, as is customary
_LEGEND = (
    "The deviance is minus twice the log-likelihood of one held-out observation, with all its "
    "variables, so lower is better. All estimators share the folds, so judge a difference by its "
    "own standard error. The last column is the mean bandwidth."
)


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

    Examples
    --------
    >>> from pynestlasso import compare, datasets
    >>> compare(datasets.load_elnino(), penalties=["band", "sample"], cv=3).fold_scores.size
    6
    """

    def __init__(
        self,
        fold_scores: pd.DataFrame,
        mean_k: pd.Series,
        weights: np.ndarray,
        setup: Setup,
    ) -> None:
        self._setup, self.fold_scores = setup, fold_scores
        scores = fold_scores.to_numpy()
        deviance, se = mean_and_error(scores, weights)
        # Folds differ far more than estimators do. Pairing takes that out of the error.
        excess, excess_se = mean_and_error(scores - scores[deviance.argmin()], weights)
        columns = {"deviance": deviance, "se": se, "excess": excess, "excess_se": excess_se}
        table = pd.DataFrame(columns, fold_scores.index).assign(mean_k=mean_k)
        self.table = table.sort_values("deviance", kind="stable")

    def _verdict(self) -> str:
        best, others = self.table.index[0], self.table.iloc[1:]
        if not len(others):
            return f"The deviance of {quoted(best)} is {self.table['deviance'].iloc[0]:,.2f}."
        text = f"The lowest held-out deviance is that of {quoted(best)}."
        if others["excess_se"].isna().all():
            return f"{text} With a single split, there are no standard errors."
        close = others.index[others["excess"] <= CLEAR_DIFFERENCE * others["excess_se"]]
        if not len(close):
            return f"{text} Every other estimator is worse by more than two standard errors."
        verb = "is" if len(close) == 1 else "are"
        return f"{text} Of the others, {in_words(close)} {verb} within two standard errors of it."

    def _document(self) -> Document:
        shown = self.table.apply(numbers_text, form=",.2f")
        shown.columns = pd.Index(["deviance", "SE", "minus the best", "its SE", "mean k"])
        setup = self._setup
        return Document(
            "Covariance estimators by held-out likelihood",
            setup.call,
            lead=[setup.text, self._verdict()],
            warnings=setup.warnings,
            results=[Section("Deviance", grids=[grid_of("", shown, "estimator")], notes=[_LEGEND])],
            tuning=None,
            settings=setup.settings,
            methods=paragraph(setup.text, setup.methods, "The score was the held-out deviance."),
        )

    def _by_split(self) -> list[Grid]:
        scores = self.fold_scores.T.apply(numbers_text, form=",.2f")
        return [grid_of("Held-out deviance", scores, "fold")] if len(scores) > 1 else []

    def plot(self, ax: Axes | None = None) -> Axes:
        """Each estimator's deviance above the best, with one standard error."""
        from .display.canvas import new_axes
        from .display.rankings import dot_plot

        ax, excess, se = new_axes(ax), self.table["excess"], self.table["excess_se"]
        quantity, title = "held-out deviance minus the best", "Covariance estimators"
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
    1))``. This is cross-validation (Stone, 1974), with the tuning nested inside each fold.

    Examples
    --------
    >>> from pynestlasso import compare, datasets
    >>> ranking = compare(datasets.load_elnino(), penalties=["diagonal", "J2"])
    >>> ranking.table.index.tolist()
    ['J2', 'diagonal']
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
    text = paragraph(
        f"The estimators were compared on {counted(rows.n, 'observation')} of "
        f"{counted(rows.p, 'variable')}, by {how.in_sentence()}. Any tuning was done within the "
        "training part of each fold.",
        ""
        if dataset.mean_model.is_constant
        else f"The means were modelled as ~ {dataset.mean_model.formula}.",
        dropped_text(dataset.n_dropped),
    )
    notes = sentences(layout.notes) + dataset.coverage.notes(
        layout.labels, dataset.mean_model.terms
    )
    if outliers is not None:
        notes += outliers.notes(layout.labels, shared.family == "t", has_table=False)
    warn_once(notes)
    return Comparison(
        pd.DataFrame(deviances, names, pd.RangeIndex(1, len(splits) + 1, name="fold")),
        pd.Series(bandwidths.mean(axis=1), names),
        np.array([rows.take(test).row_weights().sum() for _, test in splits]),
        Setup(
            call.text,
            text,
            methods_text(options, named),
            notes,
            settings_of_methods(options, named),
        ),
    )
