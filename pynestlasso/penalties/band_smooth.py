"""Banding with smoothed subdiagonals (Wu and Pourahmadi, 2003).

With innovation variances d from least squares, the common bandwidth minimises::

    n sum(log d) + price * (number of coefficients)

where the price is log(n) for BIC and 2 for AIC. Each subdiagonal of T is then smoothed along the
rows. The smoother is this package's choice: `local_linear`, with a kernel ``lam`` rows wide.
"""

from collections.abc import Sequence

import numpy as np

from ..core.factor import Factor
from ..core.moments import NARROW_BAND, Moments
from ..core.options import Options
from ..core.smoothing import kernel_sums
from ..rows.request import SolveRequest
from ..rows.solutions import Ragged, Solutions
from ..rows.unpenalised import require_observations_for, solve_banded
from ..solvers.batch import SOLVED
from ..solvers.moment_kernels import residual_variances
from ..support.arrays import Floats, Ints
from .grids import Axis, widest_band
from .penalty import BANDING, Penalty, SearchSpace

# Kernel widths in rows. The smoother's work grows with the width, so the grid ends at 256.
WIDTHS = tuple(2.0**e for e in range(9))
# A best bandwidth beyond this share of those tried suggests a better one further out.
NEAR_THE_EDGE = 0.75
# Below this relative determinant the kernel covers in effect one point, which fixes no line.
SINGULAR = 1e-10


def _axes(moments: Moments, options: Options, wide: bool) -> list[Axis]:
    values = [0.0, *(width for width in WIDTHS if width <= moments.p)]
    return [Axis(values, range(len(values)), 1)]


def _chosen_bandwidths(
    moments: Moments, candidates: Sequence[int] | None, limit: int, criterion: str
) -> Ints:
    """For each fold, the common bandwidth with the lowest AIC or BIC before smoothing."""
    price = np.log(moments.nobs)[:, None] if criterion == "bic" else 2.0
    widest = min(limit, NARROW_BAND)
    while True:
        grid = np.arange(widest + 1) if candidates is None else np.array(candidates)
        fits = solve_banded(moments, grid.tolist(), SolveRequest([], keep=False))
        scores = moments.nobs[:, None] * np.log(fits.variance).sum(axis=2) + price * fits.terms
        chosen = grid[scores.argmin(axis=1)]
        if candidates is not None or widest == limit or chosen.max() <= NEAR_THE_EDGE * widest:
            return chosen
        widest = min(limit, 2 * widest)


def local_linear(values: Floats, present: Floats, width: float) -> Floats:
    """Gaussian-kernel local linear fit along the last axis, where ``present`` is 1.

    With kernel K and distances d, let ``s_r = sum(K d^r)`` and ``t_r = sum(K d^r values)``. The
    weighted least squares line has the intercept ``(s2 t0 - s1 t1) / (s0 s2 - s1^2)``.
    """
    if width == 0 or values.size == 0:
        return values
    s0, s1, s2 = (kernel_sums(present, width, power) for power in range(3))
    t0, t1 = (kernel_sums(values, width, power) for power in range(2))
    determinant = s0 * s2 - s1 * s1
    usable = (present > 0) & (determinant > SINGULAR * s0 * s2)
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


def _solve(moments: Moments, options: Options, request: SolveRequest) -> Solutions:
    """Fits for each kernel width. Innovation variances are those of the smoothed regressions."""
    candidates, widths = None, request.pairs()[:, 0]
    if options.bandwidth is not None:
        candidates = np.minimum(np.atleast_1d(options.bandwidth), moments.p - 1).tolist()
        require_observations_for(moments, max(candidates))
    limit = widest_band(moments, options)
    chosen = _chosen_bandwidths(moments, candidates, limit, options.criterion or "bic")
    distinct = sorted(set(chosen.tolist()))
    raw = solve_banded(moments, distinct, SolveRequest([], keep=True))
    moments.hold(distinct[-1])
    in_sample, held_out = [], []
    coef: list[list[Ragged]] = []
    for f, bandwidth in enumerate(chosen):
        factor = raw.factor(f, distinct.index(bandwidth)).rescaled(1.0 / moments.scale[f])
        # Subdiagonal t has no entry in the first t rows, and those must not count as zeros.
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
    return Solutions.in_data_units(
        moments, np.array(in_sample), np.array(held_out), terms, status, np.zeros_like(terms), coef
    )


def _check(options: Options) -> None:
    if options.criterion is not None and isinstance(options.bandwidth, int):
        raise ValueError("criterion chooses the bandwidth, which is fixed. Leave one out.")


def _describe(options: Options) -> str:
    is_fixed = options.bandwidth is not None and np.size(options.bandwidth) == 1
    return (
        "" if is_fixed else f"The bandwidth was chosen by {(options.criterion or 'bic').upper()}."
    )


BAND_SMOOTH = Penalty(
    "smoothed banding",
    _solve,
    SearchSpace(("lam",), _axes),
    BANDING | {"lam", "bandwidth", "criterion"},
    check=_check,
    describe=_describe,
    method="by banding the Cholesky factor and smoothing its subdiagonals",
)
