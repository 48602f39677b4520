"""The numbers of one fit, without its labels."""

from dataclasses import dataclass, replace

from ..core.corrected_factor import AnyFactor, CorrectedFactor
from ..core.factor import Factor
from ..support.arrays import Floats, Ints


@dataclass(frozen=True)
class Estimate:
    """The numbers of a fit. For the t family the factor is that of the scale matrix."""

    factor: Factor
    coefficients: Floats  # (q, p) of the mean model, in the basis of the design
    variance: Floats  # (p,) of each variable about its fitted mean
    in_sample: Floats  # (p,) mean squared residual of each row's regression
    status: Ints  # (p,) how each row's solver ended
    cost: float  # the penalty's value
    llf: float
    t_df: float | None = None
    t_weights: Floats | None = None
    iterations: int = 0  # of EM
    em_status: str = "converged"  # or "unconverged" or "collapsed"
    steadied: bool = False  # whether the t weights allow for the error of the means; see `collapse`
    effective: Floats | None = None  # (p,) coefficients of each row, where a penalty counts so
    # (p,) what allowing for overfitting multiplies the variances by. EM must not see it, as each
    # step would inflate the missing values' variances again, so it is applied at the end.
    allowance: Floats | float = 1.0
    corrected: CorrectedFactor | None = None  # with the low-rank part; its band is the factor
    imputer: AnyFactor | None = None  # what the E step conditions on, if more than the band
    forced_shrinkage: float = 0.0  # toward its diagonal, to be positive definite
    allows_for_overfitting: bool = False  # whether the penalty has raised the variances for that
    noise: float = 0.0  # the share of each variance that was added because columns are collinear

    @property
    def whole(self) -> AnyFactor:
        return self.corrected or self.factor

    @property
    def for_e_step(self) -> AnyFactor:
        return self.imputer or self.factor

    @property
    def terms(self) -> Floats:
        """The coefficients of each row: the effective number, or else those that are not zero."""
        return self.factor.terms() * 1.0 if self.effective is None else self.effective

    def with_whole(self, whole: AnyFactor) -> "Estimate":
        if isinstance(whole, CorrectedFactor):
            return replace(self, factor=whole.band, corrected=whole)
        return replace(self, factor=whole, corrected=None)
