"""Which bandwidth the search tries next, and its first starting value.

Each bandwidth k has an optimistic objective, called its bound: the best trade of fit against the
coefficients' sizes, plus a low guess at the ratios. The guess makes it a heuristic and not a true
lower bound. All of this is the package's own. The constants are rules of thumb that trade time
against the chance of missing the lowest minimum.

These functions never call the optimiser: numba optimises all callees again at every level of calls,
so a flat structure compiles much sooner.
"""

import math
from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats, Ints
from ..batch import RowRegression, reaches_last_quarter
from ..jit import helper, pointers
from ..linalg import copy
from ..vectors import padded
from .newton import NewtonWorkspace
from .starts import Ridge, lifted_solution, one_coefficient

# The guess at the ratios divides the last least-squares coefficient by this, as the penalty will
# shrink it. Solutions that shrink it further are reached by growing a narrower one.
LAST_SHRINKAGE = 3.0
# It takes the first standardised coefficient to be this large. Alone that is at most 1, but it can
# be more among collinear lags, and a larger value rules out fewer bandwidths.
FIRST_SIZE = 1.5

# A bandwidth is predicted to miss its hope as a tried one did. That shortfall is scaled by the
# number of ratios, but by no more than this, so that one poor narrow fit does not rule out all wide
# ones.
MAX_EXTRAPOLATION = 2.0
# Up to this bandwidth a start is cheap, so only this share of the shortfall counts, which errs
# toward trying it. With the whole, a scan misses enough minima to choose a worse penalty.
CHEAP_BANDWIDTH, CHEAP_SHORTFALL_SHARE = 16, 0.8
# Before any is tried, the shortfall is taken as this share of the guessed cost of the ratios. It
# only decides which bandwidth goes first.
FIRST_SHORTFALL_SHARE = 0.5

# A lag is priced at a ratio of at least this size. The ratios multiply to last / first, so in a
# wide row their mean is not far below 1. A lower price widens more windows, at a cubic cost.
TYPICAL_RATIO = 0.7
# Or it is priced at this share of what the best solution pays for each of its lags, if that is
# more. Below 1, it errs toward widening.
PRICE_SHARE = 0.8
# That average counts this many extra lags. A narrow row pays mostly for its large first
# coefficients, which would overstate the price of far lags.
EXTRA_LAGS = 4

# A gain below the first is a tie, so that rounding does not choose among equal minima. One below
# the second is taken for the same minimum again, and earns no new pass of sign changes.
TIE, NEW_MINIMUM = 1e-9, 1e-3


class BandwidthSearch(NamedTuple):
    """What is known about each bandwidth k of the current row."""

    fit: Floats  # n log(residual variance) of least squares
    ratios: Floats  # optimistic sum of ratios
    bound: Floats  # optimistic objective at this point
    hope: Floats  # the same, but with the fit of the first ridge, which is nearer the truth
    value: Floats  # lowest objective found at this point
    reached: Floats  # objective reached from this bandwidth's first start
    solution: Floats  # (W + 1, W) coefficients for value, kept for the next point; zero if none
    settled: Ints  # whether that solution converged
    starts: Ints  # its first start and its patterns of signs, at this point
    shrunk: Ints  # shrunken starts tried at this point
    freed: Ints  # whether its signs were set free since the solution last improved
    flips: Ints  # single sign changes tried since then
    flip_cost: Floats  # by lag, the ranking of sign changes; infinite once tried
    beta: Floats  # the start being proposed


def new_search(window: int) -> BandwidthSearch:
    size = window + 1
    *by_bandwidth, flip_cost, beta = np.zeros((8, padded(window)))
    counts = np.zeros((5, size), np.int64)
    return BandwidthSearch._make([*by_bandwidth, np.zeros((size, size)), *counts, flip_cost, beta])


@helper
def survey_row(row: RowRegression, n: float, width: int, search: BandwidthSearch) -> None:
    """Prepare the parts of the bounds that hold for every tuning point.

    The k - 1 ratios of a row multiply to last / first coefficient. By the inequality of arithmetic
    and geometric means, their sum is at least ``(k - 1) (last / first)^(1 / (k - 1))``. The two
    coefficients are not known yet, so they are guessed.
    """
    for k in range(width + 1):
        search.fit[k] = n * math.log(row.rss[k])
        search.solution[k, 0] = 0.0
        if k >= 2:
            last = abs(row.z[k - 1]) * row.inverse_pivot[k - 1] * row.unit[k - 1] / LAST_SHRINKAGE
            first = FIRST_SIZE * row.unit[0]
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
    """Solve bandwidths 0 and 1 exactly, bound the others, and return the better of the two.

    Let least squares on k lags have fitted values of standard deviation f. Those of a beta with
    ``x = sum(|beta|)`` have at most x, so for x up to f its residual variance is at least
    ``rss[k] + (f - x)^2``. Its sizes cost at least x times their smallest weight. `one_coefficient`
    minimises the two together.
    """
    for k in range(width + 1):
        search.value[k] = search.bound[k] = search.hope[k] = search.reached[k] = math.inf
        search.starts[k] = search.shrunk[k] = search.freed[k] = search.flips[k] = 0
    search.value[0], search.settled[0] = search.fit[0], 1
    best, smallest_weight = 0, math.inf
    for k in range(1, width + 1):
        smallest_weight = min(smallest_weight, work.size_weight[k - 1])
        ratios = ratio_price * search.ratios[k]
        if k == 1 or search.fit[k] + ratios < search.value[best]:
            explained = abs(row.z[0]) if k == 1 else math.sqrt(row.rss[0] - row.rss[k])
            size, value = one_coefficient(n, row.rss[k], explained, smallest_weight)
            search.bound[k] = search.hope[k] = value + ratios
            if k == 1 and size > 0.0:
                best, search.value[1], search.settled[1] = 1, value, 1
                search.solution[1, 0] = search.beta[0] = math.copysign(size, row.z[0])
    return best


