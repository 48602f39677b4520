"""Gaussian and multivariate t densities, from the distances that a factor gives."""

import numpy as np

from ..support.arrays import Floats
from .factor import Conditional

# At the upper end the t distribution is normal for all practical purposes.
DF_RANGE = (0.25, 1000.0)
# The covariance is df / (df - 2) times the scale matrix, so below this, noise in df swamps it.
STABLE_DF = 2.5
CHI_SQUARE_95 = 3.84


def log_density(given: Conditional, t_df: float | None) -> Floats:
    """Log density of each observation's observed entries; Gaussian if ``t_df`` is None."""
    m = given.observed
    if t_df is None:
        return -0.5 * (m * np.log(2 * np.pi) + given.log_determinant + given.distance)
    from scipy.special import gammaln

    constant = gammaln((t_df + m) / 2) - gammaln(t_df / 2) - 0.5 * m * np.log(t_df * np.pi)
    tail = 0.5 * (t_df + m) * np.log1p(given.distance / t_df)
    return constant - 0.5 * given.log_determinant - tail


def t_weights(given: Conditional, t_df: float) -> Floats:
    """Each observation's expected precision multiplier; small for outliers."""
    return (t_df + given.observed) / (t_df + given.distance)


def estimate_df(given: Conditional, weights: Floats) -> float:
    """The degrees of freedom that maximise the likelihood at the current scale matrix.

    A value below `STABLE_DF` is accepted only if the likelihood ratio rejects that.
    """
    from scipy.optimize import minimize_scalar

    def deviance(log_df: float) -> float:
        return float(-2 * weights @ log_density(given, np.exp(log_df)))

    found = minimize_scalar(
        deviance,
        bounds=np.log(DF_RANGE),
        method="bounded",
        options={"xatol": 1e-7},
    )
    t_df = float(np.exp(found.x))
    if t_df < STABLE_DF and deviance(np.log(STABLE_DF)) - found.fun < CHI_SQUARE_95:
        return STABLE_DF
    return DF_RANGE[1] if t_df > 0.99 * DF_RANGE[1] else t_df


def covariance_multiplier(t_df: float | None) -> float | None:
    """Covariance over scale matrix, or None where the covariance is infinite."""
    if t_df is None:
        return 1.0
    return t_df / (t_df - 2) if t_df > 2 else None
