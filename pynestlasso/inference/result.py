"""What users hold of a model for long data."""

from __future__ import annotations  # So that help() shows the names of the types.

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from ..core.contrasts import TEST_COLUMNS, hotelling_test, inverse_root
from ..display.rendering import Summary
from ..inputs.column_lookup import positions_of
from ..inputs.dataset import Dataset
from ..inputs.frames.layout import with_index_as_columns
from ..inputs.frames.numeric import as_table, refuse_columns
from ..results.single import CovNestResult
from ..storage.saved_file import SavedFile
from ..support.arguments import proportion
from ..support.arrays import Floats
from ..support.hints import Contrasts, PathLike, TableLike
from ..support.wording import listing
from ..support.writing import write_csv
from .means.tables import differences, grid_by, means
from .model import GlsModel
from .saved import read_gls, save_gls
from .summary import summarise_gls
from .visits import covariates_in

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _contrast_rows(given: Any, names: pd.Index) -> tuple[Floats, pd.Index]:
    """A row of weights for each contrast, and their labels, from any form that `contrast` takes."""
    if isinstance(given, str):
        given = {given: {given: 1.0}}
    elif isinstance(given, list | tuple) and given and all(isinstance(x, str) for x in given):
        given = {name: {name: 1.0} for name in given}
    if isinstance(given, Mapping) and all(
        isinstance(x, Mapping | pd.Series) for x in given.values()
    ):
        given = pd.DataFrame(list(map(dict, given.values())), list(given)).fillna(0.0)
    elif isinstance(given, Mapping | pd.Series):
        given = pd.DataFrame([dict(given)])
    try:
        rows = np.atleast_2d(np.asarray(given, float))
    except (TypeError, ValueError):
        rows = np.zeros((0, 0))  # The last check refuses it.
    index = pd.RangeIndex(len(rows))
    if isinstance(given, pd.DataFrame) and rows.size:
        if ((at := positions_of(given.columns, names)) < 0).any():
            raise ValueError(
                f"The fit has no coefficient {listing(given.columns[at < 0])}. "
                f"It has {listing(names, 12)}."
            )
        rows, index = rows @ np.eye(len(names))[at], given.index
    if rows.shape[1:] != names.shape or not (np.isfinite(rows).all() and rows.any(axis=1).all()):
        raise ValueError(
            "A contrast is a coefficient's name, a dict from names to weights, or a weight for "
            f"each of the {len(names)} coefficients. Its weights are finite, and not all zero."
        )
    return rows, index


