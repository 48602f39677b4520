"""The design rows of adjusted means, by group and time.

These are the population marginal means of Searle, Speed and Milliken (1980), also called
least-squares means, but with the sample's proportions in place of equal weights. The mean of group
g at time t is c b, for the coefficients b and::

    c = sum over k of share[k] x(g, t, k, mean of each numeric covariate)

where x is a row of the design, and k is a combination of the other factors' levels. In the shares
and the means, a subject counts by its weight, however many visits it has.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...inputs.dataset import codes_of
from ...support.arrays import Floats, Ints, row_chunks
from ..visits import Visits, distinct_rows, is_constant_within

# Each grid is kept, saved and drawn in the report. A factor gets none if it has more levels than a
# plot can show, or if it has over two and its (levels, p, q) values would take more than 32 MiB.
MOST_LEVELS, MOST_VALUES = 50, 1 << 22


class MeanGrid(NamedTuple):
    """The design rows of the adjusted means, by level of one covariate and by time."""

    levels: pd.Index  # named after the covariate; without one, a single unnamed level
    rows: Floats  # (levels, p, q); NaN where a covariate has no value
    observed: Floats  # (levels, p) plain means of the response


def _fixed_covariates(
    visits: Visits, codes: dict[str, Ints], by: str | None, level: Ints, n_levels: int
) -> dict[str, Ints]:
    """The covariates that the group, the time or both fix, such as the time in weeks.

    Each comes with a visit that has its value, for each cell of the grid; -1 if there is none.
    """
    p = visits.shape[1]
    cells = np.arange(n_levels * p)
    # Each key for the visits, and for the cells. The coarser come first, as they fill empty cells.
    keys = [(level, cells // p), (visits.times, cells % p), (level * p + visits.times, cells)]
    examples = {}
    for name in visits.covariates:
        if name != by and is_constant_within(codes[name], visits.subjects):
            continue
        for of_visits, of_cells in keys:
            if is_constant_within(codes[name], of_visits):
                example = np.full(len(cells), -1)
                example[of_visits] = np.arange(len(of_visits))
                examples[name] = example[of_cells]
                break
    return examples


def _grid(visits: Visits, codes: dict[str, Ints], discrete: list[str], by: str | None) -> MeanGrid:
    table, p, q = visits.covariates, visits.shape[1], len(visits.basis)
    level: Ints
    if by is None:
        level, levels = np.zeros(len(table), np.int64), pd.Index(["all"])
    else:
        level, levels = codes_of(table[by], by)
    cell, n_cells = level * p + visits.times, len(levels) * p
    fixed = _fixed_covariates(visits, codes, by, level, len(levels))

    per_visit = visits.dataset.observations.row_weights() / np.bincount(visits.subjects)
    weights = per_visit[visits.subjects]
    weights /= weights.sum()
    averages = {
        x: weights @ table[x].to_numpy(float) for x in table if x not in [*fixed, *discrete]
    }
    combinations, combination_of = distinct_rows(table[[x for x in discrete if x not in fixed]])
    shares = np.bincount(combination_of, weights)

    # With its aliases the model would refuse an undetermined row. `table_of` makes that mean NaN.
    model, rows = replace(visits.mean_model, aliases=np.zeros((0, q))), np.zeros((n_cells, q))
    for part in row_chunks(len(combinations), n_cells * q):
        k, at = np.divmod(np.arange(part.start * n_cells, part.stop * n_cells), n_cells)
        columns = {x: table[x].array[example[at]] for x, example in fixed.items()}
        columns |= {x: column.array[k] for x, column in combinations.items()}
        design = model.design(pd.DataFrame(columns | averages, pd.RangeIndex(len(at))))
        rows += np.tensordot(shares[part], design.reshape(-1, n_cells, q), 1)
    for example in fixed.values():
        rows[example < 0] = np.nan

    counts = np.bincount(cell, minlength=n_cells)
    observed = np.bincount(cell, visits.values, n_cells) / np.where(counts > 0, counts, np.nan)
    return MeanGrid(levels, rows.reshape(-1, p, q), observed.reshape(-1, p))


def mean_grids(visits: Visits) -> list[MeanGrid]:
    """One for each factor that groups the subjects, or one for all if there is none."""
    table, factors = visits.covariates, visits.mean_model.factor_columns()
    codes = {name: pd.factorize(column)[0] for name, column in table.items()}
    kinds = visits.mean_model.covariates
    # A number with only two values is an indicator.
    discrete = [x for x in table if x in factors or not kinds[x].is_number or codes[x].max() == 1]
    most = min(MOST_LEVELS, max(2, MOST_VALUES // (visits.shape[1] * len(visits.basis))))
    groupings = [
        x
        for x in discrete
        if 0 < codes[x].max() < most and is_constant_within(codes[x], visits.subjects)
    ]
    if len(groupings) > 1:
        # The first is the default. A treatment is more likely to be in an interaction than a
        # stratum is.
        interactions = [x.name for x in visits.mean_model.whole_terms() if len(x.factors) > 1]
        groupings.sort(key=lambda name: not any(name in term for term in interactions))
    return [_grid(visits, codes, discrete, by) for by in groupings or [None]]
