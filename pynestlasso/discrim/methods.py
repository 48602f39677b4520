"""`lda`, `qda` and `naive_bayes`."""

from collections.abc import Mapping
from typing import Any

from ..penalties.table import PenaltyName
from ..results.single import CovNestResult
from ..support.calls import describe_call
from ..support.hints import (
    Columns,
    Estimator,
    PerRow,
    Preprocess,
    Priors,
    Scoring,
    Shrinkage,
    Splits,
    TableLike,
)
from ..support.parallel import Workers
from ..support.warning import warn_once
from .classifier import Classifier
from .labelled import check_priors, read_labelled
from .model import ClassifierModel
from .recipe import check_recipe
from .training import train

_TITLES = {
    "lda": "Linear discriminant analysis",
    "qda": "Quadratic discriminant analysis",
    "naive_bayes": "Naive Bayes",
}
_DEFAULTS = {"penalty": "J2", "scoring": "likelihood", "pooled": True}


def _fit(name: str, pooled: bool, arguments: Mapping[str, Any], **fixed: Any) -> Classifier:
    given = {key: value for key, value in arguments.items() if key != "options"}
    given |= arguments["options"]
    x = given.pop("x")
    call = describe_call(name, x, given, _DEFAULTS)
    y, data, columns, priors = (given.pop(key) for key in ("y", "data", "columns", "priors"))
    per_row = {role: given.pop(role, None) for role in ("groups", "weights")}
    running = given.pop("n_jobs", None), given.pop("progress", None)
    if name == "naive_bayes":
        del given["pooled"]
        if "penalty" in given:
            raise TypeError("Naive Bayes is always diagonal. For another penalty, use lda or qda.")
    recipe = check_recipe(pooled, given | fixed, per_row["weights"] is not None)
    labelled = read_labelled(x, y, data, columns, per_row, recipe.options.missing)
    recipe = recipe._replace(cv=labelled.table.on_kept_rows(recipe.cv))
    with Workers(*running) as workers:
        trained = train(labelled, recipe, check_priors(priors, labelled), workers, call, True)
    model = ClassifierModel(
        title=_TITLES[name],
        call=call,
        layout=trained.training.data.layout,
        classes=labelled.classes,
        rule=trained.rule,
        preprocessing=trained.preprocessing,
        calibrated=recipe.calibrate,
        pooled=recipe.pooled,
        scoring=trained.training.recipe.scoring,
        missing=recipe.options.missing,
        fits=[fit.__model__() for fit in trained.covariances if isinstance(fit, CovNestResult)],
        estimator=None if recipe.estimator is None else " ".join(repr(recipe.estimator).split()),
        codes=labelled.codes,
        training_scores=trained.scores(labelled.table.values),
        n_dropped=labelled.n_dropped,
        held_out=trained.held_out,
        why_no_held_out=trained.why_no_held_out,
    )
    classifier = Classifier(model, trained.covariances, trained.training.data.table.values)
    warn_once(classifier.notes)
    return classifier


def lda(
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
        the best rule that we can make: that covariance estimate, with ``shrinkage="auto"`` and
        ``calibrate=True``, averaged over the best few rules.
    priors : list or dict, optional
        The classes' probabilities; by default their shares of the data.
    scoring : {"likelihood", "error"}, default "likelihood"
        Tune for the held-out likelihood, as the paper does, or for classification. The latter
        searches weaker penalties, and J0 to J2 then have ``max_bandwidth=32`` by default.
    cv : int, splitter or list of splits, optional
        5 stratified folds by default. Class means are estimated inside each.
    groups : column name or array, optional
        Rows of one group stay in one fold.
    columns : list or slice of labels, optional
    shrinkage : "auto", float or tuple, optional
        Add this amount of the pooled variances to the covariance in the rule; or, as ``(amount,
        "identity")``, of their mean. "auto" chooses by out-of-fold scores.
    calibrate : bool, optional
        Scale the log-likelihoods so that the out-of-fold probabilities hold.
    preprocess : {"normal-scores", "arcsinh"}, optional
        Replace each value by the normal quantile of its rank in the training column, or by the
        arcsinh of it over the column's median size. Means and covariances are then on that scale.
    **options
        ``lam``, ``bandwidth``, ``criterion``, ``solver``, ``rule``, ``seed``, ``max_bandwidth``,
        ``standardize``, ``refit``, ``weights``, ``missing``, ``smooth``, ``low_rank``,
        ``family``, ``t_df``, ``n_jobs`` and ``progress``, as for `pynestlasso.covnest`.

    Returns
    -------
    Classifier
    """
    return _fit("lda", True, locals())


def qda(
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
    """
    return _fit("qda", False, locals())


def naive_bayes(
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
    """
    return _fit("naive_bayes", pooled, locals(), penalty="diagonal")
