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

With equal weights they are those of emmeans. Factors then count their levels alike, a nested one
within the other's, and a mean over all visits counts each visit alike. A covariate that merely
follows the visits has all visits as its scope, unless it is the formula's only measure of time.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...inputs.notes import Note, note
from ...support.arrays import Floats, Ints, row_chunks
from ...support.wording import label_text, quoted
from ..data.visits import Visits, distinct_rows, is_constant_within
from ..model import MeanGrid
from .covariates import (
    FOLLOWS_VISITS,
    NEARLY_FIXED,
    NEGLIGIBLE,
    VisitCovariate,
    as_labelled,
    covariates_of,
    unexplained,
)
from .groupings import groupings
from .levels import ordered_levels


class Holding(NamedTuple):
    """Where the other covariates are held, if not as usual."""

    fixed: Mapping[str, Any]
    is_equal: bool


AS_USUAL = Holding({}, False)


class _Scope(NamedTuple):
    """A cell of the grid takes a covariate's values from the visits that have the cell's key."""

    name: Note
    of_visits: Ints
    of_cells: Ints
    weights: Floats  # of the visits
    follows_visits: bool = False

    def shares(self) -> Floats:
        return self.weights / np.bincount(self.of_visits, self.weights)[self.of_visits]

    def means(self, numbers: Floats) -> Floats:
        """For each cell; NaN if no visit has its key."""
        means = pd.Series(self.shares() * numbers).groupby(self.of_visits).sum()
        return means.reindex(self.of_cells).to_numpy()


def _is_nested(inner: VisitCovariate, outer: VisitCovariate) -> bool:
    """By the data, or by the formula, as in ``region / site`` where regions reuse the labels."""
    if not (inner.is_steady and inner.is_factor):
        return False
    if is_constant_within(outer.codes, inner.codes):
        return True
    is_never_alone = all(outer.name in term for term in inner.terms)
    return is_never_alone and any(inner.name not in term for term in outer.terms)


def _are_tied(one: VisitCovariate, other: VisitCovariate) -> bool:
    return _is_nested(one, other) or _is_nested(other, one)


