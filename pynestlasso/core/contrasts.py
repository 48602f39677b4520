"""Intervals and tests for linear combinations of coefficients, from their sandwich covariance.

A combination is a row c, and several make a matrix L. V is the covariance of the coefficients b.

References
----------
Satterthwaite (1946). An approximate distribution of estimates of variance components.
Bell and McCaffrey (2002). Bias reduction in standard errors for linear regression with multi-stage
samples.
Pustejovsky and Tipton (2018). Small-sample methods for cluster-robust variance estimation and
hypothesis testing in fixed effects models.
Hothorn, Bretz and Westfall (2008). Simultaneous inference in general parametric models.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..support.arrays import CHUNK_ELEMENTS, Floats

TEST_COLUMNS = ["df", "df_denom", "F", "pvalue"]
# A floor for denominators, so that 0 / 0 is 0.
TINY = 1e-300
# An eigenvalue below this share of the largest is rounding error: about 50 machine epsilons.
RANK_TOLERANCE = 1e-14
# A leverage this near to 1 is an exact fit. Dividing by 1 - leverage would only magnify rounding.
EXACT_FIT = 1e-7
# What is left of a sum, as a share of its terms, when they cancel but for rounding.
CANCELLED = 1e-11
# A simulated p-value of 0.05 then has a standard error of 0.0015. The batches bound the memory.
DRAWS, DRAWS_AT_ONCE = 20_000, 1_000
# A p-value that rests on fewer draws has a relative error above 20%, so Bonferroni's is used.
FEWEST_TAIL_DRAWS = 20
# In place of `smallest_pvalues`: a single draw, of 0, makes `with_simultaneous` use Bonferroni.
BONFERRONI: Floats = np.zeros(1)


def triangular_root(root: Floats) -> Floats:
    """A triangle with the same product with its transpose."""
    return np.transpose(np.linalg.qr(root.T, mode="r"))


def inverse_root(matrix: Floats) -> Floats:
    """R with ``R' matrix R = I``, so ``R R'`` is an inverse. Null directions are left out."""
    # On a unit diagonal, the rank does not depend on the units of measurement.
    scale = np.sqrt(np.maximum(np.diag(matrix), TINY))
    values, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
    kept = values > RANK_TOLERANCE * values[-1]
    return vectors[:, kept] / np.sqrt(values[kept]) / scale[:, None]


def t_family_inflation(t_df: float, n_observed: float) -> float:
    """What multiplies a standard error that was computed as if the t weights were fixed.

    A weight falls as its own residual grows. So with m observed values, the expected slope of the
    estimating equation is ``(t_df + m) / (t_df + m + 2)`` times that with fixed weights.
    """
    return 1 + 2 / (t_df + n_observed)


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The errors of q coefficients, from u independent units: subjects, or groups of them.

    A saved file holds the fields under these names.
    """

    root: Floats  # (q, any); V = root root'
    shares: Floats  # (u, any, q); S[i]' S[i] is what the model expects unit i to add to V
    leverage: Floats  # (u,); h[i], below 1

    def standard_errors(self, rows: Floats) -> Floats:
        return np.linalg.norm(rows @ self.root, axis=1)

    def degrees_of_freedom(self, rows: Floats) -> Floats:
        """Satterthwaite's (1946) for each row, if the fitted covariance were the true one::

            df = sum(a)^2 / sum(a^2 / (1 - h)),    a[i] = |S[i] c|^2

        Bell and McCaffrey (2002) sum over all pairs of units in the denominator. ``1 / (1 - h)`` is
        this package's stand-in for the pairs of different units. It takes linear time, and gives
        the exact n - 1 for the mean of n like units.
        """
        total, squares = np.zeros((2, len(rows)))
        step = max(1, CHUNK_ELEMENTS // (self.shares.shape[1] * max(len(rows), 1)))
        for at in range(0, len(self.shares), step):
            parts = np.square(self.shares[at : at + step] @ rows.T).sum(axis=1)
            total += parts.sum(axis=0)
            squares += 1 / (1 - self.leverage[at : at + step]) @ np.square(parts)
        return np.maximum(total**2 / np.maximum(squares, TINY), 1.0)

    def joint_degrees_of_freedom(self, rows: Floats) -> float:
        """Of the Wishart matrix whose entries vary as much in total as those of ``L V L'``.

        With ``P[i] = L S[i]' S[i] L'``, standardised so that they sum to the identity of rank r::

            df = r (r + 1) / sum((tr(P^2) + tr(P)^2) / (1 - h))

        This is the approximation of Pustejovsky and Tipton (2018), with the same stand-in for pairs
        of units as in `degrees_of_freedom`.
        """
        roots = self.shares @ rows.T
        roots = roots @ inverse_root(np.tensordot(roots, roots, ([0, 1], [0, 1])))
        rank = roots.shape[2]
        # A'A and AA' have the same tr(P^2), so take the smaller.
        short = roots if roots.shape[1] <= rank else roots.swapaxes(1, 2)
        trace_of_square = np.square(short @ short.swapaxes(1, 2)).sum(axis=(1, 2))
        trace = np.square(roots).sum(axis=(1, 2))
        total_variance = ((trace_of_square + trace**2) / (1 - self.leverage)).sum()
        return max(float(rank * (rank + 1) / total_variance), 1.0)

    def joint_test(self, estimate: Floats, rows: Floats) -> list[float]:
        return hotelling_test(estimate, rows, self)

    def transformed(self, matrix: Floats, added: Floats) -> "Uncertainty":
        """Of ``matrix @ b``, plus independent errors with the root ``added``."""
        # All units bear on those alike, which gives them the degrees of freedom of a variance.
        units = len(self.leverage)
        of_added = np.broadcast_to(added.T / np.sqrt(units), (units, *added.T.shape))
        shares = np.concatenate([self.shares @ matrix.T, of_added], axis=1)
        return Uncertainty(np.hstack([matrix @ self.root, added]), shares, self.leverage)


class Hypothesis(NamedTuple):
    """That a combination equals ``margin``, against an alternative on one side of it or both."""

    side: int = 0  # 1 for greater, and -1 for less
    margin: float = 0.0

    def pvalues(self, t: Floats, df: Floats) -> Floats:
        from scipy.special import stdtr

        return np.asarray(stdtr(df, -self.side * t) if self.side else 2 * stdtr(df, -abs(t)))

    def interval(self, estimate: Any, se: Any, df: Any, alpha: float) -> tuple[Any, Any]:
        """A one-sided test has an interval with one infinite end."""
        from scipy.special import stdtrit

        half = np.where(se == 0, 0.0, -stdtrit(df, alpha if self.side else alpha / 2) * se)
        return (
            estimate - (np.inf if self.side < 0 else half),
            estimate + (np.inf if self.side > 0 else half),
        )


TWO_SIDED = Hypothesis()


def t_table(
    estimate: Floats, se: Floats, df: Floats, alpha: float, tested: Hypothesis = TWO_SIDED
) -> pd.DataFrame:
    """t tests and intervals. The whole row is NaN where the estimate is."""
    with np.errstate(invalid="ignore", divide="ignore"):
        t = (estimate - tested.margin) / se
    lower, upper = tested.interval(estimate, se, df, alpha)
    columns = {"estimate": estimate, "se": se, "df": df, "t": t, "pvalue": tested.pvalues(t, df)}
    table = pd.DataFrame(columns | {"lower": lower, "upper": upper})
    return table.where(pd.Series(np.isfinite(estimate)), axis=0)


def hotelling_test(
    estimate: Floats, rows: Floats, uncertainty: Uncertainty, root: Floats | None = None
) -> list[float]:
    """Test that r independent combinations, with the estimate ``L b``, are all zero.

    This is the approximate Hotelling test of Pustejovsky and Tipton (2018). With the joint degrees
    of freedom df::

        F = (L b)' inv(L V L') (L b) (df - r + 1) / (df r),    on r and df - r + 1

    A ``root`` replaces that of ``L V L'``. Returns the `TEST_COLUMNS`, with NaN if the units are
    too few.
    """
    from scipy.special import fdtrc

    rank, df = len(rows), uncertainty.joint_degrees_of_freedom(rows)
    if root is None:
        root = rows @ uncertainty.root
    whitening, df_denom = inverse_root(root @ root.T), df - rank + 1
    if df_denom < 1 or whitening.shape[1] < rank:
        return [rank, np.nan, np.nan, np.nan]
    statistic = np.square(estimate @ whitening).sum() * df_denom / (df * rank)
    return [rank, df_denom, statistic, float(fdtrc(rank, df_denom, statistic))]


def smallest_pvalues(root: Floats, tested: Hypothesis = TWO_SIDED) -> Floats:
    """Sorted draws of the least p-value under the null: ``2 Phi(-max |z|)``, or ``Phi(-max z)``.

    z is standard normal, with the correlations of estimates whose covariance is ``root root'``.
    """
    from scipy.special import ndtr

    sizes = np.linalg.norm(root, axis=1)
    varies = sizes > CANCELLED * sizes.max(initial=0)  # An exact estimate is no chance to err.
    root = root[varies] / sizes[varies, None]
    if root.shape[1] > len(root) > 0:
        root = triangular_root(root)  # The same correlations then need fewer random numbers.
    random = np.random.default_rng(0)  # A fit gives the same table each time it is asked.
    pvalues = []
    for _ in range(DRAWS // DRAWS_AT_ONCE):
        z = root @ random.standard_normal((root.shape[1], DRAWS_AT_ONCE))
        if tested.side:
            pvalues.append(ndtr(-z.max(axis=0, initial=-np.inf)))
        else:
            pvalues.append(2 * ndtr(-np.abs(z).max(axis=0, initial=0)))
    return np.sort(np.concatenate(pvalues))


def with_simultaneous(
    table: pd.DataFrame, smallest: Floats, alpha: float, tested: Hypothesis = TWO_SIDED
) -> pd.DataFrame:
    """Add p-values and intervals that hold for all m rows of a `t_table` together.

    This is the single-step adjustment (Hothorn, Bretz and Westfall, 2008), by simulation. Given
    the `smallest_pvalues`::

        adjusted p = share of the draws that are at most p,    kept between p and m p
        each row's alpha = quantile alpha of the draws,        kept between alpha / m and alpha

    It compares p-values and not t ratios, as each row has its own degrees of freedom. That the
    draws are normal is this package's approximation.
    """
    count, pvalues = table["pvalue"].count(), table["pvalue"].to_numpy()
    tail_draws = np.searchsorted(smallest, pvalues, side="right")
    bonferroni = np.minimum(count * pvalues, 1.0)
    simulated = np.clip(tail_draws / len(smallest), pvalues, bonferroni)
    row_alpha = float(np.clip(np.quantile(smallest, alpha), alpha / max(count, 1), alpha))
    lower, upper = tested.interval(table["estimate"], table["se"], table["df"], row_alpha)
    return table.assign(
        pvalue_adjusted=np.where(tail_draws < FEWEST_TAIL_DRAWS, bonferroni, simulated),
        lower_simultaneous=lower,
        upper_simultaneous=upper,
    )
