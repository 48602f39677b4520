"""`lda(penalty="auto")` against scikit-learn's shrinkage LDA, on the labelled real sets."""

import warnings

import numpy as np
import pandas as pd
from common import markdown, timed
from real_sets import labelled, stratified_split
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import log_loss

from pynestlasso import datasets, discrim
from pynestlasso.discrim.preprocessing.steps import learn_preprocessing, prepared, read_preprocess

SEEDS = range(20)
SURE = 0.95


def _one_split(name: str, preprocess: str | None, seed: int) -> dict[tuple[str, str], float]:
    x, labels, n = labelled()[name]
    (train, test), y = stratified_split(labels, n, seed), np.unique(labels, return_inverse=True)[1]
    ours = discrim.lda(x[train], y[train], penalty="auto", preprocess=preprocess)
    change = learn_preprocessing(read_preprocess(preprocess), x[train], np.ones(n))
    peer = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
    peer.fit(prepared(change, x[train]), y[train])
    found = {}
    for who, stated in (
        ("ours", ours.predict_proba(x[test]).to_numpy()),
        ("peer", peer.predict_proba(prepared(change, x[test]))),
    ):
        wrong, sure = stated.argmax(axis=1) != y[test], stated.max(axis=1) > SURE
        found["errors", who], found["rate", who] = wrong.sum(), 100 * wrong.mean()
        found["loss", who] = log_loss(y[test], stated)
        found["sure", who], found["sure and right", who] = sure.sum(), (sure & ~wrong).sum()
    return found


def _time_on_prostate() -> str:
    train = datasets.load_prostate(split="train")
    auto, error = (
        timed(lambda given=given: discrim.lda("cancer ~ .", data=train, **given), 3, 20)[0]
        for given in ({"penalty": "auto"}, {"scoring": "error"})
    )
    return f'{auto / error:.1f} times as long as `scoring="error"`'


def _tables(seeds: range) -> str:
    cases = {name: (name, None) for name in labelled()}
    cases["prostate, normal scores"] = ("prostate", "normal-scores")
    rows, means = [], {}
    for title, case in cases.items():
        runs = pd.DataFrame(_one_split(*case, seed) for seed in seeds)
        runs.columns = pd.MultiIndex.from_tuples(runs.columns)
        gaps, mean = runs["rate", "ours"] - runs["rate", "peer"], runs.mean()
        means[title] = mean
        rates = [f"{x:.1f}" for x in mean["rate"]] + [f"{gaps.mean():+.2f} ({gaps.sem():.2f})"]
        rows.append([title, labelled()[case[0]][2], *rates, *(f"{x:.3f}" for x in mean["loss"])])
    overall = pd.DataFrame(means).mean(axis=1)
    rates, losses = [f"{x:.1f}" for x in overall["rate"]], [f"{x:.3f}" for x in overall["loss"]]
    rows.append(["mean", "", *rates, "", *losses])
    right, errors = overall["sure and right"] / overall["sure"], mean["errors"]
    header = [
        "data",
        "training rows",
        "error, %",
        "peer's",
        "difference (SE)",
        "log loss",
        "peer's",
    ]
    return (
        f"{markdown(header, rows)}\nPooled over the sets, predictions above {SURE:.0%} are right "
        f"{right['ours']:.1%} of the time, and the peer's {right['peer']:.1%}. The last set has "
        f"{errors['ours']:.2f} errors of 109, and the peer {errors['peer']:.2f}."
    )


def section(seeds: range = SEEDS) -> str:
    with warnings.catch_warnings(action="ignore"):
        return (
            '## Classifiers\n\n`lda(penalty="auto")` against a peer, scikit-learn\'s '
            '`LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")`, over '
            f"{len(seeds)} stratified splits that they share, with up to 400 test rows. The peer "
            "gets the same preprocessing. Our rule was developed on other splits of these same "
            "sets. The splits ignore speakers and samples of mayonnaise.\n\n"
            f"{_tables(seeds)} A fit to the prostate data takes {_time_on_prostate()}.\n"
        )
