"""Test errors of several classifiers, on a test set or over repeated splits."""

from __future__ import annotations  # So that help() shows the names of the types.

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, get_args

import numpy as np
import pandas as pd

from ..display.document import Document, Section, paragraph
from ..display.tables import Grid, grid_of
from ..estimation.tuning.folds import Split, make_splits
from ..inputs.dataset import usable_rows
from ..inputs.frames.foreign import as_pandas
from ..inputs.notes import sentences
from ..results.descriptions import dropped_text
from ..results.ranking import (
    Ranking,
    Setup,
    methods_text,
    run_comparison,
    settings_of_methods,
    warn_if_overridden,
)
from ..support.arguments import check_seed, named_methods, one_of, proportion, whole_number
from ..support.arrays import Bools
from ..support.calls import Call, with_call
from ..support.hints import Columns, Methods, Missing, PerRow, Splits, TableLike
from ..support.parallel import Workers
from ..support.warning import warn_once
from ..support.wording import counted, quoted
from .data.groups import TrainingGroups, group_codes
from .data.labelled import Labelled, check_priors, class_codes, read_labelled, refusing_regression
from .data.replicates import replicate_note, sign_of_replicates
from .hints import Priors
from .new_data.other_axis import on_fitted_axis
from .new_data.performance import design_effect
from .preprocessing.automatic import Candidates
from .preprocessing.steps import (
    StepName,
    is_automatic,
    learn_preprocessing,
    prepared,
    read_preprocess,
)
from .training.recipe import Recipe, check_recipe
from .training.steps import train

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PEERS = "scikit-learn"
KINDS = ("LDA", "QDA", "RDA")
Kind = Literal["lda", "qda", "rda"]
PAPER_METHODS = ("naive-bayes", "ledoit-wolf", "band", "lasso", "J1", "J2")
# A mean over 20 splits has under a quarter of the noise that the choice of one split brings. The
# paper holds out a third of the prostate data.
DEFAULT_SPLITS, DEFAULT_TEST_SIZE = 20, 1 / 3
_NAIVE_NOTE = "As in the paper, naive Bayes pools the variances in both columns."


