"""Picks the ordered variables, covariates and per-row settings out of a user's table."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...support.arrays import Floats, Ints
from ...support.wording import columns_phrase, listing
from ..column_lookup import find_column, locate, positions_of, select_columns
from ..formulas.sides import expand_dot, has_dot, select_variables, split_formula
from ..formulas.terms import parse_right_side
from .long_form import Subjects, ordered_times
from .numeric import as_table, numeric_values


class LongForm(NamedTuple):
    value: Hashable
    subject: Hashable
    time: Hashable


@dataclass(frozen=True)
class Table:
    """One row for each observation. Values may still have gaps."""

    values: Floats
    index: pd.Index
    covariates: pd.DataFrame
    per_row: Mapping[str, pd.Series] = field(default_factory=dict)  # weights, groups and the like

    def take(self, rows: Ints) -> "Table":
        per_row = {role: column.iloc[rows] for role, column in self.per_row.items()}
        return Table(self.values[rows], self.index[rows], self.covariates.iloc[rows], per_row)


def is_name(value: Any) -> bool:
    return value is not None and (isinstance(value, str) or not np.iterable(value))


def per_row_column(role: str, value: Any, frame: Any, index: pd.Index) -> pd.Series:
    """A column by name, a Series matched by index, or anything else by position."""
    if is_name(value):
        if not isinstance(frame, pd.DataFrame):
            raise ValueError(f"{role}={value!r} names a column, but the data is an array.")
        return frame[find_column(value, frame.columns, role)]
    if isinstance(value, pd.DataFrame) and value.shape[1] == 1:
        value = value.iloc[:, 0]
    if not isinstance(value, pd.Series):
        if np.ndim(value) == 2 and np.shape(value)[1] == 1:
            value = np.ravel(value)
        if np.ndim(value) != 1:
            raise ValueError(f"{role} must be a column name, or one value for each row.")
        value = pd.Series(value if isinstance(value, pd.Categorical | np.ndarray) else list(value))
    elif isinstance(frame, pd.DataFrame) and not value.index.equals(index):
        if value.index.is_unique and index.isin(value.index).all():
            value = value.loc[index]
        elif len(value) == len(index):
            raise ValueError(
                f"The index of {role} does not match the data's. To match by position, pass "
                f"{role}.to_numpy()."
            )
    if len(value) != len(index):
        raise ValueError(f"{role} has {len(value)} values, but the data has {len(index)} rows.")
    return value.set_axis(index).rename(role if value.name is None else value.name)


def with_index_as_columns(table: Any, wanted: Iterable[Any], formula: str | None = None) -> Any:
    """Offer an index level as a column where an argument or the formula names it."""
    if not isinstance(table, pd.DataFrame):
        return table
    names = [name for name in wanted if is_name(name)]
    names += [a or b for a, b in re.findall(r"`([^`]*)`|([\w.]+)", formula or "")]
    folded = {str(name).lower() for name in names}  # so that a wrong case gets its hint
    for level in table.index.names:
        if level is not None and str(level).lower() in folded and level not in table.columns:
            table = table.copy(deep=False)
            table.insert(0, level, table.index.get_level_values(level))
    return table


def _row_index(table: pd.DataFrame | np.ndarray) -> pd.Index:
    return table.index if isinstance(table, pd.DataFrame) else pd.RangeIndex(len(table))


def _as_slice(positions: Ints) -> Any:
    """Consecutive positions as a slice, which copies no data and keeps a date index's frequency."""
    if len(positions) and (np.diff(positions) == 1).all():
        return slice(positions[0], positions[-1] + 1)
    return positions


def _columns_at(table: pd.DataFrame | np.ndarray, positions: Ints) -> Floats:
    part = _as_slice(positions)
    return (
        numeric_values(table.iloc[:, part]) if isinstance(table, pd.DataFrame) else table[:, part]
    )


