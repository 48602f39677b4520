"""The options of a fit. Each is declared here with its default, its check and its flag."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, Literal, NamedTuple, get_args

from ..support.arguments import check_seed, one_of, true_or_false, whole_number
from ..support.choices import (
    ChoiceRule,
    ConstantPolicy,
    Family,
    InformationCriterion,
    Missing,
    OutlierPolicy,
    SolverName,
)
from .extensions import LowRank, Smoothing
from .option_readers import read_bandwidth, read_low_rank, read_positive, read_smooth

# Values of a penalty's tuning parameters; empty if it has none.
Point = tuple[float, ...]


class Setting(NamedTuple):
    """Everything that tuning chooses."""

    point: Point
    smoothing: Smoothing | None = None
    low_rank: LowRank | None = None
    penalty: str | None = None  # None for that of the options


class Declaration(NamedTuple):
    default: Any
    read: Callable[[str, Any], Any]  # checks a value that is not None
    help: str
    # How the command line reads it: "text", "whole", "wholes", "number", "points" or "auto".
    typed: str = "text"
    # Whether a checked value asks for something that not every penalty can honour.
    is_special: Callable[[Any], bool] = lambda value: False


def _option(default: Any, read: Any, help: str, typed: str = "text", special: Any = False) -> Any:
    """With ``special=True``, any value but the default needs a penalty that takes the option."""
    is_special = special if callable(special) else lambda value: special and value != default
    declaration = Declaration(default, read, help, typed, is_special)
    return field(default=default, metadata={"declaration": declaration})


def _choice(choices: Any) -> Callable[[str, Any], str]:
    return partial(one_of, allowed=get_args(choices))


def _later(argument: str, value: Any) -> Any:
    """For what only the table of penalties can check."""
    return value


@dataclass(frozen=True)
class Options:
    """What the user asked for, checked and with defaults. What tuning chose is a `Setting`."""

    penalty: str = _option("J2", _later, "{penalties}; J2 by default, but auto for rda")
    lam: Any = _option(
        None,
        _later,
        "one value (for J2: LAM1,LAM2), or several to search",
        "points",
        lambda value: value is not None,
    )
    bandwidth: int | list[int] | None = _option(
        None,
        read_bandwidth,
        "for the banding and tapering penalties: one value, or several to search",
        "wholes",
        True,
    )
    criterion: str | None = _option(
        None, _choice(InformationCriterion), "for band-smooth: bic (default) or aic", special=True
    )
    rule: str = _option(
        "min",
        _choice(ChoiceRule),
        "tune for the best score (min, the default), or for the sparsest fit near it (1se)",
    )
    seed: int | None = _option(
        0, lambda _, seed: check_seed(seed), "shuffles the folds; 0 by default", "whole"
    )
    max_bandwidth: int | None = _option(
        None,
        whole_number,
        "the most preceding variables that one may be regressed on",
        "whole",
        True,
    )
    center: bool = _option(True, true_or_false, "take the means to be zero")
    standardize: bool = _option(False, true_or_false, "penalise standardised coefficients")
    refit: bool = _option(
        False, true_or_false, "least squares on the chosen bandwidths", special=True
    )
    missing: str = _option(
        "raise",
        _choice(Missing),
        "for missing values: raise an error (default), drop the rows, or use the em algorithm",
        special=lambda x: x == "em",
    )
    outliers: str | None = _option(
        None,
        _choice(OutlierPolicy),
        "for outlying values: warn (default), repair, ignore, or auto to repair clear errors",
    )
    constant: str = _option(
        "raise",
        _choice(ConstantPolicy),
        "for constant columns: raise, or drop as classify does by default",
    )
    smooth: Smoothing | Literal["auto"] | None = _option(
        None, read_smooth, "auto, or AMOUNT,WIDTH[,VARIANCE,INFLATION]", "auto", True
    )
    low_rank: LowRank | Literal["auto"] | None = _option(
        None, read_low_rank, "auto, or SHARE,COMPONENTS[,BAND,NOISE]", "auto", True
    )
    solver: str = _option(
        "auto", _choice(SolverName), "auto (default), lqa or shooting", special=True
    )
    family: str = _option("gaussian", _choice(Family), "gaussian (default) or t", special=True)
    t_df: float | None = _option(
        None, read_positive, "degrees of freedom; estimated by default", "number"
    )

    # The values of lam or bandwidth, as points.
    fixed: Point | None = None
    grid: tuple[Point, ...] | None = None  # the user's; if this and fixed are None, it is searched

    @property
    def needs_tuning(self) -> bool:
        return self.fixed is None or "auto" in (self.smooth, self.low_rank)

    @property
    def may_need_em(self) -> bool:
        return self.family == "t" or self.missing == "em" or self.outliers == "repair"

    @property
    def scans_plainly(self) -> bool:
        """Whether tuning is one search of our own grid, for its lowest score alone."""
        given = self.fixed, self.grid, self.smooth, self.low_rank
        return self.rule == "min" and all(x is None for x in given)

    def as_arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in DECLARED}


DECLARED: dict[str, Declaration] = {
    each.name: each.metadata["declaration"] for each in fields(Options) if each.metadata
}
