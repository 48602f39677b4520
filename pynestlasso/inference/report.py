"""The HTML report of a model for long data."""

from matplotlib.figure import Figure

from ..display.report import heading, long_table, picture, write_page
from ..inputs.dataset import Dataset
from ..results.report import fit_sections, settings_of
from ..support.hints import PathLike
from ..support.wording import label_text
from ..support.writing import require_writable
from .means import tables
from .model import GlsModel
from .plots import plot_gls
from .summary import TITLE, statistics_grid, summarise_gls


def report_gls(path: PathLike, model: GlsModel, residuals: Dataset | None) -> None:
    require_writable(path)
    body = []
    for grid in model.grids:
        by = grid.levels.name
        means = statistics_grid("Adjusted means, with 95% intervals", tables.means(model, by, 0.05))
        body += [
            heading("Means" if by is None else f"Means by {by}"),
            picture(plot_gls(model, "overview", Figure(), by), "Mean curves"),
            long_table(means),
        ]
        if by is not None:
            title = f"Less {label_text(grid.levels[0])}; the adjusted p is for all rows"
            shown = ["estimate", "se", "pvalue", "lower", "upper", "pvalue_adjusted"]
            body.append(
                long_table(statistics_grid(title, tables.differences(model, by, None, 0.05)[shown]))
            )
    body += [
        heading("Coefficients"),
        long_table(statistics_grid("With 95% intervals", model.coefficient_table())),
    ]
    body += fit_sections(model.covariance, residuals, ": the residuals' covariance")
    settings = settings_of(model.covariance) | {"center": None}  # gls has no such option.
    write_page(path, TITLE, summarise_gls(model), body, settings)
