"""Markdown that CommonMark, GitHub and Pandoc, and so Quarto, all read alike."""

import re
from collections.abc import Sequence

from ..document import Section
from ..tables import Grid, column_widths, in_parts, one_line

PAGE_WIDTH = 100  # Characters of a table that fit across a page.
# A backslash makes any ASCII punctuation literal. So that the source stays readable, only what
# could be markup in its place gets one.
_MARKUP = re.compile(
    r"""
      [\\`*_\[\]{}<>|$~^@&#]  # emphasis, code, links, HTML, cells, maths, citations and attributes
    | :(?=\S) | (?<=www)\.    # emoji, and addresses that would become links
    | (?<=-)- | (?<=\.)\.     # what Pandoc would set as a dash or an ellipsis
    """,
    re.VERBOSE | re.IGNORECASE,
)
# At the start of a line, these would open a list, a rule or a caption.
_OPENING = re.compile(r"^(\d*)([-+:.)])(?!\d)")


def _escaped(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", one_line(text).strip())


def _paragraph(text: str) -> str:
    return _OPENING.sub(r"\1\\\2", _escaped(text))


def _code(text: str) -> str:
    """Its fence is longer than any run of backticks inside."""
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    space = " " if len(fence) > 1 else ""
    return f"{fence}{space}{one_line(text)}{space}{fence}"


def _table(grid: Grid, values_go_right: bool = True) -> str:
    header, *rows = ([_escaped(text) for text in row] for row in (grid.header, *grid.rows))
    # Pandoc takes a column's share of the page from the length of its rule.
    widths = [max(width, 3) for width in column_widths(Grid("", header, rows))]
    is_right = [at > 0 and values_go_right for at in range(len(widths))]
    rule = [
        ":".rjust(width, "-") if right else ":".ljust(width, "-")
        for width, right in zip(widths, is_right, strict=True)
    ]

    def line(row: Sequence[str]) -> str:
        cells = (
            text.rjust(width) if right else text.ljust(width)
            for text, width, right in zip(row, widths, is_right, strict=True)
        )
        return f"| {' | '.join(cells)} |"

    table = "\n".join(map(line, [header, rule, *rows]))
    return f"**{_escaped(grid.title)}**\n\n{table}" if grid.title else table


def _section(section: Section) -> list[str]:
    parts = [f"#### {_escaped(section.heading)}"] if section.heading else []
    parts += map(_paragraph, section.paragraphs)
    if section.figures:
        parts.append(_table(Grid("", ["statistic", "value"], section.figures)))
    if section.facts:
        parts.append(_table(Grid("", ["setting", "value"], section.facts), values_go_right=False))
    for grid in section.grids:
        parts += map(_table, in_parts(grid, column_widths(grid), PAGE_WIDTH))
    if section.warnings:
        parts.append("\n".join(f"- {_paragraph(text)}" for text in section.warnings))
    return parts + list(map(_paragraph, section.notes))


def as_markdown(title: str, call: str, sections: Sequence[Section]) -> str:
    parts = [f"### {_escaped(title)}", f"Call: {_code(call)}"]
    parts += (part for section in sections for part in _section(section))
    return "\n\n".join(parts) + "\n"
