"""Long data with one design row for each visit, as R's gls reads a formula."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.column_lookup import find_column, locate, positions_of
from ..inputs.dataset import Dataset, make_dataset
from ..inputs.formulas.mean_model import MeanModel, orthogonal_basis
from ..inputs.formulas.sides import expand_dot, has_dot, single_name, split_formula
from ..inputs.formulas.syntax import backticked
from ..inputs.formulas.terms import parse_right_side
from ..inputs.frames.layout import is_name, with_index_as_columns
from ..inputs.frames.roles import formula_and_data, read_first
from ..support.arrays import Floats, Ints
from ..support.wording import label_text, listing, quoted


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

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.dataset.index), len(self.dataset.layout.labels)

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


def _response(left: str, frame: pd.DataFrame) -> tuple[str, pd.Series, list[str]]:
    """The name and values of a formula's left side, and the columns that it uses."""
    name = single_name(left)
    if positions_of([name], frame.columns)[0] >= 0 or "(" not in left:
        if left == "." or (name == left and "+" in left):
            raise ValueError(
                'gls takes long data, with one response on the left, as in "weight ~ group * '
                'day". Reshape a wide table with melt, or use covnest(...).anova().'
            )
        return name, covariates_in(frame, [name], "The formula").iloc[:, 0], [name]
    # An expression, such as log(y), is evaluated as a design of one column.
    used = covariates_in(frame, parse_right_side(left).columns, "The formula")
    seen = used.notna().all(axis=1).to_numpy()
    model = MeanModel.learn(f"0 + {left}", used[seen])
    if len(model.terms) != 1 or model.levels:
        raise ValueError(f"The response {left} must be one column of numbers.")
    values = np.full(len(frame), np.nan)
    try:
        values[seen] = model.design(used[seen])[:, 0]
    except ValueError:
        raise ValueError(
            f"The response {left} is missing or infinite for some rows. Check "
            f"{listing(used.columns)}, for instance for the logarithm of 0."
        ) from None
    return left, pd.Series(values, frame.index), list(used.columns)


def read_visits(
    formula: Any,
    data: Any,
    keys: Mapping[str, Any],
    per_row: Mapping[str, Any],
    columns: Any,
    missing: str,
) -> Visits:
    """Check the formula and the table, and keep the rows with a response and all covariates.

    ``keys`` has ``subject``, ``time`` and ``time_order``, and ``per_row`` has ``weights`` and
    ``groups``.
    """
    if not isinstance(formula, str):
        raise TypeError(
            'gls takes a formula and then the data, as in gls("y ~ group * day", data).'
        )
    frame: Any = formula_and_data(formula, data)[1]
    roles = {"subject": keys["subject"], "time": keys["time"], **per_row}
    frame = with_index_as_columns(frame, roles.values(), formula)
    named = {r: find_column(x, frame.columns, r) for r, x in roles.items() if is_name(x)}
    if "subject" not in named or "time" not in named:
        raise ValueError("subject= and time= must each name a column of the data.")
    left, right = split_formula(formula)
    response, values, used = _response(left, frame)
    if has_dot(right):
        taken = {*used, *(label_text(x) for role, x in named.items() if role != "time")}
        right = expand_dot(right, [x for x in frame.columns if label_text(x) not in taken])
    names = [] if right in ("0", "1") else parse_right_side(right).columns
    if response in names or response in map(label_text, named.values()):
        raise ValueError(f"The response {quoted(response)} has another part too. Give it one.")
    covariates = covariates_in(frame, names, "The formula")

    # `covnest`'s reader makes the wide table. A visit that lacks a covariate is missing in it.
    keyed = frame[list(dict.fromkeys(named.values()))].copy()
    keyed[response] = values.mask(covariates.isna().any(axis=1).to_numpy()).array
    layout, _, table = read_first(keyed, f"{backticked(response)} ~ 0", columns, per_row, **keys)
    dataset = make_dataset(table, layout, "0", missing)

    # Each row's place in that table; -1 for a time or a subject that was left out.
    time_codes, distinct_times = pd.factorize(frame[named["time"]])
    times = positions_of(distinct_times, layout.labels)[time_codes]
    in_table = table.index.get_indexer(frame[named["subject"]])
    subjects = dataset.index.get_indexer(frame[named["subject"]])
    numbers = table.values[in_table, times]
    usable = (times >= 0) & (subjects >= 0) & ~np.isnan(numbers)
    covariates = covariates[usable]
    model = MeanModel.learn(right, covariates)
    distinct, design_rows = distinct_rows(covariates)
    design = model.design(distinct)
    basis = orthogonal_basis(design)
    if not 0 < basis.shape[1] < usable.sum() - 1:
        raise ValueError(
            f"The formula has {basis.shape[1]} coefficients for {usable.sum()} values. It needs at "
            "least one, and must leave residuals; an identifier is not a covariate."
        )
    assert layout.long is not None
    # The covariance is fitted to residuals, so that is the column which it reads in new data.
    layout = replace(layout, long=layout.long._replace(value="residual"))
    return Visits(
        response=response,
        dataset=replace(dataset, layout=layout),
        mean_model=model.with_aliases(design, ~basis.any(axis=1)),
        basis=basis,
        design=design @ basis,
        covariates=covariates,
        values=numbers[usable],
        subjects=subjects[usable],
        times=times[usable],
        design_rows=design_rows,
        n_dropped=int(((times >= 0) & np.isnan(numbers)).sum()),
    )
