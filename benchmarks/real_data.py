"""How good the covariance estimates are, on the twelve real sets and on the paper's models."""

import time
import warnings

import numpy as np
import pandas as pd
from common import markdown
from real_sets import curves, split
from scipy import linalg
from unordered import RIVALS

from pynestlasso import covnest, simulate

SPLITS = 10
METHODS = {"J2": {}, "smoothed": {"smooth": "auto"}, "auto": {"penalty": "auto"}}


def _deviance(covariance: np.ndarray, residuals: np.ndarray) -> float:
    try:
        root = linalg.cholesky(covariance, lower=True)
    except (linalg.LinAlgError, ValueError):
        return np.inf
    white = linalg.solve_triangular(root, residuals.T, lower=True)
    return np.square(white).mean() + np.log(2 * np.pi * np.diag(root) ** 2).mean()


def _one_split(train: np.ndarray, test: np.ndarray) -> dict[tuple[str, str], float]:
    sample, held_out, found = np.cov(train.T, bias=True), np.cov(test.T, bias=True), {}
    for name, options in METHODS.items():
        start = time.perf_counter()
        res = covnest(train, **options)
        found["seconds", name] = time.perf_counter() - start
        found["deviance", name] = -2 * res.loglik(test).mean() / test.shape[1]
        found["variance", name] = np.median(np.diag(res.covariance) / np.diag(sample))
        distance = np.linalg.norm(res.covariance - held_out)
        found["distance", name] = distance / np.linalg.norm(sample - held_out)
    mean = train.mean(axis=0)
    for name, rival in RIVALS.items():
        found["deviance", name] = _deviance(rival(train - mean), test - mean)
    return found


def _tables() -> str:
    deviances, others, gains, distances = [], [], [], []
    for name, (x, n) in curves().items():
        runs = pd.DataFrame(
            _one_split(*(x[rows] for rows in split(len(x), n, seed))) for seed in range(SPLITS)
        )
        runs.columns = pd.MultiIndex.from_tuples(runs.columns)
        gaps = runs["deviance"].sub(runs["deviance", "J2"], axis=0)
        rival, means = gaps[list(RIVALS)].mean().idxmin(), runs.mean()
        gains.append(gaps[["auto", "smoothed", rival]].mean().to_numpy())
        distances.append(means["distance"].to_numpy())
        first = f"{gains[-1][0]:.3f} ({gaps['auto'].sem():.3f})"
        deviances.append(
            [
                name,
                f"{n} x {x.shape[1]}",
                first,
                f"{gains[-1][1]:.3f}",
                f"{gains[-1][2]:.3f}",
                rival,
            ]
        )
        slower = means["seconds", "auto"] / means["seconds", "smoothed"]
        triples = [", ".join(map("{:.2f}".format, means[x])) for x in ("variance", "distance")]
        others.append([name, *triples, f"{slower:.1f} ({means['seconds', 'auto']:.2f} s)"])
    deviances.append(["mean", "", *map("{:.3f}".format, np.mean(gains, axis=0)), ""])
    others.append(["mean", "", ", ".join(map("{:.2f}".format, np.mean(distances, axis=0))), ""])
    return "\n".join(
        [
            "Each figure is the held-out deviance per variable (minus twice the log-likelihood "
            "of new observations, divided by the number of variables) minus that of the default "
            f"J2, averaged over {SPLITS} random splits. A negative figure is better than the "
            "default. All tuning uses the training rows only, and up to 400 of the other rows "
            f"are held out. The best of {len(RIVALS)} rival estimators that ignore the order of "
            "the variables is picked for each set afterwards, which favours them. "
            '`penalty="auto"` was developed on other splits of these same sets. The three '
            "spectra of one mayonnaise can fall on both sides of a split.\n",
            markdown(
                [
                    "data",
                    "training",
                    '`penalty="auto"` (SE)',
                    '`smooth="auto"`',
                    "best unordered",
                    "which",
                ],
                deviances,
            ),
            "The next table checks the covariance matrix itself. The three figures in a cell are "
            'for J2, `smooth="auto"` and `penalty="auto"`. The distance is the Frobenius distance '
            "to the held-out sample covariance, relative to that of the training sample "
            "covariance."
            "\n",
            markdown(
                [
                    "data",
                    "median ratio of fitted to sample variance",
                    "distance",
                    'time of `penalty="auto"` relative to `smooth="auto"`',
                ],
                others,
            ),
        ]
    )


def section() -> str:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for options in METHODS.values():
            covnest(curves()["cattle"][0], **options)
        return "\n".join(["## Real data\n", _tables()])


def models_section() -> str:
    methods = {"J2": "J2", '`smooth="auto"`': METHODS["smoothed"], '`penalty="auto"`': "auto"}
    losses = simulate.table(simulate.study(p=(30, 100), methods=methods, replications=30))
    return (
        '## `penalty="auto"` on the paper\'s models\n\nThe table has the mean Kullback-Leibler '
        "loss, and its standard error, over 30 replications, with n = 100 and a validation set "
        "of 100.\n\n"
        + markdown(["model", "p", *losses], [[*key, *row] for key, *row in losses.itertuples()])
    )
