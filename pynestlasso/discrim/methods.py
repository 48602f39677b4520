"""`lda`, `qda`, `rda` and `naive_bayes`."""

from __future__ import annotations  # So that help() shows the names of the types.

from collections.abc import Iterator
from typing import Any

from ..penalties.table import PenaltyName
from ..results.single import CovNestResult
from ..support.calls import Call, with_call
from ..support.hints import Columns, Estimator, PerRow, Splits, TableLike
from ..support.parallel import Workers
from ..support.warning import warn_once
from .classifier import Classifier
from .data.groups import TrainingGroups
from .data.labelled import check_priors, read_labelled, refusing_regression
from .data.replicates import sign_of_replicates
from .hints import Preprocess, Priors, Scoring, Shrinkage
from .model import ClassifierModel
from .peaks import TrainingRows
from .training.recipe import check_recipe
from .training.steps import train

_TITLES = {
    "lda": "Linear discriminant analysis",
    "qda": "Quadratic discriminant analysis",
    "rda": "Regularised discriminant analysis",
    "naive_bayes": "Naive Bayes",
}


def _fit(method: str, call: Call) -> Classifier:
    # What is left once the data and the running are taken out makes the recipe.
    rest = dict(call.arguments)
    x, y, data, columns, priors = map(rest.pop, ("x", "y", "data", "columns", "priors"))
    per_row = {role: rest.pop(role, None) for role in ("groups", "weights")}
    n_jobs, progress = rest.pop("n_jobs", None), rest.pop("progress", None)
    kind = method.upper()
    if method == "naive_bayes":
        if "penalty" in rest:
            raise TypeError("Naive Bayes is always diagonal. For another penalty, use lda or qda.")
        kind, rest["penalty"] = "LDA" if rest.pop("pooled") else "QDA", "diagonal"
    recipe = check_recipe(kind, rest, weighted=per_row["weights"] is not None)
    labelled = read_labelled(x, y, data, columns, per_row, recipe.options.missing)
    # The recipe goes with each fold to its worker, and a generator cannot go to another process.
    cv = list(recipe.cv) if isinstance(recipe.cv, Iterator) else recipe.cv
    recipe = recipe._replace(cv=labelled.table.on_kept_rows(cv))
    shape = labelled.table.values.shape
    with Workers(n_jobs, progress, shape) as workers, refusing_regression(labelled):
        priors = check_priors(priors, labelled)
        fitted = train(labelled, recipe, priors, workers, call.text, score_held_out=True)
    training, held_out, covariances = fitted.training, fitted.held_out, fitted.covariances
    rows = TrainingRows(training.data.table.values, labelled.weights, labelled.groups)
    replicates, of_classes = None, {}
    if rows.groups is None:
        replicates = sign_of_replicates(labelled.table.values, labelled.codes, labelled.table.index)
    if recipe.blends:
        codes = [part.code for part in training.parts[1:]]
        covariances, of_classes = covariances[:1], dict(zip(codes, covariances[1:], strict=True))
    model = ClassifierModel(
        title=_TITLES[method],
        call=call.text,
        layout=training.data.layout,
        measured=fitted.measured,
        chose_preprocessing=recipe.preprocess is None,
        classes=labelled.classes,
        rule=fitted.rule,
        preprocessing=fitted.preprocessing,
        calibrated=recipe.calibrate,
        pooled=recipe.pooled,
        scoring=training.recipe.scoring,
        missing=recipe.options.missing,
        fits=[fit.__model__() for fit in covariances if isinstance(fit, CovNestResult)],
        estimator=None if recipe.estimator is None else " ".join(repr(recipe.estimator).split()),
        codes=labelled.codes,
        training_scores=fitted.training_scores(labelled.table),
        n_dropped=labelled.n_dropped,
        held_out=None if held_out is None else held_out.rows,
        held_out_distances=None if held_out is None else held_out.distances,
        why_no_held_out=fitted.why_no_held_out,
        outliers=fitted.outliers,
        new_row_check=fitted.new_row_check,
        blend=fitted.blend,
        measured_means=fitted.measured_means,
        groups=TrainingGroups.of(labelled),
        replicates=replicates,
        class_fits={
            code: fit.__model__()
            for code, fit in of_classes.items()
            if isinstance(fit, CovNestResult)
        },
    )
    classifier = Classifier(model, covariances, rows, of_classes)
    warn_once(classifier.notes)
    return classifier


