"""A row's regression in a basis where the lags' Gram matrix is tridiagonal.

Only the first vector of the basis is correlated with the variable, so ridge at any weight is one
short recurrence. The basis has at most about n vectors, which keeps rows with many lags cheap.
"""

import math
from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats
from .jit import helper
from .vectors import RUN, load, minus_times, padded, store, times, total


class Tridiagonal(NamedTuple):
    """Position 0 is the variable, scaled to a variance of 1."""

    matrix: Floats  # the Gram matrix; afterwards row i holds the reflection that made column i
    diagonal: Floats
    beside: Floats  # [i] couples i with i + 1
    mirror: Floats
    image: Floats
    next_image: Floats


def new_tridiagonal(window: int) -> Tridiagonal:
    size = padded(window + 1)
    return Tridiagonal._make([np.zeros((size, size)), *np.zeros((5, size))])


@helper
def _update_and_multiply(form: Tridiagonal, step: int, size: int) -> None:
    """Finish the last reflection on the rows after ``step``, and apply them to the new one."""
    a, before, image, product = form.matrix, form.mirror, form.image, form.next_image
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
def reduce_row(gram: Floats, width: int, most: int, form: Tridiagonal) -> int:
    """Householder's reduction, for at most ``most`` vectors. Returns how many there are."""
    a, size, scale = form.matrix, width + 1, 1.0 / gram[0, 0]
    for i in range(size):
        for j in range(i - i % RUN, size):
            a[i, j] = gram[i, j] * scale
        store(a, (i, size), 0.0)
    for j in range(0, size + RUN, RUN):
        store(form.mirror, j, 0.0)
        store(form.image, j, 0.0)
    for step in range(most + 1):
        squares, weight, shift = 0.0, form.mirror[step], form.image[step]
        for j in range(step, size):
            a[step, j] -= weight * form.image[j] + shift * form.mirror[j]
        form.diagonal[step] = a[step, step]
        for j in range(step + 1):
            a[step, j] = 0.0
        for j in range(step + 1, size):
            squares += a[step, j] * a[step, j]
        length = math.copysign(math.sqrt(squares), a[step, step + 1])
        if step == most or not abs(length) > (1e-14 * form.diagonal[step] if step else 0.0):
            form.beside[step] = 0.0
            return step
        form.beside[step] = -length
        a[step, step + 1] += length
        scale, along = 1.0 / math.sqrt(length * a[step, step + 1]), 0.0
        for j in range(step + 1, size):
            a[step, j] *= scale
        _update_and_multiply(form, step, size)
        for j in range(step + 1, size):
            along += 0.5 * form.next_image[j] * a[step, j]
        form.mirror[step] = form.image[step] = 0.0
        for j in range(step + 1, size):
            form.mirror[j], form.image[j] = a[step, j], form.next_image[j] - along * a[step, j]
    return most


@helper
def fits_at(form: Tridiagonal, m: int, count: int, mu: Floats, out: Floats, pivots: Floats) -> None:
    """For each ridge weight, the rows of ``out`` become the residual variance, the effective
    number of coefficients and the sum of their squares. ``pivots`` gets inverse pivots."""
    for c in range(count):
        pivots[m + 1, c], out[1, c], out[2, c] = 0.0, 0.0, 0.0
    for i in range(m, 0, -1):
        own, link = form.diagonal[i], form.beside[i] * form.beside[i]
        for c in range(count):
            below = link * pivots[i + 1, c]
            pivot = own + mu[c] - below
            inverse = 1.0 / (pivot if pivot > mu[c] else mu[c])
            # The pivots' derivatives by mu give both the squares and the trace of the inverse.
            out[2, c] = 1.0 + below * pivots[i + 1, c] * out[2, c]
            out[1, c] += out[2, c] * inverse
            pivots[i, c] = inverse
    for c in range(count):
        first = form.beside[0] * pivots[1, c]
        out[2, c] *= first * first
        out[0, c] = 1.0 - first * form.beside[0] - mu[c] * out[2, c]
        out[1, c] = m - mu[c] * out[1, c]


@helper
def coefficients_at(form: Tridiagonal, m: int, width: int, count: int, pivots: Floats) -> None:
    """Turn the columns that `fits_at` left in ``pivots`` into coefficients; row t is lag t."""
    for c in range(count):
        pivots[0, c] = -1.0
    for i in range(1, width + 1):
        for c in range(count):
            pivots[i, c] = -form.beside[i - 1] * pivots[i - 1, c] * pivots[i, c] if i <= m else 0.0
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
