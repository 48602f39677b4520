"""Three views of what a fit misses."""

from collections.abc import Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...display.canvas import Ruler, add_legend, new_panels, trace
from ...estimation.checks.compare import FAR
from ...estimation.model import Model
from ...inputs.dataset import Dataset
from ..residuals import Residuals, find_residuals

# Distances that span more than this factor get a log axis, or outliers would squeeze the rest.
LOG_SCALE_RATIO = 30


def _variances(ax: Axes, model: Model) -> None:
    ruler, ratios = Ruler(model.labels), model.variance_ratios
    ax.axhspan(1 / FAR, FAR, color="0.92")
    ax.axhline(1, color="0.4", lw=1)
    trace(ax, ruler, ratios)
    ax.set_yscale("log", base=2)
    ax.set_ylim(min(0.5, 0.9 * ratios.min()), max(2.0, 1.1 * ratios.max()))
    ax.yaxis.set_major_formatter(ticker.FormatStrFormatter("%.3g"))
    ruler.mark(ax.xaxis)
    ax.set(title="Fitted against sample variances", ylabel="fitted variance / sample variance")


def _correlations(ax: Axes, found: Residuals) -> None:
    lags = np.arange(1, len(found.correlations) + 1)
    lines = [ax.plot(lags, found.correlations, "o-", ms=2.5, lw=1)[0]]
    lines.append(ax.axhline(found.by_chance, color="0.4", lw=1, ls="--"))
    add_legend(ax, lines, ["in the data", "by chance alone"])
    ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    top = 1.3 * found.correlations.max(initial=found.by_chance)
    ax.set(title="Correlation left after whitening", xlabel="lag", ylim=(0, top))
    ax.set_ylabel("root mean square correlation")


def _distances(ax: Axes, found: Residuals, is_t: bool) -> None:
    ax.plot(found.reference, found.distances, "o", ms=3)
    ax.plot(found.reference, found.reference, color="0.4", lw=1, ls="--")
    for set_scale, values in ((ax.set_xscale, found.reference), (ax.set_yscale, found.distances)):
        if values[-1] > LOG_SCALE_RATIO * values[0] > 0:
            set_scale("log")
    ax.set(title="Mahalanobis distances", ylabel="squared distance in the data")
    ax.set_xlabel(f"{'scaled F' if is_t else 'chi-square'} quantile for new observations")


def draw_residuals(
    fits: Sequence[tuple[Model, Dataset | None, str]], where: Axes | Figure | None
) -> Figure:
    """A row for each model, with its data and a caption. Without data, only the variances."""
    has_data = all(data is not None for _, data, _ in fits)
    count, wide = (3, 0.8) if has_data else (1, 1.2)
    figure, panels = new_panels(count * len(fits), where, columns=count, wide=wide)
    for at, (model, data, caption) in zip(range(0, len(panels), count), fits, strict=True):
        _variances(panels[at], model)
        if has_data and data is not None:
            found = find_residuals(model, data)
            _correlations(panels[at + 1], found)
            _distances(panels[at + 2], found, model.t_df is not None)
        else:
            caption += "\n(the other two views need the data, which a saved fit lacks)"
        panels[at].set_title(panels[at].get_title() + caption)
    return figure
