"""`penalty="auto"` on smooth and rough data, and the check that every fit makes of itself."""

import time
import warnings
from itertools import product

import numpy as np
import pandas as pd
from common import markdown
from real_sets import curves
from rough_sets import HELD_OUT, parts, rough

from pynestlasso import CovNestResult, covnest, datasets, simulate
from pynestlasso.estimation.checks.compare import check_fit
from pynestlasso.support.parallel import Workers

SPLITS, SAMPLES, FACTOR = 10, 200, 4
RIVALS = ("shrunk", "cov-taper")


def _deviance(res: CovNestResult, test: np.ndarray) -> float:
    return float(-2 * res.loglik(test).mean() / test.shape[1])


def _misfit_note(res: CovNestResult) -> str:
    return "".join(note for note in res.notes if note.startswith("The fitted variances are far"))


def _one_split(train: np.ndarray, test: np.ndarray) -> dict[str, float]:
    train, test = (pd.DataFrame(x).add_prefix("v") for x in (train, test))
    auto = ignoring = covnest(train, penalty="auto")
    if auto.outliers["repaired"].any():
        ignoring = covnest(train, penalty="auto", outliers="ignore")
    ratios = np.diag(auto.covariance) / train.var()
    far = ratios.index[(ratios > FACTOR) | (ratios < 1 / FACTOR)]
    return {name: _deviance(covnest(train, penalty=name), test) for name in RIVALS} | {
        "auto": _deviance(auto, test),
        "ignoring": _deviance(ignoring, test),
        "repairs": auto is not ignoring,
        "noise": auto.low_rank is not None and auto.low_rank.noise > 0,
        "far": len(far),
        "unnamed": sum(f"'{name}'" not in _misfit_note(auto) for name in far),
        "total": auto.checks.loc["total", "ratio"],
    }


def section() -> str:
    rows, gaps = [], {}
    for name, (x, n) in (curves() | rough()).items():
        with warnings.catch_warnings(action="ignore"):
            runs = pd.DataFrame(_one_split(*parts(x, n, seed)) for seed in range(SPLITS))
        gap = runs["auto"] - runs[runs[list(RIVALS)].mean().idxmin()]
        gaps[name] = gap.mean()
        rows.append(
            [
                name,
                f"{n} x {x.shape[1]}",
                f"{gap.mean():+.2f} ({gap.sem():.2f})",
                f"{gap.max():+.2f}",
                f"{(runs['auto'] - runs['ignoring']).mean():+.3f}",
                runs["repairs"].sum(),
                runs["noise"].sum(),
                f"{runs['total'].min():.2f} to {runs['total'].max():.2f}",
                f"{runs['far'].sum()} ({runs['unnamed'].sum()})",
            ]
        )
        print(*rows[-1], flush=True)
    worst = max(gaps, key=gaps.get)
    header = [
        "data",
        "training",
        "gap (SE)",
        "worst split",
        'against `outliers="ignore"`',
        "splits with a repair",
        "splits that added independent noise",
        "variance of the total, fitted over sample",
        f"variances off by over {FACTOR} times (of those, not warned of)",
    ]
    return (
        '## Rough data\n\nThe gap is the mean held-out deviance per variable of `penalty="auto"`, '
        'minus that of the better of `"shrunk"` and `"cov-taper"` for that set, over '
        f"{SPLITS} random splits with up to {HELD_OUT} rows held out. A negative gap favours "
        '`"auto"`. The first twelve sets are those above. The [other twelve](datasets.md#the-rough'
        "-sets) are heavy-tailed, discrete or nearly singular. The method was developed on other "
        "splits of these same sets. The last column counts over all splits.\n\n"
        f"{markdown(header, rows)}\nThe worst set is {worst}, with a gap of {gaps[worst]:+.2f}.\n"
    )


def _share_of_time(x: np.ndarray) -> tuple[float, float]:
    """The seconds of the default fit, and of its check."""
    runs = []
    for _ in range(9):
        start = time.perf_counter()
        res = covnest(x)
        whole = time.perf_counter() - start
        data, estimate = res.__dataset__().observations, res.__model__().estimate
        with Workers() as workers:
            start = time.perf_counter()
            check_fit(data, None, estimate, False, workers)
            runs.append([whole, time.perf_counter() - start])
    return tuple(np.min(runs, axis=0))


def check_section() -> str:
    makers = {
        "noise": lambda p, seed: np.random.default_rng(seed).normal(size=(100, p)),
        "model 1": lambda p, seed: simulate.model(1, p).sample(100, seed),
        "model 2": lambda p, seed: simulate.model(2, p).sample(100, seed),
    }
    sizes, warned = (30, 100, 200), {name: [] for name in makers}
    with warnings.catch_warnings(action="ignore"):
        for name, p in product(makers, sizes):
            count = sum(bool(_misfit_note(covnest(makers[name](p, s)))) for s in range(SAMPLES))
            warned[name].append(f"{count / SAMPLES:.1%}")
        el_nino = "warns" if _misfit_note(covnest(datasets.load_elnino())) else "is silent"
        trains = {name: parts(x, n, 0)[0] for name, (x, n) in (curves() | rough()).items()}
        misfits = [name for name, x in trains.items() if _misfit_note(covnest(x))]
        seconds = pd.DataFrame({name: _share_of_time(x) for name, x in trains.items()}).T
    added = seconds[1] / (seconds[0] - seconds[1])
    table = markdown(["data", *(f"p = {p}" for p in sizes)], [[k, *x] for k, x in warned.items()])
    return (
        f"## The check of a fit\n\nThe table has the share of {SAMPLES} samples, with n = 100, in "
        f"which the default warns that its variances are far from the sample's.\n\n{table}\n"
        f"On El Niño the check {el_nino}. On the first split of the 24 sets above it warns for "
        f"{', '.join(misfits)}. It adds {added.median():.1%} to the default's time on the median "
        f"set, and at most {added.max():.1%} ({added.idxmax()}).\n"
    )
