"""Gaussian and multivariate t densities, from the distances that a factor gives."""

import numpy as np

from ..support.arrays import Floats
from .factor import Conditional

# The lower end has far heavier tails than Cauchy's, which has 1 degree of freedom.
# At the upper end the t distribution is normal for all practical purposes.
DF_RANGE = (0.25, 1000.0)
# The covariance is df / (df - 2) times the scale matrix, so below this, noise in df swamps it.
STABLE_DF = 2.5
# The likelihood ratio test's critical value at the 5% level, with one degree of freedom.
CHI_SQUARE_95 = 3.84


def log_density(given: Conditional, t_df: float | None) -> Floats:
    """Log density of each observation's observed entries; Gaussian if ``t_df`` is None.

    For m entries with the scale matrix C and the squared Mahalanobis distance d, the two are::

        -(m log(2 pi) + log|C| + d) / 2

        log Gamma((df + m) / 2) - log Gamma(df / 2) - m log(df pi) / 2
            - log|C| / 2 - (df + m) log(1 + d / df) / 2
    """
    m = given.observed
    if t_df is None:
        return -0.5 * (m * np.log(2 * np.pi) + given.log_determinant + given.distance)
    from scipy.special import gammaln

    constant = gammaln((t_df + m) / 2) - gammaln(t_df / 2) - 0.5 * m * np.log(t_df * np.pi)
    tail = 0.5 * (t_df + m) * np.log1p(given.distance / t_df)
    return constant - 0.5 * given.log_determinant - tail


def t_weights(given: Conditional, t_df: float) -> Floats:
    """Each observation's expected precision multiplier; small for outliers.

    It is ``(df + m) / (df + d)``, for m observed entries at the squared distance d. This is the E
    step for the t distribution in Lange, Little and Taylor (1989).
    """
    return (t_df + given.observed) / (t_df + given.distance)


def estimate_df(given: Conditional, weights: Floats) -> float:
    """The degrees of freedom that maximise the likelihood at the current scale matrix.

    Using the likelihood itself, and not its expectation, is the ECME step of Liu and Rubin (1995).
    By this package's own rule, a value below `STABLE_DF` is accepted only if the likelihood ratio
    rejects that.
    """
    from scipy.optimize import minimize_scalar

    def deviance(log_df: float) -> float:
        return float(-2 * weights @ log_density(given, np.exp(log_df)))

    best = minimize_scalar(
        deviance, bounds=np.log(DF_RANGE), method="bounded", options={"xatol": 1e-7}
    )
    t_df = float(np.exp(best.x))
    if t_df < STABLE_DF and deviance(np.log(STABLE_DF)) - best.fun < CHI_SQUARE_95:
        return STABLE_DF
    # The optimiser stops just short of a bound, so a value that close is reported as the bound.
    return DF_RANGE[1] if t_df > 0.99 * DF_RANGE[1] else t_df


def covariance_multiplier(t_df: float | None) -> float | None:
    """Covariance over scale matrix, or None where the covariance is infinite."""
    if t_df is None:
        return 1.0
    return t_df / (t_df - 2) if t_df > 2 else None
