"""Banding with smoothed subdiagonals (Wu and Pourahmadi, 2003)."""

from collections.abc import Sequence

import numpy as np

from .arrays import Floats, Ints
from .factor import Factor
from .moments import NARROW_BAND, Moments
from .paths import Path, Ragged
from .rows import RowMethod, solve_rows
from .smoothing import kernel_sums
from .solvers.band import solve_band
from .solvers.bands import residual_variances
from .solvers.batch import SOLVED


def banded_least_squares(bandwidths: Sequence[float] | Floats) -> tuple[RowMethod, Floats]:
    """The method and points that give every row each of these bandwidths."""
    widest = int(max(bandwidths))
    method = RowMethod(solve_band, window=widest, max_lag=widest, share_of_dof=1, flag_limit=False)
    return method, np.column_stack([bandwidths, np.zeros(len(bandwidths))]).astype(float)


def _chosen_bandwidths(
    moments: Moments, candidates: Sequence[int] | None, limit: int, criterion: str
) -> Ints:
    """For each fold, the common bandwidth with the lowest AIC or BIC before smoothing."""
    price = np.log(moments.nobs)[:, None] if criterion == "bic" else 2.0
    widest = min(limit, NARROW_BAND)
    while True:
        grid = np.arange(widest + 1) if candidates is None else np.array(candidates)
        path = solve_rows(moments, *banded_least_squares(grid.tolist()), keep=False)
        scores = moments.nobs[:, None] * np.log(path.variance).sum(axis=2) + price * path.terms
        chosen = grid[scores.argmin(axis=1)]
        if candidates is not None or widest == limit or 4 * chosen.max() <= 3 * widest:
            return chosen
        widest = min(limit, 2 * widest)


def local_linear(values: Floats, present: Floats, width: float) -> Floats:
    """Gaussian-kernel local linear fit along the last axis, where ``present`` is 1."""
    if width == 0 or values.size == 0:
        return values
    s0, s1, s2 = (kernel_sums(present, width, power) for power in range(3))
    t0, t1 = (kernel_sums(values, width, power) for power in range(2))
    determinant = s0 * s2 - s1 * s1
    usable = (present > 0) & (determinant > 1e-10 * s0 * s2)
    return np.divide(s2 * t0 - s1 * t1, determinant, out=values.copy(), where=usable)


def _mean_squares(moments: Moments, fold: int, coef: Floats, k: Ints, held_out: bool) -> Floats:
    """Residual variances, by point and row, of (p, L, width) coefficients."""
    out = np.empty(coef.shape[:2])
    widths = np.repeat(k[:, None], coef.shape[1], axis=1)
    for t, tile in moments.tiles.items():
        rows = slice(moments.rows_of(t).start, moments.rows_of(t).stop)
        band, columns = tile.test if held_out else tile.train, moments.columns_in_tile(t)
        folds = np.full(len(columns), fold)
        residual_variances(band, folds, columns, coef[rows], widths[rows], out[rows])
    return out.T


def smoothed_band_path(
    moments: Moments, widths: Floats, candidates: Sequence[int] | None, limit: int, criterion: str
) -> Path:
    """Fits for each kernel width. Innovation variances are those of the smoothed regressions."""
    chosen = _chosen_bandwidths(moments, candidates, limit, criterion)
    distinct = sorted(set(chosen.tolist()))
    raw = solve_rows(moments, *banded_least_squares(distinct), keep=True)
    in_sample, held_out = [], []
    coef: list[list[Ragged]] = []
    for f, bandwidth in enumerate(chosen):
        factor = raw.factor(f, distinct.index(bandwidth)).rescaled(1.0 / moments.scale[f])
        diagonals = factor.padded().T
        present = (np.arange(len(diagonals))[:, None] < factor.k).astype(float)
        fits = [local_linear(diagonals, present, width).T for width in widths]
        stacked = np.ascontiguousarray(np.stack(fits, axis=1))
        in_sample.append(_mean_squares(moments, f, stacked, factor.k, held_out=False))
        if moments.folds.test:
            held_out.append(_mean_squares(moments, f, stacked, factor.k, held_out=True))
        coef.append(
            [(Factor.from_padded(c, factor.k, factor.variance).coef, factor.k) for c in fits]
        )
    terms = np.array([[len(ragged[0]) for ragged in fold] for fold in coef], float)
    status = np.full((*terms.shape, moments.p), SOLVED, np.int8)
    return Path.in_data_units(
        moments, np.array(in_sample), np.array(held_out), terms, status, np.zeros_like(terms), coef
    )
