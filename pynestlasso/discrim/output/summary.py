"""The summary of a classifier."""

from typing import Any

import numpy as np
import pandas as pd

from ...display.document import Document, Section, paragraph
from ...display.tables import Grid, grid_of, numbers_text
from ...results.descriptions import (
    bandwidth_meaning,
    chosen_settings,
    given_settings,
)
from ...results.summary import fits_grid, settings_of_several
from ...support.wording import counted, label_text, quoted
from ..model import ClassifierModel, ScoredRows
from ..new_data.performance import Tested, performance_table
from ..rules.shrinkage import Member
from .descriptions import blend_grid, fitted_text, is_chosen_by_labels, is_tuned, method_paragraphs

# Characters that are left for the predicted classes' headings, beside the errors by class.
CONFUSION_WIDTH = 44
MOST_CLASSES_IN_CONFUSION = 6  # With more, the confusion matrix would fill the screen.
MOST_CLASSES_LISTED = 13  # Beyond, the table shows the first and last six.
# Probabilities that allow for a quarter too few errors are not worth a warning.
TOLERATED_ERROR_RATIO = 1.25
LEVEL = 0.95
# In binomial standard errors. Cross-validated errors vary more than that, so 2 would be too few.
LEAD_BEYOND_CHANCE = 2.5
MANY_VARIABLES = 2000
_MEASURES = {"error": "error rate", "auc": "AUC", "log_loss": "log loss"}


def _errors_text(rows: ScoredRows, noun: str) -> str:
    wrong, n = int((rows.predicted != rows.codes).sum()), len(rows.codes)
    return f"{wrong:,} of {counted(n, noun)} ({wrong / n:.1%})"


def _is_weighted(rows: ScoredRows) -> bool:
    return not np.allclose(rows.weights, rows.weights[0])


def _held_out_text(rows: ScoredRows, has_test: bool) -> str:
    """The weighted means of the errors and of the log loss, ``-log P(true class)``."""
    scores, codes, weights, _ = rows
    losses = np.logaddexp.reduce(scores, axis=1) - scores[np.arange(len(codes)), codes]
    # A class with a prior of zero has no weight, and an infinite loss.
    loss = np.average(np.where(weights > 0, losses, 0.0), weights=weights)
    guessed = rows.guessing_error
    text = f"In cross-validation it misclassified {_errors_text(rows, 'observation')}"
    if not _is_weighted(rows):
        return (
            f"{text}, with a log loss of {loss:.3g}. Always guessing the commonest class would "
            f"misclassify {guessed:.1%}{' of those training rows' if has_test else ''}."
        )
    error = np.average(rows.predicted != codes, weights=weights)
    return (
        f"{text}. Weighted by the priors and any weights, the error rate is {error:.1%} and the "
        f"log loss is {loss:.3g}. Always guessing the class with the highest prior would have a "
        f"weighted error rate of {guessed:.1%}."
    )


def _chance_text(rows: ScoredRows) -> str:
    error = np.average(rows.predicted != rows.codes, weights=rows.weights)
    # A group that has several classes tests the rule once with each.
    cells = None if rows.groups is None else rows.groups * rows.scores.shape[1] + rows.codes
    if rows._replace(groups=cells).lead_over_guessing >= LEAD_BEYOND_CHANCE:
        return ""
    if error >= rows.guessing_error - 1e-9:
        return (
            "So it is no better than guessing, and does not show that the classes can be predicted."
        )
    units = counted(len(rows.codes), "row")
    if rows.groups is not None:
        units = counted(len(np.unique(rows.groups)), "group")
    return f"With {units}, a gain of that size over guessing can be chance."


def _performance(model: ClassifierModel, tested: Tested) -> pd.DataFrame:
    return performance_table(tested.rows, model.classes, model.positive_class, LEVEL)


