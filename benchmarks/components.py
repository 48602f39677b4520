"""Principal components of the estimate, beside the sample's; and the edges of the precision."""

import warnings

import numpy as np
import pandas as pd
from common import markdown, timed
from real_sets import curves
from rough_sets import parts, rough

from pynestlasso import covnest, simulate

K, MISSING = 3, 0.3
REPLICATIONS, SPLITS, MOST_COLUMNS = 10, 4, 100
REAL = ("phoneme aa", "gasoline", "prostate", "El Niño", "weather", "calls", "PM10", "yields")
EDGE_REPLICATIONS = 20
EDGE_FITS = {
    **{f'"{x}"': {"penalty": x} for x in ("J2", "J1", "J0", "varband", "lasso", "band")},
    '"band-smooth"': {"penalty": "band-smooth"},
    '"J2", rule="1se"': {"rule": "1se"},
    '"J2", refit=True': {"refit": True},
}


def _axes(x: np.ndarray) -> list[tuple[np.ndarray, float]]:
    """The loadings and the first variance: ours, and the sample's from all pairs of values."""
    with warnings.catch_warnings(action="ignore"):
        pc = covnest(x, penalty="auto", missing="em", n_jobs=1).pca(K)
    values, vectors = np.linalg.eigh(pd.DataFrame(x).cov())
    return [(pc.loadings.to_numpy(), pc.variances.iloc[0]), (vectors[:, -K:], values[-1])]


def _scores(x: np.ndarray, target: np.ndarray, seed: int) -> np.ndarray:
    """Complete and then incomplete: the share of the best variance, and the first one's ratio."""
    is_lost, best = (
        np.random.default_rng(seed + 1_000).random(x.shape) < MISSING,
        np.linalg.eigvalsh(target),
    )
    return np.array(
        [
            [
                (100 * np.trace(v.T @ target @ v) / best[-K:].sum(), first / best[-1])
                for v, first in _axes(rows)
            ]
            for rows in (x, np.where(is_lost, np.nan, x))
        ]
    )


def _row(name: str, found: list[np.ndarray]) -> list[str]:
    mean = np.mean(found, axis=0)
    shares = [", ".join(f"{x:.1f}" for x in pair) for pair in mean[:, :, 0]]
    return [name, *shares, ", ".join(f"{x:.2f}" for x in mean[0, :, 1])]


def section() -> str:
    rows = []
    for number in (1, 2, 3):
        model = simulate.model(number, 100)
        truth = np.asarray(model.covariance)
        found = [_scores(model.sample(50, seed=i), truth, i) for i in range(REPLICATIONS)]
        rows.append(_row(f"model {number}, 50 x 100", found))
    for name in REAL:
        x, training = rough().get(name) or curves()[name]
        x, found = x[:, :: -(-x.shape[1] // MOST_COLUMNS)], []
        for seed in range(SPLITS):
            train, test = parts(x, training, seed)
            found.append(_scores(train, np.cov(test, rowvar=False), seed))
        rows.append(_row(f"{name}, {training} x {x.shape[1]}", found))
    wide = covnest(simulate.model(1, 100_000).sample(100), lam=(1, 8))
    seconds = timed(lambda: wide.pca(K), 3)[0]
    header = ["data", "variance kept (%)", f"with {MISSING:.0%} missing", "first variance, ratio"]
    return (
        '## Principal components\n\nEach cell has a figure for `pca` under `penalty="auto"`, and '
        f"then one for the sample covariance. The variance kept is that of new rows along {K} "
        f"components, as a share of the most that any {K} directions keep. With missing values, "
        "the sample covariance uses all the rows that have each pair. The last column divides the "
        "variance of the first component by that of the new rows' own. For the models, the truth "
        f"stands for the new rows. The figures are means over {REPLICATIONS} samples, or {SPLITS} "
        f"splits of a real set that is thinned to at most {MOST_COLUMNS} columns.\n\n"
        + markdown(header, rows)
        + f"\nFor model 1 at p = 100,000, `pca({K})` takes {seconds:.1f} s.\n"
    )


def _edges(model: simulate.TrueModel, options: dict, seed: int) -> tuple[float, float, int]:
    with warnings.catch_warnings(action="ignore"):
        fit = covnest(model.sample(100, seed=seed), n_jobs=1, **options)
    found, true = (np.tril(np.asarray(x.precision), -1) != 0 for x in (fit, model))
    false = (found & ~true).sum()
    return 100 * false / max(found.sum(), 1), 100 * (found & true).sum() / max(true.sum(), 1), false


def edges_section() -> str:
    models = [simulate.model(number, 50) for number in (1, 2, 3)]
    models.append(simulate.TrueModel.from_covariance(np.eye(50)))
    rows = []
    for name, options in EDGE_FITS.items():
        *found, noise = (
            np.mean([_edges(model, options, seed) for seed in range(EDGE_REPLICATIONS)], axis=0)
            for model in models
        )
        rows.append([f"`{name}`", *(f"{x[0]:.0f} ({x[1]:.0f})" for x in found), f"{noise[2]:.1f}"])
    return (
        "## Edges of the precision\n\nAn edge is a pair of variables whose entry in the precision "
        "is not zero. A cell has the false discovery rate, which is the percentage of the edges "
        "found that are false, and in brackets the percentage of the true edges that are found. "
        "The precision of model 2 has no zeros, so no edge can be false there. "
        "The last column counts the edges found in independent noise. All are means over "
        f"{EDGE_REPLICATIONS} samples, with n = 100 and p = 50.\n\n"
        + markdown(["penalty", "model 1", "model 2", "model 3", "edges in noise"], rows)
    )