@with_call
def lda(
    call: Call,
    /,
    x: TableLike | str,
    y: PerRow | None = None,
    *,
    data: TableLike | None = None,
    penalty: PenaltyName | Estimator = "J2",
    priors: Priors | None = None,
    scoring: Scoring = "likelihood",
    cv: Splits | None = None,
    groups: PerRow | None = None,
    columns: Columns | None = None,
    shrinkage: Shrinkage | None = None,
    calibrate: bool | None = None,
    preprocess: Preprocess | None = None,
    **options: Any,
) -> Classifier:
    """Linear discriminant analysis: all classes share one covariance matrix.

    Parameters
    ----------
    x : DataFrame, array or str
        The ordered variables, or a formula such as ``"label ~ ."`` or ``"label ~ . - id"``.
    y : array or column name, optional
        The class labels, of any type.
    data : DataFrame, optional
        The table that a formula refers to.
    penalty : str or estimator, default "J2"
        Any penalty of `pynestlasso.covnest`, or a scikit-learn covariance estimator. "auto" is
        our best linear rule: that covariance estimate, with ``shrinkage="auto"`` and
        ``calibrate=True``, averaged over the best few rules.
    priors : list or dict, optional
        The classes' probabilities; by default their shares of the data.
    scoring : {"likelihood", "error"}, default "likelihood"
        Tune for the held-out likelihood, as the paper does, or for classification. The latter
        searches weaker penalties, and J0 to J2 then have ``max_bandwidth=32`` by default.
    cv : int, splitter or list of splits, optional
        5 stratified folds by default. Class means are estimated inside each.
    groups : column name or array, optional
        The patient or sample, if it has several rows. They stay in one fold, and are one unit in
        `Classifier.peaks` and in the intervals of a test set.
    columns : list or slice of labels, optional
        A list may hold several slices, as in ``[slice(400, 900), slice(1100, 1800)]``.
    shrinkage : "auto", float or tuple, optional
        Add this amount of the pooled variances to the covariance in the rule; or, as ``(amount,
        "identity")``, of their mean. "auto" chooses by out-of-fold scores.
    calibrate : bool, optional
        Scale the log-likelihoods so that the out-of-fold probabilities hold.
    preprocess : str or list of str, optional
        Steps to apply in turn, to the training rows and to new rows. "bin:10" averages blocks of
        ten columns. "baseline", "area", "snv", "msc", "derivative" and "second-derivative" correct
        each spectrum; "derivative:15" sets the window. "sqrt", "normal-scores" and "arcsinh" change
        each column's scale. Means and covariances are then those of the outcome. "auto" bins very
        wide spectra, and chooses corrections if they clearly help.
    **options
        ``lam``, ``bandwidth``, ``criterion``, ``solver``, ``rule``, ``seed``, ``max_bandwidth``,
        ``standardize``, ``refit``, ``weights``, ``missing``, ``smooth``, ``low_rank``,
        ``family``, ``t_df``, ``outliers``, ``constant``, ``n_jobs`` and ``progress``, as for
        `pynestlasso.covnest`. A repair puts a cell's expected value in its place, in training rows
        and in new rows. ``constant`` is "drop" by default.

    Returns
    -------
    Classifier

    Notes
    -----
    A row x goes to the class k with the highest ``log prior_k + log f(x; mean_k, C)``, where f is
    the normal or t density and C is fitted to the residuals about the class means. See Hastie,
    Tibshirani and Friedman (2009), "The Elements of Statistical Learning", section 4.3.

    Each fold is fitted once more at the chosen setting, for the summary's held-out figures.

    Examples
    --------
    >>> from pynestlasso import datasets, discrim
    >>> years = datasets.load_elnino()
    >>> is_warm = years.pop("DEC") > 23
    >>> discrim.lda(years, is_warm, penalty="auto").predict(years.loc[[1997]]).tolist()
    [True]
    """
    return _fit("lda", call)


