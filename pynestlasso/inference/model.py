"""A fitted model for long data: all that its result shows and a saved file holds."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ..core.contrasts import CANCELLED, TWO_SIDED, Hypothesis, t_table
from ..estimation.diagnostics import notes_on, notes_on_groups
from ..estimation.model import GroupedModels, Model
from ..inputs.dataset import Dataset
from ..inputs.formulas.mean_model import MeanModel
from ..inputs.notes import Note
from ..support.arrays import Bools, Floats, Ints
from ..support.wording import listing
from .checks.design import notes_on_size, notes_on_times
from .checks.lack_of_fit import MOST_RESIDUAL_RATIO, LackOfFit
from .checks.missed_visits import UnequalCovariances, cut_off_note
from .data.own_times import Moves
from .data.visits import Visits
from .uncertainty.model_errors import AnyErrors, ModelErrors
from .uncertainty.term_tests import TermTests

Effect = Literal["refuse", "warn", "none"]


class Unusable(NamedTuple):
    """A factor that has no means, or none by default. A file holds these fields, in this order."""

    factor: str
    reason: Note
    effect: Effect  # on a call that names no factor


class MeanGrid(NamedTuple):
    """The design rows of the adjusted means, by level of one covariate and by time."""

    levels: pd.Index  # named after the covariate; without one, a single unnamed level
    rows: Floats  # (levels, p, q); NaN where a covariate has no value
    observed: Floats  # (levels, p) plain means of the response
    reference: int = 0  # the position of the level that the others are compared with
    held: Sequence[Note] = ()  # one for each covariate that the means are adjusted for
    unusable: Sequence[Unusable] = ()  # the first grid has those of the whole fit
    subjects: Ints | None = None  # (levels, p + 1) at each time, and at any; None in an older file


def notes_on_grids(grids: Sequence[MeanGrid]) -> list[str]:
    """What the fit itself should warn of, as the coefficients suffer from a wrong code too."""
    return [x.reason.words() for x in grids[0].unusable if x.effect == "refuse"]


@dataclass(frozen=True, eq=False)
class GlsModel:
    """`saved.py` writes the plain fields under these names, so they belong to the file format."""

    call: str
    response: str
    mean_model: MeanModel
    params: Floats  # NaN for a column that others determine
    uncertainty: AnyErrors
    tests: pd.DataFrame  # of the terms
    grids: Sequence[MeanGrid]  # the first is the default
    covariance: Model  # of all residuals together
    n_dropped: int  # rows without a response or a covariate
    iterations: int  # rounds of `alternate`
    settled: bool  # whether those converged
    rests_on_one: bool  # whether some combination of coefficients rests on one unit alone
    misfit: LackOfFit | None = None  # None in a file from before there was such a test
    residual_ratio: float = 1.0  # the residuals' size over that of ordinary least squares'
    reml: bool = False
    moves: Moves | None = None  # if the subjects have their own times
    tests_of_type_3: pd.DataFrame | None = None  # made only for a file, which lacks the rows
    strata: GroupedModels | None = None  # the covariances that were used, under covariance_by
    borrows: bool = False  # whether the covariance is the default for heavy dropout
    cut_off: Sequence[int] = ()  # the positions of the times that `cut_off_times` found
    unequal: UnequalCovariances | None = None

    @property
    def covariances(self) -> list[Model]:
        """Those that weigh the subjects."""
        return [self.covariance] if self.strata is None else list(self.strata.models.values())

    @property
    def errors(self) -> str:
        if not isinstance(self.uncertainty, ModelErrors):
            return "sandwich"
        return "kenward-roger" if self.uncertainty.is_adjusted else "satterthwaite"

    @property
    def units(self) -> int:
        """What the standard errors take to be independent: subjects, or groups of them."""
        errors = self.uncertainty
        return errors.subjects if isinstance(errors, ModelErrors) else len(errors.leverage)

    @property
    def lack_of_fit(self) -> pd.Series | None:
        return None if self.misfit is None else self.misfit.as_series(self.covariance.labels)

    @property
    def left_out(self) -> Ints:
        """The times without a variance. The covariance has them as rare, with no value used."""
        rare = self.covariance.coverage.rare
        return rare[rare[:, 1] == 0, 0]

    @property
    def nobs(self) -> int:
        return self.covariance.nobs * len(self.covariance.labels) - self.covariance.n_missing

    @property
    def df_model(self) -> int:
        counts = [x.df_model - len(self.left_out) for x in self.covariances]
        # The strata share the t family's degrees of freedom.
        is_shared = self.covariance.t_df is not None and self.covariance.options.t_df is None
        return sum(counts) - is_shared * (len(counts) - 1) + int(np.isfinite(self.params).sum())

    @property
    def criteria(self) -> Mapping[str, float]:
        llf = self.covariance.estimate.llf
        aic = 2.0 * self.df_model - 2 * llf
        bic = float(np.log(self.covariance.nobs)) * self.df_model - 2 * llf
        return {"llf": llf, "aic": aic, "bic": bic}

    @property
    def converged(self) -> bool:
        return self.settled and all(x.converged for x in self.covariances)

    def notes(self) -> list[str]:
        found, times = notes_on_grids(self.grids), self.covariance.labels
        if self.misfit is not None and self.misfit.matters:
            has_spline = any(re.search(r"\b(bs|cr|cs|cc)\(", x) for x in self.mean_model.terms)
            found.append(self.misfit.note(times, has_spline, self.moves is not None))
        elif (
            self.misfit is not None and self.misfit.df and self.residual_ratio > MOST_RESIDUAL_RATIO
        ):
            found.append(
                f"The curve is far from the data: its residuals are {self.residual_ratio:.2f} "
                "times those of ordinary least squares. A time with few values that happen to "
                "agree can pull it so, and so can heavy dropout. Look at plot(), and try the fit "
                "without such times, with columns=."
            )
        if self.unequal is not None:
            found.append(self.unequal.note(times))
        if self.cut_off:
            found.append(cut_off_note(times, list(self.cut_off)))
        found += notes_on_times(self.covariance, self.moves is not None)
        if self.moves is not None:
            found += self.moves.notes(times)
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
            is_unpenalised = self.covariance.penalty.needs_n_above_p
            penalty = "the default penalty" if is_unpenalised else "a stronger penalty"
            found.append(
                f"The coefficients had not settled after {self.iterations} rounds. Try a more "
                f"flexible formula, or {penalty}."
            )
        if self.misfit is not None:
            weights_matter = self.misfit.df > 0 or self.covariance.n_missing > 0
            found += notes_on_size(self.covariances, self.units, weights_matter)
        coverage = self.covariance.coverage
        coverage = replace(coverage, rare=coverage.rare[:0])
        if self.moves is not None:  # A grid has such pairs by nature, and no subject needs them.
            coverage = replace(coverage, apart=coverage.apart[:0])
        if self.strata is None:
            return found + notes_on(replace(self.covariance, coverage=coverage))
        models = {key: replace(x, coverage=coverage) for key, x in self.strata.models.items()}
        # Its counts are of all subjects, so they are told once and not under each group's name.
        of_all = coverage.notes(self.covariance.labels, [])
        return found + of_all + notes_on_groups(models, told=of_all)

    def cancelled(self, rows: Floats, sizes: Floats) -> tuple[Bools, Bools]:
        """Whether each row's error, and its estimate, is rounding beside terms of these sizes."""
        params, of_params = (
            np.nan_to_num(self.params),
            np.linalg.norm(self.uncertainty.root, axis=1),
        )
        return (
            self.uncertainty.standard_errors(rows) <= CANCELLED * sizes @ of_params,
            np.abs(rows @ params) <= CANCELLED * sizes @ np.abs(params),
        )

    def table_of(
        self, rows: Floats, alpha: float, is_estimable: bool = False, tested: Hypothesis = TWO_SIDED
    ) -> pd.DataFrame:
        """Estimates, tests and intervals of linear combinations; NaN for what is undetermined."""
        unknown = np.isnan(rows).any(axis=1)
        rows = np.nan_to_num(rows)
        if not is_estimable:
            unknown |= self.mean_model.undetermined(rows)
        estimate = np.where(unknown, np.nan, rows @ np.nan_to_num(self.params))
        se, df = self.uncertainty.standard_errors(rows), self.uncertainty.degrees_of_freedom(rows)
        is_exact = ~rows.any(axis=1)
        if len(self.left_out):  # At such a time, an estimate and its error cancel but for rounding.
            is_exact, is_zero = self.cancelled(rows, np.abs(rows))
            estimate = np.where(is_zero & ~unknown, 0.0, estimate)
        table = t_table(estimate, np.where(is_exact, 0.0, se), df, alpha, tested)
        table.loc[is_exact, ["df", "t", "pvalue"]] = np.nan
        return table

    def coefficient_table(self, alpha: float = 0.05) -> pd.DataFrame:
        rows = np.diag(np.where(np.isnan(self.params), np.nan, 1.0))
        table = self.table_of(rows, alpha, is_estimable=True)
        return table.set_axis(pd.Index(self.mean_model.terms, name="term"))


class FittedRows(NamedTuple):
    visits: Visits
    fitted: Floats  # the mean of each visit
    tests: TermTests
    wide: Dataset  # what the covariance was fitted to
    wide_of_strata: Mapping[Hashable, Dataset]

    @property
    def residuals(self) -> Floats:
        return self.visits.values - self.fitted

    def labelled(self, values: Floats | pd.Index, name: str) -> pd.Series:
        """A value for each visit, under the data's index."""
        return pd.Series(values, self.visits.covariates.index, name=name, copy=True)
