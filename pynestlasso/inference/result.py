"""What users hold of a model for long data."""

from __future__ import annotations  # So that help() shows the names of the types.

from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from ..core.contrasts import TEST_COLUMNS, TWO_SIDED, inverse_root
from ..display.summary import Summary
from ..inputs.frames.layout import with_index_as_columns
from ..inputs.frames.numeric import as_table, refuse_columns
from ..results.grouped import GroupedResult
from ..results.single import CovNestResult
from ..storage.saved_file import SavedFile
from ..support.arguments import one_of, proportion, true_or_false
from ..support.hints import Alternative, Contrasts, MeanWeights, PathLike, TableLike
from ..support.wording import listing
from ..support.writing import write_csv
from .data.visits import covariates_in
from .means.margins import Margins, Request, margins
from .means.tables import differences, means
from .model import FittedRows, GlsModel
from .output.saved import read_gls, save_gls
from .output.summary import describe_gls, tests_of
from .output.whitened import whitened_residuals
from .uncertainty.contrast_arguments import contrast_rows, hypothesis

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _covariance_fit(model: GlsModel, rows: FittedRows | None) -> Any:
    """Untyped, so that users' checked code need not rule out the `GroupedResult`."""
    if model.strata is None:
        return CovNestResult(model.covariance, rows.wide if rows else None)
    data = rows.wide_of_strata if rows else {}
    fits = {key: CovNestResult(x, data.get(key)) for key, x in model.strata.models.items()}
    return GroupedResult(fits, model.strata.by)


