"""Ridge on a row of the Cholesky factor (Huang, Liu, Pourahmadi and Liu, 2006).

A stationary point of ``n log(rss) + lam |phi|^2`` is ordinary ridge with ``mu = lam rss / n``.
Iterating that from the empty model descends to the first local minimum. The descent stops at
``max_terms`` effective coefficients, because the objective has no bound once it can interpolate.
"""

import math

import numpy as np

from ..support.arrays import Floats
from .batch import CAPPED, SOLVED, UNCONVERGED, VARIANCE_FLOOR, Batch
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
def _fit_at(spectrum: Floats, loading: Floats, mu: float) -> tuple[float, float]:
    """Residual variance and effective number of coefficients."""
    rss, terms = 1.0, 0.0
    for i in range(len(spectrum)):
        shrink = 1.0 / (spectrum[i] + mu)
        rss -= (loading[i] * shrink) ** 2 * (spectrum[i] + 2.0 * mu)
        terms += spectrum[i] * shrink
    return max(rss, VARIANCE_FLOOR), terms


@helper
def _descend(
    spectrum: Floats, loading: Floats, lam: float, n: float, max_terms: int
) -> tuple[float, int]:
    mu = upper = lam / n
    for _ in range(100_000):
        rss, terms = _fit_at(spectrum, loading, mu)
        if terms > max_terms:
            while _fit_at(spectrum, loading, upper)[1] > max_terms and upper < 1e300:
                upper *= 4.0
            for _ in range(50):
                middle = math.sqrt(mu) * math.sqrt(upper)
                if _fit_at(spectrum, loading, middle)[1] > max_terms:
                    mu = middle
                else:
                    upper = middle
            return upper, CAPPED
        upper, mu = mu, lam * rss / n
        if mu > upper * (1.0 - 1e-12):
            return mu, SOLVED
    return mu, UNCONVERGED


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
        for point in range(len(batch.points)):
            mu, status = _descend(spectrum, loading, batch.points[point, 0], n, batch.max_terms[r])
            for i in range(len(basis)):
                solution[i] = loading[i] / (spectrum[i] + mu)
            coef = np.dot(np.dot(vectors, solution), basis)
            for t in range(width):
                batch.coef[r, point, t] = coef[t]
            batch.k[r, point], batch.status[r, point] = width, status
