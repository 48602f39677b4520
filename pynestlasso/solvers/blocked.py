"""Cholesky's factorisation U'U and its solves, four rows and one run of columns at a time.

It is the usual recurrence, arranged so that the sums stay in vector registers::

    U[i, j] = (A[i, j] - sum over s < i of U[s, i] U[s, j]) / U[i, i]

The matrices have `padded` sides. What stands below the diagonal, or past the corner in use, must be
finite, and may be overwritten.
"""

import math

from ..support.arrays import Floats
from .jit import helper
from .vectors import RUN, lane, load, minus_times, store, times, total

# Rows in a panel, which share each load of an earlier row. The code is unrolled for exactly four.
PANEL = 4


@helper
def _inverse_root(pivot: float, least: float) -> float:
    # The root and the division do not wait for each other, as they would in 1 / sqrt(pivot).
    return math.sqrt(pivot) * (1.0 / pivot) if pivot > least else 0.0


@helper
def factorise(
    a: Floats, k: int, columns: int, tolerance: float, inverse_pivot: Floats, give_up: bool
) -> bool:
    """Overwrite the upper triangle with U, and columns from k on with their forward solves.

    A pivot below ``tolerance`` times its diagonal gives a row of zeros, or ends the work if
    ``give_up``. Returns whether there was none.
    """
    is_definite = True
    # r0 to r3 are runs of the panel's rows, d0 to d3 their inverse pivots, and u01 to u23 the
    # entries of U within the panel's diagonal block.
    d0 = d1 = d2 = d3 = u01 = u02 = u03 = u12 = u13 = u23 = 0.0
    for i in range(0, k, PANEL):
        for j in range(i, columns, RUN):
            r0, r1 = load(a, (i, j)), load(a, (i + 1, j))
            r2, r3 = load(a, (i + 2, j)), load(a, (i + 3, j))
            # Step 1: subtract the part of all rows above the panel.
            for s in range(i):
                above = load(a, (s, j))
                r0, r1 = minus_times(r0, a[s, i], above), minus_times(r1, a[s, i + 1], above)
                r2, r3 = minus_times(r2, a[s, i + 2], above), minus_times(r3, a[s, i + 3], above)
            # Step 2: eliminate within the panel. Its first run holds the diagonal block, and so
            # gives the pivots and multipliers for the other runs.
            on_diagonal = j == i
            if on_diagonal:
                d0 = _inverse_root(lane(r0, 0), tolerance * abs(a[i, i]))
                u01, u02, u03 = d0 * lane(r0, 1), d0 * lane(r0, 2), d0 * lane(r0, 3)
                d1 = d2 = d3 = 0.0
            r0 = times(d0, r0)
            r1 = minus_times(r1, u01, r0)
            if on_diagonal and i + 1 < k:
                d1 = _inverse_root(lane(r1, 1), tolerance * abs(a[i + 1, i + 1]))
                u12, u13 = d1 * lane(r1, 2), d1 * lane(r1, 3)
            r1 = times(d1, r1)
            r2 = minus_times(minus_times(r2, u02, r0), u12, r1)
            if on_diagonal and i + 2 < k:
                d2 = _inverse_root(lane(r2, 2), tolerance * abs(a[i + 2, i + 2]))
                u23 = d2 * lane(r2, 3)
            r2 = times(d2, r2)
            r3 = minus_times(minus_times(minus_times(r3, u03, r0), u13, r1), u23, r2)
            if on_diagonal and i + 3 < k:
                d3 = _inverse_root(lane(r3, 3), tolerance * abs(a[i + 3, i + 3]))
            store(a, (i, j), r0)
            store(a, (i + 1, j), r1)
            store(a, (i + 2, j), r2)
            store(a, (i + 3, j), times(d3, r3))
        inverse_pivot[i], inverse_pivot[i + 1] = d0, d1
        inverse_pivot[i + 2], inverse_pivot[i + 3] = d2, d3
        for t in range(i, min(i + PANEL, k)):
            is_definite = is_definite and inverse_pivot[t] > 0.0
        if give_up and not is_definite:
            break
    return is_definite


@helper
def solve_last_column(a: Floats, k: int, inverse_pivot: Floats, x: Floats) -> None:
    """Finish the solve for the right-hand side that `factorise` found in column k."""
    # With the unknowns at zero, whole runs can be summed without a mask.
    for j in range(0, k + RUN, RUN):
        store(x, j, 0.0)
    for i in range((k - 1) // PANEL * PANEL, -1, -PANEL):
        if i + PANEL < k:
            r0 = r1 = r2 = r3 = times(0.0, 0.0)
            for j in range(i, k, RUN):
                known = load(x, j)
                r0 = minus_times(r0, load(a, (i, j)), known)
                r1 = minus_times(r1, load(a, (i + 1, j)), known)
                r2 = minus_times(r2, load(a, (i + 2, j)), known)
                r3 = minus_times(r3, load(a, (i + 3, j)), known)
            x3 = (a[i + 3, k] + total(r3)) * inverse_pivot[i + 3]
            x2 = (a[i + 2, k] + total(r2) - a[i + 2, i + 3] * x3) * inverse_pivot[i + 2]
            x1 = a[i + 1, k] + total(r1) - a[i + 1, i + 3] * x3 - a[i + 1, i + 2] * x2
            x1 *= inverse_pivot[i + 1]
            x0 = a[i, k] + total(r0) - a[i, i + 3] * x3 - a[i, i + 2] * x2 - a[i, i + 1] * x1
            x[i], x[i + 1], x[i + 2], x[i + 3] = x0 * inverse_pivot[i], x1, x2, x3
        else:  # The last panel may be short, and has nothing known to its right.
            for t in range(k - 1, i - 1, -1):
                value = a[t, k]
                for s in range(t + 1, k):
                    value -= a[t, s] * x[s]
                x[t] = value * inverse_pivot[t]
