"""How well probabilities classify: rates with their intervals."""

import numpy as np
import pandas as pd
from scipy import special, stats

from ..support.arrays import Bools, Floats, Ints
from ..support.wording import label_text
from .bayes_rule import log_odds


def wilson_interval(count: float, total: float, z: float) -> list[float]:
    if total == 0:
        return [np.nan] * 3
    share, pull = count / total, z * z / total
    half = z * np.sqrt(share * (1 - share) / total + pull / (4 * total))
    return [share, *np.clip((share + pull / 2 + np.array([-half, half])) / (1 + pull), 0, 1)]


def _auc(scores: Floats, positive: Bools, z: float) -> list[float]:
    """DeLong's variance, with the interval on the logit scale."""
    counts = positive.sum(), (~positive).sum()
    if min(counts) < 2:
        return [np.nan] * 3
    ranks = stats.rankdata(scores)
    beaten = [
        (ranks[side] - stats.rankdata(scores[side])) / others
        for side, others in zip((positive, ~positive), counts[::-1], strict=True)
    ]
    area, variance = beaten[0].mean(), sum(x.var(ddof=1) / len(x) for x in beaten)
    if variance == 0:  # As when the classes are separated. The smaller class limits what is known.
        return wilson_interval(area * min(counts), min(counts), z)
    half = z * np.sqrt(variance) / (area * (1 - area))
    return [area, *special.expit(special.logit(area) + np.array([-half, half]))]


def _mean_loss(losses: Floats, z: float) -> list[float]:
    """The losses are skewed, so the interval is on the log scale."""
    mean = losses.mean()
    if len(losses) < 2 or not 0 < mean < np.inf:
        return [mean, np.nan, np.nan]
    factor = np.exp(z * losses.std(ddof=1) / np.sqrt(len(losses)) / mean)
    return [mean, mean / factor, mean * factor]


def performance_table(
    scores: Floats, codes: Ints, classes: pd.Index, positive: int | None, level: float
) -> pd.DataFrame:
    """With no ``positive`` class, each is set against all the others."""
    z, predicted = stats.norm.ppf(0.5 + level / 2), scores.argmax(axis=1)
    rows = {"error": wilson_interval((predicted != codes).sum(), len(codes), z)}
    for code in range(len(classes)) if positive is None else [positive]:
        suffix, own = f" ({label_text(classes[code])})" * (positive is None), codes == code
        rows[f"sensitivity{suffix}"] = wilson_interval((predicted[own] == code).sum(), own.sum(), z)
        rows[f"specificity{suffix}"] = wilson_interval(
            (predicted[~own] != code).sum(), (~own).sum(), z
        )
        rows[f"auc{suffix}"] = _auc(log_odds(scores, code), own, z)
    logs = special.log_softmax(scores, axis=1)
    rows["log_loss"] = _mean_loss(-logs[np.arange(len(codes)), codes], z)
    title = None if positive is None else f"positive class: {label_text(classes[positive])}"
    table = pd.DataFrame(list(rows.values()), list(rows), ["estimate", "lower", "upper"])
    return table.rename_axis(title)
