"""Test errors of several classifiers, on a test set or over repeated splits."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np
import pandas as pd

from ..display.rendering import Summary, grid_of
from ..estimation.tuning.folds import make_splits
from ..inputs.dataset import usable_rows
from ..support.arguments import check_seed, named_methods, one_of, proportion, whole_number
from ..support.calls import describe_call
from ..support.hints import (
    Columns,
    Methods,
    Missing,
    PathLike,
    PerRow,
    Preprocess,
    Priors,
    Splits,
    TableLike,
)
from ..support.parallel import Workers
from ..support.warning import warn_once
from ..support.wording import quoted
from .labelled import Labelled, check_priors, class_codes, read_labelled
from .preprocessing import learn_preprocessing, prepared
from .recipe import Recipe, check_recipe
from .training import train

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PAPER_METHODS = ("naive-bayes", "ledoit-wolf", "band", "lasso", "J1", "J2")
TITLE = "Test errors of classifiers"
DEFAULT_SPLITS = 20


class ClassifierComparison:
    """The result of `compare`.

    Attributes
    ----------
    table : DataFrame
        Mean test errors, with a row for LDA and QDA and a column for each method.
    se : DataFrame
        Their standard errors: over the splits, or binomial for a single test set.
    results : DataFrame
        A row for each ``split``, ``classifier`` and ``method``, with ``errors``, ``n_test`` and
        ``error_rate``.
    """

    def __init__(self, results: pd.DataFrame, lines: dict[str, str]) -> None:
        self.results, self._lines = results, lines
        cells = results.groupby(["classifier", "method"], sort=False)
        errors, self._size = cells["errors"].mean(), float(results["n_test"].mean())
        self._repeated = results["split"].nunique() > 1
        se = (
            cells["errors"].sem() if self._repeated else (errors * (1 - errors / self._size)) ** 0.5
        )
        order = {"index": results["classifier"].unique(), "columns": results["method"].unique()}
        self.table, self.se = (values.unstack().reindex(**order) for values in (errors, se))

    def summary(self) -> Summary:
        """The errors with their standard errors."""
        means = self.table.map(("{:.1f}" if self._repeated else "{:.0f}").format)
        shown = (means + self.se.map(" ({:.1f})".format)).where(self.table.notna()).T
        note = "In brackets: the binomial standard error."
        if self._repeated:
            note = (
                "In brackets: the standard error over splits. The splits share observations, so "
                "it understates how much a new sample could differ."
            )
        grid = grid_of(self._caption().capitalize(), shown, "method")
        return Summary(TITLE, list(self._lines.items()), grids=[grid], notes=[note])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The errors of each method, with one standard error."""
        from ..display.rankings import plot_errors

        return plot_errors(self.table, self.se, self._caption(), ax)

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page."""
        from ..display.report import report_comparison

        wide = self.results.set_index(["classifier", "method", "split"])["errors"].unstack(
            sort=False
        )
        report_comparison(path, TITLE, self.summary(), self.plot, wide, self._lines)

    def _caption(self) -> str:
        return f"{'mean ' * self._repeated}errors out of {self._size:,.0f}"

    def __repr__(self) -> str:
        return self.summary().as_text()


def _errors_of_peer(
    estimator: Any, preprocess: str | None, training: Labelled, test: Labelled
) -> int:
    """It gets the user's labels, which its own settings may name, unless it cannot take them."""
    from sklearn.base import clone
    from sklearn.utils.validation import has_fit_parameter

    labels = training.classes.infer_objects()
    is_whole = labels.dtype.kind == "f" and (labels % 1 == 0).all()
    usable = is_whole or labels.inferred_type in ("string", "integer", "boolean")
    names = np.array(labels.tolist()) if usable else np.arange(len(labels))
    weighted = {"sample_weight": training.weights} if "weights" in training.table.per_row else {}
    if weighted and not has_fit_parameter(estimator, "sample_weight"):
        raise ValueError(f"{type(estimator).__name__} takes no weights. Leave it or weights out.")
    values = np.asarray(training.table.values, float)
    change = (
        None if preprocess is None else learn_preprocessing(preprocess, values, training.weights)
    )
    fitted = clone(estimator).fit(prepared(change, values), names[training.codes], **weighted)
    return int((fitted.predict(prepared(change, test.table.values)) != names[test.codes]).sum())


def _count_errors(name: str, recipe: Any, priors: Any, training: Labelled, test: Labelled) -> int:
    values = np.asarray(test.table.values, float)
    if not isinstance(recipe, Recipe):
        return _errors_of_peer(recipe[0], recipe[1], training, test)
    try:
        with Workers(1) as workers:
            rule = train(training, recipe, check_priors(priors, training), workers, "")
    except ValueError as error:
        raise ValueError(f"For {quoted(name)}: {error}") from None
    return int((rule.scores(values).argmax(axis=1) != test.codes).sum())


def _recipes(
    methods: Any, classifiers: Any, shared: Mapping[str, Any], weighted: bool
) -> dict[tuple[str, str], Any]:
    kinds = [
        one_of("classifiers", kind, ("LDA", "QDA")) for kind in np.atleast_1d(classifiers).tolist()
    ]
    recipes: dict[tuple[str, str], Any] = {}
    preprocess = shared.get("preprocess")
    for name, method in named_methods(methods, "methods").items():
        if hasattr(method, "predict"):
            quadratic = "Quadratic" in type(method).__name__ and "QDA" in kinds
            recipes["QDA" if quadratic else kinds[0], name] = (
                method,
                preprocess and one_of("preprocess", preprocess, get_args(Preprocess)),
            )
            continue
        own = dict(method) if isinstance(method, Mapping) else {"penalty": method}
        if "missing" in own:
            raise ValueError("missing decides which rows are compared. Give it to compare itself.")
        naive = str(own.get("penalty")).lower().replace("_", "-") == "naive-bayes"
        own = {**shared, **own} | ({"penalty": "diagonal"} if naive else {})
        if hasattr(own.get("penalty"), "fit"):  # It tunes itself, whatever the others do.
            own = {key: value for key, value in own.items() if key not in ("scoring", "cv")}
        for kind in kinds:
            recipes[kind, name] = check_recipe(naive or kind == "LDA", own, weighted)
    return recipes


