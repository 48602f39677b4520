"""How far an estimate is from the truth.

Each loss takes two covariance matrices, or objects with a ``covariance`` such as a model or a fit.
"""

from __future__ import annotations  # So that help() shows the names of the types.

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import linalg

from ..results.single import CovNestResult
from ..support.arrays import Floats
from .models import TrueModel, positive_definite_root

Covariance: TypeAlias = ArrayLike | pd.DataFrame | TrueModel | CovNestResult


def _matrices(truth: Any, estimate: Any) -> tuple[Floats, Floats]:
    first, second = (np.asarray(getattr(x, "covariance", x), float) for x in (truth, estimate))
    if first.shape != second.shape or first.ndim != 2:
        raise ValueError(f"truth has shape {first.shape}, but estimate has {second.shape}.")
    return first, second


def _roots(truth: Any, estimate: Any) -> tuple[Floats, Floats]:
    first, second = _matrices(truth, estimate)
    return positive_definite_root(first, "truth"), positive_definite_root(second, "estimate")


def _divergence(root: Floats, inverted_root: Floats) -> float:
    ratio = linalg.solve_triangular(inverted_root, root, lower=True)
    return float(np.square(ratio).sum() - 2 * np.log(np.diag(ratio)).sum() - len(ratio))


def kl_loss(truth: Covariance, estimate: Covariance) -> float:
    """Kullback-Leibler loss of the precision, the paper's equation (14).

    Parameters
    ----------
    truth, estimate : matrix, TrueModel or CovNestResult

    Returns
    -------
    float
        ``tr(A) - log det(A) - p`` with ``A = inv(estimate) @ truth``.

    Examples
    --------
    >>> import numpy as np
    >>> from pynestlasso import simulate
    >>> round(simulate.kl_loss(np.eye(2), 2 * np.eye(2)), 3)
    0.386
    """
    return _divergence(*_roots(truth, estimate))


def entropy_loss(truth: Covariance, estimate: Covariance) -> float:
    """`kl_loss` with the two matrices exchanged.

    Examples
    --------
    >>> import numpy as np
    >>> from pynestlasso import simulate
    >>> round(simulate.entropy_loss(np.eye(2), 2 * np.eye(2)), 3)
    0.614
    """
    return _divergence(*_roots(truth, estimate)[::-1])


def quadratic_loss(truth: Covariance, estimate: Covariance) -> float:
    """``tr((inv(truth) @ estimate - I)^2)``; the arguments are those of `kl_loss`.

    Examples
    --------
    >>> import numpy as np
    >>> from pynestlasso import simulate
    >>> round(simulate.quadratic_loss(np.eye(2), 2 * np.eye(2)), 3)
    2.0
    """
    ratio = linalg.solve_triangular(*_roots(truth, estimate), lower=True)
    return float(np.square(ratio @ ratio.T - np.eye(len(ratio))).sum())


def frobenius_loss(truth: Covariance, estimate: Covariance) -> float:
    """The Frobenius norm of the difference; the arguments are those of `kl_loss`.

    Examples
    --------
    >>> import numpy as np
    >>> from pynestlasso import simulate
    >>> round(simulate.frobenius_loss(np.eye(2), 2 * np.eye(2)), 3)
    1.414
    """
    return float(np.linalg.norm(np.subtract(*_matrices(truth, estimate))))


def operator_loss(truth: Covariance, estimate: Covariance) -> float:
    """The difference's largest absolute eigenvalue; the arguments are those of `kl_loss`.

    Examples
    --------
    >>> import numpy as np
    >>> from pynestlasso import simulate
    >>> round(simulate.operator_loss(np.eye(2), 2 * np.eye(2)), 3)
    1.0
    """
    return float(np.abs(np.linalg.eigvalsh(np.subtract(*_matrices(truth, estimate)))).max())


def zeros_recovered(truth: ArrayLike, estimate: ArrayLike) -> float:
    """The percentage of true zeros below the diagonal that are estimated as exactly zero.

    Parameters
    ----------
    truth, estimate : matrix
        Two Cholesky factors, or two precision matrices.

    Returns
    -------
    float
        NaN if the truth has no zeros there.

    Examples
    --------
    >>> import numpy as np
    >>> from pynestlasso import simulate
    >>> simulate.zeros_recovered(simulate.model(1, 5).precision, np.eye(5))
    100.0
    """
    if hasattr(truth, "covariance") or hasattr(estimate, "covariance"):
        raise TypeError("Say which matrices to compare: pass .cholesky or .precision of each.")
    first, second = _matrices(truth, estimate)
    zeros = np.tril(first == 0, -1)
    return float(100 * np.mean(second[zeros] == 0)) if zeros.any() else np.nan
