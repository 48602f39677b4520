"""The time of the recommended calls, against that in an earlier release."""

import os
import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from common import RELEASE, ROOT, markdown, released_checkout
from labelled_sets import grouped_split, labelled_sets
from real_sets import curves, labelled
from small_trials import trial, true_covariance

from pynestlasso import datasets, simulate

# Some short jobs are run before the timing, so that the solvers are compiled.
TIMING = """
import operator, pickle, sys, time, warnings
import pynestlasso, pynestlasso.discrim
warnings.simplefilter("ignore")
def seconds(function, arguments, options):
    start = time.perf_counter()
    operator.attrgetter(function)(pynestlasso)(*arguments, **options)
    return time.perf_counter() - start
warm_up, jobs = pickle.load(sys.stdin.buffer)
for job in warm_up:
    seconds(*job)
print(*(seconds(*job) for job in jobs))
"""
AUTO = {"penalty": "auto"}
GLS_TRIALS = 10
# The machine's speed drifts, so the two versions take turns.
ROUNDS = 3


class Job(NamedTuple):
    function: str
    arguments: tuple
    options: dict[str, Any]


def _gls_job(seed: int) -> Job:
    data = trial(true_covariance("compound symmetry", 6), 100, 0.2, seed)
    data["base"] = np.random.default_rng(seed).normal(size=100)[data["id"]]
    formula = "y ~ base * C(time) + arm * C(time)"
    return Job("gls", (formula, data), {"subject": "id", "time": "time"})


def _classifier_jobs(method: str) -> dict[tuple[str, str], Job]:
    jobs = {}
    for name, data in labelled_sets().items():
        rows = grouped_split(data, 0)[0]
        options = AUTO | {"groups": None if data.groups is None else data.groups[rows]}
        jobs[method, name] = Job(f"discrim.{method}", (data.x[rows], data.y[rows]), options)
    return jobs


def _seconds(checkout: Path, jobs: dict[tuple[str, str], Job]) -> pd.Series:
    wide = [simulate.model(3, 100).sample(100), curves()["mayonnaise"][0][:, :80]]
    warm_up = [Job("covnest", (x,), {"penalty": y}) for x in wide for y in ("auto", "band")]
    warm_up += [_gls_job(0), jobs["lda", "GunPoint"], jobs["qda", "ItalyPowerDemand"]]
    printed = subprocess.check_output(
        [sys.executable, "-c", TIMING],
        input=pickle.dumps([list(map(tuple, part)) for part in (warm_up, jobs.values())]),
        cwd=checkout,
        env=os.environ | {"PYTHONPATH": str(checkout)},
    )
    return pd.Series(map(float, printed.split()), pd.MultiIndex.from_tuples(jobs))


def _both_times() -> tuple[pd.Series, pd.Series]:
    """By method and data, the seconds in the release and now."""
    whole = {
        "tablets": datasets.load_tablets().to_numpy(),
        "mayonnaise": curves()["mayonnaise"][0],
        "phonemes": datasets.load_phoneme().iloc[:, :256].to_numpy(),
        "milk powder": labelled_sets()["milk powder"].x,
    }
    jobs = {
        (penalty, name): Job("covnest", (x,), {"penalty": penalty})
        for penalty in ("auto", "band")
        for name, x in whole.items()
    }
    jobs |= _classifier_jobs("lda") | _classifier_jobs("qda")
    jobs |= {("gls", str(seed)): _gls_job(seed) for seed in range(GLS_TRIALS)}
    with released_checkout() as folder:
        before, now = [], []
        for _ in range(ROUNDS):
            before.append(_seconds(folder, jobs))
            now.append(_seconds(ROOT, jobs | _classifier_jobs("rda")))
    return pd.DataFrame(before).median(), pd.DataFrame(now).median()


def section() -> str:
    before, now = _both_times()
    six, pairs = list(labelled()), before["lda"] + before["qda"]
    times = {
        f'`penalty="auto"`, all of the {x}': (before["auto", x], now["auto", x])
        for x in now["auto"].index
    }
    for method in ("lda", "qda"):
        times[f'`{method}(penalty="auto")`, six sets'] = (
            before[method][six].sum(),
            now[method][six].sum(),
        )
    times["`rda`, nine sets, against those two together"] = pairs.sum(), now["rda"].sum()
    times["`gls`, 100 subjects x 6 visits with dropout"] = before["gls"].mean(), now["gls"].mean()
    rows = [[name, f"{a:.3g}", f"{b:.3g}", f"{a / b:.1f}"] for name, (a, b) in times.items()]
    return (
        f"## Against release {RELEASE}\n\nThe times are in seconds, on all cores and once the "
        f"solvers are compiled. Each is the median of {ROUNDS} runs, taken in turn with the other "
        "version's. The classifiers get one training set of each of the labelled sets.\n\n"
        + markdown(["work", "in that release", "now", "times as fast"], rows)
        + f'\nOn those four sets, `penalty="auto"` takes {(now["auto"] / now["band"]).mean():.0f} '
        "times as long as tuned banding, on average. On the set where `rda` gains least, it is "
        f"{(pairs / now['rda']).min():.1f} times as fast as the two.\n"
    )
