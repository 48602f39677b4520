"""The HTML report of a model for long data."""

import html

from matplotlib.figure import Figure

from ..display.report import heading, long_table, picture, write_page
from ..inputs.dataset import Dataset
from ..results.report import fit_sections, settings_of
from ..support.hints import PathLike
from ..support.wording import label_text
from ..support.writing import require_writable
from .fitted_rows import FittedRows
from .mean_grid import MeanGrid
from .means import tables
from .means.margins import Margins
from .model import GlsModel
from .plots import overview, residual_panels
from .summary import TITLE, statistics_grid, summarise_gls


def _paragraph(text: str) -> str:
    return f"<p>{html.escape(text)}</p>"


def _means_section(model: GlsModel, grid: MeanGrid) -> list[str]:
    by, margins = grid.levels.name, Margins.of(model, grid)
    means = tables.means(model, margins, 0.05)
    parts = [heading("Means" if by is None else f"Means by {by}")]
    if grid.held:
        parts.append(_paragraph(" ".join(grid.held)))
    parts += [
        picture(overview(model, grid, Figure()), "Mean curves"),
        long_table(statistics_grid("Least-squares means, with 95% intervals", means)),
    ]
    if by is not None:
        title = f"Less {label_text(grid.levels[grid.reference])}; the adjusted p is for all rows"
        shown = ["estimate", "se", "pvalue", "lower", "upper", "pvalue_adjusted"]
        differences = tables.differences(model, margins, 0.05)[shown]
        parts.append(long_table(statistics_grid(title, differences)))
    return parts


def report_gls(
    path: PathLike, model: GlsModel, rows: FittedRows | None, residuals: Dataset | None
) -> None:
    require_writable(path)
    body = []
    with_means = [grid.levels.name for grid in model.grids]
    for unusable in (x for x in model.grids[0].unusable if x.factor not in with_means):
        body += [heading(f"No means by {unusable.factor}"), _paragraph(unusable.reason)]
    for grid in model.grids:
        body += _means_section(model, grid)
    body += [
        heading("Coefficients"),
        long_table(statistics_grid("With 95% intervals", model.coefficient_table())),
    ]
    if rows is not None:
        panels = residual_panels(model, rows, Figure())
        body += [heading("Whitened residuals"), picture(panels, "The correlation that is left")]
    body += fit_sections(model.covariance, residuals, ": the residuals' covariance")
    settings = settings_of(model.covariance) | {"center": None}  # gls has no such option.
    settings |= {"reml": model.reml, "errors": model.errors}
    write_page(path, TITLE, summarise_gls(model), body, settings)
