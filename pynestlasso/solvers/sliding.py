"""Each variable's regression on its nearest predecessors, from a band of covariances."""

from ..support.arrays import Floats
from .jit import kernel


@kernel
def regress_on_lags(
    band: Floats, upper: Floats, work: Floats, coef: Floats, variance: Floats
) -> None:
    """Fill ``coef``, nearest lag first, and the innovation variances, which come as lower bounds.

    ``band[c, lag]`` is the covariance of c and c - lag. ``upper`` holds the Cholesky factor R of
    the window's covariance ``R'R``, oldest variable first. A new variable adds a column to R. The
    oldest leaves by Givens rotations of its row into the others, so a step costs lags^2.
    """
    lags = coef.shape[1]
    for j in range(len(band)):
        m, rest = min(j, lags), band[j, 0]
        for a in range(m):
            work[a] = band[j, m - a]
        for a in range(m):
            upper[a, m] = entry = work[a] / upper[a, a]
            rest -= entry * entry
            for b in range(a + 1, m):
                work[b] -= entry * upper[a, b]
        variance[j] = max(rest, variance[j])
        upper[m, m] = variance[j] ** 0.5
        for a in range(m - 1, -1, -1):
            total = upper[a, m]
            for b in range(a + 1, m):
                total -= upper[a, b] * work[b]
            coef[j, m - 1 - a] = work[a] = total / upper[a, a]
        if m == lags:
            for a in range(m):
                work[a] = upper[0, a + 1]
            for a in range(m):
                pivot = upper[a + 1, a + 1]
                length = (pivot * pivot + work[a] * work[a]) ** 0.5
                cosine, sine = pivot / length, work[a] / length
                for b in range(a, m):
                    entry = upper[a + 1, b + 1]
                    upper[a, b] = cosine * entry + sine * work[b]
                    work[b] = cosine * work[b] - sine * entry
