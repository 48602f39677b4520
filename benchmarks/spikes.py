"""Finding and repairing spikes: on the real sets with spikes added, and on a file that has some."""

import os
import time
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from common import markdown
from real_sets import curves, labelled, split, stratified_split

from pynestlasso import covnest, discrim, read_table, simulate

SEEDS, SPIKED_ROWS, NORMAL_SAMPLES = range(5), 0.05, 100


def with_spikes(x: np.ndarray, seed: int, full: bool = False) -> tuple[np.ndarray, set]:
    """A run of one to three cells in some rows, of 0.1 to 1 times the range, or all of 1."""
    random, spiked, cells = np.random.default_rng(seed), x.copy(), set()
    for row in random.choice(len(x), int(np.ceil(SPIKED_ROWS * len(x))), replace=False):
        width = random.integers(1, 4)
        start, height = random.integers(x.shape[1] - width + 1), random.uniform(0.1, 1)
        spiked[row, start : start + width] += random.choice([-1, 1]) * np.ptp(x) * (full or height)
        cells |= {(row, column) for column in range(start, start + width)}
    return spiked, cells


def _median_deviance(res, test) -> float:
    return float(np.median(-2 * res.loglik(test)) / test.shape[1])


def _warns(res) -> bool:
    return any(word in note for note in res.notes for word in ("dominate", "erratic", "unlike all"))


def _seconds(x: np.ndarray, **options) -> float:
    start = time.perf_counter()
    covnest(x, **options)
    return time.perf_counter() - start


def _one_split(train: np.ndarray, test: np.ndarray, seed: int) -> dict[str, float]:
    spiked, (tall, cells) = with_spikes(train, seed)[0], with_spikes(train, seed, full=True)
    found = covnest(tall, penalty="diagonal").outliers
    clean = before = covnest(train, penalty="auto")
    if clean.outliers["repaired"].any():
        before = covnest(train, penalty="auto", outliers="ignore")
    scores = [
        _median_deviance(res, test)
        for res in (
            clean,
            before,
            covnest(spiked, penalty="auto"),
            covnest(spiked, penalty="auto", outliers="ignore"),
        )
    ]
    return {
        "warns": _warns(covnest(train)),
        "repairs": clean is not before,
        "clean": scores[0] - scores[1],
        "spiked": scores[2] - scores[0],
        "ignored": scores[3] - scores[0],
        "found": len(cells & set(zip(found["row"], found["variable"], strict=True))),
        "added": len(cells),
    }


def cost_section() -> str:
    seconds = {}
    with warnings.catch_warnings(action="ignore"):
        for name, (x, n) in curves().items():
            train = x[split(len(x), n, 0)[0]]
            runs = [(_seconds(train), _seconds(train, outliers="ignore")) for _ in range(15)]
            seconds[name] = np.min(runs, axis=0)
    seconds["all"] = np.sum(list(seconds.values()), axis=0)
    rows = [[name, f"{b:.3f}", f"{a / b - 1:.0%}"] for name, (a, b) in seconds.items()]
    return (
        "## The cost of looking for spikes\n\nThe default fit is timed against the same fit with "
        '`outliers="ignore"`. Each time is the least of 15 runs, taken in turn.\n\n'
    ) + markdown(["data", "seconds without", "added"], rows)


def covariance_table(seeds=SEEDS) -> str:
    rows, totals = [], []
    for name, (x, n) in curves().items():
        runs = pd.DataFrame(
            _one_split(*(x[part] for part in split(len(x), n, seed)), seed) for seed in seeds
        )
        totals.append([runs["found"].sum(), runs["added"].sum()])
        rows.append(
            [
                name,
                f"{runs['warns'].sum()}, {runs['repairs'].sum()}",
                f"{runs['clean'].mean():+.3f}",
                f"{runs['spiked'].mean():+.3f} ({runs['spiked'].sem():.3f})",
                f"{runs['ignored'].mean():+.2f}",
                f"{totals[-1][0] / totals[-1][1]:.0%}",
            ]
        )
        print(*rows[-1], flush=True)
    found, added = np.sum(totals, axis=0)
    rows.append(["all", "", "", "", "", f"{found / added:.1%}"])
    header = [
        "data",
        "clean splits: the default warns, auto repairs",
        "clean: change",
        "spiked: loss (SE)",
        'with `outliers="ignore"`',
        "tall spikes listed, whether repaired or not",
    ]
    return (
        "A spike is a run of one to three cells, of either sign and of "
        f"0.1 to 1 times the data's range, in {SPIKED_ROWS:.0%} of the "
        "training rows. A tall spike is as large as the whole range. "
        "The score is the median held-out row's deviance per variable "
        f'under `penalty="auto"`, averaged over {len(seeds)} splits. The '
        "change is the score on clean data minus that with "
        '`outliers="ignore"`, and the loss is the score on spiked data '
        "minus that on clean data. The rules were developed on other "
        "splits of these same sets.\n\n" + markdown(header, rows)
    )


def classifier_table(seeds=SEEDS) -> str:
    rows, means = [], []
    for name, (x, y, n) in labelled().items():
        errors = []
        for seed in seeds:
            train, test = stratified_split(y, n, seed)
            clean = x[train], x[test]
            spiked = with_spikes(x[train], seed)[0], with_spikes(x[test], seed + len(seeds))[0]
            errors.append(
                [
                    discrim.lda(a, y[train], penalty="auto", outliers=policy).error_rate(b, y[test])
                    for (a, b), policy in product([clean, spiked], [None, "ignore"])
                ]
            )
        means.append(100 * np.mean(errors, axis=0))
        rows.append([name, *map("{:.1f}".format, means[-1])])
        print(*rows[-1], flush=True)
    rows.append(["mean", *map("{:.1f}".format, np.mean(means, axis=0))])
    header = ["data", "clean", "clean, outliers ignored", "spiked", "spiked, outliers ignored"]
    return (
        'The next table has the error rate, in per cent, of `lda(penalty="auto")` over '
        f"{len(seeds)} splits, with such spikes in "
        "both the training and the test rows.\n\n" + markdown(header, rows)
    )


def _others() -> str:
    settings = list(product((1, 2, 3), (30, 100, 200), range(NORMAL_SAMPLES)))
    warned = sum(
        _warns(covnest(simulate.model(model, p, seed=seed).sample(100, seed), penalty="diagonal"))
        for model, p, seed in settings
    )
    folder = Path(os.environ["PYNESTLASSO_DATA"], "as-saved")
    train, test = (
        read_table(folder / f"tecator_{part}.csv").iloc[:, -100:] for part in ("train", "test")
    )
    fits = [covnest(train, **own) for own in ({}, {"outliers": "repair"}, {"penalty": "auto"})]
    default, repaired, auto = (_median_deviance(res, test) for res in fits)
    return (
        f"Of {len(settings)} normal samples from the paper's models, with n = 100 and p from 30 to "
        f"200, {warned} drew a warning. In `tecator_train.csv`, {len(fits[0].outliers)} cells are "
        f"named. On `tecator_test.csv` the default then scores {default:.2f}, "
        f'`outliers="repair"` {repaired:.2f}, and `penalty="auto"` {auto:.2f}.\n'
    )


def section() -> str:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return "\n".join(["## Spikes\n", covariance_table(), classifier_table(), _others()])
