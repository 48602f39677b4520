"""Mean curves and their differences."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..display.bands import draw_band, draw_curve_with_bands
from ..display.canvas import FEW_VARIABLES, Ruler, add_legend, literal, new_axes, new_panels
from ..support.arguments import one_of
from .mean_grid import MeanGrid
from .means.tables import differences, grid_by, means
from .model import GlsModel


def _means(ax: Axes, model: GlsModel, grid: MeanGrid) -> None:
    ruler = Ruler(model.covariance.labels)
    table, p, lines = means(model, grid, 0.05), len(ruler.at), []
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


def _differences(ax: Axes, model: GlsModel, grid: MeanGrid) -> None:
    table, levels = differences(model, grid, None, 0.05), grid.levels
    ruler, drawn = Ruler(model.covariance.labels), []
    others = [i for i in range(len(levels)) if i != grid.reference]
    for at, i in enumerate(others):
        curve = table.iloc[at * len(ruler.at) : (at + 1) * len(ruler.at)]
        drawn.append(draw_curve_with_bands(ax, ruler, curve, f"C{i % 10}"))
    names = [f"{levels[i]} - {levels[grid.reference]}" for i in others]
    lines, first_bands = [line for line, *_ in drawn], drawn[0][1:]
    add_legend(ax, lines + first_bands, [*names, "95% pointwise", "95% simultaneous"])
    ax.set(title=literal(f"Differences by {levels.name}"), ylabel=literal(model.response))


_DRAWERS = {"means": _means, "differences": _differences}


def overview(model: GlsModel, grid: MeanGrid, where: Any) -> Figure:
    figure, panels = new_panels(1 if grid.levels.name is None else 2, where)
    for draw, panel in zip(_DRAWERS.values(), panels, strict=False):
        draw(panel, model, grid)
    return figure


def plot_gls(model: GlsModel, kind: str, where: Any, by: Any) -> Figure | Axes:
    kind = one_of("kind", kind, ("overview", *_DRAWERS))
    grid = grid_by(model, by, compares=kind == "differences")
    if kind == "overview":
        return overview(model, grid, where)
    ax = new_axes(where)
    _DRAWERS[kind](ax, model, grid)
    return ax
