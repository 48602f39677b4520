"""A banded factor's innovations under added noise, for `RUN` amounts of it side by side.

Noise with the variances ``amount * noise`` gives ``T x`` the covariance::

    M = D + amount T diag(noise) T'

Row j of M reaches back as far as row j of T, and so does row j of L in ``M = L L'``.
"""

import math

import numpy as np

from ..support.arrays import Floats, Ints
from .jit import compact_kernel, pointers
from .vectors import RUN, load, minus_times, store, times


def factorise_with_noise(
    coef: Floats, k: Ints, variance: Floats, noise: Floats, amounts: Floats
) -> tuple[Floats, Floats]:
    """For each of at most `RUN` amounts: L's entries laid out as coef, and its diagonal."""
    size, count = int(k.max()) + 1, len(amounts)
    lower, roots = np.empty((count, len(coef))), np.empty((count, len(k)))
    lanes, starts = np.pad(amounts, (0, RUN - count)), np.cumsum(k) - k
    scratch = np.zeros((size, size * RUN)), np.zeros(size)
    _factorise(coef, k, starts, variance, noise, lanes, *scratch, lower, roots)
    return lower, roots


@compact_kernel
def _factorise(
    coef: Floats,
    k: Ints,
    starts: Ints,
    variance: Floats,
    noise: Floats,
    lanes: Floats,
    recent: Floats,
    weighted_array: Floats,
    lower: Floats,
    roots: Floats,
) -> None:
    """The ring ``recent`` has a run for the inverse of each row's diagonal, and one for each lag.

    By lag of the current row, ``weighted`` is T times noise.
    """
    size, amounts = len(recent), load(lanes, 0)
    weighted = pointers(weighted_array)
    for j in range(len(k)):
        slot, phi = j % size, pointers(coef[starts[j] :])
        own, squares, pivot = pointers(recent[slot]), noise[j], times(variance[j], 1.0)
        for a in range(k[j] - 1, -1, -1):
            i = j - 1 - a
            other = pointers(recent[slot - 1 - a])  # A negative index goes round the ring.
            other_phi = pointers(coef[starts[i] :])
            weighted[a] = product = -phi[a] * noise[i]
            squares -= product * phi[a]
            # Far lags go first, as the nearest has only just been worked out.
            entry = times(0.0, 0.0)
            for b in range(min(k[j] - 1 - a, k[i]), 0, -1):
                product -= weighted[a + b] * other_phi[b - 1]
                entry = minus_times(entry, load(own, (a + 1 + b) * RUN), load(other, b * RUN))
            entry = times(minus_times(entry, -product, amounts), load(other, 0))
            store(own, (a + 1) * RUN, entry)
            pivot = minus_times(pivot, entry, entry)
        store(own, 0, minus_times(pivot, -squares, amounts))
        for at in range(len(lower)):
            # Noise cannot lower an innovation variance, but rounding could.
            roots[at, j] = math.sqrt(max(own[at], variance[j]))
            own[at] = 1.0 / roots[at, j]
            out = pointers(lower[at, starts[j] :])
            for a in range(k[j]):
                out[a] = own[(a + 1) * RUN + at]
        for at in range(len(lower), RUN):
            own[at] = 0.0
