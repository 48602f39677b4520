"""What all plots share: figures, literal text, and an axis made from the variables' labels."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from ..support.arrays import Floats
from ..support.wording import label_text
from .tables import shorten

PANEL = (5.4, 4.0)  # inches
MARGIN = 0.12  # Inches around a panel. With less, its title reads as part of the axis label above.
ACCENT = "C3"
# A longer legend would cover the data, so it stands beside the panel.
MOST_KEYS_INSIDE, MOST_KEYS_IN_A_COLUMN = 7, 18
LONGEST_KEY_IN_TWO_COLUMNS = 22  # characters
LEGEND_ROOM = 1.15  # times its height, as the layout may yet shrink the panel
# Markers run together above the first, and above the second a panel has fewer pixels than points.
FEW_VARIABLES, MANY_VARIABLES = 40, 600
# Text labels: all are shown while they fit along an axis, and otherwise some. They are slanted once
# their characters would collide.
MOST_TICKS, TICKS_WHEN_CUT, MOST_LEVEL_CHARACTERS = 13, 7, 30


def literal(label: Any, most: int = 30) -> str:
    """Text that matplotlib will not read as mathematics."""
    return shorten(label_text(label), most).replace("$", r"\$")


def new_axes(ax: Axes | None) -> Axes:
    return ax if ax is not None else new_panels(1, None, wide=1.2)[1][0]


def new_panels(
    count: int, where: Axes | Figure | None, columns: int = 2, wide: float = 1.0
) -> tuple[Figure, list[Axes]]:
    """Panels in a new pyplot figure, in a given empty figure, or in place of given Axes."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure: Any
    if isinstance(where, Axes):
        figure, place = where.figure, where.get_subplotspec()
        if place is None:
            raise ValueError("This plot has several panels. Leave ax out, or choose one kind.")
        grid = place.subgridspec(rows, columns)
        where.remove()
    else:
        if where is None:
            from matplotlib import pyplot

            where = pyplot.figure()
        figure = where
        figure.set_size_inches(PANEL[0] * columns * wide, PANEL[1] * rows)
        figure.set_layout_engine("constrained", w_pad=MARGIN, h_pad=MARGIN)
        grid = figure.add_gridspec(rows, columns)
    return figure, [figure.add_subplot(grid[i]) for i in range(count)]


def add_legend(
    ax: Axes, handles: Sequence[Any], names: Sequence[Any], title: Any = None, above: bool = False
) -> None:
    """With ``above``, the vertical axis grows so that the legend clears all that has been drawn."""
    style: dict[str, Any] = {"fontsize": "small"}
    if above:
        is_short = max(len(literal(name)) for name in names) <= LONGEST_KEY_IN_TWO_COLUMNS
        style |= {"loc": "upper left", "ncols": 2 if is_short else 1}
    if len(handles) > MOST_KEYS_INSIDE:
        style = {"fontsize": "x-small", "loc": "upper left", "bbox_to_anchor": (1, 1)}
        style["ncols"] = math.ceil(len(handles) / MOST_KEYS_IN_A_COLUMN)
    legend = ax.legend(handles, ["x"] * len(handles), **style)
    # Set afterwards, because matplotlib drops entries whose label starts with an underscore.
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(literal(name, 44 if len(handles) <= MOST_KEYS_INSIDE else 30))
    if title is not None:
        legend.set_title(literal(title))
        legend.get_title().set_fontsize("small")
    if above and len(handles) <= MOST_KEYS_INSIDE:
        share = min(LEGEND_ROOM * legend.get_window_extent().height / ax.bbox.height + 0.02, 0.7)
        scale = ax.yaxis.get_transform()
        low, high = scale.transform(np.array(ax.get_ylim()))
        ax.set_ylim(*scale.inverted().transform(np.array([low, low + (high - low) / (1 - share)])))


_SECONDS_IN = {"days": 86_400, "hours": 3_600, "minutes": 60, "seconds": 1}


