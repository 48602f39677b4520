"""A classifier's rule as an entry of the manifest and some arrays. Its covariances are fits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from ..core.low_rank import MOST_DIRECTIONS
from ..estimation.model import Model
from ..estimation.outliers.neighbours import LAGS, NeighbourModel
from ..estimation.outliers.spikes import SpikeScreen
from ..results.saved.fits import contents_with_fits, read_fits
from ..results.saved.outliers_json import decode_outliers, encode_outliers
from ..storage.fields import (
    ReadArray,
    count,
    finite_array,
    number,
    orthonormal_array,
    require,
    typed,
)
from ..storage.index_json import decode_distinct, encode_index, index_length
from ..storage.saved_file import SavedFile, write_saved
from ..support.arrays import Floats, Ints
from ..support.budget import Budget
from ..support.hints import PathLike
from .bayes_rule import BayesRule
from .hints import Scoring
from .model import ClassifierModel, ScoredRows
from .outliers import NewRowCheck
from .preprocessing.saved import decode_preprocessing, encode_preprocessing
from .shrinkage import TARGETS, Member, Spectrum

KIND = "classifier"
_MOST_MEMBERS = 100  # Far more than any fit blends. Each is a pass over the rows to be classified.
# What reading takes from the file's budget, in microseconds and bytes, as in storage/prices.py.
# Importing the package leaves the classifiers, and the parts of SciPy that they need, for later.
_IMPORT_TIME, _IMPORT_MEMORY = 800_000, 50_000_000
# The notes are made at once. They list a variable, and go through a row of coverage.
_NOTED_VARIABLE_TIME, _NOTED_VARIABLE_MEMORY, _COVERAGE_ROW_TIME = 2, 150, 5


def save_classifier(path: PathLike, model: ClassifierModel) -> None:
    rule = model.rule
    names = ("title", "call", "calibrated", "pooled", "scoring", "n_dropped")
    entry = {name: getattr(model, name) for name in names} | {
        "classes": encode_index(model.classes),
        "members": [member._asdict() for member in rule.members],
        "has_held_out": model.held_out is not None,
    }
    arrays = {
        "priors": rule.priors,
        "variances": rule.variances,
        "codes": model.codes,
        "training_scores": model.training_scores,
    }
    entry["preprocess"], of_preprocessing = encode_preprocessing(model.preprocessing)
    arrays |= of_preprocessing
    if model.held_out is not None:
        arrays |= {f"held_out_{name}": x for name, x in model.held_out._asdict().items()}
    if model.held_out_distances is not None:
        entry["has_distances"] = True
        arrays["held_out_distances"] = model.held_out_distances
    entry["outliers"], of_outliers = encode_outliers(model.outliers)
    arrays |= of_outliers
    check = model.new_row_check
    entry["repairs_new_rows"] = None if check is None else check.repairs
    if check is not None:
        arrays |= {f"screen_{name}": x for name, x in check.screen.model._asdict().items()}
        entry["roughest"] = check.screen.roughest
        arrays["screen_limits"] = check.screen.limits
    for target, spectra in rule.spectra.items():
        for i, (directions, values, rest) in enumerate(spectra):
            arrays |= {
                f"{target}_{i}_directions": directions,
                f"{target}_{i}_values": np.r_[values, rest],
            }
    contents = contents_with_fits(KIND, model.fits)
    contents.entries[KIND] = entry
    contents.add_arrays(KIND, arrays)
    write_saved(path, contents, read_classifier)


def _member(stored: Any) -> Member:
    source, target = stored["source"], stored["target"]
    amount = number(stored, "amount", -1e-300)  # The bound is strict, and zero must pass.
    require(
        target in TARGETS and (source == "estimate" or (source == "robust" and amount > 0)),
        "a rule",
    )
    return Member(source, target, amount, number(stored, "weight", 0))


def _spectrum(read: ReadArray, name: str, p: int) -> Spectrum:
    values = finite_array(read, f"{name}_values", (None,), 0.0)
    require(1 < len(values) <= MOST_DIRECTIONS + 1, name)
    return Spectrum(
        orthonormal_array(read, f"{name}_directions", (p, len(values) - 1)),
        values[:-1],
        float(values[-1]),
    )


def _scored_rows(read: ReadArray, scores: str, codes: str, classes: int) -> tuple[Floats, Ints]:
    labels = read(codes, (None,), "i")
    values = read(scores, (len(labels), classes))
    require(len(labels) and labels.min() >= 0 and labels.max() < classes, codes)
    require((values < np.inf).all() and np.isfinite(values.max(axis=1)).all(), scores)
    return values, labels


def _pay_for_notes(fits: Sequence[Model], budget: Budget) -> None:
    for fit in fits:
        budget.spend(
            _NOTED_VARIABLE_TIME * len(fit.labels)
            + _COVERAGE_ROW_TIME * len(fit.coverage.open_variables),
            scratch=_NOTED_VARIABLE_MEMORY * len(fit.labels),
        )


def _rule(entry: Any, read: ReadArray, fits: Sequence[Model], n_classes: int) -> BayesRule:
    """The class means are the fits' coefficients, so they are not saved twice."""
    means, p = np.vstack([fit.coefficients for fit in fits]), len(fits[0].labels)
    require(len(means) == n_classes and np.isfinite(means).all(), "the classes")
    priors = finite_array(read, "priors", (n_classes,), 0.0)
    require(abs(priors.sum() - 1) < 1e-9, "the classes")
    require(0 < len(typed(entry, "members", list)) <= _MOST_MEMBERS, "the number of rules")
    members = list(map(_member, entry["members"]))
    return BayesRule(
        means=means,
        factors=[fit.scale_factor for fit in fits],
        t_dfs=[fit.t_df for fit in fits],
        priors=priors,
        members=members,
        variances=finite_array(read, "variances", (p,), np.finfo(float).tiny),
        spectra={
            target: [_spectrum(read, f"{target}_{i}", p) for i in range(len(fits))]
            for target in sorted({member.target for member in members if member.source == "robust"})
        },
    )


