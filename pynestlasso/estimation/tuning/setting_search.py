"""The search for a setting: the penalty's parameters, and smoothing if asked."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.options import Options, Point, Setting
from ...core.smoothing import MAX_TUNED_WIDTH, Smoothing, pooled_variances
from ...penalties.grids import Axis
from ...rows.solutions import Solutions
from ...support.arrays import Floats
from .lattice import search_lattice
from .record import CVResult, Trial, choose, mean_and_error, record_trials
from .tuner import Criterion, Tuner

AMOUNTS = Axis((0.03, 0.1, 0.3, 0.6, 1.0), (2, 4), 1)
WIDTHS = Axis((1.0, 2.0, 4.0, 8.0, float(MAX_TUNED_WIDTH)), (2,), 1)
POOLING = (0.0, 0.5, 1.0)
UNBLENDED = Smoothing(0.0, 4.0)
STAND_IN_PRICES = (2.0, 4.0, 8.0, 16.0)
EM_ROUNDS = 3


def _with_variances(solutions: Solutions, smoothings: Sequence[Smoothing]) -> Solutions:
    """Pool and inflate each point's variances."""
    variance = np.empty_like(solutions.variance)
    for pooling in {smoothing._replace(inflation=1.0) for smoothing in smoothings}:
        points = [i for i, s in enumerate(smoothings) if s._replace(inflation=1.0) == pooling]
        variance[:, points] = pooled_variances(solutions.variance[:, points], pooling)
    variance *= np.array([smoothing.inflation for smoothing in smoothings])[:, None]
    return replace(solutions, variance=variance)


def _best_variances(
    solved: Sequence[Solutions], blend: Smoothing, weights: Floats
) -> list[Smoothing]:
    """For each point, the pooling and inflation that fit the held-out residuals best.

    Given the pooling, the best inflation is their mean ratio to the variances.
    """
    share, scores, inflations = weights / weights.sum(), [], []
    for amount in POOLING:
        log_variance, ratio = np.zeros((2, solved[0].terms.shape[1]))
        for solutions in solved:
            pooled = pooled_variances(solutions.variance, blend._replace(variance=amount))
            log_variance += share @ np.log(pooled).mean(axis=2) / len(solved)
            ratio += share @ (solutions.held_out / pooled).mean(axis=2) / len(solved)
        inflation = np.clip(np.round(ratio, 2), 1.0, 4.0)
        inflations.append(inflation)
        scores.append(log_variance + np.log(inflation) + ratio / inflation)
    return [
        blend._replace(variance=POOLING[best], inflation=float(inflations[best][i]))
        for i, best in enumerate(np.argmin(scores, axis=0))
    ]


class _Search:
    def __init__(self, tuners: Sequence[Tuner], criterion: Criterion, options: Options) -> None:
        self.tuners, self.criterion, self.options = tuners, criterion, options
        self.trials: list[Trial] = []

    def run(self) -> None:
        if self.options.smooth != "auto":
            self._scan(self.options.smooth)
            return
        self._scan(UNBLENDED)
        blend = self._promising_blend()
        if blend is not None:
            self._scan(blend)

    def best(self) -> int:
        return choose(self.trials, self.criterion.weights, self.options.rule)

    def _tolerance(self) -> float:
        best = choose(self.trials, self.criterion.weights, "min")
        return self.criterion.tolerance(self.trials[best].terms)

    def _score(
        self, points: Sequence[Point], solved: Sequence[Solutions], smoothing: Smoothing | None
    ) -> list[Trial]:
        smoothings: Sequence[Smoothing | None] = [None] * len(points)
        if smoothing is not None:
            smoothings = chosen = (
                _best_variances(solved, smoothing, self.criterion.weights)
                if self.options.smooth == "auto"
                else [smoothing] * len(points)
            )
            solved = [_with_variances(solutions, chosen) for solutions in solved]
        scores = self.criterion(solved)
        terms = np.sum([solutions.terms.mean(axis=0) for solutions in solved], axis=0)
        return [
            Trial(Setting(point, smoothings[i]), scores[:, i], float(terms[i]))
            for i, point in enumerate(points)
        ]

    def _means(self, trials: Sequence[Trial]) -> list[float]:
        scores = np.array([trial.fold_scores for trial in trials])
        means = mean_and_error(scores, self.criterion.weights)[0]
        return np.where(np.isnan(means), np.inf, means).tolist()

    def _scan(self, smoothing: Smoothing | None) -> None:
        """Search the penalty's parameters under one blend."""
        options, keep, start = self.options, self.criterion.needs_factors, len(self.trials)
        given = options.grid if options.fixed is None else [options.fixed]

        def evaluate(points: Sequence[Point]) -> list[float]:
            quick = given is None
            solved = [tuner.solver.solve(points, smoothing, keep, quick) for tuner in self.tuners]
            trials = guide = self._score(points, solved, smoothing)
            if options.smooth == "auto":
                # Inflation can excuse any overfitting, so plain variances steer the search.
                guide = self._score(points, solved, None)
                trials = guide + trials if smoothing is UNBLENDED else trials
            self.trials += trials
            return self._means(guide)

        def simplest() -> Point:
            trials = self.trials[start:]
            return trials[choose(trials, self.criterion.weights, "1se")].setting.point

        if given is not None:
            evaluate(given)
        else:
            smallest = min(self.tuners, key=lambda tuner: tuner.solver.moments.nobs.min())
            axes = smallest.solver.axes(self.criterion.wide)
            also_around = simplest if options.rule == "1se" else None
            search_lattice(axes, evaluate, self._tolerance, also_around)

    def _promising_blend(self) -> Smoothing | None:
        """The best amount and width for a cheap stand-in, or None if it does better without."""
        found: dict[Smoothing, float] = {}

        def evaluate(pairs: Sequence[Point]) -> list[float]:
            keep, points = self.criterion.needs_factors, [(price,) for price in STAND_IN_PRICES]
            for blend in (Smoothing(*pair) for pair in pairs):
                solved = [
                    t.solver.solve_stand_in(STAND_IN_PRICES, blend, keep) for t in self.tuners
                ]
                found[blend] = min(self._means(self._score(points, solved, blend)))
            return [found[Smoothing(*pair)] for pair in pairs]

        evaluate([UNBLENDED])
        search_lattice([AMOUNTS, WIDTHS], evaluate, self._tolerance)
        best = min(found, key=found.__getitem__)
        return best if best.amount > 0 else None


def tune(
    tuners: Sequence[Tuner], criterion: Criterion, options: Options, method: str
) -> tuple[Setting, CVResult]:
    """Choose one setting for all ``tuners`` together."""
    if options.rule == "1se" and len(criterion.weights) < 2:
        raise ValueError(
            'rule="1se" needs at least two splits for a standard error. Use more, or rule="min".'
        )
    setting = None
    for _ in range(EM_ROUNDS if any(tuner.iterative for tuner in tuners) else 1):
        for tuner in tuners:
            if setting is not None and tuner.iterative:
                tuner.refresh(setting)
        search = _Search(tuners, criterion, options)
        search.run()
        best = search.best()
        previous, setting = setting, search.trials[best].setting
        # The grids move a little with the E step, so nearly the same point is the same choice.
        if previous is not None and np.allclose(previous.point, setting.point, rtol=0.5):
            break
    assert setting is not None
    parameters = tuners[0].solver.penalty.parameters
    words = {"rule": options.rule, "method": method, "measure": criterion.measure}
    return setting, record_trials(search.trials, best, parameters, criterion.weights, **words)