def _unit_for(span: float) -> str:
    """The largest of which the span, in seconds, holds enough for several whole-numbered ticks."""
    return next((unit for unit, seconds in _SECONDS_IN.items() if span >= 4 * seconds), "seconds")


class Ruler:
    """Where each variable lies: at its label, if those are numbers, dates or durations in order."""

    def __init__(self, labels: pd.Index) -> None:
        self.labels, self.kind = labels, "text"
        self.at: Floats = np.arange(len(labels), dtype=float)
        kind = pd.api.types.infer_dtype(labels)
        values: Any = None
        self._unit, self._zone = "", None
        if kind in ("datetime64", "datetime", "date", "period"):
            stamps = labels.to_timestamp() if isinstance(labels, pd.PeriodIndex) else labels
            values, kind = dates.date2num(list(stamps)), "date"
            self._zone = getattr(stamps[0], "tzinfo", None)
        elif kind in ("timedelta64", "timedelta"):
            seconds = pd.to_timedelta(labels).total_seconds().to_numpy()
            self._unit = _unit_for(np.ptp(seconds))
            values, kind = seconds / _SECONDS_IN[self._unit], "number"
        elif kind in ("integer", "floating", "mixed-integer-float", "string", "decimal"):
            numbers = pd.to_numeric(pd.Series(labels, dtype=object), errors="coerce")
            values, kind = numbers.to_numpy(float), "number"
        if values is not None and len(values) > 1 and np.isfinite(values).all():
            steps = np.diff(values)
            if (steps > 0).all() or (steps < 0).all():
                self.at, self.kind = values, kind

    def edges(self) -> Floats:
        """The p + 1 borders of cells about the variables."""
        if len(self.at) == 1:
            return self.at[0] + np.array([-0.5, 0.5])
        middles = (self.at[1:] + self.at[:-1]) / 2
        return np.r_[2 * self.at[0] - middles[0], middles, 2 * self.at[-1] - middles[-1]]

    def mark(self, axis: Axis, name: str = "variable") -> None:
        """Set the ticks, and the title: the labels' own name, or else ``name``."""
        title = name if self.labels.name is None else literal(self.labels.name)
        has_unit = self.kind == "number" and self._unit
        axis.set_label_text(f"{title} ({self._unit})" if has_unit else title)
        if self.kind == "date":
            locator = dates.AutoDateLocator(self._zone, maxticks=8)
            axis.set_major_locator(locator)
            axis.set_major_formatter(dates.ConciseDateFormatter(locator, self._zone))
        elif self.kind == "number":
            whole = bool((self.at == np.round(self.at)).all())
            axis.set_major_locator(ticker.MaxNLocator(6, integer=whole, steps=[1, 2, 2.5, 5, 10]))
        else:
            p = len(self.at)
            shown = np.linspace(0, p - 1, p if p <= MOST_TICKS else TICKS_WHEN_CUT)
            shown = shown.round().astype(int)
            texts = [literal(self.labels[i], 14) for i in shown]
            characters = len(texts) * max(map(len, texts))
            crowded = axis.axis_name == "x" and characters > MOST_LEVEL_CHARACTERS  # type: ignore[attr-defined]
            style: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
            axis.set_ticks(shown, texts, fontsize="small", **(style if crowded else {}))


def trace(ax: Axes, ruler: Ruler, values: Floats, steps: bool = False, **style: Any) -> Any:
    """A line with markers for few variables, a line for more, and dots for very many ``steps``."""
    p = len(values)
    default: dict[str, Any]
    if p <= FEW_VARIABLES:
        default = {"marker": "o", "ms": 4}
    elif p <= MANY_VARIABLES:
        default = {"lw": 1.0, "ds": "steps-mid" if steps else "default"}
    elif steps:
        default = {"ls": "", "marker": ".", "ms": 2, "alpha": 0.4}
    else:
        default = {"lw": 0.4, "ds": "default"}
    return ax.plot(ruler.at, values, **(default | style))[0]
