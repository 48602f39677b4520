"""`rda(preprocess="auto")` against plain `rda`, and against rivals that have the same pipelines.

python benchmarks/raw_spectra.py --keep FOLDER       the section of the benchmarks
python benchmarks/raw_spectra.py --against CHECKOUT  time and errors against another version
python benchmarks/raw_spectra.py --svm               the same for "auto" against the tuned SVM

The last two take the widest sets, and count processor seconds on one thread.
"""

import argparse
import os
import pickle
import subprocess
import sys
import time
import warnings

import joblib
import numpy as np
import pandas as pd
from classifying import reported_error
from common import ROOT, markdown
from labelled_sets import grouped_split, labelled_sets, raw_sets
from rival_classifiers import SEARCHES
from sklearn.model_selection import GridSearchCV
from threadpoolctl import threadpool_limits

from pynestlasso import discrim
from pynestlasso.discrim.preprocessing.automatic import pipelines_for
from pynestlasso.discrim.preprocessing.steps import learn_preprocessing, prepared
from pynestlasso.estimation.tuning.folds import make_splits

SEEDS = range(5)
OURS = {"auto": "auto", "plain": None}
WIDE = 4000
# Run in a checkout, so it uses only what every release has. The first fits compile the solvers.
TIMING = """
import pickle, sys, time, warnings
from pynestlasso import discrim
warnings.simplefilter("ignore")
def run(x, y, groups, new, truth, options):
    start = time.process_time()
    fit = discrim.rda(x, y, groups=groups, n_jobs=1, **options)
    return {"seconds": time.process_time() - start, "rate": 100 * fit.error_rate(new, truth)}
warm_up, jobs = pickle.load(sys.stdin.buffer)
for job in warm_up:
    run(*job)
pickle.dump([run(*job) for job in jobs], sys.stdout.buffer)
"""


def _parts(name: str, seed: int) -> tuple:
    data = (labelled_sets() | raw_sets())[name]
    train, test = grouped_split(data, seed)
    groups = None if data.groups is None else data.groups[train]
    return data.x[train], data.y[train], groups, data.x[test], data.y[test]


def _our_run(name: str, method: str, seed: int) -> dict[str, float]:
    x, y, groups, new, truth = _parts(name, seed)
    with warnings.catch_warnings(action="ignore"):
        start = time.process_time()
        fit = discrim.rda(x, y, groups=groups, preprocess=OURS[method], n_jobs=1)
        found = {"seconds": time.process_time() - start, "reported": reported_error(fit)}
        return found | {"rate": 100 * fit.error_rate(new, truth)}


def _rival_run(name: str, method: str, seed: int) -> dict[str, float]:
    """It takes the pipeline and setting with the fewest errors on our folds; of ties, the first."""
    x, y, groups, new, truth = _parts(name, seed)
    start = time.process_time()
    folds, tried = make_splits(len(x), None, groups, 0, y)[0], []
    with warnings.catch_warnings(action="ignore"):
        for steps in pipelines_for(x.shape[1]):
            learnt, values = learn_preprocessing(steps, x, np.ones(len(x)))
            tried.append((GridSearchCV(*SEARCHES[method](values), cv=folds).fit(values, y), learnt))
        search, learnt = max(tried, key=lambda pair: pair[0].best_score_)
        best = search.best_estimator_
        if "n_estimators" in best.get_params():
            best.set_params(n_estimators=500).fit(prepared(learnt, x), y)
        found = {"seconds": time.process_time() - start}
        return found | {"rate": 100 * np.mean(best.predict(prepared(learnt, new)) != truth)}


def _runs(keep: str | None) -> pd.DataFrame:
    names = labelled_sets() | raw_sets()
    cases = [(x, y, seed) for seed in SEEDS for x in names for y in [*OURS, *SEARCHES]]
    ours, rival = map(joblib.Memory(keep, verbose=0).cache, (_our_run, _rival_run))
    jobs = (joblib.delayed(ours if case[1] in OURS else rival)(*case) for case in cases)
    index = pd.MultiIndex.from_tuples(cases, names=["data", "method", "seed"])
    return pd.DataFrame(joblib.Parallel(-1)(jobs), index)


