"""A classifier's checked settings."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from ..core.options import Options
from ..estimation.option_checks import check_options, require_penalty_takes
from ..penalties.table import PENALTIES
from ..support.arguments import is_many, is_real_number, one_of, true_or_false
from ..support.hints import Preprocess
from .blended_rule import TARGETS, Member

# Weak nested penalties classify best, but let some rows run to half the sample size, which is slow
# and makes the error surface rough. Under scoring="error" this is the default max_bandwidth.
LAGS_FOR_CLASSIFYING = 32


class Recipe(NamedTuple):
    pooled: bool
    options: Options
    estimator: Any  # a scikit-learn covariance estimator that takes the place of the options
    scoring: str
    cv: Any
    shrinkage: Member | Literal["auto"] | None
    calibrate: bool
    averages: bool  # several members, the robust covariance's among them
    preprocess: str | None

    @property
    def adjusts(self) -> bool:
        """Whether the rule rests on out-of-fold scores."""
        return self.calibrate or self.shrinkage == "auto"


def _read_shrinkage(value: Any) -> Member | Literal["auto"] | None:
    if value is None or isinstance(value, bool | np.bool_):
        return "auto" if value else None
    if isinstance(value, str):
        return "auto" if one_of("shrinkage", value, ("auto", "none")) == "auto" else None
    amount, target = value if is_many(value) and len(value) == 2 else (value, TARGETS[0])
    if not is_real_number(amount) or not (amount == 0 or 1e-12 <= amount <= 1e12):
        raise ValueError(
            f'shrinkage={value!r} is not understood. Give "auto", an amount of 0 or more such as '
            '0.1, or (amount, target) with the target "diagonal" or "identity".'
        )
    target = one_of("The target of shrinkage", target, TARGETS)
    return Member(target=target, amount=float(amount)) if amount else None


def check_recipe(pooled: bool, given: Mapping[str, Any], weighted: bool) -> Recipe:
    """``given`` holds `covnest`'s options, and perhaps those of a classifier."""
    own = dict(given)
    scoring = one_of("scoring", own.pop("scoring", "likelihood"), ("likelihood", "error"))
    cv, estimator = own.pop("cv", None), None
    shrinkage, calibrate, preprocess = (
        own.pop(x, None) for x in ("shrinkage", "calibrate", "preprocess")
    )
    if preprocess is not None:
        preprocess = one_of("preprocess", preprocess, get_args(Preprocess))
    if "center" in own:
        raise TypeError("center does not apply: a classifier always estimates the class means.")
    if hasattr(own.get("penalty"), "fit"):
        estimator = own.pop("penalty")
    options = check_options(own, "A classifier")
    if estimator is not None:
        plain = Options(seed=options.seed, missing="drop" if options.missing == "drop" else "raise")
        used = [
            name for name, x in options.as_arguments().items() if x != plain.as_arguments()[name]
        ]
        used += (
            ["scoring"] * (scoring == "error")
            + ["cv"] * (cv is not None and not (shrinkage or calibrate))
            + ["weights"] * weighted
        )
        if used:
            raise ValueError(
                f"{used[0]} does not apply to a scikit-learn estimator, which has its own settings."
            )
    require_penalty_takes(options.penalty, {"weights": True if weighted else None})
    if scoring == "error" and options.low_rank is not None:
        raise ValueError(
            'scoring="error" tunes the band alone, so it does not go with low_rank or with a '
            "penalty that implies it. Leave scoring out."
        )
    searched = options.fixed is None and options.grid is None and options.max_bandwidth is None
    if scoring == "error" and searched and PENALTIES[options.penalty].is_nested:
        options = replace(options, max_bandwidth=LAGS_FOR_CLASSIFYING, limit_is_intended=True)
    best = bool(PENALTIES[options.penalty].candidates)  # It stands for the best of everything.
    shrinkage = _read_shrinkage(best if shrinkage is None else shrinkage)
    calibrate = true_or_false("calibrate", best if calibrate is None else calibrate)
    averages = best and calibrate and shrinkage == "auto"
    return Recipe(
        pooled, options, estimator, scoring, cv, shrinkage, calibrate, averages, preprocess
    )
