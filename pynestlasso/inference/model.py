"""A fitted model for long data: all that its result shows and a saved file holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.contrasts import Uncertainty, t_table
from ..estimation.diagnostics import notes_on
from ..estimation.model import Model
from ..inputs.formulas.mean_model import MeanModel
from ..support.arrays import Floats
from ..support.wording import listing
from .mean_grid import MeanGrid


@dataclass(frozen=True, eq=False)
class GlsModel:
    """`saved.py` writes the plain fields under these names, so they belong to the file format."""

    call: str
    response: str
    mean_model: MeanModel
    params: Floats  # NaN for a column that others determine
    uncertainty: Uncertainty
    tests: pd.DataFrame  # of the terms
    grids: Sequence[MeanGrid]  # the first is the default
    covariance: Model  # of the residuals
    n_dropped: int  # rows without a response or a covariate
    iterations: int  # rounds of `alternate`
    settled: bool  # whether those converged
    rests_on_one: bool  # whether some combination of coefficients rests on one unit alone

    @property
    def nobs(self) -> int:
        return self.covariance.nobs * len(self.covariance.labels) - self.covariance.n_missing

    @property
    def df_model(self) -> int:
        return self.covariance.df_model + int(np.isfinite(self.params).sum())

    @property
    def criteria(self) -> Mapping[str, float]:
        llf = self.covariance.estimate.llf
        aic = 2.0 * self.df_model - 2 * llf
        bic = float(np.log(self.covariance.nobs)) * self.df_model - 2 * llf
        return {"llf": llf, "aic": aic, "bic": bic}

    @property
    def converged(self) -> bool:
        return self.settled and self.covariance.converged

    def notes(self) -> list[str]:
        found = []
        if np.isnan(self.params).any():
            names = np.array(self.mean_model.terms, object)[np.isnan(self.params)]
            found.append(
                f"The data cannot determine {listing(names)}: earlier terms already account for "
                "such columns, or no visit has them. Their coefficients are NaN, and so are the "
                "means that need them."
            )
        if self.rests_on_one:
            found.append(
                "Some coefficients rest on a single subject or group. That part of their standard "
                "errors comes from the fitted covariance alone."
            )
        if not self.settled:
            found.append(
                f"The coefficients had not settled after {self.iterations} rounds. Try a stronger "
                "penalty, or a more flexible formula."
            )
        return found + notes_on(self.covariance)

    def table_of(self, rows: Floats, alpha: float, is_estimable: bool = False) -> pd.DataFrame:
        """Estimates, tests and intervals of linear combinations; NaN for what is undetermined."""
        unknown = np.isnan(rows).any(axis=1)
        rows = np.nan_to_num(rows)
        if not is_estimable:
            unknown |= self.mean_model.undetermined(rows)
        estimate = np.where(unknown, np.nan, rows @ np.nan_to_num(self.params))
        se, df = self.uncertainty.standard_errors(rows), self.uncertainty.degrees_of_freedom(rows)
        return t_table(estimate, se, df, alpha)

    def coefficient_table(self, alpha: float = 0.05) -> pd.DataFrame:
        rows = np.diag(np.where(np.isnan(self.params), np.nan, 1.0))
        table = self.table_of(rows, alpha, is_estimable=True)
        return table.set_axis(pd.Index(self.mean_model.terms, name="term"))
