"""Rows that are like no class. `estimation.screening` has the method."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np
import pandas as pd

from ..core.corrected_factor import AnyFactor
from ..estimation.screening import Surprises, per_observed_value, screen_table, surprises
from ..support.arrays import Floats
from .bayes_rule import BayesRule
from .model import ClassifierModel

# Ordinary rows are below this level one time in twenty.
STRANGE_LEVEL = 0.05
# Rows come in batches of replicates, so chance alone can bring a few times that share.
MANY_STRANGE = 0.25


def _classes(rule: BayesRule) -> Iterator[tuple[AnyFactor, Floats]]:
    """Each class's covariance as it was fitted, since shrinkage would hide what is unlike it."""
    return zip(cycle(rule.factors), rule.means)


def held_out_distances(rule: BayesRule, values: Floats) -> Floats:
    """To the nearest class, per observed value."""
    distances = [factor.condition(values - mean).distance for factor, mean in _classes(rule)]
    return per_observed_value(np.min(distances, axis=0), (~np.isnan(values)).sum(axis=1))


def _to_nearest_class(rule: BayesRule, values: Floats) -> Surprises:
    by_class = [surprises(factor, values - mean) for factor, mean in _classes(rule)]
    nearest = np.argmin([found.distance for found in by_class], axis=0)
    rows = np.arange(len(values))
    return Surprises(*(np.array(field)[nearest, rows] for field in zip(*by_class, strict=True)))


def screen_rows(model: ClassifierModel, values: Floats, index: pd.Index) -> pd.DataFrame:
    if model.held_out_distances is None:
        remedy = "An earlier release saved this one without them: fit it again."
        raise ValueError(
            "To screen new rows, a classifier needs the distances of held-out training rows. "
            f"{model.why_no_held_out or remedy}"
        )
    found = _to_nearest_class(model.rule, model.prepared(values))
    return screen_table(found, model.held_out_distances, index, model.layout.labels)


def notes_on_strange_rows(pvalues: Floats) -> list[str]:
    """One row of a few at the level is no news, so a small batch must lie well below it."""
    count, n = int((pvalues <= STRANGE_LEVEL).sum()), len(pvalues)
    is_chance = count < 3 and not (pvalues <= STRANGE_LEVEL / 5 / max(n, 1)).any()
    if count <= MANY_STRANGE * n or is_chance:
        return []
    return [
        f"{count:,} of {n:,} rows {'is' if count == 1 else 'are'} like no class, with a p-value of "
        f"at most {STRANGE_LEVEL}, as {STRANGE_LEVEL:.0%} of ordinary rows have. Do not trust the "
        "classes of such rows. Check the product, the instrument and the units."
    ]
