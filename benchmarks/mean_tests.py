"""Size and power of the tests of `gls`, and its cost.

Each table takes hours on one core. To make one in stages, keep the replications in a folder, which
must be emptied when `gls` changes:

python benchmarks/mean_tests.py levels --replications 400 --keep FOLDER
"""

import argparse
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Callable
from itertools import product
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from common import markdown, timed
from scaling import in_new_process
from scipy import optimize, stats
from small_trials import FREE, LINE, Design, outcomes, trial, true_covariance

from pynestlasso import datasets, gls

REPLICATIONS, DROPOUT = 1_000, 0.2
COVARIANCES = ("model 1", "model 3", "compound symmetry")
SETTINGS = list(product(COVARIANCES, [(60, 11), (40, 30)], [False, True]))
TRIALS = [
    (Design("random slopes", (20, 20), 8, dropout=DROPOUT), FREE),
    (Design("model 1", (20, 20), 30), FREE),
    (Design("random slopes", (10, 30), 8, first_sd=2), FREE),
    (Design("random slopes", (10, 30), 8, first_sd=2), LINE),
    (Design("random slopes", (20, 20), 8, bend=5), LINE),
    (Design("compound symmetry", (8, 8), 11), FREE),
    (Design("compound symmetry", (8, 8), 11), LINE),
    (Design("compound symmetry", (8, 8), 11, penalty="sample"), LINE),
]
TRIALS_WITH_GAPS = [
    (Design("random slopes", (12, 12), 10, gaps=0.1), FREE),
    (Design("random slopes", (12, 12), 10, gaps=0.25), FREE),
    (Design("random slopes", (12, 12), 10, gaps=0.45), FREE),
    (Design("random slopes", (12, 12), 10, gaps=0.45, penalty="J2"), FREE),
    (Design("random slopes", (12, 12), 10, gaps=0.45), LINE),
    (Design("model 1", (20, 20), 12, gaps=0.45), FREE),
]
REPLICATIONS_WITH_GAPS = 300  # Each takes EM many rounds.
# Trials take their seeds from here on, after those of SETTINGS.
FIRST_TRIAL_SEED = 100 * REPLICATIONS
NLME = """
library(nlme)
d <- read.csv(commandArgs(TRUE)[1]); d$visit <- as.integer(factor(d$day))
patient <- glsControl(maxIter = 500, msMaxIter = 2000, opt = "optim")  # The defaults give up.
cat(system.time(gls(weight ~ group * factor(day), d, corSymm(form = ~ visit | id),
                    varIdent(form = ~ 1 | visit), method = "ML", control = patient))[["elapsed"]])
"""
LARGE = """
import resource, sys, time, numpy as np, pandas as pd
from pynestlasso import gls, simulate
y = simulate.model(1, 500).sample(200) + np.random.default_rng(0).normal(size=(200, 1))
long = pd.DataFrame(y).melt(var_name="t", value_name="y", ignore_index=False)
long = long.reset_index(names="id").astype({"t": int})
long["arm"] = long["id"] % 2
start = time.perf_counter()
str(gls(sys.argv[1], long, subject="id", time="t").summary())
unit = 1 if sys.platform == "darwin" else 1024
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 2**30
print(time.perf_counter() - start, peak)
"""


def replicated(job: Callable, arguments: tuple, seeds: range, keep: str | None) -> np.ndarray:
    """A result for each seed. Those that the folder ``keep`` has are not computed again."""
    kept = joblib.Memory(keep, verbose=0).cache(job)
    return np.array(joblib.Parallel(-1)(joblib.delayed(kept)(*arguments, seed) for seed in seeds))


def _design(arm: np.ndarray, time: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(arm)), arm, time, arm * time])


def clustered(data: pd.DataFrame) -> tuple[float, float, float]:
    """The estimate, its standard error, and the degrees of freedom."""
    from statsmodels.regression.linear_model import OLS

    model = OLS(data["y"].to_numpy(), _design(data["arm"], data["time"]))
    fit = model.fit(cov_type="cluster", cov_kwds={"groups": data["id"].to_numpy()})
    return fit.params[3], fit.bse[3], data["id"].nunique() - 1


