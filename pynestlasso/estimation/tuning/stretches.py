"""Tuning on some stretches of very many variables. The procedure is this package's own.

The score is a sum over variables, so p / m times the score of m of them estimates it. Holding every
fold's moments for all of them would take several times the memory of the data.
"""

from dataclasses import replace

import numpy as np

from ...core.options import Options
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
# The errors of `rda` hardly depend on the setting, as its rules shrink the covariances afterwards.
# So it takes this many stretches of this length, whatever p is.
BLEND_STRETCHES, BLEND_STRETCH = 4, 192
# The stretches are copied into memory, even from data on disk. This is 256 MiB.
MOST_VALUES_COPIED = 1 << 25


def sampled_columns(
    tuning: TuningFolds, options: Options, is_for_blend: bool = False
) -> Ints | None:
    """Evenly spread stretches, or None if tuning should see all variables."""
    rows, p = tuning.folds.pieces[0].values.shape
    count, length = max(FEWEST_VARIABLES, p // ONE_IN) // STRETCH, STRETCH
    if is_for_blend:
        count, length = BLEND_STRETCHES, BLEND_STRETCH
    size = count * length
    is_given = options.fixed is not None or options.grid is not None
    if is_given or options.may_need_em or tuning.folds.pieces[0].has_repairs:
        return None
    if p < LEAST_SAVING * size or rows * size > MOST_VALUES_COPIED:
        return None
    starts = ((np.arange(count) + 0.5) * p / count - length / 2).astype(np.int64)
    return (starts[:, None] + np.arange(length)).ravel()


def on_columns(tuning: TuningFolds, columns: Ints, is_collinear: bool | None = None) -> TuningFolds:
    pieces = tuning.folds.pieces
    # Pieces are views of the same few arrays, and each of those is copied only once.
    sources = {id(piece.values): piece.values for piece in pieces}
    copies = {key: values[:, columns].copy() for key, values in sources.items()}
    narrow = [replace(x, values=copies[id(x.values)], centre=x.centre[:, columns]) for x in pieces]
    narrow = [replace(x, is_collinear=is_collinear) for x in narrow]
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
