"""Columns that are constant within classes, and so have no variance to estimate.

A covariance is fitted without them. Each is then put back as an independent variable, with about
the variance that it would have if one of the n training rows were a step away: ``step^2 / n``.
This treatment is the package's own.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...core.corrected_factor import AnyFactor
from ...core.factor import Factor
from ...core.observations import Observations
from ...estimation.estimate import Estimate
from ...estimation.fitting import log_likelihood
from ...estimation.rare_columns import with_independent_columns
from ...inputs.frames.numeric import SMALLEST_SPREAD, is_rounding
from ...inputs.notes import Note, note, note_naming
from ...support.arrays import Bools, Floats, Ints, row_chunks
from ...support.wording import quoted
from .labelled import Labelled


class ConstantColumns(NamedTuple):
    """Those of one covariance: constant in its class or, if it is pooled, in every class."""

    marked: Bools  # (p,)
    means: Floats  # by class of this covariance, and by marked column
    variance: Floats  # by marked column
    everywhere: Bools  # (p,) those with one value in all rows

    @property
    def positions(self) -> Ints:
        return np.flatnonzero(self.marked)

    def left_out_of(self, rows: Observations) -> Observations:
        if not self.marked.any():
            return rows
        varying = ~self.marked
        values = np.compress(varying, rows.values, axis=1)
        return replace(rows, values=values, centre=rows.centre[:, varying])

    def put_in_means(self, means: Floats) -> Floats:
        among_varying = self.positions - np.arange(len(self.positions))
        return np.insert(means, among_varying, self.means, axis=1)

    def put_in_factor(self, factor: AnyFactor) -> AnyFactor:
        if not self.marked.any():
            return factor
        return factor.with_independent(self.positions, self.variance)

    def put_in_estimate(self, estimate: Estimate, rows: Observations, basis: Floats) -> Estimate:
        """``rows`` has all columns."""
        if not self.marked.any():
            return estimate
        coefficients = np.linalg.solve(basis, self.means)
        no_residuals = np.zeros_like(self.variance)
        whole = with_independent_columns(
            estimate, self.positions, coefficients, self.variance, no_residuals
        )
        return replace(whole, llf=log_likelihood(rows, whole.coefficients, whole.whole, whole.t_df))


def estimate_of_no_columns(terms: int) -> Estimate:
    """What the constant columns are put into if there are no others."""
    empty, counts = np.zeros(0), np.zeros(0, np.int64)
    factor = Factor(empty, counts, empty)
    return Estimate(factor, np.zeros((terms, 0)), empty, empty, counts, 0.0, 0.0)


def _class_ranges(data: Labelled) -> tuple[Floats, Floats]:
    """The lowest and highest values, by class and column."""
    values = data.table.values
    lowest, highest = np.full((2, len(data.classes), values.shape[1]), np.nan)
    for code in range(len(data.classes)):
        own = np.flatnonzero(data.codes == code)
        for chunk in row_chunks(len(own), values.shape[1]):
            block = np.asarray(values[own[chunk]], float)
            lowest[code] = np.fmin(lowest[code], np.fmin.reduce(block))
            highest[code] = np.fmax(highest[code], np.fmax.reduce(block))
    return lowest, highest


def _sums_of_squares(block: Floats) -> Floats:
    """About each column's mean, over its observed values."""
    mean = np.nansum(block, axis=0) / np.maximum((~np.isnan(block)).sum(axis=0), 1)
    return np.nansum(np.square(block - mean), axis=0)


def _stand_in_variances(data: Labelled, levels: Floats, size: Floats, everywhere: Bools) -> Floats:
    """``levels`` is by class and column: the constant, or NaN where the class varies."""
    values = np.asarray(data.table.values, float)
    counts = np.maximum((~np.isnan(values)).sum(axis=0), 1)
    # The step is the standard deviation of all rows, unless two classes' constants are closer.
    steps = np.diff(np.sort(levels, axis=0), axis=0)
    closest = np.fmin.reduce(np.where(is_rounding(steps, size), np.nan, steps))
    variances = np.fmin(_sums_of_squares(values) / counts, np.square(closest)) / len(values)
    # A column with no step gets the others' mean, and so leaves shrinkage's target as it was.
    within = sum(_sums_of_squares(values[data.codes == code]) for code in range(len(levels)))
    others = np.where(np.isnan(levels).any(axis=0), within / counts, variances)[~everywhere]
    variances[everywhere] = others.mean() if len(others) else 1.0
    return np.maximum(variances, SMALLEST_SPREAD**2)


def find_constant_columns(data: Labelled, pooled: bool) -> list[ConstantColumns]:
    """For the pooled covariance, or for that of each class."""
    lowest, highest = _class_ranges(data)
    size = np.fmax.reduce(np.fmax(np.abs(lowest), np.abs(highest)))
    constant = is_rounding(highest - lowest, size)
    by_covariance: list[tuple[Any, Floats]]  # its marked columns, and its classes' values
    if pooled:
        by_covariance = [(constant.all(axis=0), lowest)]
    else:
        # A class's own covariance can take the tiniest variance. But beside a class that has
        # none at all, the rounding errors would then decide.
        constant &= (highest == lowest).any(axis=0)
        by_covariance = list(zip(constant, lowest[:, None], strict=True))
    everywhere = constant.all(axis=0) & is_rounding(np.ptp(lowest, axis=0), size)
    variances: Floats = np.ones(len(size))
    if any(marked.any() for marked, _ in by_covariance):
        levels = np.where(constant, lowest, np.nan)
        variances = _stand_in_variances(data, levels, size, everywhere)
    return [
        ConstantColumns(marked, means[:, marked], variances[marked], everywhere)
        for marked, means in by_covariance
    ]


def notes_on_constant(data: Labelled, constants: Sequence[ConstantColumns]) -> list[Note]:
    labels, everywhere = data.layout.labels, constants[0].everywhere
    notes = [note_naming("same in all rows", labels[everywhere])] if everywhere.any() else []
    in_every_class, parts = np.all([constant.marked for constant in constants], axis=0), []
    if (marked := in_every_class & ~everywhere).any():
        parts.append(note_naming("constant in every class", labels[marked]))
    for label, constant in zip(data.classes, constants, strict=False):
        if (marked := constant.marked & ~in_every_class).any():
            parts.append(note_naming("constant in a class", labels[marked], label=quoted(label)))
    return [*notes, note("constant within classes", *parts)] if parts else notes