def _scopes(
    visits: Visits, covariates: list[VisitCovariate], by: str | None, level: Ints, holding: Holding
) -> dict[str, _Scope]:
    p, subjects = visits.shape[1], visits.subjects
    cell, cells = level * p + visits.times, np.arange((level.max() + 1) * p)
    weights = visits.dataset.observations.row_weights()[subjects]
    spread = weights if holding.is_equal else weights / np.bincount(subjects)[subjects]
    whole = note("all rows" if holding.is_equal else "all subjects")
    everyone = _Scope(whole, np.zeros_like(cell), np.zeros_like(cells), spread)
    group = _Scope(note("each group"), level, cells // p, spread)
    time = _Scope(note("each visit"), visits.times, cells % p, weights, True)
    both = _Scope(note("each group and visit"), cell, cells, weights, True)

    # Each factor that the group fixes, itself first, has a scope for the factors nested in it.
    steady = [x for x in covariates if x.is_steady and x.is_factor and x.codes.max() > 0]
    outers = [x for x in steady if is_constant_within(x.codes, level)]
    nested: list[tuple[VisitCovariate, _Scope]] = []
    for outer in sorted(outers, key=lambda x: (x.name != by, -x.codes.max())):
        of_levels = outer.codes[np.unique(level, return_index=True)[1]]
        name = note("each level", name=outer.name)
        scope = _Scope(name, outer.codes, of_levels[cells // p], spread)
        nested += [(x, scope) for x in steady if _is_nested(x, outer)]

    time_name = label_text(visits.dataset.layout.labels.name)
    has_time = any(
        x.name == time_name or (not x.is_steady and is_constant_within(x.codes, visits.times))
        for x in covariates
    )

    def scope_of(covariate: VisitCovariate) -> _Scope:
        if is_constant_within(covariate.codes, level):
            return group
        if covariate.is_steady:
            # What a nested factor fixes, such as the size of a site, must go with that factor.
            found = (scope for x, scope in nested if is_constant_within(covariate.codes, x.codes))
            return next(found, everyone)
        if is_constant_within(covariate.codes, visits.times):
            return time
        as_emmeans = holding.is_equal and has_time
        if is_constant_within(covariate.codes, cell) and (covariate.is_factor or not as_emmeans):
            return both
        if as_emmeans:
            return everyone
        left = unexplained(covariate, subjects, visits.times)
        if left > NEGLIGIBLE and unexplained(covariate, subjects, cell) < NEARLY_FIXED * left:
            return both
        return time if left <= 1 - FOLLOWS_VISITS else everyone

    scopes = {covariate.name: scope_of(covariate) for covariate in covariates}
    # Fixing a region leaves only its own sites, and fixing a site only its own region.
    for fixed in (x for x in steady if x.name in holding.fixed):
        has_value = (fixed.column == holding.fixed[fixed.name]).to_numpy(bool)
        for other in (x for x in steady if _are_tied(x, fixed) and has_value.any()):
            scope = scopes[other.name]
            keys = np.where(has_value, scope.of_visits, max(cells.max(), scope.of_visits.max()) + 1)
            scopes[other.name] = scope._replace(
                name=note("and each level", scope.name, name=fixed.name), of_visits=keys
            )
    return scopes


def _combinations(table: pd.DataFrame, scope: _Scope) -> pd.DataFrame:
    """For each key and combination of the levels: a visit that has them, and their share."""
    combination = distinct_rows(table)[1]
    _, example, of_visits = np.unique(
        scope.of_visits * len(table) + combination, return_index=True, return_inverse=True
    )
    share = np.bincount(of_visits, scope.shares())
    return pd.DataFrame({"key": scope.of_visits[example], "example": example, "share": share})


def _with_equal_shares(found: pd.DataFrame, factors: list[VisitCovariate]) -> pd.DataFrame:
    """Each factor splits the share of those that it is nested in evenly among its levels."""
    levels = pd.DataFrame({"key": found["key"]})
    share = np.ones(len(found))
    for i, factor in enumerate(
        sorted(factors, key=lambda x: sum(_is_nested(x, y) for y in factors))
    ):
        outer = list(levels.columns)
        levels[i] = factor.codes[found["example"]]
        share /= levels.groupby(outer)[i].transform("nunique").to_numpy()
    return found.assign(share=share)


def _blocks(
    factors: list[VisitCovariate], scopes: dict[str, _Scope], is_equal: bool
) -> list[list[VisitCovariate]]:
    """Those whose levels are taken together. With equal weights, only nested ones are."""
    blocks: list[list[VisitCovariate]] = []
    for factor in factors:
        scope = scopes[factor.name]
        joined = [
            block
            for block in blocks
            if scopes[block[0].name].name == scope.name
            and (not is_equal or scope.follows_visits or any(_are_tied(x, factor) for x in block))
        ]
        blocks = [block for block in blocks if not any(block is x for x in joined)]
        blocks.append([*(x for block in joined for x in block), factor])
    return blocks


def _design_rows(
    visits: Visits,
    covariates: list[VisitCovariate],
    scopes: dict[str, _Scope],
    n_cells: int,
    holding: Holding,
) -> Floats:
    table, q, times = visits.covariates, len(visits.basis), visits.dataset.layout.labels
    means: dict[str, Any] = {}
    is_known, factors = np.ones(n_cells, bool), []  # the latter take the values of actual visits
    for covariate in covariates:
        name, scope = covariate.name, scopes[covariate.name]
        if name in holding.fixed:
            means[name] = pd.Index([holding.fixed[name]]).repeat(n_cells).array
        elif visits.moves is not None and name == label_text(times.name):
            means[name] = np.resize(times.to_numpy(float), n_cells)  # A mean is at its label.
        else:
            is_known &= np.isin(scope.of_cells, scope.of_visits)
            if covariate.is_factor or is_constant_within(covariate.codes, scope.of_visits):
                factors.append(covariate)
            else:
                assert covariate.numbers is not None
                means[name] = covariate.values_at(scope.means(covariate.numbers))
    parts = []
    for block in _blocks(factors, scopes, holding.is_equal):
        names, scope = [x.name for x in block], scopes[block[0].name]
        found = _combinations(table[names], scope)
        if holding.is_equal and not scope.follows_visits:
            found = _with_equal_shares(found, block)
        parts.append((names, found))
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


def _held(covariate: VisitCovariate, scope: _Scope, is_equal: bool) -> Note:
    code = "held at its mean"
    if covariate.is_factor:
        is_even = is_equal and not scope.follows_visits
        code = "with equal weights" if is_even else "in its proportions"
    return note(code, scope.name, name=quoted(covariate.name))


def _levels(visits: Visits, by: str | None) -> tuple[Ints, pd.Index, int]:
    if by is None:
        return np.zeros(len(visits.values), np.int64), pd.Index(["all"]), 0
    return ordered_levels(visits.mean_model, by, visits.covariates[by])


def grid_with(visits: Visits, by: str | None, holding: Holding) -> MeanGrid:
    visits, told = as_labelled(visits)
    grid = _grid(visits, covariates_of(visits), by, holding)
    return grid._replace(held=[*told, *grid.held])


def _subjects_in(cells: Ints, subjects: Ints, n_cells: int) -> Ints:
    return np.bincount(np.unique(subjects * n_cells + cells) % n_cells, minlength=n_cells)


def _grid(
    visits: Visits, covariates: list[VisitCovariate], by: str | None, holding: Holding = AS_USUAL
) -> MeanGrid:
    p, q = visits.shape[1], len(visits.basis)
    level, levels, reference = _levels(visits, by)
    cell, n_cells = level * p + visits.times, len(levels) * p
    scopes = _scopes(visits, covariates, by, level, holding)
    rows = _design_rows(visits, covariates, scopes, n_cells, holding)
    time = label_text(visits.dataset.layout.labels.name) if visits.moves is not None else None
    held = [
        _held(x, scopes[x.name], holding.is_equal)
        for x in covariates
        if not is_constant_within(x.codes, scopes[x.name].of_visits)
        and x.name not in (time, *holding.fixed)
    ]
    # There the curve could show a difference between groups whose values are all the same.
    rows.reshape(-1, p, q)[:, visits.missed_times] = np.nan
    counts = np.bincount(cell, minlength=n_cells)
    observed = np.bincount(cell, visits.values, n_cells) / np.where(counts > 0, counts, np.nan)
    by_time = _subjects_in(cell, visits.subjects, n_cells).reshape(-1, p)
    subjects = np.column_stack([by_time, _subjects_in(level, visits.subjects, len(levels))])
    return MeanGrid(
        levels, rows.reshape(-1, p, q), observed.reshape(-1, p), reference, held, subjects=subjects
    )


def mean_grids(visits: Visits) -> list[MeanGrid]:
    """One for each factor. The first is for all subjects if no factor groups them."""
    visits, told = as_labelled(visits)
    covariates = covariates_of(visits)
    names, unusable = groupings(visits, covariates)
    grids = (_grid(visits, covariates, by) for by in names)
    first, *others = (grid._replace(held=[*told, *grid.held]) for grid in grids)
    return [first._replace(unusable=unusable), *others]
