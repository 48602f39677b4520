"""The joint distribution of each new row's missing values, given its other values.

With C the covariance, m the missing variables and o the observed ones, the normal family has::

    mean       = C[m, o] C[o, o]^-1 x[o]
    covariance = C[m, m] - C[m, o] C[o, o]^-1 C[o, m]

The factor's `condition` gives the first. The second follows from it: what the prediction misses of
a column ``C w`` is the conditional covariance times w, and what it misses of a random draw is a
draw about the conditional mean. So no p x p matrix is needed.

Each innovation variance is raised by Akaike's final prediction error factor ``(n + q) / (n - q)``
for its q coefficients and the n rows that have its variable, which allows for their being
estimated. The values then have a multivariate t distribution with ``mean(n - q)`` degrees of
freedom. A variable that fewer rows have would need heavier tails, so its innovation is widened by
the ratio of the two distributions' 97.5% points. All this is this package's approximation.

Under the t family, given k values at the squared distance d, the others are t with ``t_df + k``
degrees of freedom, and their scale matrix grows by ``(t_df + d) / (t_df + k)``.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...core.corrected_factor import AnyFactor, prediction_errors
from ...estimation.model import Model
from ...support.arguments import proportion
from ...support.arrays import Floats, Ints, row_chunks, rows_by_pattern
from ..new_data import NewData

# A root of the scale matrix costs a prediction for each variable, in place of one for each draw.
# Above this size, its eigenvectors would cost more than that saves.
MOST_VARIABLES_FOR_A_ROOT = 2_000
# Standard deviations. Even a holiday seldom has most of its values so far out, but a row that was
# not transformed has.
FAR = 5.0


def _counts(model: Model) -> Ints:
    """Of the rows that each variable's regression was fitted to."""
    counts = model.coverage.counts
    return np.maximum(counts, 1) if len(counts) else np.full(len(model.k), model.nobs)


