"""One self-contained HTML page."""

import base64
import html
import io
import platform
from collections.abc import Callable, Mapping, Sequence
from importlib import metadata
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ..support.hints import PathLike
from ..support.writing import atomic_file, require_writable
from ..version import VERSION
from .canvas import new_panels
from .rendering import Grid, Summary, grid_as_html, grid_of

CITATION = (
    "Levina, E., Rothman, A. and Zhu, J. (2008). Sparse estimation of large covariance matrices "
    "via a nested Lasso penalty. Annals of Applied Statistics."
)
LIBRARIES = ("numpy", "scipy", "pandas", "numba", "scikit-learn", "formulaic", "matplotlib")
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; max-width: 60rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: break-word }
h2 { border-bottom: 1px solid #c9d1db; margin-top: 2.2rem }
h1 + .pynestlasso h3 { display: none }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .8rem; border-bottom: 1px solid #e3e8ee }
thead th { border-bottom: 2px solid #8793a1; position: sticky; top: 0; background: white }
caption { font-weight: 600; padding: .3rem .8rem; white-space: nowrap }
img { max-width: 100% }
.long { max-height: 30rem; overflow: auto; display: inline-block }
@media print { .long { max-height: none } }
"""


def heading(text: str) -> str:
    return f"<h2>{html.escape(text)}</h2>"


def picture(figure: Any, description: str) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    return f'<p><img alt="{html.escape(description)}" src="{source}"></p>'


def long_table(grid: Grid) -> str:
    return f'<div class="long">{grid_as_html(grid)}</div>'


def write_page(
    path: PathLike, title: str, summary: Summary, body: Sequence[str], settings: Mapping[str, Any]
) -> None:
    versions = [["pynestlasso", VERSION], ["Python", platform.python_version()]]
    versions += [[name, metadata.version(name)] for name in LIBRARIES]
    rows = [[name, str(value)] for name, value in settings.items() if value is not None]
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{html.escape(title)}</title><style>{STYLE}</style></head><body>",
        f"<h1>{html.escape(title)}</h1>",
        summary.as_html(),
        *body,
        heading("Settings"),
        grid_as_html(Grid("", (), rows)),
        heading("Versions"),
        grid_as_html(Grid("", (), versions)),
        heading("Citation"),
        f"<p>{CITATION}</p><p>Computed with pynestlasso {VERSION}.</p></body></html>",
    ]
    with atomic_file(path) as file:
        file.write("\n".join(parts).encode("utf-8", "xmlcharrefreplace"))


def report_comparison(
    path: PathLike,
    title: str,
    summary: Summary,
    plot: Callable[[Any], Any],
    details: pd.DataFrame,
    settings: Mapping[str, Any],
) -> None:
    require_writable(path)
    figure, (ax,) = new_panels(1, Figure(), wide=1.2)
    plot(ax)
    table = long_table(grid_of("", details, ""))
    write_page(
        path, title, summary, [picture(figure, title), heading("Each split"), table], settings
    )
