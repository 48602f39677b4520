"""The outliers of a fit as it keeps them, and what it says about them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ...support.arrays import Bools, Floats, Ints
from ...support.warning import warn_once
from ...support.wording import columns_phrase, counted, listing, quoted
from .spikes import Cells
from .verdict import Verdict

# A warning names this many cells. `Outliers.table` has them all.
MOST_CELLS_NAMED = 5


def cells_text(cells: Cells, row_labels: pd.Index, labels: pd.Index) -> str:
    """The first few. ``row_labels`` starts with a label for each cell."""
    shown = range(min(len(cells.z), MOST_CELLS_NAMED))
    named = [
        f"row {quoted(row_labels[i])} in column {quoted(labels[cells.columns[i]])}" for i in shown
    ]
    if named:
        named[0] += (
            f" is {cells.values[0]:.5g} where its neighbours suggest {cells.expected[0]:.5g}"
        )
    others = len(cells.z) - len(named)
    return "; ".join(named) + (f"; and {others:,} more" if others else "")


def outlier_table(outliers: "Outliers | None", labels: pd.Index) -> pd.DataFrame:
    if outliers is None:
        warn_once(['This fit did not look for outliers. Fit again with outliers="warn".'])
    return (outliers or Outliers.none()).table(labels)


@dataclass(frozen=True, eq=False)
class Outliers:
    """Positions are among the rows that were used, and among all variables."""

    cells: Cells  # the largest |z| first
    erratic: Ints
    outlying_rows: Ints  # the farthest first
    row_ratios: Floats
    row_labels: pd.Index  # of the cells, and then of the outlying rows
    cells_decide: bool  # those that were not repaired
    rows_decide: bool
    is_repaired: Bools  # by cell

    @classmethod
    def of(cls, verdict: Verdict, index: pd.Index, variables: Ints, is_repaired: Bools) -> Self:
        """``variables`` are the positions of the columns that were judged."""
        worst_first = np.argsort(-np.abs(verdict.cells.z), kind="stable")
        cells = verdict.cells.take(worst_first)
        order = np.argsort(-verdict.row_ratios, kind="stable")
        return cls(
            cells._replace(columns=variables[cells.columns]),
            variables[verdict.erratic],
            verdict.outlying_rows[order],
            verdict.row_ratios[order],
            index[np.r_[cells.rows, verdict.outlying_rows[order]]],
            verdict.cells_decide(~is_repaired),
            verdict.rows_decide,
            is_repaired[worst_first],
        )

    @classmethod
    def none(cls) -> Self:
        cells, nothing = Cells.joined([]), np.zeros(0, np.int64)
        return cls(cells, nothing, nothing, np.zeros(0), pd.Index([]), False, False, nothing > 0)

    @property
    def n_cells(self) -> int:
        return len(self.cells.z)

    @property
    def n_repaired(self) -> int:
        return int(self.is_repaired.sum())

    @property
    def is_empty(self) -> bool:
        return not (self.n_cells or len(self.erratic) or len(self.outlying_rows))

    def table(self, labels: pd.Index) -> pd.DataFrame:
        cells, rows, variables = self.cells, self.row_labels.to_flat_index(), labels.to_flat_index()
        table = pd.DataFrame(
            {
                "row": rows[: self.n_cells],
                "variable": variables[cells.columns],
                "value": cells.values,
                "expected": cells.expected,
                "z": cells.z,
                "kind": "cell",
                "repaired": self.is_repaired,
            }
        )
        others = [(None, x, np.nan, "column") for x in variables[self.erratic]]
        for label, z in zip(rows[self.n_cells :], self.row_ratios, strict=True):
            others.append((label, None, z, "row"))
        if not others:
            return table
        rest = pd.DataFrame(others, columns=["row", "variable", "z", "kind"], dtype=object)
        rest = rest.astype({"z": float, "kind": table["kind"].dtype}).assign(repaired=False)
        table = table.astype({"row": object, "variable": object})
        return pd.concat([table, rest], ignore_index=True)

    def text(self) -> str:
        """A sentence for the summary; empty if there are none."""
        parts = []
        if self.n_cells:
            what = "treated as missing" if self.n_repaired else "kept in the fit"
            if 0 < self.n_repaired < self.n_cells:
                what = f"{self.n_repaired:,} {what}, and the rest kept in the fit"
            parts.append(f"{counted(self.n_cells, 'outlying value')} ({what})")
        if len(self.erratic):
            parts.append(counted(len(self.erratic), "erratic column"))
        if len(self.outlying_rows):
            parts.append(counted(len(self.outlying_rows), "outlying row"))
        return f"The check for outliers found {' and '.join(parts)}." if parts else ""

    def _named(self, which: Bools, labels: pd.Index, has_table: bool) -> str:
        named = cells_text(self.cells.take(which), self.row_labels[np.flatnonzero(which)], labels)
        return f"{named}. See .outliers" if has_table else named

    def notes(self, labels: pd.Index, is_robust: bool, has_table: bool = True) -> list[str]:
        """The warnings. A fit that ``is_robust`` gives little weight to rows with outliers."""
        found, repaired, kept = [], self.n_repaired, self.n_cells - self.n_repaired
        if repaired:
            found.append(
                f"{counted(repaired, 'outlying value')} {'was' if repaired == 1 else 'were'} "
                f"treated as missing: {self._named(self.is_repaired, labels, has_table)}. "
                'If the values are real, keep them with outliers="ignore".'
            )
        if self.cells_decide and kept and not is_robust:
            found.append(
                f"{counted(kept, 'outlying value')} {'dominates' if kept == 1 else 'dominate'} "
                f"this fit: {self._named(~self.is_repaired, labels, has_table)}. If such values "
                'are errors, treat them as missing with outliers="repair". If they are real, the '
                "data are far from normal: consider a transformation."
            )
        if len(self.erratic):
            remedy = "Consider leaving such columns out with columns="
            if np.isin(self.erratic, self.cells.columns[~self.is_repaired]).any():
                remedy += ', or treat their worst values as missing with outliers="repair"'
            found.append(
                f"{columns_phrase(labels[self.erratic], 'is', 'are')} erratic: much noisier than "
                f"the columns nearby, full of spikes, or stuck at one value. {remedy}. If all "
                "columns are skewed, take logarithms instead."
            )
        if self.rows_decide and not is_robust:
            rows, several = listing(self.row_labels[self.n_cells :]), len(self.outlying_rows) > 1
            found.append(
                f"{'Rows' if several else 'Row'} {rows} {'are' if several else 'is'} unlike all "
                f"the others, up to {self.row_ratios[0]:,.0f} times as far from the model as a "
                "typical row, and can dominate this fit. Check such rows and leave them out, or "
                'use family="t".'
            )
        return found