def _allowance(model: Model, used: Floats) -> Floats | float:
    """For the ``used`` coefficients of each row, less what the fit has allowed for already."""
    n, smoothing = _counts(model), model.setting.smoothing
    if model.setting.low_rank is not None:
        # Tuning has fitted the band's weight to new rows, but kept the variances near the sample's,
        # which do not allow for the means.
        means = np.minimum(np.isfinite(model.coefficients[:, 0]).sum(), n // 2)
        allowed = max(float(np.median(model.variance_ratios)), 1.0)
        return (n + means) / (n - means) / allowed
    if model.estimate.allows_for_overfitting:
        return 1.0
    return (n + used) / (n - used) / (1.0 if smoothing is None else smoothing.inflation)


def _for_few_rows(counts: Ints, used: Floats) -> Floats:
    """What gives each variable the 95% interval of its own degrees of freedom."""
    from scipy.special import stdtrit

    own = np.maximum(counts - np.minimum(used.mean(), counts / 2), 1)
    ratio = stdtrit(own, 0.975) / stdtrit(counts.mean() - used.mean(), 0.975)
    return np.asarray(np.square(np.maximum(ratio, 1.0)))


class Predictive:
    """Of some rows under one fit. Arrays have a row for each, and a column for each variable."""

    def __init__(self, model: Model, rows: NewData) -> None:
        self.model, self.absent = model, np.isnan(rows.values)
        self.hidden = np.isnan(rows.residuals)  # A value whose mean is unknown tells nothing.
        given, n = model.scale_factor.condition(rows.residuals), _counts(model)
        self.centre = np.where(self.absent, given.filled + rows.means, rows.values)
        is_out = np.abs(rows.residuals) > FAR * np.sqrt(model.estimate.variance)
        self.is_far = 2 * is_out.sum(axis=1) > given.observed
        used = np.isfinite(model.coefficients[:, 0]).sum() + model.estimate.terms
        # The limit keeps the allowance at 3 or less.
        self._used = np.minimum(used, n // 2)
        self.dof = np.full(len(self.centre), n.mean() - self._used.mean())
        self.stretch = np.ones(len(self.centre))  # of the scale matrix
        if (t_df := model.t_df) is not None:
            self.stretch = (t_df + given.distance) / (t_df + given.observed)
            self.dof = np.minimum(self.dof, t_df + given.observed)

    @cached_property
    def factor(self) -> AnyFactor:
        """Of the scale matrix of a new row."""
        allowance = np.maximum(_allowance(self.model, self._used), 1.0)
        if len(self.model.coverage.counts):
            allowance = allowance * _for_few_rows(_counts(self.model), self._used)
        return self.model.scale_factor.inflated(allowance)

    def quantiles(self, level: float) -> Floats:
        """Half of each row's interval, for a scale of 1 under `factor`."""
        from scipy.special import stdtrit

        return stdtrit(self.dof, 0.5 + level / 2) * np.sqrt(self.stretch)

    @cached_property
    def scales(self) -> Floats:
        variances = self.factor.missing_variances(np.where(self.hidden, np.nan, 0.0))
        return np.sqrt(np.where(self.absent, variances, 0.0))

    def half_widths(self, level: float) -> Floats:
        return self.quantiles(level)[:, None] * self.scales

    def scales_of_sums(self, weights: Floats) -> Floats:
        """For V the conditional covariance, ``w'Vw`` is the squared distance of ``Vw``."""
        scales = np.empty(len(self.centre))
        for rows in self.patterns():
            own = np.where(self.absent[rows[0]], weights, 0.0)
            spread = self.factor.covariance_times(own[:, None]).T
            missed = prediction_errors(self.factor, spread, self.hidden[rows[0]])
            scales[rows] = np.sqrt(self.factor.condition(missed).distance[0])
        return scales

    def patterns(self) -> list[list[int]]:
        return rows_by_pattern(np.hstack([self.absent, self.hidden]))

    def scale_matrix(self, row: int) -> Floats:
        """Of the row's absent variables, under `factor`."""
        absent, p = np.flatnonzero(self.absent[row]), self.factor.p
        matrix = np.empty((len(absent), len(absent)))
        for part in row_chunks(len(absent), p):
            units = (np.arange(p)[:, None] == absent[part]).astype(float)
            columns = self.factor.covariance_times(units).T
            matrix[part] = prediction_errors(self.factor, columns, self.hidden[row])[:, absent]
        return (matrix + matrix.T) / 2

    def normal_draws(self, row: int, count: int, random: np.random.Generator) -> Iterator[Floats]:
        """Draws with the `scale_matrix` about zero, a few megabytes at a time."""
        absent, root = self.absent[row], None
        if absent.sum() < min(count, MOST_VARIABLES_FOR_A_ROOT):
            values, vectors = np.linalg.eigh(self.scale_matrix(row))
            root = (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
        for part in row_chunks(count, self.factor.p):
            size = part.stop - part.start
            if root is None:
                drawn = prediction_errors(
                    self.factor, self.factor.draw(size, random, None), self.hidden[row]
                )
                yield drawn[:, absent]
            else:
                yield random.standard_normal((size, len(root))) @ root

    def values_from(self, row: int, normal: Floats, random: np.random.Generator) -> Floats:
        """Whole rows, from `normal_draws` of this row or of one with the same missing values."""
        dof = self.dof[row]
        sizes = np.sqrt(self.stretch[row] * dof / random.chisquare(dof, len(normal)))
        values = np.tile(self.centre[row], (len(normal), 1))
        values[:, self.absent[row]] += sizes[:, None] * normal
        return values


@dataclass(frozen=True)
class Predictions:
    """All rows of a table, each under the fit of its group."""

    index: pd.Index
    labels: pd.Index
    parts: Sequence[tuple[Ints, Predictive]]  # with their rows' positions

    @classmethod
    def of(cls, model: Model, rows: NewData) -> "Predictions":
        return cls(
            rows.index, model.labels, [(np.arange(len(rows.index)), Predictive(model, rows))]
        )

    def joined(self, of_parts: Sequence[Any]) -> Any:
        """An array for each part, as one in the table's order."""
        order = np.argsort(np.concatenate([rows for rows, _ in self.parts]))
        return np.concatenate(of_parts)[order]

    def part_of(self, position: int) -> tuple[Predictive, int]:
        rows, part = next(x for x in self.parts if position in x[0])
        return part, int(np.searchsorted(rows, position))

    def centres(self) -> Floats:
        return self.joined([part.centre for _, part in self.parts])

    def half_widths(self, level: float) -> Floats:
        return self.joined([part.half_widths(level) for _, part in self.parts])

    def table(self, interval: float | None) -> pd.DataFrame:
        """What `predict` returns."""
        fit = pd.DataFrame(self.centres(), self.index, self.labels)
        if interval is None:
            return fit
        half = self.half_widths(proportion("interval", interval))
        return pd.concat({"fit": fit, "lower": fit - half, "upper": fit + half}, axis=1)
