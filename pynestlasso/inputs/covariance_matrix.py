"""A covariance matrix as input, and rows that can stand in for those that it came from.

With R a root of S, and Q a random n x rank matrix whose columns are orthonormal and sum to zero::

    rows = sqrt(n - 1) Q R'

These have exactly the covariance S. Given S, normal rows are distributed just so, and therefore
these can be cross-validated. They serve the fit alone, and are never shown or kept.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..support.arguments import is_real_number, whole_number
from ..support.arrays import DENSE_SHARE_OF_MEMORY, Floats, physical_memory
from ..support.wording import listing, quoted
from .column_lookup import positions_of, select_columns
from .frames.numeric import as_table, numeric_values
from .notes import Note, note

# On the scale of correlations. A table printed to two decimals can be off by the first, and single
# precision by the second.
PRINTED, ROUNDING = 0.01, 1e-5


class GivenMatrix(NamedTuple):
    covariance: Floats  # exactly that of the rows
    rows: pd.DataFrame | Floats  # about zero; an array if the matrix had no names
    notes: list[Note]


def _aligned(table: pd.DataFrame) -> pd.DataFrame:
    """With its rows in the order of its columns. A first column may hold their names."""
    if table.shape[1] == len(table) + 1:
        names, rest = pd.Index(table.iloc[:, 0]), table.iloc[:, 1:]
        if rest.columns.is_unique and (positions_of(names, rest.columns) >= 0).all():
            table = rest.set_axis(names)
    if table.shape[1] != len(table) or not len(table):
        raise ValueError(
            f"covariance must be square, but has {len(table):,} rows and {table.shape[1]:,} "
            "columns. If these are observations, give them as the data."
        )
    if not table.columns.is_unique:
        twice = listing(table.columns[table.columns.duplicated()])
        raise ValueError(f"covariance has the column {twice} twice. Give each its own name.")
    positions = positions_of(table.index, table.columns)
    is_reordering = np.array_equal(np.sort(positions), np.arange(len(table)))
    is_numbered = isinstance(table.index, pd.RangeIndex)
    return table.iloc[np.argsort(positions)] if is_reordering and not is_numbered else table


def _entry(labels: pd.Index, marked: Any) -> tuple[tuple[int, int], str]:
    i, j = np.unravel_index(np.argmax(marked), marked.shape)
    return (int(i), int(j)), f"{quoted(labels[i])} and {quoted(labels[j])}"


def _correlation(matrix: Floats, labels: pd.Index) -> tuple[Floats, Floats]:
    """And the standard deviations. One triangle may be blank, as in print."""
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    if not np.isfinite(matrix).all():
        pair = _entry(labels, ~np.isfinite(matrix))[1]
        raise ValueError(
            f"covariance has no finite value for {pair}. Fill it in, or leave one of them out "
            "with columns=."
        )
    if (is_bad := np.diag(matrix) <= 0).any():
        raise ValueError(
            f"covariance needs positive variances on its diagonal, and lacks them for "
            f"{listing(labels[is_bad])}. Leave such variables out with columns=."
        )
    scale = np.sqrt(np.diag(matrix))
    correlation = matrix / scale / scale[:, None]
    if (gaps := np.abs(correlation - correlation.T)).max() > ROUNDING:
        at, pair = _entry(labels, gaps)
        raise ValueError(
            f"covariance is not symmetric: for {pair} it has {matrix[at]:g} and {matrix.T[at]:g}. "
            "Correct that, or leave one triangle blank. If the rows are observations, give them "
            "as the data."
        )
    return (correlation + correlation.T) / 2, scale


def _root(correlation: Floats, n: int) -> tuple[Floats, list[Note]]:
    """Of a nearby correlation matrix that n rows can have, which is this one but for rounding."""
    values, vectors = np.linalg.eigh(correlation)
    lowest = float(values[0])
    # Rounding that made one eigenvalue negative hides any below that size. Zeros in their place
    # would claim that some variables determine others.
    floor = -lowest if lowest < -ROUNDING else 0.0
    root = (vectors * np.sqrt(np.maximum(values, floor)))[:, -(n - 1) :]
    lengths = np.linalg.norm(root, axis=1, keepdims=True)
    root /= np.where(lengths > 0, lengths, 1.0)
    change = float(np.abs(root @ root.T - correlation).max())
    if change <= ROUNDING:
        return root, []
    if change <= 2 * PRINTED:  # Mending an error can move an entry by as much again.
        return root, [note("rounded matrix", change=change)]
    if len(values) >= n and values[-n] > -2 * lowest:
        raise ValueError(
            f"The covariance matrix of {n:,} observations has a rank of at most {n - 1:,}, but "
            "this one's is higher. Check nobs, and give the plain sample covariance, not one that "
            "was shrunk or fitted."
        )
    raise ValueError(
        "covariance is not positive semi-definite: as a correlation matrix, it has the eigenvalue "
        f"{lowest:.3g}. Look for a mistyped entry. If each pair used its own rows because of "
        'missing values, fit the rows themselves with missing="em".'
    )


def _random_frame(n: int, rank: int, seed: int | None) -> Floats:
    """The module's Q, uniformly among all such matrices."""
    noise = np.random.default_rng(seed).standard_normal((n, rank))
    frame, triangle = np.linalg.qr(np.subtract(noise, noise.mean(axis=0), out=noise))
    return np.multiply(frame, np.sign(np.diag(triangle)), out=frame)


def read_matrix(given: Any, nobs: Any, columns: Any, seed: int | None) -> GivenMatrix:
    if nobs is None:
        raise ValueError("covariance needs nobs=, the number of observations that it came from.")
    n, source = whole_number("nobs", nobs, 2), as_table(given, "covariance")
    table = _aligned(pd.DataFrame(source))
    if columns is not None:
        chosen = select_columns(columns, table.columns)
        table = table.iloc[chosen, chosen]
    labels = table.columns
    if 8 * n * len(labels) > DENSE_SHARE_OF_MEMORY * physical_memory():
        raise MemoryError(
            f"The fit needs as much memory as {n:,} rows of {len(labels):,} variables, which is "
            "too much for this machine. Fit fewer variables at a time, with columns=."
        )
    correlation, scale = _correlation(np.array(numeric_values(table), float), labels)
    root, notes = _root(correlation, n)
    root *= scale[:, None]
    rows = _random_frame(n, root.shape[1], seed) @ (np.sqrt(n - 1) * root.T)
    is_plain = not isinstance(source, pd.DataFrame) and columns is None
    return GivenMatrix(
        root @ root.T, rows if is_plain else pd.DataFrame(rows, columns=labels, copy=False), notes
    )


def read_means(given: Any, labels: pd.Index) -> Floats:
    """One number for all variables, a Series by name, or a value for each in order."""
    if is_real_number(given):
        given = [given] * len(labels)
    elif isinstance(given, pd.Series | dict):
        given = pd.Series(given)
        if len(absent := labels[positions_of(labels, given.index) < 0]):
            raise ValueError(
                f"mean has no value for {listing(absent)}. Give one for each variable."
            )
        given = given.iloc[positions_of(labels, given.index)]
    means = pd.to_numeric(np.ravel(given), errors="coerce").astype(float)
    if len(means) != len(labels) or not np.isfinite(means).all():
        raise ValueError(
            f"mean must have a finite number for each of the {len(labels):,} variables, or be one "
            "number for all."
        )
    return means