@with_call
def qda(
    call: Call,
    /,
    x: TableLike | str,
    y: PerRow | None = None,
    *,
    data: TableLike | None = None,
    penalty: PenaltyName | Estimator = "J2",
    priors: Priors | None = None,
    scoring: Scoring = "likelihood",
    cv: Splits | None = None,
    groups: PerRow | None = None,
    columns: Columns | None = None,
    shrinkage: Shrinkage | None = None,
    calibrate: bool | None = None,
    preprocess: Preprocess | None = None,
    **options: Any,
) -> Classifier:
    """Quadratic discriminant analysis: each class has its own covariance matrix.

    The parameters are those of `lda`. Under ``scoring="likelihood"`` each class is tuned on its
    own; under ``scoring="error"`` they share one setting.

    Returns
    -------
    Classifier

    Examples
    --------
    >>> from pynestlasso import datasets, discrim
    >>> years = datasets.load_elnino()
    >>> is_warm = years.pop("DEC") > 23
    >>> discrim.qda(years, is_warm, penalty="auto").predict(years.loc[[1975]]).tolist()
    [False]
    """
    return _fit("qda", call)


@with_call
def rda(
    call: Call,
    /,
    x: TableLike | str,
    y: PerRow | None = None,
    *,
    data: TableLike | None = None,
    penalty: PenaltyName | Estimator = "auto",
    priors: Priors | None = None,
    scoring: Scoring = "likelihood",
    cv: Splits | None = None,
    groups: PerRow | None = None,
    columns: Columns | None = None,
    shrinkage: Shrinkage | None = None,
    calibrate: bool | None = None,
    preprocess: Preprocess | None = None,
    nearest: bool = True,
    **options: Any,
) -> Classifier:
    """Regularised discriminant analysis: a blend of LDA and QDA, and our best classifier.

    It blends four rules: one pooled covariance, a covariance for each class, the nearest training
    row, and a diagonal covariance. One set of folds gives their weights and their calibration. A
    class with under 8 rows or 3 groups borrows the pooled covariance. From about 3,000 columns on,
    tuning takes a sample of them; ``smooth="auto"`` asks for the full search.

    Parameters
    ----------
    x, y, data, priors, cv, columns, preprocess, **options : as for `lda`
        ``outliers`` is "auto" by default, whatever the penalty.
    penalty : str or estimator, default "auto"
        For the pooled covariance and those of the classes.
    scoring : {"likelihood", "error"}, default "likelihood"
        With "error", all covariances get the setting that suits the pooled rule. Name a penalty.
    groups : column name or array, optional
        Rows of one group stay in one fold. Name the sample if it was measured several times, or
        the errors are too low and the nearest row gets too much weight.
    shrinkage : "auto", float or tuple, default "auto"
    calibrate : bool, default True
        False gives the plain average of LDA's and QDA's log-likelihoods.
    nearest : bool, default True
        False leaves out the nearest training row, so that a saved file holds no training rows.

    Returns
    -------
    Classifier
        Its ``scalings``, ``transform``, ``regions`` and ``screen`` use the pooled rule.

    Examples
    --------
    >>> from pynestlasso import datasets, discrim
    >>> years = datasets.load_elnino()
    >>> is_warm = years.pop("DEC") > 23
    >>> fit = discrim.rda("warm ~ .", data=years.assign(warm=is_warm).loc[:1995])
    >>> fit.predict(years.loc[[1996, 1997]]).tolist()
    [False, True]
    """
    return _fit("rda", call)


@with_call
def naive_bayes(
    call: Call,
    /,
    x: TableLike | str,
    y: PerRow | None = None,
    *,
    data: TableLike | None = None,
    pooled: bool = True,
    priors: Priors | None = None,
    columns: Columns | None = None,
    shrinkage: Shrinkage | None = None,
    calibrate: bool | None = None,
    preprocess: Preprocess | None = None,
    **options: Any,
) -> Classifier:
    """Naive Bayes: discriminant analysis with a diagonal covariance matrix.

    Parameters
    ----------
    x, y, data, priors, columns, shrinkage, calibrate, preprocess, **options : as for `lda`
    pooled : bool, default True
        The classes share their variances, as in the paper. False gives each its own.

    Returns
    -------
    Classifier

    Examples
    --------
    >>> from pynestlasso import datasets, discrim
    >>> years = datasets.load_elnino()
    >>> is_warm = years.pop("DEC") > 23
    >>> discrim.naive_bayes(years, is_warm, calibrate=True).classes.tolist()
    [False, True]
    """
    return _fit("naive_bayes", call)
