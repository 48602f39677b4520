"""The sample covariance shrunk toward its diagonal: ``(1 - lam) S + lam diag(S)``.

The target is that of Schäfer and Strimmer (2005). They have a formula for lam; here it is tuned.
"""

from functools import partial

import numpy as np

from ..core.moments import Moments
from ..core.options import Options
from ..rows.dense import solve_weighted
from ..support.arrays import Floats, Ints
from .grids import Axis, geometric_axis
from .penalty import REWEIGHTING, Penalty, SearchSpace


def _weights(lags: Ints, lam: float) -> Floats:
    return np.where(lags == 0, 1.0, 1 - lam)


def _axes(moments: Moments, options: Options, wide: bool) -> list[Axis]:
    """Geometric in the odds, from 1e-9 to 1000, so that both ends of (0, 1) are finely covered."""
    odds = geometric_axis(1.0, per_doubling=2, span=(-30, 10), first=(-18, -12, -6, 0), stride=8)
    return [odds._replace(values=[float(f"{x / (1 + x):.4g}") for x in odds.values])]


def _check(options: Options) -> None:
    if options.lam is not None and np.max(options.lam) > 1:
        raise ValueError(
            f"For shrunk, lam is the diagonal's share, from 0 to 1, not {np.max(options.lam):g}."
        )


SHRUNK = Penalty(
    "shrunk toward the diagonal",
    partial(solve_weighted, "shrunk", _weights),
    SearchSpace(("lam",), _axes),
    REWEIGHTING | {"lam"},
    check=_check,
    counts_effective=True,
    method="by shrinking the sample covariance toward its diagonal",
)
