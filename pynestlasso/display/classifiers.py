"""The summary and plots of a classifier."""

from typing import TYPE_CHECKING

import pandas as pd

from ..core.bayes_rule import margins
from ..estimation.classifier_model import ClassifierModel
from ..support.arguments import one_of
from ..support.wording import label_text
from .rendering import Summary, grid_of
from .summary import (
    choice_lines,
    extension_lines,
    extension_notes,
    fits_grid,
    penalty_text,
    tuning_text,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_CLASSES_IN_CONFUSION = 6


def summarise_classifier(fit: ClassifierModel) -> Summary:
    fits, pooled = fit.named_fits, fit.pooled
    lines, notes = [("Call", fit.call)], list(fit.notes)
    size = f"n = {len(fit.codes):,}, p = {fit.means.shape[1]:,}, {len(fit.classes)} classes"
    lines.append(("Data", size + f"; {fit.n_dropped} row(s) dropped" * bool(fit.n_dropped)))
    if not fits:
        lines.append(("Covariance", str(fit.estimator)))
    else:
        first = next(iter(fits.values()))
        tuning = tuning_text(first)
        if first.cv is not None and not pooled and fit.scoring == "likelihood":
            tuning = f"{first.cv.method}, in each class"
        lines += [("Penalty", penalty_text(first, pooled)), ("Tuning", tuning)]
        lines += choice_lines(first) + extension_lines(first) if pooled else []
        notes += [] if pooled else extension_notes(fits, "class")
    confusion = fit.confusion(fit.codes, fit.training_scores.argmax(axis=1))
    counts = confusion.sum(axis=1).to_numpy()
    wrong = counts - confusion.to_numpy().diagonal()
    table = pd.DataFrame({"n": counts, "prior": fit.rule.priors, "errors": wrong}, fit.classes)
    if len(fit.classes) <= MOST_CLASSES_IN_CONFUSION:
        predicted = confusion.rename(columns=lambda label: f"as {label_text(label)}")
        table = pd.concat([table, predicted.set_axis(table.index)], axis=1)
    title = f"Training data: {wrong.sum():,} errors ({wrong.sum() / len(fit.codes):.1%})"
    grids = [grid_of(title, table, "true class", 13)]
    if fits:
        grids.append(fits_grid(fits, "covariance"))
    notes.insert(0, "Training errors are optimistic. For a test set, use .confusion(test).")
    return Summary(fit.title, lines, grids=grids, notes=notes)


def plot_classifier(fit: ClassifierModel, kind: str, ax: "Axes | None") -> "Figure | Axes":
    from .canvas import new_axes, new_panels
    from .plots import KINDS, overlay, was_tuned
    from .rankings import draw_class_means, draw_margins

    fits, leads = fit.named_fits, margins(fit.training_scores, fit.codes)
    drawers = {
        "means": lambda panel: draw_class_means(panel, fit.means),
        "margins": lambda panel: draw_margins(panel, leads, fit.codes, fit.classes),
    }
    if fits:
        drawers["bandwidth"] = lambda panel: overlay(panel, fits, "bandwidth", None)
    kind = one_of("kind", kind, ("overview", *drawers))
    if kind != "overview":
        ax = new_axes(ax)
        drawers[kind](ax)
        return ax
    if fits:
        first = next(iter(fits.values()))
        if was_tuned(first) and (len(fits) == 1 or fit.scoring == "error"):
            drawers["cv"] = lambda panel: KINDS["cv"](panel, first)
        else:
            drawers["variance"] = lambda panel: overlay(panel, fits, "variance", None)
    figure, panels = new_panels(len(drawers), ax)
    for draw, panel in zip(drawers.values(), panels, strict=True):
        draw(panel)
    return figure
