"""How often `screen` flags ordinary held-out rows, and the spectra of another product."""

import os
import warnings
from pathlib import Path

import numpy as np
from common import markdown
from real_sets import curves, labelled, split, stratified_split

from pynestlasso import covnest, discrim, read_table

SEEDS, LEVEL = range(10), 0.05


def _flagged(fit, rows) -> float:
    return 100 * float((fit.screen(rows)["pvalue"] <= LEVEL).mean())


def _by_covariance(name: str, seed: int) -> float:
    x, n = curves()[name]
    train, test = split(len(x), n, seed)
    return _flagged(covnest(x[train]), x[test])


def _by_classifier(method, name: str, seed: int) -> float:
    x, y, n = labelled()[name]
    train, test = stratified_split(y, n, seed)
    return _flagged(method(x[train], y[train]), x[test])


def _other_product() -> str:
    folder = Path(os.environ["PYNESTLASSO_DATA"], "as-saved")
    milk, coffee = (
        read_table(folder / name, index=False)
        for name in ("milk-powder.csv", "coffee_classification.csv")
    )
    fit = discrim.lda(milk.iloc[:, -601:].to_numpy(), milk["labels"], penalty="auto")
    share = _flagged(fit, coffee.iloc[:, -601:].to_numpy())
    return f"A classifier of the milk powders flags {share:.0f}% of the coffee spectra.\n"


def _table(seeds: range) -> str:
    columns = [{name: [_by_covariance(name, seed) for seed in seeds] for name in curves()}]
    for method in (discrim.lda, discrim.qda):
        columns.append({x: [_by_classifier(method, x, seed) for seed in seeds] for x in labelled()})
    rows = [
        [name, *(f"{np.mean(column[name]):.1f}" if name in column else "" for column in columns)]
        for name in {**curves(), **labelled()}
    ]
    rows.append(["mean", *(f"{np.mean(list(column.values())):.1f}" for column in columns)])
    return markdown(["data", "`covnest`", "`lda`", "`qda`"], rows)


def section(seeds: range = SEEDS) -> str:
    with warnings.catch_warnings(action="ignore"):
        return (
            "## Screening new rows\n\nThe table has the percentage of ordinary held-out rows to "
            f"which `screen` gives a p-value of at most {LEVEL}, with the default penalty, over "
            f"{len(seeds)} splits.\n\n{_table(seeds)}\n{_other_product()}"
        )
