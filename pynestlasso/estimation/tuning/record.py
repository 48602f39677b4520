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
from .folds import Splitting

SMOOTHING_COLUMNS = [f"smooth_{name}" for name in Smoothing._fields]
NO_SMOOTHING = Smoothing(0.0, 0.0)
LOW_RANK_COLUMNS = [f"low_rank_{name}" for name in LowRank._fields]
NOISE_COLUMN = "low_rank_noise"
NO_LOW_RANK = LowRank(0.0, 0, 1.0)
SCORE_NAMES = {"likelihood": "held-out deviance", "error": "smoothed error rate"}
# Scores that differ by rounding alone are ties, or the choice would depend on the units.
TIE = 1e-9


class Gain(NamedTuple):
    """How far the chosen setting's held-out score is below the best of a plain penalty."""

    baseline: str
    mean: float
    se: float


class TuningFacts(NamedTuple):
    """What a `CVResult`'s method and measure put in words."""

    splitting: Splitting
    scoring: str  # a key of SCORE_NAMES


class ScoredSetting(NamedTuple):
    """A setting that the search has tried."""

    setting: Setting
    fold_scores: Floats  # held out; lower is better
    terms: float  # coefficients, averaged over the folds


def mean_and_error(fold_scores: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Weighted mean over the last axis, and its standard error (NaN for one fold).

    For K scores s with weights w that sum to 1::

        mean = sum(w s),    error^2 = sum(w (s - mean)^2) / (K - 1)
    """
    share = weights / weights.sum()
    mean = fold_scores @ share
    if len(share) == 1:
        return mean, np.full_like(mean, np.nan)
    return mean, np.sqrt(np.square(fold_scores - mean[..., None]) @ share / (len(share) - 1))


def mean_scores(tried: Sequence[ScoredSetting], weights: Floats) -> tuple[Floats, Floats]:
    """Their means and standard errors. A setting whose score is NaN must lose, so it gets inf."""
    means, errors = mean_and_error(np.array([x.fold_scores for x in tried]), weights)
    return np.where(np.isnan(means), np.inf, means), errors


def choose(tried: Sequence[ScoredSetting], weights: Floats, rule: str) -> int:
    """The position of the lowest score; of the first, if several tie.

    For "1se" it is that of the fewest coefficients with ``score <= lowest + its standard error``,
    the rule of Breiman, Friedman, Olshen and Stone (1984).
    """
    scores, errors = mean_scores(tried, weights)
    best = int(np.argmax(scores <= scores.min() + TIE))
    if rule == "min":
        return best
    close = np.flatnonzero(scores <= scores[best] + errors[best] + TIE).tolist()
    # Where sparsity ties, as for ridge, the stronger penalty is the simpler model.
    return int(min(close, key=lambda i: (tried[i].terms, [-x for x in tried[i].setting.point])))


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

    Examples
    --------
    >>> from pynestlasso import covnest, datasets
    >>> record = covnest(datasets.load_elnino(), penalty="band", bandwidth=[0, 1, 2]).cv
    >>> record.method, record.fold_scores.shape
    ('5-fold cross-validation', (3, 5))
    """

    grid: pd.DataFrame
    fold_scores: pd.DataFrame
    fold_weights: pd.Series
    nonzeros: pd.Series
    best: int
    rule: str
    method: str
    measure: str
    _facts: TuningFacts = TuningFacts(Splitting("splits", 0), "likelihood")

    def __facts__(self) -> TuningFacts:
        return self._facts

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
    best: int,
    rule: str,
    splitting: Splitting,
    scoring: str,
) -> CVResult:
    """Label arrays that have one row for each setting."""
    grid = pd.DataFrame(settings, columns=list(columns))
    if "bandwidth" in grid:
        grid["bandwidth"] = grid["bandwidth"].astype("int64")
    folds = pd.RangeIndex(1, len(weights) + 1, name="fold")
    return CVResult(
        grid,
        pd.DataFrame(scores, columns=folds),
        pd.Series(weights, folds, name="weight"),
        pd.Series(terms, name="nonzeros"),
        best,
        rule,
        splitting.label(),
        SCORE_NAMES[scoring],
        TuningFacts(splitting, scoring),
    )


def _blend_then_point(scored: ScoredSetting) -> tuple[float, ...]:
    smoothing = scored.setting.smoothing or NO_SMOOTHING
    return smoothing.amount, smoothing.width, *scored.setting.point


def record_search(
    tried: Sequence[ScoredSetting],
    best: ScoredSetting,
    parameters: Sequence[str],
    weights: Floats,
    **facts: Any,
) -> CVResult:
    """Smoothing and the low-rank part get columns only if some setting has them."""
    tried = sorted(tried, key=_blend_then_point)
    settings = [scored.setting for scored in tried]
    columns, blocks = list(parameters), [np.array([x.point for x in settings], float)]
    if any(x.smoothing is not None for x in settings):
        columns += SMOOTHING_COLUMNS
        blocks.append(np.array([x.smoothing or NO_SMOOTHING for x in settings], float))
    if any(x.low_rank is not None for x in settings):
        columns += LOW_RANK_COLUMNS
        blocks.append(np.array([x.low_rank or NO_LOW_RANK for x in settings], float))
    noises = [[(x.low_rank or NO_LOW_RANK).noise] for x in settings]
    if np.any(noises):
        columns.append(NOISE_COLUMN)
        blocks.append(np.array(noises))
    scores = np.array([scored.fold_scores for scored in tried])
    terms = np.array([scored.terms for scored in tried])
    at = next(i for i, scored in enumerate(tried) if scored is best)
    return build_record(columns, np.hstack(blocks), scores, weights, terms, at, **facts)
