"""A row's regression in a basis where the lags' Gram matrix is tridiagonal.

The basis comes from Householder's reduction (Golub and Van Loan, Matrix Computations), begun at the
variable itself. It is orthonormal, so the ridge penalty is the same in it. Only its first vector is
correlated with the variable, so ridge at any weight is one short recurrence. The basis has at most
about n vectors, which keeps rows with many lags cheap.
"""

import math
from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats
from .jit import helper
from .vectors import RUN, load, minus_times, padded, store, times, total

# The rows of the table that `fits_at` fills.
RSS, TERMS, SQUARES = 0, 1, 2
# A coupling below this share of the diagonal is rounding error: the basis is complete.
DECOUPLED = 1e-14


class Tridiagonal(NamedTuple):
    """Position 0 is the variable, scaled to a variance of 1."""

    matrix: Floats  # the Gram matrix; afterwards row i holds the reflection that made column i
    diagonal: Floats
    off_diagonal: Floats  # [i] couples i with i + 1
    reflector: Floats  # v of the last reflection I - v v', which turns A into A - v w' - w v'
    image: Floats  # its w = A v - (v'A v / 2) v
    next_image: Floats  # A v for the reflection being made


def new_tridiagonal(window: int) -> Tridiagonal:
    size = padded(window + 1)
    return Tridiagonal._make([np.zeros((size, size)), *np.zeros((5, size))])


@helper
def _update_and_multiply(form: Tridiagonal, step: int, size: int) -> None:
    """Finish the last reflection on the rows after ``step``, and apply them to the new one."""
    a, before, image, product = form.matrix, form.reflector, form.image, form.next_image
    for j in range(0, size, RUN):
        store(product, j, 0.0)
    for i in range(step + 1, size):
        weight, shift, own, dot = before[i], image[i], a[step, i], times(0.0, 0.0)
        start = i - i % RUN
        for j in range(start, size, RUN):
            run = minus_times(load(a, (i, j)), weight, load(image, j))
            run = minus_times(run, shift, load(before, j))
            store(a, (i, j), run)
            dot = minus_times(dot, run, load(a, (step, j)))
            if j > start:  # A run on the diagonal is held whole, and the others for both sides.
                store(product, j, minus_times(load(product, j), -own, run))
        product[i] -= total(dot)


@helper
def reduce_row(gram: Floats, width: int, max_vectors: int, form: Tridiagonal) -> int:
    """Householder's reduction, for at most ``max_vectors`` vectors. Returns how many there are."""
    a, size, scale = form.matrix, width + 1, 1.0 / gram[0, 0]
    for i in range(size):
        for j in range(i - i % RUN, size):
            a[i, j] = gram[i, j] * scale
        store(a, (i, size), 0.0)
    for j in range(0, size + RUN, RUN):
        store(form.reflector, j, 0.0)
        store(form.image, j, 0.0)
    for step in range(max_vectors + 1):
        # The last reflection is applied late, so that one pass over the matrix serves two steps.
        squares, weight, shift = 0.0, form.reflector[step], form.image[step]
        for j in range(step, size):
            a[step, j] -= weight * form.image[j] + shift * form.reflector[j]
        form.diagonal[step] = a[step, step]
        for j in range(step + 1):
            a[step, j] = 0.0
        for j in range(step + 1, size):
            squares += a[step, j] * a[step, j]
        length = math.copysign(math.sqrt(squares), a[step, step + 1])
        # The variable's own coupling is no remainder of a subtraction, so any size of it counts.
        negligible = DECOUPLED * form.diagonal[step] if step > 0 else 0.0
        if step == max_vectors or not abs(length) > negligible:
            form.off_diagonal[step] = 0.0
            return step
        # Make the reflection that leaves this row one entry beyond its diagonal.
        form.off_diagonal[step] = -length
        a[step, step + 1] += length
        scale, along = 1.0 / math.sqrt(length * a[step, step + 1]), 0.0
        for j in range(step + 1, size):
            a[step, j] *= scale
        _update_and_multiply(form, step, size)
        for j in range(step + 1, size):
            along += 0.5 * form.next_image[j] * a[step, j]
        form.reflector[step] = form.image[step] = 0.0
        for j in range(step + 1, size):
            form.reflector[j], form.image[j] = a[step, j], form.next_image[j] - along * a[step, j]
    return max_vectors


@helper
def fits_at(form: Tridiagonal, m: int, count: int, mu: Floats, out: Floats, pivots: Floats) -> None:
    """Fill the table ``out`` for each ridge weight in ``mu``, and ``pivots`` with inverse pivots.

    Let A be the lags' tridiagonal matrix, with a on its diagonal and b beside it. Eliminating
    ``A + mu I`` from its far end gives the pivots ``q[i] = a[i] + mu - b[i]^2 / q[i + 1]``. With q'
    their derivatives by mu, the sum of squared coefficients, the residual variance and the
    effective number of coefficients are::

        SQUARES = (b[0] / q[1])^2 q'[1]
        RSS = 1 - b[0]^2 / q[1] - mu SQUARES
        TERMS = m - mu trace((A + mu I)^-1) = m - mu sum(q' / q)
    """
    for c in range(count):
        pivots[m + 1, c], out[TERMS, c], out[SQUARES, c] = 0.0, 0.0, 0.0
    for i in range(m, 0, -1):
        own, coupling = form.diagonal[i], form.off_diagonal[i] * form.off_diagonal[i]
        for c in range(count):
            below = coupling * pivots[i + 1, c]
            pivot = own + mu[c] - below
            # A is positive semi-definite, so a pivot below mu is rounding error.
            inverse = 1.0 / (pivot if pivot > mu[c] else mu[c])
            # Until the last loop, these two rows hold q' and the sum of q' / q.
            out[SQUARES, c] = 1.0 + below * pivots[i + 1, c] * out[SQUARES, c]
            out[TERMS, c] += out[SQUARES, c] * inverse
            pivots[i, c] = inverse
    for c in range(count):
        first = form.off_diagonal[0] * pivots[1, c]
        out[SQUARES, c] *= first * first
        out[RSS, c] = 1.0 - first * form.off_diagonal[0] - mu[c] * out[SQUARES, c]
        out[TERMS, c] = m - mu[c] * out[TERMS, c]


@helper
def coefficients_at(form: Tridiagonal, m: int, width: int, count: int, pivots: Floats) -> None:
    """Turn the columns that `fits_at` left in ``pivots`` into coefficients; row t is lag t."""
    # Step 1: substitute forward, for the coefficients in the tridiagonal basis.
    for c in range(count):
        pivots[0, c] = -1.0
    for i in range(1, width + 1):
        for c in range(count):
            pivots[i, c] = (
                -form.off_diagonal[i - 1] * pivots[i - 1, c] * pivots[i, c] if i <= m else 0.0
            )
    # Step 2: undo the reflections. Two partial sums keep the additions from waiting on each other.
    for j in range(0, count, RUN):
        for step in range(m - 1, -1, -1):
            even = odd = times(0.0, 0.0)
            for i in range(step + 1, width + 1, 2):
                even = minus_times(even, form.matrix[step, i], load(pivots, (i, j)))
                odd = minus_times(odd, form.matrix[step, i + 1], load(pivots, (i + 1, j)))
            along = minus_times(times(-1.0, even), 1.0, odd)
            for i in range(step + 1, width + 1):
                store(
                    pivots, (i, j), minus_times(load(pivots, (i, j)), form.matrix[step, i], along)
                )
