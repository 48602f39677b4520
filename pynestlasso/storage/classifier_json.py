"""A classifier's rule as an entry of the manifest and some arrays. Its covariances are fits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from ..core.bayes_rule import BayesRule
from ..core.blended_rule import TARGETS, BlendedRule, Member, Spectrum
from ..core.low_rank import MOST_DIRECTIONS
from ..core.preprocessing import Preprocessing
from ..estimation.classifier_model import ClassifierModel, HeldOutScores
from ..estimation.model import Model
from ..support.arrays import Floats, Ints
from ..support.budget import Budget
from ..support.hints import Preprocess, Scoring
from . import prices
from .fields import (
    Arrays,
    ReadArray,
    count,
    finite_array,
    number,
    orthonormal_array,
    require,
    typed,
)
from .index_json import decode_distinct, encode_index, index_length

_MOST_MEMBERS = 100  # Far more than any fit blends. Each is a pass over the rows to be classified.


def encode_classifier(model: ClassifierModel) -> tuple[dict[str, Any], Arrays]:
    rule, preprocessing = model.rule, model.preprocessing
    names = ("title", "call", "calibrated", "pooled", "scoring", "n_dropped")
    entry = {name: getattr(model, name) for name in names} | {
        "classes": encode_index(model.classes),
        "members": [member._asdict() for member in rule.members],
        "preprocess": preprocessing and preprocessing.name,
        "has_held_out": model.held_out is not None,
    }
    arrays = {
        "priors": rule.priors,
        "variances": rule.variances,
        "codes": model.codes,
        "training_scores": model.training_scores,
    }
    if preprocessing is not None:
        arrays |= {"knots": preprocessing.knots, "knot_scores": preprocessing.scores}
    if model.held_out is not None:
        arrays |= {f"held_out_{name}": x for name, x in model.held_out._asdict().items()}
    for target, spectra in rule.spectra.items():
        for i, (directions, values, rest) in enumerate(spectra):
            arrays |= {
                f"{target}_{i}_directions": directions,
                f"{target}_{i}_values": np.r_[values, rest],
            }
    return entry, arrays


def _member(stored: Any) -> Member:
    source, target, amount = stored["source"], stored["target"], number(stored, "amount", -1e-300)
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


def _preprocessing(name: Any, read: ReadArray, p: int) -> Preprocessing:
    knots = finite_array(read, "knots", (p, None))
    require(
        name in get_args(Preprocess) and knots.shape[1] and (np.diff(knots) >= 0).all(),
        "preprocess",
    )
    require(name != "arcsinh" or (knots > 0).all(), "knots")
    return Preprocessing(name, knots, finite_array(read, "knot_scores", knots.shape))


def _pay_for_notes(fits: Sequence[Model], budget: Budget) -> None:
    for fit in fits:
        budget.spend(
            prices.NOTED_VARIABLE_TIME * len(fit.labels)
            + prices.COVERAGE_ROW_TIME * len(fit.coverage.open_variables),
            scratch=prices.NOTED_VARIABLE_MEMORY * len(fit.labels),
        )


def decode_classifier(
    entry: Any, read: ReadArray, fits: Sequence[Model], budget: Budget
) -> ClassifierModel:
    _pay_for_notes(fits, budget)
    first, size, pooled = fits[0], index_length(entry["classes"]), typed(entry, "pooled", bool)
    means, p = np.vstack([fit.coefficients for fit in fits]), len(first.labels)
    require(size > 1 and len(fits) == (1 if pooled else size) and len(means) == size, "the classes")
    budget.spend(prices.NOTED_VARIABLE_TIME * size, prices.NOTED_VARIABLE_MEMORY * size)
    priors = finite_array(read, "priors", (size,), 0.0)
    classes = decode_distinct(entry["classes"], "the classes", budget)
    require(abs(priors.sum() - 1) < 1e-9 and np.isfinite(means).all(), "the classes")
    require(0 < len(typed(entry, "members", list)) <= _MOST_MEMBERS, "the number of rules")
    members = list(map(_member, entry["members"]))
    spectra = {
        target: [_spectrum(read, f"{target}_{i}", p) for i in range(len(fits))]
        for target in sorted({member.target for member in members if member.source == "robust"})
    }
    base = BayesRule(means, [fit.scale_factor for fit in fits], [fit.t_df for fit in fits], priors)
    scores, codes = _scored_rows(read, "training_scores", "codes", size)
    require(
        len(codes) == sum(fit.nobs for fit in fits) and entry["scoring"] in get_args(Scoring),
        "codes",
    )
    held_out = None
    if typed(entry, "has_held_out", bool):
        rows = _scored_rows(read, "held_out_scores", "held_out_codes", size)
        held_out = HeldOutScores(*rows, finite_array(read, "held_out_weights", rows[1].shape, 0.0))
        require(held_out.weights.any(), "held_out_weights")
    return ClassifierModel(
        title=typed(entry, "title", str),
        call=typed(entry, "call", str),
        layout=replace(first.layout, covariates=()),
        classes=classes,
        rule=BlendedRule(
            base, finite_array(read, "variances", (p,), np.finfo(float).tiny), spectra, members
        ),
        preprocessing=None
        if entry["preprocess"] is None
        else _preprocessing(entry["preprocess"], read, p),
        calibrated=typed(entry, "calibrated", bool),
        pooled=pooled,
        scoring=entry["scoring"],
        missing=first.options.missing,
        fits=fits,
        estimator=None,
        codes=codes,
        training_scores=scores,
        n_dropped=count(entry, "n_dropped"),
        held_out=held_out,
    )