@dataclass(frozen=True, eq=False)
class Layout:
    """Where a fit's variables are in a table, so that new data is read the same way."""

    labels: pd.Index
    named: bool = True  # False if the fit was given an array
    covariates: Sequence[str] = ()
    long: LongForm | None = None

    def read(
        self,
        data: Any,
        argument: str = "new",
        per_row: Mapping[str, Any] | None = None,
        partial: bool = False,
        other_times: bool = False,
    ) -> Table:
        """Match columns by name. With ``partial``, absent variables become gaps."""
        if isinstance(data, pd.Series):  # One observation, unless it can be the only variable.
            alone = len(self.labels) == 1 and not self.covariates
            data = data.to_frame(self.labels[0]) if alone else data.to_frame().T.infer_objects()
        table = as_table(data, argument)
        if isinstance(table, np.ndarray) and np.ndim(data) == 1 and len(self.labels) > 1:
            table = table.T
        wanted = [*self.covariates, *(self.long or ()), *(per_row or {}).values()]
        table, index = with_index_as_columns(table, wanted), _row_index(table)
        extras = {
            role: per_row_column(role, value, table, index)
            for role, value in (per_row or {}).items()
            if value is not None
        }
        covariates = self._covariates(table, index, argument)
        if (
            self.long is None
            or isinstance(table, np.ndarray)
            or self.long.time not in table.columns
        ):
            return Table(self._wide(table, argument, partial), index, covariates, extras)
        locate(self.long, table.columns, f"The fit, applied to {argument},")
        subjects = Subjects(table, self.long.subject, self.long.time)
        codes, times = pd.factorize(table[self.long.time])
        positions = positions_of(times, self.labels)
        if (positions < 0).any() and not other_times:
            raise ValueError(
                f"{argument} has times that the fit lacks: {listing(times[positions < 0])}. "
                "Leave those rows out."
            )
        return Table(
            subjects.spread(self.long.value, positions[codes], len(self.labels)),
            subjects.index,
            pd.DataFrame({n: subjects.constant(c) for n, c in covariates.items()}, subjects.index),
            {role: subjects.constant(column) for role, column in extras.items()},
        )

    def _covariates(self, table: Any, index: pd.Index, argument: str) -> pd.DataFrame:
        if not self.covariates:
            return pd.DataFrame(index=index)
        columns = table.columns if isinstance(table, pd.DataFrame) else pd.Index([])
        positions = positions_of(self.covariates, columns)
        if (positions < 0).any():
            absent = pd.Index(self.covariates)[positions < 0]
            raise ValueError(
                f"The model for the means needs {listing(absent)}, which {argument} lacks. Pass "
                "a DataFrame that has the covariates."
            )
        return table.iloc[:, positions].set_axis(list(self.covariates), axis=1)

    def _wide(self, table: pd.DataFrame | np.ndarray, argument: str, partial: bool) -> Floats:
        p = len(self.labels)
        columns = (
            table.columns if isinstance(table, pd.DataFrame) else pd.RangeIndex(table.shape[1])
        )
        if columns.equals(self.labels):
            return _columns_at(table, np.arange(p))
        positions = positions_of(self.labels, columns)
        if isinstance(table, np.ndarray) or (not self.named and (positions < 0).all()):
            if len(columns) == p:
                positions = np.arange(p)
            elif self.named or (positions < 0).any() or self.labels.equals(pd.RangeIndex(p)):
                raise ValueError(
                    f"{argument} has {len(columns)} columns, but the fit has {p} variables. "
                    "Without names they are matched by position, so give all, with NaN in gaps."
                )
        absent = positions < 0
        if not absent.any():
            return _columns_at(table, positions)
        if not partial or (absent.all() and len(columns) > len(self.covariates)):
            raise ValueError(
                f"{columns_phrase(self.labels[absent], 'is', 'are')} missing from {argument}. "
                "Columns are matched by name: rename them, or add them."
            )
        values = np.full((len(table), p), np.nan)
        values[:, ~absent] = _columns_at(table, positions[~absent])
        return values


