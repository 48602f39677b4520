"""LaTeX that needs no package."""

from collections.abc import Sequence

from ..document import Section, in_pairs
from ..tables import Grid, column_widths, in_parts, one_line

PAGE_WIDTH = 80  # Characters of small type across the text of the class article.
# Longer row names than this wrap, in a column that leaves the numbers their room.
WRAPPED_NAME = 32
_NAME_COLUMN = r"p{0.42\linewidth}"
# A tabular cannot break across pages, so a long table is cut into several.
MOST_ROWS = 40
_ESCAPES = {character: "\\" + character for character in "&%$#_{}"} | {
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


def _escaped(text: str) -> str:
    return "".join(_ESCAPES.get(c, c) for c in one_line(text)).replace("--", "-{}-")


def _tabular(columns: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    def line(row: Sequence[str]) -> str:
        return " & ".join(map(_escaped, row)) + r" \\"

    head = [line(header), r"\hline"] if header else []
    start, end = rf"\noindent\begin{{tabular}}{{{columns}}}", r"\end{tabular}"
    return "\n\\par\n".join(
        "\n".join([start, r"\hline", *head, *map(line, rows[at : at + MOST_ROWS]), r"\hline", end])
        for at in range(0, max(len(rows), 1), MOST_ROWS)
    )


def _above(title: str) -> str:
    return rf"\noindent {title}\par\nopagebreak" + "\n"


def _tables(grid: Grid) -> list[str]:
    widths = column_widths(grid)
    names = _NAME_COLUMN if widths[0] > WRAPPED_NAME else "l"
    widths[0] = min(widths[0], WRAPPED_NAME)
    return [
        (_above(_escaped(part.title)) if part.title else "")
        + _tabular(names + "r" * (len(part.header) - 1), part.header, part.rows)
        for part in in_parts(grid, widths, PAGE_WIDTH, spacing=1)
    ]


def _paragraphs(texts: Sequence[str]) -> list[str]:
    return [rf"\noindent {_escaped(text)}" for text in texts]


def _section(section: Section) -> list[str]:
    parts = _paragraphs(section.paragraphs)
    if section.figures:
        parts.append(_tabular(r"lr@{\qquad}lr", (), in_pairs(section.figures)))
    if section.facts:
        parts.append(_tabular(r"p{0.38\linewidth}p{0.57\linewidth}", (), section.facts))
    parts += (table for grid in section.grids for table in _tables(grid))
    parts += _paragraphs([*section.warnings, *section.notes])
    if section.heading:
        parts[0] = _above(rf"\textbf{{{_escaped(section.heading)}}}") + parts[0]
    return parts


def as_latex(title: str, call: str, sections: Sequence[Section]) -> str:
    parts = [rf"\noindent\textbf{{\large {_escaped(title)}}}", *_paragraphs([f"Call: {call}"])]
    parts += (part for section in sections for part in _section(section))
    body = "\n\\par\\medskip\n".join(parts)
    return "{\\small\\raggedright\\setlength{\\tabcolsep}{3pt}\n" + body + "\n\\par}\n"
