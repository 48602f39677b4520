"""The words that the options of a fit take. Unlike the rest of `hints`, they need no pandas."""

from typing import Literal, TypeAlias

InformationCriterion: TypeAlias = Literal["aic", "bic"]
SolverName: TypeAlias = Literal["auto", "lqa", "shooting"]
ChoiceRule: TypeAlias = Literal["min", "1se"]
Missing: TypeAlias = Literal["raise", "drop", "em"]
OutlierPolicy: TypeAlias = Literal["warn", "repair", "auto", "ignore"]
ConstantPolicy: TypeAlias = Literal["raise", "drop"]
Family: TypeAlias = Literal["gaussian", "t"]
