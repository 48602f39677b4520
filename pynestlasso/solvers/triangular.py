"""T times a matrix, and its solves. ``coef`` and ``k`` are as in `Factor`; a variable is a row."""

from ..support.arrays import Floats, Ints
from .jit import ZERO, compact_kernel, kernel, pointers
from .row_sums import less_rows_above


@compact_kernel
def multiply(coef: Floats, k: Ints, x: Floats, out: Floats) -> None:
    """``out = T x``. With ``out`` the same array as ``x`` and ``coef`` negated, ``x = T^-1 x``."""
    at, width = 0, x.shape[1]
    for j in range(len(k)):
        phi = pointers(coef[at:])
        less_rows_above(pointers(x[j]), phi, k[j], x, j, ZERO, 1.0, width, pointers(out[j]))
        at += k[j]


@compact_kernel
def solve_scaled(lower: Floats, k: Ints, root: Floats, x: Floats, out: Floats) -> None:
    """Solve ``L out = x``, where L has ``root`` on its diagonal and ``lower`` laid out as coef."""
    at, width = 0, x.shape[1]
    for j in range(len(k)):
        entries, own = pointers(lower[at:]), pointers(out[j])
        less_rows_above(pointers(x[j]), entries, k[j], out, j, ZERO, 1.0 / root[j], width, own)
        at += k[j]


@kernel
def solve_transposed(coef: Floats, k: Ints, x: Floats) -> None:
    """``x = T'^-1 x``."""
    at, count = len(coef), x.shape[1]
    for j in range(len(k) - 1, -1, -1):
        at -= k[j]
        own = pointers(x[j])
        for lag in range(k[j]):
            phi, earlier = coef[at + lag], pointers(x[j - 1 - lag])
            for i in range(count):
                earlier[i] += phi * own[i]


@kernel
def total_variances(coef: Floats, k: Ints, reach: Ints, recent: Floats, variance: Floats) -> None:
    """Turn innovation variances into the diagonal of the covariance matrix.

    An innovation is uncorrelated with all earlier variables, so with phi the coefficients of row
    j::

        Cov(j, i) = sum over t of phi[t] Cov(j - t, i), for i < j
        Var(j) = variance[j] + sum over t of phi[t] Cov(j, j - t)

    Row j of the ring ``recent`` holds variable j's covariances with its ``reach[j]`` predecessors,
    which are all that later rows need.
    """
    at, size = 0, len(recent)
    for j in range(len(k)):
        own, far = pointers(recent[j % size]), reach[j]
        for lag in range(far + 1):
            own[lag] = 0.0
        for a in range(k[j]):
            earlier, phi, total = pointers(recent[(j - 1 - a) % size]), coef[at + a], 0.0
            for d in range(far - a):
                own[a + 1 + d] += phi * earlier[d]
            # Each pair is stored once, under its later variable, so it serves both orders here.
            for d in range(k[j] - a - 1):
                total += coef[at + a + 1 + d] * earlier[d + 1]
            own[a + 1] += total
        own[0] = variance[j]
        for a in range(k[j]):
            own[0] += coef[at + a] * own[a + 1]
        variance[j] = own[0]
        at += k[j]


@kernel
def add_precision(coef: Floats, k: Ints, variance: Floats, band: Floats) -> None:
    """Add ``T' D^-1 T`` to ``band``, whose ``[c, lag]`` is the entry for c and c - lag."""
    at = 0
    for j in range(len(k)):
        weight, phi = 1.0 / variance[j], pointers(coef[at:])
        band[j, 0] += weight
        for a in range(k[j]):
            band[j, a + 1] -= weight * phi[a]
            line, scaled = pointers(band[j - 1 - a]), weight * phi[a]
            for lag in range(k[j] - a):
                line[lag] += scaled * phi[a + lag]
        at += k[j]
