"""Solving one penalty at given points in every fold, and scoring the fits on held-out data."""

from collections.abc import Sequence

import numpy as np

from ...core.options import Options, Point, Setting
from ...core.smoothing import Smoothing
from ...penalties.table import PENALTIES
from ...rows.solutions import Solutions
from ...support.arrays import Bools
from .record import ScoredSetting, choose, mean_scores
from .tuner import Criterion, Tuner
from .variance_choice import best_variances, with_variances

# The progress bar cannot know how many settings are still to come, so it always assumes this many.
# Smoothing, a low-rank part and rule="1se" make a search longer.
SETTINGS_AHEAD_IF_PLAIN, SETTINGS_AHEAD = 14, 56


class PenaltyScorer:
    """One penalty on the folds. It remembers nothing of what it has scored.

    ``given`` holds the user's points. If there are none, ``axes`` is the grid to search.
    """

    def __init__(
        self, name: str, tuners: Sequence[Tuner], criterion: Criterion, options: Options
    ) -> None:
        self.name, self.penalty = name, PENALTIES[name]
        self.tuners, self.criterion, self.options = tuners, criterion, options
        self.given = options.grid if options.fixed is None else [options.fixed]
        # A grid that is safe for the smallest class is safe for all.
        smallest = min(tuners, key=lambda tuner: tuner.solver.moments.nobs.min())
        self.axes = [] if self.given else smallest.solver.axes(name, criterion.wide)

    def solve(
        self,
        points: Sequence[Point],
        blend: Smoothing | None,
        keep: bool,
        cells: Bools | None = None,
        is_first: bool = False,
    ) -> list[Solutions]:
        """The fits of each tuner. ``keep`` and ``cells`` are as in `SolveRequest`."""
        quick = not self.given
        progress, solved = self.tuners[0].workers.progress, []
        with progress.step(self._share_of_progress(len(points), is_first)):
            for done, tuner in enumerate(self.tuners):
                with progress.step(1 / (len(self.tuners) - done), solves=True):
                    fits = tuner.solver.solve(self.name, points, blend, keep, quick, cells=cells)
                solved.append(fits)
        return solved

    def with_smoothed_variances(
        self, solved: Sequence[Solutions], blend: Smoothing | None
    ) -> tuple[Sequence[Smoothing | None], Sequence[Solutions]]:
        """Each point's full smoothing, and the fits with its pooled and inflated variances."""
        count = solved[0].terms.shape[1]
        if blend is None:
            return [None] * count, solved
        scales = [tuner.solver.moments.scale for tuner in self.tuners]
        if self.options.smooth == "auto":
            smoothings = best_variances(solved, scales, blend, self.criterion.weights)
        else:
            smoothings = [blend] * count
        pairs = zip(solved, scales, strict=True)
        return smoothings, [with_variances(fits, smoothings, scale) for fits, scale in pairs]

    def score(
        self, points: Sequence[Point], solved: Sequence[Solutions], blend: Smoothing | None
    ) -> list[ScoredSetting]:
        smoothings, solved = self.with_smoothed_variances(solved, blend)
        scores = self.criterion(solved)
        terms = np.sum([fits.terms.mean(axis=0) for fits in solved], axis=0)
        settings = [
            Setting(point, smoothings[i], None, self.name) for i, point in enumerate(points)
        ]
        return [ScoredSetting(x, scores[:, i], float(terms[i])) for i, x in enumerate(settings)]

    def means(self, scored: Sequence[ScoredSetting]) -> list[float]:
        return mean_scores(scored, self.criterion.weights)[0].tolist()

    def mean(self, scored: ScoredSetting) -> float:
        return self.means([scored])[0]

    def best(self, scored: Sequence[ScoredSetting], rule: str = "min") -> ScoredSetting:
        return scored[choose(scored, self.criterion.weights, rule)]

    def _share_of_progress(self, count: int, is_first: bool) -> float:
        """The share of the remaining work that a batch of ``count`` points is taken to be."""
        if self.given:
            return 1.0
        # A search starts from strong penalties, whose narrow rows are cheap.
        work = 1 if is_first else count
        ahead = SETTINGS_AHEAD_IF_PLAIN if self.options.scans_plainly else SETTINGS_AHEAD
        return work / (work + ahead)
