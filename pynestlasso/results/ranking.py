"""What all comparisons of methods share: how they run, and how they are shown."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from ..display.document import Document, paragraph
from ..display.summary import Summary
from ..display.tables import Grid
from ..support.arguments import true_or_false
from ..support.hints import PathLike
from ..support.parallel import Workers
from ..support.warning import warn_once
from ..support.wording import quoted
from ..support.writing import require_writable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Score = TypeVar("Score")


class Setup(NamedTuple):
    """How a comparison was run, for its summary."""

    call: str
    text: str  # sentences on what was compared, on which data and splits
    methods: str  # sentences that say what each method is
    warnings: Sequence[str]
    settings: Mapping[str, Any]
    notes: Sequence[str] = ()  # on how to read its table


def _method_text(method: Any) -> str:
    if isinstance(method, Mapping):
        return ", ".join(f"{name}={value!r}" for name, value in method.items()) or "defaults"
    return " ".join(str(method).split())


def settings_of_methods(shared: Mapping[str, Any], methods: Mapping[str, Any]) -> dict[str, Any]:
    """The options that all methods share, the seed, and each method's own."""
    own = {f"method {name}": _method_text(method) for name, method in methods.items()}
    return {"seed": 0, **shared} | own


def methods_text(shared: Mapping[str, Any], methods: Mapping[str, Any]) -> str:
    """For a paper. A name that the user made up is followed by what it stands for."""
    each = [
        quoted(name) + ("" if method == {"penalty": name} else f" ({_method_text(method)})")
        for name, method in methods.items()
    ]
    return paragraph(
        f"The comparison included {', '.join(each)}.",
        f"All were given {_method_text(shared)}." if shared else "",
    )


def run_comparison(
    tasks: Sequence[Callable[[], Score]], n_jobs: int | None, progress: bool | None
) -> list[Score]:
    """A task scores one method on one split. They run side by side, so each keeps to one worker."""
    with Workers(n_jobs, progress) as workers:
        return list(workers.run_all(tasks, "comparing"))


class Ranking(ABC):
    """Methods' scores on shared splits. A subclass gives its words, its tables and its plot."""

    @abstractmethod
    def _document(self) -> Document: ...

    @abstractmethod
    def _by_split(self) -> list[Grid]:
        """The scores, with a row for each split; nothing if there is only one."""

    @abstractmethod
    def plot(self, ax: "Axes | None" = None) -> "Axes": ...

    def summary(self, *, details: bool = False) -> Summary:
        """Which method did best, and each one's score with its standard error.

        Parameters
        ----------
        details : bool, default False
            Add all settings, and a methods paragraph.
        """
        return Summary(self._document(), true_or_false("details", details))

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page."""
        from matplotlib.figure import Figure  # It is slow to import.

        from ..display.canvas import new_panels
        from ..display.report import heading, picture, table, write_page

        require_writable(path)
        document, splits = self._document(), self._by_split()
        figure, (ax,) = new_panels(1, Figure(), wide=1.2)
        self.plot(ax)
        appendix = [heading("Each split"), *map(table, splits)] if splits else []
        write_page(path, document, [picture(figure, document.title)], appendix)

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
