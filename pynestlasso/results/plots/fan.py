"""The fan plot of a forecast."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...display.bands import draw_band
from ...display.canvas import Ruler, add_legend, literal, new_axes, trace
from ...support.arrays import Bools, Floats

LEVELS = (0.95, 0.8, 0.5)
# Each band is drawn over the wider ones, so these are opaque: shades of the default blue.
SHADES = ("#d6e6f2", "#aecde5", "#7fb1d6")
# In ranges of the finite values: the panel's margin, and where an infinite limit is drawn.
MARGIN, FAR_OFF = 0.05, 1000.0


def draw_fan(ax: Axes | None, labels: pd.Index, name: Any, absent: Bools, curves: Floats) -> Axes:
    """``curves`` has the forecast, and then the two limits for each of `LEVELS`."""
    ax, ruler = new_axes(ax), Ruler(labels)
    # A fan opens from the observed values beside it, so even a single gap shows.
    beside = np.convolve(absent, np.ones(3))[1:-1] > 0
    shown = np.where(beside, curves, np.nan)
    if np.isinf(shown).any():  # An inverse can make a limit infinite. It runs off the panel.
        finite = curves[np.isfinite(curves)]
        span = np.ptp(finite) or 1.0
        ax.set_ylim(finite.min() - MARGIN * span, finite.max() + MARGIN * span)
        shown = shown.clip(finite.min() - FAR_OFF * span, finite.max() + FAR_OFF * span)
    fit, *limits = shown
    bands = [
        draw_band(ax, ruler, limits[2 * i], limits[2 * i + 1], shade, 1.0)
        for i, shade in enumerate(SHADES)
    ]
    handles = [trace(ax, ruler, fit, color="C0"), *bands[::-1]]
    names = ["forecast", *(f"{level:.0%} interval" for level in LEVELS[::-1])]
    if not absent.all():
        observed = np.where(absent, np.nan, curves[0])
        handles, names = [trace(ax, ruler, observed, color="black"), *handles], ["observed", *names]
    ruler.mark(ax.xaxis)
    ax.set(title=f"Forecast for {literal(name)}", ylabel="value")
    add_legend(ax, handles, names, above=True)
    return ax
