"""A fitted classifier."""

from __future__ import annotations  # So that help() shows the names of the types.

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
import pandas as pd
from scipy.special import log_softmax, softmax

from ..display.summary import Summary
from ..estimation.outliers.record import outlier_table
from ..inputs.column_lookup import positions_of
from ..inputs.frames.foreign import as_pandas
from ..inputs.frames.layout import Table
from ..inputs.frames.numeric import refuse_columns, scan_values
from ..results.single import CovNestResult
from ..storage.saved_file import SavedFile
from ..support.arguments import one_of, proportion, true_or_false, whole_number
from ..support.arrays import Floats, Ints
from ..support.hints import Estimator, PathLike, PerRow, TableLike
from ..support.warning import warn_once
from ..support.wording import quoted
from .discriminants import DEFAULT_REGIONS, coordinates, discriminant_axes, region_table
from .hints import ClassifierPlotKind
from .labelled import class_codes
from .model import ClassifierModel, ScoredRows
from .performance import performance_table
from .saved import read_classifier, save_classifier
from .screening import screen_rows
from .summary import describe_classifier

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Classifier:
    """The result of `lda`, `qda`, `rda` and `naive_bayes`.

    Attributes
    ----------
    classes : Index
    priors : Series
    means : DataFrame
        A row for each class; after any ``preprocess``.
    covariances : dict
        Each class's `CovNestResult`, or fitted scikit-learn estimator. In LDA they are all one.
        In `rda`, a small class has the pooled one.
    nobs, n_dropped : int
    notes : list of str
        What the fit warned about.
    """

    def __init__(
        self,
        model: ClassifierModel,
        fits: Sequence[CovNestResult | Estimator],
        training_values: Floats | None = None,
        class_fits: Mapping[int, CovNestResult | Estimator] | None = None,
    ) -> None:
        self._training_values = training_values  # preprocessed; a loaded classifier has none
        self._model, self._layout, classes = model, model.layout, model.classes
        self.classes, self.nobs, self.n_dropped = classes, len(model.codes), model.n_dropped
        self.priors = pd.Series(model.rule.priors, classes, name="prior", copy=True)
        self.means, self.notes = model.means, model.notes
        self._first_fit = fits[0]
        self.covariances: dict[Any, Any]
        if model.pooled:
            self.covariances = dict.fromkeys(classes, fits[0])
            self.covariances |= {classes[code]: fit for code, fit in (class_fits or {}).items()}
        else:
            self.covariances = dict(zip(classes, fits, strict=True))

    def __model__(self) -> ClassifierModel:
        """The plain model, for the package's own use."""
        return self._model

    @property
    def pooled(self) -> CovNestResult | Any:
        """The covariance fit that all classes share in LDA, and in the pooled rule of `rda`."""
        if not self._model.pooled:
            raise AttributeError("Each class has its own fit. Use .covariances[label].")
        return self._first_fit

    @property
    def outliers(self) -> pd.DataFrame:
        """Those of the training rows, as in `CovNestResult.outliers`."""
        return outlier_table(self._model.outliers, self._layout.labels)

    def decision_function(self, new: TableLike) -> pd.DataFrame:
        """Each class's discriminant score: its log posterior, up to a constant for each row."""
        table = self._read(new)
        return pd.DataFrame(self._scores(table), table.index, self.classes)

    def predict_proba(self, new: TableLike) -> pd.DataFrame:
        """Posterior probabilities, with a column for each class."""
        scores = self.decision_function(new)
        return pd.DataFrame(softmax(scores.to_numpy(), axis=1), scores.index, self.classes)

    def predict(self, new: TableLike, *, reject: float | None = None) -> pd.Series:
        """The most probable class of each row. Columns are matched by name.

        Parameters
        ----------
        new : DataFrame or array
        reject : float, optional
            A level such as 0.05. The class is missing where `screen` gives at most this p-value.
        """
        table = self._read(new)
        values = self._values_to_classify(table)
        codes = self._model.scores(values).argmax(axis=1)
        if reject is None:
            return pd.Series(self.classes[codes], table.index)
        pvalues = screen_rows(self._model, values, table.index)["pvalue"].to_numpy()
        classes = pd.Series(self.classes[codes], table.index)
        if classes.dtype.kind in "biu":  # These would turn into floats or objects.
            classes = classes.convert_dtypes()
        return classes.where(pvalues > proportion("reject", reject))

    def screen(self, new: TableLike) -> pd.DataFrame:
        """How unlike every class each row is, beside training rows that were held out.

        Returns
        -------
        DataFrame
            The squared Mahalanobis ``distance`` to the nearest class, its ``pvalue``, and the
            ``variable`` that the others predict worst, with its ``z``.
        """
        table = self._read(new)
        return screen_rows(self._model, self._values_to_classify(table), table.index)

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

    def predict_log_proba(self, new: TableLike) -> pd.DataFrame:
        """Logarithms of the posterior probabilities, which stay exact where those round to 0."""
        scores = self.decision_function(new)
        return pd.DataFrame(log_softmax(scores.to_numpy(), axis=1), scores.index, self.classes)

    def performance(
        self,
        new: TableLike,
        y: PerRow | None = None,
        *,
        positive: Hashable | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The error, sensitivity, specificity, AUC and log loss on labelled rows, with intervals.

        Parameters
        ----------
        new : DataFrame or array
        y : array, optional
            The true classes; by default the label column of ``new``.
        positive : label, optional
            Of two classes the last by default. Of more, each in turn is set against the others.
        level : float, default 0.95

        Returns
        -------
        DataFrame
            ``estimate``, ``lower`` and ``upper``. The rates have Wilson's intervals, and the AUC
            has DeLong's. They treat the rows as independent.
        """
        code = self._model.positive_class
        if positive is not None:
            code = int(class_codes(self.classes, pd.Series([positive]), "positive")[0])
        tested = self._tested(new, y)
        return performance_table(
            tested.scores, tested.codes, self.classes, code, proportion("level", level)
        )

    @property
    def scalings(self) -> pd.DataFrame:
        """LDA's weights on the variables, with a column for each discriminant coordinate."""
        return discriminant_axes(self._model)[0]

    @property
    def coefficients(self) -> pd.DataFrame:
        """Normal LDA's `decision_function` is the (preprocessed) variables times these, plus
        `intercepts`. There is a row for each class."""
        if self._model.blend is not None or not self._model.rule.is_linear:
            raise AttributeError("Only lda and pooled naive_bayes with normal classes are linear.")
        return pd.DataFrame(self._model.rule.slopes.T, self.classes, self._layout.labels, copy=True)

    @property
    def intercepts(self) -> pd.Series:
        """See `coefficients`."""
        rule = self._model.rule
        middles = (rule.means + rule.centre) / 2
        return (rule.log_priors - (self.coefficients * middles).sum(axis=1)).rename("intercept")

    def transform(self, new: TableLike) -> pd.DataFrame:
        """LDA's discriminant coordinates LD1, LD2 and so on, scaled as by R's ``MASS::lda``."""
        table = self._read(new)
        return self._coordinates(table).set_axis(table.index)

    def regions(self, count: int = DEFAULT_REGIONS) -> pd.DataFrame:
        """Which stretches of the variables carry the decision.

        Returns
        -------
        DataFrame
            For each of ``count`` equal stretches, its ``first`` and ``last`` variable, the share
            of the class means' separation that it gives ``alone``, and the share that is
            ``lost_without`` it. Correlated stretches overlap, so the shares need not add up to 1.
        """
        return region_table(self._model, whole_number("count", count, 1))

    def summary(
        self, test: TableLike | None = None, y: PerRow | None = None, *, details: bool = False
    ) -> Summary:
        """What was fitted, its errors, any warnings, and the tuning.

        Parameters
        ----------
        test, y : optional
            Labelled test rows, as for `performance`. The summary then leads with those.
        details : bool, default False
            Show all classes, all settings, and a methods paragraph.
        """
        details = true_or_false("details", details)
        tested = None if test is None else self._tested(test, y)
        return Summary(describe_classifier(self._model, tested, details), details)

    def plot(
        self,
        kind: ClassifierPlotKind = "overview",
        ax: Axes | None = None,
        *,
        new: TableLike | None = None,
        y: PerRow | None = None,
    ) -> Figure | Axes:
        """Draw the classifier. For the covariances' plots, use the fits in `covariances`.

        Parameters
        ----------
        kind : str, default "overview"
            "overview", "means", "margins", "bandwidth", "regions", "outliers", "coordinates",
            "roc" or "calibration".
        ax : Axes, optional
        new, y : optional
            Labelled rows for the last three kinds, as for `performance`. By default they show
            the training rows: for "roc" and "calibration", with their out-of-fold scores.
        """
        from .plots import draw_outliers, plot_classifier  # matplotlib is slow to import.

        chosen = one_of("kind", kind, get_args(ClassifierPlotKind))
        tested = points = None
        if chosen == "coordinates":
            points = self._points(new, y)
        elif new is not None:
            if chosen not in ("roc", "calibration"):
                raise ValueError(f'The "{chosen}" plot does not show new rows. Leave new out.')
            tested = self._tested(new, y)
        if chosen == "outliers":
            return draw_outliers(self._model, self._training_values, ax)
        return plot_classifier(self._model, chosen, ax, tested, points)

    def report(
        self, path: PathLike, test: TableLike | None = None, y: PerRow | None = None
    ) -> None:
        """Write one self-contained HTML page; with labelled ``test`` rows, about those too."""
        from .report import report_classifier

        if test is None:
            tested, has_coordinates = None, self._training_values is not None
        else:
            table, codes = self._labelled(test, y)
            tested, has_coordinates = self._scored(table, codes), not np.isnan(table.values).any()
        points = self._points(test, y) if self._model.pooled and has_coordinates else None
        report_classifier(path, self._model, tested, points, self._training_values)

    def save(self, path: PathLike) -> None:
        """Write it for `pynestlasso.load`. Only that of `rda` holds training rows."""
        if self._model.estimator is not None:
            raise ValueError(
                "A classifier with a scikit-learn estimator cannot be saved, as that would take a "
                'pickle. Use one of our penalties, such as "ledoit-wolf".'
            )
        save_classifier(path, self._model)

    def __repr__(self) -> str:
        return (
            f"<{self._model.title}: {len(self.classes)} classes, n = {self.nobs}; see .summary()>"
        )

    def _read(self, new: Any, per_row: dict[str, Any] | None = None) -> Table:
        """The columns that never varied need not be there, unless preprocessing needs them."""
        new, ignored = as_pandas(new), self._layout.labels[self._model.ignored]
        preprocessing = self._model.preprocessing
        are_optional = preprocessing is None or not preprocessing.mixes_columns
        if len(ignored) and are_optional and self._layout.named and isinstance(new, pd.DataFrame):
            absent = ignored[positions_of(ignored, new.columns) < 0]
            new = pd.concat([new, pd.DataFrame(0.0, new.index, absent)], axis=1)
        return self._layout.read(new, per_row=per_row)

    def _checked_values(self, table: Table, remedy_for_missing: str | None) -> Floats:
        """Infinite values are always refused, and missing ones if there is a remedy to give."""
        has_missing = scan_values(table.values, self._layout.labels).missing_by_column > 0
        if remedy_for_missing is not None:
            refuse_columns(has_missing, self._layout.labels, ("has", "have"), remedy_for_missing)
        if (check := self._model.new_row_check) is None:
            return table.values
        values, notes = check.checked(table.values, table.index, self._layout.labels)
        warn_once(notes)
        return values

    def _values_to_classify(self, table: Table) -> Floats:
        remedy = 'missing values. Fit with missing="em" to classify from what was observed.'
        return self._checked_values(table, remedy if self._model.missing == "raise" else None)

    def _scores(self, table: Table) -> Floats:
        return self._model.scores(self._values_to_classify(table))

    def _outcomes(self, new: Any, y: Any) -> tuple[Ints, Ints]:
        """The true and the predicted classes."""
        if new is None:
            if y is not None:
                raise TypeError("y needs the observations that it labels. Pass new as well.")
            return self._model.codes, self._model.training_scores.argmax(axis=1)
        tested = self._tested(new, y)
        return tested.codes, tested.predicted

    def _labelled(self, new: Any, y: Any) -> tuple[Table, Ints]:
        new = as_pandas(new)
        names = [*getattr(new, "columns", ()), *getattr(getattr(new, "index", None), "names", ())]
        if y is None and self.classes.name not in names:
            raise ValueError(
                f"new has no column {quoted(self.classes.name)}. Pass its labels as y."
            )
        table = self._read(new, per_row={"y": self.classes.name if y is None else y})
        return table, class_codes(self.classes, table.per_row["y"], "y")

    def _scored(self, table: Table, codes: Ints) -> ScoredRows:
        return ScoredRows(self._scores(table), codes, np.ones(len(codes)))

    def _tested(self, new: Any, y: Any) -> ScoredRows:
        return self._scored(*self._labelled(new, y))

    def _coordinates(self, table: Table) -> pd.DataFrame:
        remedy = "missing values, so those rows have no coordinates. Leave them out."
        return coordinates(self._model, self._model.prepared(self._checked_values(table, remedy)))

    def _points(self, new: Any, y: Any) -> tuple[pd.DataFrame, Ints]:
        if new is not None:
            table, codes = self._labelled(new, y)
            return self._coordinates(table), codes
        if self._training_values is None:
            raise ValueError("A loaded classifier does not hold its rows. Pass some as new=.")
        values = np.asarray(self._training_values, float)
        complete = ~np.isnan(values).any(axis=1)
        return coordinates(self._model, values[complete]), self._model.codes[complete]


def load_result(file: SavedFile) -> Classifier:
    model = read_classifier(file)
    class_fits = {code: CovNestResult(fit) for code, fit in model.class_fits.items()}
    return Classifier(model, [CovNestResult(fit) for fit in model.fits], None, class_fits)
