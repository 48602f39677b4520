"""What data with missing values cannot determine: some means, variances and covariances."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..support.arrays import Bools, Floats, Ints
from ..support.wording import columns_phrase, counted, listing, quoted

# A column or a pair with fewer residual degrees of freedom than this was hardly seen, provided
# that it also lacks most rows. Below it, EM can make such a column an exact copy of a neighbour.
FEWEST_DOF = 5
# Of more variables than this, only pairs up to this many lags apart are counted.
ALL_PAIRS_UP_TO, FARTHEST_PAIR = 4_000, 512
MOST_PAIRS_KEPT = 100_000


def _no_positions(*shape: int) -> Any:
    return field(default_factory=lambda: np.zeros(shape, np.int64))


@dataclass(frozen=True, eq=False)
class Coverage:
    """By default, all is determined."""

    rare: Ints = _no_positions(0, 2)  # (variable, values); fitted apart from the others
    apart: Ints = _no_positions(0, 3)  # (variable, later variable, rows that have both)
    # Variable open_variables[i] has no mean for a design row with a part along open_directions[i].
    open_variables: Ints = _no_positions(0)
    open_directions: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    thin: Ints = _no_positions(0, 2)  # (variable, lags), where scattered gaps support no more
    counts: Ints = _no_positions(0)  # of each variable's values; empty if they are all there

    @property
    def safe_bandwidth(self) -> int | None:
        """The lags that the gaps leave for every variable, but at least 1; None for any number."""
        return max(1, int(self.thin[:, 1].min())) if len(self.thin) else None

    def unknown_means(self, design: Floats, p: int) -> Bools:
        """By row of the design and by variable."""
        unknown = np.zeros((len(design), p), bool)
        for j, direction in zip(self.open_variables, self.open_directions, strict=True):
            size = np.maximum(np.abs(design) @ np.abs(direction), 1.0)
            unknown[:, j] |= np.abs(design @ direction) > 1e-7 * size
        return unknown

    def unknown_coefficients(self, terms: int, p: int) -> Bools:
        unknown = np.zeros((terms, p), bool)
        for j, direction in zip(self.open_variables, self.open_directions, strict=True):
            unknown[:, j] |= direction != 0
        return unknown

    def notes(self, labels: pd.Index, terms: list[str]) -> list[str]:
        found = []
        if len(self.open_variables):
            unknown = self.unknown_coefficients(len(terms), len(labels))
            first = int(self.open_variables[0])
            found.append(
                f"{columns_phrase(labels[unknown.any(axis=0)], 'has', 'have')} no values for part "
                f"of the model for the means: at {quoted(labels[first])}, the data cannot "
                f"determine {listing(np.array(terms, object)[unknown[:, first]], 4)}. Those "
                "coefficients, and the means and predictions that need them, are NaN."
            )
        if len(self.rare):
            found.append(
                f"{columns_phrase(labels[self.rare[:, 0]], 'has', 'have')} too few values "
                f"({listing(self.rare[:, 1].tolist())}) to relate to other variables. The others "
                "were fitted without such columns, whose covariances are not estimates. "
                "Consider leaving them out with columns=."
            )
        if len(self.apart):
            pairs = [
                f"{quoted(labels[a])} and {quoted(labels[b])} ({n})" for a, b, n in self.apart[:3]
            ]
            others = len(self.apart) - len(pairs)
            more = f" and {counted(others, 'more pair')}" if others else ""
            found.append(
                f"Few or no rows have both of {', '.join(pairs)}{more}. The data cannot determine "
                "these covariances, so forecasts that rest on them can be far too confident. "
                "Consider leaving out the variables with the most gaps, with columns=."
            )
        return found

    def table(self, labels: pd.Index, terms: list[str]) -> pd.DataFrame:
        unknown = np.argwhere(self.unknown_coefficients(len(terms), len(labels)).T)
        rows: list[tuple[Any, ...]] = [("mean", labels[j], terms[t], 0) for j, t in unknown]
        rows += [("all covariances", labels[j], None, count) for j, count in self.rare]
        rows += [("covariance", labels[a], labels[b], count) for a, b, count in self.apart]
        return pd.DataFrame(rows, columns=["what", "variable", "with", "rows"], dtype=object)


def _null_directions(design: Floats) -> Floats:
    """Of some rows of a design whose columns have mean square 1 over all rows."""
    squares, directions = np.linalg.eigh(design.T @ design)
    return np.asarray(directions[:, squares <= 1e-13 * max(squares[-1], 1.0)].T)


def _pairs_apart(seen: Bools, columns: Ints, fewest: float) -> Ints:
    """Pairs that fewer than ``fewest`` rows have together, nearest first, with that count."""
    counts, found = seen.sum(axis=0), [np.zeros((0, 3), np.int64)]
    # Two columns share at least count + count - n rows, which rules most columns out.
    columns = columns[counts[columns] + counts.min() - len(seen) < fewest]
    reach = len(counts) if len(counts) <= ALL_PAIRS_UP_TO else FARTHEST_PAIR
    for start in range(0, len(columns), FARTHEST_PAIR):
        own = columns[start : start + FARTHEST_PAIR]
        later = columns[start : start + FARTHEST_PAIR + reach]
        together = seen[:, own].T.astype(np.float32) @ seen[:, later].astype(np.float32)
        a, b = np.nonzero((together < fewest) & (own[:, None] < later))
        found.append(np.column_stack([own[a], later[b], together[a, b].astype(np.int64)]))
        if sum(map(len, found)) > MOST_PAIRS_KEPT:
            break
    pairs = np.concatenate(found)
    return pairs[np.argsort(pairs[:, 1] - pairs[:, 0], kind="stable")][:MOST_PAIRS_KEPT]


def runs_of_values(seen: Bools) -> Ints:
    """For each cell, how many values in a row end there; 0 for a missing one."""
    place = np.arange(seen.shape[1], dtype=np.int32)
    return place - np.maximum.accumulate(np.where(seen, -1, place), axis=1)


def _thin_variables(seen: Bools, columns: Ints, rank: int) -> Ints:
    """The variables whose complete rows support fewer lags than their own values would.

    A regression needs two degrees of freedom for each lag, as it does without gaps, and must leave
    `FEWEST_DOF`. Under dropout alone, a row with a variable has all its lags, so none is listed.
    """
    found, runs = [], runs_of_values(seen[:, columns])
    for place, (j, run) in enumerate(zip(columns, runs.T, strict=True)):
        longest_first = np.sort(run[run > 0])[::-1]
        lags = np.arange(1, min(place, len(seen)) + 1)
        needed = rank + lags + np.maximum(lags, FEWEST_DOF)
        allowed = needed <= len(longest_first)
        supported = np.sum(longest_first[needed[allowed] - 1] > lags[allowed])
        if supported < allowed.sum():
            found.append((j, supported))
    return np.array(found, np.int64).reshape(-1, 2)


def find_coverage(
    seen: Bools, design: Floats, basis: Floats, terms: Floats, labels: pd.Index
) -> Coverage:
    """``design`` is ``terms @ basis``, and has orthogonal columns."""
    n, rank = design.shape
    counts, variables, directions = seen.sum(axis=0), [], []
    dof, size = counts - rank, np.abs(terms).max(axis=0, initial=0.0)
    is_intercept_only = rank <= 1 and (design == 1).all()  # Any value determines that.
    for j in () if is_intercept_only else np.flatnonzero(counts < n):
        for direction in _null_directions(design[seen[:, j]]) @ basis.T:
            variables.append(j)
            directions.append(np.where(np.abs(direction) * size > 1e-9, direction, 0.0))
            dof[j] += 1
    if (dof < 1).any():
        raise ValueError(
            f"{columns_phrase(labels[dof < 1], 'has', 'have')} no more values than the model for "
            "the means has coefficients, so no variance can be estimated. Leave such columns out "
            "with columns=, or simplify the model."
        )
    is_rare = (dof < FEWEST_DOF) & (counts < n / 2)
    is_rare &= not is_rare.all()
    rare = np.flatnonzero(is_rare)
    return Coverage(
        np.column_stack([rare, counts[rare]]),
        _pairs_apart(seen, np.flatnonzero(~is_rare), min(FEWEST_DOF + 1, n / 4)),
        np.array(variables, np.int64),
        np.reshape(directions, (len(variables), len(basis))),
        _thin_variables(seen, np.flatnonzero(~is_rare), rank),
        counts,
    )