def _test_set(data: Labelled, test: Any, missing: str) -> Labelled:
    test, labels = test if isinstance(test, tuple) else (test, data.classes.name)
    if not isinstance(labels, str) or labels in getattr(test, "columns", ()):
        table = data.layout.read(test, "test", {"label": labels})
        table = usable_rows(table, data.layout, missing, " of test")[0]
        codes = class_codes(data.classes, table.per_row["label"], "test")
        return Labelled(table, data.layout, codes, data.classes)
    raise ValueError(f"test has no column {quoted(labels)}. Pass test=(X, y).")


def _random_splits(data: Labelled, splits: Any, test_size: Any, seed: Any) -> tuple[Any, str]:
    from sklearn.model_selection import GroupShuffleSplit, StratifiedShuffleSplit

    n, groups = len(data.codes), data.groups
    if not (splits is None or isinstance(splits, int | np.integer)):
        if test_size is not None:
            raise ValueError("test_size does not apply when the splits are given. Leave it out.")
        pairs = make_splits(n, data.table.on_kept_rows(splits), groups, seed, data.codes)[0]
        return pairs, f"{len(pairs)} given splits"
    count = DEFAULT_SPLITS if splits is None else whole_number("splits", splits, 1)
    share = 1 / 3 if test_size is None else proportion("test_size", test_size)
    splitter = StratifiedShuffleSplit if groups is None else GroupShuffleSplit
    pairs = make_splits(
        n, splitter(count, test_size=share, random_state=seed), groups, seed, data.codes
    )[0]
    return pairs, f"{count} random splits, {'stratified' if groups is None else 'by group'}"


def compare(
    x: TableLike | str,
    y: PerRow | None = None,
    *,
    data: TableLike | None = None,
    test: TableLike | tuple[TableLike, PerRow] | None = None,
    methods: Methods = PAPER_METHODS,
    classifiers: Literal["lda", "qda"] | Sequence[Literal["lda", "qda"]] = ("lda", "qda"),
    splits: Splits | None = None,
    test_size: float | None = None,
    priors: Priors | None = None,
    groups: PerRow | None = None,
    weights: PerRow | None = None,
    columns: Columns | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> ClassifierComparison:
    """Count the test errors of LDA and QDA under several covariance estimators.

    All tuning is done on the training part.

    Parameters
    ----------
    x, y, data : as for `lda`
    test : DataFrame or (X, y), optional
        A test set. Without one, the data is split at random.
    methods : list or dict
        Penalties, "naive-bayes" (pooled in both rows, as in the paper), scikit-learn covariance
        estimators, or whole scikit-learn classifiers, which are run as they are. A dict maps
        your own names to those, or to dicts of options.
    classifiers : list, default ("lda", "qda")
    splits : int, splitter or list of splits, optional
        20 by default: stratified or, with ``groups``, by group.
    test_size : float, optional
        The share held out in each split; a third by default.
    priors, groups, weights, columns, n_jobs, progress : as for `lda`
    **options
        Options of `lda` that all methods share, such as ``scoring`` and ``seed``. Whole
        scikit-learn classifiers get the same ``preprocess``.

    Returns
    -------
    ClassifierComparison
    """
    given = {name: value for name, value in locals().items() if name not in ("x", "options")}
    call = describe_call("compare", x, given | options, compare.__kwdefaults__)
    recipes = _recipes(methods, classifiers, options, weights is not None)
    missing = one_of("missing", options.get("missing", "raise"), get_args(Missing))
    labelled = read_labelled(x, y, data, columns, {"groups": groups, "weights": weights}, missing)
    if test is None:
        rows, how = _random_splits(labelled, splits, test_size, check_seed(options.get("seed", 0)))
        pairs = [(labelled.take(a), labelled.take(b)) for a, b in rows]
    elif splits is not None or test_size is not None:
        raise ValueError("splits and test_size do not apply when test is given. Leave them out.")
    else:
        pairs, how = [(labelled, _test_set(labelled, test, missing))], "the given test set"
    cells = [(split, *key) for split in range(1, len(pairs) + 1) for key in recipes]
    tasks = [
        partial(_count_errors, name, recipes[kind, name], priors, *pairs[split - 1])
        for split, kind, name in cells
    ]
    results = pd.DataFrame(cells, columns=["split", "classifier", "method"])
    with Workers(n_jobs, progress) as workers:
        results["errors"] = list(workers.run_all(tasks, "comparing"))
    results["n_test"] = [len(pairs[split - 1][1].codes) for split in results["split"]]
    results["error_rate"] = results["errors"] / results["n_test"]
    size = f"{len(pairs[0][0].codes):,} observations of {len(labelled.layout.labels):,} variables"
    warn_once(labelled.layout.notes)
    lines = {
        "Call": call,
        "Trained on": f"{size}, in {len(labelled.classes)} classes"
        + f"; {labelled.n_dropped} row(s) dropped" * bool(labelled.n_dropped),
        "Tested on": how,
        "ChosenSetting for": options.get("scoring", "likelihood"),
    }
    return ClassifierComparison(results, lines)
