"""Mean curves and their differences."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..display.bands import draw_band, draw_curve_with_bands
from ..display.canvas import FEW_VARIABLES, Ruler, add_legend, literal, new_axes, new_panels
from ..support.arguments import one_of
from .means.tables import differences, grid_by, means
from .model import GlsModel


def _means(ax: Axes, model: GlsModel, by: Any) -> None:
    grid, ruler = grid_by(model, by), Ruler(model.covariance.labels)
    table, p, lines = means(model, by, 0.05), len(ruler.at), []
    dot_size = 3.5 if p <= FEW_VARIABLES else 1.2
    for i, observed in enumerate(grid.observed):
        curve, colour = table.iloc[i * p : (i + 1) * p], f"C{i % 10}"
        draw_band(ax, ruler, curve["lower"], curve["upper"], colour, 0.2)
        lines += ax.plot(ruler.at, curve["estimate"].to_numpy(), color=colour)
        ax.plot(ruler.at, observed, "o", color=colour, ms=dot_size, alpha=0.8)
    if grid.levels.name is not None:
        add_legend(ax, lines, list(grid.levels), grid.levels.name)
    ruler.mark(ax.xaxis)
    ax.set(title="Adjusted means with 95% bands; dots: observed", ylabel=literal(model.response))


def _differences(ax: Axes, model: GlsModel, by: Any) -> None:
    table, levels = differences(model, by, None, 0.05), grid_by(model, by).levels
    ruler, drawn = Ruler(model.covariance.labels), []
    for i in range(1, len(levels)):
        curve = table.iloc[(i - 1) * len(ruler.at) : i * len(ruler.at)]
        drawn.append(draw_curve_with_bands(ax, ruler, curve, f"C{i % 10}"))
    names = [f"{level} - {levels[0]}" for level in levels[1:]]
    lines, first_bands = [line for line, *_ in drawn], drawn[0][1:]
    add_legend(ax, lines + first_bands, [*names, "95% pointwise", "95% simultaneous"])
    ax.set(title="Differences", ylabel=literal(model.response))


def plot_gls(model: GlsModel, kind: str, where: Any, by: Any) -> Figure | Axes:
    drawers = {"means": _means, "differences": _differences}
    kind = one_of("kind", kind, ("overview", *drawers))
    if kind != "overview":
        ax = new_axes(where)
        drawers[kind](ax, model, by)
        return ax
    figure, panels = new_panels(1 if grid_by(model, by).levels.name is None else 2, where)
    for draw, panel in zip(drawers.values(), panels, strict=False):
        draw(panel, model, by)
    return figure
