"""An estimate along the variables, with its confidence bands."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .canvas import Ruler, trace


def draw_band(ax: Axes, ruler: Ruler, lower: Any, upper: Any, colour: str, alpha: float) -> Any:
    ends = np.asarray(lower, float), np.asarray(upper, float)
    return ax.fill_between(ruler.at, *ends, color=colour, alpha=alpha, lw=0)


def draw_curve_with_bands(
    ax: Axes, ruler: Ruler, table: pd.DataFrame, colour: str, zero: bool = True
) -> list[Any]:
    """Returns the line, the pointwise band and the simultaneous one."""
    wide = draw_band(
        ax, ruler, table["lower_simultaneous"], table["upper_simultaneous"], colour, 0.13
    )
    narrow = draw_band(ax, ruler, table["lower"], table["upper"], colour, 0.3)
    line = trace(ax, ruler, table["estimate"].to_numpy(), color=colour)
    if zero:
        ax.axhline(0, color="0.3", lw=0.8)
    ruler.mark(ax.xaxis)
    return [line, narrow, wide]
