"""What the rules make of rows that they were not fitted to, and the choices that rest on that.

Each fold is fitted again at the tuned settings, as tuning keeps only scores, and not the factors.
The rule is chosen from all folds' scores. Scoring that choice on the same folds would flatter it,
so for the figures that users see, each fold's choice is made again from the other folds alone.

Those folds' scores come from fits that saw this fold, so a pattern that the sample has by chance
still gets through: on 30 rows of noise, about 45% errors remain of 50%. So if a rule is not clearly
better than guessing, its folds are fitted in pairs as well, which is nested cross-validation.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...estimation.tuning.folds import DEFAULT_FOLDS, Split
from ...estimation.tuning.setting_search import ChosenSetting
from ...support.arrays import Bools, Floats, Ints
from ...support.parallel import Workers
from ..model import ScoredRows
from ..rules.bayes_rule import BayesRule, held_out_distances
from .candidates import Members, candidates_for, rules_from
from .choice import Choice, Chooser, LogLikelihoods
from .covariances import fit_covariance
from .training_set import TrainingSet
from .tuning import settings_without_fold

# An error rate this many standard errors below that of guessing is no work of chance. Of samples
# without any signal, about 2 in 100 get there.
CLEAR_OF_GUESSING = 3.0
FOLDS_SHARE = 0.75  # of what is left of the progress bar, if more fits may follow


class HeldOut(NamedTuple):
    """The mappings are by rule. Only `rda` has more than one."""

    members: Members
    weights: dict[str, float]
    is_wrong: dict[str, Bools]  # for each of the rows
    ratio_floor: float
    rows: ScoredRows
    distances: Floats  # sorted, for screening
    classes_vary_differently: bool  # whether the rule by class clearly beats the pooled one

    @property
    def errors(self) -> dict[str, float]:
        weights = self.rows.weights
        return {name: float(np.average(x, weights=weights)) for name, x in self.is_wrong.items()}


def with_folds_from(own: HeldOut, other: HeldOut, taken: Bools) -> HeldOut:
    """With the other's scores for the rows that are ``taken``. Both have the same folds."""
    scores = np.where(taken[:, None], other.rows.scores, own.rows.scores)
    is_wrong = {k: np.where(taken, other.is_wrong.get(k, x), x) for k, x in own.is_wrong.items()}
    return own._replace(rows=own.rows._replace(scores=scores), is_wrong=is_wrong)


def choose_on_folds(
    training: TrainingSet,
    settings: Sequence[ChosenSetting | None],
    workers: Workers,
    is_shown: bool,
) -> HeldOut:
    """Unless the figures are to be shown, they are left as flattering as the choice makes them."""
    splits, candidates = training.cross_validation[0], candidates_for(training)
    # Errors that chose the penalty must not score it either. A fold that would have got another
    # penalty from the other folds is fitted at that one too.
    others = settings_without_fold(training, settings) if is_shown else {}
    jobs = [(settings, split) for split in splits] + [(x, splits[at]) for at, x in others.items()]
    tasks = [partial(_score_fold, training, own, candidates, *split) for own, split in jobs]
    words = "calibrating" if training.recipe.needs_held_out else "cross-validating"
    is_nested = is_shown and training.recipe.needs_held_out
    with workers.progress.step(FOLDS_SHARE if is_nested else 1.0):
        by_job, distances = zip(*workers.run_all(tasks, words), strict=True)
    by_fold = by_job[: len(splits)]
    refitted = dict(zip(others, by_job[len(splits) :], strict=True))

    rows, groups = np.concatenate([test for _, test in splits]), training.data.groups
    codes, weights = training.data.codes[rows], training.weights_under_priors(rows)
    chooser, found = Chooser(training), _joined(by_fold)
    choice = chooser.choose(found, codes, weights)
    vary_differently = chooser.favours_classes(choice, found, codes, weights)
    if refitted:
        found = _joined([refitted.get(at, fold) for at, fold in enumerate(by_fold)])

    all_parts = _parts(splits, np.arange(len(training.data.codes)) if groups is None else groups)
    parts = all_parts[rows]
    choices = {
        part: chooser.choose(found, codes, weights * (parts != part)) if is_nested else choice
        for part in np.unique(parts)
    }
    scores, by_rule = chooser.scored(choices, parts, found)
    scored = ScoredRows(scores, codes, weights, None if groups is None else groups[rows])
    if is_nested and scored.lead_over_guessing < CLEAR_OF_GUESSING:
        with suppress(ValueError, FloatingPointError):  # Three fifths of the rows can be too few.
            choices = _choices_by_refitting(training, settings, all_parts, workers)
            scores, by_rule = chooser.scored(choices, parts, found)

    is_wrong = {name: x.argmax(axis=1) != codes for name, x in by_rule.items()}
    members = {
        name: [candidates[name][at]._replace(weight=x) for at, x in chosen.items()]
        for name, chosen in choice.multiples.items()
    }
    scored, reference = scored._replace(scores=scores), np.concatenate(distances[: len(splits)])
    return HeldOut(
        members,
        choice.weights,
        is_wrong,
        chooser.ratio_floor,
        scored,
        np.sort(reference),
        vary_differently,
    )


