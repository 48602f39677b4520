"""The HTML report of a model for long data."""

import html

from matplotlib.figure import Figure

from ..display.report import heading, long_table, picture, write_page
from ..inputs.dataset import Dataset
from ..results.report import fit_sections, settings_of
from ..support.hints import PathLike
from ..support.wording import label_text
from ..support.writing import require_writable
from .mean_grid import MeanGrid
from .means import tables
from .model import GlsModel
from .plots import overview
from .summary import TITLE, statistics_grid, summarise_gls


def _paragraph(text: str) -> str:
    return f"<p>{html.escape(text)}</p>"


def _means_section(model: GlsModel, grid: MeanGrid) -> list[str]:
    by, means = grid.levels.name, tables.means(model, grid, 0.05)
    parts = [heading("Means" if by is None else f"Means by {by}")]
    if grid.held:
        parts.append(_paragraph(" ".join(grid.held)))
    parts += [
        picture(overview(model, grid, Figure()), "Mean curves"),
        long_table(statistics_grid("Adjusted means, with 95% intervals", means)),
    ]
    if by is not None:
        title = f"Less {label_text(grid.levels[grid.reference])}; the adjusted p is for all rows"
        shown = ["estimate", "se", "pvalue", "lower", "upper", "pvalue_adjusted"]
        differences = tables.differences(model, grid, None, 0.05)[shown]
        parts.append(long_table(statistics_grid(title, differences)))
    return parts


def report_gls(path: PathLike, model: GlsModel, residuals: Dataset | None) -> None:
    require_writable(path)
    body = []
    for unusable in model.grids[0].unusable:
        body += [heading(f"No means by {unusable.factor}"), _paragraph(unusable.reason)]
    for grid in model.grids:
        body += _means_section(model, grid)
    body += [
        heading("Coefficients"),
        long_table(statistics_grid("With 95% intervals", model.coefficient_table())),
    ]
    body += fit_sections(model.covariance, residuals, ": the residuals' covariance")
    settings = settings_of(model.covariance) | {"center": None}  # gls has no such option.
    write_page(path, TITLE, summarise_gls(model), body, settings)
