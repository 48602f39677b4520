"""The last visit's difference under heavy dropout, by default and by unstructured REML.

python benchmarks/dropout.py --replications 100 --keep FOLDER
"""

import argparse
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import markdown
from mean_tests import replicated, size_error
from scipy import optimize, special
from small_trials import FREE, LINE, true_covariance
from standard_analysis import STANDARD

from pynestlasso import gls

REPLICATIONS = 500
# No other benchmark of `gls` has seeds near these, and those of its development are below 100,000.
FIRST_SEED = 300_000
# The log odds of staying rise by this for each standard deviation of the last value.
DEPENDENCE = 2.0
BY_ARM = {"covariance_by": "arm"}


class Trial(NamedTuple):
    covariance: str
    subjects: int
    visits: int
    dropout: float  # the share of each arm that misses the last visit


TRIALS = [
    Trial("compound symmetry", 40, 6, 0.4),
    Trial("random slopes", 40, 12, 0.6),
    Trial("model 1", 100, 8, 0.7),
    Trial("compound symmetry", 300, 10, 0.85),
]


def _last_seen(scores: np.ndarray, dropout: float, random: np.random.Generator) -> np.ndarray:
    """Subjects with a low score tend to leave after that visit; about ``dropout`` of them do."""

    def staying(level: float) -> np.ndarray:
        return special.expit(level + DEPENDENCE * scores[:, :-1])

    level = optimize.brentq(lambda x: staying(x).prod(axis=1).mean() - (1 - dropout), -20, 20)
    return (random.random(staying(level).shape) < staying(level)).cumprod(axis=1).sum(axis=1)


def _long(arms: list[np.ndarray], last_seen: list[np.ndarray]) -> pd.DataFrame:
    y, last = np.vstack(arms), np.concatenate(last_seen)
    subject, time = np.nonzero(np.arange(y.shape[1]) <= last[:, None])
    arm = np.where(subject < len(arms[0]), "a", "b")
    return pd.DataFrame({"id": subject, "arm": arm, "time": time, "y": y[subject, time]})


def _draw(covariance: np.ndarray, n: int, random: np.random.Generator) -> np.ndarray:
    return random.standard_normal((n, len(covariance))) @ np.linalg.cholesky(covariance).T


