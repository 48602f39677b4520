"""The folds of one covariance matrix during a search, and their held-out likelihood."""

from collections.abc import Sequence
from dataclasses import replace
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
from ..estimate import Estimate
from ..fitting import expected_data, loose_em_fit, needs_em, with_steps
from ..fold_solver import FoldSolver

# Estimating m parameters from n observations is expected to add about m / n to the deviance of a
# new one. The search ignores gains below this share of that: a rule of thumb, which trades solves
# against a slightly better score.
NEGLIGIBLE_SHARE = 0.02


def _fit_fold(
    train: Observations,
    test: Observations,
    options: Options,
    setting: Setting | None,
    start: Estimate | None,
) -> tuple[Estimate, Observations, Observations]:
    """The EM fit to the training part, and both parts after an E step under it."""
    with Workers(1) as workers:
        fit = loose_em_fit(train, options, workers, setting, start)
    return fit, expected_data(train, fit), expected_data(test, fit, are_new=True)


class Tuner:
    """Holds each fold's moments.

    For heavy tails or missing values these are expected moments under an EM fit to the fold's
    training part, so that trying a setting costs one M step. This shortcut is the package's own.
    """

    def __init__(
        self, folds: Folds, options: Options, workers: Workers, is_brief: bool = False
    ) -> None:
        self.is_brief = is_brief  # Rows are then not blended, and a low-rank part moves no penalty.
        self.steps = with_steps(folds.pieces[0], options).steps
        folds = replace(folds, pieces=[replace(x, steps=self.steps) for x in folds.pieces])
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
        """Move each fold's EM fit to ``setting``, or for None to the pilot, and take the E step."""
        trains = [self.folds.training_set(f) for f in range(self.count)]
        tests = [self.folds.test_set(f) for f in range(self.count)]
        tasks = [
            partial(_fit_fold, train, test, self.options, setting, start)
            for train, test, start in zip(trains, tests, self._fits, strict=True)
        ]
        fits, expected_trains, expected_tests = zip(*self.workers.run_here(tasks), strict=True)
        pieces = [*expected_trains, *expected_tests]
        folds = Folds(pieces, [[f] for f in range(self.count)], range(self.count, len(pieces)))
        self._fits, self.solver = fits, FoldSolver(folds, self.options, self.workers)
        self._held_out = [
            (test.residuals(means), test.row_weights() / test.row_weights().sum())
            for test, means in zip(tests, self.solver.moments.coefficients, strict=True)
        ]

    def t_df(self, fold: int) -> float | None:
        fit = self._fits[fold]
        return None if fit is None else fit.t_df

    def deviance(self, factor: AnyFactor, fold: int) -> float:
        """Under EM, of a fold's held-out part, by the likelihood of what was observed."""
        residuals, shares = self._held_out[fold]
        return float(-2 * shares @ log_density(factor.condition(residuals), self.t_df(fold)))

    def fold_weights(self) -> Floats:
        return np.array([self.folds.test_set(f).row_weights().sum() for f in range(self.count)])


class Criterion(Protocol):
    """Scores fits on held-out data."""

    scoring: str  # as a classifier's argument of that name has it
    needs_factors: bool  # whether it reads the coefficients, and not just the mean squares
    wide: bool  # whether the grid should start from weak penalties too
    adds_up: bool  # whether a score is nearly a sum over the rows of T
    weights: Floats  # of the folds

    def __call__(self, solved: Sequence[Solutions]) -> Floats:
        """Scores by fold and point, from one `Solutions` for each tuner. Lower is better."""

    def tolerance(self, terms: float) -> float:
        """The smallest gain worth following from a fit with this many coefficients."""


class Deviance:
    """-2 log-likelihood of a held-out observation.

    For complete normal data, with innovation variances d and held-out mean squared residuals h::

        sum over rows j of  log(2 pi d[j]) + h[j] / d[j]

    But for the constant, that is equation (5) of Levina, Rothman and Zhu (2008), summed over the
    rows and divided by n. Under EM it is the normal or t density of the values that were observed.
    """

    scoring = "likelihood"
    wide = False
    adds_up = True

    def __init__(self, tuner: Tuner) -> None:
        self._tuner = tuner
        self.needs_factors = tuner.iterative
        self.weights = tuner.fold_weights()

    def tolerance(self, terms: float) -> float:
        moments = self._tuner.solver.moments
        return float(NEGLIGIBLE_SHARE * (terms + moments.p) / moments.nobs.mean())

    def __call__(self, solved: Sequence[Solutions]) -> Floats:
        (solutions,), tuner = solved, self._tuner
        scores = np.empty(solutions.terms.shape)
        for f in range(tuner.count):
            if tuner.iterative:
                points = range(len(scores[f]))
                scores[f] = [tuner.deviance(solutions.factor(f, i), f) for i in points]
            else:
                variance, held_out = solutions.variance[f], solutions.held_out[f]
                scores[f] = (np.log(2 * np.pi * variance) + held_out / variance).sum(axis=1)
        return scores
