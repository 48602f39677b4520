"""The fits of several groups, side by side."""

from __future__ import annotations  # So that help() shows the names of the types.

from collections.abc import Hashable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..display.summary import Summary
from ..estimation.diagnostics import notes_on_groups
from ..estimation.model import GroupedModels
from ..inputs.dataset import Dataset
from ..storage.saved_file import SavedFile
from ..support.arguments import true_or_false
from ..support.hints import PathLike, PlotKind
from ..support.wording import listing, quoted
from ..support.writing import write_csv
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
