"""The plots of a classifier."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from ..display.canvas import ACCENT, Ruler, add_legend, literal, new_axes, new_panels, trace
from ..display.rankings import name_rows
from ..display.rendering import shorten
from ..results.plots.kinds import KINDS, overlay, was_tuned
from ..support.arrays import Ints
from ..support.wording import label_text
from .bayes_rule import log_odds, margins
from .discriminants import discriminant_axes, region_table
from .model import ClassifierModel, HeldOutScores
from .performance import wilson_interval

CALIBRATION_EDGES = (0, 0.01, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 0.99, 1)
REGIONS = 12
Points = tuple[pd.DataFrame, Ints]


def _class_means(ax: Axes, means: pd.DataFrame) -> None:
    ruler = Ruler(means.columns)
    lines = [trace(ax, ruler, row) for row in means.to_numpy()]
    add_legend(ax, lines, list(means.index), means.index.name)
    ruler.mark(ax.xaxis)
    ax.set(title="Class means", ylabel="mean")


def _margins(ax: Axes, margins: np.ndarray, codes: np.ndarray, classes: pd.Index) -> None:
    """Each observation's lead for its own class; those left of zero are misclassified."""
    jitter = (np.arange(len(codes)) * 0.618034 % 1 - 0.5) * 0.6
    ax.scatter(margins, codes + jitter, s=10, alpha=0.6, c=[f"C{code % 10}" for code in codes])
    ax.axvline(0, color="0.3", lw=1)
    typical = float(np.median(np.abs(margins)))
    if np.abs(margins).max() > 20 * typical > 0:
        ax.set_xscale("symlog", linthresh=10 ** np.ceil(np.log10(typical)))
    name_rows(ax, classes)
    ax.set(title="Training observations", xlabel="log odds of the true class over its best rival")


def _positives(fit: ClassifierModel) -> Sequence[int]:
    return [1] if len(fit.classes) == 2 else range(len(fit.classes))


def _roc(ax: Axes, fit: ClassifierModel, rows: HeldOutScores, whose: str) -> None:
    from sklearn.metrics import auc, roc_curve

    lines, names = [], []
    counted = set(rows.codes[rows.weights > 0])  # A class with a prior of zero has no weight.
    for code in (x for x in _positives(fit) if x in counted and len(counted) > 1):
        odds = np.nan_to_num(log_odds(rows.scores, code), posinf=1e300, neginf=-1e300)
        false, true, _ = roc_curve(rows.codes == code, odds, sample_weight=rows.weights)
        lines.append(ax.plot(false, true, color=f"C{code % 10}")[0])
        names.append(f"{shorten(label_text(fit.classes[code]), 18)}: AUC {auc(false, true):.3f}")
    ax.plot([0, 1], [0, 1], color="0.6", lw=1, ls="--")
    if lines:
        add_legend(ax, lines, names, fit.classes.name)
    ax.set(title=f"ROC, {whose}", xlabel="1 - specificity", ylabel="sensitivity")


def _calibration(ax: Axes, fit: ClassifierModel, rows: HeldOutScores, whose: str) -> None:
    """Of more than two classes, all classes' probabilities are pooled."""
    codes = np.array(_positives(fit))
    stated = special.softmax(rows.scores, axis=1)[:, codes].ravel()
    happened, weights = (rows.codes[:, None] == codes).ravel(), np.repeat(rows.weights, len(codes))
    bins = np.digitize(stated, CALIBRATION_EDGES[1:-1])
    for inside in (bins == at for at in np.unique(bins[weights > 0])):
        x, y = (
            np.average(values[inside], weights=weights[inside]) for values in (stated, happened)
        )
        _, low, high = wilson_interval(y * inside.sum(), inside.sum(), 1.96)
        ax.errorbar(
            x,
            y,
            [[max(y - low, 0)], [max(high - y, 0)]],
            fmt="o",
            color="C0",
            ecolor="0.7",
            ms=3 + 12 * inside.mean() ** 0.5,
        )
    ax.plot([0, 1], [0, 1], color="0.6", lw=1, ls="--")
    column = "class" if fit.classes.name is None else literal(fit.classes.name)
    name = f"{column} {literal(fit.classes[1])}" if len(codes) == 1 else "a class"
    ax.set(title=f"Calibration, {whose}", xlabel=f"stated probability of {name} (area: rows)")
    ax.set_ylabel("observed share (bars: 95%)")


