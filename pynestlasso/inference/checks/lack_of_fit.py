"""The formula's mean against the mean of each group at each visit.

The test is that of the columns which `visit_means` adds, as one term. Its covariance is a narrow
band about the visit means, and not the fit's own: a covariance of the formula's residuals takes up
the misfit, and hides it. So the test is the same under every penalty. Under heavy dropout a narrow
band would bias the late means, so the covariance is then that of `dropout`.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.contrasts import TEST_COLUMNS, TINY
from ...core.options import Options
from ...inputs.formulas.syntax import backticked
from ...support.arrays import Floats
from ...support.parallel import Workers
from ...support.wording import label_text, quoted
from ..covariance.alternation import pilot_fit, plain_options, quick_rounds
from ..covariance.dropout import borrowing, has_heavy_dropout
from ..covariance.methods import Method
from ..covariance.whitening import LongDesign
from ..data.visits import Visits
from ..uncertainty.cross_fitting import cross_fitted
from ..uncertainty.sandwich import sandwich
from ..uncertainty.term_tests import joint_test
from .visit_means import FEWEST_IN_GROUP, GroupVisits, misfit_columns, with_visit_means

# Every fit makes this test, so it is strict: a right formula rarely draws a warning, or loses the
# precision of generalised least squares.
SIGNIFICANT = 0.001
# A misfit matters from this many standard deviations of the response, which is about the smallest
# effect that trials look for. With thousands of subjects, any formula misses significantly.
LARGE_GAP = 0.25
# From here on it matters whatever the test says, which with six subjects can miss even a gap of 4.
PLAIN_GAP = 2.0
# With few subjects the test misses much. So a fit also counts as far off if its residuals are this
# many times those of the least squares curve, which a right formula seldom gives. The usual level
# is then evidence enough.
MOST_RESIDUAL_RATIO, SIGNIFICANT_IF_OFF_CURVE = 1.1, 0.05
SMALLEST_P = 1e-4  # that four decimals show
# The two means get the first of these that tells them apart, as they may lie far from 0.
DIGITS = (4, 7, 10)
NUMBERS = [*TEST_COLUMNS, "fitted", "observed", "gap"]


class LackOfFit(NamedTuple):
    """The test, and the cell that the fitted curve misses most. A file holds these names."""

    df: float  # 0 if the formula has a mean for each cell
    df_denom: float
    F: float
    pvalue: float
    fitted: float
    observed: float
    gap: float  # between those, in standard deviations of the response at that time
    time: int  # a position
    group: str  # such as "arm = 'B'"
    factors: list[str]  # that make the groups
    least_squares: bool  # whether the fit is the least squares curve through the visit means
    is_off_curve: bool  # whether generalised least squares was tried, and went far from that curve

    @property
    def is_significant(self) -> bool:
        return self.pvalue < (SIGNIFICANT_IF_OFF_CURVE if self.is_off_curve else SIGNIFICANT)

    @property
    def matters(self) -> bool:
        if self.gap >= PLAIN_GAP or (self.is_off_curve and not self.least_squares):
            return True
        return self.is_significant and self.gap >= LARGE_GAP

    def as_series(self, times: pd.Index) -> pd.Series:
        found = {name: getattr(self, name) for name in TEST_COLUMNS} | {"df": int(self.df)}
        is_tested = self.df > 0
        found |= {"group": self.group or None, "time": times[self.time] if is_tested else None}
        found |= {"fitted": self.fitted, "observed": self.observed, "gap": self.gap}
        return pd.Series(found, dtype=object, name="lack_of_fit")

    def worst(self, times: pd.Index) -> str:
        group = f" for {self.group}" if self.group else ""
        digits = next(
            (x for x in DIGITS if f"{self.fitted:.{x}g}" != f"{self.observed:.{x}g}"), DIGITS[0]
        )
        return (
            f"at {label_text(times.name)} = {quoted(times[self.time])}{group}, the fitted mean is "
            f"{self.fitted:.{digits}g} and the observed mean is {self.observed:.{digits}g}"
        )

    def note(self, times: pd.Index, has_spline: bool, has_grid: bool) -> str:
        time = _as_typed(label_text(times.name))
        free = " * ".join([*(f"C({_as_typed(x)})" for x in self.factors), f"C({time})"])
        spline = "use a spline"
        if has_spline:
            spline = "give the spline more degrees of freedom"
        elif pd.api.types.is_numeric_dtype(times):
            spline += f", such as bs({time}, df=4)"
        effect = (
            "With a named penalty, such a misfit can pull the curve far from the data; leave "
            "penalty= out to keep it near."
        )
        if self.least_squares:
            effect = "The coefficients are those of the least-squares curve through these means."
        elif not (self.is_off_curve or self.is_significant):
            effect = "There are too few subjects for the test to be sure."
        finding = "The formula does not fit" if self.is_significant else "The curve is far from"
        remedy = f"Give each visit its own mean with {free}, or {spline}."
        if has_grid:  # Each measured time would be a visit of its own.
            remedy = f"{spline[0].upper()}{spline[1:]}."
        return (
            f"{finding} the visit means (lack of fit, {pvalue_text(self.pvalue)}): "
            f"{self.worst(times)}. {effect} {remedy}"
        )


NOTHING_TO_TEST = LackOfFit(
    0,
    np.nan,
    np.nan,
    np.nan,
    np.nan,
    np.nan,
    np.nan,
    0,
    "",
    [],
    least_squares=False,
    is_off_curve=False,
)


def pvalue_text(pvalue: float) -> str:
    return "p < 0.0001" if pvalue < SMALLEST_P else f"p = {pvalue:.4f}"


def _as_typed(name: str) -> str:
    return name if name.isidentifier() else backticked(name)


class VisitMeans(NamedTuple):
    """The model with a mean for each cell, under a covariance that needs no tuning."""

    visits: Visits
    cells: GroupVisits
    fitted: Floats  # of each visit
    curve: Floats  # at each visit, the formula's least squares curve through those means
    test: list[float]  # the TEST_COLUMNS

    @property
    def is_significant(self) -> bool:
        return self.test[-1] < SIGNIFICANT

    def is_far_from(self, fitted: Floats) -> bool:
        """Whether another curve leaves much larger residuals than the least squares one."""
        visits = self.visits
        weights = visits.dataset.observations.row_weights()[visits.subjects]
        theirs, least = (weights @ np.square(visits.values - x) for x in (fitted, self.curve))
        return bool(theirs > MOST_RESIDUAL_RATIO**2 * least)


def residual_ratio(visits: Visits, fitted: Floats) -> float:
    """The size of these residuals, over that of ordinary least squares'."""
    weights = visits.dataset.observations.row_weights()[visits.subjects]
    totals, sums = (np.bincount(visits.design_rows, x) for x in (weights, weights * visits.values))
    plain = np.linalg.solve((visits.design.T * totals) @ visits.design, sums @ visits.design)
    own, least = (weights @ np.square(visits.values - x) for x in (fitted, visits.curve(plain)))
    return float(np.sqrt(own / np.maximum(least, TINY)))