class GLSResult:
    """A linear model for long data, as `pynestlasso.gls` and `pynestlasso.load` return it.

    Attributes
    ----------
    covariance_fit : CovNestResult or GroupedResult
        The covariance over time, fitted to the residuals; with ``covariance_by``, one by level.
    nobs, n_subjects : int
        The values used, and their subjects.
    llf, aic, bic : float
        Of REML if `reml` is true, and then comparable only between fits of the same formula. BIC's
        n is the number of subjects. A least squares curve through the visit means is not the
        maximum; see `lack_of_fit`.
    reml : bool
    errors : {"sandwich", "satterthwaite", "kenward-roger"}
    df_model : int
        Parameters of the mean and of the covariance.
    converged : bool

    Examples
    --------
    >>> from pynestlasso import datasets, gls
    >>> long = datasets.load_elnino().set_axis(range(12), axis=1).stack().rename("sst")
    >>> long = long.rename_axis(["year", "month"]).reset_index().eval("late = year >= 1980")
    >>> fit = gls("sst ~ late * C(month)", long, subject="year", time="month")
    >>> bool((fit.differences()["estimate"] > 0).all())  # The later years were warmer.
    True
    """

    def __init__(self, model: GlsModel, rows: FittedRows | None = None) -> None:
        self._model = model
        self._rows = rows  # None once saved and loaded
        self.covariance_fit = _covariance_fit(model, rows)
        self.nobs, self.n_subjects = model.nobs, model.covariance.nobs
        self.df_model = model.df_model
        self.llf, self.aic, self.bic = (model.criteria[name] for name in ("llf", "aic", "bic"))
        self.converged, self.reml, self.errors = model.converged, model.reml, model.errors

    @cached_property
    def notes(self) -> list[str]:
        """What the fit warned about."""
        return self._model.notes()

    @property
    def params(self) -> pd.Series:
        """The coefficients; NaN for one that the data cannot determine."""
        return self._column("estimate")

    @property
    def bse(self) -> pd.Series:
        """Their standard errors."""
        return self._column("se")

    @property
    def tvalues(self) -> pd.Series:
        """Each coefficient over its standard error."""
        return self._column("t")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided, from t distributions with the degrees of freedom in `coefficients`."""
        return self._column("pvalue")

    @property
    def coefficients(self) -> pd.DataFrame:
        """``estimate``, ``se``, ``df``, ``t``, ``pvalue`` and the 95% ``lower`` and ``upper``."""
        return self._table.copy()

    @property
    def lack_of_fit(self) -> pd.Series | None:
        """The test of the formula's mean against the mean of each group at each visit.

        It has the columns of `anova`, with a ``df`` of 0 if the formula has all those means. The
        ``group`` and ``time`` that the curve misses most follow, with their ``fitted`` and
        ``observed`` means, and the ``gap`` in standard deviations of the response. It is None for
        a fit that an earlier release saved.
        """
        return self._model.lack_of_fit

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted mean of each row that was used, under the data's index."""
        rows = self._fitted_rows()
        return rows.labelled(rows.fitted, "fitted")

    @property
    def resid(self) -> pd.Series:
        """The response minus `fittedvalues`."""
        rows = self._fitted_rows()
        return rows.labelled(rows.residuals, "residual")

    @property
    def wresid(self) -> pd.Series:
        """Whitened residuals: uncorrelated and of variance 1, if the covariance is right.

        Each is what the subject's earlier residuals do not predict, over its standard deviation.
        Absent visits are allowed for. They are SAS's scaled residuals, and nlme's normalised ones.
        """
        rows = self._fitted_rows()
        white = whitened_residuals(self._model, rows.visits, rows.residuals)
        return rows.labelled(white, "whitened residual")

    @property
    def visit_times(self) -> pd.Series:
        """The time that the covariance gives each row. With ``visits=``, that is its grid point."""
        rows = self._fitted_rows()
        return rows.labelled(self._model.covariance.labels[rows.visits.times], "visit")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Intervals of level ``1 - alpha``, in the columns 0 and 1 as in statsmodels."""
        table = self._model.coefficient_table(proportion("alpha", alpha))
        return table[["lower", "upper"]].set_axis([0, 1], axis=1)

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of the coefficients."""
        root = np.where(np.isnan(self._model.params)[:, None], np.nan, self._model.uncertainty.root)
        return pd.DataFrame(root @ root.T, self._table.index, self._table.index)

    def anova(self, type: Literal[2, 3] = 2) -> pd.DataFrame:
        """Test each term.

        Parameters
        ----------
        type : {2, 3}, default 2
            Type 2 tests a term after all others that do not contain it. Type 3, as in SAS, tests
            it after all others: a main effect is then averaged equally over the levels of the
            factors that it interacts with, and is taken at 0 of the numbers that it does.

        Returns
        -------
        DataFrame
            By term: ``df``, ``df_denom``, ``F`` and ``pvalue``.
        """
        return tests_of(self._model, self._rows, type).table.copy()

    def contrast(
        self,
        weights: Contrasts,
        *,
        joint: bool = False,
        alpha: float = 0.05,
        alternative: Alternative = "two-sided",
        margin: float = 0.0,
    ) -> pd.DataFrame:
        """Estimate and test linear combinations of the coefficients.

        Parameters
        ----------
        weights : str, dict, array or DataFrame
            A coefficient's name, a dict from names to weights, or a weight for each coefficient.
            For several: a list of names, a dict of such dicts, or a table with a row for each.
        joint : bool, default False
            Give one test that all of them are zero, with the columns of `anova`.
        alpha : float, default 0.05
        alternative, margin : as for `differences`

        Returns
        -------
        DataFrame
            With the columns of `coefficients`; NaN for what the data cannot determine.
        """
        model, (rows, index) = self._model, contrast_rows(weights, self._table.index)
        tested = hypothesis(alternative, margin)
        # A coefficient that is shown can be tested, as the one that stands for its aliases.
        shown = not rows[:, np.isnan(model.params)].any()
        table = model.table_of(rows, proportion("alpha", alpha), shown, tested).set_axis(index)
        if not joint:
            return table
        if tested != TWO_SIDED:
            raise ValueError("A joint test has no sides. Leave out alternative= and margin=.")
        if len(unknown := index[table["estimate"].isna()]):
            raise ValueError(
                f"The data cannot determine the contrast {listing(unknown)}. Leave it out."
            )
        if (independent := inverse_root(rows @ rows.T)).shape[1] < len(rows):
            rows = independent.T @ rows  # Redundant contrasts drop out.
        test = model.uncertainty.joint_test(rows @ np.nan_to_num(model.params), rows)
        if np.isnan(test[-1]):
            raise ValueError(
                f"{self.n_subjects} subjects are too few to test {len(rows)} contrasts together. "
                "Test fewer, or use anova() for a whole term."
            )
        return pd.DataFrame([test], ["joint"], TEST_COLUMNS)

    def means(
        self,
        by: str | Sequence[str] | None = None,
        *,
        at: Mapping[str, Any] | None = None,
        weights: MeanWeights = "proportional",
        average: bool | Iterable[Hashable] = False,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Least-squares means, by group and time.

        Other numeric covariates are set to their mean, and other factors are averaged. By default,
        a covariate that follows the visits, such as a measured time, is taken at each visit's own
        mean. A factor nested in ``by`` is averaged within each group.

        Parameters
        ----------
        by : str or list of str, optional
            A factor of the formula, or several for subgroups. By default it is the first with one
            level for each subject, of those in an interaction if there are any. The table's index
            names it. If a factor that changes within subjects is passed over, a warning says so.
            If that one looks miscoded, no other takes its place unless you name it. A number with
            up to 8 values, such as a dose, can be named too; passing it over draws a warning.
        at : dict, optional
            Values at which to hold covariates, such as ``{"age": 60, "sex": "F"}``. A list of
            values gives rows for each. For the time, it selects visits or gives others between.
        weights : {"proportional", "equal"}, default "proportional"
            Average other factors in the subjects' proportions, and take numbers at their mean over
            the subjects. Or, as emmeans does, give all levels equal weight, and take numbers at
            their mean over the rows, also those that follow the visits if the formula has the time.
        average : bool or list of times, default False
            Give the mean over these visits, or with True over all, in place of a row for each.
        alpha : float, default 0.05

        Returns
        -------
        DataFrame
            ``estimate``, ``se``, ``df``, ``lower`` and ``upper``.
        """
        found = self._margins(Request(by, at, weights, average), compares=False)
        return means(self._model, found, proportion("alpha", alpha))

    def differences(
        self,
        by: str | Sequence[str] | None = None,
        *,
        reference: Hashable | None = None,
        pairs: Literal["reference", "all"] = "reference",
        at: Mapping[str, Any] | None = None,
        weights: MeanWeights = "proportional",
        average: bool | Iterable[Hashable] = False,
        alternative: Alternative = "two-sided",
        margin: float = 0.0,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Each group's least-squares mean minus the reference group's, at each time.

        Parameters
        ----------
        by, at, weights, average, alpha : as for `means`
            With several factors in ``by``, the first is compared within each level of the others.
            If the first is the time, or the time is the only factor, the visits are compared.
        reference : label, optional
            By default the formula's: the first level, or the one that ``relevel`` or a contrast
            such as ``Treatment("b")`` sets. For the time, it is the earliest unless they set one.
        pairs : {"reference", "all"}, default "reference"
            With "all", every two groups are compared, and the index has a level ``minus``.
        alternative : {"two-sided", "greater", "less"}, default "two-sided"
            What is to be shown of the difference, against ``margin``. One-sided tests have
            one-sided intervals, of level ``1 - alpha``.
        margin : float, default 0
            The difference under the null hypothesis, with its sign. If higher is better,
            ``alternative="greater", margin=-2`` tests for non-inferiority by 2 units.

        Returns
        -------
        DataFrame
            The columns of `coefficients`. ``pvalue_adjusted``, ``lower_simultaneous`` and
            ``upper_simultaneous`` hold for all rows together.
        """
        all_pairs = one_of("pairs", pairs, ("reference", "all")) == "all"
        alpha, tested = proportion("alpha", alpha), hypothesis(alternative, margin)
        found = self._margins(Request(by, at, weights, average), compares=True)
        return differences(self._model, found, alpha, reference, all_pairs, tested)

    def predict(
        self, new: TableLike | None = None, interval: float | None = None
    ) -> pd.Series | pd.DataFrame:
        """The fitted mean of each row. It does not use a subject's earlier responses.

        Parameters
        ----------
        new : DataFrame, optional
            With the formula's covariates. Without it, `fittedvalues`.
        interval : float, optional
            Level of confidence intervals for the means, such as 0.95.

        Returns
        -------
        Series, or with ``interval`` a DataFrame of ``fit``, ``se``, ``lower`` and ``upper``
        """
        if new is None:
            if interval is not None:
                raise ValueError("Intervals need the rows. Pass them as new.")
            return self.fittedvalues
        names, frame = list(self._model.mean_model.covariates), as_table(new, "new")
        if not isinstance(frame, pd.DataFrame):
            raise TypeError("new needs named columns. Pass a DataFrame that has the covariates.")
        covariates = covariates_in(
            with_index_as_columns(frame, names), names, "The formula, applied to new,"
        )
        is_missing = covariates.isna().any().to_numpy(bool)
        problem = "missing values. Fill in or drop those rows."
        refuse_columns(is_missing, covariates.columns, ("has", "have"), problem)
        rows = self._model.mean_model.design(covariates)
        if interval is None:
            return pd.Series(rows @ np.nan_to_num(self._model.params), frame.index, name="fit")
        alpha = 1 - proportion("interval", interval)
        table = self._model.table_of(rows, alpha).set_axis(frame.index)
        return table[["estimate", "se", "lower", "upper"]].rename(columns={"estimate": "fit"})

    def summary(self, *, details: bool = False, type: Literal[2, 3] = 2) -> Summary:
        """The tests of the terms, the coefficients, and the covariance that was chosen.

        Parameters
        ----------
        details : bool, default False
            Show all coefficients with their intervals, all settings, and a methods paragraph.
        type : as for `anova`
        """
        details, tests = true_or_false("details", details), tests_of(self._model, self._rows, type)
        return Summary(describe_gls(self._model, details, tests), details)

    def plot(
        self,
        kind: Literal["overview", "means", "differences", "residuals"] = "overview",
        ax: Axes | None = None,
        *,
        by: str | None = None,
    ) -> Figure | Axes:
        """Draw the mean curves, their differences, or both, with 95% bands.

        "residuals" shows what correlation is left in `wresid`. ``by`` is one factor, as for
        `means`. For the covariance, use ``covariance_fit.plot()``.
        """
        from .output.plots import plot_gls

        return plot_gls(self._model, self._rows, kind, ax, by)

    def report(
        self,
        path: PathLike,
        by: str | Sequence[str] | None = None,
        *,
        at: Mapping[str, Any] | None = None,
        weights: MeanWeights = "proportional",
        average: bool | Iterable[Hashable] = False,
        alpha: float = 0.05,
        type: Literal[2, 3] = 2,
    ) -> None:
        """Write one self-contained HTML page, which opens with the difference at the last visit.

        The subjects by group and visit follow, with the means, the tests and the covariance.

        Parameters
        ----------
        path : str or Path
        by, at, weights, average, alpha : as for `means`
        type : as for `anova`
        """
        from .output.report import report_gls

        asked, alpha = Request(by, at, weights, average), proportion("alpha", alpha)
        report_gls(path, self._model, self._rows, asked, alpha, type)

    def to_csv(self, path: PathLike) -> None:
        """Write the `coefficients` table, so that a spreadsheet reads no name as a formula."""
        write_csv(path, self._table)

    def save(self, path: PathLike) -> None:
        """Write the fit, without its rows, for `pynestlasso.load`."""
        model = self._model
        with suppress(ValueError):  # Some models have no such tests.
            model = replace(model, tests_of_type_3=self.anova(3))
        save_gls(path, model)

    def __repr__(self) -> str:
        formula = f"{self._model.response} ~ {self._model.mean_model.formula}"
        return f"<GLSResult: {formula}, {self.n_subjects} subjects; see .summary()>"

    @cached_property
    def _table(self) -> pd.DataFrame:
        return self._model.coefficient_table()

    def _column(self, name: str) -> pd.Series:
        return self._table[name].copy()

    def _margins(self, asked: Request, compares: bool) -> Margins:
        visits = None if self._rows is None else self._rows.visits
        return margins(self._model, visits, asked, compares)

    def _fitted_rows(self) -> FittedRows:
        if self._rows is None:
            raise ValueError("A loaded fit does not hold its rows. Use predict(data).")
        return self._rows


def load_result(file: SavedFile) -> GLSResult:
    """What `pynestlasso.load` calls, by this name, for a file of the kind "gls"."""
    return GLSResult(read_gls(file))