def _coordinates(ax: Axes, fit: ClassifierModel, points: Points) -> None:
    table, codes = points
    names = [
        f"{name} ({share:.0%} of the separation)"
        for name, share in zip(table, discriminant_axes(fit)[1], strict=True)
    ]
    marks, edges = [], np.histogram_bin_edges(table["LD1"], 25).tolist()
    for code in range(len(fit.classes)):
        own, colour = table[codes == code], f"C{code % 10}"
        if len(names) == 1:
            marks.append(ax.hist(own["LD1"], edges, color=colour, alpha=0.55)[2][0])  # type: ignore[index]
        else:
            marks.append(ax.scatter(own["LD1"], own["LD2"], s=14, color=colour, alpha=0.7))
    add_legend(ax, marks, list(fit.classes), fit.classes.name)
    ax.set(title="Discriminant coordinates", xlabel=names[0], ylabel=[*names, "rows"][1])


def _regions(ax: Axes, fit: ClassifierModel) -> None:
    ruler, table = Ruler(fit.layout.labels), region_table(fit, REGIONS)
    starts = [part[0] for part in np.array_split(np.arange(len(ruler.at)), len(table))]
    edges = ruler.edges()[[*starts, -1]]
    marks = [
        ax.stairs(table["alone"], edges, fill=True, alpha=0.35),
        ax.stairs(table["lost_without"], edges, color=ACCENT, lw=1.5),
    ]
    add_legend(ax, marks, ["given by the region alone", "lost without it"])
    ruler.mark(ax.xaxis)
    ax.set(title="Where the classes differ", ylabel="share of the separation")


def drawers_for(
    fit: ClassifierModel, tested: HeldOutScores | None, points: Points | None
) -> dict[str, Callable[[Axes], None]]:
    """By kind, all that can be drawn."""
    fits, leads = fit.named_fits, margins(fit.training_scores, fit.codes)
    drawers: dict[str, Callable[[Axes], None]] = {
        "means": lambda ax: _class_means(ax, fit.means),
        "margins": lambda ax: _margins(ax, leads, fit.codes, fit.classes),
        "regions": lambda ax: _regions(ax, fit),
    }
    if fits:
        drawers["bandwidth"] = lambda ax: overlay(ax, fits, "bandwidth", None)
    if points is not None and points[0].shape[1]:
        drawers["coordinates"] = partial(_coordinates, fit=fit, points=points)
    if (rows := tested or fit.held_out) is not None:
        shown: dict[str, Any] = {
            "fit": fit,
            "rows": rows,
            "whose": "test rows" if tested else "out of fold",
        }
        drawers |= {"roc": partial(_roc, **shown), "calibration": partial(_calibration, **shown)}
    return drawers


def draw_panels(drawers: Sequence[Callable[[Axes], None]], where: Axes | Figure | None) -> Figure:
    figure, panels = new_panels(len(drawers), where)
    for draw, panel in zip(drawers, panels, strict=True):
        draw(panel)
    return figure


def plot_classifier(
    fit: ClassifierModel,
    kind: str,
    ax: Axes | None,
    tested: HeldOutScores | None = None,
    points: Points | None = None,
) -> Figure | Axes:
    drawers, fits = drawers_for(fit, tested, points), fit.named_fits
    if kind != "overview":
        if kind not in drawers:
            reasons = {
                "bandwidth": "one of our penalties",
                "coordinates": "class means that differ",
            }
            needs = reasons.get(kind, "labelled rows, as new=")
            raise ValueError(f'The "{kind}" plot needs {needs}.')
        ax = new_axes(ax)
        drawers[kind](ax)
        return ax
    shown = [drawers[name] for name in ("means", "margins", "bandwidth") if name in drawers]
    if fits:
        first = next(iter(fits.values()))
        if was_tuned(first) and (len(fits) == 1 or fit.scoring == "error"):
            shown.append(lambda panel: KINDS["cv"](panel, first))
        else:
            shown.append(lambda panel: overlay(panel, fits, "variance", None))
    return draw_panels(shown, ax)
