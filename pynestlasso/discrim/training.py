"""From labelled rows to a rule, and to its scores on rows that it was not fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..estimation.tuning.setting_search import ChosenSetting
from ..inputs.dataset import PRIVATE_COPY_BYTES, Dataset
from ..support.arrays import Floats, Ints
from ..support.parallel import Workers
from .blended_rule import BlendedRule, Member
from .calibration import candidates_for, choose_members, prior_weights
from .constant_columns import ConstantColumns, find_constant_columns, notes_on_constant
from .covariances import (
    choose_settings,
    class_datasets,
    class_splits,
    fit_all_rows,
    fit_some_rows,
    rule_from,
)
from .labelled import Labelled
from .model import HeldOutScores
from .preprocessing import Preprocessing, learn_preprocessing, prepared
from .recipe import Recipe


@dataclass(frozen=True, eq=False)
class Training:
    """The data as the covariances see it, and their settings."""

    data: Labelled
    recipe: Recipe
    priors: Floats
    datasets: Sequence[Dataset]
    constants: Sequence[ConstantColumns]
    settings: Sequence[ChosenSetting | None]  # None for a scikit-learn estimator

    def out_of_fold(self, members: Sequence[Member], workers: Workers) -> tuple[Floats, Ints]:
        """Log-likelihoods by member, held-out row and class, and those rows' positions."""
        splits = class_splits(self.data, self.recipe)[0]
        parts = workers.run_all(
            [partial(self._one_fold, members, *split) for split in splits], "calibrating"
        )
        return np.concatenate(list(parts), axis=1), np.concatenate([test for _, test in splits])

    def held_out(self, members: Sequence[Member], likelihoods: Floats, rows: Ints) -> HeldOutScores:
        with np.errstate(divide="ignore"):
            scores = np.tensordot([x.weight for x in members], likelihoods, 1) + np.log(self.priors)
        return HeldOutScores(scores, self.data.codes[rows], self.row_weights(rows))

    def row_weights(self, rows: Ints) -> Floats:
        return prior_weights(self.data.codes[rows], self.data.weights[rows], self.priors)

    def _one_fold(self, members: Sequence[Member], train: Ints, test: Ints) -> Floats:
        fits = fit_some_rows(
            self.data.codes, self.datasets, self.constants, self.recipe, self.settings, train
        )
        rule, values = (
            rule_from(fits, self.priors, members),
            np.asarray(self.data.table.values[test], float),
        )
        if len(members) > 1 and np.isnan(values).any():
            # Each pattern of gaps would need a factorisation for every member.
            centre = self.priors @ rule.means
            filled = np.mean(
                [x.condition(values - centre).filled for x in rule.base.factors], axis=0
            )
            values = centre + filled
        return np.array([rule.likelihoods(member, values) for member in members])


class Trained(NamedTuple):
    preprocessing: Preprocessing | None
    rule: BlendedRule
    results: list[Any]  # each covariance's CovNestResult, or scikit-learn estimator
    training: Training
    held_out: HeldOutScores | None  # if choosing the rule took them

    def scores(self, values: Floats) -> Floats:
        return self.rule.scores(prepared(self.preprocessing, values))


def train(data: Labelled, recipe: Recipe, priors: Floats, workers: Workers, call: str) -> Trained:
    preprocessing, values = None, data.table.values
    if recipe.preprocess is not None:
        preprocessing = learn_preprocessing(
            recipe.preprocess, np.asarray(values, float), data.weights
        )
        values = prepared(preprocessing, values)
    elif values.nbytes <= PRIVATE_COPY_BYTES:  # A summary may want held-out scores much later.
        values = values.copy()
    data = replace(data, table=replace(data.table, values=values))
    constants = find_constant_columns(data, recipe.pooled)
    notes = [*data.layout.notes, *notes_on_constant(data, constants)]
    data = replace(data, layout=replace(data.layout, notes=notes))
    if any(constant.marked.all() for constant in constants):
        # Equal rows have no robust covariance, and no setting to share with other classes.
        recipe = recipe._replace(averages=False, scoring="likelihood")
    datasets = class_datasets(data, recipe)
    settings: Sequence[ChosenSetting | None] = [None] * len(datasets)
    with workers.progress.step(0.6 if recipe.adjusts else 1.0):
        if recipe.estimator is None:
            with workers.progress.step(0.8):
                settings = choose_settings(data, datasets, constants, recipe, priors, workers)
        results, fits = fit_all_rows(data, datasets, constants, recipe, settings, workers, call)
    training, held_out = Training(data, recipe, priors, datasets, constants, settings), None
    members = candidates_for(recipe)
    if recipe.adjusts:
        likelihoods, rows = training.out_of_fold(members, workers)
        chosen = choose_members(
            likelihoods, data.codes[rows], training.row_weights(rows), priors, recipe
        )
        members = [members[i]._replace(weight=weight) for i, weight in chosen.items()]
        held_out = training.held_out(members, likelihoods[list(chosen)], rows)
    return Trained(preprocessing, rule_from(fits, priors, members), results, training, held_out)
