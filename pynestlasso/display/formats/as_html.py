"""HTML, for a notebook and for the report."""

from collections.abc import Sequence
from html import escape

from ..document import Section, in_pairs
from ..tables import Grid, in_parts

# Characters of a table that fit across a printed page, and the padding of a cell in characters.
PAGE_WIDTH, PADDING = 100, 3
# Headings and row names wrap, so they need no more room than this.
WRAPPED_HEADING, WRAPPED_NAME = 12, 24


def _cell(tag: str, side: str, text: str) -> str:
    return f'<{tag} style="text-align:{side}">{escape(text)}</{tag}>'


def _table(grid: Grid) -> str:
    def line(row: Sequence[str], tag: str) -> str:
        cells = (_cell(tag, "right" if at else "left", text) for at, text in enumerate(row))
        return f"<tr>{''.join(cells)}</tr>"

    caption = _cell("caption", "left", grid.title) if grid.title else ""
    body = "\n".join(line(row, "td") for row in grid.rows)
    return (
        f"<table>{caption}<thead>{line(grid.header, 'th')}</thead><tbody>\n{body}\n</tbody></table>"
    )


def grid_as_html(grid: Grid) -> str:
    widths = [
        max([min(len(name), WRAPPED_HEADING), *map(len, cells)])
        for name, *cells in zip(grid.header, *grid.rows, strict=True)
    ]
    widths[0] = min(widths[0], WRAPPED_NAME)
    return "\n".join(map(_table, in_parts(grid, widths, PAGE_WIDTH, PADDING)))


def _named_values(rows: Sequence[Sequence[str]], side: str) -> str:
    """Each row has a name and a value, or two of each."""
    lines = [
        "".join(
            _cell("th", "left", name) + _cell("td", side, value)
            for name, value in zip(row[::2], row[1::2], strict=True)
        )
        for row in rows
    ]
    return '<table class="facts">\n' + "".join(f"<tr>{x}</tr>\n" for x in lines) + "</table>"


def section_as_html(section: Section, heading_tag: str) -> str:
    parts = []
    if section.heading:
        parts.append(f"<{heading_tag}>{escape(section.heading)}</{heading_tag}>")
    parts += (f"<p>{escape(text)}</p>" for text in section.paragraphs)
    if section.figures:
        parts.append(_named_values(in_pairs(section.figures), "right"))
    if section.facts:
        parts.append(_named_values(section.facts, "left"))
    parts += map(grid_as_html, section.grids)
    if section.warnings:
        items = "".join(f"<li>{escape(text)}</li>" for text in section.warnings)
        parts.append(f'<ul class="warnings">{items}</ul>')
    parts += (f"<p><small>{escape(text)}</small></p>" for text in section.notes)
    return "\n".join(parts)


def call_as_html(call: str) -> str:
    return f"<p>Call: <code>{escape(call)}</code></p>"


def as_html(title: str, call: str, sections: Sequence[Section]) -> str:
    # These classes keep a notebook's MathJax away from names with dollar signs.
    opening = '<div class="pynestlasso tex2jax_ignore mathjax_ignore">'
    body = (section_as_html(section, "h4") for section in sections)
    return "\n".join([opening, f"<h3>{escape(title)}</h3>", call_as_html(call), *body, "</div>"])
