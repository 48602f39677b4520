"""A summary as data, and its rendering as text, HTML and LaTeX with users' text kept as text.

statsmodels' tables are slow to import and do not escape HTML, hence a renderer of our own.
"""

import copy
import html
import re
import textwrap
from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..support.wording import label_text, printable

WIDTH = 78  # It fits a terminal of 80 columns.
LONGEST_CELL = 22  # One long label must not push a table's other columns past the width.
FACT_WIDTH = 37  # Two facts share a line, with four spaces between them.
_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\texttt{\char18}",
    "[": "{[}",
    "*": "{*}",
}

Fact = tuple[str, str]


class Grid(NamedTuple):
    """A table of text. Its first column is aligned left and the others right."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    longest: int = LONGEST_CELL  # characters of a cell in plain text


def cell(value: Any) -> str:
    if value is None or (np.ndim(value) == 0 and pd.isna(value)):
        return "-"
    if isinstance(value, float | np.floating):
        return f"{value:,.0f}" if 1e4 <= abs(float(value)) < 1e12 else f"{value:.4g}"
    return label_text(value)


def grid_of(title: str, table: pd.DataFrame, corner: str, most: int | None = None) -> Grid:
    """Beyond ``most`` rows, only the head and the tail are shown."""
    length = len(table)
    if most is not None and length > most:
        half = (most - 1) // 2
        table = table.iloc[np.r_[:half, -half:0]]
    rows = [[label_text(row[0]), *map(cell, row[1:])] for row in table.itertuples(name=None)]
    if len(table) < length:
        rows.insert(len(rows) // 2, ["..."] + [""] * table.shape[1])
    return Grid(title, [corner, *map(label_text, table.columns)], rows)


def _one_line(text: str) -> str:
    return printable(re.sub(r"[\t\n\r]", " ", text))


def shorten(text: str, most: int = LONGEST_CELL) -> str:
    """One line of at most ``most`` characters. The end stays, as labels often differ there."""
    text = _one_line(text)
    return text if len(text) <= most else f"{text[: most - 9]}...{text[-6:]}"


def wrapped_note(note: str) -> list[str]:
    """A flag or a name with a hyphen stays on one line."""
    return textwrap.wrap(_one_line(note), WIDTH, break_on_hyphens=False)


def _latex(text: str) -> str:
    return "".join(_LATEX.get(c, c) for c in _one_line(text)).replace("--", "-{}-")


def _grid_as_text(grid: Grid) -> list[str]:
    rows = [[shorten(text, grid.longest) for text in row] for row in (grid.header, *grid.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    spacing = int(np.clip((WIDTH - sum(widths)) // max(1, len(widths) - 1), 2, 6))
    lines = [
        row[0].ljust(widths[0])
        + "".join(x.rjust(width + spacing) for x, width in zip(row[1:], widths[1:], strict=True))
        for row in rows
    ]
    return ["-" * WIDTH, *textwrap.wrap(_one_line(grid.title), WIDTH), *map(str.rstrip, lines)]


def grid_as_html(grid: Grid) -> str:
    def line(row: Sequence[str], tag: str) -> str:
        sides = ["left"] + ["right"] * (len(row) - 1)
        cells = (
            f'<{tag} style="text-align:{side}">{html.escape(text)}</{tag}>'
            for side, text in zip(sides, row, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"

    caption = f'<caption style="text-align:left">{html.escape(grid.title)}</caption>'
    head = f"<thead>{line(grid.header, 'th')}</thead>" if grid.header else ""
    body = "\n".join(line(row, "td") for row in grid.rows)
    return f"<table>{caption if grid.title else ''}{head}<tbody>\n{body}\n</tbody></table>"


def _tabular(columns: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    def line(row: Sequence[str]) -> str:
        return " & ".join(map(_latex, row)) + r" \\"

    head = [line(header), r"\hline"] if header else []
    start, end = rf"\noindent\begin{{tabular}}{{{columns}}}", r"\end{tabular}"
    return "\n".join([start, r"\hline", *head, *map(line, rows), r"\hline", end])


class Summary:
    """A report in brief. Print it, show it in a notebook, or export it."""

    def __init__(
        self,
        title: str,
        lines: Sequence[Fact],
        facts: tuple[Sequence[Fact], Sequence[Fact]] = ((), ()),
        grids: Sequence[Grid] = (),
        notes: Sequence[str] = (),
    ) -> None:
        self._title, self._lines, self._grids, self._notes = title, lines, grids, notes
        self._facts = [[*left, *right] for left, right in zip_longest(*facts, fillvalue=("", ""))]

    def as_text(self) -> str:
        """Plain text, 78 characters wide."""
        out = [self._title.center(WIDTH).rstrip(), "=" * WIDTH]
        indent = max(len(name) for name, _ in self._lines) + 2
        for name, value in self._lines:
            first = f"{name}:".ljust(indent)
            out += textwrap.wrap(
                _one_line(value), WIDTH, initial_indent=first, subsequent_indent=" " * indent
            )
        if self._facts:
            out.append("-" * WIDTH)
        for row in self._facts:
            halves = [
                f"{name}:{value.rjust(FACT_WIDTH - 1 - len(name))}" if name else " " * FACT_WIDTH
                for name, value in (row[:2], row[2:])
            ]
            out.append("    ".join(halves).rstrip())
        for grid in self._grids:
            out += _grid_as_text(grid)
        out.append("=" * WIDTH)
        for note in self._notes:
            out += wrapped_note(note)
        return "\n".join(out)

    def as_html(self) -> str:
        """An HTML fragment."""
        lines = "<br>\n".join(
            f"<strong>{name}:</strong> {html.escape(v)}" for name, v in self._lines
        )
        facts = "".join(
            "<tr>"
            + "".join(
                f'<th style="text-align:left">{html.escape(name)}</th>'
                f'<td style="text-align:right">{html.escape(value)}</td>'
                for name, value in (row[:2], row[2:])
            )
            + "</tr>\n"
            for row in self._facts
        )
        parts = [f"<h3>{html.escape(self._title)}</h3>", f"<p>{lines}</p>"]
        if facts:
            parts.append(f"<table>\n{facts}</table>")
        parts += map(grid_as_html, self._grids)
        parts += (f"<p><small>{html.escape(note)}</small></p>" for note in self._notes)
        # These classes keep a notebook's MathJax away from names with dollar signs.
        opening = '<div class="pynestlasso tex2jax_ignore mathjax_ignore">'
        return "\n".join([opening, *parts, "</div>"])

    def as_latex(self) -> str:
        """A LaTeX fragment that needs no package."""
        parts = [rf"\noindent\textbf{{{_latex(self._title)}}}"]
        parts.append(_tabular(r"lp{0.75\linewidth}", (), self._lines))
        if self._facts:
            parts.append(_tabular("lrlr", (), self._facts))
        for grid in self._grids:
            table = _tabular("l" + "r" * (len(grid.header) - 1), grid.header, grid.rows)
            parts.append(rf"\noindent {_latex(grid.title)}\par\nopagebreak" + "\n" + table)
        parts += (rf"\noindent {_latex(note)}" for note in self._notes)
        body = "\n\\par\\medskip\n".join(parts)
        return "{\\small\\setlength{\\tabcolsep}{3pt}\n" + body + "\n\\par}\n"

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()


def with_notes_reworded(summary: Summary, reword: Callable[[str], str]) -> Summary:
    reworded = copy.copy(summary)
    reworded._notes = list(map(reword, summary._notes))  # noqa: SLF001
    return reworded