def formula_and_data(x: Any, data: Any) -> tuple[str | None, pd.DataFrame | np.ndarray]:
    if not isinstance(x, str):
        if (x is None) == (data is None):
            raise TypeError("Give the data once: either alone, or as data= after a formula.")
        return None, as_table(data if x is None else x)
    if data is None:
        raise TypeError(
            f"{x!r} is read as a formula, which needs data=. To fit a file, pass "
            "pynestlasso.read_table(path)."
        )
    table = as_table(data)
    if not isinstance(table, pd.DataFrame):
        raise TypeError("A formula needs named columns. Pass data as a DataFrame.")
    return x, table


def find_layout(
    table: pd.DataFrame | np.ndarray,
    formula: str | None,
    columns: Any,
    subject: Any,
    time: Any,
    per_row: Mapping[str, Any],
) -> tuple[Layout, str | None]:
    """Decide which columns play which part. Also returns the formula's right side, if any."""
    if (subject is None) != (time is None):
        raise ValueError("Long data needs both subject= and time=. Give both, or neither.")
    if isinstance(table, np.ndarray):
        if subject is not None:
            raise TypeError("subject= and time= name columns. Pass the long data as a DataFrame.")
        return _narrowed(Layout(pd.RangeIndex(table.shape[1]), named=False), columns), None
    roles = {"subject": subject, "time": time, **per_row}
    table = with_index_as_columns(table, roles.values(), formula)
    names = table.columns
    taken = {r: find_column(value, names, r) for r, value in roles.items() if is_name(value)}
    left, right = (".", None) if formula is None else split_formula(formula)
    if columns is not None and subject is None:
        if left != ".":
            raise ValueError(
                'Both columns= and the formula name the variables. Use ". ~ ..." with it.'
            )
        chosen = select_columns(columns, names)
    elif right is not None and has_dot(right):
        if has_dot(left):
            raise ValueError('The formula has "." on both sides. Name the columns on one of them.')
        chosen = select_variables(left, names, ())
    else:
        chosen = None
    covariates: list[str] = []
    if right is not None and right not in ("0", "1"):
        if chosen is not None and has_dot(right):
            right = expand_dot(right, names.delete(chosen).drop(list(taken.values()), "ignore"))
        covariates = parse_right_side(right).columns
        _refuse_attributes(covariates, names)
    used = [*taken.values(), *names[locate(covariates, names, "The formula")]]
    labels = names[_as_slice(select_variables(left, names, used) if chosen is None else chosen)]
    twice = labels[positions_of(labels, pd.Index(used, dtype=object)) >= 0] if used else ()
    if len(twice):
        raise ValueError(
            f"{columns_phrase(twice, 'is', 'are')} among the ordered variables and also used as a "
            "covariate, key, weight or group. Give each column one part."
        )
    if subject is None:
        return Layout(labels, True, covariates), right
    if len(labels) != 1:
        raise ValueError(
            f"Long data has one column of measurements, but {len(labels)} could be it: "
            f'{listing(labels)}. Name it in a formula, as in "weight ~ 1".'
        )
    long = LongForm(labels[0], taken["subject"], taken["time"])
    times = ordered_times(table[long.time].dropna()).rename(long.time)
    return _narrowed(Layout(times, True, covariates, long), columns), right


def _narrowed(layout: Layout, columns: Any) -> Layout:
    if columns is None:
        return layout
    return replace(layout, labels=layout.labels[select_columns(columns, layout.labels)])


def _refuse_attributes(covariates: Sequence[str], columns: pd.Index) -> None:
    for name in covariates:
        owner = name.partition(".")[0]
        if owner != name and (positions_of([name, owner], columns) >= 0).tolist() == [False, True]:
            raise ValueError(
                f"The formula names {name!r}, which is not a column. Attributes of the column "
                f"{owner!r} are not allowed: add the result to the data as a column."
            )
