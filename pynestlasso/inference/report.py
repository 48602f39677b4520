"""The HTML report of a model for long data."""

from matplotlib.figure import Figure

from ..display.document import Section
from ..display.report import heading, note, picture, sections, table, write_page
from ..inputs.dataset import Dataset
from ..results.report import all_bandwidths, fit_sections
from ..support.hints import PathLike
from ..support.wording import label_text, quoted
from ..support.writing import require_writable
from .fitted_rows import FittedRows
from .mean_grid import MeanGrid
from .means import tables
from .means.margins import Margins
from .model import GlsModel
from .plots import overview, residual_panels
from .summary import describe_gls, statistics_grid

_RESIDUAL_LEGEND = (
    "If the model is right, the whitened residuals are uncorrelated, and in the last panel they "
    "follow the line."
)


def _means_section(model: GlsModel, grid: MeanGrid) -> list[str]:
    by, margins = grid.levels.name, Margins.of(model, grid)
    title = "Least-squares means" + ("" if by is None else f" by {label_text(by)}")
    parts = [
        *sections([Section(title, [" ".join(grid.held)] if grid.held else [])]),
        picture(overview(model, grid, Figure()), "Mean curves"),
        table(statistics_grid(tables.means(model, margins, 0.05))),
    ]
    if by is None:
        return parts
    reference = grid.levels[grid.reference]
    shown = ["estimate", "se", "lower", "upper", "pvalue", "pvalue_adjusted"]
    return [
        *parts,
        heading(
            f"Differences by {label_text(by)}: each group minus the reference, {quoted(reference)}"
        ),
        table(statistics_grid(tables.differences(model, margins, 0.05)[shown])),
        note(
            "An estimate is the group's least-squares mean minus the reference's. The "
            "adjusted p allows for all the comparisons in this table."
        ),
    ]


def report_gls(
    path: PathLike, model: GlsModel, rows: FittedRows | None, residuals: Dataset | None
) -> None:
    require_writable(path)
    body = []
    with_means = [grid.levels.name for grid in model.grids]
    for unusable in (x for x in model.grids[0].unusable if x.factor not in with_means):
        body += sections([Section(f"No means by {unusable.factor}", [unusable.reason])])
    for grid in model.grids:
        body += _means_section(model, grid)
    # A trial's reader wants the means before the coefficients.
    document = describe_gls(model, details=True)
    *tests, coefficients, fit = document.results
    body += sections([coefficients, fit])
    if rows is not None:
        panels = picture(residual_panels(model, rows, Figure()), "The correlation that is left")
        body += [heading("Whitened residuals"), panels, note(_RESIDUAL_LEGEND)]
    body += [
        heading("The covariance of the residuals"),
        *fit_sections(model.covariance, residuals, 3),
    ]
    appendix = all_bandwidths(model.covariance, "Bandwidth at each time")
    write_page(path, document._replace(results=tests), body, appendix)
