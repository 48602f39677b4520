"""Dot plots that compare methods."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .canvas import add_legend, literal, new_axes


def name_rows(ax: Axes, names: pd.Index) -> None:
    ax.set_yticks(range(len(names)), [literal(name) for name in names])
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.grid(axis="x", color="0.9")


def plot_excess(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = new_axes(ax)
    excess = table["excess"]
    ax.errorbar(excess, range(len(table)), xerr=table["excess_se"].fillna(0), fmt="o")
    if len(table) > 2 and excess.max() > 30 * excess.iloc[1] > 0:
        ax.set_xscale("symlog", linthresh=10 ** np.ceil(np.log10(excess.iloc[1])))
    name_rows(ax, table.index)
    ax.set(xlabel="held-out deviance above the best (bars: 1 SE)", title="Covariance estimators")
    return ax


def plot_errors(errors: pd.DataFrame, se: pd.DataFrame, label: str, ax: Axes | None) -> Axes:
    ax, marks = new_axes(ax), []
    for i, kind in enumerate(errors.index):
        at = np.arange(errors.shape[1]) + 0.2 * (i - (len(errors) - 1) / 2)
        marks.append(ax.errorbar(errors.loc[kind], at, xerr=se.loc[kind].fillna(0), fmt="os"[i]))
    add_legend(ax, marks, list(errors.index))
    name_rows(ax, errors.columns)
    ax.set(xlabel=f"{label} (bars: 1 SE)", title="Test errors")
    return ax
