"""scikit-learn estimators: thin wrappers of `covnest` and the classifiers of `discrim`."""

from __future__ import annotations  # So that help() shows the names of the types.

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import (
    BaseEstimator,
    ClassifierMixin,
    ClassNamePrefixFeaturesOutMixin,
    TransformerMixin,
)
from sklearn.covariance import EmpiricalCovariance
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from .api import covnest
from .discrim.classifier import Classifier
from .discrim.hints import Preprocess, Priors, Scoring, Shrinkage
from .discrim.methods import lda, qda, rda
from .inputs.column_lookup import positions_of
from .inputs.frames.foreign import as_pandas
from .inputs.frames.numeric import refuse_columns
from .inputs.rounded_axis import positions_on_axis
from .penalties.table import PenaltyName
from .support.arrays import Floats
from .support.hints import (
    Bandwidth,
    ChoiceRule,
    ConstantPolicy,
    Estimator,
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
from .support.warning import warn_once

__all__ = ["NestedLassoCovariance", "NestedLassoLDA", "NestedLassoQDA", "NestedLassoRDA"]


def _names_of(X: Any) -> pd.Index | None:
    """Repeated names cannot be matched, so they count as none."""
    return X.columns if isinstance(X, pd.DataFrame) and X.columns.is_unique else None


def _are_text(names: pd.Index) -> bool:
    """Only such names does scikit-learn keep and check."""
    return all(type(name) is str for name in names)


def _are_positions(names: pd.Index) -> bool:
    """Whether they are what pandas gives a frame that has no names."""
    return names.dtype.kind in "iu" and names.equals(pd.RangeIndex(len(names)))


def _look_like_weights(groups: np.ndarray) -> bool:
    """Fractions hardly name groups, and one group cannot be split into folds."""
    if groups.dtype.kind not in "iuf":
        return False
    distinct = np.unique(groups[np.isfinite(groups)])
    return len(distinct) == 1 or bool((distinct % 1).any())


# Dataclasses give each estimator the real signature that scikit-learn reads, from one list of the
# shared options. Equality and repr stay scikit-learn's.
@dataclass(eq=False, repr=False, kw_only=True)
class _Wrapper(BaseEstimator):
    lam: Lam | None = None
    bandwidth: Bandwidth | None = None
    criterion: InformationCriterion | None = None
    solver: SolverName = "auto"
    cv: Splits | None = None
    rule: ChoiceRule = "min"
    seed: int | None = 0
    max_bandwidth: int | None = None
    standardize: bool = False
    refit: bool = False
    missing: Missing = "raise"
    outliers: OutlierPolicy | None = None
    smooth: Smooth | None = None
    low_rank: LowRankOption | None = None
    family: Family = "gaussian"
    t_df: float | None = None
    n_jobs: int | None = None

    def __dir__(self) -> list[str]:
        # A notebook evaluates every listed attribute. Our properties can be huge, or undefined.
        names = object.__dir__(self)
        listed = (
            name for name in names if not isinstance(getattr(type(self), name, None), property)
        )
        return [name for name in listed if hasattr(self, name)]

    def __sklearn_is_fitted__(self) -> bool:
        # A fit that fails has set n_features_in_, which scikit-learn would take for success.
        return hasattr(self, "result_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing != "raise"
        return tags

    def _checked(self, X: Any, y: Any = "no_validation", fitting: bool = False) -> Any:
        X = as_pandas(X)
        if fitting:
            if hasattr(self, "result_"):
                delattr(self, "result_")  # It must not outlive the names of its columns.
            self._names = _names_of(X)  # of the fitted columns, whatever their type
        else:
            check_is_fitted(self)
            X = self._in_fitted_order(X)
        if isinstance(X, pd.DataFrame) and not _are_text(X.columns):
            X = X.set_axis(range(X.shape[1]), axis=1)  # scikit-learn refuses names of mixed types.
        return validate_data(
            self,
            X,
            y,
            reset=fitting,
            dtype=np.float64,
            ensure_min_samples=2 if fitting else 1,
            ensure_all_finite=True if self.missing == "raise" else "allow-nan",
        )

    def _in_fitted_order(self, X: Any) -> Any:
        """Match the names that scikit-learn ignores, such as wavelengths and dates."""
        fitted, given = self._names, _names_of(X)
        if fitted is None or given is None or (_are_text(fitted) and _are_text(given)):
            return X
        positions = positions_on_axis(fitted, given, "X")
        if (positions >= 0).all() and len(given) == len(fitted):
            return X.iloc[:, positions].set_axis(fitted, axis=1)
        if not (_are_positions(fitted) or _are_positions(given)):
            remedy = "missing from X. Columns are matched by name: rename them, or add them."
            refuse_columns(positions < 0, fitted, ("is", "are"), remedy)
        return X

    def _per_row(self, X: Floats, groups: Any, sample_weight: Any) -> dict[str, Any]:
        """By position, whatever index they have."""
        if sample_weight is not None:
            sample_weight = check_array(sample_weight, ensure_2d=False, input_name="sample_weight")
            if sample_weight.shape != (len(X),):
                raise ValueError(f"sample_weight has shape {sample_weight.shape}, not ({len(X)},).")
            if not sample_weight.any():
                raise ValueError("sample_weight is all zero. Some rows need a positive weight.")
        groups = None if groups is None else np.asarray(groups)
        if groups is not None and sample_weight is None and _look_like_weights(groups):
            note = (
                "The third argument of fit is groups, but its values look like weights. Pass "
                "weights as sample_weight=. If they are groups, give them as whole numbers or text."
            )
            warn_once([note])
        return {"groups": groups, "weights": sample_weight}

    def _named(self, X: Floats) -> Any:
        """Put the names back, so that results and errors use them."""
        if self._names is None or _are_positions(self._names):
            return X
        return pd.DataFrame(X, columns=self._names, copy=False)


@dataclass(eq=False, repr=False)
class NestedLassoCovariance(_Wrapper):
    """`pynestlasso.covnest` as a scikit-learn covariance estimator.

    It has the estimator's and the tuning's options. Groups and weights go to `fit`.

    Attributes
    ----------
    covariance_, precision_ : array of shape (p, p)
        Built on first use. A column that ``constant="drop"`` left out has zeros in them.
    location_, bandwidths_ : array of shape (p,)
    result_ : CovNestResult

    Examples
    --------
    >>> from pynestlasso import datasets
    >>> from pynestlasso.estimators import NestedLassoCovariance
    >>> years = datasets.load_elnino()
    >>> NestedLassoCovariance().fit(years).covariance_.shape
    (12, 12)
    """

    penalty: PenaltyName = "J2"
    _: KW_ONLY
    center: bool = True
    constant: ConstantPolicy = "raise"

    def fit(
        self,
        X: TableLike,
        y: object = None,
        groups: PerRow | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """Fit the rows of X. ``y`` is not used; rows of one of the ``groups`` share a fold.

        ``sample_weight`` is relative, as `covnest`'s weights are, and does not repeat rows.
        """
        values = self._checked(X, fitting=True)
        per_row = self._per_row(values, groups, sample_weight)
        self.result_ = covnest(self._named(values), **per_row, **self.get_params(deep=False))
        kept = self.result_.__model__().layout.kept_positions
        dropped = np.delete(np.arange(values.shape[1]), kept)
        self.location_, self.bandwidths_ = np.zeros(values.shape[1]), np.zeros(values.shape[1], int)
        self.location_[dropped] = np.fmax.reduce(values[:, dropped], axis=0)
        self.location_[kept] = self.result_.mean
        self.bandwidths_[kept] = self.result_.bandwidths["k"]
        return self

    def _over_all_columns(self, matrix: pd.DataFrame) -> Floats:
        whole = np.zeros((self.n_features_in_,) * 2)
        kept = self.result_.__model__().layout.kept_positions
        whole[np.ix_(kept, kept)] = matrix
        return whole

    @property
    def covariance_(self) -> Floats:
        check_is_fitted(self)
        return self._over_all_columns(self.result_.covariance)

    @property
    def precision_(self) -> Floats:
        check_is_fitted(self)
        return self._over_all_columns(self.result_.precision)

    def get_precision(self) -> Floats:
        """The same as ``precision_``."""
        return self.precision_

    def error_norm(
        self,
        comp_cov: ArrayLike,
        norm: Literal["frobenius", "spectral"] = "frobenius",
        scaling: bool = True,
        squared: bool = True,
    ) -> float:
        """The distance from another covariance matrix, as scikit-learn's estimators measure it."""
        # Inheriting from it would bring parameters and a fit that do not apply.
        holder = EmpiricalCovariance()
        holder.covariance_ = self.covariance_
        if self._names is not None and isinstance(comp_cov, pd.DataFrame):
            rows, columns = (positions_of(self._names, axis) for axis in comp_cov.axes)
            if min(rows.min(), columns.min()) >= 0:
                comp_cov = comp_cov.iloc[rows, columns]
        return float(holder.error_norm(np.asarray(comp_cov), norm, scaling, squared))

    def score(self, X: TableLike, y: object = None) -> float:
        """Mean log-likelihood of the rows of X."""
        X = self._checked(X)
        return float(self.result_.loglik(X).mean())

    def mahalanobis(self, X: TableLike) -> Floats:
        """Squared Mahalanobis distance of each row of X."""
        X = self._checked(X)
        return self.result_.mahalanobis(X).to_numpy()


@dataclass(eq=False, repr=False)
class _Discriminant(ClassifierMixin, _Wrapper):
    _method: ClassVar[Callable[..., Classifier]]

    penalty: PenaltyName | Estimator = "J2"
    _: KW_ONLY
    priors: Priors | None = None
    scoring: Scoring = "likelihood"
    shrinkage: Shrinkage | None = None
    calibrate: bool | None = None
    preprocess: Preprocess | None = None
    constant: ConstantPolicy = "drop"

    def fit(
        self,
        X: TableLike,
        y: ArrayLike,
        groups: PerRow | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """Fit the rows of X with labels y. Rows of one of the ``groups`` share a fold.

        ``sample_weight`` is relative, as `covnest`'s weights are, and does not repeat rows.
        """
        values, y = self._checked(X, y, fitting=True)
        check_classification_targets(y)
        per_row = self._per_row(values, groups, sample_weight)
        options = self.get_params(deep=False)
        self.result_ = self._method(self._named(values), y, **per_row, **options)
        self.classes_ = np.asarray(self.result_.classes, np.asarray(y).dtype)
        self.means_, self.priors_ = self.result_.means.to_numpy(), self.result_.priors.to_numpy()
        return self

    def decision_function(self, X: TableLike) -> Floats:
        """Scores by class; with two classes, the log odds of the second."""
        X = self._checked(X)
        scores = self.result_.decision_function(X).to_numpy()
        return scores[:, 1] - scores[:, 0] if scores.shape[1] == 2 else scores

    def predict_proba(self, X: TableLike) -> Floats:
        """Posterior probabilities by class."""
        X = self._checked(X)
        return self.result_.predict_proba(X).to_numpy()

    def predict_log_proba(self, X: TableLike) -> Floats:
        """Their logarithms."""
        X = self._checked(X)
        return self.result_.predict_log_proba(X).to_numpy()

    def predict(self, X: TableLike) -> np.ndarray:
        """The most probable class of each row."""
        X = self._checked(X)
        classes = self.result_.predict(X)
        if classes.isna().any():
            raise ValueError(
                f"Row number {classes.isna().argmax() + 1}, counted from 1, cannot be classified, "
                "and scikit-learn has no missing class. Leave it out, or use .result_.predict(X)."
            )
        return np.asarray(classes, self.classes_.dtype)


def _against_the_first(by_class: Floats) -> Floats:
    """For two classes scikit-learn has one row: the second class's less the first's."""
    return by_class[1:] - by_class[:1] if len(by_class) == 2 else by_class.copy()


@dataclass(eq=False, repr=False)
class NestedLassoLDA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, _Discriminant):
    """`pynestlasso.discrim.lda` as a scikit-learn classifier.

    It has the rule's, the estimator's and the tuning's options. Groups and weights go to `fit`.

    Attributes
    ----------
    classes_, means_, priors_ : array
    coef_, intercept_ : array
        Of `decision_function`, on the preprocessed variables. With two classes there is one row.
    result_ : Classifier

    Examples
    --------
    >>> from pynestlasso import datasets
    >>> from pynestlasso.estimators import NestedLassoLDA
    >>> years = datasets.load_elnino()
    >>> is_warm = years.pop("DEC") > 23
    >>> NestedLassoLDA(penalty="auto").fit(years, is_warm).predict(years.loc[[1975]]).tolist()
    [False]
    """

    _method = staticmethod(lda)

    @property
    def coef_(self) -> Floats:
        check_is_fitted(self)
        return _against_the_first(self.result_.coefficients.to_numpy())

    @property
    def intercept_(self) -> Floats:
        check_is_fitted(self)
        return _against_the_first(self.result_.intercepts.to_numpy())

    @property
    def _n_features_out(self) -> int:
        return self.result_.scalings.shape[1]

    def transform(self, X: TableLike) -> Floats:
        """The discriminant coordinates."""
        X = self._checked(X)
        return self.result_.transform(X).to_numpy()


@dataclass(eq=False, repr=False)
class NestedLassoQDA(_Discriminant):
    """`pynestlasso.discrim.qda` as a scikit-learn classifier; otherwise as `NestedLassoLDA`.

    Examples
    --------
    >>> from pynestlasso import datasets
    >>> from pynestlasso.estimators import NestedLassoQDA
    >>> years = datasets.load_elnino()
    >>> is_warm = years.pop("DEC") > 23
    >>> NestedLassoQDA(penalty="auto").fit(years, is_warm).predict(years.loc[[1975]]).tolist()
    [False]
    """

    _method = staticmethod(qda)


@dataclass(eq=False, repr=False)
class NestedLassoRDA(_Discriminant):
    """`pynestlasso.discrim.rda` as a scikit-learn classifier; otherwise as `NestedLassoLDA`.

    Examples
    --------
    >>> from pynestlasso import datasets
    >>> from pynestlasso.estimators import NestedLassoRDA
    >>> years = datasets.load_elnino()
    >>> is_warm = years.pop("DEC") > 23
    >>> NestedLassoRDA().fit(years, is_warm).predict(years.loc[[1975]]).tolist()
    [False]
    """

    _method = staticmethod(rda)

    penalty: PenaltyName | Estimator = "auto"
    _: KW_ONLY
    nearest: bool = True
