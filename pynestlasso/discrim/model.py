"""A fitted classifier as plain data: all that its summary and plots show."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..estimation.diagnostics import notes_on, notes_on_groups
from ..estimation.model import Model
from ..inputs.frames.layout import Layout
from ..inputs.frames.numeric import is_rounding
from ..support.arrays import Floats, Ints
from .blended_rule import BlendedRule
from .preprocessing import Preprocessing, prepared


class HeldOutScores(NamedTuple):
    """Log posteriors of training rows, each from a fit to the other folds."""

    scores: Floats
    codes: Ints
    weights: Floats


@dataclass(frozen=True, eq=False)
class ClassifierModel:
    title: str
    call: str
    layout: Layout
    classes: pd.Index
    rule: BlendedRule  # on the preprocessed variables
    preprocessing: Preprocessing | None
    calibrated: bool
    pooled: bool
    scoring: str
    missing: str
    fits: Sequence[Model]  # one, or one for each class; none for a scikit-learn estimator
    estimator: str | None  # that estimator's description
    codes: Ints  # of the training rows' classes
    training_scores: Floats
    n_dropped: int
    held_out: HeldOutScores | None = None  # None until someone needs them, or if folds fail

    @property
    def named_fits(self) -> dict[Any, Model]:
        return dict(zip(["pooled"] if self.pooled else self.classes, self.fits, strict=False))

    @property
    def means(self) -> pd.DataFrame:
        return pd.DataFrame(self.rule.means, self.classes, self.layout.labels, copy=True)

    @property
    def notes(self) -> list[str]:
        # A classifier does not show its variances, so it has no note on them.
        if self.pooled and self.fits:
            return notes_on(self.fits[0], variances=False)
        return notes_on_groups(self.named_fits, "Class", variances=False) or list(self.layout.notes)

    @property
    def overconfidence(self) -> list[str]:
        """A note, if held-out rows are wrong far more often than their probabilities allow."""
        if self.held_out is None or self.calibrated:
            return []
        scores, codes, weights = self.held_out
        top, weights = scores.max(axis=1), weights / weights.mean()
        confidence = np.exp(top - np.logaddexp.reduce(scores, axis=1))
        wrong, expected = weights @ (scores.argmax(axis=1) != codes), weights @ (1 - confidence)
        if wrong <= 1.25 * expected + 2 * np.sqrt(expected) + 1:
            return []
        return [
            f"The probabilities are overconfident: in cross-validation they allowed for "
            f"{expected / len(codes):.1%} errors, and there were {wrong / len(codes):.1%}. Use "
            'calibrate=True, or penalty="auto".'
        ]

    def prepared(self, values: Floats) -> Floats:
        """As the rule sees them. A column that never varied keeps its value, so it has no say."""
        values, means = prepared(self.preprocessing, values), self.rule.means
        if not self.fits:
            return values
        ignored = np.all([fit.constant for fit in self.fits], axis=0)
        ignored &= is_rounding(np.ptp(means, axis=0), np.abs(means[0]))
        return np.where(ignored, means[0], values) if ignored.any() else values

    def scores(self, values: Floats) -> Floats:
        return self.rule.scores(self.prepared(values))

    def confusion(self, true: Ints, predicted: Ints) -> pd.DataFrame:
        count = len(self.classes)
        counts = np.bincount(true * count + predicted, minlength=count**2).reshape(count, count)
        return pd.DataFrame(counts, self.classes.rename("true"), self.classes.rename("predicted"))
