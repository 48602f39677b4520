"""The summary of a classifier."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..display.document import Document, Section, paragraph
from ..display.tables import Grid, grid_of, numbers_text
from ..results.descriptions import (
    brief_tuning_text,
    chosen_settings,
    data_text,
    dropped_text,
    estimator_text,
    given_settings,
    shared_tuning_text,
    span_text,
    tuning_text,
)
from ..results.summary import K_LEGEND, fits_grid, gain_text, settings_of_several
from ..support.wording import counted, in_words, label_text, quoted
from .blend import DIAGONAL, NEAREST, PER_CLASS, POOLED, Blend
from .model import ClassifierModel, ScoredRows
from .performance import performance_table
from .shrinkage import Member

# A column for each predicted class would make the table too wide beyond this many.
MOST_CLASSES_IN_CONFUSION = 6
MOST_CLASSES_LISTED = 13  # Beyond, the table shows the first and last six.
# Probabilities that allow for a quarter too few errors are not worth a warning.
TOLERATED_ERROR_RATIO = 1.25
LEVEL = 0.95
_SOURCES = {
    "estimate": "the estimated covariance",
    "robust": "a robust covariance",
    "sample": "the sample covariance",
}
_RULES = {
    POOLED: "pooled covariance (LDA)",
    PER_CLASS: "covariance by class (QDA)",
    NEAREST: "nearest training row",
    DIAGONAL: "diagonal covariance",
}
_MEASURES = {"error": "error rate", "auc": "AUC", "log_loss": "log loss"}


def _fitted_text(model: ClassifierModel) -> str:
    labels, name = model.layout.labels, model.classes.name
    span = f" ({span_text(labels)})" if model.layout.named else ""
    of_column = "" if name in (None, "label") else f" of {quoted(name)}"
    return paragraph(
        f"{model.title} was fitted to {counted(len(model.codes), 'observation')} of "
        f"{counted(len(labels), 'variable')}{span}, to tell apart the {len(model.classes)} "
        f"classes{of_column}.",
        "" if model.preprocessing is None else model.preprocessing.text(),
        data_text(model.fits) if model.fits else "",
        dropped_text(model.n_dropped),
        "" if model.outliers is None else model.outliers.text(),
    )


def _errors_text(rows: ScoredRows, noun: str) -> str:
    wrong, n = int((rows.predicted != rows.codes).sum()), len(rows.codes)
    return f"{wrong:,} of {counted(n, noun)} ({wrong / n:.1%})"


def _held_out_text(rows: ScoredRows) -> str:
    """The weighted means of the errors and of the log loss, ``-log P(true class)``."""
    scores, codes, weights = rows
    losses = np.logaddexp.reduce(scores, axis=1) - scores[np.arange(len(codes)), codes]
    # A class with a prior of zero has no weight, and an infinite loss.
    loss = np.average(np.where(weights > 0, losses, 0.0), weights=weights)
    guessed = 1 - np.bincount(codes, weights).max() / weights.sum()
    text = f"In cross-validation it misclassified {_errors_text(rows, 'observation')}"
    if np.allclose(weights, weights[0]):
        text += f", with a log loss of {loss:.3g}."
    else:
        error = np.average(rows.predicted != codes, weights=weights)
        text += (
            f". Weighted by the priors and any weights, the error rate is {error:.1%} and the log "
            f"loss is {loss:.3g}."
        )
    return f"{text} Always guessing the commonest class would misclassify {guessed:.1%}."


def _performance(model: ClassifierModel, tested: ScoredRows) -> pd.DataFrame:
    return performance_table(
        tested.scores, tested.codes, model.classes, model.positive_class, LEVEL
    )


def _quality_text(model: ClassifierModel, tested: ScoredRows | None) -> str:
    sentences = []
    if tested is not None:
        _, lower, upper = _performance(model, tested).loc["error"]
        sentences.append(
            f"On the test set it misclassified {_errors_text(tested, 'observation')}; the "
            f"{LEVEL:.0%} confidence interval is {lower:.1%} to {upper:.1%}."
        )
    if model.held_out is not None:
        return paragraph(*sentences, _held_out_text(model.held_out))
    errors = _errors_text(model.rows_to_show, "training observation")
    sentences.append(f"It misclassifies {errors}, which is optimistic.")
    return paragraph(*sentences, "There are no cross-validated figures.", model.why_no_held_out)


def _overconfidence_notes(model: ClassifierModel) -> list[str]:
    """A note, if held-out rows are wrong far more often than their probabilities allow.

    They allow for ``E = sum_i (1 - max_k P_ik)`` errors, with a variance of at most E. The note
    takes more than ``1.25 E + 2 sqrt(E) + 1``, so that one error alone never draws it. This check
    is the package's own.
    """
    if model.held_out is None or model.calibrated:
        return []
    scores, codes, weights = model.held_out
    weights = weights / weights.mean()
    confidence = np.exp(scores.max(axis=1) - np.logaddexp.reduce(scores, axis=1))
    wrong, expected = weights @ (model.held_out.predicted != codes), weights @ (1 - confidence)
    if wrong <= TOLERATED_ERROR_RATIO * expected + 2 * np.sqrt(expected) + 1:
        return []
    return [
        f"The probabilities are overconfident: in cross-validation they implied an error rate of "
        f"{expected / len(codes):.1%}, but it was {wrong / len(codes):.1%}. Use calibrate=True, "
        'or penalty="auto".'
    ]


def _class_grid(model: ClassifierModel, rows: ScoredRows, details: bool, priors: bool) -> Grid:
    confusion = model.confusion(rows.codes, rows.predicted)
    counts = confusion.sum(axis=1).to_numpy()
    table = pd.DataFrame({"n": counts}, model.classes)
    if priors:
        table["prior"] = numbers_text(model.rule.priors, ".3f")
    table["errors"] = counts - confusion.to_numpy().diagonal()
    title = "Errors by class"
    if details or len(model.classes) <= MOST_CLASSES_IN_CONFUSION:
        predicted = confusion.rename(columns=lambda label: f"as {label_text(label)}")
        table = pd.concat([table, predicted.set_axis(table.index)], axis=1)
        title += ", and how each was classified"
    return grid_of(title, table, "true class", None if details else MOST_CLASSES_LISTED)


def _measure_name(name: str) -> str:
    measure, space, of_class = name.partition(" ")
    return _MEASURES.get(measure, measure) + space + of_class


def _test_section(model: ClassifierModel, tested: ScoredRows, details: bool) -> Section:
    table = _performance(model, tested).rename(index=_measure_name)
    shown = table.apply(numbers_text, form=".3f").set_axis(
        ["estimate", f"lower {LEVEL:.0%}", f"upper {LEVEL:.0%}"], axis=1
    )
    positive = "For sensitivity, specificity and AUC, each class is set against all the others."
    if model.positive_class is not None:
        positive = f"The positive class is {quoted(model.classes[model.positive_class])}."
    grids = [grid_of("", shown, "measure"), _class_grid(model, tested, details, priors=False)]
    return Section("Performance on the test set", grids=grids, notes=[positive])


def _training_section(model: ClassifierModel, has_test: bool, details: bool) -> Section:
    advice = "" if has_test else "For an unbiased figure, use .performance(test) with a test set."
    if model.held_out is None:
        grid = _class_grid(model, model.rows_to_show, details, priors=True)
        return Section("Training errors", grids=[grid], notes=[advice] if advice else [])
    notes = ["The same folds were used for any tuning, so these figures are a little optimistic."]
    if not model.remembers_rows:  # Otherwise each training row would be its own nearest.
        errors = _errors_text(model.rows_to_show, "training observation")
        notes.append(f"The final rule misclassifies {errors}.")
    grid = _class_grid(model, model.held_out, details, priors=True)
    return Section("Cross-validation", grids=[grid], notes=[paragraph(*notes, advice)])


def _covariance_text(model: ClassifierModel, is_brief: bool) -> str:
    whose = "The pooled covariance" if model.pooled else "The covariance of each class"
    if not model.fits:
        return f"{whose} was estimated by {model.estimator}."
    first = model.fits[0]
    if not model.pooled and model.scoring == "likelihood":  # Otherwise they share one setting.
        tuning = shared_tuning_text(model.fits, "class")
    elif is_brief:
        tuning = brief_tuning_text(first)
    else:
        tuning = paragraph(tuning_text(first), gain_text(first))
    return paragraph(f"{whose} was estimated {estimator_text(model.fits)}.", tuning)


def _rule_text(members: Sequence[Member], calibrated: bool) -> str:
    if len(members) > 1:
        sources = " or ".join(sorted({_SOURCES[member.source] for member in members}))
        return (
            f"The classifier averages the {len(members)} best rules in cross-validation, each of "
            f"which uses {sources} with its own shrinkage toward a diagonal matrix. Its "
            "probabilities were calibrated on the same folds."
        )
    (member,) = members
    sentences = []
    if member.source != "estimate":
        sentences.append(f"The rule uses {_SOURCES[member.source]} in its place.")
    if member.amount > 0:
        target = "each variable's variance" if member.target == "diagonal" else "the mean variance"
        sentences.append(
            f"For shrinkage, {member.amount:.2g} times {target} was added to the diagonal."
        )
    if calibrated:
        sentences.append(
            "The probabilities were calibrated by cross-validation, which divided the "
            f"log-likelihoods by {1 / member.weight:.3g}."
        )
    return paragraph(*sentences)


def _blend_text(model: ClassifierModel) -> str:
    sentences = [
        "The classifier is a blend of several rules. Cross-validation chose their weights, and "
        "calibrated the probabilities."
    ]
    others = model.classes.delete(list(model.class_fits))
    if model.fits and len(others):
        subject = "Class {} has" if len(others) == 1 else "Classes {} have"
        sentences.append(
            f"{subject.format(in_words(others))} too little data for a covariance by class, so the "
            "pooled one is used."
        )
    return paragraph(*sentences)


def _blend_grid(blend: Blend) -> Grid:
    total = sum(blend.weights.values())
    rows = [
        [_RULES[name], f"{weight / total:.0%}", f"{blend.held_out_errors[name]:.1%}"]
        for name, weight in blend.weights.items()
    ]
    return Grid("", ["rule", "weight", "error rate on its own"], rows)


def _method_paragraphs(model: ClassifierModel, is_brief: bool) -> list[str]:
    covariance = _covariance_text(model, is_brief)
    if model.blend is None:
        return list(filter(None, [covariance, _rule_text(model.rule.members, model.calibrated)]))
    blend = _blend_text(model)
    if is_brief:  # A paper lacks the table.
        used = (f"{name} {x}" for name, x, _ in _blend_grid(model.blend).rows if x != "0%")
        blend += f" The weights were: {', '.join(used)}."
    return [blend, covariance]


def _tuning_section(model: ClassifierModel) -> Section:
    grids = [] if model.blend is None else [_blend_grid(model.blend)]
    notes = []
    if len(model.fits) > 1 and any(fit.k.any() for fit in model.fits):
        grids.append(fits_grid(model.named_fits, "class", with_criteria=False))
        notes.append(K_LEGEND)
    return Section("Tuning", _method_paragraphs(model, is_brief=False), grids=grids, notes=notes)


def _settings(model: ClassifierModel) -> dict[str, Any]:
    settings: dict[str, Any] = {"penalty": model.estimator}
    if len(model.named_fits) == 1:
        settings = given_settings(model.fits[0]) | chosen_settings(model.fits[0])
    elif model.fits:
        settings = settings_of_several(model.named_fits)
    settings |= {"center": None, "scoring": model.scoring, "calibrate": model.calibrated}
    if model.preprocessing is not None:
        settings["preprocess"] = ", ".join(map(str, model.preprocessing.names))
    for at, member in enumerate(model.rule.members, 1):
        settings[f"shrinkage as used, rule {at}"] = (
            f"source {member.source}, target {member.target}, amount {member.amount:.3g}, "
            f"weight {member.weight:.3g}"
        )
    return settings


def describe_classifier(
    model: ClassifierModel, tested: ScoredRows | None, details: bool
) -> Document:
    """With ``details``, the tables have all classes."""
    results = [] if tested is None else [_test_section(model, tested, details)]
    results.append(_training_section(model, tested is not None, details))
    fitted = _fitted_text(model)
    assessed = "" if model.held_out is None else "Errors were estimated by cross-validation."
    if tested is not None:
        assessed = (
            f"Performance was measured on {counted(len(tested.codes), 'test observation')}, with "
            "Wilson's intervals for the rates and DeLong's for the AUC."
        )
    return Document(
        model.title,
        model.call,
        lead=[fitted, _quality_text(model, tested)],
        warnings=model.notes + _overconfidence_notes(model),
        results=results,
        tuning=_tuning_section(model),
        settings=_settings(model),
        methods=paragraph(fitted, *_method_paragraphs(model, is_brief=True), assessed),
    )
