"""The starts that the thorough search adds, once the promising bandwidths have had their first.

Newton's method keeps the signs, and the ratios give minima of several sizes too. These starts and
their order are the package's own. The constants are rules of thumb, as in `candidates`.
"""

import math

from ..batch import RowRegression
from ..jit import ZERO, helper, pointers
from ..linalg import copy, half_gradient, residual_variance
from .candidates import BandwidthSearch
from .newton import NewtonWorkspace
from .starts import free_signs, lifted_solution, ridge_step

# Up to this bandwidth every pattern of signs is tried, at the cost of 2^k starts.
ALL_SIGNS_UP_TO = 4
# Other signs give sizes unlike those of least squares, so only this share of the guess at the
# ratios counts against trying them.
SIGNS_TRUST_IN_BOUND = 0.3
# A coefficient whose sign goes against least squares harms the fit, so it starts at half its size.
REVERSED = -0.5
# Single sign changes tried on one solution. They go cheapest first, so later ones promise less.
FLIPS_PER_PASS = 8
# A bandwidth whose objective is this close to the best gets sign changes, as one may make it win.
# Setting all its signs free can gain more than one change can.
CONTENDER_MARGIN, FREEING_MARGIN = 4.0, 40.0
# Steps of the paper's iteration in each shrunken start. On columns of very different scales, one
# start alone missed far lower minima, and a third found next to none.
SHRINKING_STEPS = (2, 4)


@helper
def _flip_cheapest(
    row: RowRegression, work: NewtonWorkspace, search: BandwidthSearch, k: int
) -> None:
    """Propose solution k with one sign changed. The penalty does not notice, so only fit counts.

    Lags are ranked by roughly what taking their coefficient to zero adds to the residual variance,
    if the nearer lags make up for it: ``(beta[t] chol[t, t])^2 - beta[t] gradient[t]``.
    """
    beta, cost = search.beta, search.flip_cost
    copy(pointers(search.solution[k]), k, beta)
    if search.flips[k] == 0:
        residual_variance(row, k, beta, work.misfit)
        half_gradient(row, k, work.misfit, cost)
        for t in range(k):
            own_part = beta[t] * row.chol[t, t]
            cost[t] = own_part * own_part - 2.0 * beta[t] * cost[t]
    cheapest = 0
    for t in range(k):
        if cost[t] < cost[cheapest]:
            cheapest = t
    cost[cheapest] = math.inf
    beta[cheapest] = -beta[cheapest]
    search.flips[k] += 1


@helper
def _next_to_free(search: BandwidthSearch, width: int, lowest: float) -> int:
    """The best bandwidth whose signs have not been set free, or 0 if none is near ``lowest``."""
    chosen, limit = ZERO, lowest + FREEING_MARGIN
    for k in range(ALL_SIGNS_UP_TO + 1, width + 1):
        if not search.freed[k] and search.value[k] < limit:
            chosen, limit = k, search.value[k]
    return chosen


@helper
def _next_to_flip(search: BandwidthSearch, width: int, lowest: float) -> int:
    """The best contender that has single sign changes left, or 0."""
    chosen = ZERO
    for k in range(2, width + 1):
        open_to_flips = search.flips[k] < min(k, FLIPS_PER_PASS)
        if open_to_flips and search.value[k] < lowest + CONTENDER_MARGIN:
            # One ranking is kept at a time, so a pass that has begun goes on.
            if search.flips[k] > 0:
                return k
            if chosen == 0 or search.value[k] < search.value[chosen]:
                chosen = k
    return chosen


@helper
def shrunken_start(
    row: RowRegression, work: NewtonWorkspace, search: BandwidthSearch, n: float, k: int
) -> None:
    """Propose least squares, shrunk by the whole penalty.

    The first ridge knows only of the sizes, but the ratios matter more where the scales differ.
    """
    lifted_solution(row, work, n, k, row.upper, row.inverse_pivot, row.z, search.beta)
    for _ in range(SHRINKING_STEPS[search.shrunk[k]]):
        ridge_step(row, work, n, k, search.beta)
        lifted_solution(row, work, n, k, work.hessian, work.inverse_pivot, work.step, search.beta)
    search.shrunk[k] += 1


@helper
def further_start(
    row: RowRegression,
    work: NewtonWorkspace,
    search: BandwidthSearch,
    n: float,
    width: int,
    best: int,
    lam2: float,
) -> int:
    """Propose other signs or sizes in ``search.beta``. Returns their bandwidth, or 0."""
    lowest, beta = search.value[best], search.beta
    # Step 1: least squares with all patterns of signs, for the narrow bandwidths.
    for k in range(2, min(width, ALL_SIGNS_UP_TO) + 1):
        hopeful = search.fit[k] + SIGNS_TRUST_IN_BOUND * lam2 * search.ratios[k] < lowest
        search.starts[k] = max(search.starts[k], 1)
        if hopeful and search.starts[k] <= 1 << k:
            lifted_solution(row, work, n, k, row.upper, row.inverse_pivot, row.z, beta)
            for t in range(k):
                if (search.starts[k] - 1) >> t & 1:  # The bits say which signs to reverse.
                    beta[t] *= REVERSED
            search.starts[k] += 1
            return k
    # Step 2: the signs that the fit prefers, where they differ from those of a good solution.
    k = _next_to_free(search, width, lowest)
    while k > 0:
        solution, search.freed[k] = pointers(search.solution[k]), 1
        copy(solution, k, beta)
        free_signs(row, work, n, k, beta)
        for t in range(k):
            if beta[t] * solution[t] < 0.0:
                return k
        k = _next_to_free(search, width, lowest)
    # Step 3: single sign changes.
    k = _next_to_flip(search, width, lowest)
    if k > 0:
        _flip_cheapest(row, work, search, k)
        return k
    # Step 4: shrunken starts, for each bandwidth that has had its first.
    for k in range(2, width + 1):
        if search.reached[k] < math.inf and search.shrunk[k] < len(SHRINKING_STEPS):
            shrunken_start(row, work, search, n, k)
            return k
    return ZERO
