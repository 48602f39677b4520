"""Which bandwidth and which starting value the search tries next.

These functions never call the optimiser: numba optimises all callees again at every level of
calls, so a flat structure compiles much sooner.
"""

import math
from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats, Ints
from ..batch import RowRegression
from ..jit import ZERO, helper, pointers
from ..linalg import copy, half_gradient, residual_variance
from ..vectors import padded
from .newton import NewtonWorkspace
from .starts import bridged_least_squares, one_coefficient, shrunken

ALL_SIGNS_UP_TO = 4
SIGNS_TRUST_IN_BOUND = 0.3
FLIPS_PER_PASS = 8
# A bandwidth whose objective is this close to the best gets further starts.
CONTENDER_MARGIN = 4.0


class BandwidthSearch(NamedTuple):
    """What is known about each bandwidth k of the current row."""

    fit: Floats  # n log(residual variance) of least squares
    ratios: Floats  # optimistic sum of ratios
    bound: Floats  # optimistic objective at this point
    value: Floats  # lowest objective found at this point
    reached: Floats  # objective reached from this bandwidth's first start
    solution: Floats  # (W + 1, W) coefficients for value, kept for the next point; zero if none
    settled: Ints
    starts: Ints  # starts tried at this point
    flips: Ints  # sign changes tried since the solution last improved
    flip_cost: Floats
    beta: Floats  # the start being proposed


def new_search(window: int) -> BandwidthSearch:
    size = window + 1
    fit, ratios, bound, value, reached, flip_cost, beta = np.zeros((7, padded(window)))
    settled, starts, flips = np.ones((3, size), np.int64)
    solution = np.zeros((size, size))
    return BandwidthSearch(
        fit, ratios, bound, value, reached, solution, settled, starts, flips, flip_cost, beta
    )


@helper
def survey_row(row: RowRegression, n: float, width: int, search: BandwidthSearch) -> None:
    """Prepare the parts of the bounds that hold for every tuning point.

    The ratios of a row multiply to last / first coefficient, so their sum is at least (k - 1)
    times the (k - 1)-th root of that. The last is taken as a third of its least-squares value:
    solutions that shrink it further are reached by growing a narrower one.
    """
    for k in range(width + 1):
        search.fit[k] = n * math.log(row.rss[k])
        search.solution[k, 0] = 0.0
        if k >= 2:
            last = abs(row.z[k - 1]) * row.inverse_pivot[k - 1] * row.unit[k - 1] / 3.0
            first = 1.5 * row.unit[0]
            search.ratios[k] = (k - 1) * math.exp(math.log(last / first + 1e-300) / (k - 1))


@helper
def open_point(
    row: RowRegression,
    work: NewtonWorkspace,
    search: BandwidthSearch,
    n: float,
    width: int,
    ratio_price: float,
) -> int:
    """Solve bandwidths 0 and 1 exactly, bound the others, and return the better of the two."""
    for k in range(width + 1):
        search.value[k] = search.bound[k] = search.reached[k] = math.inf
        search.starts[k] = search.flips[k] = 0
    search.value[0] = search.fit[0]
    best, lightest = 0, math.inf
    for k in range(1, width + 1):
        lightest = min(lightest, work.size[k - 1])
        ratios = ratio_price * search.ratios[k]
        if k == 1 or search.fit[k] + ratios < search.value[best]:
            # Explaining a share of the variance takes coefficients of at least its square root.
            explained = abs(row.z[0]) if k == 1 else math.sqrt(row.rss[0] - row.rss[k])
            size, value = one_coefficient(n, row.rss[k], explained, lightest)
            search.bound[k] = value + ratios
            if k == 1 and size > 0.0:
                best, search.value[1], search.settled[1] = 1, value, 1
                search.solution[1, 0] = search.beta[0] = math.copysign(size, row.z[0])
    return best


@helper
def record(search: BandwidthSearch, k: int, value: float, settled: bool, best: int) -> int:
    """Keep ``search.beta`` if it is the best of its bandwidth. Returns the best bandwidth."""
    if not value < search.value[k] - 1e-9:
        return best
    if value < search.value[k] - 1e-3:
        search.flips[k] = 0
    search.value[k], search.settled[k] = value, settled
    copy(search.beta, k, pointers(search.solution[k]))
    return k if value < search.value[best] - 1e-9 else best


