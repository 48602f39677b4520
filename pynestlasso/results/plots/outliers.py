"""The worst rows, with their flagged cells."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...display.canvas import ACCENT, Ruler, add_legend, literal, new_panels
from ...estimation.model import Model
from ...estimation.outliers.record import Outliers
from ...inputs.dataset import Dataset
from ...support.arrays import Floats, Ints
from ..refit_data import require_rows

# Two rows of three panels fit on a screen.
MOST_ROWS = 6
# Other rows are drawn behind, for comparison. More than these would hide each other.
ROWS_BEHIND = 20
_Keys = dict[str, Artist]  # for the legend


def _worst_rows(outliers: Outliers) -> dict[int, object]:
    """Positions and labels. Outlying rows get up to half the panels if there are cells too."""
    positions = np.r_[outliers.cells.rows, outliers.outlying_rows]
    labels = dict(zip(positions.tolist(), outliers.row_labels, strict=True))
    first = outliers.outlying_rows[: MOST_ROWS // 2]
    ordered = dict.fromkeys(np.r_[first, positions].tolist())
    return {row: labels[row] for row in list(ordered)[:MOST_ROWS]}


def _draw_row(ax: Axes, ruler: Ruler, outliers: Outliers, row: int, values: Floats | None) -> _Keys:
    keys: _Keys = {}
    cells = outliers.cells.take(outliers.cells.rows == row)
    if values is not None:
        values[0, cells.columns] = cells.values
        keys["this row"] = ax.plot(ruler.at, values[0], color="C0", lw=1.1)[0]
    if len(cells.z):
        at = ruler.at[cells.columns]
        keys["outlying value"] = ax.plot(at, cells.values, "x", color=ACCENT, ms=7, mew=1.8)[0]
        keys["expected value"] = ax.plot(at, cells.expected, "o", color="k", mfc="w", ms=5)[0]
    return keys


def _draw_background(ax: Axes, ruler: Ruler, outliers: Outliers, behind: Floats | None) -> _Keys:
    keys: _Keys = {}
    edges = ruler.edges()
    if behind is not None and len(behind):
        keys["other rows"] = ax.plot(ruler.at, behind.T, color="0.82", lw=0.6, zorder=1)[0]
    if len(outliers.erratic):
        spans = [(edges[j], edges[j + 1] - edges[j]) for j in outliers.erratic]
        style = {"color": "C1", "alpha": 0.25, "transform": ax.get_xaxis_transform()}
        keys["erratic column"] = ax.broken_barh(spans, (0, 1), **style)  # type: ignore[arg-type]
    ax.set_xlim(edges.min(), edges.max())
    ruler.mark(ax.xaxis)
    return keys


def _title(outliers: Outliers, row: int, label: object) -> str:
    if row in outliers.outlying_rows:
        return f"Row {literal(label)}: unlike the others"
    largest = np.abs(outliers.cells.z[outliers.cells.rows == row]).max()
    return f"Row {literal(label)}: largest |z| {largest:,.0f}"


def panel_count(outliers: Outliers | None) -> int:
    return 1 if outliers is None else max(1, len(_worst_rows(outliers)))


def fill_panels(
    panels: Sequence[Axes],
    outliers: Outliers | None,
    labels: pd.Index,
    n: int,
    values: Floats | None,
    left_out: Sequence[int] | Ints = (),
) -> None:
    """``values`` lacks the variables that are ``left_out``. A loaded fit has no values at all."""

    def read(rows: Ints) -> Floats | None:
        if values is None:
            return None
        before = np.asarray(left_out, np.int64) - np.arange(len(left_out))
        return np.insert(np.asarray(values[rows], np.float64), before, np.nan, axis=1)

    if outliers is None:
        raise ValueError('This fit did not look for outliers. Fit again with outliers="warn".')
    ruler, worst = Ruler(labels), _worst_rows(outliers)
    ordinary = np.setdiff1d(np.arange(n), np.r_[outliers.cells.rows, outliers.outlying_rows])
    behind = read(ordinary[:: max(1, len(ordinary) // ROWS_BEHIND)][:ROWS_BEHIND])
    keys: _Keys = {}
    for ax in panels:
        keys |= _draw_background(ax, ruler, outliers, behind)
        ax.set(title="No cell or row is an outlier", ylabel="value")
    for ax, (row, label) in zip(panels, worst.items(), strict=False):
        keys |= _draw_row(ax, ruler, outliers, row, read(np.array([row])))
        ax.set_title(_title(outliers, row, label))
    if keys:
        add_legend(panels[0], list(keys.values()), list(keys))


def outlier_panels(count: int, where: Axes | Figure | None) -> tuple[Figure, list[Axes]]:
    return new_panels(count, where, columns=2 if count == 4 else 3, wide=1.2 if count == 1 else 0.8)


def draw_outliers(
    fits: Sequence[tuple[Model, Dataset | None, str]], where: Axes | Figure | None
) -> Figure:
    """For each model, with its data and a caption."""
    require_rows(fits[0][0], "Looking for outliers")
    counts = [panel_count(model.outliers) for model, _, _ in fits]
    figure, panels = outlier_panels(sum(counts), where)
    for (model, data, caption), count in zip(fits, counts, strict=True):
        own, panels = panels[:count], panels[count:]
        values = None if data is None else data.observations.values
        fill_panels(
            own, model.outliers, model.labels, model.nobs, values, model.coverage.rare[:, 0]
        )
        for ax in own:
            ax.set_title(ax.get_title() + caption)
    return figure