class GLSResult:
    """A linear model for long data, as `pynestlasso.gls` and `pynestlasso.load` return it.

    Attributes
    ----------
    covariance_fit : CovNestResult
        The covariance over time, fitted to the residuals.
    nobs, n_subjects : int
        The values used, and their subjects.
    llf, aic, bic : float
        By maximum likelihood, not REML. BIC's n is the number of subjects. A least squares curve
        through the visit means is not the maximum; see `lack_of_fit`.
    df_model : int
        Parameters of the mean and of the covariance.
    converged : bool
    """

    def __init__(
        self,
        model: GlsModel,
        rows: tuple[pd.Index, Floats, Floats] | None = None,
        residuals: Dataset | None = None,
    ) -> None:
        self._model = model
        self._rows = rows  # their index, responses and fitted values; None once saved and loaded
        self.covariance_fit = CovNestResult(model.covariance, residuals)
        self.nobs, self.n_subjects = model.nobs, model.covariance.nobs
        self.df_model = model.df_model
        self.llf, self.aic, self.bic = (model.criteria[name] for name in ("llf", "aic", "bic"))
        self.converged = model.converged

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
        index, _, fitted = self._fitted_rows()
        return pd.Series(fitted, index, name="fitted", copy=True)

    @property
    def resid(self) -> pd.Series:
        """The response less `fittedvalues`."""
        index, values, fitted = self._fitted_rows()
        return pd.Series(values - fitted, index, name="residual")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Intervals of level ``1 - alpha``, in the columns 0 and 1 as in statsmodels."""
        table = self._model.coefficient_table(proportion("alpha", alpha))
        return table[["lower", "upper"]].set_axis([0, 1], axis=1)

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of the coefficients."""
        root = np.where(np.isnan(self._model.params)[:, None], np.nan, self._model.uncertainty.root)
        return pd.DataFrame(root @ root.T, self._table.index, self._table.index)

    def anova(self) -> pd.DataFrame:
        """Test each term, after all others that do not contain it (type II).

        Returns
        -------
        DataFrame
            By term: ``df``, ``df_denom``, ``F`` and ``pvalue``.
        """
        return self._model.tests.copy()

    def contrast(
        self, weights: Contrasts, *, joint: bool = False, alpha: float = 0.05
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

        Returns
        -------
        DataFrame
            With the columns of `coefficients`; NaN for what the data cannot determine.
        """
        model, (rows, index) = self._model, _contrast_rows(weights, self._table.index)
        # A coefficient that is shown can be tested, as the one that stands for its aliases.
        shown = not rows[:, np.isnan(model.params)].any()
        table = model.table_of(rows, proportion("alpha", alpha), shown).set_axis(index)
        if not joint:
            return table
        if len(unknown := index[table["estimate"].isna()]):
            raise ValueError(
                f"The data cannot determine the contrast {listing(unknown)}. Leave it out."
            )
        rows = inverse_root(rows @ rows.T).T @ rows  # Redundant contrasts drop out.
        test = hotelling_test(rows @ np.nan_to_num(model.params), rows, model.uncertainty)
        if np.isnan(test[-1]):
            raise ValueError(
                f"{self.n_subjects} subjects are too few to test {len(rows)} contrasts together. "
                "Test fewer, or use anova() for a whole term."
            )
        return pd.DataFrame([test], ["joint"], TEST_COLUMNS)

    def means(self, by: str | None = None, *, alpha: float = 0.05) -> pd.DataFrame:
        """Adjusted means, by group and time.

        Other numeric covariates are set to their mean over the subjects, and other factors are
        averaged in the sample's proportions. A covariate that follows the visits, such as a
        measured time, is taken at each visit's own mean. A factor nested in ``by`` is averaged
        within each group.

        Parameters
        ----------
        by : str, optional
            A factor with one level for each subject. By default the formula's first, of those in
            an interaction if there are any. The table's index names it. If a factor that changes
            within subjects is passed over, a warning says so. If that one looks miscoded, no other
            takes its place unless you name it.
        alpha : float, default 0.05

        Returns
        -------
        DataFrame
            ``estimate``, ``se``, ``df``, ``lower`` and ``upper``.
        """
        alpha = proportion("alpha", alpha)
        return means(self._model, grid_by(self._model, by), alpha)

    def differences(
        self, by: str | None = None, *, reference: Hashable | None = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Each group's adjusted mean less the reference group's, at each time.

        Parameters
        ----------
        by, alpha : as for `means`
        reference : label, optional
            By default the formula's: the first level, or the one that ``relevel`` or a contrast
            such as ``Treatment("b")`` sets.

        Returns
        -------
        DataFrame
            The columns of `coefficients`. ``pvalue_adjusted``, ``lower_simultaneous`` and
            ``upper_simultaneous`` hold for all rows together.
        """
        alpha = proportion("alpha", alpha)
        return differences(self._model, grid_by(self._model, by, compares=True), reference, alpha)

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

    def summary(self) -> Summary:
        """The tests of the terms, the coefficients, and the covariance that was chosen."""
        return summarise_gls(self._model)

    def plot(
        self,
        kind: Literal["overview", "means", "differences"] = "overview",
        ax: Axes | None = None,
        *,
        by: str | None = None,
    ) -> Figure | Axes:
        """Draw the mean curves, their differences, or both, with 95% bands.

        ``by`` is as for `means`. For the covariance, use ``covariance_fit.plot()``.
        """
        from .plots import plot_gls

        return plot_gls(self._model, kind, ax, by)

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page: summary, curves, differences and the covariance."""
        from .report import report_gls

        report_gls(path, self._model, self.covariance_fit.__dataset__())

    def to_csv(self, path: PathLike) -> None:
        """Write the `coefficients` table, so that a spreadsheet reads no name as a formula."""
        write_csv(path, self._table)

    def save(self, path: PathLike) -> None:
        """Write the fit, without its rows, for `pynestlasso.load`."""
        save_gls(path, self._model)

    def __repr__(self) -> str:
        formula = f"{self._model.response} ~ {self._model.mean_model.formula}"
        return f"<GLSResult: {formula}, {self.n_subjects} subjects; see .summary()>"

    @cached_property
    def _table(self) -> pd.DataFrame:
        return self._model.coefficient_table()

    def _column(self, name: str) -> pd.Series:
        return self._table[name].copy()

    def _fitted_rows(self) -> tuple[pd.Index, Floats, Floats]:
        if self._rows is None:
            raise ValueError("A loaded fit does not hold its rows. Use predict(data).")
        return self._rows


def load_result(file: SavedFile) -> GLSResult:
    """What `pynestlasso.load` calls, by this name, for a file of the kind "gls"."""
    return GLSResult(read_gls(file))
