"""A test of each term: after all others that do not contain it (type 2), or after all (type 3).

`model_errors` has the tests under a structured covariance. Otherwise, a term with few coefficients
gets `hotelling_test` on the sandwich, and one with many gets `_scaled_wald_test`. L has a row for
each combination of the coefficients b that is tested.

L comes from the design alone, as for least squares, so a main effect is an average over the visits.
Weights from the fitted covariance can be negative, and would let an interaction cancel it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.contrasts import TEST_COLUMNS, TINY, hotelling_test, inverse_root
from ...inputs.formulas.coding import Term
from ...inputs.formulas.mean_model import orthogonal_basis
from ...support.arrays import Floats
from ...support.wording import listing
from ..data.visits import Visits, distinct_rows
from .model_errors import ModelErrors
from .sandwich import Sandwich

# Hotelling's test estimates a whole covariance matrix, and so loses power as a term grows. It is
# used while the coefficients are at most this share of the degrees of freedom: a rule of thumb.
HOTELLING_SHARE = 1 / 3
# With a dozen subjects, one fold's covariance can be nearly singular. One direction then decides
# the scaled Wald test, whose r falls below this, and even a huge effect is missed.
ONE_DIRECTION = 1.5


def _f_with_pvalue(pvalue: float, df: int, df_denom: float) -> float:
    """The inverse of ``fdtrc``, in a form that keeps its digits far out in the tail."""
    from scipy.special import betaincinv

    share = betaincinv(df_denom / 2, df / 2, pvalue)
    return float(df_denom * (1 - share) / (df * max(share, TINY)))


def _scaled_wald_test(estimate: Floats, rows: Floats, df: float, errors: Sandwich) -> list[float]:
    """The Wald statistic under the fitted covariance, over the mean that held-out units give it.

    This test is the package's own. With ``C = L inv(M) L'`` for each fold, and
    ``z[i] = C^(-1/2) L u[i]`` for each of its units (`sandwich` defines M and u)::

        ratio = (mean over the folds of (L b)' inv(C) (L b)) / sum(|z[i]|^2)

    The sum also has what the sandwich's terms E and J add. Under the null, the numerator is about a
    sum of chi-squares with weights a. Satterthwaite's (1946) match of two moments gives it
    ``r = sum(a)^2 / sum(a^2)`` degrees of freedom, estimated from the pairs of different units
    within a fold::

        r = sum(|z[i]|^2 |z[j]|^2) / sum((z[i]' z[j])^2)

    The p-value is that of the ratio on r and ``r df`` degrees of freedom. A reader expects the rows
    of L in place of r, so the table has those, and the F that has the same p-value on them.
    """
    from scipy.special import fdtrc

    wald = null_mean = length_products = squared_products = 0.0
    others, n_folds = np.vstack([errors.exact, errors.of_missing]), len(errors.model_roots)
    for influences, root in zip(errors.influences, errors.model_roots, strict=True):
        whitening = inverse_root((rows @ root) @ (rows @ root).T)
        wald += np.square(estimate @ whitening).sum() / n_folds
        z = influences @ rows.T @ whitening
        lengths = np.square(z).sum(axis=1)
        null_mean += lengths.sum() + np.square(others @ rows.T @ whitening).sum() / n_folds
        # Pairing a unit with itself would bring in fourth moments, and bias r toward 1.
        if len(z) > 1:
            length_products += lengths.sum() ** 2 - lengths @ lengths
            squared_products += np.square(z.T @ z).sum() - lengths @ lengths
    effective, rank = 1.0, len(estimate)
    if squared_products > 0:
        effective = float(np.clip(length_products / squared_products, 1, rank))
    ratio, df_denom = wald / null_mean, effective * df
    pvalue = float(fdtrc(effective, df_denom, ratio))
    statistic = _f_with_pvalue(pvalue, rank, df_denom) if pvalue > TINY else ratio
    return [rank, df_denom, statistic, pvalue]


def _uncorrelated_with(others: Floats, rows: Floats, root: Floats) -> Floats:
    """``L - L V K' inv(K V K') K``, for the rows K of ``others`` and ``V = root root'``.

    With the V of least squares, its estimate is what L's would be in the model where ``K b = 0``.
    """
    others_root = others @ root
    whitening = inverse_root(others_root @ others_root.T)
    return rows - rows @ root @ others_root.T @ whitening @ whitening.T @ others


def joint_test(
    rows: Floats,
    coefficients: Floats,
    errors: Sandwich,
    is_unpenalised: bool = False,
    plain_root: Floats | None = None,
) -> list[float]:
    """The `TEST_COLUMNS` for ``L b = 0``.

    Where the fitted covariance leaves the scaled Wald test one direction, ``plain_root`` takes its
    place, if that gives twice as many. With the root of least squares, that is the ANOVA-type
    statistic of Brunner, Dette and Munk (1997). The choice does not look at the estimate.
    """
    estimate, df = rows @ coefficients, errors.uncertainty.joint_degrees_of_freedom(rows)
    # The sample covariance is no steadier than the sandwich, so it has no power to add.
    most = df - 1 if is_unpenalised else HOTELLING_SHARE * df
    if len(rows) > max(1, most):
        test = _scaled_wald_test(estimate, rows, df, errors)
        if plain_root is None or test[1] >= ONE_DIRECTION * df:
            return test
        other = _scaled_wald_test(estimate, rows, df, errors.weighted_by(plain_root))
        return other if other[1] > 2 * test[1] else test
    root = rows @ np.vstack([*errors.influences, errors.exact, errors.of_missing]).T
    return hotelling_test(estimate, rows, errors.uncertainty, root)


class TermTests(NamedTuple):
    """What the tests need, for the coefficients of `Visits.design`."""

    visits: Visits
    coefficients: Floats
    errors: Sandwich | ModelErrors
    is_unpenalised: bool

    def table(self, kind: int) -> pd.DataFrame:
        """The `TEST_COLUMNS` for each term but the intercept, by tests of type 2 or 3."""
        root, tests = self.visits.least_squares_root(formula_only=True), {}
        terms = [term for term in self.visits.mean_model.whole_terms() if term.factors]
        hypotheses = _type_2(self.visits, terms, root) if kind == 2 else _type_3(self.visits, terms)
        for term, rows in zip(terms, hypotheses, strict=True):
            if len(rows) == 0:
                tests[term.name] = [0, np.nan, np.nan, np.nan]
            elif isinstance(self.errors, ModelErrors):
                tests[term.name] = self.errors.joint_test(rows @ self.coefficients, rows)
            else:
                tests[term.name] = joint_test(
                    rows, self.coefficients, self.errors, self.is_unpenalised, root
                )
        index = pd.Index(tests, name="term")
        return pd.DataFrame(list(tests.values()), index, TEST_COLUMNS, float).astype(
            {"df": "int64"}
        )


def _type_2(visits: Visits, terms: list[Term], root: Floats) -> Iterator[Floats]:
    def rows_for(columns: list[int]) -> Floats:
        rows = visits.basis[columns]
        return rows[rows.any(axis=1)]  # A column that others determine has a row of zeros.

    for term in terms:
        rows = rows_for(term.columns)
        containing = rows_for([column for x in terms if term.is_inside(x) for column in x.columns])
        yield _uncorrelated_with(containing, rows, root) if len(containing) and len(rows) else rows


def _type_3(visits: Visits, terms: list[Term]) -> list[Floats]:
    """Each term's own coefficients, once every factor is coded to sum to zero."""
    model, distinct = visits.mean_model, distinct_rows(visits.covariates)[0]
    if not visits.basis.any(axis=1).all():
        unknown = np.array(model.terms, object)[~visits.basis.any(axis=1)]
        raise ValueError(
            f"Tests of type 3 need every coefficient, but {listing(unknown)} cannot be estimated "
            "with a variance. Use type 2, or leave out the empty groups or times."
        )
    recoded = model.design(distinct, sum_to_zero=True)
    if recoded.shape[1] != len(model.terms):
        raise ValueError("Tests of type 3 need factors with all their contrasts. Use type 2.")
    basis = orthogonal_basis(recoded)
    rows = basis @ (recoded @ basis).T @ (model.design(distinct) @ visits.basis) / len(recoded)
    found: list[Floats] = []
    for term in terms:
        # Without an intercept, the first factor has a column for each level, and so holds it.
        holds_intercept = np.allclose(recoded[:, term.columns].sum(axis=1), 1.0)
        found.append(np.diff(rows[term.columns], axis=0) if holds_intercept else rows[term.columns])
    return found