@helper
def next_bandwidth(
    search: BandwidthSearch, width: int, best: int, lam2: float, slack: float
) -> int:
    """The untried bandwidth that promises most, or 0 if none promises to come within ``slack``.

    The bound flatters wide rows. How much is learnt from the nearest bandwidth already tried.
    """
    chosen, promise = 0, search.value[best] + slack
    below, above = 0, 1  # the nearest tried on each side: 0, and past the width, if none
    for k in range(2, width + 1):
        while above <= width and (above <= k or search.reached[above] == math.inf):
            below = above if above <= k and search.reached[above] < math.inf else below
            above += 1
        if search.starts[k] > 0 or not search.bound[k] < search.value[best]:
            continue
        likely = search.bound[k]
        tried = above if above <= width and (below == 0 or above - k < k - below) else below
        if tried > 0:
            shortfall = search.reached[tried] - search.bound[tried]
            likely += 0.8 * shortfall * min((k - 1) / (tried - 1), 2.0)
        else:
            likely += 0.5 * lam2 * search.ratios[k]
            promise = math.inf if chosen == 0 else promise
        if likely < promise:
            chosen, promise = k, likely
    return chosen


@helper
def wants_more_lags(search: BandwidthSearch, width: int, best: int, lam2: float) -> bool:
    """Whether the window's far end is in use, or fits nearly well enough to pay for its lags."""
    price = max(0.7 * lam2, 0.8 * (search.value[best] - search.fit[best]) / (best + 4))
    return 4 * best > 3 * width or search.fit[width] + price * width < search.value[best]


@helper
def first_start(
    row: RowRegression,
    work: NewtonWorkspace,
    search: BandwidthSearch,
    n: float,
    k: int,
    reuse: bool,
) -> None:
    """Propose least squares or, with ``reuse``, an earlier solution that has the same signs."""
    bridged_least_squares(row, work, n, k, search.beta)
    search.starts[k] = 1
    earlier = pointers(search.solution[k])
    for t in range(k):
        reuse = reuse and earlier[t] * search.beta[t] > 0.0
    if reuse:
        copy(earlier, k, search.beta)


@helper
def _flip_cheapest(
    row: RowRegression, work: NewtonWorkspace, search: BandwidthSearch, k: int
) -> None:
    """Propose solution k with one sign changed. The penalty does not notice, so only fit counts."""
    beta, cost = search.beta, search.flip_cost
    copy(pointers(search.solution[k]), k, beta)
    if search.flips[k] == 0:
        residual_variance(row, k, beta, work.misfit)
        half_gradient(row, k, work.misfit, cost)
        for t in range(k):
            free = beta[t] * row.chol[t, t]
            cost[t] = free * free - 2.0 * beta[t] * cost[t]
    cheapest = 0
    for t in range(k):
        if cost[t] < cost[cheapest]:
            cheapest = t
    cost[cheapest] = math.inf
    beta[cheapest] = -beta[cheapest]
    search.flips[k] += 1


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
    """Propose a shrunken start, or other signs, in ``search.beta``. Returns its k, or 0."""
    lowest = search.value[best]
    for k in range(2, width + 1):
        tried = search.starts[k]
        hopeful = search.fit[k] + SIGNS_TRUST_IN_BOUND * lam2 * search.ratios[k] < lowest
        patterns = 1 << k if k <= ALL_SIGNS_UP_TO and hopeful else 0
        if tried == 1 or tried <= patterns > 0:
            bridged_least_squares(row, work, n, k, search.beta)
            if tried == 1:
                shrunken(row, work, n, k, search.beta)
            elif tried > 1:
                for t in range(k):
                    if (tried - 1) >> t & 1:
                        search.beta[t] *= -0.5
            search.starts[k] += 1
            return k
    chosen = ZERO
    for k in range(2, width + 1):
        open_to_flips = search.flips[k] < min(k, FLIPS_PER_PASS)
        if open_to_flips and search.value[k] < lowest + CONTENDER_MARGIN:
            # One ranking is kept at a time, so a pass that has begun goes on.
            if chosen == 0 or search.flips[k] > 0 or search.value[k] < search.value[chosen]:
                chosen = k
            if search.flips[k] > 0:
                break
    if chosen > 0:
        _flip_cheapest(row, work, search, chosen)
    return chosen