def _choices_by_refitting(
    training: TrainingSet, settings: Sequence[ChosenSetting | None], parts: Ints, workers: Workers
) -> dict[int, Choice]:
    """For each part, from fits that never saw it. A fit without two parts serves them both."""
    codes, candidates, numbers = (
        training.data.codes,
        candidates_for(training),
        np.unique(parts[parts >= 0]),
    )
    splits = {}
    for pair in combinations(numbers, 2):
        is_out = np.isin(parts, pair)
        splits[pair] = np.flatnonzero(~is_out), np.flatnonzero(is_out)
        if np.bincount(codes[~is_out], minlength=len(training.priors)).min() < 2:
            raise ValueError("A class has too few rows for a fit without two folds.")
    if not splits:
        raise ValueError("Only one group is held out.")
    tasks = [partial(_score_fold, training, settings, candidates, *x) for x in splits.values()]
    by_pair = dict(zip(splits, workers.run_all(tasks, "cross-validating"), strict=True))
    chooser, choices = Chooser(training), {}
    for part in numbers:
        pairs = [pair for pair in splits if part in pair]
        rows = np.concatenate([splits[pair][1] for pair in pairs])
        is_other = parts[rows] != part
        joined = _joined([by_pair[pair][0] for pair in pairs])
        found, rows = {name: x[:, is_other] for name, x in joined.items()}, rows[is_other]
        choices[part] = chooser.choose(found, codes[rows], training.weights_under_priors(rows))
    return choices


def _joined(by_fold: Sequence[LogLikelihoods]) -> LogLikelihoods:
    return {name: np.concatenate([fold[name] for fold in by_fold], axis=1) for name in by_fold[0]}


def _parts(splits: Sequence[Split], units: Ints) -> Ints:
    """By training row, the part that it is scored with, or -1 if it is never held out.

    That is the first fold to hold out its unit. Many folds are merged, and a single one is cut up.
    """
    of_unit = np.full(units.max() + 1, -1)
    for at, (_, test) in reversed(list(enumerate(splits))):
        of_unit[units[test]] = at % DEFAULT_FOLDS
    if len(splits) == 1:
        held = np.unique(units[splits[0][1]])
        of_unit[held] = np.arange(len(held)) % DEFAULT_FOLDS
    return of_unit[units]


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
    is_shared = training.recipe.pooled and first.can_score_together(values)
    pooled = first.scored(values) if is_shared else None
    distances = held_out_distances(first, values, pooled)
    if sum(map(len, members.values())) > 1:
        # Each pattern of missing values would need a factorisation for every member.
        values = first.filled(values)
    return {
        name: rule.by_member(values, pooled)
        if isinstance(rule, BayesRule)
        else rule.by_member(values)
        for name, rule in rules.items()
    }, distances
