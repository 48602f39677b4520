"""From labelled rows to a rule, and to its scores on rows that it was not fitted to."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...estimation.outliers.record import Outliers
from ...estimation.steps import labelled_model
from ...estimation.tuning.setting_search import ChosenSetting
from ...inputs.dataset import PRIVATE_COPY_BYTES
from ...inputs.frames.layout import Layout, Table
from ...results.single import CovNestResult
from ...support.arrays import Floats
from ...support.parallel import Workers
from ..data.labelled import Labelled
from ..data.outliers import NewRowCheck, check_training_rows
from ..preprocessing.automatic import Candidates
from ..preprocessing.steps import Preprocessing, StepName, learn_preprocessing, prepared
from ..rules.bayes_rule import BayesRule
from ..rules.blend import Blend
from .candidates import candidates_for, rules_from
from .covariances import CovarianceFit, fit_covariance
from .held_out import HeldOut, choose_on_folds, with_folds_from
from .recipe import Recipe
from .training_set import TrainingSet, make_training_set
from .tuning import choose_settings

# Rough shares of the progress bar: for what comes before any fits to the folds, and of that for
# tuning.
BEFORE_FOLDS_SHARE, TUNING_SHARE = 0.6, 0.8


class FittedRule(NamedTuple):
    """A rule, and what came of making it."""

    rule: BayesRule  # in a blend, the pooled one
    blend: Blend | None
    preprocessing: Preprocessing | None
    training: TrainingSet
    covariances: list[Any]  # each part's CovNestResult, or fitted scikit-learn estimator
    held_out: HeldOut | None
    why_no_held_out: str
    measured: Layout
    measured_means: Floats | None  # of the classes, before any preprocessing
    outliers: Outliers | None = None
    new_row_check: NewRowCheck | None = None

    def scores(self, table: Table) -> Floats:
        values, check = table.values, self.new_row_check
        if check is not None and check.repairs:
            values = check.checked(values, table.index, self.measured.labels)[0]
        return (self.blend or self.rule).scores(prepared(self.preprocessing, values))

    def training_scores(self, table: Table) -> Floats:
        """The check of new rows keeps whatever is like the cells that training kept."""
        has_repairs = self.outliers is not None and self.outliers.is_repaired.any()
        return (self if has_repairs else self._replace(new_row_check=None)).scores(table)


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
    train_with = partial(_train_with, data, recipe, priors, workers, call, score_held_out)
    if recipe.preprocess is not None:
        return train_with(recipe.preprocess)._replace(outliers=outliers, new_row_check=check)
    candidates = Candidates.of(
        data.table.values, data.layout.labels, data.codes, data.groups, data.weights
    )
    chosen = candidates.choose()
    fitted = train_with(chosen)._replace(outliers=outliers, new_row_check=check)
    if not score_held_out or (held_out := fitted.held_out) is None:
        return fitted
    # The labels that chose the steps must not score them. A fold gets those that the others choose.
    splits = fitted.training.cross_validation[0]
    by_fold = [candidates.choose(rows) for rows, _ in splits]
    for pipeline in dict.fromkeys(x for x in by_fold if x != chosen):
        if (other := train_with(pipeline).held_out) is not None:
            is_its = np.repeat([x == pipeline for x in by_fold], [len(x) for _, x in splits])
            held_out = with_folds_from(held_out, other, is_its)
    return fitted._replace(held_out=held_out, blend=_with_errors(fitted.blend, held_out))


def _with_errors(blend: Blend | None, held_out: HeldOut) -> Blend | None:
    return blend and replace(blend, held_out_errors=held_out.errors)


def _train_with(
    data: Labelled,
    recipe: Recipe,
    priors: Floats,
    workers: Workers,
    call: str,
    score_held_out: bool,
    steps: Sequence[StepName],
) -> FittedRule:
    measured, measured_means = data.layout, _class_means(data) if steps else None
    preprocessing, data = _preprocessed(data, steps)
    training = make_training_set(data, recipe._replace(preprocess=steps), priors)
    fits, covariances, held_out, why_no_held_out = _fit(training, workers, call, score_held_out)
    if held_out is not None and held_out.classes_vary_differently and recipe.tunes_briefly:
        # The classes' own covariances then decide, and smoothing them is worth its time, as in QDA.
        pooled, *own = training.parts
        own = [x._replace(tunes_briefly=False) for x in own]
        training = replace(training, parts=[pooled, *own])
        fits, covariances, held_out, why_no_held_out = _fit(training, workers, call, score_held_out)
    members = candidates_for(training) if held_out is None else held_out.members
    rule, rules = rules_from(training, fits, members, np.arange(len(data.codes)))
    blend = None
    if recipe.blends and held_out is not None:
        blend = Blend(
            rules, held_out.weights, held_out.errors, rule.log_priors, held_out.ratio_floor
        )
    return FittedRule(
        rule,
        blend,
        preprocessing,
        training,
        covariances,
        held_out,
        why_no_held_out,
        measured,
        measured_means,
    )


def _fit(
    training: TrainingSet, workers: Workers, call: str, score_held_out: bool
) -> tuple[list[CovarianceFit], list[Any], HeldOut | None, str]:
    """What `_fit_all_rows` gives, and the held-out scores or why there are none."""
    needs_held_out = training.recipe.needs_held_out
    with workers.progress.step(BEFORE_FOLDS_SHARE if needs_held_out or score_held_out else 1.0):
        with workers.progress.step(TUNING_SHARE):
            settings = choose_settings(training, workers)
        fits, covariances = _fit_all_rows(training, settings, workers, call)

    held_out, why_no_held_out = None, ""
    if needs_held_out:
        held_out = choose_on_folds(training, settings, workers, score_held_out)
    elif score_held_out:
        # The rule stands without them, so a fold that cannot be fitted must not lose it.
        # scikit-learn's GraphicalLasso gives up with a FloatingPointError.
        try:
            held_out = choose_on_folds(training, settings, workers, score_held_out)
        except (ValueError, FloatingPointError) as error:
            why_no_held_out = f"The folds could not be fitted: {error}"
    return fits, covariances, held_out, why_no_held_out


def _class_means(data: Labelled) -> Floats:
    """Weighted, over the values that were observed."""
    values, classes = np.asarray(data.table.values, float), np.arange(len(data.classes))
    weights = (data.codes == classes[:, None]) * data.weights
    with np.errstate(invalid="ignore"):  # A class without values in a column is refused later.
        return weights @ np.nan_to_num(values) / (weights @ ~np.isnan(values))


def _preprocessed(
    data: Labelled, steps: Sequence[StepName]
) -> tuple[Preprocessing | None, Labelled]:
    values, layout = data.table.values, data.layout
    preprocessing, values = learn_preprocessing(steps, values, data.weights, layout.labels)
    if preprocessing is not None:
        layout = replace(layout, labels=preprocessing.labels_after(layout.labels))
    elif values.nbytes <= PRIVATE_COPY_BYTES:  # Plots show them after the caller may change them.
        values = values.copy()
    return preprocessing, replace(data, table=replace(data.table, values=values), layout=layout)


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
            model = replace(model, limit_is_intended=training.recipe.limit_is_intended)
            results.append(CovNestResult(model, part.dataset))
    return fits, results
