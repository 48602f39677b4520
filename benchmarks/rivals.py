"""The rival penalties on the twelve real sets, and varband's time on model 1."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from common import markdown, timed
from real_data import SPLITS
from real_sets import curves, split

from pynestlasso import covnest, simulate

METHODS = {f'`"{x}"`': {"penalty": x} for x in ("varband", "cov-band", "cov-taper", "shrunk")}
METHODS["J2, `refit=True`"] = {"refit": True}


def _gaps(train: np.ndarray, test: np.ndarray) -> np.ndarray:
    scores = [covnest(train, **own).loglik(test).mean() for own in ({}, *METHODS.values())]
    return -2 * (np.array(scores[1:]) - scores[0]) / test.shape[1]


def section() -> str:
    warnings.simplefilter("ignore")
    x, rows, means = simulate.model(1, 100).sample(100), [], []
    fits = [partial(covnest, x, penalty=name) for name in ("varband", "J2")]
    for fit in fits:
        fit()
    varband, default = (timed(fit, 15)[0] for fit in fits)
    for name, (x, n) in curves().items():
        runs = pd.DataFrame(
            _gaps(*(x[part] for part in split(len(x), n, seed))) for seed in range(SPLITS)
        )
        means.append(runs.mean())
        rows.append([name, *map("{:.2f} ({:.2f})".format, runs.mean(), runs.sem())])
    rows.append(["mean", *map("{:.2f}".format, np.mean(means, axis=0))])
    return (
        "## Rival penalties\n\nEach figure is the held-out deviance per variable minus that of "
        "the default J2, with its standard error, on the same splits as above. Each penalty is "
        "tuned by 5-fold cross-validation.\n\n"
        + markdown(["data", *METHODS], rows)
        + f"\nOn model 1 at n = p = 100, tuned varband takes {varband / default:.1f} times as long "
        f"as the default ({varband:.2g} s, {default:.2g} s).\n"
    )
