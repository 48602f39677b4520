"""The plot of held-out scores: a curve for one parameter, a surface for two."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colors, ticker
from matplotlib.axes import Axes

from ...display.canvas import ACCENT
from ...estimation.tuning.record import (
    LOW_RANK_COLUMNS,
    NO_LOW_RANK,
    NOISE_COLUMN,
    SMOOTHING_COLUMNS,
    CVResult,
)
from ...support.arrays import Floats

# By a penalty's parameters. Any others are labelled with their names.
AXIS_TITLES: dict[tuple[str, ...], dict[str, str]] = {
    ("lam1", "lam2"): {
        "lam1": "lam1 (penalty on coefficients)",
        "lam2": "lam2 (penalty on their ratios)",
    },
    ("lam", "power"): {"lam": "lam (penalty at lag 4)", "power": "power of the lag"},
}
# Colours follow this power of the score above the best, to spread out the settings near it.
COLOUR_POWER = 0.4
SHADE_POINTS = 300  # along each axis: enough for the shading to look smooth


def _scale_axis(ax: Axes, which: str, values: pd.Series) -> None:
    """Whole ticks for small counts, and a log axis for a geometric grid; symlog if it has 0."""
    axis, positive = getattr(ax, f"{which}axis"), values[values > 0]
    if values.isin(range(200 if pd.api.types.is_integer_dtype(values) else 13)).all():
        axis.set_major_locator(ticker.MaxNLocator(integer=True))
    elif len(positive) and positive.max() > 3 * positive.min():
        options = {} if values.min() > 0 else {"linthresh": positive.min()}
        getattr(ax, f"set_{which}scale")("symlog" if options else "log", **options)
        if not options and positive.max() < 50 * positive.min():
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        elif positive.max() > 1e5 * positive.min():
            axis.get_major_locator().set_params(numticks=5)
        axis.set_major_formatter(ticker.FormatStrFormatter("%g"))
        axis.set_minor_formatter(ticker.NullFormatter())


def _curve(ax: Axes, table: pd.DataFrame, name: str, measure: str) -> None:
    _scale_axis(ax, "x", table[name])
    errors = table["se"].fillna(0)
    ax.errorbar(table[name], table["score"], errors, marker="o", ms=3, ecolor="0.75")
    ax.set_ylabel(f"{measure} ± 1 SE" if errors.any() else measure)
    # One hopeless setting would flatten the part that matters.
    lowest, spread = table["score"].min(), errors[table["score"].idxmin()]
    top = lowest + 4 * max(table["score"].quantile(0.7) - lowest, spread)
    if table["score"].max() > top > lowest:
        ax.set_ylim(lowest - 1.2 * spread - 0.05 * (top - lowest), top)


def _shade(ax: Axes, x: pd.Series, y: pd.Series, excess: Floats, norm: colors.Normalize) -> None:
    """Interpolate between the points tried. Outside them the plot stays blank."""
    from scipy.interpolate import griddata

    scales = ax.xaxis.get_transform(), ax.yaxis.get_transform()
    points = np.column_stack(
        [s.transform(v.to_numpy(float)) for s, v in zip(scales, (x, y), strict=True)]
    )
    if np.linalg.matrix_rank(points - points.mean(axis=0), tol=1e-6) < 2:
        return
    across, up = (np.linspace(column.min(), column.max(), SHADE_POINTS) for column in points.T)
    coloured = griddata(points, excess**COLOUR_POWER, tuple(np.meshgrid(across, up)), rescale=True)
    shade = coloured.clip(0) ** (1 / COLOUR_POWER)
    edges = (s.inverted().transform(v) for s, v in zip(scales, (across, up), strict=True))
    ax.pcolormesh(*edges, shade, norm=norm, cmap="viridis_r", rasterized=True)


def _surface(ax: Axes, table: pd.DataFrame, names: list[str], measure: str) -> None:
    x, y, excess = table[names[0]], table[names[1]], table["score"] - table["score"].min()
    _scale_axis(ax, "x", x)
    _scale_axis(ax, "y", y)
    norm = colors.PowerNorm(COLOUR_POWER, 0, excess.max() or 1.0)
    _shade(ax, x, y, excess.to_numpy(), norm)
    dots = ax.scatter(
        x, y, c=excess, norm=norm, cmap="viridis_r", edgecolors="white", s=36, zorder=2
    )
    ax.use_sticky_edges = False
    ax.figure.colorbar(dots, ax=ax, label=f"{measure} minus the best", shrink=0.9)


def draw_tuning(ax: Axes, cv: CVResult, parameters: tuple[str, ...]) -> None:
    """Over the penalty's own parameters, among the settings that are otherwise like the best."""
    table, title = cv.table, textwrap.fill(f"Tuning: {cv.method}", 42)
    extras = [*SMOOTHING_COLUMNS, *LOW_RANK_COLUMNS, NOISE_COLUMN]
    names = [name for name in cv.grid if name not in extras]
    if not names:
        raise ValueError('This penalty has no parameter, so there is no "cv" plot. See res.cv.')
    if "smooth_amount" in table:
        blend = SMOOTHING_COLUMNS[:2]
        table = table[(table[blend] == cv.choice[blend]).all(axis=1)]
        title += "\nat the chosen smoothing"
    chosen, has_part = table.loc[cv.best], False
    if NOISE_COLUMN in table:  # Tuning tries noise only at one point, which cannot be drawn.
        table = table[table[NOISE_COLUMN] == table[NOISE_COLUMN].min()]
    if "low_rank_share" in table:
        plain = (table[LOW_RANK_COLUMNS] == list(NO_LOW_RANK)).all(axis=1)
        is_plain = list(chosen[LOW_RANK_COLUMNS]) == list(NO_LOW_RANK)
        has_part = not is_plain and not plain.all()
        table = table[plain != has_part]
        title += ", " if "\n" in title else "\n"
        title += "with a low-rank part" if has_part else "of the band alone"
    if cv.best not in table.index and NOISE_COLUMN in table:
        title += ",\nbefore the noise was added"
    if len(names) == 2:
        _surface(ax, table, names, cv.measure)
    else:
        _curve(ax, table, str(names[0]), cv.measure)
    for axis, name in zip((ax.xaxis, ax.yaxis), names, strict=False):
        axis.set_label_text(AXIS_TITLES.get(parameters, {}).get(name, name))
    x, y = chosen[names] if len(names) == 2 else chosen[[names[0], "score"]]
    (star,) = ax.plot(x, y, "*", color=ACCENT, ms=14, mec="white", zorder=3)
    # Searching for the best place would test every cell of a surface.
    place: Any = "best"
    if len(names) > 1:
        place = "upper left" if has_part else "lower left"
    ax.legend([star], ["chosen"], fontsize="small", loc=place)
    ax.set_title(title)