def autoregressive(data: pd.DataFrame) -> tuple[float, float, float]:
    """By maximum likelihood, with the model's own standard error, as nlme's corAR1."""
    both = np.column_stack([_design(data["arm"], data["time"]), data["y"]])
    later, size = data["time"].to_numpy() > 0, len(data)

    def triangle(rho: float) -> np.ndarray:
        innovations = (both - rho * np.roll(both, 1, axis=0)) / np.sqrt(1 - rho**2)
        return np.linalg.qr(np.where(later[:, None], innovations, both), mode="r")

    def deviance(rho: float) -> float:
        return size * np.log(triangle(rho)[4, 4] ** 2) + later.sum() * np.log(1 - rho**2)

    r = triangle(optimize.minimize_scalar(deviance, bounds=(-0.999, 0.9999)).x)
    return r[3, 4] / r[3, 3], abs(r[4, 4] / r[3, 3]) / np.sqrt(size - 4), size - 4


def replicate(covariance: np.ndarray, n: int, dropout: float, seed: int) -> np.ndarray:
    data = trial(covariance, n, dropout, seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = gls("y ~ arm * time", data, subject="id", time="time", n_jobs=1)
    ours = fit.coefficients.loc["arm:time", ["estimate", "se", "df"]]
    return np.array([ours, clustered(data), autoregressive(data)], float)


def best_error(covariance: np.ndarray, n: int) -> float:
    """Of the difference in slopes, given the true covariance and every visit."""
    line = np.vander(np.arange(len(covariance)), 2)
    return float(np.sqrt(4 / n * np.linalg.inv(line.T @ np.linalg.solve(covariance, line))[0, 0]))


def run_setting(
    name: str, size: tuple[int, int], dropout: float, seeds: range, keep: str | None = None
) -> np.ndarray:
    """By method, the estimates, errors and degrees of freedom; the first two over `best_error`."""
    covariance = true_covariance(name, size[1])
    found = replicated(replicate, (covariance, size[0], dropout), seeds, keep).transpose(1, 2, 0)
    found[:, :2] /= best_error(covariance, size[0])
    return found


def rates(estimate: np.ndarray, se: np.ndarray, df: np.ndarray) -> tuple[float, float, float]:
    """Size, power, and power at the cut-off that makes the size 5%.

    An effect only moves each estimate by its own size, so the same fits serve for the power.
    """
    null, up, down = (2 * stats.t.sf(abs(estimate + x) / se, df) for x in (0, 2.8, -2.8))
    shifted = np.r_[up, down]
    return np.mean(null < 0.05), np.mean(shifted < 0.05), np.mean(shifted < np.quantile(null, 0.05))


def size_error(replications: int) -> str:
    return f"A size has a standard error of {100 * (0.05 * 0.95 / replications) ** 0.5:.1f}. "


def section(replications: int = REPLICATIONS, keep: str | None = None) -> str:
    rows = []
    for number, (name, size, drops) in enumerate(SETTINGS):
        seeds = range(number * REPLICATIONS, number * REPLICATIONS + replications)
        found = [rates(*x) for x in run_setting(name, size, DROPOUT * drops, seeds, keep)]
        cells = [f"{100 * x[0]:.1f}" for x in found] + [
            f"{100 * x[1]:.0f} ({100 * x[2]:.0f})" for x in found
        ]
        rows.append([name, f"{size[0]} x {size[1]}", "yes" if drops else "no", *cells])
        print(rows[-1], flush=True)
    header = ["covariance", "subjects x times", "dropout", "size: `gls`", "clustered", "AR(1)"]
    return (
        "## Tests of the mean model\n\nThe table has the percentage of 5% tests that reject "
        f"equal slopes in two arms, `y ~ arm * time`, over {replications:,} replications. "
        f"{size_error(replications)}The rivals are least squares with clustered errors, and an "
        f"AR(1) fit by maximum likelihood. Under dropout about {DROPOUT:.0%} of the subjects "
        "leave, more likely after a high value. Compound symmetry has a correlation of 0.5. "
        "Power is at the effect that a test with the true covariance and no dropout finds 80% of "
        "the time. In brackets is the power once a test's cut-off is moved to make its size 5%. "
        "The method was developed on other seeds.\n\n"
        + markdown([*header, "power: `gls`", "clustered", "AR(1)"], rows)
    )


def _levels_table(
    trials: list[tuple[Design, str]], first_seed: int, replications: int, keep: str | None
) -> str:
    rows = []
    for number, (design, formula) in enumerate(trials):
        first = first_seed + number * REPLICATIONS
        found = replicated(outcomes, (design, formula), range(first, first + replications), keep)
        shares = [*np.mean(found[:, :3] < 0.05, axis=0), *found[:, 3:].mean(axis=0)]
        rows.append([design.describe(), f"`{formula}`", *(f"{100 * x:.1f}" for x in shares)])
    header = ["trial", "formula", "interaction", "last visit", "simultaneous bands"]
    return markdown([*header, "warns of lack of fit", "warns of too few subjects"], rows)


def levels_section(replications: int = REPLICATIONS, keep: str | None = None) -> str:
    return (
        "## The level of `gls` in small trials\n\nThe table has the percentage of 5% tests that "
        f"reject when the arms have the same means, over {replications:,} replications. "
        f"{size_error(replications)}The tests are the last row of `anova()`, the last row of "
        "`differences()`, and any row of its simultaneous bands. The last two columns count the "
        "warnings. The true mean is flat, or with a bend of 5 it is `5 (time / last time)^2`. "
        "Random slopes have a variance of 0.25, beside 1 for the intercepts and the noise. "
        "Dropout is as above. The method was developed on other seeds.\n\n"
        + _levels_table(TRIALS, FIRST_TRIAL_SEED, replications, keep)
    )


def gaps_section(replications: int = REPLICATIONS_WITH_GAPS, keep: str | None = None) -> str:
    return (
        "## The level of `gls` with missed visits\n\nThe columns are those of the last table, over "
        f"{replications:,} replications. {size_error(replications)}Visits are missed completely at "
        "random, so a subject can come back. The method was developed on other data.\n\n"
        + _levels_table(TRIALS_WITH_GAPS, 2 * FIRST_TRIAL_SEED, replications, keep)
    )


def cost_section() -> str:
    cattle, rows = datasets.load_cattle(), []
    ours = timed(lambda: gls("weight ~ group * C(day)", cattle, subject="id", time="day"), 7)[0]
    measured = "needs Rscript"
    if shutil.which("Rscript"):
        with tempfile.TemporaryDirectory() as folder:
            cattle.to_csv(path := Path(folder, "cattle.csv"))
            theirs = float(subprocess.check_output(["Rscript", "-e", NLME, str(path)]))
        measured = f"{theirs / ours:.0f} times ({theirs:.1f} s, {ours:.2f} s)"
    rows.append(
        [
            "cattle, a mean for each group and day: the time of nlme's unstructured fit "
            "relative to ours",
            measured,
        ]
    )
    for formula in ("y ~ arm * t", "y ~ arm * C(t)"):
        seconds, peak = map(float, in_new_process(LARGE, formula).stdout.split())
        rows.append(
            [
                f"200 subjects x 500 times, `{formula}`",
                f"{seconds:.0f} s, with a peak of {peak:.2f} GiB",
            ]
        )
    return "## The cost of `gls`\n\n" + markdown(["", "measured"], rows)


if __name__ == "__main__":
    tables = {"tests": section, "levels": levels_section, "gaps": gaps_section}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--replications", type=int, default=argparse.SUPPRESS)
    parser.add_argument("--keep", metavar="FOLDER")
    given = vars(parser.parse_args())
    print(tables[given.pop("table")](**given))
