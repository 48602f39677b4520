"""The summary of a classifier."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..display.rendering import Fact, Grid, Summary, grid_of
from ..results.summary import (
    choice_lines,
    extension_lines,
    extension_notes,
    fits_grid,
    penalty_text,
    tuning_text,
)
from ..support.wording import label_text, listing
from .blend import DIAGONAL, NEAREST, PER_CLASS, POOLED, Blend
from .model import ClassifierModel, ScoredRows
from .shrinkage import Member

# A column for each predicted class would make the table too wide beyond this many.
MOST_CLASSES_IN_CONFUSION = 6
MOST_CLASSES_LISTED = 13  # Beyond, the table shows the first and last six.
# Probabilities that allow for a quarter too few errors are not worth a note.
TOLERATED_ERROR_RATIO = 1.25
_SOURCES = {"estimate": "estimate", "robust": "robust covariance", "sample": "sample covariance"}
_RULES = {
    POOLED: "pooled covariance",
    PER_CLASS: "covariance by class",
    NEAREST: "nearest training row",
    DIAGONAL: "diagonal covariance",
}


def _covariance_lines(model: ClassifierModel) -> list[Fact]:
    if not model.fits:
        return [("Covariance", str(model.estimator))]
    first = model.fits[0]
    tuning = tuning_text(first)
    if first.cv is not None and len(model.named_fits) > 1 and model.scoring == "likelihood":
        tuning = f"{first.cv.method}, {'for each covariance' if model.pooled else 'in each class'}"
    lines = [("Penalty", penalty_text(first, len(model.named_fits) == 1)), ("Tuning", tuning)]
    if model.pooled and model.blend is None:
        lines += choice_lines(first) + extension_lines(first)
    return lines


def _rule_text(members: Sequence[Member], calibrated: bool) -> str:
    if len(members) > 1:
        amounts = [member.amount for member in members]
        sources = " or the ".join(sorted({_SOURCES[member.source] for member in members}))
        added = f"{min(amounts):.2g} to {max(amounts):.2g} times a diagonal"
        return f"calibrated average of {len(members)}: the {sources}, plus {added}"
    (member,) = members
    text = _SOURCES[member.source]
    if member.amount > 0:
        target = "variances" if member.target == "diagonal" else "mean variance"
        text += f" + {member.amount:.2g} x {target}"
    if calibrated:
        text += f"; calibrated, with temperature {1 / member.weight:.3g}"
    return text


def _held_out_text(rows: ScoredRows) -> str:
    """The weighted means of the errors and of the log loss, ``-log P(true class)``."""
    scores, codes, weights = rows
    error = np.average(rows.predicted != codes, weights=weights)
    losses = np.logaddexp.reduce(scores, axis=1) - scores[np.arange(len(codes)), codes]
    # A class with a prior of zero has no weight, and an infinite loss.
    loss = np.average(np.where(weights > 0, losses, 0.0), weights=weights)
    text = f"{error:.1%} errors and log loss {loss:.3g}, on the folds that tuned it"
    return text if np.allclose(weights, weights[0]) else f"{text}; rows count by prior and weight"


def _overconfidence_notes(rows: ScoredRows) -> list[str]:
    """A note, if held-out rows are wrong far more often than their probabilities allow.

    They allow for ``E = sum_i (1 - max_k P_ik)`` errors, with a variance of at most E. The note
    takes more than ``1.25 E + 2 sqrt(E) + 1``, so that one error alone never draws it. This check
    is the package's own.
    """
    scores, codes, weights = rows
    weights = weights / weights.mean()
    confidence = np.exp(scores.max(axis=1) - np.logaddexp.reduce(scores, axis=1))
    wrong, expected = weights @ (rows.predicted != codes), weights @ (1 - confidence)
    if wrong <= TOLERATED_ERROR_RATIO * expected + 2 * np.sqrt(expected) + 1:
        return []
    return [
        f"The probabilities are overconfident: in cross-validation they allowed for "
        f"{expected / len(codes):.1%} errors, and there were {wrong / len(codes):.1%}. Use "
        'calibrate=True, or penalty="auto".'
    ]


def _training_grid(model: ClassifierModel) -> Grid:
    rows = model.rows_to_show
    confusion = model.confusion(rows.codes, rows.predicted)
    counts = confusion.sum(axis=1).to_numpy()
    wrong = counts - confusion.to_numpy().diagonal()
    table = pd.DataFrame({"n": counts, "prior": model.rule.priors, "errors": wrong}, model.classes)
    if len(model.classes) <= MOST_CLASSES_IN_CONFUSION:
        predicted = confusion.rename(columns=lambda label: f"as {label_text(label)}")
        table = pd.concat([table, predicted.set_axis(table.index)], axis=1)
    title = "Training data, each row held out" if model.remembers_rows else "Training data"
    title += f": {wrong.sum():,} errors ({wrong.sum() / counts.sum():.1%})"
    return grid_of(title, table, "true class", MOST_CLASSES_LISTED)


def _blend_grid(blend: Blend) -> Grid:
    total = sum(blend.weights.values())
    rows = {
        _RULES[name]: (f"{weight / total:.0%}", f"{blend.held_out_errors[name]:.1%}")
        for name, weight in blend.weights.items()
    }
    table = pd.DataFrame(rows, ["weight", "held-out errors alone"]).T
    return grid_of("The blend", table, "rule")


def _notes_on_borrowing(model: ClassifierModel) -> list[str]:
    others = model.classes.delete(list(model.class_fits))
    if model.blend is None or not model.fits or not len(others):
        return []
    subject = (
        f"Class {listing(others)} has" if len(others) == 1 else f"Classes {listing(others)} have"
    )
    return [f"{subject} too little data for a covariance by class, so the pooled one is used."]


def summarise_classifier(model: ClassifierModel) -> Summary:
    size = f"n = {len(model.codes):,}, p = {len(model.layout.labels):,}"
    size += f", {len(model.classes)} classes"
    if model.n_dropped:
        size += f"; {model.n_dropped} row(s) dropped"
    lines = [("Call", model.call), ("Data", size), *_covariance_lines(model)]
    grids = [_training_grid(model)]
    notes = ["Training errors are optimistic. For a test set, use .performance(test)."]
    if model.remembers_rows:
        notes = ["These folds also tuned the rule. For a test set, use .performance(test)."]
    notes += model.notes + _notes_on_borrowing(model)
    if model.blend is not None:
        grids.insert(0, _blend_grid(model.blend))
    if model.fits:
        grids.append(fits_grid(model.named_fits, "covariance"))
        if not model.pooled:
            notes += extension_notes(model.named_fits, "class")
    if model.outliers is not None and not model.outliers.is_empty:
        lines.append(("Outliers", f"{model.outliers.text()}; see .outliers"))
    if model.preprocessing is not None:
        text = model.preprocessing.text()
        if not model.preprocessing.mixes_columns:
            text += ", learnt from the training rows"
        lines.append(("Variables", text))
    if model.blend is None and list(model.rule.members) != [Member()]:
        lines.append(("Rule", _rule_text(model.rule.members, model.calibrated)))
    if model.held_out is None:
        notes.append(f"There are no held-out figures. {model.why_no_held_out}".rstrip())
    else:
        lines.append(("Held out", _held_out_text(model.held_out)))
        if not model.calibrated:
            notes += _overconfidence_notes(model.held_out)
    return Summary(model.title, lines, grids=grids, notes=notes)