@helper
def widest_open(search: BandwidthSearch, width: int, best: int) -> int:
    """The widest bandwidth that its bound does not rule out, or 1."""
    while width > 1 and not search.bound[width] < search.value[best]:
        width -= 1
    return width


@helper
def temper_hopes(
    row: RowRegression,
    search: BandwidthSearch,
    ridge: Ridge,
    n: float,
    widest: int,
    ratio_price: float,
) -> None:
    """Least squares gains from far lags what the weights on sizes will take back.

    The ridge's penalised residual variance allows for that. It may err either way, so it only
    orders the bandwidths, and rules none out.
    """
    unexplained = row.rss[0]
    for k in range(1, widest + 1):
        unexplained -= ridge.z[k - 1] * ridge.z[k - 1]
        if k > CHEAP_BANDWIDTH:
            fit = n * math.log(max(unexplained, row.rss[k]))
            search.hope[k] = max(search.bound[k], fit + ratio_price * search.ratios[k])


@helper
def record(search: BandwidthSearch, k: int, value: float, settled: bool, best: int) -> int:
    """Keep ``search.beta`` if it is the best of its bandwidth. Returns the best bandwidth."""
    if not value < search.value[k] - TIE:
        return best
    if value < search.value[k] - NEW_MINIMUM:
        search.freed[k] = search.flips[k] = 0
    search.value[k], search.settled[k] = value, settled
    copy(search.beta, k, pointers(search.solution[k]))
    return k if value < search.value[best] - TIE else best


@helper
def next_bandwidth(
    search: BandwidthSearch, width: int, best: int, lam2: float, slack: float
) -> int:
    """The untried bandwidth that promises most, or 0 if none promises to come within ``slack``.

    The hope is most optimistic for wide rows. So the objective at k is predicted from the
    shortfall of the nearest bandwidth m already tried, in proportion to the number of ratios::

        hope[k] + (reached[m] - hope[m]) min((k - 1) / (m - 1), MAX_EXTRAPOLATION)
    """
    chosen, lowest_predicted = 0, search.value[best] + slack
    below, above = 0, 1  # the nearest tried on each side: 0, and past the width, if none
    for k in range(2, width + 1):
        while above <= width and (above <= k or search.reached[above] == math.inf):
            if above <= k and search.reached[above] < math.inf:
                below = above
            above += 1
        if search.starts[k] > 0 or not search.bound[k] < search.value[best]:
            continue
        predicted = search.hope[k]
        tried = above if above <= width and (below == 0 or above - k < k - below) else below
        if tried > 0:
            shortfall = search.reached[tried] - search.hope[tried]
            if max(k, tried) <= CHEAP_BANDWIDTH:
                shortfall *= CHEAP_SHORTFALL_SHARE
            predicted += shortfall * min((k - 1) / (tried - 1), MAX_EXTRAPOLATION)
        else:
            predicted += FIRST_SHORTFALL_SHARE * lam2 * search.ratios[k]
            if chosen == 0:  # With nothing to predict from, one is tried whatever the slack.
                lowest_predicted = math.inf
        if predicted < lowest_predicted:
            chosen, lowest_predicted = k, predicted
    return chosen


@helper
def wants_more_lags(search: BandwidthSearch, width: int, best: int, lam2: float) -> bool:
    """Whether the window's far end is in use, or fits nearly well enough to pay for its lags."""
    if reaches_last_quarter(best, width):
        return True
    paid = search.value[best] - search.fit[best]
    price = max(TYPICAL_RATIO * lam2, PRICE_SHARE * paid / (best + EXTRA_LAGS))
    return search.fit[width] + price * width < search.value[best]


@helper
def first_start(
    row: RowRegression,
    work: NewtonWorkspace,
    search: BandwidthSearch,
    ridge: Ridge,
    n: float,
    k: int,
    reuse: bool,
) -> None:
    """Propose the first ridge or, with ``reuse``, an earlier solution that has the same signs."""
    lifted_solution(row, work, n, k, ridge.upper, ridge.inverse_pivot, ridge.z, search.beta)
    search.starts[k] = 1
    earlier = pointers(search.solution[k])
    for t in range(k):
        reuse = reuse and earlier[t] * search.beta[t] > 0.0
    if reuse:
        copy(earlier, k, search.beta)
