"""A fitted classifier."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from ..arrays import Floats, Ints
from ..display.tables import Summary
from ..inputs.frames import refuse_columns, scan_values
from ..inputs.names import quoted
from ..inputs.tables import Table
from ..results import CovNestResult
from .labelled import Labelled, class_codes
from .rule import Rule
from .training import Recipe

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Classifier:
    """The result of `lda`, `qda` and `naive_bayes`.

    Attributes
    ----------
    classes : Index
    priors : Series
    means : DataFrame
        A row for each class.
    covariances : dict
        Each class's `CovNestResult`, or fitted scikit-learn estimator. In LDA they are all one.
    nobs, n_dropped : int
    notes : list of str
        What the fit warned about.
    """

    def __init__(
        self, title: str, call: str, data: Labelled, recipe: Recipe, rule: Rule, fits: Sequence[Any]
    ) -> None:
        self._title, self._call, self._recipe, self._rule = title, call, recipe, rule
        self._layout, self._codes = data.layout, data.codes
        self._training_scores = rule.scores(np.asarray(data.table.values, float))
        self.classes, self.nobs, self.n_dropped = data.classes, len(data.codes), data.n_dropped
        self.priors = pd.Series(rule.priors, data.classes, name="prior", copy=True)
        self.means = pd.DataFrame(rule.means, data.classes, data.layout.labels, copy=True)
        self.covariances = {label: fits[i % len(fits)] for i, label in enumerate(data.classes)}
        self.notes = [
            note if recipe.pooled else f"Class {quoted(label)}: {note}"
            for label, fit in zip(data.classes, fits, strict=False)
            for note in getattr(fit, "notes", ())
        ]

    @property
    def pooled(self) -> CovNestResult | Any:
        """The covariance fit that all classes share in LDA."""
        if not self._recipe.pooled:
            raise AttributeError("Each class has its own fit. Use .covariances[label].")
        return next(iter(self.covariances.values()))

    def decision_function(self, new: Any) -> pd.DataFrame:
        """Each class's discriminant score: its log posterior, up to a constant for each row."""
        table = self._layout.read(new)
        return pd.DataFrame(self._scores(table), table.index, self.classes)

    def predict_proba(self, new: Any) -> pd.DataFrame:
        """Posterior probabilities, with a column for each class."""
        scores = self.decision_function(new)
        return pd.DataFrame(softmax(scores.to_numpy(), axis=1), scores.index, self.classes)

    def predict(self, new: Any) -> pd.Series:
        """The most probable class of each row. Columns are matched by name."""
        scores = self.decision_function(new)
        return pd.Series(self.classes[scores.to_numpy().argmax(axis=1)], scores.index)

    def confusion(self, new: Any = None, y: Any = None) -> pd.DataFrame:
        """Counts by true class (rows) and predicted class (columns).

        Parameters
        ----------
        new : DataFrame or array, optional
            By default the training data, which flatters the classifier.
        y : array, optional
            The true classes; by default the label column of ``new``.
        """
        true, predicted = self._outcomes(new, y)
        count = len(self.classes)
        counts = np.bincount(true * count + predicted, minlength=count**2).reshape(count, count)
        return pd.DataFrame(counts, self.classes.rename("true"), self.classes.rename("predicted"))

    def error_rate(self, new: Any = None, y: Any = None) -> float:
        """The share of rows that are misclassified. The arguments are those of `confusion`."""
        return float(np.mean(np.not_equal(*self._outcomes(new, y))))

    def summary(self) -> Summary:
        """The classes, the covariance fits and the training errors."""
        from ..display.classifiers import summarise_classifier

        return summarise_classifier(self)

    def plot(self, kind: str = "overview", ax: "Axes | None" = None) -> "Figure | Axes":
        """Draw the "overview", or only the "means", "margins" or "bandwidth".

        For the other plots, use the fits in `covariances`.
        """
        from ..display.classifiers import plot_classifier

        return plot_classifier(self, kind, ax)

    def __repr__(self) -> str:
        return f"<{self._title}: {len(self.classes)} classes, n = {self.nobs}; see .summary()>"

    def _scores(self, table: Table) -> Floats:
        gaps = scan_values(table.values, self._layout.labels).gaps_by_column > 0
        if self._recipe.options.missing == "raise":
            remedy = 'missing values. Fit with missing="em" to classify from what was observed.'
            refuse_columns(gaps, self._layout.labels, ("has", "have"), remedy)
        return self._rule.scores(np.asarray(table.values, float))

    def _outcomes(self, new: Any, y: Any) -> tuple[Ints, Ints]:
        if new is None:
            if y is not None:
                raise TypeError("y needs the observations that it labels. Pass new as well.")
            return self._codes, self._training_scores.argmax(axis=1)
        if y is None and self.classes.name not in getattr(new, "columns", ()):
            raise ValueError(
                f"new has no column {quoted(self.classes.name)}. Pass its labels as y."
            )
        table = self._layout.read(new, per_row={"y": self.classes.name if y is None else y})
        return class_codes(self.classes, table.per_row["y"], "y"), self._scores(table).argmax(
            axis=1
        )
