"""Scoring dear settings on a sample of the rows.

Wide rows take long to solve, and a score is a sum over rows and folds. So once the leading setting
has wide rows, it becomes the reference. Each later setting is solved in some cells (a row in a
fold), takes the reference's solution in the others, and has its difference scaled up.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.moments import TILE_ROWS
from ...rows.solutions import Ragged, Solutions
from ...support.arrays import Bools, Floats
from .record import ScoredSetting

WIDE_ROWS = 6  # mean coefficients
# The sample grows with the spread of the cells' differences between two settings. It is taken only
# if it spares most of the work.
FEWEST_CELLS, CELLS_BY_SPREAD, LEAST_SHARE, MOST_SHARE = 96, 600, 1 / 16, 0.4
FEWEST_TILES = 6
RESOLUTION = 2e-3  # for each variable
# Steps of this fraction never fall in with a period of the data.
GOLDEN = (5**0.5 - 1) / 2


def _cell_scores(fits: Solutions) -> Floats:
    return np.log(fits.variance[:, 0]) + fits.held_out[:, 0] / fits.variance[:, 0]


def _merged(own: Ragged, other: Ragged, solved: Bools) -> Ragged:
    k = np.where(solved, own[1], other[1])
    coef, is_own = np.empty(k.sum()), np.repeat(solved, k)
    coef[is_own], coef[~is_own] = own[0], other[0][np.repeat(~solved, other[1])]
    return coef, k


def _spread_evenly(folds: int, p: int, share: float) -> Bools:
    """Of many tiles only some are used, as reading a tile can cost more than its few rows."""
    rows, skip = np.arange(p), max(1, min(p // (FEWEST_TILES * TILE_ROWS), int(0.25 / share)))
    used = rows // TILE_ROWS % skip == skip // 2
    return used & ((GOLDEN * rows + np.arange(folds)[:, None] / folds) % 1 < share / used.mean())


class RowSample:
    def __init__(self) -> None:
        self.cells: Bools | None = None  # by fold and row; None while all are solved
        self._leader: list[tuple[float, ScoredSetting, Solutions]] = []

    def is_taken(self) -> bool:
        return self.cells is not None

    def resolution(self) -> float:
        """Smaller gains than this are not worth following on a sample."""
        return 0.0 if self.cells is None else RESOLUTION * self.cells.shape[1]

    def observe(
        self, fits: Solutions, trials: Sequence[ScoredSetting], means: Sequence[float]
    ) -> None:
        """Learn from settings that were solved in full whether to sample from now on."""
        folds, _, p = fits.variance.shape
        if MOST_SHARE * folds * p < FEWEST_CELLS:
            return
        known = [(score, trials[i], fits, i) for i, score in enumerate(means)]
        ranked = sorted([*((*x, 0) for x in self._leader), *known], key=lambda x: round(x[0], 9))
        score, best, source, at = ranked[0]
        self._leader = [(score, best, reference := source.at(at))]
        sparser = next((x for x in ranked if x[1].terms < 0.8 * best.terms), None)
        if best.terms < WIDE_ROWS * p or sparser is None:
            return
        spread = np.std(_cell_scores(sparser[2].at(sparser[3])) - _cell_scores(reference))
        share = max(max(FEWEST_CELLS, CELLS_BY_SPREAD * spread) / (folds * p), LEAST_SHARE)
        if share <= MOST_SHARE:
            self.cells = _spread_evenly(folds, p, share)

    def completed(self, fits: Solutions) -> Solutions:
        """With the reference in the cells that were left out."""
        assert self.cells is not None
        reference, solved = self._leader[0][2], self.cells[:, None]
        return replace(
            fits,
            variance=np.where(solved, fits.variance, reference.variance),
            held_out=np.where(solved, fits.held_out, reference.held_out),
            coef=[
                [_merged(ragged, reference.coef[f][0], self.cells[f]) for ragged in fold]
                for f, fold in enumerate(fits.coef)
            ],
        )

    def scaled_up(self, trial: ScoredSetting) -> ScoredSetting:
        assert self.cells is not None
        base, scale = self._leader[0][1].fold_scores, 1 / self.cells.mean()
        scores = base + scale * (trial.fold_scores - base)
        return ScoredSetting(trial.setting, scores, float(scale * trial.terms))

    def words(self) -> str:
        """For the description of the tuning."""
        return (
            "" if self.cells is None else f", wide fits on {self.cells.mean():.0%} of the variables"
        )
