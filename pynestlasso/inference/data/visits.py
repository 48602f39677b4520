"""Long data with one design row for each visit, as R's gls reads a formula."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.contrasts import EXACT_FIT, inverse_root
from ...core.observations import Observations
from ...inputs.column_lookup import find_column, locate, positions_of
from ...inputs.coverage import Coverage
from ...inputs.dataset import Dataset, codes_of, row_weights, usable_rows
from ...inputs.formulas.mean_model import MeanModel, orthogonal_basis
from ...inputs.formulas.sides import expand_dot, has_dot, split_formula
from ...inputs.formulas.syntax import backticked
from ...inputs.formulas.terms import parse_right_side
from ...inputs.frames.layout import Layout, Table, is_name, with_index_as_columns
from ...inputs.frames.numeric import is_rounding
from ...inputs.frames.roles import formula_and_data, read_first
from ...support.arguments import is_many
from ...support.arrays import Bools, Floats, Ints
from ...support.wording import counted, label_text, quoted
from .own_times import Moves, on_grid
from .response import read_response

# Residuals below this share of the responses' standard deviation are rounding error.
NO_RESIDUAL = 1e-7
# So is a singular value of an orthogonal design's rows that is below this share of the largest.
SAME_DIRECTION = 1e-9


class Strata(NamedTuple):
    """The groups of subjects that have a covariance each."""

    codes: Ints  # of each subject
    levels: pd.Index  # named for the column


@dataclass(frozen=True)
class Visits:
    """The usable rows of a long table."""

    response: str
    dataset: Dataset  # the responses by subject and time, with means of zero
    mean_model: MeanModel
    # The fit works on orthogonal columns. basis times their coefficients gives the formula's, and
    # has a row of zeros for a column of the formula that earlier ones determine.
    basis: Floats
    design: Floats  # the distinct rows of the formula's design, times basis
    # One entry for each visit:
    covariates: pd.DataFrame
    values: Floats
    subjects: Ints
    times: Ints
    design_rows: Ints  # positions in design
    n_dropped: int  # rows of the table without a response or a covariate
    # The times that have no variance to estimate. See `left_out.py`.
    left_out: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    # Those of them whose values are all one, and which the fitted curve passes by.
    missed_times: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    # Each time's position among the planned ones, of which nobody may have attended some.
    places: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    moves: Moves | None = None  # if subjects have their own times, and `times` are on a grid
    strata: Strata | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.dataset.index), len(self.dataset.layout.labels)

    @property
    def share_of_gaps(self) -> float:
        """The share of visits missed between a subject's first and last, so not by dropout."""
        seen = ~np.isnan(self.dataset.observations.values)
        is_due = (seen.cumsum(axis=1) > 0) & (seen[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
        return float(1 - seen.sum() / is_due.sum())

    def least_squares_root(self, formula_only: bool = False) -> Floats:
        """A root of ``inv(X'X)``, or with zeros for the columns that are not the formula's."""
        weights = self.dataset.observations.row_weights()[self.subjects]
        counts = np.bincount(self.design_rows, weights, len(self.design))
        design = self.design * self.basis.any(axis=0) if formula_only else self.design
        return inverse_root((design.T * counts) @ design)

    def curve(self, coefficients: Floats) -> Floats:
        """The mean of each visit. Coefficients beyond this design's columns are ignored."""
        return (self.design @ coefficients[: self.design.shape[1]])[self.design_rows]

    def fitted_values(self, params: Floats) -> Floats:
        """The same from the formula's coefficients, which are 0 where they are undetermined."""
        determined = self.basis.any(axis=1)
        return self.curve(np.linalg.solve(self.basis[determined], params[determined]))

    def as_wide(self, values: np.ndarray, absent: float) -> np.ndarray:
        """A value for each visit, laid out by subject and time."""
        wide = np.full(self.shape, absent, values.dtype)
        wide[self.subjects, self.times] = values
        return wide


def covariates_in(frame: pd.DataFrame, names: list[str], where: str) -> pd.DataFrame:
    return frame.iloc[:, locate(names, frame.columns, where)].set_axis(names, axis=1)


def distinct_rows(covariates: pd.DataFrame) -> tuple[pd.DataFrame, Ints]:
    """The distinct rows, and the position of each row among them."""
    codes = np.zeros(len(covariates), np.int64)
    for _, column in covariates.items():
        codes = pd.factorize(codes * len(codes) + pd.factorize(column)[0])[0]
    return covariates.iloc[np.unique(codes, return_index=True)[1]], codes


def is_constant_within(codes: Ints, cells: Ints) -> bool:
    """Whether all entries of a cell have the same code."""
    last = np.zeros(cells.max() + 1, np.int64)
    last[cells] = codes
    return bool((last[cells] == codes).all())


class _Rows(NamedTuple):
    """All rows of the long table, and the formula's two sides."""

    response: str
    formula: str
    covariates: pd.DataFrame
    subjects: pd.Series
    times: Ints


def _unchecked_dataset(table: Table, layout: Layout) -> Dataset:
    """As `make_dataset`, but a time need not have a variance."""
    n, p = table.values.shape
    groups = table.per_row.get("groups")
    return Dataset(
        Observations(table.values, np.zeros((n, 0)), np.zeros((0, p)), row_weights(table)),
        layout,
        MeanModel("0"),
        basis=np.zeros((0, 0)),
        index=table.index,
        groups=None if groups is None else codes_of(groups, "groups")[0],
        n_dropped=0,
        n_missing=int(np.isnan(table.values).sum()),
        n_weightless=0,
        coverage=Coverage(),
        rare=None,
        rows=replace(table, values=np.zeros((n, 0))),
    )


def with_design(visits: Visits) -> Visits:
    """Fill in the design of these visits, and what the mean model needs to know of it."""
    distinct, design_rows = distinct_rows(visits.covariates)
    design = replace(visits.mean_model, aliases=np.zeros((0, 0))).design(distinct)
    basis = orthogonal_basis(design)
    if not 0 < basis.shape[1] < len(visits.values) - 1:
        raise ValueError(
            f"The formula has {basis.shape[1]} coefficients for {len(visits.values)} values. It "
            "needs at least one, and must leave residuals; an identifier is not a covariate."
        )
    model = visits.mean_model.with_aliases(design, ~basis.any(axis=1))
    return replace(
        visits, mean_model=model, basis=basis, design=design @ basis, design_rows=design_rows
    )


def _visits_of(rows: _Rows, table: Table, layout: Layout) -> Visits:
    """The rows that have a value in ``table``."""
    if len(table.index) < 2:
        raise ValueError(
            f"At least 2 subjects are needed, but there are {len(table.index)}. If others were "
            'left out for their missing visits, use missing="em".'
        )
    subjects = table.index.get_indexer(rows.subjects)
    numbers = table.values[subjects, rows.times]
    usable = (rows.times >= 0) & (subjects >= 0) & ~np.isnan(numbers)
    covariates, unset = rows.covariates[usable], np.zeros((0, 0))
    strata = table.per_row.get("covariance_by")
    visits = Visits(
        response=rows.response,
        dataset=_unchecked_dataset(table, layout),
        mean_model=MeanModel.learn(rows.formula, covariates),
        basis=unset,
        design=unset,
        covariates=covariates,
        values=numbers[usable],
        subjects=subjects[usable],
        times=rows.times[usable],
        design_rows=np.zeros(0, np.int64),
        n_dropped=0,
        strata=None if strata is None else Strata(*codes_of(strata, "covariance_by")),
    )
    return with_design(visits)


def _times_without_variance(visits: Visits) -> Bools:
    """Those with one value or equal values, and those whose values the formula explains exactly."""
    found = np.zeros(visits.shape[1], bool)
    counts = np.bincount(visits.design_rows)
    inverse_gram = np.linalg.pinv((visits.design.T * counts) @ visits.design, hermitian=True)
    by_time = np.argsort(visits.times, kind="stable")
    ends = np.cumsum(np.bincount(visits.times, minlength=len(found)))
    for time, at in enumerate(np.split(by_time, ends[:-1])):
        values = visits.values[at]
        if len(at) <= 1 or is_rounding(values - values[0], np.abs(values).max()).all():
            found[time] = True
            continue
        design = visits.design[visits.design_rows[at]]
        coefficients, _, rank, _ = np.linalg.lstsq(design, values, rcond=SAME_DIRECTION)
        if rank < len(at):
            found[time] = np.abs(values - design @ coefficients).max() <= NO_RESIDUAL * values.std()
        else:  # So few values can always be fitted. Do they have coefficients to themselves?
            found[time] = (design @ inverse_gram * design).sum(axis=1).min() > 1 - EXACT_FIT
    return found


def _usable_visits(rows: _Rows, table: Table, layout: Layout, missing: str) -> Visits:
    """Find the times without variance, and apply ``missing`` and the weights to the others."""
    n_given, weights = len(table.index), row_weights(table)
    n_weightless = 0 if weights is None else int((weights == 0).sum())
    table = usable_rows(table, layout, "em")[0]
    left_out = np.zeros(len(layout.labels), bool)
    while True:  # Without some subjects, another time may lose its variance.
        visits = _visits_of(rows, table, layout)
        left_out |= _times_without_variance(visits)
        if left_out.all():
            raise ValueError(
                f"The response {quoted(rows.response)} is constant at every time, or the formula "
                "explains it exactly, which leaves no variance. Check the response, or simplify "
                "the formula."
            )
        others = replace(table, values=table.values[:, ~left_out])
        kept = usable_rows(others, replace(layout, labels=layout.labels[~left_out]), missing)[0]
        if len(kept.index) == len(table.index):
            break
        table = table.take(table.index.get_indexer(kept.index))
    n_dropped = n_given - n_weightless - len(table.index)
    dataset = replace(visits.dataset, n_dropped=n_dropped, n_weightless=n_weightless)
    return replace(visits, dataset=dataset, left_out=np.flatnonzero(left_out))


def _on_rows(given: Any, index: pd.Index, kept: Bools) -> Any:
    """An argument such as ``weights``, for some of the rows. What does not fit is refused later."""
    if given is None or is_name(given) or len(given) != len(kept):
        return given
    if isinstance(given, pd.Series):
        return given[kept] if given.index.equals(index) else given
    return np.asarray(given)[kept]


def _refuse_time_as_factor(rows: _Rows, time: str, count: int) -> None:
    """A mean for each measured time would leave most visits no residual."""
    if time not in rows.covariates or rows.covariates[time].nunique() <= count:
        return
    as_factor = rf"\b(C|factor|as\.factor|ordered)\(\s*`?{re.escape(time)}`?\s*[,)]"
    if re.search(as_factor, rows.formula):
        raise ValueError(
            f"With visits=, the formula sees the measured {quoted(time)}, so as a factor each "
            f"value would get a mean of its own. Use a line or a spline, such as bs({time}, df=4). "
            "For a mean at each visit, put the result's visit_times in a column, and use that as "
            "the time."
        )


def _places(times: pd.Index, planned: list[Any] | None) -> Ints:
    places = np.arange(len(times))
    if planned is not None:
        found = positions_of(planned, times)
        places[found[found >= 0]] = np.flatnonzero(found >= 0)
    return places


def _where(keys: pd.DataFrame, row: int) -> str:
    return " at ".join(f"{label_text(name)} = {quoted(x.iloc[row])}" for name, x in keys.items())


def read_visits(
    formula: Any,
    data: Any,
    keys: Mapping[str, Any],
    per_row: Mapping[str, Any],
    columns: Any,
    missing: str,
    grid: Any = None,
) -> Visits:
    """Check the formula and the table, and keep the rows with a response and all covariates.

    ``keys`` has ``subject``, ``time`` and ``time_order``, and ``per_row`` has ``weights``,
    ``groups`` and ``covariance_by``. ``grid`` is the argument ``visits`` of `gls`.
    """
    if not isinstance(formula, str):
        raise TypeError(
            'gls takes a formula and then the data, as in gls("y ~ group * day", data).'
        )
    frame: Any = formula_and_data(formula, data)[1]
    planned, grid = (list(x) if is_many(x) else x for x in (keys["time_order"], grid))
    keys = {**keys, "time_order": planned}
    roles = {"subject": keys["subject"], "time": keys["time"], **per_row}
    frame = with_index_as_columns(frame, roles.values(), formula)
    named = {r: find_column(x, frame.columns, r) for r, x in roles.items() if is_name(x)}
    if "subject" not in named or "time" not in named:
        raise ValueError("subject= and time= must each name a column of the data.")
    left, right = split_formula(formula)
    who_and_when = frame[[named["subject"], named["time"]]]
    response, values, used = read_response(left, frame, partial(_where, who_and_when))
    if has_dot(right):
        apart = (x for role, x in named.items() if role not in ("time", "covariance_by"))
        taken = {*used, *map(label_text, apart)}
        right = expand_dot(right, [x for x in frame.columns if label_text(x) not in taken])
    names = [] if right in ("0", "1") else parse_right_side(right).columns
    if response in names or response in map(label_text, named.values()):
        raise ValueError(f"The response {quoted(response)} has another part too. Give it one.")
    covariates = covariates_in(frame, names, "The formula")

    # `covnest`'s reader makes the wide table. A visit that lacks a covariate is missing in it.
    keyed = frame[list(dict.fromkeys(named.values()))].copy()
    keyed[response] = values.mask(covariates.isna().any(axis=1).to_numpy()).array
    moves = None
    if grid is not None:
        if keys["time_order"] is not None:
            raise ValueError("With visits=, the times are numbers in order. Leave time_order= out.")
        has_value = keyed[response].notna().to_numpy()  # The other rows need no place, and no time.
        if not has_value.any():
            raise ValueError(f"No row has both {quoted(response)} and all covariates.")
        keyed, covariates = keyed[has_value].copy(), covariates[has_value]
        who_and_when = who_and_when[has_value]
        per_row = {role: _on_rows(x, frame.index, has_value) for role, x in per_row.items()}
        placed, moves = on_grid(keyed[[named["subject"], named["time"], response]], grid)
        keyed[named["time"]] = placed.array
        planned = None if moves.is_automatic else sorted(map(float, grid))
    layout, _, table = read_first(keyed, f"{backticked(response)} ~ 0", columns, per_row, **keys)
    # Rows without a value are as good as absent, and so is a time that has no others.
    asked, has_values = layout.labels, ~np.isnan(table.values).all(axis=0)
    is_empty = np.isnan(table.values)
    if has_values.any() and not has_values.all():
        table = replace(table, values=table.values[:, has_values])
        layout = replace(layout, labels=asked[has_values])
    # Each row's place in that table. A time that columns= leaves out is -1.
    time_codes, distinct_times = pd.factorize(keyed[named["time"]])
    times = positions_of(distinct_times, layout.labels)[time_codes]
    rows = _Rows(response, right, covariates, keyed[named["subject"]], times)
    numbers = table.values[table.index.get_indexer(rows.subjects), times]
    if len(infinite := np.flatnonzero(np.isinf(numbers) & (times >= 0))):
        raise ValueError(
            f"The response {quoted(response)} is infinite in {counted(len(infinite), 'row')}, for "
            f"example {_where(who_and_when, infinite[0])}. Correct such values, or make them NA."
        )
    asked_times = positions_of(distinct_times, asked)[time_codes]
    is_dropped = is_empty[table.index.get_indexer(rows.subjects), asked_times] & (asked_times >= 0)
    if moves is not None:
        _refuse_time_as_factor(rows, label_text(named["time"]), len(asked))
    visits = _usable_visits(rows, table, layout, missing)
    assert layout.long is not None
    # The covariance is fitted to residuals, so that is the column which it reads in new data.
    layout = replace(layout, long=layout.long._replace(value="residual"))
    return replace(
        visits,
        dataset=replace(visits.dataset, layout=layout),
        n_dropped=int(is_dropped.sum()) + len(frame) - len(keyed),
        places=_places(layout.labels, planned),
        moves=moves,
    )