def _units_text(tested: Tested) -> str:
    """Nothing for independent rows."""
    sentences, groups = [], tested.rows.groups
    if tested.by is not None:
        sentences.append(
            f"Each group is a value of {quoted(tested.by)}, and is classified by the mean of its "
            "rows' probabilities."
        )
    if groups is not None and (count := len(np.unique(groups))) < len(groups):
        sentences.append(f"The intervals treat the {counted(count, 'group')} as the units.")
    return paragraph(*sentences)


def _test_noun(tested: Tested) -> str:
    return "observation" if tested.by is None else "group"


def _quality_text(model: ClassifierModel, tested: Tested | None) -> str:
    sentences = []
    if tested is not None:
        _, lower, upper = _performance(model, tested).loc["error"]
        sentences.append(
            f"On the test set it misclassified {_errors_text(tested.rows, _test_noun(tested))}; "
            f"the {LEVEL:.0%} confidence interval is {lower:.1%} to {upper:.1%}."
        )
        sentences.append(_units_text(tested))
    if model.held_out is not None:
        sentences += (
            _held_out_text(model.held_out, tested is not None),
            _chance_text(model.held_out),
        )
        if model.replicates:
            sentences.append(
                "The rows look like replicates, so see the warning before you trust these figures."
            )
        return paragraph(*sentences)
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
    scores, codes, weights, _ = model.held_out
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


def _class_grids(
    model: ClassifierModel, rows: ScoredRows, details: bool, priors: bool
) -> list[Grid]:
    """The confusion matrix stands beside the errors if it fits, and otherwise among the details."""
    confusion = model.confusion(rows.codes, rows.predicted)
    counts = confusion.sum(axis=1).to_numpy()
    table = pd.DataFrame({"n": counts}, model.classes)
    if priors:
        table["prior"] = numbers_text(model.rule.priors, ".3f")
    table["errors"] = counts - confusion.to_numpy().diagonal()
    headings = [f"as {label_text(label)}" for label in model.classes]
    if len(" ".join(headings)) <= CONFUSION_WIDTH:
        table = pd.concat(
            [table, confusion.set_axis(headings, axis=1).set_axis(table.index)], axis=1
        )
        return [grid_of("Errors by class, and how each was classified", table, "true class")]
    grids = [
        grid_of("Errors by class", table, "true class", None if details else MOST_CLASSES_LISTED)
    ]
    if details or len(model.classes) <= MOST_CLASSES_IN_CONFUSION:
        numbers = [f"({at})" for at in range(1, len(model.classes) + 1)]
        names = [f"{at} {label_text(x)}" for at, x in zip(numbers, model.classes, strict=True)]
        numbered = pd.DataFrame(confusion.to_numpy(), names, numbers)
        grids.append(grid_of("How each class was classified, by number", numbered, "true class"))
    return grids


def _test_section(model: ClassifierModel, tested: Tested, details: bool) -> Section:
    table = _performance(model, tested).apply(numbers_text, form=".3f")
    overall = table if model.positive_class is not None else table.loc[["error", "log_loss"]]
    overall = overall.rename(index=_MEASURES)
    grids = [grid_of(f"With {LEVEL:.0%} confidence intervals", overall, "measure")]
    if model.positive_class is None:
        cells = [
            f"{x} ({lower} to {upper})"
            for x, lower, upper in table.drop(["error", "log_loss"]).to_numpy()
        ]
        by_class = pd.DataFrame(
            np.reshape(cells, (-1, 3)), model.classes, ["sensitivity", "specificity", "AUC"]
        )
        by_class = by_class.replace("- (- to -)", "-")
        grids.append(
            grid_of(
                "Each class against all the others",
                by_class,
                "class",
                None if details else MOST_CLASSES_LISTED,
            )
        )
        notes = []
    else:
        notes = [f"The positive class is {quoted(model.classes[model.positive_class])}."]
    if (table == "-").to_numpy().any():
        units = "observations" if tested.rows.groups is None else "groups"
        notes.append(f"A dash means that the test set has too few {units} of a class.")
    grids += _class_grids(model, tested.rows, details, priors=False)
    return Section("Performance on the test set", grids=grids, notes=notes)