def fit_visit_means(
    visits: Visits, cells: GroupVisits, options: Options, workers: Workers
) -> VisitMeans | None:
    """None if the formula has a mean for each cell already."""
    columns = misfit_columns(visits, cells)
    if columns.shape[1] == 0:
        return None
    wider = with_visit_means(visits, cells, columns)
    design = LongDesign(wider)
    if has_heavy_dropout(visits):
        plain, method = plain_options(options), Method(False, "sandwich", borrowing(visits))
        found = quick_rounds(wider, design, plain, method, None, workers)[0]
    else:
        found, plain = pilot_fit(wider, design, len(cells.groups), options, workers)
    folds = cross_fitted(wider, design, found, plain, workers)
    errors = sandwich(wider, design, found, folds, cells.of_subjects)
    test = joint_test(np.eye(design.q)[-columns.shape[1] :], found.coefficients, errors)
    return VisitMeans(
        wider, cells, wider.curve(found.coefficients), visits.curve(found.coefficients), test
    )


def lack_of_fit(
    means: VisitMeans | None, fitted: Floats, least_squares: bool, is_off_curve: bool
) -> LackOfFit:
    """Of the curve whose value at each visit is ``fitted``."""
    if means is None:
        return NOTHING_TO_TEST
    visits, cells, p = means.visits, means.cells, means.visits.shape[1]
    weights, size = visits.dataset.observations.row_weights()[visits.subjects], len(cells.has_mean)
    totals = np.maximum(np.bincount(cells.of_visits, weights, size), TINY)
    curve, observed, modelled = (
        np.bincount(cells.of_visits, weights * x, size) / totals
        for x in (fitted, visits.values, means.fitted)
    )
    # Under dropout the plain means are biased, and the model's are not. Both must be missed.
    miss = np.minimum(np.abs(observed - curve), np.abs(modelled - curve))
    counts = np.bincount(cells.of_visits, minlength=size)
    miss[~cells.has_mean | (counts < FEWEST_IN_GROUP)] = 0.0
    squares = np.bincount(visits.times, weights * np.square(visits.values - means.fitted), p)
    spread = np.sqrt(squares / np.bincount(visits.times, weights, p))
    gaps = miss / np.tile(np.maximum(spread, TINY), len(cells.groups))
    # The largest miss in the response's units, of those that matter.
    worst = int(np.argmax(miss * (gaps >= min(LARGE_GAP, gaps.max()))))
    group, time = divmod(worst, p)
    name = ", ".join(f"{x} = {quoted(column.iloc[group])}" for x, column in cells.groups.items())
    numbers = map(float, [*means.test, curve[worst], observed[worst], gaps[worst]])
    return LackOfFit(
        **dict(zip(NUMBERS, numbers, strict=True)),
        time=time,
        group=name,
        factors=cells.factors,
        least_squares=least_squares,
        is_off_curve=is_off_curve,
    )
