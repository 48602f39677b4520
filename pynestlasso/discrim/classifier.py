"""A fitted classifier."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from scipy.special import softmax

from ..display.classifiers import plot_classifier, summarise_classifier
from ..display.rendering import Summary
from ..estimation.classifier_model import ClassifierModel
from ..inputs.frames.layout import Table
from ..inputs.frames.numeric import refuse_columns, scan_values
from ..results.single import CovNestResult
from ..support.arrays import Floats, Ints
from ..support.hints import Estimator, PerRow, TableLike
from ..support.wording import quoted
from .labelled import class_codes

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

    def __init__(self, model: ClassifierModel, fits: Sequence[CovNestResult | Estimator]) -> None:
        self._model, self._layout, classes = model, model.layout, model.classes
        self.classes, self.nobs, self.n_dropped = classes, len(model.codes), model.n_dropped
        self.priors = pd.Series(model.rule.priors, classes, name="prior", copy=True)
        self.means, self.notes = model.means, model.notes
        self.covariances: dict[Any, Any] = {x: fits[i % len(fits)] for i, x in enumerate(classes)}

    @property
    def pooled(self) -> CovNestResult | Any:
        """The covariance fit that all classes share in LDA."""
        if not self._model.pooled:
            raise AttributeError("Each class has its own fit. Use .covariances[label].")
        return next(iter(self.covariances.values()))

    def decision_function(self, new: TableLike) -> pd.DataFrame:
        """Each class's discriminant score: its log posterior, up to a constant for each row."""
        table = self._layout.read(new)
        return pd.DataFrame(self._scores(table), table.index, self.classes)

    def predict_proba(self, new: TableLike) -> pd.DataFrame:
        """Posterior probabilities, with a column for each class."""
        scores = self.decision_function(new)
        return pd.DataFrame(softmax(scores.to_numpy(), axis=1), scores.index, self.classes)

    def predict(self, new: TableLike) -> pd.Series:
        """The most probable class of each row. Columns are matched by name."""
        scores = self.decision_function(new)
        return pd.Series(self.classes[scores.to_numpy().argmax(axis=1)], scores.index)

    def confusion(self, new: TableLike | None = None, y: PerRow | None = None) -> pd.DataFrame:
        """Counts by true class (rows) and predicted class (columns).

        Parameters
        ----------
        new : DataFrame or array, optional
            By default the training data, which flatters the classifier.
        y : array, optional
            The true classes; by default the label column of ``new``.
        """
        return self._model.confusion(*self._outcomes(new, y))

    def error_rate(self, new: TableLike | None = None, y: PerRow | None = None) -> float:
        """The share of rows that are misclassified. The arguments are those of `confusion`."""
        return float(np.mean(np.not_equal(*self._outcomes(new, y))))

    def summary(self) -> Summary:
        """The classes, the covariance fits and the training errors."""
        return summarise_classifier(self._model)

    def plot(
        self,
        kind: Literal["overview", "means", "margins", "bandwidth"] = "overview",
        ax: "Axes | None" = None,
    ) -> "Figure | Axes":
        """Draw the "overview", or only the "means", "margins" or "bandwidth".

        For the other plots, use the fits in `covariances`.
        """
        return plot_classifier(self._model, kind, ax)

    def __repr__(self) -> str:
        return (
            f"<{self._model.title}: {len(self.classes)} classes, n = {self.nobs}; see .summary()>"
        )

    def _scores(self, table: Table) -> Floats:
        gaps = scan_values(table.values, self._layout.labels).gaps_by_column > 0
        if self._model.missing == "raise":
            remedy = 'missing values. Fit with missing="em" to classify from what was observed.'
            refuse_columns(gaps, self._layout.labels, ("has", "have"), remedy)
        return self._model.rule.scores(np.asarray(table.values, float))

    def _outcomes(self, new: Any, y: Any) -> tuple[Ints, Ints]:
        if new is None:
            if y is not None:
                raise TypeError("y needs the observations that it labels. Pass new as well.")
            return self._model.codes, self._model.training_scores.argmax(axis=1)
        if y is None and self.classes.name not in getattr(new, "columns", ()):
            raise ValueError(
                f"new has no column {quoted(self.classes.name)}. Pass its labels as y."
            )
        table = self._layout.read(new, per_row={"y": self.classes.name if y is None else y})
        return class_codes(self.classes, table.per_row["y"], "y"), self._scores(table).argmax(
            axis=1
        )
