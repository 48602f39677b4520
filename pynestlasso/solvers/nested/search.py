"""The default solver: minimise the nested Lasso objective over bandwidths and signs.

The objective, given in `newton`, has local minima for many bandwidths and patterns of signs. This
search among them is the package's own, and does not prove that it found the lowest.

One factorisation gives least squares for every bandwidth k, and so a bound that rules most of them
out. The rest are polished, most promising first. The thorough search, used for every reported fit,
adds more starts and sign changes, and treats each tuning point on its own. The quick search, used
to scan a grid, tries fewer bandwidths and starts from the previous point. A solution in
``batch.given`` is one more start, and a local search tries no other.
"""

import math
import threading

from ..batch import (
    PENDING,
    SOLVED,
    UNCONVERGED,
    Batch,
    RowRegression,
    new_row,
    reaches_last_quarter,
)
from ..jit import compact_kernel, pointers
from ..linalg import load_row, to_data_units
from .candidates import (
    BandwidthSearch,
    first_start,
    new_search,
    next_bandwidth,
    open_point,
    record,
    survey_row,
    temper_hopes,
    wants_more_lags,
    widest_open,
)
from .further_starts import CONTENDER_MARGIN, further_start, shrunken_start
from .newton import NewtonWorkspace, last_is_idle, new_workspace, polish, set_weights
from .starts import Ridge, first_ridge, grow, new_ridge

# These are rules of thumb. Each trades time against the chance of missing the lowest minimum.

# Lags that a local search may add to the given solution, whose data were nearly the same.
LOCAL_GROWTH = 4
# Newton's decrement at which a start has converged. A scan only has to rank its tuning points.
DECREMENT_TOLERANCE, QUICK_TOLERANCE = 1e-7, 0.05
# Bandwidths that get a first start, at most. The most promising ones come first.
MAX_BANDWIDTHS, QUICK_MAX_BANDWIDTHS = 24, 5
# The share of the guess at the ratios that counts in the bounds. Less rules out fewer bandwidths.
TRUST_IN_BOUND, QUICK_TRUST_IN_BOUND = 0.8, 1.0
# Effort is the sum of k^2 over the starts. Only wide rows, with many near ties, run out.
BUDGET, QUICK_BUDGET = 60_000, 3_000
# Bandwidths that are tried whatever the effort, and before a poor fit can widen the window.
MIN_BANDWIDTHS = 2
# Starts with other signs that are tried whatever the effort. In wide rows the first few gain most.
MIN_FURTHER_STARTS = 3
# In a scan, one ridge serves weights up to this many times its own: two steps of the default grid.
RIDGE_SERVES = 4.1
# A solution is grown only if it is within this of contending, as one small lag gains little.
GROWTH_MARGIN = 1.0


_thread = threading.local()


def _scratch(window: int) -> tuple[RowRegression, NewtonWorkspace, BandwidthSearch, Ridge]:
    """A thread uses its own again. On a Dask worker, fresh memory took a third of the time."""
    kept = vars(_thread).setdefault("scratch", {})
    size = 1 << max(window - 1, 0).bit_length()  # With powers of two, few sizes serve all windows.
    if size not in kept:
        kept[size] = new_row(size), new_workspace(size), new_search(size), new_ridge(size)
    # Runs read these past the window. All else is written before it counts.
    kept[size][0].corr[:window].fill(0.0)
    return kept[size]


def search_bandwidths(batch: Batch, kind: int, quick: bool, local: bool, shrinks: bool) -> None:
    """Solve a batch under J0, J1 or J2. With ``shrinks``, a shrunken start follows each first."""
    _search_batch(batch, kind, quick, local, shrinks, *_scratch(batch.coef.shape[2]))


