"""Heat maps of dense and of banded matrices, legible at any size."""

import math
from typing import Any

import numpy as np
from matplotlib import colors, ticker
from matplotlib.axes import Axes
from scipy import sparse

from ..support.arrays import Floats, Ints
from .canvas import Ruler

MOST_CELLS = 450  # along a side: about a panel's pixels
# The colours end at these quantiles of the entries' sizes, so that a few do not wash out the rest.
DENSE_QUANTILE, BANDED_QUANTILE = 0.995, 0.98
# If that end is more than this times the median size, the colours are logarithmic.
LOG_SCALE_RATIO = 100
# A band is too thin to see in a square if there are more variables than the first, and if it is no
# wider than p over the second.
SMALL_MATRIX, THIN_BAND = 120, 6


def evenly_spaced(p: int) -> Ints:
    return np.unique(np.linspace(0, p, min(p, MOST_CELLS), endpoint=False).astype(int))


def _mesh(ax: Axes, x: Floats, y: Floats, cells: Any, label: str, **style: Any) -> None:
    extend = style.pop("extend", "neither")
    mesh = ax.pcolormesh(x, y, cells, rasterized=True, **style)
    ax.figure.colorbar(mesh, ax=ax, label=label, extend=extend, shrink=0.9)


def _square(ax: Axes, ruler: Ruler, cells: Any, label: str, **style: Any) -> None:
    p = len(ruler.at)
    edges = ruler.edges()[np.r_[evenly_spaced(p), p]]
    _mesh(ax, edges, edges, cells, label, **style)
    ax.set(xlim=(edges[0], edges[-1]), ylim=(edges[-1], edges[0]), box_aspect=1)
    ruler.mark(ax.xaxis, "")
    ruler.mark(ax.yaxis, "")


def draw_dense(ax: Axes, ruler: Ruler, matrix: Floats, label: str, limit: float | None) -> None:
    """``matrix`` is that of the `evenly_spaced` variables."""
    limit = (
        limit or float(np.quantile(np.abs(matrix), DENSE_QUANTILE)) or float(np.abs(matrix).max())
    )
    # Arrows on the colour bar mark entries beyond it, by more than rounding.
    extend = "both" if np.abs(matrix).max() > 1.001 * limit else "neither"
    _square(ax, ruler, matrix, label, cmap="RdBu_r", vmin=-limit, vmax=limit, extend=extend)


def _strongest(rows: Ints, columns: Ints, values: Floats, shape: tuple[int, int]) -> Any:
    """Each cell shows its entry of largest size; a cell with none is blank."""
    cells, order = np.full(shape, np.nan), np.argsort(np.abs(values))
    cells[rows[order], columns[order]] = values[order]
    return np.ma.masked_invalid(cells)


def draw_banded(ax: Axes, ruler: Ruler, matrix: Any, label: str, **style: Any) -> None:
    """Exact zeros are white. A band too thin to see is drawn as lag against variable."""
    entries = sparse.coo_array(matrix)
    rows, columns, values, p = entries.row, entries.col, entries.data, len(ruler.at)
    if not style:
        sizes = np.abs(values[rows != columns] if (rows != columns).any() else values)
        limit = float(np.quantile(sizes, BANDED_QUANTILE))
        style = {"cmap": "coolwarm", "norm": colors.Normalize(-limit, limit), "extend": "both"}
        if limit > LOG_SCALE_RATIO * np.median(sizes):
            style["norm"] = colors.SymLogNorm(
                10 ** np.ceil(np.log10(np.median(sizes))), vmin=-limit, vmax=limit
            )
    starts, lags = evenly_spaced(p), rows - columns
    bins = np.searchsorted(starts, np.arange(p), side="right") - 1
    widest = max(int(lags.max(initial=0)), 1)
    if p <= SMALL_MATRIX or THIN_BAND * widest > p:
        cells = _strongest(bins[rows], bins[columns], values, (len(starts),) * 2)
        _square(ax, ruler, cells, label, **style)
        return
    below, step = lags > 0, math.ceil(widest / MOST_CELLS)
    count = math.ceil(widest / step)
    cells = _strongest(
        (lags[below] - 1) // step, bins[rows[below]], values[below], (count, len(starts))
    )
    edges = ruler.edges()[np.r_[starts, p]]
    _mesh(ax, edges, 0.5 + step * np.arange(count + 1), cells, label, **style)
    ax.set(ylabel="lag (places below the diagonal)", xlim=(edges[0], edges[-1]))
    ax.yaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    ruler.mark(ax.xaxis)
