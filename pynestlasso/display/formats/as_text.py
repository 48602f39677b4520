"""Plain text for a terminal."""

import textwrap
from collections.abc import Sequence

import numpy as np

from ..document import Fact, Section, in_pairs
from ..tables import Grid, column_widths, in_parts, one_line, shorten

WIDTH = 78  # It fits a terminal of 80 columns.
FIGURE_WIDTH = 37  # Two figures share a line, with four spaces between them.
LEAST_SPACING, MOST_SPACING = 2, 6
# Row names always get this many characters. One that does not fit stands above its numbers.
LEAST_NAME_WIDTH = 16


def wrapped(text: str, first: str = "") -> list[str]:
    """Later lines are indented as far as ``first``. A flag or a hyphenated name stays whole."""
    return textwrap.wrap(
        one_line(text),
        WIDTH,
        initial_indent=first,
        subsequent_indent=" " * len(first),
        break_on_hyphens=False,
    )


def _figures(figures: Sequence[Fact]) -> list[str]:
    def half(name: str, value: str) -> str:
        return f"{name}:{value.rjust(FIGURE_WIDTH - 1 - len(name))}" if name else ""

    return [f"{half(*row[:2])}    {half(*row[2:])}".rstrip() for row in in_pairs(figures)]


def _facts(facts: Sequence[Fact]) -> list[str]:
    names = [f"{shorten(name, WIDTH // 2)}:" for name, _ in facts]
    indent = max(map(len, names), default=0) + 1
    return [
        line
        for name, (_, value) in zip(names, facts, strict=True)
        for line in wrapped(value, name.ljust(indent))
    ]


def _name_width(widths: Sequence[int]) -> int:
    room = WIDTH - sum(width + LEAST_SPACING for width in widths[1:])
    return min(widths[0], max(room, LEAST_NAME_WIDTH))


def _table(grid: Grid) -> list[str]:
    widths = column_widths(grid)
    widths[0] = _name_width(widths)
    spare = (WIDTH - sum(widths)) // max(1, len(widths) - 1)
    spacing = int(np.clip(spare, LEAST_SPACING, MOST_SPACING))
    lines = wrapped(grid.title)
    for name, *cells in (grid.header, *grid.rows):
        if len(name) > widths[0]:
            lines.append(name)
            name = ""
        right = (text.rjust(width + spacing) for text, width in zip(cells, widths[1:], strict=True))
        lines.append((name.ljust(widths[0]) + "".join(right)).rstrip())
    return lines


def _tables(grid: Grid) -> list[list[str]]:
    header, *rows = (
        [shorten(name, WIDTH), *map(shorten, cells)] for name, *cells in (grid.header, *grid.rows)
    )
    grid = Grid(grid.title, header, rows)
    widths = column_widths(grid)
    widths[0] = _name_width(widths)
    return [_table(part) for part in in_parts(grid, widths, WIDTH, LEAST_SPACING)]


def _section(section: Section) -> list[str]:
    blocks = [
        *map(wrapped, section.paragraphs),
        _figures(section.figures),
        _facts(section.facts),
        *(table for grid in section.grids for table in _tables(grid)),
        [line for warning in section.warnings for line in wrapped(warning, "* ")],
        *map(wrapped, section.notes),
    ]
    lines = [line for block in blocks if block for line in ("", *block)]
    if not section.heading:
        return lines
    return ["", *wrapped(section.heading), "-" * WIDTH, *lines[1:]]


def as_text(title: str, call: str, sections: Sequence[Section]) -> str:
    lines = [one_line(title).center(WIDTH).rstrip(), "=" * WIDTH, *wrapped(call, "Call: ")]
    lines += (line for section in sections for line in _section(section))
    return "\n".join([*lines, "=" * WIDTH])
