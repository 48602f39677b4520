"""Time and accuracy beside scikit-learn's estimators."""

import multiprocessing
import time
import warnings
from functools import partial

import numpy as np
from common import markdown, timed
from real_sets import curves, split
from sklearn.covariance import GraphicalLassoCV, LedoitWolf

from pynestlasso import covnest, datasets, discrim, simulate

TIME_LIMIT = 90
METHODS = {
    "covnest": covnest,
    'solver="lqa"': partial(covnest, solver="lqa"),
    "GraphicalLassoCV": lambda x: GraphicalLassoCV().fit(x),
    "LedoitWolf": lambda x: LedoitWolf().fit(x),
}


def _warm_up(method: str) -> None:
    warnings.simplefilter("ignore")
    METHODS[method](np.random.default_rng(0).normal(size=(30, 4)))


def _work(method: str, x: np.ndarray, pipe) -> None:
    _warm_up(method)
    pipe.send("warm")
    start = time.perf_counter()
    try:
        pipe.send(timed(partial(METHODS[method], x), patience=1.0))
    except (FloatingPointError, ValueError):
        pipe.send((f"fails after {time.perf_counter() - start:.0f} s", None))


def run_with_limit(method: str, x: np.ndarray):
    """Seconds, or words that say why there are none, and the fit."""
    if method != "GraphicalLassoCV":
        _warm_up(method)
        return timed(partial(METHODS[method], x), patience=1.0)
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_work, args=(method, x, theirs))
    process.start()
    ours.recv()
    outcome = ours.recv() if ours.poll(TIME_LIMIT) else (f"over {TIME_LIMIT} s", None)
    process.kill()
    return outcome


def _row(name: str, x: np.ndarray, score, relative: bool) -> list[str]:
    base, ours = run_with_limit("covnest", x)
    row, level = [name, f"{base:.2g}"], score(ours) if relative else 0.0
    row += [f"{score(ours):.2f}"] * (not relative)
    for method in list(METHODS)[1:]:
        seconds, fit = run_with_limit(method, x)
        if fit is None:
            row.append(seconds)
        else:
            ratio = float(f"{seconds / base:.2g}")
            measure = "deviance {:+,.2f}" if relative else "loss {:,.2f}"
            row.append(f"{ratio:,g} times as long, {measure.format(score(fit) - level)}")
    return row


def _loss(truth, fit) -> float:
    return simulate.kl_loss(truth, getattr(fit, "covariance_", fit))


def _deviance(test: np.ndarray, fit) -> float:
    return (
        -2 * (fit.score(test) if hasattr(fit, "score") else fit.loglik(test).mean()) / test.shape[1]
    )


def section() -> str:
    simulated, real = [], []
    for number in (1, 3):
        truth = simulate.model(number, 100)
        simulated.append(_row(f"model {number}", truth.sample(100), partial(_loss, truth), False))
    for name, (x, training) in curves().items():
        train, test = (x[rows] for rows in split(len(x), training, 0))
        real.append(
            _row(f"{name}, {training} x {x.shape[1]}", train, partial(_deviance, test), True)
        )
    rivals = list(METHODS)[1:]
    return "\n".join(
        [
            "## Beside scikit-learn\n",
            "Each library runs its default call, once compiled. A cell has the time as a multiple "
            "of "
            "`covnest`'s, and then the Kullback-Leibler loss, at n = p = 100.\n",
            markdown(["data", "`covnest`, seconds", "its loss", *rivals], simulated),
            "On one split of each real set, the second figure is the held-out deviance per "
            "variable minus that of `covnest`."
            "\n",
            markdown(["data", "`covnest`, seconds", *rivals], real),
        ]
    )


def whole_section() -> str:
    """Every row of the larger sets, where bandwidths are wide."""
    sets = {name: curves()[name][0] for name in ("gasoline", "prostate", "mayonnaise", "tablets")}
    sets["tablets, all positions"] = tablets = datasets.load_tablets().to_numpy()
    sets["phoneme"] = datasets.load_phoneme().iloc[:, :256].to_numpy()
    jobs = {name: (covnest, x, {}) for name, x in sets.items()}
    jobs["tablets, LDA of two groups"] = (
        partial(discrim.lda, y=np.arange(400) % 2),
        tablets[:400],
        {},
    )
    x = sets["prostate"]
    gappy = np.where(np.random.default_rng(0).random(x.shape) < 0.05, np.nan, x)
    jobs['prostate, `family="t"`'] = (covnest, x, {"family": "t"})
    jobs['prostate, 5% missing, `missing="em"`'] = (covnest, gappy, {"missing": "em"})
    jobs |= {f"prostate, {name}": (covnest, x, {"penalty": name}) for name in ("ridge", "lasso")}
    rows = []
    warnings.simplefilter("ignore")
    for name, (fit, x, options) in jobs.items():
        fit(x[:, :8], **options)
        seconds, res = timed(partial(fit, x, **options))
        banding = timed(partial(fit, x, **options | {"penalty": "band"}), patience=1.0)[0]
        k = getattr(res, "pooled", res).bandwidths["k"].mean()
        size = f"{len(x):,} x {x.shape[1]}"
        rows.append([name, size, f"{k:.0f}", f"{seconds:.2g}", f"{seconds / banding:.0f}"])
    header = ["data", "size", "mean k", "seconds", 'time over that of `penalty="band"`']
    return (
        "## Whole data sets\n\nEach row times the default call, unless the row says otherwise.\n\n"
        + markdown(header, rows)
    )
