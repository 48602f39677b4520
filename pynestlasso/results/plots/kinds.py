"""The plots of a fit, and of several groups' fits."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import sparse

from ...core.factor import Factor, unit_diagonal
from ...core.likelihood import covariance_multiplier
from ...display.canvas import (
    MANY_VARIABLES,
    Ruler,
    add_legend,
    literal,
    new_axes,
    new_panels,
    trace,
)
from ...display.heat_maps import draw_banded, draw_dense, evenly_spaced
from ...estimation.diagnostics import flags_of
from ...estimation.model import GroupedModels, Model
from ...inputs.dataset import Dataset
from ...support.arguments import one_of
from ..descriptions import penalty_text
from .coefficients import draw_coefficients
from .outliers import draw_outliers
from .residuals import draw_residuals
from .tuning import draw_tuning

# A running mean over a fiftieth of the variables shows the trend in a cloud of dots.
RUNNING_WINDOWS = 50
# Variances that span more than this factor get a log axis, or the small ones would look like zero.
LOG_SCALE_RATIO = 50


def _finish_bandwidth_axes(ax: Axes, ruler: Ruler) -> None:
    ruler.mark(ax.xaxis)
    top = max(ax.get_ylim()[1], 1.1)
    ax.set(title="Bandwidths", ylabel="bandwidth k", ylim=(-0.04 * top, top))
    ax.yaxis.set_major_locator(ticker.MaxNLocator(integer=True))


def _bandwidth(ax: Axes, model: Model) -> None:
    ruler, k = Ruler(model.labels), model.k.astype(float)
    keys = {"k": trace(ax, ruler, k, steps=True)}
    if model.estimate.effective is not None:
        keys["effective lags"] = trace(ax, ruler, model.estimate.effective, color="C2")
    if len(k) > MANY_VARIABLES:
        running = pd.Series(k).rolling(len(k) // RUNNING_WINDOWS, center=True, min_periods=1)
        keys["running mean"] = ax.plot(ruler.at, running.mean().to_numpy(), color="C1")[0]
    if model.stability is not None:
        table = model.stability.table
        # The margin keeps a range of one value visible.
        low, high = table["lower"].to_numpy() - 0.1, table["upper"].to_numpy() + 0.1
        band = ax.stairs(high, ruler.edges(), baseline=low, fill=True, color="C0", alpha=0.2, lw=0)
        keys[f"{model.stability.level:.0%} bootstrap range"] = band
    limited = flags_of(model)["at_limit"].to_numpy()
    if limited.any():
        keys["at the limit"] = ax.plot(ruler.at[limited], k[limited], "^", color="C3", ms=5)[0]
    if len(keys) > 1:
        add_legend(ax, list(keys.values()), list(keys))
    _finish_bandwidth_axes(ax, ruler)


def _finish_variance_axes(ax: Axes, ruler: Ruler, model: Model, title: str) -> None:
    ruler.mark(ax.xaxis)
    finite = covariance_multiplier(model.t_df) is not None
    ax.set(title=title, ylabel="variance" if finite else "squared scale")
    low, high = ax.dataLim.intervaly
    if high > LOG_SCALE_RATIO * low:
        ax.set_yscale("log")
    else:
        ax.set_ylim(0, 1.08 * high)


def _variance(ax: Axes, model: Model) -> None:
    ruler = Ruler(model.labels)
    total = model.estimate.variance * (covariance_multiplier(model.t_df) or 1.0)
    lines = [
        trace(ax, ruler, total, color="0.55"),
        trace(ax, ruler, model.band.variance, color="C0"),
    ]
    _finish_variance_axes(ax, ruler, model, "Total and innovation variance")
    add_legend(ax, lines, ["total, in the sample", f"innovation{_of_the_band(model)}"], above=True)


def _of_the_band(model: Model) -> str:
    return "" if model.estimate.corrected is None else " of the banded part"


def _cholesky(ax: Axes, model: Model) -> None:
    draw_banded(ax, Ruler(model.labels), model.band.cholesky, "entry (white is zero)")
    ax.set_title("Cholesky factor" + _of_the_band(model))


def _precision(ax: Axes, model: Model) -> None:
    draw_banded(ax, Ruler(model.labels), model.band.precision(), "entry (white is zero)")
    title = "Precision" if covariance_multiplier(model.t_df) else "Inverse of the scale matrix"
    ax.set_title(title + _of_the_band(model))


def _partial_correlation(ax: Axes, model: Model) -> None:
    precision = model.estimate.factor.precision()
    root = sparse.diags_array(precision.diagonal() ** -0.5)
    # This negates the scaled precision, and leaves 1 on the diagonal.
    matrix = 2 * sparse.eye_array(len(model.labels)) - root @ precision @ root
    draw_banded(
        ax,
        Ruler(model.labels),
        matrix,
        "partial correlation (white is zero)",
        cmap="coolwarm",
        vmin=-1,
        vmax=1,
    )
    ax.set_title("Partial correlation" + _of_the_band(model))


def _covariance(ax: Axes, model: Model, correlation: bool) -> None:
    matrix = model.factor.covariance(evenly_spaced(len(model.labels)))
    title = "Covariance" if covariance_multiplier(model.t_df) else "Scale matrix"
    if correlation:
        matrix, title = unit_diagonal(matrix), "Correlation"
    draw_dense(ax, Ruler(model.labels), matrix, title.lower(), 1.0 if correlation else None)
    if len(matrix) < len(model.labels):
        title += f" ({len(matrix)} of the variables)"
    ax.set_title(title)


def _cv(ax: Axes, model: Model) -> None:
    if model.cv is None:
        raise ValueError('Nothing was tuned, so there is no "cv" plot. Leave lam or bandwidth out.')
    draw_tuning(ax, model.cv, model.penalty.parameters)


def _weights(ax: Axes, model: Model) -> None:
    weights = model.t_weights
    if weights is None:
        raise ValueError('The "weights" plot needs a fit with family="t".')
    ruler, values = Ruler(weights.index), weights.to_numpy()
    ax.plot(ruler.at, values, "o", ms=3.5)
    for i in np.argsort(values)[:3]:
        text = literal(weights.index[i])
        ax.annotate(
            text, (ruler.at[i], values[i]), (4, 3), textcoords="offset points", size="small"
        )
    ruler.mark(ax.xaxis, "observation")
    ax.set(title="Weights under the t family", ylabel="weight (outliers are low)", ylim=(0, None))


def _stability(ax: Axes, model: Model) -> None:
    if model.stability is None:
        raise ValueError('The "stability" plot needs res.bootstrap() to be run first.')
    share, p = model.stability.nonzero_share.to_numpy(), len(model.labels)
    lags = np.minimum(np.arange(p), share.shape[1])
    # A factor lays the shares out as T is, and negates them back.
    matrix = Factor.from_padded(-share, lags, np.ones(p)).cholesky
    draw_banded(ax, Ruler(model.labels), matrix, "share of resamples", cmap="Blues", vmin=0, vmax=1)
    ax.set_title("Nonzero entries of the Cholesky factor")


KINDS: dict[str, Callable[[Axes, Model], None]] = {
    "bandwidth": _bandwidth,
    "cholesky": _cholesky,
    "precision": _precision,
    "covariance": partial(_covariance, correlation=False),
    "correlation": partial(_covariance, correlation=True),
    "partial_correlation": _partial_correlation,
    "variance": _variance,
    "cv": _cv,
    "weights": _weights,
    "stability": _stability,
}
_WITH_DATA: dict[str, Callable[..., Figure]] = {
    "residuals": draw_residuals,
    "coefficients": draw_coefficients,
    "outliers": draw_outliers,
}


def was_tuned(model: Model) -> bool:
    return model.cv is not None and len(model.cv.grid) > 1


def draw_kinds(model: Model, kinds: list[str], where: Axes | Figure | None) -> Figure:
    figure, panels = new_panels(len(kinds), where)
    for kind, panel in zip(kinds, panels, strict=True):
        KINDS[kind](panel, model)
    return figure


def plot_model(model: Model, kind: str, ax: Axes | None, data: Dataset | None) -> Figure | Axes:
    kind = one_of("kind", kind, ("overview", *_WITH_DATA, *KINDS))
    if kind in _WITH_DATA:
        return _WITH_DATA[kind]([(model, data, "")], ax)
    if kind != "overview":
        ax = new_axes(ax)
        KINDS[kind](ax, model)
        return ax
    last = "cv" if was_tuned(model) else "correlation"
    figure = draw_kinds(model, ["bandwidth", "cholesky", "variance", last], ax)
    if ax is None:
        figure.suptitle(f"{penalty_text(model)}; n = {model.nobs:,}, p = {len(model.labels):,}")
    return figure


def overlay(
    ax: Axes, fits: dict[Any, Model], kind: str, title: Any, colours: Sequence[str] = ()
) -> None:
    """Several fits' bandwidths or innovation variances on one Axes."""
    first = next(iter(fits.values()))
    ruler, lines = Ruler(first.labels), []
    for i, fit in enumerate(fits.values()):
        # A small offset keeps equal bandwidths from hiding each other.
        offset = 0.12 * (i / (len(fits) - 1) - 0.5) if len(fits) > 1 else 0.0
        values = fit.k + offset if kind == "bandwidth" else fit.band.variance
        style = {"color": colours[i]} if colours else {}
        lines.append(trace(ax, ruler, values, kind == "bandwidth", **style))
    add_legend(ax, lines, list(fits), title)
    if kind == "bandwidth":
        _finish_bandwidth_axes(ax, ruler)
    else:
        _finish_variance_axes(ax, ruler, first, "Innovation variance")


def plot_groups(
    groups: GroupedModels,
    kind: str,
    where: Axes | Figure | None,
    data: Mapping[Any, Dataset | None],
) -> Figure | Axes:
    kind, fits = one_of("kind", kind, ("overview", *_WITH_DATA, *KINDS)), dict(groups.models)
    if kind in _WITH_DATA:
        rows = [
            (fit, data[key], f"\n{literal(groups.by)} = {literal(key)}")
            for key, fit in fits.items()
        ]
        return _WITH_DATA[kind](rows, where)
    if kind in ("bandwidth", "variance") and not isinstance(where, Figure):
        ax = new_axes(where)
        overlay(ax, fits, kind, groups.by)
        return ax
    if kind == "overview":
        figure, (left, right) = new_panels(2, where)
        overlay(left, fits, "bandwidth", groups.by)
        overlay(right, fits, "variance", groups.by)
        return figure
    figure, panels = new_panels(len(fits), where, columns=2 if len(fits) in (2, 4) else 3)
    for (key, fit), panel in zip(fits.items(), panels, strict=True):
        KINDS[kind](panel, fit)
        panel.set_title(f"{panel.get_title()}\n{literal(groups.by)} = {literal(key)}")
    return figure
