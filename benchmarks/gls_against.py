"""`gls` beside another checkout, on the first trials of each simulated benchmark.

It prints in how many trials the results differ, and the ratio of the processor times. A table whose
trials all agree need not be measured again. With words, only the designs whose names have one of
them run. A checkout without covariance_by can run "tests", "levels" and "unstructured".

python benchmarks/gls_against.py PATH_TO_OTHER_CHECKOUT [--trials 10] [WORD ...]
"""

import argparse
import sys
import time
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path

import dropout
import mean_tests
import numpy as np
import small_trials
import standard_analysis
from common import ROOT, answer, in_checkout


def _slopes(name: str, size: tuple[int, int], share: float, seed: int) -> np.ndarray:
    covariance = small_trials.true_covariance(name, size[1])
    return mean_tests.replicate(covariance, size[0], share, seed)[0]


def designs() -> dict[str, tuple[Callable, int]]:
    """By name, a function of the seed, and the benchmark's first seed."""
    found, step = {}, mean_tests.REPLICATIONS
    for i, (name, size, drops) in enumerate(mean_tests.SETTINGS):
        job = partial(_slopes, name, size, mean_tests.DROPOUT * drops)
        found[f"tests: {name}, {size}{', dropout' * drops}"] = job, i * step
    for i, (design, formula) in enumerate(mean_tests.TRIALS):
        job = partial(small_trials.outcomes, design, formula)
        found[f"levels: {design.describe()}, {formula}"] = (
            job,
            mean_tests.FIRST_TRIAL_SEED + i * step,
        )
    settings = product(standard_analysis.COVARIANCES, standard_analysis.VISITS)
    for i, (name, p) in enumerate(settings):
        for method, options in {"default": {}, "REML": standard_analysis.STANDARD}.items():
            job = partial(standard_analysis.effects, name, p, options)
            found[f"unstructured: {name}, {p}, {method}"] = (
                job,
                standard_analysis.FIRST_SEED + i * step,
            )
    for i, trial in enumerate(dropout.TRIALS):
        job = partial(dropout.outcomes, i)
        found[f"heavy dropout: {tuple(trial)}"] = job, dropout.FIRST_SEED + i * step
    first = dropout.FIRST_SEED + len(dropout.TRIALS) * step
    return found | {"unequal arms": (dropout.unequal_outcomes, first)}


def measure(names: list[str], trials: int) -> dict[str, tuple[float, np.ndarray]]:
    """Seconds and results. This runs in either checkout."""
    found = {}
    for name in names:
        job, first = designs()[name]
        job(first - 1 if first else trials)  # Compiles what is needed.
        start = time.process_time()
        results = np.array([np.ravel(job(first + i)) for i in range(trials)], float)
        found[name] = time.process_time() - start, results
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--trials", type=int, default=10)
    given = parser.parse_intermixed_args()
    names = [name for name in designs() if any(word in name for word in given.words)]
    ours, theirs = (in_checkout(x, __file__, names, given.trials) for x in (ROOT, given.other))
    print("differ  seconds  over theirs")
    for name in names:
        (seconds, found), (other_seconds, other) = ours[name], theirs[name]
        differ = (~np.isclose(found, other, rtol=1e-4, equal_nan=True)).any(axis=1).sum()
        print(f"{differ:6}{seconds / given.trials:9.2f}{seconds / other_seconds:13.2f}  {name}")


if __name__ == "__main__" and len(sys.argv) == 1:
    answer(measure)
elif __name__ == "__main__":
    main()
