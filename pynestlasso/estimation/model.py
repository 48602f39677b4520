"""A fitted model with its labels: all that a result shows and a saved file holds."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.corrected_factor import AnyFactor, CorrectedFactor
from ..core.factor import Factor
from ..core.likelihood import covariance_multiplier
from ..core.options import Options, Setting
from ..inputs.coverage import Coverage
from ..inputs.formulas.mean_model import MeanModel
from ..inputs.frames.layout import Layout
from ..penalties.penalty import Penalty
from ..penalties.table import PENALTIES
from ..solvers.batch import UNCONVERGED
from ..support.arrays import Bools, Floats, Ints
from .checks.record import Checks
from .coefficient_errors import CoefficientErrors
from .estimate import Estimate
from .outliers.record import Outliers
from .outliers.repair import repairs_by_em
from .scattered_gaps import collapsed_rows
from .stability import BootstrapResult
from .tuning.record import CVResult, Gain


def is_preset(options: Options, penalty: str) -> bool:
    return penalty not in (PENALTIES[options.penalty].candidates or [options.penalty])


@dataclass(frozen=True, eq=False)
class Model:
    """One covariance fit, without its data."""

    call: str
    options: Options  # what was asked for
    setting: Setting  # what was used, after tuning
    cv: CVResult | None
    estimate: Estimate
    layout: Layout
    mean_model: MeanModel
    coefficients: Floats  # (terms, p); NaN for a term that others determine
    mean: Floats
    nobs: int
    n_dropped: int
    n_missing: int  # missing values in the rows that were used
    weighted: bool
    grouped: bool
    index: pd.Index | None  # of the observations; kept only to label their t weights
    gain: Gain | None = None  # over the baseline, if tuning chose among penalties
    limit_is_intended: bool = False  # so rows that reach max_bandwidth call for no warning
    n_weightless: int = 0  # rows left out for their weight of 0
    coverage: Coverage = field(default_factory=Coverage)
    errors: CoefficientErrors | None = None  # kept if there are covariates
    stability: BootstrapResult | None = None
    held_out_distances: Floats | None = None  # what `screen` compares with, once it is needed
    outliers: Outliers | None = None  # None if they were not looked for
    checks: Checks | None = None  # None in classifiers, in `gls`, and from files before format 5
    member_of: tuple[Hashable, Hashable] | None = None  # the name of the by column, and the group
    from_matrix: bool = False  # `mean` is then the user's, or NaN

    @property
    def lacks_means(self) -> bool:
        return self.from_matrix and bool(np.isnan(self.mean).any())

    @property
    def penalty_name(self) -> str:
        """Of the penalty that was used, which tuning may have chosen."""
        return self.setting.penalty or self.options.penalty

    @property
    def is_preset(self) -> bool:
        """Whether a rule of the analysis chose a penalty in place of the default, untuned."""
        return is_preset(self.options, self.penalty_name)

    @property
    def penalty(self) -> Penalty:
        return PENALTIES[self.penalty_name]

    @property
    def labels(self) -> pd.Index:
        return self.layout.labels

    @property
    def k(self) -> Ints:
        return self.estimate.factor.k

    @property
    def constant(self) -> Bools:
        """The variables that equal their means in all rows. Only a classifier's fits have any."""
        return (self.k == 0) & (self.estimate.in_sample == 0)

    @property
    def collapsed(self) -> Bools:
        """The variables whose few complete rows EM has fitted almost exactly."""
        return collapsed_rows(self.estimate, self.coverage)

    @property
    def n_repaired(self) -> int:
        """How many of the missing values were outliers."""
        return self.outliers.n_repaired if self.outliers and repairs_by_em(self.options) else 0

    @property
    def t_df(self) -> float | None:
        return self.estimate.t_df

    @property
    def scale_factor(self) -> AnyFactor:
        """Of the t family's scale matrix, or of the covariance; with any low-rank part."""
        return self.estimate.whole

    @property
    def factor(self) -> AnyFactor:
        """Of the covariance where that is finite, and of the scale matrix otherwise."""
        multiplier = covariance_multiplier(self.t_df) or 1.0
        return self.scale_factor if multiplier == 1 else self.scale_factor.inflated(multiplier)

    @property
    def band(self) -> Factor:
        """The banded part of `factor`."""
        return self.factor.band if isinstance(self.factor, CorrectedFactor) else self.factor

    @cached_property
    def variance_ratios(self) -> Floats:
        """Each variable's fitted variance over its variance in the sample."""
        return self.scale_factor.total_variances() / self.estimate.variance

    @property
    def lam(self) -> float | tuple[float, ...] | None:
        point = self.setting.point
        if not point or self.penalty.fixed_by != "lam":
            return None
        return point if len(point) > 1 else point[0]

    @property
    def bandwidth(self) -> int | None:
        if self.penalty.has_common_bandwidth:
            return int(self.k.max())
        return int(self.setting.point[0]) if self.penalty.fixed_by == "bandwidth" else None

    @property
    def common_correlation(self) -> float | None:
        """Of the nearest neighbours, under a structure that has only this one."""
        structure, k = self.penalty.structure, self.k
        if structure is None or len(k) < 3 or structure.correlations(len(k)) != 1 or not k.any():
            return None
        first = int(np.argmax(k > 0))  # A rare column has no correlations.
        if k.max() < len(k) - 1:  # Under AR(1), some neighbours may be several steps apart.
            explained = 1 - self.band.variance / self.band.total_variances()
            first = int(np.argmax(np.where(k > 0, explained, -1.0)))
        pair = self.scale_factor.covariance(np.array([first - k[first], first]))
        return float(pair[0, 1] / np.sqrt(pair[0, 0] * pair[1, 1]))

    @property
    def df_model(self) -> int:
        """The parameters that AIC and BIC count: T's, D's, the means, and an estimated t_df.

        A low-rank part adds its share of the parameters that the sample covariance S has beyond
        the band's, and the covariance of its components. That count is this package's, and rough.
        """
        terms, p = self.estimate.terms.sum(), len(self.k)
        if (structure := self.penalty.structure) is not None:
            terms = min(terms, structure.correlations(p))
        if (part := self.setting.low_rank) is not None:
            rank = min(self.nobs, p)
            beyond_band = max(rank * p - rank * (rank - 1) / 2 - p - terms, 0)
            terms += min(part.share, 1) * beyond_band + part.components * (part.components + 1) / 2
        means = np.isfinite(self.coefficients).sum() - len(self.coverage.open_variables)
        count = terms + p + means
        if self.options.family == "t" and self.options.t_df is None:
            count += 1
        return round(float(count))

    @property
    def aic(self) -> float:
        return -2 * self.estimate.llf + 2 * self.df_model

    @property
    def bic(self) -> float:
        return -2 * self.estimate.llf + float(np.log(self.nobs)) * self.df_model

    @property
    def objective(self) -> float:
        """``-2 llf`` without its ``log(2 pi)`` terms, plus the penalty."""
        constant = (self.nobs * len(self.k) - self.n_missing) * float(np.log(2 * np.pi))
        return -2 * self.estimate.llf - constant + self.estimate.cost

    @property
    def converged(self) -> bool:
        estimate = self.estimate
        return estimate.em_status == "converged" and not (estimate.status == UNCONVERGED).any()

    @property
    def t_weights(self) -> pd.Series | None:
        weights = self.estimate.t_weights
        return None if weights is None else pd.Series(weights.copy(), self.index, name="weight")

    def coefficients_in(self, basis: Floats) -> Floats:
        """The coefficients for the orthogonal design of a dataset that has this basis."""
        return np.linalg.lstsq(basis, np.nan_to_num(self.coefficients), rcond=None)[0]

    def coefficient_table(self) -> pd.DataFrame:
        """``coefficients`` keeps one solution where the data allow many; here those are NaN."""
        unknown = self.coverage.unknown_coefficients(*self.coefficients.shape) | self.lacks_means
        terms = pd.Index(self.mean_model.terms, name="term")
        return pd.DataFrame(np.where(unknown, np.nan, self.coefficients), terms, self.labels)

    def bandwidth_table(self) -> pd.DataFrame:
        k, estimate = self.k, self.estimate
        earliest = pd.Series(self.labels.to_flat_index()[np.arange(len(k)) - k])
        # Where k is 0 the label is missing, which would make floats of integers and intervals.
        if pd.api.types.is_integer_dtype(earliest):
            earliest = earliest.convert_dtypes()
        elif isinstance(earliest.dtype, pd.IntervalDtype):
            earliest = earliest.astype(object)
        columns = {
            "k": k,
            "reaches_back_to": earliest.where(k > 0),
            "innovation_variance": self.band.variance,
            "r_squared": np.where(k > 0, 1 - estimate.in_sample / estimate.variance, 0.0),
        }
        if estimate.effective is not None:
            columns["effective_lags"] = estimate.effective
        return pd.DataFrame(columns).set_axis(self.labels)

    def table_with_ranges(self) -> pd.DataFrame:
        """`bandwidth_table`, with the bootstrap's ranges if there are any."""
        table = self.bandwidth_table()
        if self.stability is not None:
            ranges = self.stability.table
            table.insert(1, "k_lower", ranges["lower"].to_numpy())
            table.insert(2, "k_upper", ranges["upper"].to_numpy())
        return table


class GroupedModels(NamedTuple):
    by: Hashable
    models: Mapping[Any, Model]

    def table_with_ranges(self) -> pd.DataFrame:
        tables = {key: model.table_with_ranges() for key, model in self.models.items()}
        return pd.concat(tables, names=[self.by])