def trial_with_dropout(trial: Trial, seed: int) -> pd.DataFrame:
    """With no effect. One arm leaves after a low value, and the other at random."""
    random = np.random.default_rng(seed)
    covariance = true_covariance(trial.covariance, trial.visits)
    arms = [_draw(covariance, trial.subjects // 2, random) for _ in range(2)]
    scores = arms[0] / np.sqrt(np.diag(covariance)), np.zeros_like(arms[1])
    return _long(arms, [_last_seen(x, trial.dropout, random) for x in scores])


def unequal_trial(seed: int, n: int = 100, p: int = 6, dropout: float = 0.5) -> pd.DataFrame:
    """With no effect. One arm has random slopes, and the other mostly noise."""
    random = np.random.default_rng(seed)
    covariances = true_covariance("random slopes", p), 4 * np.eye(p) + 0.5
    arms = [_draw(x, n, random) for x in covariances]
    scores = [-y / np.sqrt(np.diag(x)) for y, x in zip(arms, covariances, strict=True)]
    return _long(arms, [_last_seen(x, dropout, random) for x in scores])


def _fitted(formula: str, data: pd.DataFrame, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return gls(formula, data, subject="id", time="time", n_jobs=1, **options)


def last_visit(data: pd.DataFrame, **options) -> list[float]:
    """The estimate, its error and p-value, and whether a warning names covariance_by."""
    try:
        fit = _fitted(FREE, data, **options)
    except ValueError:
        return [np.nan] * 4
    found = fit.differences()[["estimate", "se", "pvalue"]].iloc[-1]
    return [*found, "covariance_by" in " ".join(fit.notes)]


def _lack_of_fit(data: pd.DataFrame) -> float:
    """The p-value that any fit of the line would report, without the time for that fit."""
    # Not at the top, as gls_against.py imports this file in checkouts that lack these.
    from pynestlasso.core.options import Options
    from pynestlasso.inference.checks.lack_of_fit import fit_visit_means
    from pynestlasso.inference.checks.visit_means import find_cells
    from pynestlasso.inference.data.ordering import visits_to_fit
    from pynestlasso.inference.data.visits import read_visits
    from pynestlasso.support.parallel import Workers

    keys = {"subject": "id", "time": "time", "time_order": None}
    visits = visits_to_fit(read_visits(LINE, data, keys, {}, None, "em"))
    with Workers(1) as workers:
        return fit_visit_means(visits, find_cells(visits), Options(), workers).test[-1]


def outcomes(number: int, seed: int) -> list[float]:
    data = trial_with_dropout(TRIALS[number], seed)
    return [*last_visit(data), *last_visit(data, **STANDARD), _lack_of_fit(data)]


def unequal_outcomes(seed: int) -> list[list[float]]:
    data = unequal_trial(seed)
    return [last_visit(data, **x) for x in ({}, STANDARD, BY_ARM, STANDARD | BY_ARM)]


def figures(found: np.ndarray) -> list[str]:
    """The bias in standard errors, the errors over the estimates' spread, and the size."""
    estimate, se, pvalue, _ = found[np.isfinite(found[:, 2])].T
    typical = np.sqrt(np.mean(se**2))
    bias, ratio = estimate.mean() / typical, typical / estimate.std()
    return [f"{bias:+.2f}", f"{ratio:.2f}", f"{100 * np.mean(pvalue < 0.05):.1f}"]


def _paired_gap(ours: np.ndarray, theirs: np.ndarray) -> str:
    """The mean difference of the estimates in the trials that both fit, in our standard errors."""
    gaps = pd.Series(ours[:, 0] - theirs[:, 0])[np.isfinite(theirs[:, 2])]
    gaps /= np.sqrt(np.nanmean(ours[:, 1] ** 2))
    return f"{gaps.mean():+z.2f} ({gaps.sem():.2f})"


def section(replications: int = REPLICATIONS, keep: str | None = None) -> str:
    rows = []
    for number, trial in enumerate(TRIALS):
        first = FIRST_SEED + 1_000 * number
        found = replicated(outcomes, (number,), range(first, first + replications), keep)
        ours, theirs = found[:, :4], found[:, 4:8]
        rows.append(
            [
                f"{trial.subjects} x {trial.visits}, {trial.covariance}, {trial.dropout:.0%}",
                ", ".join(f"{100 * np.isfinite(x[:, 2]).mean():.0f}" for x in (ours, theirs)),
                *map(", ".join, zip(figures(ours), figures(theirs), strict=True)),
                _paired_gap(ours, theirs),
                f"{100 * np.mean(found[:, 8] < 0.05):.1f}",
                f"{100 * np.nanmean(ours[:, 3]):.1f}",
            ]
        )
    first = FIRST_SEED + 1_000 * len(TRIALS)
    found = replicated(unequal_outcomes, (), range(first, first + replications), keep)
    names = ["default", "unstructured", "default, by arm", "unstructured, by arm"]
    unequal = [[name, *figures(found[:, i])] for i, name in enumerate(names)]
    measures = ["bias", "standard error over spread", "size"]
    return (
        "## Heavy dropout\n\nTwo arms have the same means. In one, subjects leave after a low "
        "value, and in the other as many leave at random. The table is about the difference at the "
        f"last visit in `{FREE}`, over {replications:,} trials. Where a cell has two figures, the "
        'first is for the default `gls`, and the second for `penalty="sample", '
        'errors="kenward-roger"`. The bias is in standard errors. The next column divides their '
        "root mean square by the standard deviation of the estimates. The size is the percentage "
        f"of 5% tests that reject. {size_error(replications)}The paired gap is the default's "
        "estimate minus the other, in standard errors, in the trials that both can fit. "
        f"The lack of fit is that of `{LINE}`, "
        "which is true. The last column counts false warnings that the arms' covariances differ. "
        "The method was developed on other seeds.\n\n"
        + markdown(
            [
                "subjects x visits, covariance, dropout",
                "fits that succeed",
                *measures,
                "paired gap (SE)",
                "size of lack of fit",
                "warns",
            ],
            rows,
        )
        + "\nIn the next trial, each arm has 100 subjects and 6 visits, and half leave, more "
        "likely after a high value. One arm has random slopes, and the other mostly noise. The "
        f"default warns of that in {np.nanmean(found[:, 0, 3]):.0%} of the trials. The last two "
        'rows have `covariance_by="arm"`.\n\n' + markdown(["covariance", *measures], unequal)
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=REPLICATIONS)
    parser.add_argument("--keep", metavar="FOLDER")
    print(section(**vars(parser.parse_args())))
