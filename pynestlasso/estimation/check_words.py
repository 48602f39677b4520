"""The check of a fit as users see it: a table, a sentence and a warning."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..core.likelihood import covariance_multiplier
from ..support.arrays import Floats, Ints
from ..support.wording import for_user, listing, quoted
from .checks.compare import ALWAYS_FAR, FAR, far_variables
from .model import Model

ROWS = pd.Index(["total", "first component", "worst variable"], name="variance of")
TOTAL, COMPONENT = 0, 1  # their places in `Checks`
_NAMES = ("the rows' total", "the first principal component")
# A warning names a few of the variables that are far off, and all the very far ones within reason.
FEW_NAMED, MOST_NAMED = 6, 150
# Neighbours whose standard deviations differ by this factor may well be in different units.
OTHER_UNITS = 100.0


def _far_variables(model: Model) -> Ints:
    """A fit from an old file, or of `gls`, can have only its variables checked."""
    if model.checks is not None:
        return model.checks.far_variables
    return far_variables(model.variance_ratios, None, max(model.nobs - len(model.coefficients), 1))


def _worst_variable(model: Model) -> int:
    """The first of them, if all fit but for rounding."""
    return int(np.argmax(np.abs(np.log(model.variance_ratios)).round(9)))


def check_table(model: Model) -> pd.DataFrame:
    checks, worst = model.checks, _worst_variable(model)
    fitted, sample = np.full((2, 2), np.nan) if checks is None else (checks.fitted, checks.sample)
    own = model.estimate.variance[worst]
    table = pd.DataFrame(
        {"fitted": [*fitted, model.variance_ratios[worst] * own], "sample": [*sample, own]}, ROWS
    )
    table *= covariance_multiplier(model.t_df) or 1.0
    return table.assign(ratio=table["fitted"] / table["sample"])


def _ratio_text(ratio: float) -> str:
    if 0.1 <= ratio < 10:
        return f"{ratio:.2f}"
    return f"{ratio:.2g}" if ratio < 10 else f"{ratio:,.0f}"


def _range_text(ratios: Floats) -> str:
    return " to ".join(dict.fromkeys(map(_ratio_text, (ratios.min(), ratios.max()))))


def check_text(models: Sequence[Model]) -> str:
    """For one fit, or as ranges over the fits of several groups."""
    model, ratios = models[0], np.array([check_table(x)["ratio"] for x in models])
    total, first, worst = map(_range_text, ratios.T)
    sample = "sample variance" if model.t_df is None else "t-weighted sample variance"
    variable = f"{worst} for the worst variable"
    if len(models) == 1:
        variable += f", {quoted(model.labels[_worst_variable(model)])}"
    if model.checks is None:
        return f"The ratio of fitted to {sample} is {variable}."
    is_held_out = any(x.checks is not None and x.checks.is_held_out for x in models)
    remark = " (in held-out rows)" if is_held_out else ""
    if not is_held_out and ratios[0, 1] < 1 / FAR and not model.checks.is_far[1]:
        remark = " (which so few rows overstate)"
    return (
        f"The ratio of fitted to {sample} is {total} for {_NAMES[0]}, {first} for "
        f"{_NAMES[1]}{remark}, and {variable}."
    )


def _remedy(model: Model, has_far_sums: bool) -> str:
    setting, options = model.setting, model.options
    is_pooled = setting.smoothing is not None and setting.smoothing.variance > 0
    if is_pooled and not has_far_sums:
        remedy = "smooth=False"
        if not options.standardize:
            remedy += ", or standardize=True if they are in different units"
        return f"Each variable borrows from its neighbours. If they truly differ, use {remedy}."
    if options.low_rank == "auto" and has_far_sums:
        where = for_user(", which .checks has", "")
        return (
            f"For the variance of a total or a component, trust the sample's own{where}. "
            "With low_rank=(0, 3), the fit keeps those of the first three components."
        )
    if options.low_rank == "auto":
        return (
            'Heavy tails and outliers do this: see plot("residuals"), and try a transformation '
            'or penalty="shrunk", which keeps the sample\'s variances.'
        )
    remedy = 'Use penalty="auto" if the covariance itself matters'
    jump = np.abs(np.diff(np.log(model.estimate.variance[~model.constant]))).max(initial=0) / 2
    can_standardize = "lam" in model.penalty.takes and not options.standardize
    if can_standardize and jump > np.log(OTHER_UNITS):
        remedy += ", or standardize=True if the units differ"
    return f"{remedy}."


def far_sum_notes(models: Sequence[Model], which: int, affected: str) -> list[str]:
    """For a result that rests on a variance of which some of these fits have warned."""
    for model in models:
        if model.checks is not None and model.checks.is_far[which]:
            ratio = _ratio_text(check_table(model)["ratio"].iloc[which])
            return [
                f"The fit's variance of {_NAMES[which]} is {ratio} times the sample's, so "
                f"{affected} may be far off. {_remedy(model, has_far_sums=True)}"
            ]
    return []


def check_notes(model: Model) -> list[str]:
    parts, far, checks = [], _far_variables(model), model.checks
    if checks is not None:
        for at in np.flatnonzero(checks.is_far):
            with np.errstate(divide="ignore"):
                ratio = checks.fitted[at] / checks.sample[at]
            parts.append(f"{_ratio_text(ratio)} for {_NAMES[at]}")
    has_far_sums = bool(parts)
    if len(far):
        worst = f"{_ratio_text(model.variance_ratios[far[0]])} for column"
        parts.append(f"{worst} {quoted(model.labels[far[0]])}")
    if not parts:
        return []
    ratios = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    others = ""
    if len(far) > 1:
        very_far = np.count_nonzero(np.abs(np.log(model.variance_ratios[far])) > np.log(ALWAYS_FAR))
        count = int(np.clip(very_far, FEW_NAMED, MOST_NAMED))
        others = f" It is also far off for {listing(model.labels[far[1:]], count)}."
    return [
        f"The fitted variances are far from the sample's: their ratio is {ratios}.{others} "
        f"{_remedy(model, has_far_sums)}"
    ]