def section(keep: str | None = None) -> str:
    found, sets = _runs(keep), labelled_sets() | raw_sets()
    means = found.groupby(["data", "method"], sort=False).mean().unstack(sort=False)
    rates = found["rate"].unstack("method")
    changes, rows = (rates["auto"] - rates["plain"]).groupby("data"), []
    for name, own in means.iterrows():
        rows.append(
            [
                name,
                f"{sets[name].x.shape[1]:,}",
                *(f"{x:.1f}" for x in own["rate"]),
                f"{changes.mean()[name]:+z.1f} ({changes.sem()[name]:.1f})",
                f"{own['reported', 'auto']:.1f}",
                f"{own['seconds', 'plain'] / own['seconds', 'auto']:.1f}",
            ]
        )
    overall = [*means["rate"].mean(), changes.mean().mean(), means["reported", "auto"].mean()]
    rows.append(["mean", "", *(f"{x:.1f}" for x in overall), ""])
    header = ["data", "columns", '`preprocess="auto"`', "plain `rda`", *SEARCHES]
    header += ["auto minus plain (SE)", "auto's own estimate", "auto, times as fast as plain"]
    return (
        f"## Choosing the preprocessing\n\nThe table has test error rates, in per cent, over "
        f"{len(SEEDS)} splits of the nine sets above and six [raw ones](datasets.md). Each pig of "
        "the pork fat stays on one side of a split. The rivals choose among the same pipelines as "
        '`preprocess="auto"`, by their own cross-validated errors. The rule was developed on other '
        "splits of these same sets. The smallest sets have only about ten test rows.\n\n"
        + markdown(header, rows)
    )


def _in_checkout(checkout: str, cases: list[tuple[str, int]], **options) -> list[dict]:
    # A piece of the pork fat takes J2, and the serum lag ridge.
    x, y, groups, new, truth = _parts("pork fat", 0)
    warm_up = [(x[:, :100], y, groups, new[:, :100], truth), _parts("serum", 0)]
    jobs = [[(*x, options) for x in some] for some in (warm_up, [_parts(*x) for x in cases])]
    answer = subprocess.check_output(
        [sys.executable, "-c", TIMING],
        input=pickle.dumps(jobs),
        cwd=checkout,
        env=os.environ | {"PYTHONPATH": str(checkout)},
    )
    return pickle.loads(answer)


def _timings(against: str | None, names: list[str] | None, seeds: list[int]) -> pd.DataFrame:
    """Against another checkout, or without one against the SVM. Means over the seeds' splits."""
    names = names or [name for name, data in raw_sets().items() if data.x.shape[1] > WIDE]
    cases = [(name, seed) for name in names for seed in seeds]
    if against is None:
        with threadpool_limits(1):
            runs = {"SVM": [_rival_run(name, "radial SVM", seed) for name, seed in cases]}
    else:
        theirs = _in_checkout(os.path.abspath(against), cases)
        runs = {"theirs": theirs, "plain": _in_checkout(str(ROOT), cases)}
    runs["auto"] = _in_checkout(str(ROOT), cases, preprocess="auto")
    index = [name for name, _ in cases]
    table = pd.concat({name: pd.DataFrame(x, index) for name, x in runs.items()}, axis=1)
    table = table.groupby(level=0, sort=False).mean().swaplevel(axis=1)[["seconds", "rate"]]
    seconds = table["seconds"]
    if against is None:
        table["times as long", "auto"] = seconds["auto"] / seconds["SVM"]
    else:
        for name in ("plain", "auto"):
            table["times as fast", name] = seconds["theirs"] / seconds[name]
    return table.rename(columns={"rate": "errors, %"})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", metavar="FOLDER")
    rivals = parser.add_mutually_exclusive_group()
    rivals.add_argument("--against", metavar="CHECKOUT")
    rivals.add_argument("--svm", action="store_true")
    parser.add_argument("--sets", nargs="+", metavar="NAME", help="in place of the widest")
    parser.add_argument("--seeds", nargs="+", type=int, default=[0], help="of the timed splits")
    asked = parser.parse_args()
    if asked.against is None and not asked.svm:
        print(section(asked.keep))
    else:
        print(_timings(asked.against, asked.sets, asked.seeds).round(1).to_string())
