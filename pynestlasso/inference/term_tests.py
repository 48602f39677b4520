"""A test of each term, after all others that do not contain it (type II)."""

import numpy as np
import pandas as pd

from ..core.contrasts import TEST_COLUMNS, hotelling_test, inverse_root
from ..support.arrays import Floats
from .sandwich import Sandwich
from .visits import Visits

# Hotelling's test estimates a whole covariance matrix, and so loses power. It is used while a
# term's coefficients are at most this share of the degrees of freedom.
HOTELLING_SHARE = 1 / 3


def _structured_test(estimate: Floats, rows: Floats, df: float, spread: Sandwich) -> list[float]:
    """The Wald statistic under each fold's covariance, over its mean for held-out subjects.

    Its null distribution is a weighted sum of chi-squares, matched by two moments.
    """
    from scipy.special import fdtrc

    statistic = mean = products = squares = 0.0
    for influences, model in zip(spread.influences, spread.models, strict=True):
        whitening = inverse_root((rows @ model) @ (rows @ model).T)
        statistic += np.square(estimate @ whitening).sum() / len(spread.models)
        white = influences @ rows.T @ whitening
        lengths = np.square(white).sum(axis=1)
        mean += lengths.sum()
        products += lengths.sum() ** 2 - lengths @ lengths
        squares += np.square(white.T @ white).sum() - lengths @ lengths
    effective = float(np.clip(products / squares, 1, len(rows))) if squares > 0 else 1.0
    ratio, left = statistic / mean, effective * df
    return [len(rows), left, ratio, float(fdtrc(effective, left, ratio))]


def tests_of_terms(visits: Visits, coefficients: Floats, spread: Sandwich) -> pd.DataFrame:
    expected = np.hstack(spread.models)
    terms, basis, tests = visits.mean_model.whole_terms(), visits.basis, {}
    for term in (x for x in terms if x.factors):
        outer = [column for x in terms if term.is_inside(x) for column in x.columns]
        rows, others = (x[x.any(axis=1)] for x in (basis[term.columns], basis[outer]))
        if len(rows) == 0:
            tests[term.name] = [0, np.nan, np.nan, np.nan]
            continue
        if len(others):
            own, outside = rows @ expected, others @ expected
            rows = (
                rows
                - own @ outside.T @ (root := inverse_root(outside @ outside.T)) @ root.T @ others
            )
        estimate = rows @ coefficients
        df = max(spread.uncertainty.joint_degrees_of_freedom(rows), 1.0)
        if len(rows) <= max(1, HOTELLING_SHARE * df):
            tests[term.name] = hotelling_test(estimate, rows, spread.uncertainty)
        else:
            tests[term.name] = _structured_test(estimate, rows, df, spread)
    table = pd.DataFrame(list(tests.values()), pd.Index(tests, name="term"), TEST_COLUMNS, float)
    return table.astype({"df": "int64"})
