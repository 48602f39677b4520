"""How good the covariance estimates are, on the twelve real sets and on the paper's models."""

import time
import warnings

import numpy as np
import pandas as pd
from common import markdown
from real_sets import curves, split
from scaling import fit_in_new_process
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
            f"Held-out deviance for each variable, less the default J2's, over {SPLITS} random "
            "splits; lower is better. All tuning is inside the training rows, and up to 400 of the "
            f"others are held out. The best of {len(RIVALS)} unordered rivals is picked for each "
            'set afterwards, in their favour. `penalty="auto"` was developed on other splits of '
            "these same sets. A mayonnaise's three spectra can fall on both sides.\n",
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
            'Each triple is for J2, `smooth="auto"` and `penalty="auto"`. The distance is '
            "Frobenius, from the held-out sample covariance, over that of the training sample's.\n",
            markdown(
                [
                    "data",
                    "median variance over the sample's",
                    "distance",
                    'time of `penalty="auto"` over `smooth="auto"`',
                ],
                others,
            ),
        ]
    )


def _ridge_table() -> str:
    rows = []
    for x, n in curves().values():
        train, test = (x[part] for part in split(len(x), n, 0))
        options = [
            {},
            {"penalty": "ridge"},
            {"penalty": "ridge", "max_bandwidth": 4},
            {"penalty": "lag-ridge"},
        ]
        scores = [-2 * covnest(train, **own).loglik(test).mean() / x.shape[1] for own in options]
        weak = covnest(train, penalty="ridge", lam=10)
        ratios = np.square(weak.whiten(test)).mean().to_numpy()
        right = np.log(2 * np.pi * weak.innovation_variance * ratios).mean() + 1
        rows.append([*(np.r_[scores[1:], right] - scores[0]), np.median(ratios)])
    means = [f"{value:.2f}" for value in np.mean(rows, axis=0)]
    names = [
        "deviance of ridge, less J2's",
        "the same with `max_bandwidth=4`",
        "the same for lag ridge",
        "the same for ridge at `lam=10`, if each row were told its held-out variance",
        "at `lam=10`, held-out over fitted innovation variance, for the median row",
    ]
    return "Why plain ridge does badly: means over the sets, on one split.\n\n" + markdown(
        ["", "mean"], list(zip(names, means, strict=True))
    )


def section() -> str:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for options in METHODS.values():
            covnest(curves()["cattle"][0], **options)
        return "\n".join(["## Real data\n", _tables(), _ridge_table()])


def models_section() -> str:
    methods = {"J2": "J2", '`smooth="auto"`': METHODS["smoothed"], '`penalty="auto"`': "auto"}
    losses = simulate.table(simulate.study(p=(30, 100), methods=methods, replications=30))
    seconds, peak = fit_in_new_process(100, 100_000, penalty="auto")
    default = fit_in_new_process(100, 100_000)[0]
    return (
        '## `penalty="auto"` on the paper\'s models\n\nKullback-Leibler loss (SE) over 30 '
        "replications, with n = 100 and a validation set of 100.\n\n"
        + markdown(["model", "p", *losses], [[*key, *row] for key, *row in losses.itertuples()])
        + f"\nModel 1 at 100 x 100,000 takes {seconds:.0f} s, which is "
        f"{seconds / default:.1f} times the default's time, with a peak of {peak:.2f} GiB.\n"
    )
