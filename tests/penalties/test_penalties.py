"""Each penalty against an independent computation."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from row_helpers import coefficients, regression
from sklearn.covariance import LedoitWolf
from sklearn.linear_model import LassoLars

from pynestlasso import CovNestWarning, covnest, simulate

quiet = pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")


@pytest.mark.parametrize(
    "options",
    [{"penalty": p, "lam": 0} for p in ("J0", "J1", "J2", "lasso", "ridge")]
    + [
        {"lam": (0, 0), "solver": "lqa"},
        {"penalty": "sample"},
        {"penalty": "band", "bandwidth": 99},
    ],
    ids=str,
)
def test_no_penalty_is_least_squares(options):
    x = simulate.model(2, 12).sample(15)
    res = covnest(x, **options)
    for j in range(1, 12):
        ols = sm.OLS(x[:, j], sm.add_constant(x[:, :j][:, ::-1])).fit()
        assert_allclose(coefficients(res, j), ols.params[1:], atol=1e-8)
        assert res.innovation_variance[j] == pytest.approx(ols.ssr / 15)
        assert res.bandwidths["r_squared"][j] == pytest.approx(ols.rsquared)


def test_banding_across_tiles_is_least_squares():
    x = simulate.model(1, 1100).sample(90)
    res = covnest(x, penalty="band", bandwidth=40)
    for j in (39, 255, 256, 257, 530, 1099):
        expected = np.linalg.lstsq(*regression(x, j, 40), rcond=None)[0]
        assert_allclose(coefficients(res, j)[:40], expected, atol=1e-9)


@quiet
@pytest.mark.parametrize(("n", "p", "lam"), [(60, 12, 3.0), (60, 12, 25.0), (30, 66, 35.0)])
def test_lasso_matches_scikit_learn(n, p, lam):
    x = simulate.model(3, p).sample(n)
    res = covnest(x, penalty="lasso", lam=lam)
    for j in np.flatnonzero(~res.flags["at_limit"])[1:]:
        alpha = lam * res.innovation_variance[j] / (2 * n)
        peer = LassoLars(alpha * 1e6, fit_intercept=False).fit(*regression(x * 1e3, j))
        assert_allclose(coefficients(res, j), peer.coef_, atol=1e-5)
        assert res.bandwidths["k"][j] == len(np.trim_zeros(coefficients(res, j), "b"))
    assert res.flags["at_limit"].mean() < 0.5


@quiet
@pytest.mark.parametrize(("n", "p", "lam"), [(60, 12, 5.0), (30, 80, 300.0)])
def test_ridge_solves_its_normal_equations(n, p, lam):
    x = simulate.model(1, p).sample(n)
    res = covnest(x, penalty="ridge", lam=lam)
    assert res.flags["at_limit"].mean() < 0.5
    for j in np.flatnonzero(~res.flags["at_limit"])[1:]:
        lags, y = regression(x, j)
        gram = lags.T @ lags + lam * res.innovation_variance[j] * np.eye(j)
        assert_allclose(coefficients(res, j), np.linalg.solve(gram, lags.T @ y), atol=1e-7)


@pytest.mark.parametrize("penalty", ["lasso", "ridge", "J1", "J2"])
def test_a_weak_penalty_cannot_interpolate(penalty):
    x = np.random.default_rng(0).normal(size=(20, 60))
    with pytest.warns(CovNestWarning, match="stopped at") as caught:
        res = covnest(x, penalty=penalty, lam=1e-3)
    assert len(caught) == 1
    assert res.innovation_variance.min() > 1e-3


@pytest.mark.misfit
def test_ledoit_wolf_and_diagonal(frame):
    assert_allclose(
        covnest(frame, penalty="Ledoit-Wolf").covariance, LedoitWolf().fit(frame).covariance_
    )
    assert_allclose(covnest(frame, penalty="diagonal").covariance, np.diag(frame.var(ddof=0)))


def test_band_smooth_is_a_local_linear_fit_of_each_subdiagonal():
    x = simulate.model(2, 25).sample(80)
    raw = covnest(x, penalty="band", bandwidth=2).cholesky.to_numpy()
    res = covnest(x, penalty="band-smooth", bandwidth=2, lam=3)
    for lag in (1, 2):
        values = np.diag(raw, -lag)
        for j in (0, 10, len(values) - 1):
            distance = np.arange(len(values)) - j
            weights = np.exp(-0.5 * (distance / 3) ** 2) * (abs(distance) <= 9)
            line = np.polyfit(distance, values, 1, w=np.sqrt(weights))
            assert np.diag(res.cholesky, -lag)[j] == pytest.approx(line[1])
    assert_allclose(np.mean(np.square(res.whiten(x)), axis=0), 1)


@pytest.mark.parametrize("criterion", ["aic", "bic"])
@pytest.mark.misfit
def test_band_smooth_takes_its_bandwidth_from_the_criterion(criterion):
    x = simulate.model(2, 25).sample(100)
    scores = [getattr(covnest(x, penalty="band", bandwidth=k), criterion) for k in range(12)]
    assert covnest(x, penalty="band-smooth", criterion=criterion).bandwidth == np.argmin(scores)


@quiet
@pytest.mark.parametrize("lam", [30, 100, 300, 1000])
def test_ridge_takes_the_lowest_of_its_minima(lam):
    x = np.random.default_rng(0).normal(size=(40, 2)) @ [[1, 1], [0, 0.003]]
    lag, y = (x - x.mean(axis=0)).T
    slopes = np.linspace(0, 1.01, 200_001)
    values = 40 * np.log(y @ y - 2 * slopes * (lag @ y) + slopes**2 * (lag @ lag)) + lam * slopes**2
    found = -covnest(x, penalty="ridge", lam=lam).cholesky.iloc[1, 0]
    assert found == pytest.approx(slopes[values.argmin()], abs=1e-4)
