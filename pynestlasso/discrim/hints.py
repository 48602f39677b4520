"""The types of what users pass to classifiers alone."""

from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

Priors: TypeAlias = Mapping[Any, float] | pd.Series | ArrayLike
Preprocess: TypeAlias = Literal["normal-scores", "arcsinh"]
Shrinkage: TypeAlias = (
    Literal["auto"] | bool | float | tuple[float, Literal["diagonal", "identity"]]
)
Scoring: TypeAlias = Literal["likelihood", "error"]
ClassifierPlotKind: TypeAlias = Literal[
    "overview",
    "means",
    "margins",
    "bandwidth",
    "regions",
    "outliers",
    "coordinates",
    "roc",
    "calibration",
]
