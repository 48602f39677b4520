"""How well probabilities classify: rates with their intervals."""

import numpy as np
import pandas as pd
from scipy import special, stats

from ..support.arrays import Bools, Floats, Ints
from ..support.wording import label_text
from .bayes_rule import log_odds

# An estimate, and the ends of its interval.
Interval = tuple[float, float, float]
UNKNOWN = (np.nan, np.nan, np.nan)


def wilson_interval(count: float, total: float, level: float) -> Interval:
    """The share s, and the rates r with ``(s - r)^2 <= z^2 r (1 - r) / total`` (Wilson, 1927)."""
    from statsmodels.stats.proportion import proportion_confint  # It is slow to import.

    if total == 0:
        return UNKNOWN
    # Rounding can take an end just outside, and not every version of statsmodels clips it.
    lower, upper = np.clip(proportion_confint(count, total, 1 - level, "wilson"), 0, 1)
    return count / total, lower, upper


def _normal_quantile(level: float) -> float:
    return special.ndtri(0.5 + level / 2)


def _placements(ranks: Floats, scores: Floats, side: Bools) -> Floats:
    """For each row of one side, the share of the other side that it outscores; a tie is half."""
    return (ranks[side] - stats.rankdata(scores[side])) / (~side).sum()


def _auc(scores: Floats, positive: Bools, level: float) -> Interval:
    """The area A under the ROC curve, which is the mean placement of the m positive rows.

    With the placements U of those and V of the n others, its variance is ``var(U) / m + var(V) /
    n``; see DeLong, DeLong and Clarke-Pearson (1988), Biometrics 44. The interval is ``logit(A) +-
    z se / (A (1 - A))`` on the logit scale, so it stays between 0 and 1.
    """
    smaller_class = min(positive.sum(), (~positive).sum())
    if smaller_class < 2:
        return UNKNOWN
    ranks = stats.rankdata(scores)
    sides = _placements(ranks, scores, positive), _placements(ranks, scores, ~positive)
    area, variance = sides[0].mean(), sum(side.var(ddof=1) / len(side) for side in sides)
    if variance == 0:  # As when the classes are separated. The smaller class limits what is known.
        return wilson_interval(area * smaller_class, smaller_class, level)
    half = _normal_quantile(level) * np.sqrt(variance) / (area * (1 - area))
    return (
        area,
        special.expit(special.logit(area) - half),
        special.expit(special.logit(area) + half),
    )


def _mean_loss(losses: Floats, level: float) -> Interval:
    """``mean * exp(+- z se / mean)``: the delta method on the log scale, as losses are skewed."""
    mean = losses.mean()
    if len(losses) < 2 or not 0 < mean < np.inf:
        return mean, np.nan, np.nan
    factor = np.exp(_normal_quantile(level) * losses.std(ddof=1) / np.sqrt(len(losses)) / mean)
    return mean, mean / factor, mean * factor


def performance_table(
    scores: Floats, codes: Ints, classes: pd.Index, positive: int | None, level: float
) -> pd.DataFrame:
    """With no ``positive`` class, each is set against all the others."""
    predicted = scores.argmax(axis=1)

    def rate(events: Bools) -> Interval:
        return wilson_interval(events.sum(), len(events), level)

    if positive is None:
        suffixes = {code: f" ({label_text(label)})" for code, label in enumerate(classes)}
        title = None
    else:
        suffixes, title = {positive: ""}, f"positive class: {label_text(classes[positive])}"
    rows = {"error": rate(predicted != codes)}
    for code, suffix in suffixes.items():
        own = codes == code
        rows[f"sensitivity{suffix}"] = rate(predicted[own] == code)
        rows[f"specificity{suffix}"] = rate(predicted[~own] != code)
        rows[f"auc{suffix}"] = _auc(log_odds(scores, code), own, level)
    log_posteriors = special.log_softmax(scores, axis=1)
    rows["log_loss"] = _mean_loss(-log_posteriors[np.arange(len(codes)), codes], level)
    table = pd.DataFrame(list(rows.values()), list(rows), ["estimate", "lower", "upper"])
    return table.rename_axis(title)
