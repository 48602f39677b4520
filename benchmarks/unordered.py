"""Covariance estimators that ignore the variables' order, each at its strongest."""

import numpy as np
from sklearn.covariance import ledoit_wolf
from sklearn.isotonic import isotonic_regression
from sklearn.model_selection import KFold


def _folds(x: np.ndarray, count: int = 5):
    for train, test in KFold(count, shuffle=True, random_state=0).split(x):
        mean = x[train].mean(axis=0)
        yield x[train] - mean, x[test] - mean


def _spectrum(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the sample covariance, largest first."""
    values, vectors = np.linalg.eigh(x.T @ x / len(x))
    return np.maximum(values[::-1], 0), vectors[:, ::-1]


def _tuned_spectrum(x: np.ndarray, shrink, grid, standardise: bool = False) -> np.ndarray:
    """Keep the eigenvectors, and choose how to change the eigenvalues by held-out likelihood."""
    scores = np.zeros(len(grid))
    for train, test in _folds(x):
        scale = np.maximum(train.std(axis=0), 1e-3 * x.std(axis=0)) if standardise else 1.0
        values, vectors = _spectrum(train / scale)
        held_out = np.square(test / scale @ vectors).mean(axis=0)
        for i, setting in enumerate(grid):
            fitted = np.maximum(shrink(values, setting), 1e-14 * values[0])
            scores[i] += (np.log(fitted) + held_out / fitted).sum()
    scale = x.std(axis=0) if standardise else np.ones(x.shape[1])
    values, vectors = _spectrum(x / scale)
    return (vectors * shrink(values, grid[scores.argmin()])) @ vectors.T * np.outer(scale, scale)


def shrunk_to_diagonal(x: np.ndarray) -> np.ndarray:
    weights = np.logspace(-9, 0, 73)
    return _tuned_spectrum(x, lambda values, w: (1 - w) * values + w, weights, standardise=True)


def probabilistic_pca(x: np.ndarray) -> np.ndarray:
    def flatten(values, rank):
        return np.r_[values[:rank], np.full(len(values) - rank, values[rank:].mean())]

    return _tuned_spectrum(x, flatten, range(min(x.shape[1], int(0.7 * len(x)))))


def cross_validated_eigenvalues(x: np.ndarray) -> np.ndarray:
    """Nonlinear shrinkage: each eigenvalue becomes the held-out variance along its vector."""
    parts = [np.square(test @ _spectrum(train)[1]).mean(axis=0) for train, test in _folds(x, 10)]
    vectors = _spectrum(x)[1]
    values = np.mean(parts, axis=0)
    values[len(x) - 1 :] = values[len(x) - 1 :].mean() if len(x) <= len(values) else 0
    return (vectors * isotonic_regression(values, increasing=False)) @ vectors.T


def quadratic_inverse(x: np.ndarray) -> np.ndarray:
    """Nonlinear shrinkage by the quadratic-inverse formula of Ledoit and Wolf."""
    (n, p), (values, vectors) = (len(x) - 1, x.shape[1]), _spectrum(x)
    inverse, ratio = 1 / np.maximum(values[: min(n, p)], 1e-14 * values[0]), p / n
    width, gaps = min(ratio**2, ratio**-2) ** 0.35 / p**0.35, inverse[:, None] - inverse
    kernel = inverse[:, None] / (gaps**2 + (width * inverse[:, None]) ** 2)
    real, imaginary = (kernel * gaps).mean(axis=0), (kernel * width * inverse[:, None]).mean(axis=0)
    size = real**2 + imaginary**2
    if p <= n:
        shrunk = 1 / (
            inverse * ((1 - ratio) ** 2 + 2 * ratio * (1 - ratio) * real + ratio**2 * size)
        )
    else:
        shrunk = np.r_[1 / (inverse * size), np.full(p - n, 1 / ((ratio - 1) * inverse.mean()))]
    return (vectors * shrunk * values.sum() / shrunk.sum()) @ vectors.T


def _standardised(estimator):
    return lambda x: estimator(x / x.std(axis=0)) * np.outer(x.std(axis=0), x.std(axis=0))


# Each takes centred data.
RIVALS = {
    "Ledoit-Wolf": lambda x: ledoit_wolf(x, assume_centered=True)[0],
    "PPCA": probabilistic_pca,
    "held-out eigenvalues": cross_validated_eigenvalues,
    "quadratic-inverse": quadratic_inverse,
}
RIVALS |= {f"{name}, standardised": _standardised(rival) for name, rival in RIVALS.items()}
RIVALS["shrunk to the diagonal"] = shrunk_to_diagonal
