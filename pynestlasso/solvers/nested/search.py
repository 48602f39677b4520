"""The default solver: minimise the nested Lasso objective over bandwidths and signs.

One factorisation gives least squares for every bandwidth k, and so a bound that rules most of
them out. The rest are polished, most promising first. The thorough search, used for every
reported fit, adds more starts and sign changes, and treats each tuning point on its own. The
quick search, used to scan a grid, tries fewer bandwidths and starts from the previous point.
A solution in ``batch.given`` is one more start, and a local search tries no other.
"""

import math

from ..batch import PENDING, SOLVED, UNCONVERGED, Batch, RowRegression, new_row
from ..jit import kernel, pointers
from ..linalg import load_row, to_data_units
from .candidates import (
    CONTENDER_MARGIN,
    BandwidthSearch,
    first_start,
    further_start,
    new_search,
    next_bandwidth,
    open_point,
    record,
    survey_row,
    wants_more_lags,
)
from .newton import NewtonWorkspace, last_is_idle, new_workspace, polish, set_weights
from .starts import grow

# Lags that a local search may add to the given solution.
LOCAL_GROWTH = 4


def search_bandwidths(batch: Batch, kind: int, quick: bool, local: bool) -> None:
    """Solve a batch under penalty J0, J1 or J2."""
    window = batch.coef.shape[2]
    scratch = new_row(window), new_workspace(window), new_search(window)
    _search_batch(batch, kind, quick, local, *scratch)


@kernel
def _search_batch(
    batch: Batch,
    kind: int,
    quick: bool,
    local: bool,
    row_arrays: RowRegression,
    work_arrays: NewtonWorkspace,
    search_arrays: BandwidthSearch,
) -> None:
    row, work, search = pointers(row_arrays), pointers(work_arrays), pointers(search_arrays)
    tolerance, margin = (0.05, 0.0) if quick else (1e-7, CONTENDER_MARGIN)
    tries, slack, trust_in_bound = (5, 0.0, 1.0) if quick else (24, math.inf, 0.6)
    # Effort is the sum of k^2 over the starts. Only wide rows, with many near ties, run out.
    budget = 3_000 if quick else 150_000
    beta, value, status, points = search.beta, search.value, batch.status, batch.points
    for r in range(len(status)):
        n, width, loaded = batch.nobs[r], batch.width[r], False
        given = 0
        while given < min(batch.given.shape[1], batch.reach[r]) and batch.given[r, given] != 0.0:
            given += 1
        is_last_window = local or width == batch.reach[r]
        if local:
            width = min(width, given + LOCAL_GROWTH)
        elif not is_last_window and 4 * given > 3 * width:
            continue
        for point in range(len(points)):
            if status[r, point] != PENDING or batch.stop[0]:
                continue
            if not loaded:
                load_row(batch.grams[r], width, row)
                survey_row(row, n, width, search)
                loaded = True
            lam2 = points[point, 1]
            set_weights(row, width, kind, points[point, 0], lam2, work)
            k = best = open_point(row, work, search, n, width, trust_in_bound * lam2)
            tried, effort, growing, before, unused = 0, 0, True, math.inf, given > 1
            while True:
                first = False
                if growing and k < width and grow(row, work, n, k, beta):
                    k += 1
                elif unused:
                    k, before, unused = given, math.inf, False
                    for t in range(k):
                        beta[t] = batch.given[r, t] / row.unit[t]
                elif local:
                    break
                else:
                    k, before = next_bandwidth(search, width, best, lam2, slack), math.inf
                    first = k > 0 and tried < tries and (tried < 2 or 2 * effort < budget)
                    if first:
                        tried += 1
                        first_start(row, work, search, n, k, quick)
                    else:
                        done = quick or effort > budget
                        if not is_last_window and wants_more_lags(search, width, best, lam2):
                            done = True
                        k = 0 if done else further_start(row, work, search, n, width, best, lam2)
                        if k == 0:
                            break
                started, to_beat, effort = k, value[best] + margin, effort + k * k
                k, reached, settled = polish(row, work, n, k, beta, tolerance, to_beat)
                if first:
                    search.reached[started] = reached
                best = record(search, k, reached, settled, best)
                growing, before = reached < min(before - tolerance, to_beat + 1.0), reached
                # A wider window starts afresh, so all further work in this one would be lost.
                may_widen = not is_last_window and (4 * best > 3 * width or tried > 2)
                if may_widen and wants_more_lags(search, width, best, lam2):
                    break
            k, solution = best, pointers(search.solution[best])
            while last_is_idle(row, work, n, k, solution, value[best]):
                k -= 1
            batch.k[r, point] = k
            to_data_units(row, k, solution, pointers(batch.coef[r, point]))
            if is_last_window or not wants_more_lags(search, width, best, lam2):
                status[r, point] = SOLVED if search.settled[best] else UNCONVERGED
