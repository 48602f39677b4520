"""A test of each term, after all others that do not contain it (type II).

A term with few coefficients gets `hotelling_test` on the sandwich, and one with many gets
`_scaled_wald_test`. L has a row for each combination of the coefficients b that is tested.
"""

import numpy as np
import pandas as pd

from ..core.contrasts import TEST_COLUMNS, hotelling_test, inverse_root
from ..support.arrays import Floats
from .sandwich import Sandwich
from .visits import Visits

# Hotelling's test estimates a whole covariance matrix, and so loses power as a term grows. It is
# used while the coefficients are at most this share of the degrees of freedom: a rule of thumb.
HOTELLING_SHARE = 1 / 3


def _scaled_wald_test(estimate: Floats, rows: Floats, df: float, errors: Sandwich) -> list[float]:
    """The Wald statistic under the fitted covariance, over the mean that held-out units give it.

    This test is the package's own. With ``C = L inv(M) L'`` for each fold, and
    ``z[i] = C^(-1/2) L u[i]`` for each of its units (`sandwich` defines M and u)::

        F = (mean over the folds of (L b)' inv(C) (L b)) / sum(|z[i]|^2)

    Under the null, the numerator is about a sum of chi-squares with weights a. Satterthwaite's
    (1946) match of two moments gives it ``r = sum(a)^2 / sum(a^2)`` degrees of freedom, estimated
    from the pairs of different units within a fold::

        r = sum(|z[i]|^2 |z[j]|^2) / sum((z[i]' z[j])^2)

    The p-value is on r and ``r df`` degrees of freedom. The table shows the rows of L, and not r.
    """
    from scipy.special import fdtrc

    wald = null_mean = length_products = squared_products = 0.0
    for influences, root in zip(errors.influences, errors.model_roots, strict=True):
        whitening = inverse_root((rows @ root) @ (rows @ root).T)
        wald += np.square(estimate @ whitening).sum() / len(errors.model_roots)
        z = influences @ rows.T @ whitening
        lengths = np.square(z).sum(axis=1)
        null_mean += lengths.sum()
        # Pairing a unit with itself would bring in fourth moments, and bias r toward 1.
        length_products += lengths.sum() ** 2 - lengths @ lengths
        squared_products += np.square(z.T @ z).sum() - lengths @ lengths
    effective = 1.0
    if squared_products > 0:
        effective = float(np.clip(length_products / squared_products, 1, len(rows)))
    ratio, df_denom = wald / null_mean, effective * df
    return [len(rows), df_denom, ratio, float(fdtrc(effective, df_denom, ratio))]


def _uncorrelated_with(others: Floats, rows: Floats, root: Floats) -> Floats:
    """``L - L V K' inv(K V K') K``, for the rows K of ``others`` and ``V = root root'``.

    Its estimate is what L's would be in the model where ``K b = 0``.
    """
    others_root = others @ root
    whitening = inverse_root(others_root @ others_root.T)
    return rows - rows @ root @ others_root.T @ whitening @ whitening.T @ others


def tests_of_terms(visits: Visits, coefficients: Floats, errors: Sandwich) -> pd.DataFrame:
    """The `TEST_COLUMNS` for each term but the intercept."""

    def rows_for(columns: list[int]) -> Floats:
        rows = visits.basis[columns]
        return rows[rows.any(axis=1)]  # A column that others determine has a row of zeros.

    # A root of the folds' summed inv(M). Unlike the sandwich, that has full rank with few units.
    model_root = np.hstack(errors.model_roots)
    terms, tests = visits.mean_model.whole_terms(), {}
    for term in (x for x in terms if x.factors):
        rows = rows_for(term.columns)
        if len(rows) == 0:
            tests[term.name] = [0, np.nan, np.nan, np.nan]
            continue
        containing = rows_for([column for x in terms if term.is_inside(x) for column in x.columns])
        if len(containing):
            rows = _uncorrelated_with(containing, rows, model_root)
        estimate, df = rows @ coefficients, errors.uncertainty.joint_degrees_of_freedom(rows)
        if len(rows) <= max(1, HOTELLING_SHARE * df):
            tests[term.name] = hotelling_test(estimate, rows, errors.uncertainty)
        else:
            tests[term.name] = _scaled_wald_test(estimate, rows, df, errors)
    table = pd.DataFrame(list(tests.values()), pd.Index(tests, name="term"), TEST_COLUMNS, float)
    return table.astype({"df": "int64"})
