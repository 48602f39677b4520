"""The search within one penalty: its parameters, and smoothing and a low-rank part if asked."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...core.moments import NARROW_BAND
from ...core.options import Options, Point, Setting
from ...core.smoothing import MAX_TUNED_WIDTH, Smoothing
from ...penalties.grids import Axis
from ...penalties.table import PENALTIES
from ...rows.solutions import Solutions
from ...support.arrays import Floats
from .lattice import search_lattice, walk_up
from .low_rank_scores import LowRankScorer
from .record import ScoredSetting, choose, mean_and_error
from .row_sample import RowSample
from .tuner import Criterion, Tuner
from .variance_choice import best_variances, with_variances

AMOUNTS = Axis((0.03, 0.1, 0.3, 0.6, 1.0), (2, 4), 1)
WIDTHS = Axis((1.0, 2.0, 4.0, 8.0, float(MAX_TUNED_WIDTH)), (2,), 1)
UNBLENDED = Smoothing(0.0, 4.0)
STAND_IN_PRICES = (2.0, 4.0, 8.0, 16.0)
SETTINGS_AHEAD = 14
# Values of all folds' coefficients that may be held at once.
_COEFFICIENTS_AT_ONCE = 1 << 23


class PenaltySearch:
    """``trials`` are without a low-rank part, and ``whole_trials`` with the best one."""

    def __init__(
        self,
        name: str,
        tuners: Sequence[Tuner],
        criterion: Criterion,
        options: Options,
        scorer: LowRankScorer | None,
        earlier: Point | None = None,
    ) -> None:
        self.name, self.penalty = name, PENALTIES[name]
        self.tuners, self.criterion, self.options, self.scorer = tuners, criterion, options, scorer
        self.trials: list[ScoredSetting] = []
        self.whole_trials: dict[tuple[Point, Smoothing | None], ScoredSetting] = {}
        self.leaders: dict[
            Smoothing | None, ScoredSetting
        ] = {}  # the best trial under each blend scanned
        self._unchecked: dict[Any, tuple[Smoothing | None, Solutions, Floats]] = {}
        self._given = options.grid if options.fixed is None else [options.fixed]
        smallest = min(tuners, key=lambda tuner: tuner.solver.moments.nobs.min())
        self._axes = [] if self._given else smallest.solver.axes(name, criterion.wide)
        self._earlier, self.sample = earlier, RowSample()
        self._may_sample = criterion.adds_up and self.penalty.is_nested and options.scans_plainly

    def mean(self, trial: ScoredSetting) -> float:
        return self._means([trial])[0]

    def scan_first(self) -> None:
        self._scan(UNBLENDED if self.options.smooth == "auto" else self.options.smooth, self._axes)

    def scan_blends(self) -> None:
        if self.options.smooth != "auto":
            return
        if self.penalty.corrects_variances:
            self._scan_centres()
        elif (blend := self._promising_blend()) is not None:
            self._scan(blend, self._axes)

    def add_low_rank(self, blend: Smoothing | None, refine: bool) -> float:
        """Score a blend's best point with a low-rank part. That favours stronger penalties, so
        with ``refine`` the search goes on from there. Returns the lowest score."""
        start, found = self.leaders[blend].setting.point, []

        def evaluate(points: Sequence[Point]) -> list[float]:
            new = [point for point in points if (point, blend) not in self.whole_trials]
            moments = self.tuners[0].solver.moments
            step = max(1, _COEFFICIENTS_AT_ONCE // (NARROW_BAND * moments.variance.size))
            for at in range(0, len(new), step):
                self._score_whole(new[at : at + step], blend, checked=False)
            found.extend(self._means([self.whole_trials[point, blend] for point in points]))
            return found[-len(points) :]

        evaluate(self._given if refine and self._given else [start])
        if refine and not self._given:
            walk_up(self._axes, start, evaluate, self._tolerance)
        return min(found)

    def check_variances(self, key: tuple[Point, Smoothing | None]) -> None:
        if key in self._unchecked:
            self._choose_part(key, *self._unchecked[key], checked=True)
        else:
            self._score_whole([key[0]], key[1], checked=True)

    def _score_whole(self, points: Sequence[Point], blend: Smoothing | None, checked: bool) -> None:
        assert self.scorer is not None
        smoothings, (fits,) = self._adjusted(self._solve(points, blend, keep=True), blend)
        for i, point in enumerate(points):
            own = fits.at(i)
            self._choose_part((point, blend), smoothings[i], own, self.scorer.scores(own), checked)

    def _choose_part(
        self,
        key: tuple[Point, Smoothing | None],
        smoothing: Smoothing | None,
        fits: Solutions,
        scores: Floats,
        checked: bool,
    ) -> None:
        assert self.scorer is not None
        part, fold_scores = self.scorer.choose(fits, scores, self._tolerance(), checked)
        terms = float(fits.terms.mean()) + (part.components**2 / 2 if part else 0.0)
        self.whole_trials[key] = ScoredSetting(
            Setting(key[0], smoothing, part, self.name), fold_scores, terms
        )
        if fits.variance.size * NARROW_BAND < _COEFFICIENTS_AT_ONCE // 16:
            self._unchecked[key] = smoothing, fits, scores

    def _tolerance(self) -> float:
        best = choose(self.trials, self.criterion.weights, "min")
        least = self.criterion.tolerance(self.trials[best].terms) * self.penalty.space.coarseness
        return max(least, self.sample.resolution())

    def _solve(
        self, points: Sequence[Point], blend: Smoothing | None, keep: bool
    ) -> list[Solutions]:
        solved, cells, quick = [], self.sample.cells, not self._given
        progress = self.tuners[0].workers.progress
        # The number of settings still to come is not known. Those of the first batch are cheap.
        work = len(points) if self.trials else 1
        ahead = SETTINGS_AHEAD * (1 if self.options.scans_plainly else 4) * quick
        with progress.step(work / (work + ahead)):
            for left, tuner in zip(range(len(self.tuners), 0, -1), self.tuners, strict=True):
                with progress.step(1 / left, solves=True):
                    solved.append(
                        tuner.solver.solve(self.name, points, blend, keep, quick, cells=cells)
                    )
        return solved

    def _adjusted(
        self, solved: Sequence[Solutions], blend: Smoothing | None
    ) -> tuple[Sequence[Smoothing | None], Sequence[Solutions]]:
        """Each point's smoothing, and the fits with its pooled and inflated variances."""
        count = solved[0].terms.shape[1]
        if blend is None:
            return [None] * count, solved
        smoothings = [blend] * count
        if self.options.smooth == "auto":
            smoothings = best_variances(solved, blend, self.criterion.weights)
        return smoothings, [with_variances(fits, smoothings) for fits in solved]

    def _score(
        self, points: Sequence[Point], solved: Sequence[Solutions], blend: Smoothing | None
    ) -> list[ScoredSetting]:
        smoothings, solved = self._adjusted(solved, blend)
        scores = self.criterion(solved)
        terms = np.sum([fits.terms.mean(axis=0) for fits in solved], axis=0)
        return [
            ScoredSetting(
                Setting(point, smoothings[i], None, self.name), scores[:, i], float(terms[i])
            )
            for i, point in enumerate(points)
        ]

    def _means(self, trials: Sequence[ScoredSetting]) -> list[float]:
        scores = np.array([trial.fold_scores for trial in trials])
        means = mean_and_error(scores, self.criterion.weights)[0]
        return np.where(np.isnan(means), np.inf, means).tolist()

    def _evaluate(self, blend: Smoothing | None, points: Sequence[Point]) -> list[float]:
        solved = self._solve(points, blend, self.criterion.needs_factors)
        if self.sample.is_taken():
            mixed = self._score(points, [self.sample.completed(solved[0])], blend)
            trials = guide = list(map(self.sample.scaled_up, mixed))
        else:
            trials = guide = self._score(points, solved, blend)
            if self._may_sample:
                self.sample.observe(solved[0], trials, self._means(trials))
        rivals = [*trials, *filter(None, [self.leaders.get(blend)])]
        self.leaders[blend] = rivals[choose(rivals, self.criterion.weights, "min")]
        if self.options.smooth == "auto" and not self.penalty.corrects_variances:
            # Inflation can excuse any overfitting, so plain variances steer the search.
            guide = self._score(points, solved, None)
            trials = guide + trials if blend is UNBLENDED else trials
        self.trials += trials
        return self._means(guide)

    def _scan(self, blend: Smoothing | None, axes: Sequence[Axis]) -> None:
        """Search the penalty's parameters under one blend."""
        start = len(self.trials)

        def simplest() -> Point:
            trials = self.trials[start:]
            return trials[choose(trials, self.criterion.weights, "1se")].setting.point

        if self._given:
            self._evaluate(blend, self._given)
        else:
            also_around = simplest if self.options.rule == "1se" else None
            earlier = None if self.trials else self._earlier
            evaluate = partial(self._evaluate, blend)
            search_lattice(
                axes, evaluate, self._tolerance, also_around, earlier, self.sample.is_taken
            )

    def _scan_centres(self) -> None:
        """A row that is shrunk toward its neighbours wants a stronger penalty than toward zero."""
        point, blend = (
            self.leaders[UNBLENDED].setting.point,
            Smoothing(1.0, WIDTHS.values[WIDTHS.first[0]]),
        )
        self._scan(blend, _starting_at(self._axes, point, onward=(1, 3)))
        point, tried = (
            self.leaders[blend].setting.point,
            {blend.width: self.mean(self.leaders[blend])},
        )

        def evaluate(widths: Sequence[Point]) -> list[float]:
            for (width,) in widths:
                if width not in tried:
                    tried[width] = self._evaluate(Smoothing(1.0, width), [point])[0]
            return [tried[width] for (width,) in widths]

        search_lattice([WIDTHS], evaluate, self._tolerance)
        for width in sorted(tried, key=tried.__getitem__)[1:]:
            del self.leaders[Smoothing(1.0, width)]

    def _promising_blend(self) -> Smoothing | None:
        """The best amount and width for a cheap stand-in, or None if it does better without."""
        found: dict[Smoothing, float] = {}

        def evaluate(pairs: Sequence[Point]) -> list[float]:
            keep, points = self.criterion.needs_factors, [(price,) for price in STAND_IN_PRICES]
            for blend in (Smoothing(*pair) for pair in pairs):
                solved = [
                    x.solver.solve_stand_in(STAND_IN_PRICES, blend, keep) for x in self.tuners
                ]
                found[blend] = min(self._means(self._score(points, solved, blend)))
            return [found[Smoothing(*pair)] for pair in pairs]

        evaluate([UNBLENDED])
        search_lattice([AMOUNTS, WIDTHS], evaluate, self._tolerance)
        best = min(found, key=found.__getitem__)
        return best if best.amount > 0 else None


def _starting_at(axes: Sequence[Axis], point: Point, onward: Sequence[int] = (0,)) -> list[Axis]:
    """The same axes, to be searched from a point, or from some steps further along the first."""
    moved = []
    for i, (axis, value) in enumerate(zip(axes, point, strict=False)):
        at = [
            min(axis.values.index(value) + x, len(axis.values) - 1)
            for x in (onward if i == 0 else (0,))
        ]
        moved.append(axis._replace(first=at, stride=min(axis.stride, 2), fill=False))
    return moved
