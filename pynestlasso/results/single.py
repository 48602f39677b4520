"""What users hold: a fit, with labels on everything. The modules beside it do the work."""

from __future__ import annotations  # So that help() shows the names of the types.

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core.likelihood import log_density
from ..core.low_rank import LowRank
from ..core.smoothing import Smoothing
from ..display.summary import Summary
from ..estimation.check_words import COMPONENT, check_table, far_sum_notes
from ..estimation.diagnostics import flags_of, notes_on
from ..estimation.model import Model
from ..estimation.outliers.record import outlier_table
from ..estimation.stability import BootstrapResult
from ..estimation.tuning.record import CVResult
from ..inputs.dataset import PRIVATE_COPY_BYTES, Dataset
from ..inputs.frames.numeric import refuse_columns
from ..support.arguments import check_seed, proportion, true_or_false, whole_number
from ..support.hints import PathLike, PerRow, PlotKind, Seed, TableLike
from ..support.parallel import Workers
from ..support.warning import warn_once
from ..support.writing import write_csv
from .anova import term_tests
from .bootstrap import run_bootstrap
from .coefficient_bands import errors_of, interval_table
from .components import PrincipalComponents
from .forecasts.distribution import Predictions
from .forecasts.result import Forecast
from .matrices import Matrices
from .new_data import random_rows, read_new
from .refit_data import dataset_to_resample, require_rows
from .saved.fits import save_covariance
from .screening import ready_to_save, screen_rows, with_reference
from .summary import describe_fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class CovNestResult(Matrices):
    """A covariance estimate, as `pynestlasso.covnest` and `pynestlasso.load` return it.

    Matrices are labelled DataFrames in the data's units, built on first use.

    Attributes
    ----------
    penalty, family : str
        Under ``penalty="auto"``, the penalty is the one that was chosen.
    lam : float, tuple or None
        The penalty's weight; a pair for J2 and lag ridge.
    bandwidth : int or None
        The common bandwidth of "band" and "band-smooth"; for "cov-band" and "cov-taper", the last
        lag of the covariance that is kept.
    smooth : tuple or None
        The smoothing used: ``amount``, ``width``, ``variance`` and ``inflation``.
    low_rank : tuple or None
        The low-rank part: ``share``, ``components`` and ``band``, with the attribute ``noise``.
    t_df : float or None
        Degrees of freedom of the t family.
    cv : CVResult or None
        The grid, fold scores, standard errors and choice.
    nobs, n_dropped : int
        Observations used, and rows dropped for missing values.
    llf : float
        Log-likelihood of the data.
    df_model : int
        Parameters: nonzero coefficients, variances, means, and ``t_df`` if estimated.
    aic, bic : float
    objective : float
        The penalised objective summed over rows: ``-2 llf`` without its ``log(2 pi)`` terms,
        plus the penalty.
    converged : bool

    Examples
    --------
    >>> from pynestlasso import covnest, datasets
    >>> res = covnest(datasets.load_elnino())
    >>> res.correlation.loc["JAN", "FEB"].round(1).item()
    0.8
    >>> res.bandwidths.loc["DEC", "reaches_back_to"]
    'NOV'
    """

    def __init__(self, model: Model, dataset: Dataset | None = None) -> None:
        super().__init__(model)
        self._dataset = dataset
        self.penalty, self.family = model.penalty_name, model.options.family
        self.lam, self.bandwidth = model.lam, model.bandwidth
        self.smooth: Smoothing | None = model.setting.smoothing
        self.low_rank: LowRank | None = model.setting.low_rank
        self.cv: CVResult | None = model.cv
        self.nobs, self.n_dropped, self.llf = model.nobs, model.n_dropped, model.estimate.llf
        self.df_model, self.aic, self.bic = model.df_model, model.aic, model.bic
        self.objective, self.converged = model.objective, model.converged

    @cached_property
    def notes(self) -> list[str]:
        """What the fit warned about."""
        # Not in __init__: they need compiled code and the fitted variances, which `load` does not.
        return notes_on(self._model)

    def __model__(self) -> Model:
        """The plain model, for the package's other results. Users have no need of it."""
        return self._model

    def __dataset__(self) -> Dataset | None:
        """The fitted data, likewise; None once the result has been saved and loaded."""
        return self._dataset

    @property
    def stability(self) -> BootstrapResult | None:
        """The last result of `bootstrap`."""
        return self._model.stability

    @stability.setter
    def stability(self, outcome: BootstrapResult | None) -> None:
        self._model = replace(self._model, stability=outcome)

    @property
    def mean(self) -> pd.Series:
        """Each variable's fitted mean, averaged over the observations."""
        return pd.Series(self._model.mean.copy(), self._labels, name="mean")

    @property
    def coefficients(self) -> pd.DataFrame:
        """The model for the means: a row for each term, a column for each variable."""
        return self._model.coefficient_table()

    @property
    def bse(self) -> pd.DataFrame:
        """The standard errors of `coefficients`."""
        table = self.coefficients
        return pd.DataFrame(errors_of(self._model, self._dataset).se, table.index, table.columns)

    def conf_int(self, alpha: float = 0.05, *, simultaneous: bool = False) -> pd.DataFrame:
        """Confidence intervals for `coefficients`.

        Parameters
        ----------
        alpha : float, default 0.05
        simultaneous : bool, default False
            Widen each term's intervals so that they hold for all variables together.

        Returns
        -------
        DataFrame
            ``out["lower"]`` and ``out["upper"]`` are each shaped like `coefficients`.
        """
        simultaneous = true_or_false("simultaneous", simultaneous)
        return interval_table(self._model, self._dataset, proportion("alpha", alpha), simultaneous)

    def anova(
        self,
        n_permutations: int = 999,
        *,
        seed: int | None = 0,
        data: TableLike | None = None,
        groups: PerRow | None = None,
        weights: PerRow | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Test each term of the model for the means, over all variables together.

        A term is tested after all others that do not contain it, by random sign flips of the
        whitened residuals of the model without it. The groups need not have the same covariance,
        and there may be more variables than observations. It warns if a term rests on too few.

        Parameters
        ----------
        n_permutations : int, default 999
            The number of random draws. The smallest p-value is ``1 / (n_permutations + 1)``.
        seed, data, groups, weights, n_jobs, progress
            As for `bootstrap`. The rows of a group are flipped together. With under 10 groups, a
            term that varies within them is tested within them, row by row.

        Returns
        -------
        DataFrame
            By term: ``df`` for each variable, a typical studentised ``F`` ratio of the
            innovations, and ``pvalue``. For a large effect, ``F`` is below the classical ratio.
        """
        count = whole_number("n_permutations", n_permutations, 1)
        require_rows(self._model, "anova")
        if self._model.mean_model.is_constant:
            raise ValueError('There is no term to test. Fit with a formula, such as ". ~ group".')
        dataset = dataset_to_resample(self._model, self._dataset, data, weights, groups, "anova")
        with Workers(n_jobs, progress) as workers:
            return term_tests(self._model, dataset, count, check_seed(seed), workers)

    @property
    def undetermined(self) -> pd.DataFrame:
        """What missing values left undetermined: ``what``, of which ``variable``, ``with``
        which term or other variable, and the ``rows`` that bear on it."""
        return self._model.coverage.table(self._labels, self._model.mean_model.terms)

    @property
    def bandwidths(self) -> pd.DataFrame:
        """For each variable: ``k``, ``reaches_back_to``, ``innovation_variance``, ``r_squared``.

        All are of the banded part. Lag ridge, "cov-band", "cov-taper" and "shrunk" add
        ``effective_lags``.
        """
        return self._model.bandwidth_table()

    @property
    def flags(self) -> pd.DataFrame:
        """For each variable, whether its row is ``at_limit``, ``unconverged`` or ``floored``."""
        return flags_of(self._model)

    @property
    def checks(self) -> pd.DataFrame:
        """The ``fitted`` and ``sample`` variance, and their ``ratio``, of the rows' "total", the
        "first component" and the "worst variable". `notes` warns of those that are far off."""
        return check_table(self._model)

    @property
    def outliers(self) -> pd.DataFrame:
        """Outlying values, worst first: ``row``, ``variable``, ``value``, ``expected`` and ``z``.

        ``kind`` is "cell", or "column" for an erratic column, or "row" for an outlying row, whose
        ``z`` is its size over a typical row's. ``repaired`` tells if a cell was treated as missing.
        """
        require_rows(self._model, "Looking for outliers")
        return outlier_table(self._model.outliers, self._labels)

    @property
    def t_weights(self) -> pd.Series | None:
        """Each observation's weight under the t family. Outliers have weights near 0."""
        return self._model.t_weights

    def loglik(self, new: TableLike) -> pd.Series:
        """Log density of each row of ``new``; of its observed entries, if some are missing."""
        rows = read_new(self._model, new)
        density = log_density(self._scale_factor.condition(rows.residuals), self.t_df)
        return pd.Series(density, rows.index, name="loglik")

    def mahalanobis(self, new: TableLike) -> pd.Series:
        """Squared Mahalanobis distance of each row of ``new`` from its mean, on observed values."""
        rows = read_new(self._model, new)
        distance = self._factor.condition(rows.residuals).distance
        return pd.Series(distance, rows.index, name="mahalanobis")

    def screen(
        self,
        new: TableLike,
        *,
        data: TableLike | None = None,
        groups: PerRow | None = None,
        weights: PerRow | None = None,
    ) -> pd.DataFrame:
        """How unusual each row of ``new`` is, compared with training rows that were held out.

        The first call fits five folds. ``data``, ``groups`` and ``weights`` are as for `bootstrap`.

        Returns
        -------
        DataFrame
            The squared Mahalanobis ``distance``, its ``pvalue``, and the ``variable`` that the
            others predict worst, with its ``z``.
        """
        model = self._model
        if model.held_out_distances is None or any(x is not None for x in (data, groups, weights)):
            dataset = dataset_to_resample(model, self._dataset, data, weights, groups, "screen")
            self._model = with_reference(model, dataset)
        return screen_rows(self._model, new)

    def whiten(self, new: TableLike) -> pd.DataFrame:
        """Standardised innovations of ``new``: uncorrelated, with variance 1, under the fit."""
        rows = read_new(self._model, new)
        is_missing = np.any(np.isnan(rows.values), axis=0)
        remedy = "missing values, which cannot be whitened. Fill them first with predict()."
        refuse_columns(is_missing, self._labels, ("has", "have"), remedy)
        return pd.DataFrame(self._factor.whiten(rows.residuals), rows.index, self._labels)

    def predict(self, new: TableLike, interval: float | None = None) -> pd.DataFrame:
        """Fill missing values with their conditional means, given the rest of the row.

        Parameters
        ----------
        new : DataFrame or array
            NaN marks a missing value, and so does an absent column.
        interval : float, optional
            Level of prediction intervals, such as 0.95.

        Returns
        -------
        DataFrame
            The completed rows. With ``interval``, ``out["fit"]``, ``out["lower"]`` and
            ``out["upper"]`` are each such a table.
        """
        return self._predictions(new).table(interval)

    def forecast(self, new: TableLike, *, inverse: Callable[[Any], Any] | None = None) -> Forecast:
        """The joint distribution of each row's absent or missing variables, given its others.

        Parameters
        ----------
        new : DataFrame or array
            As for `predict`, on the scale that was fitted.
        inverse : function, optional
            It takes the results back to the data's units, as ``np.square`` does for a fit to
            square roots. It is applied to a table of all variables, as far as it is monotone, so
            a negative root counts as zero.

        Returns
        -------
        Forecast

        Examples
        --------
        >>> from pynestlasso import covnest, datasets
        >>> years = datasets.load_elnino()
        >>> f = covnest(years.loc[:2009], penalty="auto").forecast(years.loc[[2010], :"JUN"])
        >>> f.total().columns.tolist()
        ['fit', 'lower', 'upper']
        """
        return Forecast(self._predictions(new), inverse)

    def pca(self, k: int = 2, *, standardize: bool = False) -> PrincipalComponents:
        """The leading principal components of the estimate.

        Parameters
        ----------
        k : int, default 2
        standardize : bool, default False
            Use the correlation matrix.

        Returns
        -------
        PrincipalComponents

        Examples
        --------
        >>> from pynestlasso import covnest, datasets
        >>> covnest(datasets.load_elnino()).pca(3).loadings.shape
        (12, 3)
        """
        if (k := whole_number("k", k, 1)) > len(self._labels):
            raise ValueError(f"k={k} is more than the {len(self._labels):,} variables. Use fewer.")
        found = PrincipalComponents(self._model, k, true_or_false("standardize", standardize))
        warn_once(far_sum_notes([self._model], COMPONENT, "the components"))
        return found

    def sample(
        self, n: int = 1, seed: Seed = 0, covariates: TableLike | None = None
    ) -> pd.DataFrame:
        """Draw from the fitted distribution.

        Parameters
        ----------
        n : int, default 1
        seed : int, Generator or None, default 0
        covariates : DataFrame, optional
            One row, or n, at which to evaluate the model for the means. Otherwise `mean` is used.
        """
        return random_rows(self._model, whole_number("n", n), seed, covariates)

    def bootstrap(
        self,
        n_resamples: int = 200,
        *,
        level: float = 0.9,
        retune: bool = False,
        seed: int | None = 0,
        data: TableLike | None = None,
        groups: PerRow | None = None,
        weights: PerRow | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> BootstrapResult:
        """Refit on resamples, to see how stable each bandwidth and each nonzero entry is.

        The outcome is kept as `stability`, and appears in the summary and the bandwidth plot.

        Parameters
        ----------
        n_resamples : int, default 200
        level : float, default 0.9
            Share of resamples inside each range.
        retune : bool, default False
            Tune again in each resample, by 5-fold cross-validation. Otherwise the penalty is held.
        seed : int or None, default 0
        data, groups, weights : optional
            By default those of the fit; whole groups are resampled. A loaded result holds no
            data, so it needs the same again; a group's rows are picked from the whole table.
        n_jobs, progress
            As for `covnest`.
        """
        count, level = whole_number("n_resamples", n_resamples, 2), proportion("level", level)
        model = self._model
        dataset = dataset_to_resample(model, self._dataset, data, weights, groups, "bootstrap")
        with Workers(n_jobs, progress) as workers:
            outcome = run_bootstrap(model, dataset, count, level, retune, check_seed(seed), workers)
        self.stability = outcome
        return outcome

    def summary(self, *, details: bool = False) -> Summary:
        """What was fitted, how well it fits, any warnings, the bandwidths, and the tuning.

        Parameters
        ----------
        details : bool, default False
            Add all settings, also those that had no effect, and a methods paragraph.
        """
        return Summary(describe_fit(self._model), true_or_false("details", details))

    def plot(self, kind: PlotKind = "overview", ax: Axes | None = None) -> Figure | Axes:
        """Draw the fit.

        Parameters
        ----------
        kind : str, default "overview"
            "overview", "bandwidth", "cholesky", "precision", "covariance", "correlation",
            "partial_correlation", "variance", "residuals" (what the fit misses), "outliers" (the
            worst rows), "cv", "weights" (t family), "stability" (after `bootstrap`) or
            "coefficients" (each term of the means, with 95% bands).
        ax : Axes, optional
            Where to draw. The overview takes its place with a grid of panels.

        Returns
        -------
        Figure for the overview, residuals, outliers and coefficients, otherwise Axes
        """
        from .plots.kinds import plot_model

        return plot_model(self._model, kind, ax, self._dataset)

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page: summary, plots, bandwidths, settings and methods."""
        from .report import report_fit

        report_fit(path, self._model, self._dataset)

    def to_csv(self, path: PathLike) -> None:
        """Write the `bandwidths` table, so that a spreadsheet reads no name as a formula."""
        write_csv(path, self._model.table_with_ranges())

    def save(self, path: PathLike) -> None:
        """Write the fit, without its data, for `pynestlasso.load`."""
        save_covariance(path, ready_to_save(self._model, self._dataset))

    def __repr__(self) -> str:
        k = self._model.k
        return (
            f"<CovNestResult: {self.penalty}, n = {self.nobs}, p = {len(k)}, bandwidths "
            f"{k.min()} to {k.max()}; see .summary()>"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the model, and the data only if that is small."""
        dataset = self._dataset
        if dataset is not None and dataset.observations.values.nbytes > PRIVATE_COPY_BYTES:
            dataset = None
        return type(self), (self._model, dataset)

    def _predictions(self, new: TableLike) -> Predictions:
        return Predictions.of(self._model, read_new(self._model, new, partial=True))
