"""Time and held-out deviance beside another checkout, such as the last release.

python benchmarks/faster_than.py PATH_TO_OTHER_CHECKOUT [WORD ...]

With words, only the cases whose names have one of them run.
"""

import sys
import warnings
from functools import partial

import numpy as np
from common import ROOT, answer, in_checkout, timed


def measure(x: np.ndarray, test: np.ndarray | None, options: dict) -> tuple[float, float]:
    """Seconds, and the deviance of ``test`` for each variable. This runs in either checkout."""
    from pynestlasso import covnest, discrim

    fit = partial(discrim.lda, y=options.pop("y")) if "y" in options else covnest
    fit(x[:, :8], **options)
    seconds, res = timed(partial(fit, x, **options), repeats=5, patience=2.0)
    return seconds, np.nan if test is None else -2 * res.loglik(test).mean() / x.shape[1]


def cases() -> dict[str, tuple]:
    from real_sets import curves, split

    from pynestlasso import datasets, simulate

    tablets = datasets.load_tablets().iloc[:, :650].to_numpy()
    wide = {name: curves()[name][0] for name in ("mayonnaise", "tablets")}
    wide["phoneme"] = datasets.load_phoneme().iloc[:, :256].to_numpy()
    found = {f"{name}, whole": (x, None, {}) for name, x in wide.items()}
    for name, x in wide.items():
        for seed in range(3):
            rows = np.random.default_rng(seed).permutation(x)
            found[f"{name}, split {seed}"] = (*np.split(rows, [4 * len(x) // 5]), {})
    found["all 650 of the tablets"] = (tablets, None, {})
    found["LDA on 400 of the tablets"] = (tablets[:400], None, {"y": np.arange(400) % 2})
    prostate = curves()["prostate"][0]
    gappy = np.where(np.random.default_rng(0).random(prostate.shape) < 0.05, np.nan, prostate)
    found["prostate, t"] = (prostate, None, {"family": "t"})
    found["prostate, EM"] = (gappy, None, {"missing": "em"})
    found |= {f"prostate, {x}": (prostate, None, {"penalty": x}) for x in ("ridge", "lasso")}
    for name, (x, training) in curves().items():
        train, test = (x[rows] for rows in split(len(x), training, 0))
        found[f"small {name}"] = (train, test, {})
        found[f"auto on {name}"] = (train, test, {"penalty": "auto"})
        found[f"small {name}, fixed"] = (train, test, {"lam": (1, 8)})
    found["small model 3"] = (simulate.model(3, 100).sample(100), None, {})
    for model in (1, 2, 3):
        rows = np.split(simulate.model(model, 100).sample(1100), [100])
        found[f"auto on model {model}"] = (*rows, {"penalty": "auto"})
    return found


if __name__ == "__main__" and len(sys.argv) == 1:
    warnings.simplefilter("ignore")
    answer(measure)
elif __name__ == "__main__":
    print(f"{'':32}{'theirs':>9}{'ours':>9}{'faster':>8}{'deviance, less theirs':>23}")
    for name, case in cases().items():
        if any(word in name for word in sys.argv[2:] or [""]):
            ours, theirs = (in_checkout(x, __file__, *case) for x in (ROOT, sys.argv[1]))
            gap = f"{ours[1] - theirs[1]:+.4f}" if case[1] is not None else ""
            times = f"{theirs[0]:9.3f}{ours[0]:9.3f}{theirs[0] / ours[0]:8.2f}"
            print(f"{name:32}{times}{gap:>23}", flush=True)
