"""Ridge on a row of the Cholesky factor (Huang, Liu, Pourahmadi and Liu, 2006).

A stationary point of ``n log(rss) + lam |phi|^2`` is ordinary ridge with ``mu = lam rss / n``.
Where a variable is almost determined by its lags there can be two minima: one near the empty
model, and a lower one. So the whole path in mu is scanned. It stops at ``max_terms`` effective
coefficients, because the objective has no bound once it can interpolate.
"""

import math

import numpy as np

from ..support.arrays import Floats
from .batch import CAPPED, SOLVED, VARIANCE_FLOOR, Batch
from .jit import allocating_kernel, helper


def ridge_cost(batch: Batch) -> Floats:
    return batch.points[:, 0] * np.square(batch.coef).sum(axis=2)


@allocating_kernel
def _lanczos(gram: Floats, width: int, most: int) -> tuple[Floats, Floats]:
    """An orthonormal basis that holds every ridge solution, and the Gram matrix in that basis.

    It has at most n vectors, which is what keeps rows with many more lags than that cheap.
    """
    lags = np.empty((width, width))
    vector = np.empty(width)
    for t in range(width):
        vector[t] = gram[0, t + 1] / gram[0, 0]
        for s in range(width):
            lags[t, s] = gram[t + 1, s + 1] / gram[0, 0]
    basis, images = np.zeros((most, width)), np.zeros((most, width))
    size, before = 0, 0.0
    while size < most:
        length = math.sqrt(np.dot(vector, vector))
        if not length > 1e-14 * before:
            break
        for t in range(width):
            basis[size, t] = vector[t] / length
        vector = np.dot(lags, basis[size])
        for t in range(width):
            images[size, t] = vector[t]
        size, before = size + 1, math.sqrt(np.dot(vector, vector))
        for _ in range(2):
            overlap = np.dot(np.dot(basis[:size], vector), basis[:size])
            for t in range(width):
                vector[t] -= overlap[t]
    return basis[:size], np.dot(basis[:size], images[:size].T)


@helper
def _fit_at(spectrum: Floats, loading: Floats, mu: float) -> tuple[float, float, float]:
    """Residual variance, effective number of coefficients, and the sum of their squares."""
    rss, terms, squares = 1.0, 0.0, 0.0
    for i in range(len(spectrum)):
        shrink = 1.0 / (spectrum[i] + mu)
        square = (loading[i] * shrink) ** 2
        rss -= square * (spectrum[i] + 2.0 * mu)
        terms += spectrum[i] * shrink
        squares += square
    return max(rss, VARIANCE_FLOOR), terms, squares


@helper
def _scan_path(spectrum: Floats, loading: Floats, max_terms: int, path: Floats) -> bool:
    """Fill ``path`` with mu and the residual variance. True if ``max_terms`` is what ends it."""
    lowest, upper = 1e-30, 1e30
    capped = _fit_at(spectrum, loading, lowest)[1] > max_terms
    for _ in range(50 if capped else 0):
        middle = math.sqrt(lowest * upper)
        if _fit_at(spectrum, loading, middle)[1] > max_terms:
            lowest = middle
        else:
            upper = middle
    mu = upper if capped else 1e-16 * spectrum[-1]
    for i in range(len(path)):
        path[i, 0], path[i, 1] = mu, _fit_at(spectrum, loading, mu)[0]
        mu *= 2.0
    return capped


@helper
def _lowest_minimum(
    spectrum: Floats, loading: Floats, path: Floats, capped: bool, lam: float, n: float
) -> tuple[float, int]:
    """The objective falls as mu rises while ``mu < lam rss / n``, so minima lie where that ends."""
    best, lowest, status, falling = lam / n, math.inf, SOLVED, True
    for i in range(len(path) + 1):
        fell, falling = falling, i < len(path) and path[i, 0] < lam * path[i, 1] / n
        if falling or not fell:
            continue
        at_the_cap = i == 0 and capped
        below = lam * VARIANCE_FLOOR / n if i == 0 else path[i - 1, 0]
        mu = path[i, 0] if i < len(path) else lam / n
        for _ in range(0 if at_the_cap else 44):
            middle = math.sqrt(below) * math.sqrt(mu)
            if middle < lam * _fit_at(spectrum, loading, middle)[0] / n:
                below = middle
            else:
                mu = middle
        rss, _, squares = _fit_at(spectrum, loading, mu)
        if n * math.log(rss) + lam * squares < lowest:
            best, lowest, status = (
                mu,
                n * math.log(rss) + lam * squares,
                CAPPED if at_the_cap else SOLVED,
            )
    return best, status


@allocating_kernel
def solve_ridge(batch: Batch) -> None:
    for r in range(len(batch.nobs)):
        if batch.stop[0]:
            return
        gram, width, n = batch.grams[r], batch.width[r], batch.nobs[r]
        basis, reduced = _lanczos(gram, width, min(width, int(n) + 8))
        for point in range(len(batch.points)):
            batch.k[r, point], batch.status[r, point] = 0, SOLVED
        if len(basis) == 0:
            continue
        spectrum, vectors = np.linalg.eigh(reduced)
        length = 0.0
        for t in range(width):
            length += basis[0, t] * gram[0, t + 1] / gram[0, 0]
        loading, solution = np.empty(len(basis)), np.empty(len(basis))
        for i in range(len(basis)):
            real = spectrum[i] > 1e-15 * spectrum[-1]
            loading[i] = length * vectors[0, i] if real else 0.0
            spectrum[i] = max(spectrum[i], 0.0)
        path = np.empty((96, 2))
        capped = _scan_path(spectrum, loading, batch.max_terms[r], path)
        for point in range(len(batch.points)):
            mu, status = _lowest_minimum(spectrum, loading, path, capped, batch.points[point, 0], n)
            for i in range(len(basis)):
                solution[i] = loading[i] / (spectrum[i] + mu)
            coef = np.dot(np.dot(vectors, solution), basis)
            for t in range(width):
                batch.coef[r, point, t] = coef[t]
            batch.k[r, point], batch.status[r, point] = width, status
