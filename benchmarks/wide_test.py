"""Size and power of `covnest(". ~ arm", wide).anova()`. Running this file prints the tables."""

import warnings
from typing import NamedTuple

import joblib
import numpy as np
import pandas as pd
from common import markdown

from pynestlasso import covnest

# With 199 draws a p-value of 0.05 is possible, so the level is the same as with more.
REPLICATIONS, POWER_REPLICATIONS, DRAWS = 1_000, 400, 199
FEW, MANY, CORRELATION = 5, 100, 0.7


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
    Cell((10, 30), FEW, SECOND),
    Cell((10, 30), MANY, SECOND),
    Cell((10, 30), MANY, SHAPE),
    Cell((10, 30), FEW, FIRST, "skewed"),
    Cell((8, 8), FEW),
    Cell((8, 8), MANY, FIRST),
    Cell((6, 10), FEW, FIRST),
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


def replicate(cell: Cell, seed: int) -> tuple[bool, bool]:
    """Whether the test rejects, and whether it warns that the design is too small."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = covnest(". ~ arm", two_arms(cell, seed), n_jobs=1)
        # The signs get a stream of their own, and not that of the data.
        pvalue = fit.anova(DRAWS, seed=seed + 10**9, n_jobs=1).loc["arm", "pvalue"]
    return pvalue <= 0.05, any("rests in effect" in str(x.message) for x in caught)


def seeds_of(cell: Cell) -> range:
    start = [*SIZE_CELLS, *POWER_CELLS].index(cell) * REPLICATIONS
    return range(start, start + (REPLICATIONS if cell.effect == "none" else POWER_REPLICATIONS))


def row_of(cell: Cell) -> list[object]:
    jobs = (joblib.delayed(replicate)(cell, seed) for seed in seeds_of(cell))
    rejected, warned = np.mean(joblib.Parallel(-1)(jobs), axis=0)
    row: list[object] = [" and ".join(map(str, cell.sizes)), cell.p]
    if cell.effect == "none":
        row += [cell.spread, cell.errors, f"{100 * rejected:.1f}", "yes" if warned else "no"]
    else:
        row += [cell.effect, f"{100 * rejected:.0f}"]
    print(row, flush=True)
    return row


def section() -> str:
    sizes, powers = ([row_of(cell) for cell in cells] for cells in (SIZE_CELLS, POWER_CELLS))
    return (
        '## The test for wide data\n\nPer cent of 5% tests by `covnest(". ~ arm", wide).anova()` '
        f"that reject equal means in two arms, over {REPLICATIONS:,} replications. A size has a "
        f"standard error of 0.7. The rows are AR(1) with a correlation of {CORRELATION}. Skewed "
        "rows have exponential innovations. The intercept is random, with variance 1. The method "
        "was developed on other seeds.\n\n"
        + markdown(["subjects", "variables", "spread", "errors", "size", "warns"], sizes)
        + f"\nPower with equal covariances, over {POWER_REPLICATIONS} replications. The effect has "
        "the noncentrality `4 + 4 sqrt(2 p)`.\n\n"
        + markdown(["subjects", "variables", "effect on", "power"], powers)
    )


if __name__ == "__main__":
    print(section())
