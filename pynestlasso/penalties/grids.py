"""The parts from which penalties make their grids."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.moments import Moments
from ..core.options import Options

# The first lag is taken to have at least this correlation, so that the grids of nearly independent
# variables are not centred on a weight of zero.
LEAST_CORRELATION = 0.25


class Axis(NamedTuple):
    """The values of one parameter, and how to search them.

    Only the values that the search visits cost anything, so a range can be far wider than is
    usually needed. The starts and strides are rules of thumb: more starts and shorter strides cost
    solves, and are less likely to miss the best valley.
    """

    values: Sequence[float]  # ascending
    first: Sequence[int]  # positions in values that are tried first
    stride: int  # first step away from the best position; it is halved down to 1
    fill: bool = False  # try all positions within a stride, as they cost next to nothing


def geometric_axis(
    centre: float, per_doubling: int, span: tuple[int, int], first: Sequence[float], stride: int
) -> Axis:
    """``centre * 2^e`` for exponents e in ``span``, to three digits; ``first`` are exponents."""
    exponents = np.arange(span[0] * per_doubling, span[1] * per_doubling + 1) / per_doubling
    values = [float(f"{value:.3g}") for value in centre * 2.0**exponents]
    return Axis(values, [round((e - span[0]) * per_doubling) for e in first], stride)


def whole_axis(most: int) -> Axis:
    """Whole numbers from 0, at most four to a doubling. The first tries cover the whole range."""
    exponents = np.arange(4 * np.log2(most + 1)) / 4
    values = sorted({0, most, *np.minimum(np.round(2**exponents), most).astype(int).tolist()})
    # Longer axes take longer steps, which keeps the first batch small.
    stride = 2 if len(values) < 16 else 4 if len(values) < 64 else 8
    return Axis(values, [*range(0, len(values) - 1, 2 * stride), len(values) - 1], stride)


def typical_slope(moments: Moments) -> float:
    """Typical slope of a row's deviance in its first coefficient, at zero, over 2n.

    That is the median over rows of ``|cov(x[j], x[j - 1])| / var(x[j])``.
    """
    covariance, variance = moments.lag_one()
    if len(variance) == 1:
        return 1.0
    spread = np.sqrt(variance[:-1] / variance[1:])
    return float(
        np.median(np.maximum(np.abs(covariance[1:]) / variance[1:], LEAST_CORRELATION * spread))
    )


def size_weight(moments: Moments) -> float:
    """The weight on |phi| that removes a coefficient of about half a standard error."""
    return float(np.sqrt(moments.nobs.mean())) * typical_slope(moments)


def widest_band(moments: Moments, options: Options) -> int:
    """The widest common bandwidth that is searched without being asked for.

    It is half the degrees of freedom, as with all of them a regression would fit exactly.
    """
    widest = min(moments.p - 1, int(moments.nobs.min() - moments.rank) // 2)
    return widest if options.max_bandwidth is None else min(widest, options.max_bandwidth)