def _training_section(model: ClassifierModel, has_test: bool, details: bool) -> Section:
    advice = "" if has_test else "For a test set, use .performance(test)."
    if model.held_out is None:
        grids = _class_grids(model, model.rows_to_show, details, priors=True)
        return Section("Training errors", grids=grids, notes=[advice] if advice else [])
    sentences = []
    if model.flatters and is_tuned(model):
        sentences.append("The same folds were used for tuning, so these figures are optimistic.")
    elif is_chosen_by_labels(model):
        sentences.append("For each fold, the rule was chosen again from the other folds' errors.")
    if model.chose_preprocessing:
        sentences.append("The preprocessing was also chosen again without each fold.")
    if not model.remembers_rows:  # Otherwise each training row would be its own nearest.
        errors = _errors_text(model.rows_to_show, "training observation")
        sentences.append(f"The final rule misclassifies {errors}.")
    grids = _class_grids(model, model.held_out, details, priors=True)
    return Section("Cross-validation", grids=grids, notes=[paragraph(*sentences, advice)])


def _tuning_section(model: ClassifierModel) -> Section:
    grids = [] if model.blend is None else [blend_grid(model.blend)]
    notes = []
    if grids and model.held_out is not None and _is_weighted(model.held_out):
        notes.append("The error rates are weighted by the priors and any weights.")
    if len(model.fits) > 1 and any(fit.k.any() for fit in model.fits):
        grids.append(fits_grid(model.named_fits, "class", with_criteria=False))
        notes.append(bandwidth_meaning(model.fits[0]))
    if (p := len(model.layout.labels)) >= MANY_VARIABLES and not model.chose_preprocessing:
        notes.append(
            f'A fit to {p:,} variables is slow. preprocess="auto" averages neighbouring ones in '
            "bins, which is usually faster, but can erase a narrow peak."
        )
    return Section(
        "Tuning" if is_tuned(model) else "Covariance",
        method_paragraphs(model, is_brief=False),
        grids=grids,
        notes=notes,
    )


def _settings(model: ClassifierModel) -> dict[str, Any]:
    settings: dict[str, Any] = {"penalty": model.estimator}
    if len(model.named_fits) == 1:
        settings = given_settings(model.fits[0]) | chosen_settings(model.fits[0])
    elif model.fits:
        settings = settings_of_several(model.named_fits)
    settings |= {"center": None, "scoring": model.scoring, "calibrate": model.calibrated}
    if model.preprocessing is not None:
        settings["preprocess"] = ", ".join(map(str, model.preprocessing.names))
    members = [] if list(model.rule.members) == [Member()] else model.rule.members
    for at, member in enumerate(members, 1):
        settings[f"shrinkage as used, rule {at}"] = (
            f"source {member.source}, target {member.target}, amount {member.amount:.3g}, "
            f"weight {member.weight:.3g}"
        )
    return settings


def describe_classifier(model: ClassifierModel, tested: Tested | None, details: bool) -> Document:
    """With ``details``, the tables have all classes."""
    results = [] if tested is None else [_test_section(model, tested, details)]
    results.append(_training_section(model, tested is not None, details))
    fitted = fitted_text(model)
    assessed = "" if model.held_out is None else "Errors were estimated by cross-validation."
    if tested is not None:
        size = counted(len(tested.rows.codes), f"test {_test_noun(tested)}")
        assessed = paragraph(
            f"Performance was measured on {size}, with Wilson's intervals for the rates and "
            "DeLong's for an AUC below 1.",
            _units_text(tested),
        )
    return Document(
        model.title,
        model.call,
        lead=[fitted, _quality_text(model, tested)],
        warnings=([] if tested is None else tested.notes)
        + model.notes
        + _overconfidence_notes(model),
        results=results,
        tuning=_tuning_section(model),
        settings=_settings(model),
        methods=paragraph(fitted, *method_paragraphs(model, is_brief=True), assessed),
    )
