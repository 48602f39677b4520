"""The summary and plots of a classifier."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from ..arguments import one_of
from ..discrim.classifier import Classifier
from ..discrim.rule import margins
from ..inputs.names import label_text
from .summary import extension_lines, extension_notes, fits_grid, penalty_text, tuning_text
from .tables import Summary, grid_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_CLASSES_IN_CONFUSION = 6


def _distinct_fits(fit: Classifier) -> dict[Any, Any]:
    if fit._recipe.estimator is not None:
        return {}
    return {"pooled": fit.pooled} if fit._recipe.pooled else fit.covariances


def summarise_classifier(fit: Classifier) -> Summary:
    fits, pooled = _distinct_fits(fit), fit._recipe.pooled
    lines, notes = [("Call", fit._call)], list(fit.notes)
    size = f"n = {fit.nobs:,}, p = {fit.means.shape[1]:,}, {len(fit.classes)} classes"
    lines.append(("Data", size + f"; {fit.n_dropped} row(s) dropped" * bool(fit.n_dropped)))
    if not fits:
        lines.append(("Covariance", " ".join(repr(fit._recipe.estimator).split())))
    else:
        first = next(iter(fits.values()))
        separately = first.cv is not None and not pooled and fit._recipe.scoring == "likelihood"
        tuning = f"{first.cv.method}, in each class" if separately else tuning_text(first)
        lines += [("Penalty", penalty_text(first, pooled)), ("Tuning", tuning)]
        lines += extension_lines(first) if pooled else []
        notes += [] if pooled else extension_notes(fits, "class")
    confusion = fit.confusion()
    counts = confusion.sum(axis=1).to_numpy()
    wrong = counts - confusion.to_numpy().diagonal()
    table = pd.DataFrame(
        {"n": counts, "prior": fit.priors.to_numpy(), "errors": wrong}, fit.classes
    )
    if len(fit.classes) <= MOST_CLASSES_IN_CONFUSION:
        predicted = confusion.rename(columns=lambda label: f"as {label_text(label)}")
        table = pd.concat([table, predicted.set_axis(table.index)], axis=1)
    title = f"Training data: {wrong.sum():,} errors ({wrong.sum() / fit.nobs:.1%})"
    grids = [grid_of(title, table, "true class", 13)]
    if fits:
        grids.append(fits_grid(fits, "covariance"))
    notes.insert(0, "Training errors are optimistic. For a test set, use .confusion(test).")
    return Summary(fit._title, lines, grids=grids, notes=notes)


def plot_classifier(fit: Classifier, kind: str, ax: "Axes | None") -> "Figure | Axes":
    from .canvas import new_axes, new_panels
    from .plots import KINDS, overlay, was_tuned
    from .rankings import draw_class_means, draw_margins

    fits, leads = _distinct_fits(fit), margins(fit._training_scores, fit._codes)
    drawers = {
        "means": lambda panel: draw_class_means(panel, fit.means),
        "margins": lambda panel: draw_margins(panel, leads, fit._codes, fit.classes),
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
        if was_tuned(first) and (len(fits) == 1 or fit._recipe.scoring == "error"):
            drawers["cv"] = lambda panel: KINDS["cv"](panel, first)
        else:
            drawers["variance"] = lambda panel: overlay(panel, fits, "variance", None)
    figure, panels = new_panels(len(drawers), ax)
    for draw, panel in zip(drawers.values(), panels, strict=True):
        draw(panel)
    return figure
