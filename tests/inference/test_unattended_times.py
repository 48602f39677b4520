"""AR(1) counts the planned visits, also those that nobody attended."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from shown import words_of

from pynestlasso import gls

KEYS = {"subject": "id", "time": "week", "penalty": "ar1"}


def attended(weeks, rho=0.7, n=60):
    truth = rho ** np.abs(np.subtract.outer(weeks, weeks))
    values = np.random.default_rng(0).multivariate_normal(np.zeros(len(weeks)), truth, n)
    data = pd.DataFrame({"id": np.repeat(range(n), len(weeks)), "week": np.tile(weeks, n)})
    return data.assign(y=values.ravel()), values


def by_direct_search(values, weeks, start):
    def matrix(x):
        return np.exp(np.add.outer(x[1:], x[1:])) * x[0] ** np.abs(np.subtract.outer(weeks, weeks))

    def deviance(x):
        return -stats.multivariate_normal(values.mean(axis=0), matrix(x)).logpdf(values).sum()

    bounds = [(-0.95, 0.95)] + [(-2, 2)] * len(weeks)
    found = optimize.minimize(
        deviance, np.r_[start, np.zeros(len(weeks))], bounds=bounds, tol=1e-13
    )
    return matrix(found.x), -found.fun, found.x[0]


@pytest.mark.parametrize(
    "options", [{}, {"errors": "satterthwaite", "reml": False}, {"weights": "w"}]
)
@pytest.mark.parametrize(
    ("weeks", "rho"),
    [([1, 2, 3, 4, 5, 6, 10], 0.7), ([1, 4, 5, 6], -0.6), ([1, 3, 6, 10], 0.7), ([2, 4, 8], 0.7)],
)
def test_the_fit_is_the_maximum_of_the_likelihood(weeks, rho, options):
    data, values = attended(weeks, rho)
    fit = gls("y ~ C(week)", data.assign(w=1.0), **KEYS, time_order=range(1, 11), **options)
    covariance, llf, found = by_direct_search(values, weeks, rho)
    assert_allclose(fit.covariance_fit.covariance, covariance, atol=1e-4)
    assert fit.llf == pytest.approx(llf)
    assert f"{found ** int(np.diff(weeks).min()):.3f}"[:-1] in words_of(fit)


def test_so_does_a_point_of_visits_that_nobody_is_near():
    data, values = attended([1, 2, 3, 6])
    fit = gls("y ~ C(week)", data, **KEYS, visits=range(1, 7))
    assert_allclose(
        fit.covariance_fit.covariance, by_direct_search(values, [1, 2, 3, 6], 0.7)[0], 1e-3
    )


@pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")
@pytest.mark.parametrize("count", [1, 3])
def test_and_a_time_with_too_few_values_to_be_fitted(count):
    data, values = attended([1, 2, 3, 4, 5])
    fit = gls("y ~ C(week)", data.query(f"week != 3 or id < {count}"), **KEYS)
    weeks = [1, 2, 4, 5]
    expected = by_direct_search(np.delete(values, 2, axis=1), weeks, 0.7)[0]
    assert_allclose(fit.covariance_fit.covariance.loc[weeks, weeks], expected, 1e-3)
