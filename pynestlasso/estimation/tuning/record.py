"""The record of a search, as users see it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.low_rank import LowRank
from ...core.options import Setting
from ...core.smoothing import Smoothing
from ...support.arrays import Floats

SMOOTHING_COLUMNS = [f"smooth_{name}" for name in Smoothing._fields]
NO_SMOOTHING = Smoothing(0.0, 0.0)
LOW_RANK_COLUMNS = [f"low_rank_{name}" for name in LowRank._fields]
NO_LOW_RANK = LowRank(0.0, 0, 1.0)


class Gain(NamedTuple):
    """How far the chosen setting's held-out score is below the best of a plain penalty."""

    baseline: str
    mean: float
    se: float


class ScoredSetting(NamedTuple):
    setting: Setting
    fold_scores: Floats
    terms: float


def mean_and_error(fold_scores: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Weighted mean over the last axis, and its standard error (NaN for one fold)."""
    share = weights / weights.sum()
    mean = fold_scores @ share
    if len(share) == 1:
        return mean, np.full_like(mean, np.nan)
    return mean, np.sqrt(np.square(fold_scores - mean[..., None]) @ share / (len(share) - 1))


def choose(trials: Sequence[ScoredSetting], weights: Floats, rule: str) -> int:
    """The lowest score or, for "1se", the fewest coefficients within a standard error of it."""
    scores, errors = mean_and_error(np.array([trial.fold_scores for trial in trials]), weights)
    scores = np.where(np.isnan(scores), np.inf, scores)
    best = int(scores.argmin())
    # Scores that differ by rounding alone are ties, or the choice would depend on the units.
    best = int(np.argmax(scores <= scores[best] + 1e-9))
    if rule == "min":
        return best
    close = np.flatnonzero(scores <= scores[best] + errors[best] + 1e-9).tolist()
    # Where sparsity ties, as for ridge, the stronger penalty is the simpler model.
    return int(min(close, key=lambda i: (trials[i].terms, [-x for x in trials[i].setting.point])))


@dataclass(frozen=True, eq=False, repr=False)
class CVResult:
    """What tuning tried and chose.

    Attributes
    ----------
    grid : DataFrame
        One row for each setting tried, one column for each parameter.
    fold_scores : DataFrame
        Held-out score of each setting (rows) in each fold (columns). Lower is better.
    fold_weights : Series
        The held-out observations, or their total weight, in each fold.
    nonzeros : Series
        Coefficients of each setting, averaged over the folds.
    best : int
        The chosen row of `grid`.
    rule : {"min", "1se"}
    method : str
        How the data were split.
    measure : str
        What the scores are. "held-out deviance" is -2 log-likelihood for one observation.
    """

    grid: pd.DataFrame
    fold_scores: pd.DataFrame
    fold_weights: pd.Series
    nonzeros: pd.Series
    best: int
    rule: str
    method: str
    measure: str

    @property
    def scores(self) -> pd.Series:
        """Mean held-out score of each setting."""
        return pd.Series(self._summarised()[0], name="score")

    @property
    def se(self) -> pd.Series:
        """Standard error of each mean score, from its spread over the folds."""
        return pd.Series(self._summarised()[1], name="se")

    @property
    def choice(self) -> pd.Series:
        """The chosen parameters."""
        return self.grid.iloc[self.best]

    @property
    def table(self) -> pd.DataFrame:
        """The grid with its scores, standard errors, sparsity and the choice."""
        chosen = pd.Series(self.grid.index == self.best, name="chosen")
        return pd.concat([self.grid, self.scores, self.se, self.nonzeros, chosen], axis=1)

    def _summarised(self) -> tuple[Floats, Floats]:
        scores = np.ascontiguousarray(self.fold_scores.to_numpy())
        return mean_and_error(scores, self.fold_weights.to_numpy())

    def __repr__(self) -> str:
        table = self.table.sort_values(["chosen", "score"], ascending=[False, True])
        heading = f"{self.measure.capitalize()} by {self.method}, best of {len(table)} settings"
        return f"{heading}\n{table.head(8).to_string(float_format='{:.6g}'.format)}"


def build_record(
    columns: Sequence[str],
    settings: Floats,
    scores: Floats,
    weights: Floats,
    terms: Floats,
    **facts: Any,
) -> CVResult:
    grid = pd.DataFrame(settings, columns=list(columns))
    if "bandwidth" in grid:
        grid = grid.astype({"bandwidth": "int64"})
    folds = pd.RangeIndex(1, len(weights) + 1, name="fold")
    return CVResult(
        grid,
        pd.DataFrame(scores, columns=folds),
        pd.Series(weights, folds, name="weight"),
        pd.Series(terms, name="nonzeros"),
        **facts,
    )


def record_trials(
    trials: Sequence[ScoredSetting],
    best: int,
    parameters: Sequence[str],
    weights: Floats,
    **words: str,
) -> CVResult:
    """Sort the trials by setting, and label them."""
    smoothed = any(trial.setting.smoothing is not None for trial in trials)
    blends = [tuple(trial.setting.smoothing or NO_SMOOTHING) * smoothed for trial in trials]
    order = sorted(range(len(trials)), key=lambda i: (blends[i][:2], trials[i].setting.point))
    corrected = any(trial.setting.low_rank is not None for trial in trials)
    parts = [tuple(trial.setting.low_rank or NO_LOW_RANK) * corrected for trial in trials]
    rows = np.array([[*trials[i].setting.point, *blends[i], *parts[i]] for i in order], float)
    columns = [*parameters, *SMOOTHING_COLUMNS * smoothed, *LOW_RANK_COLUMNS * corrected]
    scores = np.array([trials[i].fold_scores for i in order])
    terms = np.array([trials[i].terms for i in order])
    return build_record(columns, rows, scores, weights, terms, best=order.index(best), **words)
