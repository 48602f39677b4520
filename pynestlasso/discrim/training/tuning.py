"""Choosing each covariance's setting: by held-out likelihood, or by a smoothed error rate."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from ...core.moments import Moments
from ...core.options import Options
from ...core.tiles import Folds
from ...estimation.fitting import with_steps
from ...estimation.steps import choose_setting
from ...estimation.tuning.folds import Split, Splitting, TuningFolds, folds_from_splits
from ...estimation.tuning.record import choose
from ...estimation.tuning.setting_search import ChosenSetting, tune
from ...estimation.tuning.stretches import by_dependence, on_columns, samples_for_blend, scaled_up
from ...estimation.tuning.tuner import Tuner
from ...rows.solutions import Solutions
from ...support.arrays import Floats
from ...support.parallel import Workers
from ..rules.bayes_rule import BayesRule, margins
from .training_set import CovarianceData, TrainingSet

# Scott's factor, and the interquartile range of the standard normal distribution.
SCOTT_FACTOR, NORMAL_IQR = 1.06, 1.349
# Equal margins have no spread. At this width the kernel is a step, and nothing is divided by zero.
NARROWEST_KERNEL = 1e-100


def soft_errors(leads: Floats) -> Floats:
    """``Phi(-m / h)`` for each margin m: its error, with the step at zero smoothed.

    A count of errors ties often, and jumps with every borderline case. The width is ``h = 1.06
    min(sd, IQR / 1.349) n^(-1/5)``, after Scott (1992), "Multivariate Density Estimation".
    It grows with the margins, so a rule gains nothing by being more confident.
    Tuning by this criterion is the package's own.
    """
    finite = leads[np.isfinite(leads)]
    if len(finite) < 2:
        return np.asarray(leads < 0, float)
    upper, lower = np.percentile(finite, [75, 25])
    spread = min(finite.std(), (upper - lower) / NORMAL_IQR)
    width = max(SCOTT_FACTOR * spread * len(finite) ** -0.2, NARROWEST_KERNEL)
    return np.asarray(ndtr(-leads / width))


class ErrorRate:
    """The `Criterion` that is each fold's weighted mean of `soft_errors`.

    It takes a tuner for each part of the training set, as a rule needs all their covariances.
    """

    scoring = "error"
    needs_factors = True
    wide = True
    adds_up = False

    def __init__(self, training: TrainingSet, tuners: Sequence[Tuner]) -> None:
        self._training, self._tuners = training, tuners
        tests = [test for _, test in training.cross_validation[0]]
        self._values = [training.data.table.values[test] for test in tests]
        self._codes = [training.data.codes[test] for test in tests]
        self._fold_ends = np.cumsum([len(test) for test in tests])[:-1]
        row_weights = training.weights_under_priors(np.concatenate(tests))
        self._row_weights = np.split(row_weights, self._fold_ends)
        self.weights: Floats = np.array([fold.sum() for fold in self._row_weights])

    def tolerance(self, terms: float) -> float:
        """Half an observation."""
        return 0.5 / sum(map(len, self._codes))

    def __call__(self, solved: Sequence[Solutions]) -> Floats:
        folds, points = solved[0].terms.shape
        totals = np.empty((folds, points))
        for point in range(points):
            # All folds share one width of the kernel, as one fold has few margins to set it.
            leads = np.concatenate([self._margins(solved, fold, point) for fold in range(folds)])
            for fold, errors in enumerate(np.split(soft_errors(leads), self._fold_ends)):
                totals[fold, point] = errors @ self._row_weights[fold]
        # A fold has no weight if all its classes have a prior of zero.
        return totals / np.where(self.weights > 0, self.weights, 1.0)[:, None]

    def _margins(self, solved: Sequence[Solutions], fold: int, point: int) -> Floats:
        means, factors = [], []
        for part, tuner, solutions in zip(self._training.parts, self._tuners, solved, strict=True):
            varying_means = part.dataset.basis @ tuner.solver.moments.coefficients[fold]
            means.append(part.constant.put_in_means(varying_means))
            factors.append(part.constant.put_in_factor(solutions.factor(fold, point)))
        t_dfs = [tuner.t_df(fold) for tuner in self._tuners]
        rule = BayesRule(np.vstack(means), factors, t_dfs, self._training.priors)
        return margins(_tuning_scores(rule, self._values[fold]), self._codes[fold])


def _tuning_scores(rule: BayesRule, values: Floats) -> Floats:
    """``rule.scores``, but with the linear form in whitened coordinates.

    The two differ by rounding alone. A fit's record of tuning is saved, and holds this rounding.
    """
    if not rule.is_linear_in(values):
        return rule.scores(values)
    whiten = rule.factors[0].whiten
    means = whiten(rule.means - rule.centre)
    offsets = rule.log_priors - 0.5 * np.square(means).sum(axis=1)
    return whiten(values - rule.centre) @ means.T + offsets


def _folds_of(part: CovarianceData, splits: list[Split], splitting: Splitting) -> TuningFolds:
    own_splits = [
        (part.own_positions(train), part.own_positions(test))
        for train, test in splits
        if part.is_own[test].any()
    ]
    if not own_splits:
        raise ValueError("cv holds none of it out, so it cannot be tuned. Use stratified folds.")
    rows = part.constant.left_out_of(part.dataset.observations)
    return TuningFolds(folds_from_splits(rows, own_splits), splitting)


def _tune_for_errors(training: TrainingSet, workers: Workers) -> ChosenSetting:
    """One setting for all classes, since an error depends on all their covariances at once."""
    splits, splitting = training.cross_validation
    options, tuners = training.recipe.options, []
    for at, part in enumerate(training.parts):
        with training.working_on(at, workers):
            folds = _folds_of(part, splits, splitting).folds
            if len(folds.train) < len(splits):
                raise ValueError("a fold holds none of it out. Use fewer folds.")
            tuners.append(Tuner(folds, options, workers))
    with workers.progress.step(0.9, "tuning"):
        return tune(tuners, ErrorRate(training, tuners), options, splitting)


def settings_without_fold(
    training: TrainingSet, settings: Sequence[ChosenSetting | None]
) -> dict[int, list[ChosenSetting]]:
    """By fold, what the other folds' errors choose, where that differs from the final setting.

    The likelihood of residuals does not reward telling the classes apart, so it needs none of this.
    """
    tuned, found = settings[0], {}
    if training.recipe.scoring != "error" or tuned is None or tuned.record is None:
        return {}
    weights = tuned.record.fold_weights.to_numpy()
    for fold in range(len(weights)):
        of_others = np.where(np.arange(len(weights)) == fold, 0.0, weights)
        if of_others.any():
            setting = tuned.tried[choose(tuned.tried, of_others, tuned.record.rule)].setting
            if setting != tuned.setting:
                found[fold] = [ChosenSetting(setting) for _ in settings]
    return found


def _tune_on_stretches(
    options: Options, tuning: TuningFolds, workers: Workers, is_brief: bool
) -> ChosenSetting:
    """For `rda` on thousands of columns, where a full search would take most of the time.

    J2 is left out, as it can make the whole fit several times slower, and saved no errors.
    """
    options = replace(options, penalty="lag-ridge")
    first = with_steps(tuning.folds.training_set(0), options)
    moments = Moments(Folds.whole(first), workers)
    columns = by_dependence(moments)
    # Collinear columns limit the lags of all rows, so the stretches must not miss them.
    narrow = on_columns(tuning, columns, moments.noise > 0)
    return scaled_up(choose_setting(options, narrow, workers, is_brief), first.p / len(columns))


def choose_settings(training: TrainingSet, workers: Workers) -> Sequence[ChosenSetting | None]:
    """One for each part. A scikit-learn estimator tunes itself, and gets None."""
    recipe, options = training.recipe, training.recipe.options
    if recipe.estimator is not None:
        return [None for _ in training.parts]
    if recipe.scoring == "error":
        # A blend's errors depend on weights that are not known yet, so its pooled rule decides.
        deciding = replace(training, parts=training.parts[:1]) if recipe.blends else training
        shared = _tune_for_errors(deciding, workers)
        return [shared for _ in training.parts]
    # Whoever gives cv or rule gets a record of the folds, even for a fixed setting.
    if not options.needs_tuning and recipe.cv is None and options.rule == "min":
        return [choose_setting(part.options, None, workers) for part in training.parts]
    splits, splitting = training.cross_validation
    settings: list[ChosenSetting] = []
    may_sample = recipe.blends and recipe.tunes_briefly
    for at, part in enumerate(training.parts):
        own = part.options
        if recipe.blends and settings and (winner := settings[0].setting.penalty):
            # All rows together tell the penalties apart better than one class can, and only once.
            own = replace(own, penalty=winner)
        with training.working_on(at, workers):
            folds = None if part.constant.marked.all() else _folds_of(part, splits, splitting)
            if folds and may_sample and samples_for_blend(folds, own):
                chosen = _tune_on_stretches(own, folds, workers, part.tunes_briefly)
            else:
                chosen = choose_setting(own, folds, workers, part.tunes_briefly)
        settings.append(chosen)
    return settings
