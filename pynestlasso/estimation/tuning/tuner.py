"""The folds of one covariance matrix during a search, and their held-out likelihood."""

from collections.abc import Sequence
from functools import partial
from typing import Protocol

import numpy as np

from ...core.corrected_factor import AnyFactor
from ...core.likelihood import log_density
from ...core.observations import Observations
from ...core.options import Options, Setting
from ...core.tiles import Folds
from ...rows.solutions import Solutions
from ...support.arrays import Floats
from ...support.parallel import Workers
from ..fitting import Estimate, expected_data, needs_em, rough_fit
from ..fold_solver import FoldSolver


def _fit_fold(
    train: Observations,
    test: Observations,
    options: Options,
    setting: Setting | None,
    start: Estimate | None,
) -> tuple[Estimate, Observations, Observations]:
    with Workers(1) as workers:
        fit = rough_fit(train, options, workers, setting, start)
    return fit, expected_data(train, fit), expected_data(test, fit)


class Tuner:
    """Holds each fold's moments.

    For heavy tails or gaps these are expected moments under an EM fit to the fold's training
    part, so that trying a setting costs one M step. `refresh` moves that fit to a new setting.
    """

    def __init__(self, folds: Folds, options: Options, workers: Workers) -> None:
        self.folds, self.options, self.workers = folds, options, workers
        self.count = len(folds.train)
        sources = {id(piece.values): piece for piece in folds.pieces}.values()
        self.iterative = any(needs_em(piece, options) for piece in sources)
        self._fits: Sequence[Estimate | None] = [None] * self.count
        if self.iterative:
            self.refresh(None)
        else:
            self.solver = FoldSolver(folds, options, workers)

    def refresh(self, setting: Setting | None) -> None:
        trains = [self.folds.training_set(f) for f in range(self.count)]
        tests = [self.folds.test_set(f) for f in range(self.count)]
        tasks = [
            partial(_fit_fold, train, test, self.options, setting, start)
            for train, test, start in zip(trains, tests, self._fits, strict=True)
        ]
        fits, *parts = zip(*self.workers.run_here(tasks), strict=True)
        pieces = [*parts[0], *parts[1]]
        folds = Folds(pieces, [[f] for f in range(self.count)], range(self.count, len(pieces)))
        self._fits, self.solver = fits, FoldSolver(folds, self.options, self.workers)

    def t_df(self, fold: int) -> float | None:
        fit = self._fits[fold]
        return None if fit is None else fit.t_df

    def deviance(self, factor: AnyFactor, fold: int) -> float:
        """Of a fold's held-out part, by the likelihood of what was observed."""
        test = self.folds.test_set(fold)
        given = factor.condition(test.residuals(self.solver.moments.coefficients[fold]))
        return float(
            -2 * np.average(log_density(given, self.t_df(fold)), weights=test.row_weights())
        )

    def fold_weights(self) -> Floats:
        return np.array([self.folds.test_set(f).row_weights().sum() for f in range(self.count)])


class Criterion(Protocol):
    """Scores fits on held-out data."""

    measure: str
    needs_factors: bool
    wide: bool  # whether the grid should start from weak penalties too
    adds_up: bool  # whether a score is nearly a sum over the rows of T
    weights: Floats  # of the folds

    def __call__(self, solved: Sequence[Solutions]) -> Floats:
        """Scores by fold and point, from one solutions for each tuner. Lower is better."""

    def tolerance(self, terms: float) -> float:
        """The smallest gain worth following from a fit with this many coefficients."""


class Deviance:
    """-2 log-likelihood of a held-out observation."""

    measure = "held-out deviance"
    wide = False
    adds_up = True

    def __init__(self, tuner: Tuner) -> None:
        self._tuner = tuner
        self.needs_factors = tuner.iterative
        self.weights = tuner.fold_weights()

    def tolerance(self, terms: float) -> float:
        """2% of what estimating the parameters is expected to cost."""
        moments = self._tuner.solver.moments
        return float(0.02 * (terms + moments.p) / moments.nobs.mean())

    def __call__(self, solved: Sequence[Solutions]) -> Floats:
        (solutions,), tuner = solved, self._tuner
        scores = np.empty(solutions.terms.shape)
        for f in range(tuner.count):
            if not tuner.iterative:
                rows = (
                    np.log(2 * np.pi * solutions.variance[f])
                    + solutions.held_out[f] / solutions.variance[f]
                )
                scores[f] = rows.sum(axis=1)
                continue
            scores[f] = [tuner.deviance(solutions.factor(f, i), f) for i in range(len(scores[f]))]
        return scores
