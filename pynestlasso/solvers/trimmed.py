"""Each variable's regression on a few predecessors, fitted so that spikes have no say.

A window holds a variable and its predecessors. Its rows are judged by their squared Mahalanobis
distance, which a spike raises whether it is in the response or in a predictor.

1. Rows beyond CORE are left out and the rest fitted again, until no far row is left in the fit.
   These are like the concentration steps of Rousseeuw and Van Driessen (1999).
2. Rows within FAR come back and are fitted again, until no more do. So a heavy tail returns step by
   step, and only rows that a gap separates from the others stay out. That follows the forward
   search of Atkinson and Riani (2000).
"""

import math

from ..support.arrays import Floats
from .jit import ZERO, helper, kernel

# With five variables, 5% of normal rows lie beyond CORE, and about one in a million beyond FAR.
CORE, FAR = 11.0, 36.0
# A row also comes back if its squared distance is within this factor of the farthest that is in.
GAP = 3.0
# The scale of a heavy-tailed variable is widened until its fitted rows are within this many units.
WIDEST = 4.0
# Each pass of the first step removes spikes of one order of size, so few are needed.
MOST_PASSES = 8
# A window has this many complete rows for each of its variables, or else it gets fewer lags.
ROWS_PER_VARIABLE = 4
# Less than this share of a variance is rounding error.
TIED = 1e-14


@helper
def _fill_window(columns: Floats, j: int, size: int, window: Floats) -> int:
    """Copy the rows that have all ``size`` variables up to j, and count them."""
    count = 0
    for i in range(columns.shape[1]):
        total = 0.0
        for a in range(size):
            window[a, count] = columns[j + 1 - size + a, i]
            total += window[a, count]
        count += not math.isnan(total)
    return count


@helper
def _smallest_step(values: Floats, count: int) -> float:
    """Between successive rows: the resolution of rounded values. It is infinite if all tie."""
    step = math.inf
    for i in range(count - 1):
        difference = abs(values[i + 1] - values[i])
        if 0.0 < difference < step:
            step = difference
    return step


@helper
def _whiten(
    window: Floats, size: int, count: int, kept: Floats, white: Floats, inverse: Floats
) -> None:
    """Gram-Schmidt on the kept rows, applied to all rows.

    ``white[a]`` becomes variable a's standardised residual from its regression on those before
    it. ``inverse[a]`` holds its weights on the variables, and last the constant.
    """
    used = 0.0
    for i in range(count):
        used += kept[i]
    for a in range(size):
        own, weights, mean, spread = white[a], inverse[a], 0.0, 0.0
        for i in range(count):
            mean += kept[i] * window[a, i]
        mean /= used
        for i in range(count):
            own[i] = window[a, i] - mean
            spread += kept[i] * own[i] * own[i]
        for c in range(size):
            weights[c] = 0.0
        weights[a], weights[size] = 1.0, -mean
        for b in range(a):
            earlier, slope = white[b], 0.0
            for i in range(count):
                slope += kept[i] * own[i] * earlier[i]
            slope /= used
            for i in range(count):
                own[i] -= slope * earlier[i]
            for c in range(size + 1):
                weights[c] -= slope * inverse[b, c]
        left = 0.0
        for i in range(count):
            left += kept[i] * own[i] * own[i]
        scale = math.sqrt(left / used)
        # Where the kept rows tie or are determined exactly, one step of the values is no outlier.
        if left <= TIED * (spread + TIED * used * mean * mean):
            scale = max(scale, _smallest_step(window[a], count))
        for i in range(count):
            own[i] /= scale
        for c in range(size + 1):
            weights[c] /= scale


@helper
def _measure(white: Floats, size: int, count: int, distance: Floats) -> None:
    for i in range(count):
        distance[i] = 0.0
    for a in range(size):
        for i in range(count):
            distance[i] += white[a, i] * white[a, i]


@kernel
def fit_trimmed(
    columns: Floats,
    work: Floats,
    inverse: Floats,
    weights: Floats,
    constants: Floats,
    fitted: Floats,
) -> None:
    """Fit each row of ``columns``, which is (p, n) with NaN for missing values.

    Variable j's standardised innovation is ``constants[j] + sum(weights[j, l] x[j - l])``. Both
    start as zeros, which a variable with too few values keeps. Its row of ``fitted``, which is
    (p, 2), gets the mean and the standard deviation of the values that were fitted.
    For m = ``weights.shape[1]``, ``work`` is (2 m + 2, n) and ``inverse`` is (m, m + 1).
    """
    most = weights.shape[1]
    window, white = work[:most], work[most : 2 * most]
    kept, distance = work[2 * most], work[2 * most + 1]
    for j in range(len(columns)):
        size, count = min(j + 1, most) + 1, 0
        while size > 1 and count < ROWS_PER_VARIABLE * size:
            size -= 1
            count = _fill_window(columns, j, size, window)
        if count < ROWS_PER_VARIABLE * size:
            continue
        for i in range(count):
            kept[i] = 1.0
        n_kept, is_trimming, passes = count, True, 0
        while True:
            _whiten(window, size, count, kept, white, inverse)
            _measure(white, size, count, distance)
            passes += 1
            # With few rows, those outside a fit lie further from it than those inside.
            far = FAR * (n_kept + size) / (n_kept - size)
            farthest, in_core, returning = 0.0, 0, 0
            for i in range(count):
                farthest = max(farthest, kept[i] * distance[i])
                in_core += kept[i] > 0.0 and distance[i] < CORE
            far = max(far, GAP * farthest)
            for i in range(count):
                returning += kept[i] == 0.0 and distance[i] < far
            # A share s of like spikes lies at about 1 / s, so the first pass always trims.
            has_far_row = passes == 1 or farthest > min(FAR / 2, n_kept / 3)
            can_trim = count / 2 < in_core < n_kept and passes < MOST_PASSES
            is_trimming = is_trimming and has_far_row and can_trim
            if is_trimming:
                n_kept = in_core
                for i in range(count):
                    kept[i] *= distance[i] < CORE
            elif returning > 0 and passes < 2 * MOST_PASSES:
                n_kept += returning
                for i in range(count):
                    kept[i] = max(kept[i], 1.0 * (distance[i] < far))
            else:
                break
        # Akaike's final prediction error: a new row's variance over that of a fitted row.
        shrink = math.sqrt((n_kept - size) / (n_kept + size))
        for i in range(count):
            shrink = min(shrink, WIDEST / (kept[i] * abs(white[size - 1, i])))
        for lag in range(size):
            weights[j, lag] = shrink * inverse[size - 1, size - 1 - lag]
        constants[j] = shrink * inverse[size - 1, size]
        _whiten(window[size - 1 :], ZERO + 1, count, kept, white, inverse)
        fitted[j, 0], fitted[j, 1] = -inverse[0, 1] / inverse[0, 0], 1.0 / inverse[0, 0]
