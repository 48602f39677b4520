"""From labelled rows to a rule, and to its scores on rows that it was not fitted to."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..estimation.outliers.record import Outliers
from ..estimation.steps import labelled_model
from ..estimation.tuning.setting_search import ChosenSetting
from ..inputs.dataset import PRIVATE_COPY_BYTES
from ..inputs.frames.layout import Table
from ..results.single import CovNestResult
from ..support.arrays import Floats, Ints
from ..support.parallel import Workers
from .bayes_rule import BayesRule
from .calibration import candidates_for, choose_members
from .covariances import CovarianceFit, fit_covariance, rule_from
from .labelled import Labelled
from .model import ScoredRows
from .outliers import NewRowCheck, check_training_rows
from .preprocessing.steps import Preprocessing, learn_preprocessing, prepared
from .recipe import Recipe
from .screening import held_out_distances
from .shrinkage import Member
from .training_set import TrainingSet, make_training_set
from .tuning import choose_settings

# Rough shares of the progress bar: for what comes before any fits to the folds, and of that for
# tuning.
BEFORE_FOLDS_SHARE, TUNING_SHARE = 0.6, 0.8


class FittedRule(NamedTuple):
    """A rule, and what came of making it."""

    rule: BayesRule
    preprocessing: Preprocessing | None
    training: TrainingSet
    covariances: list[Any]  # each part's CovNestResult, or fitted scikit-learn estimator
    held_out: ScoredRows | None
    held_out_distances: Floats | None
    why_no_held_out: str
    outliers: Outliers | None
    new_row_check: NewRowCheck | None

    def scores(self, table: Table) -> Floats:
        values, check = table.values, self.new_row_check
        if check is not None and check.repairs:
            values = check.checked(values, table.index, self.training.data.layout.labels)[0]
        return self.rule.scores(prepared(self.preprocessing, values))


def train(
    data: Labelled,
    recipe: Recipe,
    priors: Floats,
    workers: Workers,
    call: str = "",
    score_held_out: bool = False,
) -> FittedRule:
    """Repair, preprocess, tune, fit the covariances, and choose the rule's members.

    Held-out scores take one more fit to each fold. A rule that is chosen by them always has them;
    another has them only with ``score_held_out``.
    """
    data, outliers, check = check_training_rows(data, recipe.options, workers)
    preprocessing, data = _preprocessed(data, recipe)
    training = make_training_set(data, recipe, priors)
    fits_folds = recipe.needs_held_out or score_held_out
    with workers.progress.step(BEFORE_FOLDS_SHARE if fits_folds else 1.0):
        with workers.progress.step(TUNING_SHARE):
            settings = choose_settings(training, workers)
        fits, covariances = _fit_all_rows(training, settings, workers, call)

    members, held_out, distances = candidates_for(training.recipe), None, None
    why_no_held_out = ""
    if recipe.needs_held_out:
        members, held_out, distances = _cross_validate(training, settings, members, workers)
    elif score_held_out:
        # The rule stands without them, so a fold that cannot be fitted must not lose it.
        # scikit-learn's GraphicalLasso gives up with a FloatingPointError.
        try:
            members, held_out, distances = _cross_validate(training, settings, members, workers)
        except (ValueError, FloatingPointError) as error:
            why_no_held_out = f"The folds could not be fitted: {error}"
    rule = rule_from(fits, priors, members)
    return FittedRule(
        rule,
        preprocessing,
        training,
        covariances,
        held_out,
        distances,
        why_no_held_out,
        outliers,
        check,
    )


def _preprocessed(data: Labelled, recipe: Recipe) -> tuple[Preprocessing | None, Labelled]:
    values = data.table.values
    preprocessing = learn_preprocessing(recipe.preprocess, values, data.weights)
    if preprocessing is not None:
        values = prepared(preprocessing, values)
    elif values.nbytes <= PRIVATE_COPY_BYTES:  # Plots show them after the caller may change them.
        values = values.copy()
    return preprocessing, replace(data, table=replace(data.table, values=values))


def _fit_all_rows(
    training: TrainingSet, settings: Sequence[ChosenSetting | None], workers: Workers, call: str
) -> tuple[list[CovarianceFit], list[Any]]:
    """Each covariance as the rule needs it, and as users get it."""
    fits, results = [], []
    for at, (part, tuned) in enumerate(zip(training.parts, settings, strict=True)):
        with training.working_on(at, workers, "fitting"):
            fit = fit_covariance(part, part.dataset.observations, training.recipe, tuned, workers)
        fits.append(fit)
        if tuned is None:
            results.append(fit.estimator)
        else:
            model = labelled_model(part.dataset, part.options, tuned, fit.estimate, call)
            results.append(CovNestResult(model, part.dataset))
    return fits, results


def _cross_validate(
    training: TrainingSet,
    settings: Sequence[ChosenSetting | None],
    members: list[Member],
    workers: Workers,
) -> tuple[list[Member], ScoredRows, Floats]:
    """The rule's members, perhaps chosen from these, and what it makes of held-out rows.

    Each fold is fitted again at the settings, as tuning keeps only scores, and not the factors.
    """
    splits, recipe, priors = training.cross_validation[0], training.recipe, training.priors
    tasks = [partial(_score_fold, training, settings, members, *split) for split in splits]
    words = "calibrating" if recipe.needs_held_out else "cross-validating"
    by_fold, distances = zip(*workers.run_all(tasks, words), strict=True)
    log_likelihoods = np.concatenate(by_fold, axis=1)
    rows = np.concatenate([test for _, test in splits])
    codes, weights = training.data.codes[rows], training.weights_under_priors(rows)
    if recipe.needs_held_out:
        chosen = choose_members(log_likelihoods, codes, weights, priors, recipe)
        members = [members[at]._replace(weight=weight) for at, weight in chosen.items()]
        log_likelihoods = log_likelihoods[list(chosen)]
    weighted = np.tensordot([member.weight for member in members], log_likelihoods, 1)
    with np.errstate(divide="ignore"):
        scored = ScoredRows(weighted + np.log(priors), codes, weights)
    return members, scored, np.sort(np.concatenate(distances))


def _score_fold(
    training: TrainingSet,
    settings: Sequence[ChosenSetting | None],
    members: Sequence[Member],
    train_rows: Ints,
    test_rows: Ints,
) -> tuple[Floats, Floats]:
    """Log-likelihoods by member, held-out row and class; and the distances for screening."""
    fits = []
    with Workers(1) as workers:  # The folds already run side by side.
        for part, tuned in zip(training.parts, settings, strict=True):
            rows = part.dataset.observations.take(part.own_positions(train_rows))
            fits.append(fit_covariance(part, rows, training.recipe, tuned, workers, quick=True))
    rule = rule_from(fits, training.priors, members)
    values = np.asarray(training.data.table.values[test_rows], float)
    distances = held_out_distances(rule, values)
    if len(members) > 1 and np.isnan(values).any():
        # Each pattern of missing values would need a factorisation for every member. So they are
        # imputed once, about a centre that does not depend on the row's class.
        centre = training.priors @ rule.means
        filled = [factor.condition(values - centre).filled for factor in rule.factors]
        values = centre + np.mean(filled, axis=0)
    return np.array([rule.log_likelihoods(member, values) for member in members]), distances
