"""Backward elimination among the suspect cells of one stretch of a row.

A spike of size d in cell j adds ``d A[:, j]`` to the row's standardised innovations. So the sizes
of some suspects are estimated by least squares, and each over its standard error is its z. This is
the test for additive outliers of Chang, Tiao and Chen (1988).

Spikes mask each other when they are tried one by one. So all cells of the stretch start as
suspects, and the least significant is cleared until each that is left passes the limit. Every z is
divided by the root mean square of the innovations that remain nearby, if that is above 1: around a
spike the row is ordinary, and around a real feature it is not.
"""

import math

from ..support.arrays import Floats
from .jit import helper, kernel

# Added to a unit diagonal, for cells that nothing determines.
RIDGE = 1e-12


@helper
def _invert_gram(design: Floats, inverse: Floats) -> None:
    """Gauss-Jordan, which needs no pivoting on a positive definite matrix."""
    count, size = design.shape
    for a in range(count):
        for b in range(count):
            inverse[a, b] = 0.0
            for t in range(size):
                inverse[a, b] += design[a, t] * design[b, t]
        inverse[a, a] += RIDGE * inverse[a, a] if inverse[a, a] > 0.0 else 1.0 / RIDGE
    for a in range(count):
        pivot, inverse[a, a] = inverse[a, a], 1.0
        for c in range(count):
            inverse[a, c] /= pivot
        for b in range(count):
            if b != a:
                factor, inverse[b, a] = inverse[b, a], 0.0
                for c in range(count):
                    inverse[b, c] -= factor * inverse[a, c]


@helper
def _take_out_fit(
    design: Floats, inverse: Floats, innovations: Floats, sizes: Floats, work: Floats
) -> None:
    """Move the least-squares fit of ``innovations`` into ``sizes``."""
    count, size = design.shape
    for a in range(count):
        work[a] = 0.0
        for t in range(size):
            work[a] += design[a, t] * innovations[t]
    for a in range(count):
        step = 0.0
        for b in range(count):
            step += inverse[a, b] * work[b]
        sizes[a] += step
        for t in range(size):
            innovations[t] -= step * design[a, t]


@kernel
def eliminate(
    design: Floats, innovations: Floats, sizes: Floats, limit: float, inverse: Floats, z: Floats
) -> None:
    """Set ``z`` for each suspect that passes ``limit``, and to 0 for the others.

    ``design`` has a row for each suspect, with its effect on the innovations. Those are of the row
    with zeros in the suspects' cells, so that no huge value swamps the rest. ``sizes`` starts as
    the suspects' values, with NaN for a missing one, which is never cleared.
    """
    count, size = design.shape
    _invert_gram(design, inverse)
    for _ in range(2):  # The second step removes what the ridge and rounding left.
        _take_out_fit(design, inverse, innovations, sizes, z)
    left, dof = 0.0, size - count
    for t in range(size):
        left += innovations[t] * innovations[t]
    while True:
        least, scale = -1, math.sqrt(max(1.0, left / max(dof, 1)))
        for a in range(count):
            z[a] = 0.0
            if not math.isnan(sizes[a]):
                z[a] = sizes[a] / (scale * math.sqrt(abs(inverse[a, a])))
                if least < 0 or abs(z[a]) < abs(z[least]):
                    least = a
        if least < 0 or abs(z[least]) > limit:
            return
        # The usual update of least squares when one regressor is dropped.
        left, dof = left + (z[least] * scale) ** 2, dof + 1
        for a in range(count):
            if a != least:
                slope = inverse[a, least] / inverse[least, least]
                sizes[a] -= slope * sizes[least]
                for b in range(count):
                    inverse[a, b] -= slope * inverse[least, b]
        sizes[least] = math.nan
