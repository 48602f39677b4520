"""The design rows of adjusted means, by group and time.

These are the population marginal means of Searle, Speed and Milliken (1980), also called
least-squares means, but with the sample's proportions in place of equal weights. The mean of group
g at time t is c b, for the coefficients b and::

    c = sum over k of share[k] x(g, t, k, mean of each numeric covariate)

where x is a row of the design, and k is a combination of the other factors' levels. Each covariate
has a scope, the visits over which its mean or its shares are taken:

- the group, if the group fixes it or it is nested in the group, as sites are in a region;
- the time, if it follows the visits, as a measured time does;
- the group at that time, if the two together fix it, or nearly so;
- and otherwise all visits.

Factors of one scope have joint shares, and those of different scopes multiply. A subject counts by
its weight, however many visits it has.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...support.arrays import Floats, Ints, row_chunks
from ...support.wording import quoted
from ..mean_grid import MeanGrid
from ..visits import NO_RESIDUAL, Visits, distinct_rows, is_constant_within
from .covariates import (
    FOLLOWS_VISITS,
    NEARLY_FIXED,
    NEGLIGIBLE,
    Covariate,
    covariates_of,
    unexplained,
)
from .groupings import groupings
from .levels import ordered_levels


class _Scope(NamedTuple):
    """A cell of the grid takes a covariate's values from the visits that have the cell's key."""

    wording: str
    of_visits: Ints
    of_cells: Ints
    weights: Floats  # of the visits

    def shares(self) -> Floats:
        return self.weights / np.bincount(self.of_visits, self.weights)[self.of_visits]

    def means(self, numbers: Floats) -> Floats:
        """For each cell; NaN if no visit has its key."""
        means = pd.Series(self.shares() * numbers).groupby(self.of_visits).sum()
        return means.reindex(self.of_cells).to_numpy()


def _is_nested(inner: Covariate, outer: Covariate) -> bool:
    """By the data, or by the formula, as in ``region / site`` where regions reuse the labels."""
    if not (inner.is_steady and inner.is_factor):
        return False
    if is_constant_within(outer.codes, inner.codes):
        return True
    is_never_alone = all(outer.name in term for term in inner.terms)
    return is_never_alone and any(inner.name not in term for term in outer.terms)


def _scopes(
    visits: Visits, covariates: list[Covariate], by: str | None, level: Ints
) -> dict[str, _Scope]:
    p, subjects = visits.shape[1], visits.subjects
    cell, cells = level * p + visits.times, np.arange((level.max() + 1) * p)
    weights = visits.dataset.observations.row_weights()[subjects]
    spread = weights / np.bincount(subjects)[subjects]  # over each subject's visits
    everyone = _Scope("over all subjects", np.zeros_like(cell), np.zeros_like(cells), spread)
    group = _Scope("within each group", level, cells // p, spread)
    time = _Scope("at each visit", visits.times, cells % p, weights)
    both = _Scope("within each group at each visit", cell, cells, weights)

    # Each factor that the group fixes, itself first, has a scope for the factors nested in it.
    steady = [x for x in covariates if x.is_steady and x.is_factor and x.codes.max() > 0]
    outers = [x for x in steady if is_constant_within(x.codes, level)]
    nested: list[tuple[Covariate, _Scope]] = []
    for outer in sorted(outers, key=lambda x: (x.name != by, -x.codes.max())):
        of_levels = outer.codes[np.unique(level, return_index=True)[1]]
        scope = _Scope(f"within each {outer.name}", outer.codes, of_levels[cells // p], spread)
        nested += [(x, scope) for x in steady if _is_nested(x, outer)]

    def scope_of(covariate: Covariate) -> _Scope:
        if is_constant_within(covariate.codes, level):
            return group
        if covariate.is_steady:
            # What a nested factor fixes, such as the size of a site, must go with that factor.
            found = (scope for x, scope in nested if is_constant_within(covariate.codes, x.codes))
            return next(found, everyone)
        for scope in (time, both):
            if is_constant_within(covariate.codes, scope.of_visits):
                return scope
        left = unexplained(covariate, subjects, visits.times)
        if left > NEGLIGIBLE and unexplained(covariate, subjects, cell) < NEARLY_FIXED * left:
            return both
        return time if left <= 1 - FOLLOWS_VISITS else everyone

    return {covariate.name: scope_of(covariate) for covariate in covariates}


def _combinations(table: pd.DataFrame, scope: _Scope) -> pd.DataFrame:
    """For each key and combination of the levels: a visit that has them, and their share."""
    combination = distinct_rows(table)[1]
    _, example, of_visits = np.unique(
        scope.of_visits * len(table) + combination, return_index=True, return_inverse=True
    )
    share = np.bincount(of_visits, scope.shares())
    return pd.DataFrame({"key": scope.of_visits[example], "example": example, "share": share})


def _design_rows(
    visits: Visits, covariates: list[Covariate], scopes: dict[str, _Scope], n_cells: int
) -> Floats:
    table, q = visits.covariates, len(visits.basis)
    means, is_known = {}, np.ones(n_cells, bool)
    blocks: dict[str, list[str]] = {}  # the covariates that take the values of actual visits
    for covariate in covariates:
        scope = scopes[covariate.name]
        is_known &= np.isin(scope.of_cells, scope.of_visits)
        if covariate.is_factor or is_constant_within(covariate.codes, scope.of_visits):
            blocks.setdefault(scope.wording, []).append(covariate.name)
        else:
            assert covariate.numbers is not None
            means[covariate.name] = covariate.values_at(scope.means(covariate.numbers))
    parts = [(x, _combinations(table[x], scopes[x[0]])) for x in blocks.values()]
    most = np.prod([found["key"].value_counts().max() for _, found in parts], dtype=int)

    # With its aliases the model would refuse an undetermined row. `table_of` makes that mean NaN.
    model = replace(visits.mean_model, aliases=np.zeros((0, q)))
    rows, known = np.full((n_cells, q), np.nan), np.flatnonzero(is_known)
    rows[known] = 0.0
    for chunk in row_chunks(len(known), int(most) * q):
        cell, share = known[chunk], np.ones(len(known[chunk]))
        examples: dict[str, Ints] = {}
        for names, found in parts:
            keys = pd.DataFrame({"key": scopes[names[0]].of_cells[cell]})
            crossed = keys.reset_index(names="row").merge(found, on="key")
            row = crossed["row"].to_numpy()
            cell, share = cell[row], share[row] * crossed["share"].to_numpy()
            examples = {name: example[row] for name, example in examples.items()}
            examples |= dict.fromkeys(names, crossed["example"].to_numpy())
        columns = {name: table[name].array[example] for name, example in examples.items()}
        columns |= {name: values[cell] for name, values in means.items()}
        design = model.design(pd.DataFrame(columns, pd.RangeIndex(len(cell))))
        np.add.at(rows, cell, share[:, None] * design)
    return rows


def _held(covariate: Covariate, scope: _Scope) -> str:
    if covariate.is_factor:
        return f"{quoted(covariate.name)} is averaged in its proportions {scope.wording}."
    return f"{quoted(covariate.name)} is held at its mean {scope.wording}."


def _grid(visits: Visits, covariates: list[Covariate], by: str | None) -> MeanGrid:
    p, q = visits.shape[1], len(visits.basis)
    level: Ints
    if by is None:
        level, levels, reference = np.zeros(len(visits.values), np.int64), pd.Index(["all"]), 0
    else:
        level, levels, reference = ordered_levels(visits.mean_model, by, visits.covariates[by])
    cell, n_cells = level * p + visits.times, len(levels) * p
    scopes = _scopes(visits, covariates, by, level)
    rows = _design_rows(visits, covariates, scopes, n_cells)
    held = [
        _held(x, scopes[x.name])
        for x in covariates
        if not is_constant_within(x.codes, scopes[x.name].of_visits)
    ]
    counts = np.bincount(cell, minlength=n_cells)
    observed = np.bincount(cell, visits.values, n_cells) / np.where(counts > 0, counts, np.nan)
    return MeanGrid(levels, rows.reshape(-1, p, q), observed.reshape(-1, p), reference, held)


def _missed_times(visits: Visits, fitted: Floats) -> Ints:
    """The times whose values are all one, and were left out, and which the curve passes by."""
    is_missed = np.abs(visits.values - fitted) > NO_RESIDUAL * np.abs(visits.values).max()
    missed = np.intersect1d(visits.times[is_missed], visits.left_out)
    return missed[np.bincount(visits.times)[missed] > 1]


def mean_grids(visits: Visits, fitted: Floats) -> list[MeanGrid]:
    """One for each factor that groups the subjects, or one for all if there is none."""
    covariates = covariates_of(visits)
    names, unusable = groupings(visits, covariates)
    first = _grid(visits, covariates, names[0] if names else None)
    others = [_grid(visits, covariates, by) for by in names[1:]]
    # There the curve could show a difference between groups whose values are all the same.
    for grid in (first, *others):
        grid.rows[:, _missed_times(visits, fitted)] = np.nan
    return [first._replace(unusable=unusable), *others]
