"""The types of what users pass to public functions."""

import datetime
import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .choices import ChoiceRule as ChoiceRule
from .choices import ConstantPolicy as ConstantPolicy
from .choices import Family as Family
from .choices import InformationCriterion as InformationCriterion
from .choices import Missing as Missing
from .choices import OutlierPolicy as OutlierPolicy
from .choices import SolverName as SolverName


class Frame(Protocol):
    """A data frame of another library, such as Polars or Arrow."""

    @property
    def columns(self) -> Any: ...


class Splitter(Protocol):
    """Such as scikit-learn's ``KFold``."""

    def split(self, X: Any, y: Any, groups: Any, /) -> Iterable[tuple[ArrayLike, ArrayLike]]: ...


class Estimator(Protocol):
    """One that follows scikit-learn's protocol."""

    def fit(self, *arguments: Any, **keywords: Any) -> Any: ...


PathLike: TypeAlias = str | os.PathLike[str]
TableLike: TypeAlias = pd.DataFrame | Frame | Mapping[Any, ArrayLike] | ArrayLike
ColumnName: TypeAlias = str | float | datetime.date | tuple[Hashable, ...]
PerRow: TypeAlias = ColumnName | pd.Series | ArrayLike  # a column's name, or a value for each row
Columns: TypeAlias = Iterable[Hashable] | slice | Hashable
Splits: TypeAlias = int | Literal["blocks"] | Splitter | Iterable[tuple[ArrayLike, ArrayLike]]
Seed: TypeAlias = int | np.random.Generator | None
Contrasts: TypeAlias = (
    str | Sequence[str] | Mapping[Any, Any] | pd.Series | pd.DataFrame | ArrayLike
)
# A name, or an estimator; in a mapping also a dict of options.
Methods: TypeAlias = str | Iterable[str | Estimator] | Mapping[str, Any]

Lam: TypeAlias = float | Sequence[float] | Sequence[Sequence[float]] | np.ndarray
Bandwidth: TypeAlias = int | Iterable[int]
Smooth: TypeAlias = Literal["auto"] | bool | float | Sequence[float] | Mapping[str, float]
LowRankOption: TypeAlias = Smooth
Errors: TypeAlias = Literal["sandwich", "satterthwaite", "kenward-roger"]
Alternative: TypeAlias = Literal["two-sided", "greater", "less"]
MeanWeights: TypeAlias = Literal["proportional", "equal"]
PlotKind: TypeAlias = Literal[
    "overview",
    "bandwidth",
    "cholesky",
    "precision",
    "covariance",
    "correlation",
    "partial_correlation",
    "variance",
    "residuals",
    "outliers",
    "cv",
    "weights",
    "stability",
    "coefficients",
]
