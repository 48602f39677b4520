"""A file as rows of text cells, and what its reader has to tell the user."""

from dataclasses import dataclass, field
from typing import Any, Protocol, Self


class Stored(str):
    """The text of a cell that the file stores as a number, which is never parsed again."""

    value: int | float

    @classmethod
    def of(cls, value: int | float) -> Self:
        cell = cls(repr(value))
        cell.value = value
        return cell


class Line(Protocol):
    @property
    def place(self) -> str:
        """Such as "line 3"."""

    @property
    def number(self) -> int: ...

    def cells(self) -> list[str]:
        """Text may still have spaces around it."""


@dataclass(frozen=True)
class CellLine:
    number: int
    content: list[str]
    noun: str = "row"

    @property
    def place(self) -> str:
        return f"{self.noun} {self.number}"

    def cells(self) -> list[str]:
        return self.content


def trimmed(cells: Any) -> list[str]:
    return [cell if isinstance(cell, Stored) else cell.strip() for cell in cells]


@dataclass
class Remarks:
    guesses: list[str] = field(default_factory=list)  # that may well be wrong
    routine: list[str] = field(default_factory=list)  # what was set aside, as most users would wish
    stray_cells: dict[str, list[str]] = field(
        default_factory=dict
    )  # by column, a text and its place
