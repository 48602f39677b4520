"""The values that tuning may try for each parameter, and those that it tries first."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .moments import NARROW_BAND, Moments
from .options import Options


class Axis(NamedTuple):
    values: Sequence[float]
    first: Sequence[int]  # positions in values
    stride: int  # first step away from the best position; it is halved down to 1
    fill: bool = False  # try all positions within a stride, as they cost next to nothing


def _geometric(
    centre: float, per_doubling: int, span: tuple[int, int], first: Sequence[float], stride: int
) -> Axis:
    """``centre * 2^e`` for exponents e in ``span``, to three digits; ``first`` are exponents."""
    exponents = np.arange(span[0] * per_doubling, span[1] * per_doubling + 1) / per_doubling
    values = [float(f"{value:.3g}") for value in centre * 2.0**exponents]
    return Axis(values, [round((e - span[0]) * per_doubling) for e in first], stride)


def _slope(moments: Moments) -> float:
    """Typical slope of a row's deviance in its first coefficient, at zero, over 2n."""
    covariance, variance = moments.lag_one()
    if len(variance) == 1:
        return 1.0
    spread = np.sqrt(variance[:-1] / variance[1:])
    return float(np.median(np.maximum(np.abs(covariance[1:]) / variance[1:], 0.25 * spread)))


def _size_scale(moments: Moments) -> float:
    """The weight on |phi| that removes a coefficient of about half a standard error."""
    return float(np.sqrt(moments.nobs.mean())) * _slope(moments)


def _ratio_axis(moments: Moments, per_doubling: int, wide: bool) -> Axis:
    """A lag costs about this weight in deviance, which matters up to the order of n.

    Weak weights give wide rows, which are slow, so the search starts strong and works down.
    """
    top = max(7, int(np.ceil(np.log2(moments.nobs.mean()))))
    first = [-1, 1, 3] if wide else list(range(4, top, 2 if top <= 10 else 3))
    return _geometric(1.0, per_doubling, (-3, top + 8), first, per_doubling)


def one_weight_axes(moments: Moments, options: Options, wide: bool) -> list[Axis]:
    return [_ratio_axis(moments, 4, wide)]


def two_weight_axes(moments: Moments, options: Options, wide: bool) -> list[Axis]:
    first = (-1, 1, 3) if wide else (-4, 0, 4)
    return [_geometric(_size_scale(moments), 1, (-14, 16), first, 2), _ratio_axis(moments, 2, wide)]


def lasso_axes(moments: Moments, options: Options, wide: bool) -> list[Axis]:
    axis = _geometric(_size_scale(moments), 4, (-10, 16), np.arange(4, 12.1, 0.25).tolist(), 8)
    return [axis._replace(fill=True)]


def ridge_axes(moments: Moments, options: Options, wide: bool) -> list[Axis]:
    axis = _geometric(_slope(moments) ** 2, 2, (-12, 40), np.arange(0, 30.1, 0.5).tolist(), 6)
    return [axis._replace(fill=True)]


def widest_band(moments: Moments, options: Options) -> int:
    """The widest common bandwidth that is searched without being asked for."""
    widest = min(moments.p - 1, int(moments.nobs.min() - moments.rank) // 2)
    return widest if options.max_bandwidth is None else min(widest, options.max_bandwidth)


def band_axes(moments: Moments, options: Options, wide: bool) -> list[Axis]:
    values = range(widest_band(moments, options) + 1)
    return [Axis(values, values[: NARROW_BAND * (1 + wide) + 1], NARROW_BAND // 2, fill=True)]


def kernel_width_axes(moments: Moments, options: Options, wide: bool) -> list[Axis]:
    values = [0.0, *(2.0**e for e in range(9) if 2**e <= moments.p)]
    return [Axis(values, range(len(values)), 1)]


def no_axes(moments: Moments, options: Options, wide: bool) -> list[Axis]:
    return []
