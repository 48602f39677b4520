"""What all comparisons of methods share: how they run, and how they are shown."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from ..display.rendering import Grid, Summary
from ..support.hints import PathLike
from ..support.parallel import Workers
from ..support.warning import warn_once

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Score = TypeVar("Score")


def run_comparison(
    tasks: Sequence[Callable[[], Score]], n_jobs: int | None, progress: bool | None
) -> list[Score]:
    """A task scores one method on one split. They run side by side, so each keeps to one worker."""
    with Workers(n_jobs, progress) as workers:
        return list(workers.run_all(tasks, "comparing"))


class Ranking(ABC):
    """Methods' scores on shared splits. A subclass gives its table, its note and its plot."""

    def __init__(self, title: str, facts: Mapping[str, Any]) -> None:
        self._title, self._facts = title, facts

    @abstractmethod
    def _grid_and_note(self) -> tuple[Grid, str]:
        """The summary's table, and how to read it."""

    @abstractmethod
    def _by_split(self) -> pd.DataFrame:
        """The scores, with a column for each split."""

    @abstractmethod
    def plot(self, ax: "Axes | None" = None) -> "Axes": ...

    def summary(self) -> Summary:
        """Each method's score, with its standard error."""
        grid, note = self._grid_and_note()
        return Summary(self._title, list(self._facts.items()), grids=[grid], notes=[note])

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page."""
        from ..display.report import report_comparison  # matplotlib is slow to import.

        summary = self.summary()
        report_comparison(path, self._title, summary, self.plot, self._by_split(), self._facts)

    def __repr__(self) -> str:
        return self.summary().as_text()


def warn_if_overridden(
    shared: Mapping[str, Any], methods: Mapping[str, Any], argument: str
) -> None:
    """penalty= is an easy slip for the argument that lists the methods."""
    have_their_own = (not isinstance(x, Mapping) or "penalty" in x for x in methods.values())
    if "penalty" in shared and all(have_their_own):
        warn_once(
            [f"penalty= has no effect, as each method has its own. List them in {argument}=."]
        )
