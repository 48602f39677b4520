"""Time and accuracy beside scikit-learn's estimators."""

import multiprocessing
import warnings
from functools import partial

import numpy as np
from common import markdown, spectra, timed
from sklearn.covariance import GraphicalLassoCV, LedoitWolf

from pynestlasso import covnest, simulate

TIME_LIMIT = 30
METHODS = {
    "covnest": covnest,
    'covnest, solver="lqa"': partial(covnest, solver="lqa"),
    "GraphicalLassoCV": lambda x: GraphicalLassoCV().fit(x),
    "LedoitWolf": lambda x: LedoitWolf().fit(x),
}


def _warm_up(method: str) -> None:
    warnings.simplefilter("ignore")
    METHODS[method](np.random.default_rng(0).normal(size=(30, 4)))


def _work(method: str, x: np.ndarray, pipe) -> None:
    _warm_up(method)
    pipe.send("warm")
    try:
        pipe.send(timed(partial(METHODS[method], x)))
    except (FloatingPointError, ValueError) as error:
        pipe.send((type(error).__name__, None))


def run_with_limit(method: str, x: np.ndarray):
    """Seconds, or words that say why there are none, and the fit."""
    if method != "GraphicalLassoCV" and ("lqa" not in method or len(x) < 1000):
        _warm_up(method)
        return timed(partial(METHODS[method], x))
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_work, args=(method, x, theirs))
    process.start()
    ours.recv()
    outcome = ours.recv() if ours.poll(TIME_LIMIT) else (f"over {TIME_LIMIT}", None)
    process.kill()
    return outcome


def _rows(name: str, x: np.ndarray, score) -> tuple[list[list[str]], float]:
    rows, base = [], np.nan
    for method in METHODS:
        seconds, fit = run_with_limit(method, x)
        base = seconds if method == "covnest" else base
        found = [seconds, "", ""]
        if fit is not None:
            found = [f"{seconds:.3g}", f"{seconds / base:.3g}", f"{score(fit):,.2f}"]
        rows.append([name * (method == "covnest"), method, *found])
    return rows, base


def _loss(truth, fit) -> float:
    return simulate.kl_loss(truth, getattr(fit, "covariance_", fit))


def _deviance(test: np.ndarray, fit) -> float:
    return -2 * (fit.score(test) if hasattr(fit, "score") else fit.loglik(test).mean())


def section() -> str:
    simulated, real, whole = [], [], []
    for number in (1, 3):
        for p in (100, 200):
            truth = simulate.model(number, p)
            name = f"model {number}, p = {p}"
            simulated += _rows(name, truth.sample(100), partial(_loss, truth))[0]
    sets = {"model 3": simulate.model(3, 100).sample(100), **spectra()}
    covnest(sets["model 3"])
    for name, x in sets.items():
        seconds, res = timed(partial(covnest, x))
        k, each = res.bandwidths["k"], seconds / x.shape[1]
        whole.append(
            [name, f"{len(x):,} x {x.shape[1]}", f"{seconds:.3g}", each, f"{k.min()} to {k.max()}"]
        )
        if name != "model 3":
            train, test = np.split(np.random.default_rng(0).permutation(x), [2 * len(x) // 3])
            real += _rows(name, train, partial(_deviance, test))[0]
    whole = [[*row[:3], f"{row[3] / whole[0][3]:.2f}", row[4]] for row in whole]
    columns = ["data", "method", "seconds", "times covnest's"]
    return "\n".join(
        [
            "## Beside scikit-learn\n",
            "Each library's default call, once compiled. Simulated data has n = 100, and the loss "
            "is Kullback-Leibler. Target at p = 100: 10 times faster than `GraphicalLassoCV`, "
            "with lower loss.\n",
            markdown([*columns, "loss"], simulated),
            "Real spectra are fitted on a random two thirds and scored on the rest, by -2 "
            "log-likelihood for one observation. Lower is better.\n",
            markdown([*columns, "held-out deviance"], real),
            "The default call on whole data sets. Target for prostate and gasoline: at most 3 "
            "times model 3's time for each variable.\n",
            markdown(["data", "size", "seconds", "each variable, against model 3", "k"], whole),
        ]
    )
