"""Size and power of `equality_test`, beside Box's M.

python benchmarks/equal_covariances.py [--replications 200] [--first-seed 0] [WORD ...]
"""

import argparse
import warnings
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np
from common import markdown
from mean_tests import replicated, size_error
from real_sets import curves
from rough_sets import rough
from scipy import linalg, stats

from pynestlasso import covnest

REPLICATIONS, PERMUTATIONS = 500, 99
# The method was developed on seeds below this.
FIRST_SEED = 500_000
Sample = tuple[list[np.ndarray], np.ndarray | None]  # the groups' rows, and their clusters


def autoregression(p: int, rho: float = 0.7) -> np.ndarray:
    return linalg.toeplitz(rho ** np.arange(p))


def _rows(covariance: np.ndarray, n: int, random: np.random.Generator) -> np.ndarray:
    return random.normal(size=(n, len(covariance))) @ np.linalg.cholesky(covariance).T


def simulated(sizes: Sequence[int], p: int, random, t_df=None, first=None) -> Sample:
    """``first`` makes the first group's covariance from the others'."""
    covariances = [autoregression(p)] * len(sizes)
    covariances[0] = first(covariances[0]) if first else covariances[0]
    groups = [_rows(x, n, random) for x, n in zip(covariances, sizes, strict=True)]
    if t_df:
        groups = [x * np.sqrt(t_df / random.chisquare(t_df, (len(x), 1))) for x in groups]
    return groups, None


def incomplete(random) -> Sample:
    groups = simulated((20, 40), 12, random)[0]
    groups[0][random.random(groups[0].shape) < 0.25] = np.nan
    return groups, None


def dropping_out(random) -> Sample:
    groups = simulated((40, 40), 8, random)[0]
    groups[0][groups[0][:, 3] < 0, 4:] = np.nan
    return groups, None


def clustered(counts: Sequence[int], random) -> Sample:
    repeats = [random.integers(2, 7, count) for count in counts]
    groups = [
        _rows(autoregression(30), len(x), random).repeat(x, 0)
        + random.normal(0, 0.5, (x.sum(), 30))
        for x in repeats
    ]
    return groups, np.arange(sum(counts)).repeat(np.concatenate(repeats))


def paired(random) -> Sample:
    own = _rows(autoregression(30), 20, random)
    return [own + random.normal(0, 0.5, own.shape) for _ in range(2)], np.tile(range(20), 2)


@cache
def _real(name: str) -> np.ndarray:
    return (rough().get(name) or curves()[name])[0][:, :100]


def split_at_random(name: str, random) -> Sample:
    """A fit refuses a column that is constant in a group, so all get a trace of noise."""
    rows = random.permutation(_real(name))[:60]
    return np.split(rows + random.normal(0, 1e-6 * _real(name).std(), rows.shape), [15]), None


def _scaled(columns: slice, factor: float, covariance: np.ndarray) -> np.ndarray:
    scale = np.ones(len(covariance))
    scale[columns] = factor
    return covariance * np.outer(scale, scale)


NULLS: dict[str, Callable[..., Sample]] = {
    "10 and 30 x 5": partial(simulated, (10, 30), 5),
    "10 and 30 x 5, t with 4 df": partial(simulated, (10, 30), 5, t_df=4),
    "8 and 40 x 100": partial(simulated, (8, 40), 100),
    "8 and 40 x 100, t with 4 df": partial(simulated, (8, 40), 100, t_df=4),
    "6, 12 and 30 x 100, t with 3 df": partial(simulated, (6, 12, 30), 100, t_df=3),
    "20 and 40 x 12, a quarter of the first missing": incomplete,
    "40 and 40 x 8, half of the first leave after a low value": dropping_out,
    "6 and 14 clusters of 2 to 6 x 30": partial(clustered, (6, 14)),
    "20 subjects in both groups x 30": paired,
    **{
        f"{name}, 15 and 45 random rows": partial(split_at_random, name)
        for name in ("Tecator", "PM10", "yields", "genotypes")
    },
    "the genotypes with the same mean": partial(split_at_random, "genotypes"),
}
CHANGES = {
    "a correlation of 0.4 for 0.7": lambda x: autoregression(len(x), 0.4),
    "1.3 times the SD": partial(_scaled, slice(None), 1.3),
    "twice the SD in one variable": partial(_scaled, slice(2, 3), 2.0),
    "a random intercept with variance 2": lambda x: x + 2,
}