@compact_kernel
def _search_batch(
    batch: Batch,
    kind: int,
    quick: bool,
    local: bool,
    shrinks: bool,
    row_arrays: RowRegression,
    work_arrays: NewtonWorkspace,
    search_arrays: BandwidthSearch,
    ridge_arrays: Ridge,
) -> None:
    row, work, search = pointers(row_arrays), pointers(work_arrays), pointers(search_arrays)
    ridge = pointers(ridge_arrays)
    if quick:
        tolerance, max_bandwidths, budget = QUICK_TOLERANCE, QUICK_MAX_BANDWIDTHS, QUICK_BUDGET
        trust_in_bound, margin, slack = QUICK_TRUST_IN_BOUND, 0.0, 0.0
    else:
        tolerance, max_bandwidths, budget = DECREMENT_TOLERANCE, MAX_BANDWIDTHS, BUDGET
        trust_in_bound, margin, slack = TRUST_IN_BOUND, CONTENDER_MARGIN, math.inf
    beta, value, status, points = search.beta, search.value, batch.status, batch.points
    for r in range(len(status)):
        n, width, loaded = batch.nobs[r], batch.width[r], False
        given = 0  # the bandwidth of the given solution
        while given < min(batch.given.shape[1], batch.reach[r]) and batch.given[r, given] != 0.0:
            given += 1
        is_last_window = local or width == batch.reach[r]
        if local:
            width = min(width, given + LOCAL_GROWTH)
        elif not is_last_window and reaches_last_quarter(given, width):
            continue  # The row stays pending, and comes back in a wider window.
        ridge_lam, ridge_width = 0.0, 0  # what the ridge was last factorised for
        for point in range(len(points)):
            if status[r, point] != PENDING or batch.stop[0]:
                continue
            if not loaded:
                load_row(batch.grams[r], width, row)
                survey_row(row, n, width, search)
                loaded = True
            lam1, lam2 = points[point, 0], points[point, 1]
            set_weights(row, width, kind, lam1, lam2, work)
            k = best = open_point(row, work, search, n, width, trust_in_bound * lam2)
            most_promising = next_bandwidth(search, width, best, lam2, slack)
            if not is_last_window and reaches_last_quarter(most_promising, width):
                continue  # The wider window starts afresh, so work in this one would be lost.
            if not local:
                widest = widest_open(search, width, best)
                is_alike = quick and ridge_lam <= lam1 < RIDGE_SERVES * ridge_lam
                if not is_alike or widest > ridge_width:
                    first_ridge(row, work, n, widest, ridge)
                    ridge_lam, ridge_width = lam1, widest
                temper_hopes(row, search, ridge, n, widest, trust_in_bound * lam2)
            tried, further, effort, previous = 0, 0, 0, math.inf
            growing, given_is_untried = True, given > 1
            to_shrink = 0  # the bandwidth that is owed a shrunken start
            while True:
                # Step 1: put a start in beta. In order of preference it is the last solution with
                # one more lag, the given solution, a new bandwidth, or other signs or sizes.
                is_first_start = False
                if growing and k < width and grow(row, work, n, k, beta):
                    k += 1
                elif given_is_untried:
                    k, previous, given_is_untried = given, math.inf, False
                    for t in range(k):
                        beta[t] = batch.given[r, t] / row.unit[t]
                elif local:
                    break
                elif to_shrink > 0:
                    k, previous, to_shrink, is_first_start = to_shrink, math.inf, 0, True
                    shrunken_start(row, work, search, n, k)
                else:
                    k, previous = next_bandwidth(search, width, best, lam2, slack), math.inf
                    # Half of the budget is kept for further starts.
                    affordable = tried < MIN_BANDWIDTHS or 2 * effort < budget
                    is_first_start = k > 0 and tried < max_bandwidths and affordable
                    if is_first_start:
                        tried += 1
                        first_start(row, work, search, ridge, n, k, quick)
                        to_shrink = k if shrinks else 0
                    elif quick or (effort > budget and further >= MIN_FURTHER_STARTS):
                        break
                    else:
                        if not is_last_window and wants_more_lags(search, width, best, lam2):
                            break
                        k = further_start(row, work, search, n, width, best, lam2)
                        further += 1
                        if k == 0:
                            break
                # Step 2: go downhill from it, and keep the result if it is its bandwidth's best.
                started, lowest, effort = k, value[best], effort + k * k
                k, reached, settled = polish(row, work, n, k, beta, tolerance, lowest, margin)
                if is_first_start:
                    search.reached[started] = min(search.reached[started], reached)
                best = record(search, k, reached, settled, best)
                growing = reached < min(previous - tolerance, lowest + margin + GROWTH_MARGIN)
                previous = reached
                seen_enough = reaches_last_quarter(best, width) or tried > MIN_BANDWIDTHS
                may_widen = seen_enough and not is_last_window
                if may_widen and wants_more_lags(search, width, best, lam2):
                    break
            # Step 3: report the best solution, without the last lags that do nothing.
            k, solution = best, pointers(search.solution[best])
            while last_is_idle(row, work, n, k, solution, value[best]):
                k -= 1
            batch.k[r, point] = k
            to_data_units(row, k, solution, pointers(batch.coef[r, point]))
            if is_last_window or not wants_more_lags(search, width, best, lam2):
                status[r, point] = SOLVED if search.settled[best] else UNCONVERGED
