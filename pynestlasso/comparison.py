"""Ranking covariance estimators by held-out likelihood."""

from collections.abc import Hashable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .core.likelihood import log_density
from .core.observations import Observations
from .core.options import Options
from .display.rendering import Summary, grid_of
from .estimation.fitting import fit
from .estimation.option_checks import check_options, require_penalty_takes
from .estimation.steps import choose_setting, cross_validation_folds
from .estimation.tuning.folds import Split, make_splits
from .estimation.tuning.record import mean_and_error
from .inputs.dataset import make_dataset, mean_formula
from .inputs.frames.roles import formula_and_data, read_first
from .support.arguments import named_methods
from .support.arrays import Ints
from .support.calls import describe_call
from .support.hints import Columns, Methods, PathLike, PerRow, Splits, TableLike
from .support.parallel import Workers
from .support.warning import warn_once
from .support.wording import quoted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DEFAULT_PENALTIES = ("J2", "J1", "band", "ledoit-wolf", "diagonal")
TITLE = "Covariance estimators by held-out likelihood"


class Comparison:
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
        lines: dict[str, str],
    ) -> None:
        self.fold_scores, self._lines = fold_scores, lines
        scores = fold_scores.to_numpy()
        deviance, se = mean_and_error(scores, weights)
        excess, excess_se = mean_and_error(scores - scores[deviance.argmin()], weights)
        columns = {"deviance": deviance, "se": se, "excess": excess, "excess_se": excess_se}
        table = pd.DataFrame(columns, fold_scores.index).assign(mean_k=mean_k)
        self.table = table.sort_values("deviance", kind="stable")

    def summary(self) -> Summary:
        """The ranking."""
        shown = self.table.map("{:,.2f}".format).replace("nan", "-")
        shown.columns = pd.Index(["deviance", "SE", "above best", "its SE", "mean k"])
        note = (
            "Deviance is -2 log-likelihood of one held-out observation; lower is better. Judge a "
            "gap by its own SE, as all estimators share the folds. Tuning is nested in each fold."
        )
        return Summary(
            TITLE, list(self._lines.items()), grids=[grid_of("", shown, "")], notes=[note]
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Each estimator's deviance above the best, with one standard error."""
        from .display.rankings import plot_excess

        return plot_excess(self.table, ax)

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page."""
        from .display.report import report_comparison

        report_comparison(path, TITLE, self.summary(), self.plot, self.fold_scores, self._lines)

    def __repr__(self) -> str:
        return self.summary().as_text()


def _score(
    name: str, data: Observations, groups: Ints | None, split: Split, options: Options
) -> tuple[float, float]:
    train, test = data.take(split[0]), data.take(split[1])
    try:
        with Workers(1) as workers:
            tuning = None
            if options.needs_tuning:
                inner = None if groups is None else groups[split[0]]
                tuning = cross_validation_folds(train, None, inner, options.seed)
            estimate = fit(train, options, choose_setting(options, tuning, workers)[0], workers)
    except ValueError as error:
        raise ValueError(f"For {quoted(name)}, on a fold's training part: {error}") from None
    given = estimate.whole.condition(test.residuals(estimate.coefficients))
    deviance = -2 * np.average(log_density(given, estimate.t_df), weights=test.row_weights())
    return float(deviance), float(estimate.factor.k.mean())


def compare(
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
    """
    given = {name: value for name, value in locals().items() if name not in ("x", "options")}
    call = describe_call("compare", x, given | options, compare.__kwdefaults__)
    methods = {}
    for name, own in named_methods(penalties, "penalties").items():
        if not isinstance(own, Mapping) or {"missing", "center"} & set(own):
            raise ValueError(
                f"{quoted(name)} in penalties must be a penalty or a dict of options. missing and "
                "center decide what the data is, so give them to compare itself."
            )
        methods[name] = check_options({**options, **own}, "compare")
        require_penalty_takes(methods[name].penalty, {"weights": weights})
    shared = next(iter(methods.values()))
    formula, source = formula_and_data(x, data)
    per_row = {"weights": weights, "groups": groups}
    layout, right, table = read_first(source, formula, columns, per_row, subject, time, time_order)
    dataset = make_dataset(table, layout, mean_formula(right, shared.center), shared.missing)
    rows = dataset.observations
    splits, how = make_splits(rows.n, dataset.rows.on_kept_rows(cv), dataset.groups, shared.seed)
    tasks = [
        partial(_score, name, rows, dataset.groups, split, own)
        for name, own in methods.items()
        for split in splits
    ]
    with Workers(n_jobs, progress) as workers:
        found = np.array(list(workers.run_all(tasks, "comparing"))).reshape(
            len(methods), len(splits), 2
        )
    names, folds = (
        pd.Index(methods, name="estimator"),
        pd.RangeIndex(1, len(splits) + 1, name="fold"),
    )
    size = f"n = {rows.n:,}, p = {rows.p:,}"
    size += f"; {dataset.n_dropped} row(s) dropped" * bool(dataset.n_dropped)
    warn_once([*layout.notes, *dataset.coverage.notes(layout.labels, dataset.mean_model.terms)])
    return Comparison(
        pd.DataFrame(found[:, :, 0], names, folds),
        pd.Series(found[:, :, 1].mean(axis=1), names),
        np.array([rows.take(test).row_weights().sum() for _, test in splits]),
        {"Call": call, "Data": size, "Scored by": how},
    )
