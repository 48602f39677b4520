"""The fits of several groups, side by side."""

from __future__ import annotations  # So that help() shows the names of the types.

from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..display.summary import Summary
from ..estimation.diagnostics import notes_on_groups
from ..estimation.model import GroupedModels
from ..inputs.dataset import Dataset
from ..storage.saved_file import SavedFile
from ..support.arguments import check_seed, true_or_false, whole_number
from ..support.hints import PathLike, PerRow, PlotKind, TableLike
from ..support.parallel import Workers
from ..support.wording import listing, quoted
from ..support.writing import write_csv
from .equality.result import EqualityTest, run_equality_test
from .forecasts.by_group import predictions_by_group
from .forecasts.result import Forecast
from .refit_data import dataset_to_resample, with_group_column
from .saved.fits import read_covariance, save_covariance
from .screening import ready_to_save
from .single import CovNestResult
from .summary import describe_groups

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class GroupedResult(Mapping[Any, CovNestResult]):
    """The result of ``covnest(..., by=...)``: a mapping from each group to its `CovNestResult`.

    Attributes
    ----------
    by : label
        The name of the grouping.

    Examples
    --------
    >>> from pynestlasso import covnest, datasets
    >>> years = datasets.load_elnino().assign(late=lambda x: x.index >= 1980)
    >>> fits = covnest(years, by="late")
    >>> {late: fit.nobs for late, fit in fits.items()}
    {False: 30, True: 31}
    """

    def __init__(self, fits: Mapping[Any, CovNestResult], by: Hashable) -> None:
        self._fits, self.by = dict(fits), by

    def __getitem__(self, group: Any) -> CovNestResult:
        if group not in self._fits:
            raise KeyError(f"There is no group {quoted(group)}. The groups are {listing(self)}.")
        return self._fits[group]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    @property
    def bandwidths(self) -> pd.DataFrame:
        """The groups' `CovNestResult.bandwidths`, stacked."""
        return pd.concat({key: fit.bandwidths for key, fit in self.items()}, names=[self.by])

    @property
    def checks(self) -> pd.DataFrame:
        """The groups' `CovNestResult.checks`, stacked."""
        return pd.concat({key: fit.checks for key, fit in self.items()}, names=[self.by])

    @property
    def outliers(self) -> pd.DataFrame:
        """The groups' `CovNestResult.outliers`, stacked."""
        return pd.concat({key: fit.outliers for key, fit in self.items()}, names=[self.by])

    @property
    def notes(self) -> list[str]:
        """What the fits warned about."""
        return notes_on_groups(self._models().models)

    def predict(
        self, new: TableLike, interval: float | None = None, *, by: PerRow | None = None
    ) -> pd.DataFrame:
        """As `CovNestResult.predict`, with each row under the fit of its own group.

        Parameters
        ----------
        new, interval
            As there. ``new`` also has the column that the fit was grouped by.
        by : column name or array, optional
            The rows' groups, in place of that column.

        Examples
        --------
        >>> from pynestlasso import covnest, datasets
        >>> years = datasets.load_elnino().assign(late=lambda x: x.index >= 1980)
        >>> covnest(years, by="late").predict(years.drop(columns="DEC")).shape
        (61, 12)
        """
        return predictions_by_group(self._models(), new, by).table(interval)

    def forecast(
        self,
        new: TableLike,
        *,
        inverse: Callable[[Any], Any] | None = None,
        by: PerRow | None = None,
    ) -> Forecast:
        """As `CovNestResult.forecast`, with each row under the fit of its own group.

        Parameters
        ----------
        new, inverse
            As there.
        by : column name or array, optional
            As for `predict`.

        Examples
        --------
        >>> from pynestlasso import covnest, datasets
        >>> years = datasets.load_elnino().assign(late=lambda x: x.index >= 1980)
        >>> covnest(years, by="late").forecast(years.drop(columns="DEC")).total().shape
        (61, 3)
        """
        return Forecast(predictions_by_group(self._models(), new, by), inverse)

    def equality_test(
        self,
        n_permutations: int = 999,
        *,
        seed: int | None = 0,
        data: TableLike | None = None,
        by: PerRow | None = None,
        groups: PerRow | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> EqualityTest:
        """Test whether the groups share a covariance, by permuting their residuals.

        The means may differ, the tails may be heavy, and there may be more variables than rows.
        The rows must be independent, except within the fit's ``groups``, which are permuted whole.

        Parameters
        ----------
        n_permutations : int, default 999
            The smallest p-value is ``1 / (n_permutations + 1)``.
        seed : int or None, default 0
        data, by, groups : optional
            The whole table again, which a loaded result needs; the rows' groups, if the table has
            no column for them; and their clusters.
        n_jobs, progress
            As for `covnest`.

        Returns
        -------
        EqualityTest

        Examples
        --------
        >>> from pynestlasso import covnest, datasets
        >>> years = datasets.load_elnino()
        >>> years.loc[1980:, "JUN"] *= 2
        >>> test = covnest(years, by=years.index >= 1980).equality_test()
        >>> test.pvalue < 0.01, test.variables["pvalue"].idxmin()
        (True, 'JUN')
        """
        count, models = whole_number("n_permutations", n_permutations, 1), self._models()
        if len(self) < 2:
            raise ValueError(f"There is only the group {listing(self)}, so nothing to compare.")
        if any(model.weighted for model in models.models.values()):
            raise ValueError(
                "equality_test permutes rows that count alike, so it cannot use weights. Fit "
                "without them."
            )
        if data is not None:
            data = with_group_column(data, self.by, by)
        elif by is not None or groups is not None:
            raise ValueError("by= and groups= describe the rows of data=. Pass that as well.")
        datasets = [
            dataset_to_resample(x.__model__(), x.__dataset__(), data, None, groups, "equality_test")
            for x in self.values()
        ]
        with Workers(n_jobs, progress) as workers:
            return run_equality_test(models, datasets, count, check_seed(seed), workers)

    def summary(self, *, details: bool = False) -> Summary:
        """The groups' fits and bandwidths, side by side.

        Parameters
        ----------
        details : bool, default False
            Add all settings, also those that had no effect, and a methods paragraph.
        """
        return Summary(describe_groups(self._models()), true_or_false("details", details))

    def plot(self, kind: PlotKind = "overview", ax: Axes | None = None) -> Figure | Axes:
        """Draw all groups: on one Axes for "bandwidth" and "variance", otherwise in panels.

        The kinds are those of `CovNestResult.plot`.
        """
        from .plots.kinds import plot_groups

        return plot_groups(self._models(), kind, ax, self._datasets())

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page for all groups."""
        from .report import report_groups

        report_groups(path, self._models(), self._datasets())

    def to_csv(self, path: PathLike) -> None:
        """Write the `bandwidths` table, so that a spreadsheet reads no name as a formula."""
        write_csv(path, self._models().table_with_ranges())

    def save(self, path: PathLike) -> None:
        """Write all fits to one file, for `pynestlasso.load`."""
        models = {key: ready_to_save(x.__model__(), x.__dataset__()) for key, x in self.items()}
        save_covariance(path, GroupedModels(self.by, models))

    def __repr__(self) -> str:
        return f"<GroupedResult by {quoted(self.by)}: {listing(self)}; see .summary()>"

    def _models(self) -> GroupedModels:
        return GroupedModels(self.by, {key: fit.__model__() for key, fit in self.items()})

    def _datasets(self) -> dict[Any, Dataset | None]:
        return {key: fit.__dataset__() for key, fit in self.items()}


def load_result(file: SavedFile) -> CovNestResult | GroupedResult:
    """What `pynestlasso.load` calls, by this name, for a file of the kind "covariance"."""
    saved = read_covariance(file)
    if isinstance(saved, GroupedModels):
        return GroupedResult({key: CovNestResult(x) for key, x in saved.models.items()}, saved.by)
    return CovNestResult(saved)