def box_pvalue(groups: Sequence[np.ndarray]) -> float:
    """By the chi-square approximation; NaN where a group's covariance is singular or unknown."""
    dof, p = np.array([len(x) - 1 for x in groups]), groups[0].shape[1]
    if dof.min() < p or any(np.isnan(x).any() for x in groups):
        return np.nan
    own = np.array([np.cov(x, rowvar=False) for x in groups])
    m = dof @ (np.linalg.slogdet(np.average(own, 0, dof))[1] - np.linalg.slogdet(own)[1])
    others = len(groups) - 1
    c = ((1 / dof).sum() - 1 / dof.sum()) * (2 * p**2 + 3 * p - 1) / (6 * (p + 1) * others)
    return stats.chi2.sf(m * (1 - c), p * (p + 1) / 2 * others)


def pvalues(make: Callable[..., Sample], shifted: bool, seed: int) -> list[float]:
    """Of our test, of its most significant variable, and of Box's M."""
    groups, clusters = make(np.random.default_rng(seed))
    if shifted:
        groups = [x + 3.0 * i * np.nanstd(np.vstack(groups), axis=0) for i, x in enumerate(groups)]
    by = np.repeat(range(len(groups)), list(map(len, groups)))
    # The test does not use the estimates.
    options = {"penalty": "band", "bandwidth": 1, "outliers": "ignore", "missing": "em"}
    with warnings.catch_warnings(action="ignore"):
        fits = covnest(np.vstack(groups), by=by, groups=clusters, n_jobs=1, **options)
        test = fits.equality_test(PERMUTATIONS, seed=seed, n_jobs=1)
    return [test.pvalue, test.variables["pvalue"].min(), box_pvalue(groups)]


def _rates(found: np.ndarray) -> list[str]:
    return ["" if np.isnan(x).any() else f"{100 * np.mean(x <= 0.05 + 1e-9):.1f}" for x in found.T]


def section(replications: int = REPLICATIONS, first_seed: int = FIRST_SEED, words=("",)) -> str:
    def rates(name: str, make: Callable[..., Sample], count: int) -> list[list[str]]:
        if not any(word in name for word in words):
            return []
        seeds = range(first_seed, first_seed + count)
        return [[name, *_rates(replicated(pvalues, (make, "same mean" not in name), seeds, None))]]

    sizes = [row for name, make in NULLS.items() for row in rates(name, make, replications)]
    powers = [
        row
        for p in (5, 15)
        for name, change in CHANGES.items()
        for row in rates(
            f"{name}, p = {p}", partial(simulated, (30, 30), p, first=change), replications // 2
        )
    ]
    header = ["`equality_test`", "it names a variable", "Box's M"]
    return (
        "## Equal covariances\n\nThe first table has the percentage of 5% tests that reject when "
        f"the groups share a covariance, over {replications:,} replications with {PERMUTATIONS} "
        f"permutations. {size_error(replications)}Except in the last row, the means differ by "
        "three standard deviations. Simulated rows are AR(1) with a correlation of 0.7, and real "
        "sets are cut to 100 columns. Box's M needs complete rows, and more of them than variables "
        "in each group. The method was developed on other seeds.\n\n"
        + markdown(["rows x variables", *header], sizes)
        + f"\nThe second has the power, over {replications // 2} replications of 30 normal rows in "
        "each of two groups.\n\n" + markdown(["one group has", *header], powers)
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--replications", type=int, default=REPLICATIONS)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    print(section(**vars(parser.parse_args())))
