"""Tuning on some stretches of very many variables. The procedure is this package's own.

The score is a sum over variables, so p / m times the score of m of them estimates it. Holding every
fold's moments for all of them would take several times the memory of the data.
"""

from dataclasses import replace

import numpy as np

from ...core.moments import Moments
from ...core.options import Options
from ...solvers.batch import VARIANCE_FLOOR
from ...support.arrays import Ints
from .folds import TuningFolds
from .record import Gain
from .setting_search import ChosenSetting

# The sample is one in so many of the variables, but no fewer than these. Both are rules of thumb,
# which trade time and memory against noise in the scores.
FEWEST_VARIABLES, ONE_IN = 16_384, 16
# It is taken only if the variables are this many times the sample, to spare most of the work.
LEAST_SAVING = 4
# The first few rows of a stretch lack their predecessors, so stretches are long.
STRETCH = 1024
# The errors of `rda` depend little on the setting, as its rules shrink the covariances afterwards.
# So it takes this many stretches of this length, whatever p is.
BLEND_STRETCHES, BLEND_STRETCH = 4, 192
# The stretches are copied into memory, even from data on disk. This is 256 MiB.
MOST_VALUES_COPIED = 1 << 25


def _may_sample(tuning: TuningFolds, options: Options, size: int) -> bool:
    rows, p = tuning.folds.pieces[0].values.shape
    is_given = options.fixed is not None or options.grid is not None
    if is_given or options.may_need_em or tuning.folds.pieces[0].has_repairs:
        return False
    return p >= LEAST_SAVING * size and rows * size <= MOST_VALUES_COPIED


def sampled_columns(tuning: TuningFolds, options: Options) -> Ints | None:
    """Evenly spread stretches, or None if tuning should see all variables."""
    p = tuning.folds.pieces[0].p
    count = max(FEWEST_VARIABLES, p // ONE_IN) // STRETCH
    if not _may_sample(tuning, options, count * STRETCH):
        return None
    starts = ((np.arange(count) + 0.5) * p / count - STRETCH / 2).astype(np.int64)
    return (starts[:, None] + np.arange(STRETCH)).ravel()


def samples_for_blend(tuning: TuningFolds, options: Options) -> bool:
    return _may_sample(tuning, options, BLEND_STRETCHES * BLEND_STRETCH)


def by_dependence(moments: Moments) -> Ints:
    """The stretches for `rda`: the smoothest, and others evenly through the ranks of smoothness.

    Stretches by position could all miss a smooth region amid noise. Tuning would then find no use
    for any regression, although that region may be where the classes differ.
    """
    variance, with_previous = moments.first_lags()[:, 0]
    explained = np.square(with_previous) / (variance * np.roll(variance, 1))
    gains = -np.log(np.maximum(1 - explained, VARIANCE_FLOOR))  # in deviance, from one lag
    count, others = moments.p // BLEND_STRETCH, BLEND_STRETCHES - 1
    starts = np.linspace(0, moments.p - BLEND_STRETCH, count).astype(np.int64)
    stretches = starts[:, None] + np.arange(BLEND_STRETCH)
    ranked = np.argsort(gains[stretches].mean(axis=1), kind="stable")
    ranks = [*((2 * i + 1) * (count - 1) // (2 * others) for i in range(others)), count - 1]
    return stretches[np.sort(ranked[ranks])].ravel()


def on_columns(tuning: TuningFolds, columns: Ints, is_collinear: bool | None = None) -> TuningFolds:
    pieces = tuning.folds.pieces
    # Pieces are views of the same few arrays, and each of those is copied only once.
    sources = {id(piece.values): piece.values for piece in pieces}
    copies = {key: values[:, columns].copy() for key, values in sources.items()}
    narrow = [
        replace(
            x, values=copies[id(x.values)], centre=x.centre[:, columns], is_collinear=is_collinear
        )
        for x in pieces
    ]
    splitting = tuning.splitting._replace(variables=len(columns))
    return TuningFolds(replace(tuning.folds, pieces=narrow), splitting)


def scaled_up(chosen: ChosenSetting, factor: float) -> ChosenSetting:
    """With the scores and counts estimated for all variables."""
    record, gain = chosen.record, chosen.gain
    assert record is not None
    record = replace(
        record, fold_scores=record.fold_scores * factor, nonzeros=record.nonzeros * factor
    )
    if gain is not None:
        gain = Gain(gain.baseline, gain.mean * factor, gain.se * factor)
    return ChosenSetting(chosen.setting, record, gain)
