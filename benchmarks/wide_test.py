"""Size and power of `covnest(". ~ arm", wide).anova()`. Running this file prints the tables."""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import markdown

from pynestlasso import covnest
from pynestlasso.core.observations import Observations
from pynestlasso.results.anova import term_tests
from pynestlasso.support.parallel import Workers

# With 199 draws a p-value of 0.05 is possible, so the level is the same as with more.
REPLICATIONS, POWER_REPLICATIONS, DRAWS = 1_000, 300, 199
FEW, MANY, CORRELATION = 5, 50, 0.7
# The signs and permutations get streams of their own, and not those of the data.
FIRST_SEED, DRAW_SEEDS = 50_000, 10**9


class Cell(NamedTuple):
    sizes: tuple[int, int]
    p: int
    spread: str = "equal"
    errors: str = "normal"
    effect: str = "none"


FIRST, SECOND, SHAPE = "first has twice the SD", "second has twice the SD", "first has an intercept"
SIZE_CELLS = [
    Cell((10, 30), FEW, FIRST),
    Cell((10, 30), MANY, FIRST),
    Cell((10, 30), MANY, SECOND),
    Cell((10, 30), MANY, SHAPE),
    Cell((10, 30), FEW, FIRST, "skewed"),
    Cell((8, 8), FEW, FIRST),
    Cell((4, 12), FEW, FIRST),
]
POWER_CELLS = [
    Cell((10, 30), FEW, effect="all variables"),
    Cell((10, 30), MANY, effect="one variable"),
    Cell((8, 8), FEW, effect="one variable"),
    Cell((8, 8), MANY, effect="all variables"),
]


def two_arms(cell: Cell, seed: int) -> pd.DataFrame:
    """AR(1) rows of variance 1, before the cell's spread and effect are applied."""
    random, (first, second), p = np.random.default_rng(seed), cell.sizes, cell.p
    covariance = CORRELATION ** np.abs(np.subtract.outer(np.arange(p), np.arange(p)))
    if cell.errors == "skewed":
        innovations = random.exponential(size=(first + second, p)) - 1
    else:
        innovations = random.standard_normal((first + second, p))
    y = innovations @ np.linalg.cholesky(covariance).T
    if cell.spread == FIRST:
        y[:first] *= 2
    elif cell.spread == SECOND:
        y[first:] *= 2
    elif cell.spread == SHAPE:
        y[:first] += random.standard_normal((first, 1))
    if cell.effect != "none":
        shape = np.ones(p) if cell.effect == "all variables" else np.eye(p)[p // 2]
        # A chi-squared statistic has the SD sqrt(2 p), so this keeps the power away from 0 and 1.
        noncentrality = 4 + 4 * np.sqrt(2 * p)
        distance = shape @ np.linalg.solve(covariance, shape) / (1 / first + 1 / second)
        y[:first] += shape * np.sqrt(noncentrality / distance)
    return pd.DataFrame(y).add_prefix("t").assign(arm=np.repeat(["a", "b"], cell.sizes))


def sign_flip_pvalues(tables: list[pd.DataFrame], seeds: range) -> tuple[np.ndarray, bool]:
    """The p-values of `anova()`, and whether it warns that the design is too small.

    The test makes its own fit, and takes only the options and the design from the user's. So one
    such fit serves all tables, which halves the time. The last is checked against the public call.
    """
    pvalues = []
    with warnings.catch_warnings(record=True) as caught, Workers(1) as workers:
        warnings.simplefilter("always")
        template = covnest(". ~ arm", tables[0], n_jobs=1)
        model, dataset = template.__model__(), template.__dataset__()
        for table, seed in zip(tables, seeds, strict=True):
            values = np.ascontiguousarray(table.drop(columns="arm"))
            data = Observations.centred(values, dataset.observations.design)
            own = replace(dataset, observations=data)
            pvalues.append(term_tests(model, own, DRAWS, DRAW_SEEDS + seed, workers).iloc[0, 2])
        fit = covnest(". ~ arm", tables[-1], n_jobs=1)
        assert fit.anova(DRAWS, seed=DRAW_SEEDS + seeds[-1], n_jobs=1).iloc[0, 2] == pvalues[-1]
    return np.array(pvalues), any("rests in effect" in str(x.message) for x in caught)


def permutation_pvalue(table: pd.DataFrame, seed: int) -> float:
    """The same whitening and log likelihood ratio, not studentised, with the arms permuted."""
    y, arm = table.drop(columns="arm"), (table["arm"] == "a").to_numpy(float)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        whitened = covnest(y, outliers="ignore", n_jobs=1).whiten(y).to_numpy()
    random = np.random.default_rng(DRAW_SEEDS + seed)
    arms = np.array([arm, *(random.permutation(arm) for _ in range(DRAWS))]) - arm.mean()
    r2 = np.square(arms @ whitened) / np.square(whitened).sum(axis=0) / (arms[0] @ arms[0])
    statistics = -np.log1p(-r2).mean(axis=1)
    return float(np.mean(statistics >= statistics[0] * (1 - 1e-9)))


def seeds_of(cell: Cell) -> range:
    start = FIRST_SEED + [*SIZE_CELLS, *POWER_CELLS].index(cell) * REPLICATIONS
    return range(start, start + (REPLICATIONS if cell.effect == "none" else POWER_REPLICATIONS))


def row_of(cell: Cell, seeds: range) -> list[object]:
    tables = [two_arms(cell, seed) for seed in seeds]
    pvalues, warned = sign_flip_pvalues(tables, seeds)
    rejected = 100 * np.mean(pvalues <= 0.05)
    row: list[object] = [" and ".join(map(str, cell.sizes)), cell.p]
    if cell.effect == "none":
        row += [cell.spread, cell.errors, f"{rejected:.1f}", "yes" if warned else "no"]
    else:
        exact = np.array([permutation_pvalue(*x) for x in zip(tables, seeds, strict=True)])
        row += [cell.effect, f"{rejected:.0f}", f"{100 * np.mean(exact <= 0.05):.0f}"]
    print(row, flush=True)
    return row


def section() -> str:
    sizes = [row_of(cell, seeds_of(cell)) for cell in SIZE_CELLS]
    powers = [row_of(cell, seeds_of(cell)) for cell in POWER_CELLS]
    return (
        '## The test for wide data\n\nThe table has the percentage of 5% tests by `covnest(". ~ '
        f'arm", wide).anova()` that reject equal means in two arms, over {REPLICATIONS:,} '
        "replications. A size has a standard error of 0.7. The rows are AR(1) with a correlation "
        f"of {CORRELATION}. Skewed rows have exponential innovations. The intercept is random, "
        "with variance 1. The method was developed on other seeds.\n\n"
        + markdown(["subjects", "variables", "spread", "errors", "size", "warns"], sizes)
        + "\nThe next table has the power with equal covariances, over "
        f"{POWER_REPLICATIONS} replications. The effect has "
        "the noncentrality `4 + 4 sqrt(2 p)`. The permutation test has the same data and "
        "whitening. It is exact here, but only because the covariances are equal.\n\n"
        + markdown(["subjects", "variables", "effect on", "power", "by permutation"], powers)
    )


if __name__ == "__main__":
    print(section())
