"""The plot of principal components."""

import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...display.canvas import Ruler, add_legend, new_panels, trace

MOST_CURVES = 6  # More could not be told apart.


def draw_components(share: pd.Series, loadings: pd.DataFrame, where: Axes | None) -> Figure:
    figure, (bars, curves) = new_panels(2, where)
    colours = [f"C{i}" if i < MOST_CURVES else "0.7" for i in range(len(share))]
    bars.bar(range(1, len(share) + 1), share, color=colours)
    bars.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    bars.yaxis.set_major_formatter(ticker.PercentFormatter(1.0))
    bars.set(title="Share of the variance", xlabel="component", xlim=(0.4, len(share) + 0.6))

    ruler, shown = Ruler(loadings.index), share.iloc[:MOST_CURVES]
    lines = [
        trace(curves, ruler, loadings[name].to_numpy(), color=colour)
        for name, colour in zip(shown.index, colours, strict=False)
    ]
    curves.axhline(0, color="0.3", lw=0.8)
    ruler.mark(curves.xaxis)
    curves.set_title("Loadings")
    add_legend(curves, lines, [f"{name} ({100 * x:.3g}%)" for name, x in shown.items()], above=True)
    return figure