class ClassifierComparison(Ranking):
    """The result of `compare`.

    Attributes
    ----------
    table : DataFrame
        Mean test errors, with a row for each classifier and a column for each method.
    se : DataFrame
        Their standard errors: ``sd / sqrt(splits)`` or, for e errors in a single test set of n
        rows, the binomial ``sqrt(e (1 - e / n))``, widened for any groups that it has.
    results : DataFrame
        A row for each ``split``, ``classifier`` and ``method``, with ``errors``, ``n_test`` and
        ``error_rate``.

    Examples
    --------
    >>> from pynestlasso import datasets, discrim
    >>> years = datasets.load_elnino()
    >>> is_warm = years.pop("DEC") > 23
    >>> found = discrim.compare(years, is_warm, methods="band", splits=3)
    >>> found.table.shape == found.se.shape
    True
    """

    def __init__(
        self,
        results: pd.DataFrame,
        setup: Setup,
        peers: Collection[str],
        design_effects: Sequence[float] | None = None,
    ) -> None:
        self._design_effects = design_effects  # by row of the results, for one test set with groups
        self._setup, self.results = setup, results
        self._repeated = results["split"].nunique() > 1
        n_test = results["n_test"].mean()
        self._quantity = f"{'mean ' if self._repeated else ''}errors out of {n_test:,.0f}"
        self.table, self.se = self._means_and_errors(results)
        # `table` has a scikit-learn classifier in the row of LDA or QDA. A reader sees it apart.
        kinds = results["classifier"].mask(results["method"].isin(peers), PEERS)
        self._shown = results.assign(classifier=kinds)

    def _means_and_errors(self, results: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        by_method = results.groupby(["classifier", "method"], sort=False)["errors"]
        errors, se = by_method.mean(), by_method.sem()
        if not self._repeated:
            effects = 1.0 if self._design_effects is None else self._design_effects
            se = (errors * (1 - errors / results["n_test"].mean()) * effects) ** 0.5
        # unstack sorts, so the user's order is put back.
        order = {"index": results["classifier"].unique(), "columns": results["method"].unique()}
        return errors.unstack().reindex(**order), se.unstack().reindex(**order)

    def _verdict(self) -> str:
        errors = self.table.stack().dropna()
        best = errors.index[errors == errors.min()]
        kind, name = best[0]
        column = f" in the column {kind}" if self.table[name].count() > 1 else ""
        tied = f", tied with {counted(len(best) - 1, 'other')}" if len(best) > 1 else ""
        n_test = self.results["n_test"].mean()
        count = f"on average {errors.min():,.1f}" if self._repeated else f"{errors.min():,.0f}"
        return (
            f"The fewest errors were made by {quoted(name)}{column}{tied}: {count} out of "
            f"{n_test:,.0f} ({errors.min() / n_test:.1%})."
        )

    def _document(self) -> Document:
        table, se = self._means_and_errors(self._shown)
        means = table.map(("{:.1f}" if self._repeated else "{:.0f}").format)
        shown = (means + se.map(" ({:.1f})".format)).where(table.notna()).T
        legend = "The binomial standard error is in brackets."
        if self._design_effects is not None:
            legend = "The standard error, with the group as the unit, is in brackets."
        if self._repeated:
            legend = (
                "The standard error over the splits is in brackets. The splits share "
                "observations, so it understates how much a new sample could differ."
            )
        setup, grid = self._setup, grid_of("", shown, "method")
        notes = [paragraph(legend, *setup.notes)]
        return Document(
            "Test errors of classifiers",
            setup.call,
            lead=[setup.text, self._verdict()],
            warnings=setup.warnings,
            results=[Section(self._quantity.capitalize(), grids=[grid], notes=notes)],
            tuning=None,
            settings=setup.settings,
            methods=paragraph(setup.text, setup.methods),
        )

    def _by_split(self) -> list[Grid]:
        if not self._repeated:
            return []
        errors = self._shown.set_index(["classifier", "split", "method"])["errors"]
        return [
            grid_of(f"Errors ({kind})", errors.loc[kind].unstack(sort=False), "split")
            for kind in self._shown["classifier"].unique()
        ]

    def plot(self, ax: Axes | None = None) -> Axes:
        """The errors of each method, with one standard error."""
        from ..display.canvas import add_legend, new_axes
        from ..display.rankings import dot_plot

        ax, (table, se) = new_axes(ax), self._means_and_errors(self._shown)
        marks = dot_plot(ax, table.T, se.T, self._quantity, "Test errors")
        left, right = ax.get_xlim()
        ax.set_xlim(left, right + 0.22 * (right - left))  # Room for the legend.
        add_legend(ax, marks, list(table.index))
        return ax


class Peer(NamedTuple):
    """A whole scikit-learn classifier, which is run as it is."""

    estimator: Any
    preprocess: Sequence[StepName] | None  # None if it is to be chosen


def _errors_of_peer(peer: Peer, training: Labelled, test: Labelled) -> Bools:
    """It gets the user's labels, which its own settings may name, unless it cannot take them."""
    from sklearn.base import clone
    from sklearn.utils.validation import has_fit_parameter

    labels, estimator = training.classes.infer_objects(), clone(peer.estimator)
    is_whole = labels.dtype.kind == "f" and (labels % 1 == 0).all()
    usable = is_whole or labels.inferred_type in ("string", "integer", "boolean")
    names = np.array(labels.tolist()) if usable else np.arange(len(labels))
    weighted = {"sample_weight": training.weights} if "weights" in training.table.per_row else {}
    if weighted and not has_fit_parameter(estimator, "sample_weight"):
        raise ValueError(f"{type(estimator).__name__} takes no weights. Leave it or weights out.")
    values, columns, steps = training.table.values, training.layout.labels, peer.preprocess
    if steps is None:
        rows = training.codes, training.groups, training.weights
        steps = Candidates.of(values, columns, *rows).choose()
    preprocessing, values = learn_preprocessing(steps, values, training.weights, columns)
    fitted = estimator.fit(values, names[training.codes], **weighted)
    predicted = fitted.predict(prepared(preprocessing, test.table.values))
    return np.asarray(predicted != names[test.codes])


def _misclassified(
    name: str, method: Recipe | Peer, priors: Any, training: Labelled, test: Labelled
) -> Bools:
    if isinstance(method, Peer):
        return _errors_of_peer(method, training, test)
    try:
        with Workers(1) as workers:
            fitted = train(training, method, check_priors(priors, training), workers)
    except ValueError as error:
        raise ValueError(f"For {quoted(name)}: {error}") from None
    return np.asarray(fitted.scores(test.table).argmax(axis=1) != test.codes)


def _checked_methods(
    methods: Any, classifiers: Any, shared: Mapping[str, Any], weighted: bool
) -> dict[tuple[str, str], Recipe | Peer]:
    """By the table's row, one of KINDS, and the method's name."""
    kinds = [one_of("classifiers", kind, KINDS) for kind in np.atleast_1d(classifiers).tolist()]
    checked: dict[tuple[str, str], Recipe | Peer] = {}
    named = named_methods(methods, "methods")
    warn_if_overridden(shared, named, "methods")
    for name, method in named.items():
        if hasattr(method, "predict"):  # It is run once, in the row that it resembles.
            is_quadratic = "Quadratic" in type(method).__name__ and "QDA" in kinds
            kind = "QDA" if is_quadratic else kinds[0]
            steps = shared.get("preprocess")
            checked[kind, name] = Peer(
                method, None if is_automatic(steps) else read_preprocess(steps)
            )
            continue
        own = method if isinstance(method, Mapping) else {"penalty": method}
        if "missing" in own:
            raise ValueError("missing decides which rows are compared. Give it to compare itself.")
        options = {**shared, **own}
        asked = str(own.get("penalty")).lower().replace("_", "-")
        if asked == "rda":  # It is run once, in a row of its own.
            checked["RDA", name] = check_recipe("RDA", options | {"penalty": "auto"}, weighted)
            continue
        if asked in ("lda", "qda"):
            raise ValueError(
                f'methods lists penalties, and "{asked}" is a classifier. For our best LDA and QDA '
                'beside rda, give methods=["auto", "rda"]. classifiers= chooses among the two.'
            )
        is_naive = asked == "naive-bayes"
        if is_naive:
            options["penalty"] = "diagonal"
        if hasattr(options.get("penalty"), "fit"):  # It tunes itself, whatever the others do.
            options = {key: value for key, value in options.items() if key not in ("scoring", "cv")}
        for kind in kinds:
            checked[kind, name] = check_recipe("LDA" if is_naive else kind, options, weighted)
    return checked


def _test_set(data: Labelled, test: Any, missing: str) -> Labelled:
    test, labels = test if isinstance(test, tuple) else (test, data.classes.name)
    if isinstance(labels, str) and labels not in getattr(test, "columns", ()):
        raise ValueError(f"test has no column {quoted(labels)}. Pass test=(X, y).")
    known = TrainingGroups.of(data)
    groups = None if known is None else known.found_in(as_pandas(test))
    if isinstance(test, pd.DataFrame):
        test = on_fitted_axis(data.layout, test, allows_missing=missing != "raise")
    table = data.layout.read(test, "test", {"label": labels, "groups": groups})
    table = usable_rows(table, data.layout, missing, " of test")[0]
    codes = class_codes(data.classes, table.per_row["label"], "test")
    return Labelled(table, data.layout, codes, data.classes)


def _notes_on_groups(data: Labelled, test: Labelled | None) -> list[str]:
    if (known := TrainingGroups.of(data)) is None:
        sign = sign_of_replicates(data.table.values, data.codes, data.table.index)
        return [] if sign is None else [replicate_note(sign)]
    groups = None if test is None else test.table.per_row.get("groups")
    return [] if groups is None else known.notes_on_shared(groups)


def _test_splits(data: Labelled, splits: Any, test_size: Any, seed: Any) -> tuple[list[Split], str]:
    """The user's splits or random ones, and their description."""
    from sklearn.model_selection import GroupShuffleSplit, StratifiedShuffleSplit

    n, groups = len(data.codes), data.groups
    if not (splits is None or isinstance(splits, int | np.integer)):
        if test_size is not None:
            raise ValueError("test_size does not apply when the splits are given. Leave it out.")
        pairs = make_splits(n, data.table.on_kept_rows(splits), groups, seed, data.codes)[0]
        return pairs, f"the held-out rows of {counted(len(pairs), 'given split')}"
    count = DEFAULT_SPLITS if splits is None else whole_number("splits", splits, 1)
    share = DEFAULT_TEST_SIZE if test_size is None else proportion("test_size", test_size)
    kind = StratifiedShuffleSplit if groups is None else GroupShuffleSplit
    splitter = kind(count, test_size=share, random_state=seed)
    pairs = make_splits(n, splitter, groups, seed, data.codes)[0]
    how = "stratified by class" if groups is None else "with each group kept whole"
    return pairs, f"the held-out rows of {counted(count, 'random split')}, {how}"


@with_call
def compare(
    call: Call,
    /,
    x: TableLike | str,
    y: PerRow | None = None,
    *,
    data: TableLike | None = None,
    test: TableLike | tuple[TableLike, PerRow] | None = None,
    methods: Methods = PAPER_METHODS,
    classifiers: Kind | Sequence[Kind] = ("lda", "qda"),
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
    """Count the test errors of LDA, QDA or their blend under several covariance estimators.

    All tuning is done on the training part.

    Parameters
    ----------
    x, y, data : as for `lda`
    test : DataFrame or (X, y), optional
        A test set. Without one, the data is split at random.
    methods : list or dict
        Penalties, "naive-bayes" (pooled in both rows, as in the paper), "rda" (the default
        `rda`), scikit-learn covariance estimators, or whole scikit-learn classifiers, which are run
        as they are. A dict maps your own names to those, or to dicts of options.
    classifiers : list, default ("lda", "qda")
        "rda" is the third choice.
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

    Examples
    --------
    >>> from pynestlasso import datasets, discrim
    >>> years = datasets.load_elnino()
    >>> is_warm = years.pop("DEC") > 23
    >>> len(discrim.compare(years, is_warm, methods=["band", "diagonal"], splits=3).table)
    2
    """
    checked = _checked_methods(methods, classifiers, options, weights is not None)
    missing = one_of("missing", options.get("missing", "raise"), get_args(Missing))
    labelled = read_labelled(x, y, data, columns, {"groups": groups, "weights": weights}, missing)
    if test is None:
        seed = check_seed(options.get("seed", 0))
        with refusing_regression(labelled):
            rows, how = _test_splits(labelled, splits, test_size, seed)
        pairs = [(labelled.take(kept), labelled.take(held)) for kept, held in rows]
    elif splits is not None or test_size is not None:
        raise ValueError("splits and test_size do not apply when test is given. Leave them out.")
    else:
        with refusing_regression(labelled):
            pairs, how = [(labelled, _test_set(labelled, test, missing))], "the given test set"
    cells = [(split, *key) for split in range(1, len(pairs) + 1) for key in checked]
    tasks = [
        partial(_misclassified, name, checked[kind, name], priors, *pairs[split - 1])
        for split, kind, name in cells
    ]
    results = pd.DataFrame(cells, columns=["split", "classifier", "method"])
    with refusing_regression(labelled):
        wrong = run_comparison(tasks, n_jobs, progress)
    results["errors"] = [int(x.sum()) for x in wrong]
    effects, groups = None, pairs[0][1].table.per_row.get("groups")
    if len(pairs) == 1 and groups is not None:
        effects = [design_effect(x, group_codes(groups)) for x in wrong]
    results["n_test"] = [len(pairs[split - 1][1].codes) for split in results["split"]]
    results["error_rate"] = results["errors"] / results["n_test"]
    warned = [
        *_notes_on_groups(labelled, None if test is None else pairs[0][1]),
        *sentences(labelled.layout.notes),
    ]
    warn_once(warned)
    text = paragraph(
        f"The classifiers were trained on {counted(len(pairs[0][0].codes), 'observation')} of "
        f"{counted(len(labelled.layout.labels), 'variable')} in {len(labelled.classes)} classes, "
        f"and tested on {how}. All tuning was done on the training data.",
        dropped_text(labelled.n_dropped),
    )
    named = named_methods(methods, "methods")
    shared = options if priors is None else {**options, "priors": priors}
    settings = settings_of_methods({"scoring": "likelihood", **shared}, named)
    is_naive_twice = any(
        kind == "QDA" and isinstance(x, Recipe) and x.pooled for (kind, _), x in checked.items()
    )
    notes = [_NAIVE_NOTE] if is_naive_twice else []
    setup = Setup(call.text, text, methods_text(shared, named), warned, settings, notes)
    peers = [name for (_, name), method in checked.items() if isinstance(method, Peer)]
    return ClassifierComparison(results, setup, peers, effects)
