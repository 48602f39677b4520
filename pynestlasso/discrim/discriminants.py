"""Where a rule separates the classes: its discriminant coordinates, and regions of variables."""

import numpy as np
import pandas as pd

from ..support.arrays import Bools, Floats
from .blended_rule import BlendedRule
from .model import ClassifierModel


def discriminant_axes(model: ClassifierModel) -> tuple[Floats, Floats]:
    """Weights on the variables (p, d), and each coordinate's share of the separation.

    As in MASS, a coordinate has variance 1 within classes, with the divisor n less the classes.
    """
    if not model.pooled:
        raise ValueError("Discriminant coordinates need one covariance for all classes. Use lda.")
    rule, n = model.rule, len(model.codes)
    root, offsets = np.sqrt(rule.priors), rule.means - rule.priors @ rule.means
    slopes = (rule.slopes - (rule.slopes @ rule.priors)[:, None]) * root
    between = root[:, None] * offsets @ slopes
    values, vectors = (x[..., ::-1] for x in np.linalg.eigh(0.5 * (between + between.T)))
    count = min(int((values > 1e-9 * values[0]).sum()), len(root) - 1)
    axes = slopes @ vectors[:, :count] / np.sqrt(values[:count]) * np.sqrt(1 - len(root) / n)
    return axes * np.where(offsets[-1] @ axes < 0, -1, 1), values[:count] / values[:count].sum()


def coordinates(model: ClassifierModel, prepared_values: Floats) -> pd.DataFrame:
    axes = discriminant_axes(model)[0]
    centred = prepared_values - model.rule.priors @ model.rule.means
    return pd.DataFrame(centred @ axes, columns=[f"LD{i + 1}" for i in range(axes.shape[1])])


def _separation(rule: BlendedRule, seen: Bools) -> float:
    """How far each class's mean scores for its own class over the others, from some variables."""
    means = np.where(seen, rule.means, np.nan)
    scores = sum(x.weight * rule.likelihoods(x, means) for x in rule.members)
    return float(rule.priors @ (np.diag(scores) - scores @ rule.priors))


def region_table(model: ClassifierModel, count: int) -> pd.DataFrame:
    labels, rows = model.layout.labels, []
    whole = _separation(model.rule, np.ones(len(labels), bool)) or np.nan
    for part in np.array_split(np.arange(len(labels)), min(count, len(labels))):
        inside = np.isin(np.arange(len(labels)), part)
        alone, without = (_separation(model.rule, seen) / whole for seen in (inside, ~inside))
        rows.append((labels[part[0]], labels[part[-1]], alone, 1 - without))
    return pd.DataFrame(
        rows,
        pd.RangeIndex(1, len(rows) + 1, name="region"),
        ["first", "last", "alone", "lost_without"],
    )
