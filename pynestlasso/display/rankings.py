"""Dot plots that compare methods."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer

from .canvas import literal


def name_rows(ax: Axes, names: pd.Index) -> None:
    ax.set_yticks(range(len(names)), [literal(name) for name in names])
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.grid(axis="x", color="0.9")


def dot_plot(
    ax: Axes, scores: pd.DataFrame, se: pd.DataFrame, quantity: str, title: str
) -> list[ErrorbarContainer]:
    """For each row of ``scores``, a dot and a bar for each of up to four columns."""
    marks, (methods, series) = [], scores.shape
    for i, name in enumerate(scores):
        heights = np.arange(methods) + 0.2 * (i - (series - 1) / 2)  # so that bars do not overlap
        marks.append(ax.errorbar(scores[name], heights, xerr=se[name].fillna(0), fmt="os^D"[i]))
    name_rows(ax, scores.index)
    ax.set(xlabel=f"{quantity} ± 1 SE", title=title)
    return marks
