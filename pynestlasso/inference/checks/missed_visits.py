"""Whether the covariance can correct the means for those who miss a visit. Both checks are ours.

It cannot if a penalty has cut a sparse visit off from the others, or if it is one covariance for
arms in which a subject's earlier values say different things of the later ones.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.contrasts import TINY
from ...core.corrected_factor import AnyFactor
from ...core.options import Options
from ...estimation.fitting import fit
from ...penalties.table import PENALTIES
from ...support.arrays import Floats, Ints
from ...support.parallel import Workers
from ...support.wording import label_text, listing, quoted
from ..covariance.alternation import Alternated, by_strata, plain_options
from ..covariance.dropout import borrowing, has_heavy_dropout, is_borrowing, sparse_times
from ..covariance.whitening import LongDesign
from ..data.visits import Strata, Visits
from ..uncertainty.model_errors import AnyErrors
from .lack_of_fit import pvalue_text

# A visit is cut off if the others explain less than this share of what they do under the default,
# where that is at least LEAST_EXPLAINED of its variance. Below it, there is little to correct.
CUT_OFF, LEAST_EXPLAINED = 0.5, 0.1
# The test between the arms uses the normal approximation to the mean of each.
FEWEST_IN_ARM = 10
CLEARLY_DIFFERENT = 0.01
# A bias of half a standard error makes a 5% test reject 8% of the time.
LARGE_SHIFT = 0.5


def _explained(factor: AnyFactor) -> Floats:
    """The share of each time's variance that the other times explain."""
    return 1 - 1 / (factor.precision_diagonal() * factor.total_variances())


def cut_off_times(visits: Visits, found: Alternated, options: Options, workers: Workers) -> Ints:
    """The sparse visits whose means rest mostly on the subjects who came. Rare ones have a note."""
    fitted, penalty = visits.dataset.fitted_columns, PENALTIES[options.penalty]
    if not has_heavy_dropout(visits) or penalty.needs_n_above_p:
        return fitted[:0]
    if is_borrowing(visits, found.chosen.setting):
        return fitted[:0]
    data, plain = found.residuals.observations, plain_options(options)
    usual = _explained(fit(data, plain, borrowing(visits), workers, True, found.estimate).whole)
    # An arm may rightly have little correlation, so the strongest arm's counts.
    own = np.max([_explained(x.whole) for x in found.estimates], axis=0)
    return fitted[
        sparse_times(visits)[fitted] & (usual > LEAST_EXPLAINED) & (own < CUT_OFF * usual)
    ]


def cut_off_note(times: pd.Index, positions: list[int]) -> str:
    return (
        f"At {label_text(times.name)} = {listing(times[positions])}, many subjects are missing, "
        "and this covariance relates those times much less to the others than the default does. "
        "The estimates there rest mostly on the subjects who stayed, and are biased if those "
        "differ from the ones who left. To allow for that, leave out penalty= and its settings."
    )


class UnequalCovariances(NamedTuple):
    """A factor whose levels need a covariance each. A file holds these names."""

    factor: str
    pvalue: float
    time: int  # the position at which an estimate moves most
    shift: float  # in standard errors

    def note(self, times: pd.Index) -> str:
        return (
            f"The covariance clearly differs between the levels of {quoted(self.factor)} "
            f"({pvalue_text(self.pvalue)}), so a common one does not correct rightly for the "
            f"missing visits. With one for each level, an estimate at {label_text(times.name)} = "
            f"{quoted(times[self.time])} moves by {self.shift:.1f} standard errors. To fit that, "
            f"add covariance_by={quoted(self.factor)}."
        )


def _pvalue_of_equal_regressions(design: LongDesign, found: Alternated, arms: Ints) -> float:
    """A score test that needs no normality.

    If one covariance suits all arms, an innovation is unrelated in each arm to the residual before
    it, and to the mean of all before it. A subject's two scores are the sums of those products, and
    their means are compared between the arms, each with its own variance.
    """
    from scipy.special import chdtrc

    (factor,), residuals = found.covariance.factors, design.residuals(found.coefficients)
    filled, came = factor.condition(residuals).filled, np.isfinite(residuals[:, 1:])
    earlier = (filled / np.sqrt(factor.total_variances()))[:, :-1]
    members, pvalues = np.eye(arms.max() + 1)[arms], []
    sizes = members.sum(axis=0)

    def centred(values: Floats) -> Floats:
        means = members.T @ (values * came) / np.maximum(members.T @ came, 1)
        return (values - means[arms]) * came

    innovations = centred(factor.whiten(filled)[:, 1:])
    for past in (earlier, earlier.cumsum(axis=1) / np.arange(1, design.p)):
        scores = (innovations * centred(past)).sum(axis=1)
        means = scores @ members / sizes
        weights = sizes * (sizes - 1) / np.maximum(np.square(scores - means[arms]) @ members, TINY)
        statistic = weights @ np.square(means - np.average(means, weights=weights))
        pvalues.append(chdtrc(len(sizes) - 1, statistic))
    return float(min(1.0, len(pvalues) * min(pvalues)))


def _shifts(visits: Visits, arms: Ints, change: Floats, errors: AnyErrors) -> Floats:
    """By time, the most that an arm's mean, or its difference from the first, moves."""
    p, cells = visits.shape[1], arms[visits.subjects] * visits.shape[1] + visits.times
    sums = np.zeros(((arms.max() + 1) * p, visits.design.shape[1]))
    np.add.at(sums, cells, visits.design[visits.design_rows])
    counts = np.bincount(cells, minlength=len(sums))[:, None]
    # Columns beyond the formula's are those of the visit means, which users do not see.
    rows = np.where(counts > 0, sums / np.maximum(counts, 1), np.nan) * visits.basis.any(axis=0)
    rows = np.nan_to_num(np.vstack([rows, rows[p:] - np.tile(rows[:p], (arms.max(), 1))]))
    shifts = np.abs(rows @ change) / np.maximum(errors.standard_errors(rows), TINY)
    return np.asarray(shifts.reshape(-1, p).max(axis=0))


def unequal_covariances(
    visits: Visits,
    factors: list[str],
    found: Alternated,
    errors: AnyErrors,
    options: Options,
    workers: Workers,
) -> UnequalCovariances | None:
    """The first of the subjects' ``factors`` that matters. Without missing values, none does."""
    if visits.strata is not None or not visits.dataset.n_missing or visits.shape[1] == 1:
        return None
    first_rows = np.unique(visits.subjects, return_index=True)[1]
    for name in factors:
        arms, levels = pd.factorize(visits.covariates[name].iloc[first_rows], sort=True)
        if arms.max() == 0 or np.bincount(arms).min() < FEWEST_IN_ARM:
            continue
        pvalue = _pvalue_of_equal_regressions(LongDesign(visits), found, arms)
        if pvalue >= CLEARLY_DIFFERENT:
            continue
        apart = replace(visits, strata=Strata(arms, pd.Index(levels, name=name)))
        other = by_strata(apart, LongDesign(apart), options, found, None, workers)[0]
        shifts = _shifts(visits, arms, other.coefficients - found.coefficients, errors)
        if shifts.max() > LARGE_SHIFT:
            return UnequalCovariances(name, pvalue, int(shifts.argmax()), float(shifts.max()))
    return None
