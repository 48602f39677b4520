"""A fitted classifier."""

from __future__ import annotations  # So that help() shows the names of the types.

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
import pandas as pd

from ..display.summary import Summary
from ..estimation.outliers.record import outlier_table
from ..results.single import CovNestResult
from ..storage.saved_file import SavedFile
from ..support.arguments import one_of, proportion, true_or_false, whole_number
from ..support.arrays import Floats, Ints
from ..support.hints import Estimator, PathLike, PerRow, TableLike
from ..support.warning import warn_once
from .data.labelled import class_codes
from .data.replicates import replicate_note
from .hints import ClassifierPlotKind
from .model import ClassifierModel
from .new_data.answers import Answers
from .new_data.new_rows import check_rows, read_table_for
from .new_data.performance import Tested, assess, performance_table, read_test_set
from .output.discriminants import DEFAULT_REGIONS, coordinates, discriminant_axes, region_table
from .output.saved import read_classifier, save_classifier
from .output.summary import describe_classifier
from .peaks import TrainingRows, class_differences, notes_on_peaks, peak_table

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

    Examples
    --------
    >>> from pynestlasso import datasets, discrim
    >>> years = datasets.load_elnino()
    >>> is_warm = years.pop("DEC") > 23
    >>> fit = discrim.lda(years.loc[:1990], is_warm.loc[:1990], penalty="auto")
    >>> bool(fit.error_rate(years.loc[1991:], is_warm.loc[1991:]) < 0.3)
    True
    """

    def __init__(
        self,
        model: ClassifierModel,
        fits: Sequence[CovNestResult | Estimator],
        rows: TrainingRows | None = None,
        class_fits: Mapping[int, CovNestResult | Estimator] | None = None,
    ) -> None:
        self._rows = rows  # A loaded classifier has none.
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
        return outlier_table(self._model.outliers, self._model.measured.labels)

    def decision_function(self, new: TableLike) -> pd.DataFrame:
        """Each class's discriminant score: its log posterior, up to a constant for each row."""
        return Answers(self._model, new).scores

    def predict_proba(self, new: TableLike, *, by: PerRow | None = None) -> pd.DataFrame:
        """Posterior probabilities, with a column for each class. ``by`` is as for `predict`."""
        return Answers(self._model, new, by).probabilities()

    def predict_log_proba(self, new: TableLike, *, by: PerRow | None = None) -> pd.DataFrame:
        """Logarithms of the posterior probabilities, which stay exact where those round to 0."""
        return Answers(self._model, new, by).log_probabilities()

    def predict(
        self, new: TableLike, *, reject: float | None = None, by: PerRow | None = None
    ) -> pd.Series:
        """The most probable class of each row. Columns are matched by name.

        A row that cannot be classified, such as a blank one, gets a missing class and a warning.

        Parameters
        ----------
        new : DataFrame or array
        reject : float, optional
            A level such as 0.05. The class is missing where `screen` gives at most this p-value.
        by : column name or array, optional
            The patient or sample. Each gets one answer, from the mean of its rows' probabilities.
        """
        return Answers(self._model, new, by).classes(reject)

    def screen(self, new: TableLike, *, by: PerRow | None = None) -> pd.DataFrame:
        """How unlike every class each row is, beside training rows that were held out.

        With ``by``, each patient or sample is given its row with the median p-value.

        Returns
        -------
        DataFrame
            The squared Mahalanobis ``distance`` to the nearest class, its ``pvalue``, and the
            ``variable`` that the others predict worst, with its ``z``.
        """
        return Answers(self._model, new, by).screened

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

    def performance(
        self,
        new: TableLike,
        y: PerRow | None = None,
        *,
        positive: Hashable | None = None,
        level: float = 0.95,
        groups: PerRow | None = None,
        by: PerRow | None = None,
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
        groups : column name or array, optional
            The patient or sample, which the intervals then treat as the unit. By default the column
            that the fit had as ``groups``, if ``new`` has it.
        by : column name or array, optional
            Score one answer for each of these, as `predict` gives it, in place of the rows.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower`` and ``upper``. The rates have Wilson's intervals, and the AUC
            has DeLong's.
        """
        code = self._model.positive_class
        if positive is not None:
            code = int(class_codes(self.classes, pd.Series([positive]), "positive")[0])
        tested = self._tested(new, y, groups, by)
        return performance_table(tested.rows, self.classes, code, proportion("level", level))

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
        rows = check_rows(self._model, read_table_for(self._model, new, {}), for_coordinates=True)
        warn_once(rows.notes)
        return rows.spread(self._coordinates(rows.values))

    def peaks(self, alpha: float = 0.05) -> pd.DataFrame:
        """The stretches of the axis where the classes' means differ, the clearest first.

        The training rows are compared after any ``preprocess``. With ``groups``, each group counts
        once. Of two classes the last is compared with the first, and of more, each with the others.

        Parameters
        ----------
        alpha : float, default 0.05
            If the classes differ nowhere, this is the chance that any stretch is listed.

        Returns
        -------
        DataFrame
            Each stretch's ``first`` and ``last`` variable, and the ``peak`` with the least p-value.
            There, the ``class`` is "higher" or "lower" (``direction``) by the ``difference``, which
            is ``effect_size`` standard deviations. The ``pvalue`` is adjusted for the whole axis.
        """
        alpha, model = proportion("alpha", alpha), self._with_differences()
        if model.differences is None:
            raise ValueError(
                "An earlier release saved this classifier without its peaks. Fit it again."
            )
        notes = notes_on_peaks(model.differences, self._layout.labels, self.classes)
        if model.replicates is not None:
            notes += [replicate_note(model.replicates), "So can the p-values of the peaks."]
        warn_once(notes)
        return peak_table(model.differences, self._layout.labels, self.classes, alpha)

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
        self,
        test: TableLike | None = None,
        y: PerRow | None = None,
        *,
        details: bool = False,
        groups: PerRow | None = None,
        by: PerRow | None = None,
    ) -> Summary:
        """What was fitted, its errors, any warnings, and the tuning.

        Parameters
        ----------
        test, y, groups, by : optional
            Labelled test rows, as for `performance`. The summary then leads with those.
        details : bool, default False
            Show all classes, all settings, and a methods paragraph.
        """
        details = true_or_false("details", details)
        tested = self._tested_if_given(test, y, groups, by)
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
            "overview", "means", "margins", "bandwidth", "regions", "peaks", "outliers",
            "coordinates", "roc" or "calibration".
        ax : Axes, optional
        new, y : optional
            Labelled rows for the last three kinds, as for `performance`. By default they show
            the training rows: for "roc" and "calibration", with their out-of-fold scores.
        """
        from .output.plots import draw_outliers, plot_classifier  # matplotlib is slow to import.

        chosen = one_of("kind", kind, get_args(ClassifierPlotKind))
        tested = points = None
        if chosen == "coordinates":
            points = self._points(new, y)
        elif new is not None:
            if chosen not in ("roc", "calibration"):
                raise ValueError(f'The "{chosen}" plot does not show new rows. Leave new out.')
            tested = self._tested(new, y, has_intervals=False).rows
        if chosen == "outliers":
            return draw_outliers(self._model, self._training_values, ax)
        model = self._with_differences() if chosen == "peaks" else self._model
        return plot_classifier(model, chosen, ax, tested, points)

    def report(
        self,
        path: PathLike,
        test: TableLike | None = None,
        y: PerRow | None = None,
        *,
        groups: PerRow | None = None,
        by: PerRow | None = None,
    ) -> None:
        """Write one self-contained HTML page. The other arguments are those of `summary`."""
        from .output.report import report_classifier

        tested, points = self._tested_if_given(test, y, groups, by), None
        if self._model.pooled and (test is not None or self._rows is not None):
            points = self._points(test, y, warns=False)
        report_classifier(path, self._with_differences(), tested, points, self._training_values)

    def save(self, path: PathLike) -> None:
        """Write it for `pynestlasso.load`. Only that of `rda` holds training rows."""
        if self._model.estimator is not None:
            raise ValueError(
                "A classifier with a scikit-learn estimator cannot be saved, as that would take a "
                'pickle. Use one of our penalties, such as "ledoit-wolf".'
            )
        save_classifier(path, self._with_differences())

    def __repr__(self) -> str:
        return (
            f"<{self._model.title}: {len(self.classes)} classes, n = {self.nobs}; see .summary()>"
        )

    @property
    def _training_values(self) -> Floats | None:
        return None if self._rows is None else self._rows.values

    def _with_differences(self) -> ClassifierModel:
        if self._model.differences is None and self._rows is not None:
            found = class_differences(self._rows, self._model.codes)
            self._model = replace(self._model, differences=found)
        return self._model

    def _outcomes(self, new: Any, y: Any) -> tuple[Ints, Ints]:
        """The true and the predicted classes."""
        if new is None:
            if y is not None:
                raise TypeError("y needs the observations that it labels. Pass new as well.")
            return self._model.codes, self._model.training_scores.argmax(axis=1)
        rows = self._tested(new, y, has_intervals=False).rows
        return rows.codes, rows.predicted

    def _tested(
        self, new: Any, y: Any, groups: Any = None, by: Any = None, has_intervals: bool = True
    ) -> Tested:
        table, codes = read_test_set(self._model, new, y, groups, by)
        tested = assess(self._model, table, codes, has_intervals)
        warn_once(tested.notes)
        return tested

    def _tested_if_given(self, test: Any, y: Any, groups: Any, by: Any) -> Tested | None:
        if test is None and (groups is not None or by is not None):
            raise TypeError("groups and by describe the rows of a test set. Pass test as well.")
        return None if test is None else self._tested(test, y, groups, by)

    def _coordinates(self, measured: Floats) -> pd.DataFrame:
        """A row that falls short of the axis's ends gets its expected values there."""
        return coordinates(self._model, self._model.rule.filled(self._model.prepared(measured)))

    def _points(self, new: Any, y: Any, warns: bool = True) -> tuple[pd.DataFrame, Ints]:
        if new is not None:
            table, codes = read_test_set(self._model, new, y)
            rows = check_rows(self._model, table, for_coordinates=True)
            warn_once(rows.notes if warns else [])
            return self._coordinates(rows.values), codes[rows.usable]
        if self._training_values is None:
            raise ValueError("A loaded classifier does not hold its rows. Pass some as new=.")
        values = np.asarray(self._training_values, float)
        complete = ~np.isnan(values).any(axis=1)
        return coordinates(self._model, values[complete]), self._model.codes[complete]


def load_result(file: SavedFile) -> Classifier:
    model = read_classifier(file)
    class_fits = {code: CovNestResult(fit) for code, fit in model.class_fits.items()}
    return Classifier(model, [CovNestResult(fit) for fit in model.fits], None, class_fits)
