"""The design rows of adjusted means, by group and time."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..inputs.dataset import codes_of
from ..support.arrays import Ints, row_chunks
from .model import MeanGrid
from .visits import Visits, distinct_rows, is_constant_within

MOST_LEVELS, MOST_VALUES = 50, 1 << 22


def _grid(visits: Visits, codes: dict[str, Ints], discrete: list[str], by: str | None) -> MeanGrid:
    table, p, q = visits.covariates, visits.shape[1], len(visits.basis)
    level, levels = (
        (np.zeros(len(table), np.int64), pd.Index(["all"]))
        if by is None
        else codes_of(table[by], by)
    )
    cell, size = level * p + visits.times, len(levels) * p
    # A covariate that the group and time fix, such as the time in weeks, goes with them.
    sources = {}
    for name in (x for x in table if x == by or not is_constant_within(codes[x], visits.subjects)):
        for own, wanted in (
            (level, np.arange(size) // p),
            (visits.times, np.arange(size) % p),
            (cell, np.arange(size)),
        ):
            if name not in sources and is_constant_within(codes[name], own):
                example = np.full(size, -1)
                example[own] = np.arange(len(own))
                sources[name] = example[wanted]
    share = (visits.dataset.observations.row_weights() / np.bincount(visits.subjects))[
        visits.subjects
    ]
    share /= share.sum()
    mixes, which = distinct_rows(table[[x for x in discrete if x not in sources]])
    averages = {
        x: share @ table[x].to_numpy(float) for x in table if x not in [*sources, *discrete]
    }
    model, rows = replace(visits.mean_model, aliases=np.zeros((0, q))), np.zeros((size, q))
    for part in row_chunks(len(mixes), size * q):
        mix, at = np.divmod(np.arange(part.start * size, part.stop * size), size)
        columns = {x: table[x].array[source[at]] for x, source in sources.items()}
        columns |= {x: column.array[mix] for x, column in mixes.items()}
        design = model.design(pd.DataFrame(columns | averages, pd.RangeIndex(len(at))))
        rows += np.tensordot(np.bincount(which, share)[part], design.reshape(-1, size, q), 1)
    for source in sources.values():
        rows[source < 0] = np.nan
    counts = np.bincount(cell, minlength=size)
    observed = np.bincount(cell, visits.values, size) / np.where(counts > 0, counts, np.nan)
    return MeanGrid(levels, rows.reshape(-1, p, q), observed.reshape(-1, p))


def mean_grids(visits: Visits) -> list[MeanGrid]:
    """One for each factor that groups the subjects, or one for all if there is none."""
    table, factors = visits.covariates, visits.mean_model.factor_columns()
    codes = {name: pd.factorize(column)[0] for name, column in table.items()}
    kinds = visits.mean_model.covariates
    discrete = [x for x in table if x in factors or not kinds[x].is_number or codes[x].max() == 1]
    most = min(MOST_LEVELS, max(2, MOST_VALUES // (visits.shape[1] * len(visits.basis))))
    groupings = [
        x
        for x in discrete
        if 0 < codes[x].max() < most and is_constant_within(codes[x], visits.subjects)
    ]
    # A treatment is more likely to interact with the time than a stratum is.
    terms = (
        [term.name for term in visits.mean_model.whole_terms() if len(term.factors) > 1]
        if len(groupings) > 1
        else []
    )
    groupings.sort(key=lambda name: not any(name in term for term in terms))
    return [_grid(visits, codes, discrete, by) for by in groupings or [None]]
