"""The summary of a classifier."""

import numpy as np
import pandas as pd

from ..display.rendering import Fact, Summary, grid_of
from ..results.summary import (
    choice_lines,
    extension_lines,
    extension_notes,
    fits_grid,
    penalty_text,
    tuning_text,
)
from ..support.wording import label_text
from .blended_rule import Member
from .model import ClassifierModel

MOST_CLASSES_IN_CONFUSION = 6


def _member_text(member: Member) -> str:
    added = "variances" if member.target == "diagonal" else "mean variance"
    source = "estimate" if member.source == "estimate" else "robust covariance"
    return source + f" + {member.amount:.2g} x {added}" * (member.amount > 0)


def _rule_lines(fit: ClassifierModel) -> list[Fact]:
    members, lines = sorted(fit.rule.members, key=lambda x: -x.weight), []
    if fit.preprocessing is not None:
        lines.append(("Variables", f"{fit.preprocessing.name}, learnt from the training rows"))
    if len(members) > 1:
        amounts = [member.amount for member in members]
        sources = " or the ".join(sorted({_member_text(Member(x.source)) for x in members}))
        added = f"{min(amounts):.2g} to {max(amounts):.2g} times a diagonal"
        lines.append(("Rule", f"calibrated average of {len(members)}: the {sources}, plus {added}"))
    elif members[0] != Member():
        scaled = f"; calibrated, with temperature {1 / members[0].weight:.3g}" * fit.calibrated
        lines.append(("Rule", _member_text(members[0]) + scaled))
    if fit.held_out is not None:
        scores, codes, weights = fit.held_out
        error = np.average(scores.argmax(axis=1) != codes, weights=weights)
        losses = np.logaddexp.reduce(scores, axis=1) - scores[np.arange(len(codes)), codes]
        loss = np.average(np.where(weights > 0, losses, 0.0), weights=weights)
        lines.append(
            ("Held out", f"{error:.1%} errors and log loss {loss:.3g}, on the folds that tuned it")
        )
    return lines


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
    lines += _rule_lines(fit)
    notes += fit.overconfidence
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
    notes.insert(0, "Training errors are optimistic. For a test set, use .performance(test).")
    return Summary(fit.title, lines, grids=grids, notes=notes)
