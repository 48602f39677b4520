"""The last step of input: drop or refuse missing values, build the design, and check the rest."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..core.observations import Observations
from ..support.arrays import Floats, Ints
from ..support.lazy import is_lazy
from ..support.wording import columns_phrase, listing, quoted, row_name
from .coverage import Coverage, find_coverage
from .formulas.mean_model import MeanModel, orthogonal_basis
from .formulas.rules import RULES, Rules
from .frames.layout import Layout, Table
from .frames.long_form import require_shared_times
from .frames.numeric import Scan, is_rounding, refuse_columns, require_variation, scan_values

# Data up to this size is copied, so that a result never changes with the caller's array.
PRIVATE_COPY_BYTES = 1 << 24


@dataclass(frozen=True)
class Dataset:
    observations: Observations
    layout: Layout
    mean_model: MeanModel
    basis: Floats  # from the mean model's terms to the columns of the design
    index: pd.Index
    groups: Ints | None
    n_dropped: int
    n_missing: int
    n_weightless: int
    coverage: Coverage
    rare: Observations | None  # the columns that coverage sets apart; observations has the others
    rows: Table  # without its values, for the covariates and to place the caller's splits

    @property
    def fitted_columns(self) -> Ints:
        """The positions, among all variables, of those in `observations`."""
        return np.delete(np.arange(len(self.layout.labels)), self.coverage.rare[:, 0])

    def held_out(self, table: Table, missing: str) -> Observations:
        """Further observations, in the same basis."""
        table = usable_rows(table, self.layout, missing, " of validation")[0]
        if len(table.index) == 0:
            raise ValueError("validation has no usable rows.")
        design = self.mean_model.design(table.covariates) @ self.basis
        values = (
            table.values
            if self.rare is None
            else np.delete(table.values, self.coverage.rare[:, 0], 1)
        )
        return Observations(values, design, self.observations.centre, row_weights(table))


def row_weights(table: Table) -> Floats | None:
    if "weights" not in table.per_row:
        return None
    column = table.per_row["weights"]
    weights = pd.to_numeric(column, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    bad = ~(np.isfinite(weights) & (weights >= 0))
    if bad.any():
        raise ValueError(
            f"weights must be finite numbers of 0 or more, but row {listing(table.index[bad][:1])} "
            f"has {listing(column[bad][:1])}. Correct it, or give it weight 0."
        )
    if len(weights) and not weights.any():
        raise ValueError("weights are all 0. At least two rows need a positive weight.")
    return weights / weights.mean() if len(weights) else weights


def codes_of(column: pd.Series, role: str) -> tuple[Ints, pd.Index]:
    """Integer codes and the sorted distinct values of a grouping."""
    if column.isna().any():
        row = row_name(column.index, column.isna())
        raise ValueError(
            f"{role} has missing values, for example in row {row}. Fill them in, or drop them."
        )
    codes, levels = pd.factorize(column, sort=True)
    if isinstance(levels, pd.CategoricalIndex):
        levels = levels.categories[levels.codes]
    return codes, pd.Index(levels, name=column.name)


def usable_rows(
    table: Table, layout: Layout, missing: str, of: str = ""
) -> tuple[Table, Scan, int]:
    """Apply missing=, and drop rows of weight 0. Counts the incomplete rows lost."""
    weights = row_weights(table)
    if weights is not None and not weights.all():
        table = table.take(np.flatnonzero(weights))
    scan = scan_values(table.values, layout.labels)
    if len(table.index) and not of:
        if layout.long and np.isnan(scan.lowest).all():
            raise ValueError(f"Column {quoted(layout.long.value)} has no values.")
        if layout.long and scan.missing_by_row.any():
            require_shared_times(~np.isnan(table.values), layout.labels, missing == "em")
        refuse_columns(
            np.isnan(scan.lowest),
            layout.labels,
            ("has", "have"),
            "no values. Leave it out with columns=.",
        )
    no_covariate = table.covariates.isna()
    absent, unexplained = scan.missing_by_row, no_covariate.to_numpy(bool).any(axis=1)
    if missing == "raise" and (absent.any() or unexplained.any()):
        names = [
            *layout.labels[scan.missing_by_column > 0],
            *no_covariate.columns[no_covariate.any()],
        ]
        what = "missing visits or values" if layout.long else "missing values"
        rows = table.index[(absent > 0) | unexplained]
        noun = "Time" if layout.long and not unexplained.any() else "Column"
        subject = columns_phrase(names, "has", "have", noun)
        raise ValueError(
            f"{subject} {what}, in {len(rows)} of the {len(absent)} "
            f"{'subjects' if layout.long else 'rows'}{of} ({listing(rows, 3)}). "
            'Use missing="drop" to leave those out, or missing="em" to use what was observed.'
        )
    lost = unexplained | (absent == len(layout.labels) if missing == "em" else absent > 0)
    if lost.any():
        table = table.take(np.flatnonzero(~lost))
        scan = scan_values(table.values, layout.labels)
    return table, scan, int(lost.sum())


def mean_formula(right: str | None, center: bool) -> str:
    if not center and right not in (None, "0"):
        raise ValueError(
            f'center=False says that the means are zero, but the formula has "~ {right}". '
            'Leave center out; to drop the intercept, write "~ 0 + ...".'
        )
    return right or str(int(center))


def _require_residual_variation(data: Observations, scan: Scan, labels: pd.Index) -> None:
    largest = np.zeros(data.p)
    for _, residuals, _ in data.chunks(data.centre):
        np.fmax(largest, np.fmax.reduce(np.abs(residuals)), out=largest)
    refuse_columns(
        is_rounding(2 * largest, np.fmax(np.abs(scan.lowest), np.abs(scan.highest))),
        labels,
        ("is", "are"),
        "explained exactly by the model for the means (constant within groups, say), which "
        "leaves no variance. Leave such columns out, or simplify the model.",
    )


def make_dataset(
    table: Table,
    layout: Layout,
    formula: str,
    missing: str,
    rules: Rules = RULES,
    allow_constant: bool = False,
) -> Dataset:
    if len(layout.labels) == 0:
        raise ValueError("There are no variables to fit. Check columns= and the formula.")
    given = len(table.index)
    table, scan, n_dropped = usable_rows(table, layout, missing)
    n = len(table.index)
    after = f" after dropping {n_dropped} with missing values" if n_dropped else ""
    if n < 2:
        remedy = ' Try missing="em".' if n_dropped and missing == "drop" else ""
        raise ValueError(f"At least 2 observations are needed, but there are {n}{after}.{remedy}")
    require_variation(scan, layout.labels, after, allow_constant)
    model = MeanModel.learn(formula, table.covariates, rules)
    design = model.design(table.covariates)
    basis = np.eye(design.shape[1]) if model.is_constant else orthogonal_basis(design)
    if basis.shape[1] >= n:
        raise ValueError(
            f"The model for the means has {basis.shape[1]} coefficients for {n} observations, "
            "which leaves no residuals. Use fewer terms; an identifier is not a covariate."
        )
    model = model.with_aliases(design, np.all(basis == 0, axis=1))
    values = table.values
    if values.nbytes <= PRIVATE_COPY_BYTES and not (
        isinstance(values, np.memmap) or is_lazy(values)
    ):
        values = np.array(values, order="C")
    data = Observations.centred(values, design if model.is_constant else design @ basis)
    if not (model.is_constant or allow_constant):
        _require_residual_variation(data, scan, layout.labels)
    groups = codes_of(table.per_row["groups"], "groups")[0] if "groups" in table.per_row else None
    data = replace(data, weights=row_weights(table))
    n_missing, coverage, rare = int(scan.missing_by_column.sum()), Coverage(), None
    if n_missing:
        coverage = find_coverage(~np.isnan(values), data.design, basis, design, layout.labels)
    if len(coverage.rare):
        is_rare = np.isin(np.arange(data.p), coverage.rare[:, 0])
        data, rare = (
            replace(data, values=values[:, x], centre=data.centre[:, x])
            for x in (~is_rare, is_rare)
        )
    # A cluster may have rows in the fits of several groups, so its name is kept too.
    names = {} if groups is None else {"groups": table.per_row["groups"].copy()}
    rows = replace(
        table, values=np.zeros((n, 0)), covariates=table.covariates.copy(), per_row=names
    )
    return Dataset(
        data,
        layout,
        model,
        basis,
        table.index,
        groups,
        n_dropped,
        n_missing,
        given - n - n_dropped,
        coverage,
        rare,
        rows,
    )
