"""The fits of several groups, side by side."""

from collections.abc import Hashable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from .display.tables import Summary
from .inputs.names import listing, quoted
from .output import PathLike, write_csv
from .results import CovNestResult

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
    def notes(self) -> list[str]:
        """What the fits warned about."""
        return [f"Group {quoted(key)}: {note}" for key, fit in self.items() for note in fit.notes]

    def summary(self) -> Summary:
        """The groups' fits and bandwidths, side by side."""
        from .display.summary import summarise_groups

        return summarise_groups(self)

    def plot(self, kind: str = "overview", ax: "Axes | None" = None) -> "Figure | Axes":
        """Draw all groups: on one Axes for "bandwidth" and "variance", otherwise in panels.

        The kinds are those of `CovNestResult.plot`.
        """
        from .display.plots import plot_groups

        return plot_groups(self, kind, ax)

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page for all groups."""
        from .display.report import report_fits

        report_fits(path, self.summary(), self)

    def to_csv(self, path: PathLike) -> None:
        """Write the `bandwidths` table, so that a spreadsheet reads no name as a formula."""
        write_csv(
            path, pd.concat({k: fit._full_table() for k, fit in self.items()}, names=[self.by])
        )

    def save(self, path: PathLike) -> None:
        """Write all fits to one file, for `pynestlasso.load`."""
        from .storage import save

        save(path, self)

    def __repr__(self) -> str:
        return f"<GroupedResult by {quoted(self.by)}: {listing(self)}; see .summary()>"