def _held_out(read: ReadArray, n_classes: int) -> ScoredRows:
    scores, codes = _scored_rows(read, "held_out_scores", "held_out_codes", n_classes)
    weights = finite_array(read, "held_out_weights", codes.shape, 0.0)
    require(weights.any(), "held_out_weights")
    return ScoredRows(scores, codes, weights)


def _new_row_check(entry: Any, read: ReadArray, p: int) -> NewRowCheck | None:
    if typed(entry, "repairs_new_rows", bool, None) is None:
        return None
    weights = finite_array(read, "screen_weights", (p, LAGS + 1))
    model = NeighbourModel(weights, finite_array(read, "screen_constants", (p,)))
    limits = read("screen_limits", (p,))
    require((limits > 0).all(), "screen_limits")
    screen = SpikeScreen(model, limits, number(entry, "roughest", 0))
    return NewRowCheck(screen, entry["repairs_new_rows"])


def read_classifier(file: SavedFile) -> ClassifierModel:
    entry, read, budget = file.manifest[KIND], file.arrays_in(KIND), file.budget
    budget.spend(_IMPORT_TIME, _IMPORT_MEMORY)
    fits = read_fits(file, None)
    _pay_for_notes(fits, budget)
    # The number of classes is checked against the fits before their labels are decoded.
    n_classes, pooled = index_length(entry["classes"]), typed(entry, "pooled", bool)
    require(n_classes > 1 and len(fits) == (1 if pooled else n_classes), "the classes")
    rule = _rule(entry, read, fits, n_classes)
    budget.spend(_NOTED_VARIABLE_TIME * n_classes, _NOTED_VARIABLE_MEMORY * n_classes)
    classes = decode_distinct(entry["classes"], "the classes", budget)
    scores, codes = _scored_rows(read, "training_scores", "codes", n_classes)
    require(len(codes) == sum(fit.nobs for fit in fits), "codes")
    require(entry["scoring"] in get_args(Scoring), "scoring")
    outliers, check, p = None, None, len(fits[0].labels)
    if file.version > 3:
        outliers = decode_outliers(entry["outliers"], read, len(codes), p, budget)
        check = _new_row_check(entry, read, p)
    held_out = _held_out(read, n_classes) if typed(entry, "has_held_out", bool) else None
    distances = None
    if held_out is not None and entry.get("has_distances") is True:
        distances = finite_array(read, "held_out_distances", held_out.codes.shape, 0.0)
    return ClassifierModel(
        outliers=outliers,
        new_row_check=check,
        title=typed(entry, "title", str),
        call=typed(entry, "call", str),
        layout=replace(fits[0].layout, covariates=()),
        classes=classes,
        rule=rule,
        preprocessing=decode_preprocessing(entry["preprocess"], read, p, file.version),
        calibrated=typed(entry, "calibrated", bool),
        pooled=pooled,
        scoring=entry["scoring"],
        missing=fits[0].options.missing,
        fits=fits,
        estimator=None,
        codes=codes,
        training_scores=scores,
        n_dropped=count(entry, "n_dropped"),
        held_out_distances=distances,
        held_out=held_out,
    )
