"""Fits to real curves after interpolation and smoothing, which leave their columns collinear."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from common import markdown
from real_sets import curves, split
from scipy import interpolate, ndimage, signal

from pynestlasso import covnest

SETS = ("phoneme aa", "gasoline", "mayonnaise", "Tecator", "ArrowHead")
OTHER_PENALTIES = ("auto", "band", "lag-ridge")
# A treatment keeps at most this many columns, so that a fine grid does not take all the time.
COLUMNS = 250
# The standard deviation of the noise that takes the fault away, over that of each column.
NOISE = 0.01


def _resampled(x: np.ndarray, times: float, degree: int) -> np.ndarray:
    spline = interpolate.make_interp_spline(np.arange(x.shape[1]), x, degree, axis=1)
    return spline(np.arange(0, x.shape[1] - 1, 1 / times))


def _rounded(x: np.ndarray, digits: int) -> np.ndarray:
    return np.char.mod(f"%.{digits}g", x).astype(float)


TREATMENTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "none": np.asarray,
    "linear, 1.9 times finer": partial(_resampled, times=1.9, degree=1),
    "linear, 10 times finer": partial(_resampled, times=10, degree=1),
    "cubic, 1.3 times finer": partial(_resampled, times=1.3, degree=3),
    "cubic, 2 times finer": partial(_resampled, times=2, degree=3),
    "cubic, 10 times finer": partial(_resampled, times=10, degree=3),
    "cubic, 2 times finer, as float32": lambda x: _resampled(x, 2, 3).astype(np.float32),
    "cubic, 2 times finer, to 5 digits": lambda x: _rounded(_resampled(x, 2, 3), 5),
    "Savitzky-Golay, 11 points": partial(signal.savgol_filter, window_length=11, polyorder=2),
    "Savitzky-Golay derivative, 21 points": partial(
        signal.savgol_filter, window_length=21, polyorder=3, deriv=1
    ),
    "moving average, 5 points": partial(ndimage.uniform_filter1d, size=5),
    "Gaussian smoothing, SD of 2 points": partial(ndimage.gaussian_filter1d, sigma=2),
    "every column twice": partial(np.repeat, repeats=2, axis=1),
}


def _fit(x: np.ndarray, **options: Any) -> tuple[np.ndarray, float]:
    """The fitted variances over the sample's, and the processor time."""
    start = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        res = covnest(x, n_jobs=1, **options)
    seconds = time.process_time() - start
    return np.diag(res.covariance) / x.var(axis=0, dtype=float), seconds


def _span(values: Any, digits: int = 2) -> str:
    return f"{np.min(values):.{digits}f} to {np.max(values):.{digits}f}"


def _row(treat: Callable[[np.ndarray], np.ndarray]) -> list[str]:
    ratios: dict[str, list[float]] = {penalty: [] for penalty in ("J2", *OTHER_PENALTIES)}
    seconds, without_fault = [], []
    for name in SETS:
        x, n = curves()[name]
        x = treat(x[split(len(x), n, 0)[0]])[:, :COLUMNS]
        for penalty, found in ratios.items():
            ratio, taken = _fit(x, penalty=penalty)
            found.extend(ratio)
            if penalty == "J2":
                seconds.append(taken)
        noise = NOISE * x.std(axis=0) * np.random.default_rng(0).normal(size=x.shape)
        without_fault.append(_fit(x + noise)[1])
    return [
        *map(_span, ratios.values()),
        f"{sum(seconds):.1f}",
        f"{sum(seconds) / sum(without_fault):.1f}",
        _span(np.divide(seconds, without_fault), 1),
    ]


def section() -> str:
    for penalty in ("J2", *OTHER_PENALTIES):  # This loads the kernels.
        _fit(curves()["gasoline"][0][:, :40], penalty=penalty)
    header = ["treatment", "J2", *OTHER_PENALTIES, "seconds", "time ratio", "time ratio by set"]
    return (
        "## Interpolated and smoothed data\n\nThe data are the training rows of "
        f"{', '.join(SETS)}, treated and cut to at most {COLUMNS} columns. Under each penalty is "
        "the range of the ratios of fitted to sample variance, for all columns of all sets. The "
        "seconds are J2's processor time for all sets, on one thread. The time ratio divides "
        f"that by the time for the same data plus independent noise, with {NOISE:.0%} of each "
        "column's standard deviation.\n\n"
    ) + markdown(header, [[name, *_row(treat)] for name, treat in TREATMENTS.items()])
