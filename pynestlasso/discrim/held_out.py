"""What the rules make of rows that they were not fitted to, and the choices that rest on that.

Each fold is fitted again at the tuned settings, as tuning keeps only scores, and not the factors.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..estimation.tuning.setting_search import ChosenSetting
from ..support.arrays import Floats, Ints
from ..support.parallel import Workers
from .blend import NEAREST, blend_weights, usual_weights, with_doubt
from .calibration import choose_members
from .covariances import fit_covariance
from .model import ScoredRows
from .rules import Members, candidates_for, rules_from
from .screening import held_out_distances
from .training_set import TrainingSet


class HeldOut(NamedTuple):
    """The mappings are by rule. Only `rda` has more than one."""

    members: Members
    weights: dict[str, float]
    errors: dict[str, float]
    doubt: float
    rows: ScoredRows
    distances: Floats  # sorted, for screening


def cross_validate(
    training: TrainingSet, settings: Sequence[ChosenSetting | None], workers: Workers
) -> HeldOut:
    splits, recipe, priors = training.cross_validation[0], training.recipe, training.priors
    members = candidates_for(training)
    tasks = [partial(_score_fold, training, settings, members, *split) for split in splits]
    words = "calibrating" if recipe.needs_held_out else "cross-validating"
    by_fold, distances = zip(*workers.run_all(tasks, words), strict=True)
    rows = np.concatenate([test for _, test in splits])
    codes, weights = training.data.codes[rows], training.weights_under_priors(rows)

    by_rule: dict[str, Floats] = {}
    for name, candidates in members.items():
        log_likelihoods = np.concatenate([fold[name] for fold in by_fold], axis=1)
        offsets = -np.log(np.bincount(training.data.codes)) if name == NEAREST else 0.0
        if recipe.needs_held_out:
            odds = priors * np.exp(offsets)
            chosen = choose_members(log_likelihoods, codes, weights, odds, recipe)
            members[name] = [candidates[at]._replace(weight=x) for at, x in chosen.items()]
            log_likelihoods = log_likelihoods[list(chosen)]
        multiples = [member.weight for member in members[name]]
        by_rule[name] = np.tensordot(multiples, log_likelihoods, 1) + offsets

    with np.errstate(divide="ignore"):
        log_priors = np.log(priors)
    shares, doubt = usual_weights(list(by_rule)), 0.0
    if recipe.blends and recipe.calibrate:
        doubt = len(priors) / len(training.data.codes)
        by_rule = {name: with_doubt(x, log_priors, doubt) for name, x in by_rule.items()}
        shares = blend_weights(by_rule, codes, weights, priors)
    errors = {
        name: float(np.average((scores + log_priors).argmax(axis=1) != codes, weights=weights))
        for name, scores in by_rule.items()
    }
    scores = np.tensordot(shares, list(by_rule.values()), 1) + log_priors
    return HeldOut(
        members,
        dict(zip(by_rule, shares.tolist(), strict=True)),
        errors,
        doubt,
        ScoredRows(scores, codes, weights),
        np.sort(np.concatenate(distances)),
    )


def _score_fold(
    training: TrainingSet,
    settings: Sequence[ChosenSetting | None],
    members: Members,
    train_rows: Ints,
    test_rows: Ints,
) -> tuple[dict[str, Floats], Floats]:
    """Each rule's log-likelihoods by member, held-out row and class; and distances to screen by."""
    fits = []
    with Workers(1) as workers:  # The folds already run side by side.
        for part, tuned in zip(training.parts, settings, strict=True):
            rows = part.dataset.observations.take(part.own_positions(train_rows))
            fits.append(fit_covariance(part, rows, training.recipe, tuned, workers, quick=True))
    first, rules = rules_from(training, fits, members, train_rows)
    values = np.asarray(training.data.table.values[test_rows], float)
    distances = held_out_distances(first, values)
    if sum(map(len, members.values())) > 1:
        # Each pattern of missing values would need a factorisation for every member.
        values = first.filled(values)
    return {
        name: np.array([rule.log_likelihoods(member, values) for member in rule.members])
        for name, rule in rules.items()
    }, distances
