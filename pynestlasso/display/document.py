"""What a summary or a report says, in the order in which it is read. `formats/` lays it out."""

import platform
from collections.abc import Mapping, Sequence
from importlib import metadata
from typing import Any, NamedTuple

from ..version import VERSION
from .tables import Grid

CITATION = (
    "Levina, E., Rothman, A. and Zhu, J. (2008). Sparse estimation of large covariance matrices "
    "via a nested Lasso penalty. Annals of Applied Statistics, 2(1), 245-263. "
    "doi:10.1214/07-AOAS139."
)
LIBRARIES = ("numpy", "scipy", "pandas", "numba", "scikit-learn", "formulaic", "matplotlib")

Fact = tuple[str, str]  # a name and its value


class Section(NamedTuple):
    """Its parts are shown in this order. Only the last two may name Python's arguments."""

    heading: str
    paragraphs: Sequence[str] = ()
    figures: Sequence[Fact] = ()  # short ones, which stand two to a line
    facts: Sequence[Fact] = ()  # one to a line
    grids: Sequence[Grid] = ()
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()  # how to read the section, or what to do next


class Document(NamedTuple):
    title: str
    call: str
    lead: Sequence[str]  # paragraphs: what was fitted to what, and how well it does
    warnings: Sequence[str]
    results: Sequence[Section]
    tuning: Section | None
    settings: Mapping[str, Any]  # all of them, also those that had no effect
    methods: str  # for a paper, but for the sentence on the software

    def opening(self) -> list[Section]:
        """The answer."""
        warned = [Section("Warnings", warnings=self.warnings)] if self.warnings else []
        return [Section("", self.lead), *warned, *self.results]

    def closing(self, details: bool) -> list[Section]:
        """How the answer was reached."""
        sections = [] if self.tuning is None else [self.tuning]
        if details:
            settings = [(name, str(x)) for name, x in self.settings.items() if x is not None]
            sections.append(Section("All settings", facts=settings))
            sections.append(Section("Methods", [paragraph(self.methods, _software()), CITATION]))
        return sections


def paragraph(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def _software() -> str:
    libraries = ", ".join(f"{name} {metadata.version(name)}" for name in LIBRARIES)
    return (
        f"The results were computed with pynestlasso {VERSION}, which implements and extends the "
        f"method of Levina, Rothman and Zhu (2008), in Python {platform.python_version()} "
        f"({libraries})."
    )


def in_pairs(figures: Sequence[Fact]) -> list[list[str]]:
    """Rows of name, value, name, value. The first half of the figures goes down the left."""
    half = (len(figures) + 1) // 2
    right = [*figures[half:], ("", "")]
    return [[*one, *other] for one, other in zip(figures[:half], right, strict=False)]
