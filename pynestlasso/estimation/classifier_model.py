"""A fitted classifier as plain data: all that its summary and plots show."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.bayes_rule import BayesRule
from ..inputs.frames.layout import Layout
from ..support.arrays import Floats, Ints
from .diagnostics import notes_on, notes_on_groups
from .model import Model


@dataclass(frozen=True, eq=False)
class ClassifierModel:
    title: str
    call: str
    layout: Layout
    classes: pd.Index
    rule: BayesRule
    pooled: bool
    scoring: str
    missing: str
    fits: Sequence[Model]  # one, or one for each class; none for a scikit-learn estimator
    estimator: str | None  # that estimator's description
    codes: Ints  # of the training rows' classes
    training_scores: Floats
    n_dropped: int

    @property
    def named_fits(self) -> dict[Any, Model]:
        return dict(zip(["pooled"] if self.pooled else self.classes, self.fits, strict=False))

    @property
    def means(self) -> pd.DataFrame:
        return pd.DataFrame(self.rule.means, self.classes, self.layout.labels, copy=True)

    @property
    def notes(self) -> list[str]:
        if not self.fits:
            return list(self.layout.notes)
        if self.pooled:
            return [note for fit in self.fits for note in notes_on(fit)]
        return notes_on_groups(self.named_fits, "Class")

    def confusion(self, true: Ints, predicted: Ints) -> pd.DataFrame:
        count = len(self.classes)
        counts = np.bincount(true * count + predicted, minlength=count**2).reshape(count, count)
        return pd.DataFrame(counts, self.classes.rename("true"), self.classes.rename("predicted"))
