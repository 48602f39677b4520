"""Forecasts against the closed form of the conditional distribution."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from pynestlasso import CovNestWarning, covnest, load, simulate

pytestmark = pytest.mark.misfit
N = 20_000  # So many rows that the allowance for estimation is below the tolerance.
RANDOM = np.random.default_rng(0)
ROWS = simulate.model(1, 7).sample(N) + RANDOM.normal(size=(N, 1)) + np.arange(7)
HEAVY = (ROWS - ROWS.mean(0)) * np.sqrt(5 / RANDOM.chisquare(5, (N, 1)))


@pytest.fixture(scope="module", params=["band", "low rank", "t"])
def fit(request):
    options = {"penalty": "band", "bandwidth": 4, "outliers": "ignore"}
    if request.param == "t":
        return covnest(HEAVY, family="t", t_df=5, **options)
    return covnest(ROWS, low_rank=(0.3, 1) if request.param == "low rank" else None, **options)


def closed_form(fit, row):
    """The mean, the scale matrix and the degrees of freedom of the missing values."""
    m, scale, mean = np.isnan(row), fit.scale.to_numpy(), fit.mean.to_numpy()
    inverse, seen = np.linalg.inv(scale[~m][:, ~m]), (row - mean)[~m]
    slopes = scale[m][:, ~m] @ inverse
    rest, df = scale[m][:, m] - slopes @ scale[~m][:, m], 1e9
    if fit.t_df:
        df = fit.t_df + len(seen)
        rest *= (fit.t_df + seen @ inverse @ seen) / df
    return mean[m] + slopes @ seen, rest, df


@pytest.mark.filterwarnings("ignore:Row 0 lies far")
@given(missing=st.lists(st.booleans(), min_size=7, max_size=7).filter(any), seed=st.integers(0, 99))
def test_it_is_the_conditional_distribution(fit, missing, seed):
    random, missing = np.random.default_rng(seed), np.array(missing)
    row, weights = np.where(missing, np.nan, random.normal(0, 3, 7)), random.normal(size=7)
    (mean, scale, df), f = closed_form(fit, row), fit.forecast(row)
    assert_allclose(f.mean.iloc[0][missing], mean, atol=1e-9)
    assert_allclose(f.covariance(), scale * df / (df - 2), rtol=3e-3, atol=1e-3)
    w = weights[missing]
    half = stats.t.ppf(0.95, df) * np.sqrt(w @ scale @ w)
    assert_allclose(f.total(0.9, weights).iloc[0] - w @ mean, [0, -half, half], 2e-3, 1e-9)
    assert f.interval(0.8).equals(fit.predict(row, interval=0.8))


@pytest.mark.parametrize("count, calls", [(20_000, 1), (3, 1_500)])
def test_draws_follow_it_by_either_way_of_drawing(fit, count, calls):
    row = np.array([np.nan, 9, np.nan, np.nan, 1, np.nan, 2])
    f, (mean, scale, df) = fit.forecast(np.tile(row, (calls, 1))), closed_form(fit, row)
    draws = f.sample(count).to_numpy()
    assert (draws[:, [1, 4, 6]] == [9, 1, 2]).all()
    white = np.linalg.solve(np.linalg.cholesky(scale), (draws[:, np.isnan(row)] - mean).T)
    assert stats.kstest(np.square(white).mean(axis=0), stats.f(4, df).cdf).pvalue > 0.001


def test_a_sum_of_one_value_has_that_values_interval(elnino):
    f = covnest(elnino, penalty="auto").forecast(elnino.iloc[:4, :5])
    assert_allclose(f.total(weights={"OCT": 1}), f.interval().xs("OCT", axis=1, level=1))
    assert f.total(weights=np.arange(7)).equals(f.total(weights=np.arange(-5, 7)))


def test_totals_of_new_rows_are_covered():
    covered = []
    for seed in range(20):
        random = np.random.default_rng(seed)
        x = random.normal(size=(260, 12)).cumsum(axis=1) + 2 * random.normal(size=(260, 12))
        found = covnest(x[:60], penalty="auto").forecast(pd.DataFrame(x[60:, :5])).total()
        covered.append(pd.Series(x[60:, 5:].sum(1)).between(found["lower"], found["upper"]))
    assert 0.93 < np.mean(covered) < 0.97


@pytest.fixture
def roots():
    counts = np.random.default_rng(0).poisson([0.2, 0.3, 0.2, 5, 20], (200, 5))
    return pd.DataFrame(np.sqrt(counts), columns=list("abcde"))


def test_a_negative_root_counts_as_zero(roots):
    fit, new = covnest(roots), roots.iloc[:3, :1]
    plain, back = fit.forecast(new), fit.forecast(new, inverse=np.square)
    assert (plain.interval()["lower"]["b"] < 0).all() and (back.interval()["lower"]["b"] == 0).all()
    assert_allclose(back.interval(), plain.interval().clip(0) ** 2)
    assert_allclose(back.sample(50), plain.sample(50).clip(0) ** 2)
    sums = (plain.sample(40_000, seed=1).clip(0) ** 2).iloc[:, 1:].sum(axis=1).loc[0]
    assert_allclose(back.total().loc[0], sums.quantile([0.5, 0.025, 0.975]), rtol=0.02)


def test_other_inverses(elnino):
    fit, new = covnest(elnino), elnino.iloc[:2, :6]
    plain = fit.forecast(new)
    falling = fit.forecast(new, inverse=lambda x: 1 / x).interval()
    assert_allclose(falling["lower"], 1 / plain.interval()["upper"])
    by_column = fit.forecast(new, inverse=lambda x: x * elnino.std())
    assert_allclose(by_column.total(), plain.total(weights=elnino.std()), rtol=3e-3)
    mean, covariance = np.exp(plain.mean.iloc[0, 6:] / 10), plain.covariance(1950) / 100
    mean *= np.exp(np.diag(covariance) / 2)
    lognormal = np.outer(mean, mean) * np.expm1(covariance)
    found = fit.forecast(new, inverse=lambda x: np.exp(x / 10)).covariance(1950)
    assert_allclose(found, lognormal, rtol=0.1)


def test_groups_formulas_and_loaded_fits(wide, tmp_path):
    fits = covnest(". ~ age", wide, by="group")
    fits.save(tmp_path / "fit")
    new = wide.iloc[[5, 2, 3, 0], :6]
    for found in (fits, load(tmp_path / "fit")):
        f = found.forecast(new)
        assert f.interval().equals(found.predict(new, 0.95)) and f.mean.index.equals(new.index)
        for label, group in new["group"].items():
            own = fits[group].forecast(new.loc[[label]])
            assert_allclose(f.total().loc[[label]], own.total())
            assert_allclose(f.covariance(label), own.covariance())
    assert fits.predict(new.drop(columns="group"), by=list(new["group"])).equals(f.mean)
    with pytest.raises(ValueError, match="no column 'group'"):
        fits.predict(new.drop(columns="group"))
    with pytest.raises(ValueError, match="not fitted: 'c'"):
        fits.forecast(new.assign(group="c"))


def test_long_data_by_group(long):
    fits = covnest("y ~ 1", long, subject="id", time="day", by="group")
    new = long[long["day"].isin(["t1", "t2"])]
    own = fits["b"].predict(new[new["group"] == "b"])
    assert_allclose(fits.forecast(new).mean.loc[own.index], own)


def test_many_variables_need_no_square_matrix():
    x = simulate.model(1, 20_000).sample(30)
    fit = covnest(x, penalty="band", bandwidth=1, low_rank=(0.1, 1), outliers="ignore")
    tracemalloc.start()
    f = fit.forecast(pd.DataFrame(x[:2, :10_000]))
    shapes = f.total().shape, f.sample(3).shape, fit.pca(2).scores(x).shape
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert shapes == ((2, 3), (6, 20_000), (30, 2)) and peak < 8 * 10_000**2 / 10


def test_a_fit_that_misses_the_total_says_so():
    random = np.random.default_rng(0)
    x = pd.DataFrame(0.5 * random.normal(size=(60, 1)) + random.normal(size=(60, 150)))
    fit = covnest(x)
    with pytest.warns(CovNestWarning, match='intervals of sums may be far off.*"auto"'):
        fit.forecast(x.iloc[:1, :9]).total()
    with pytest.warns(CovNestWarning, match="the components may be far off"):
        fit.pca()


def test_slips_that_would_give_a_wrong_total_are_named(elnino):
    fit, new = covnest(np.log(elnino)), elnino.iloc[:2, :6]
    with pytest.warns(CovNestWarning, match="Rows 1950, 1951 lie far.*Transform new"):
        fit.forecast(new, inverse=np.exp)
    with pytest.warns(CovNestWarning, match="names 'JUN', which some rows have observed"):
        fit.forecast(np.log(new)).total(weights={"DEC": 1, "JUN": -1})


def test_tails_that_leave_quantiles_but_no_variance():
    x = pd.DataFrame(np.random.default_rng(0).standard_t(3, (100, 3)) + 2)
    fit = covnest(x, family="t", t_df=3, outliers="ignore")
    with pytest.warns(CovNestWarning, match="may not exist"):
        fit.forecast(x.iloc[:1, :1], inverse=np.exp).covariance()
    f = fit.forecast(x.iloc[:1, :1], inverse=lambda x: 1 / x)
    total = f.total().iloc[0]
    assert 0 < total["lower"] < total["fit"] < 10 and total["upper"] > 1e6


def test_an_infinite_limit_runs_off_the_fan():
    x = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 3)) + 1.7)
    f = covnest(x).forecast(x.iloc[:1, :1], inverse=lambda x: 1 / x)
    upper, ax = f.interval()["upper"].to_numpy(), f.plot()
    assert np.isinf(upper).any()
    widest, narrowest = (ax.collections[i].get_paths()[0].vertices[:, 1].max() for i in (0, 2))
    assert narrowest < ax.get_ylim()[1] < widest


def test_the_fan_shows_the_intervals(elnino):
    f = covnest(elnino).forecast(elnino.iloc[:2, :6].set_axis(["$a$", "b"]))
    ax = f.plot("$a$")
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert heights.min() == pytest.approx(f.interval()["lower"].iloc[0, 5:].min())
    assert ax.get_title() == r"Forecast for \$a\$"


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda f: f.covariance(), "Name one of 1950, 1951"),
        (lambda f: f.plot(1990), "no row 1990"),
        (lambda f: f.total(95), "level must be"),
        (lambda f: f.total(weights=[1, 2]), "12 variables"),
        (lambda f: f.total(weights={"Dez": 1}), "Did you mean 'DEC'"),
        (lambda f: f.total(weights={"DEC": np.nan}), "finite"),
        (lambda f: f.sample(0), "n must be"),
    ],
)
def test_bad_arguments(elnino, call, message):
    with pytest.raises(ValueError, match=message):
        call(covnest(elnino, lam=1).forecast(elnino.iloc[:2, :6]))


def test_bad_inverses_and_complete_rows(elnino):
    fit = covnest(elnino, lam=1)
    for inverse, message in [("exp", "a function"), (np.sum, "shape"), (np.arcsin, "not finite")]:
        with pytest.raises((TypeError, ValueError), match=message):
            fit.forecast(elnino.iloc[:, :3], inverse=inverse)
    with pytest.warns(CovNestWarning, match="nothing to forecast"):
        assert (fit.forecast(elnino).total() == 0).all(axis=None)


def test_a_variable_that_few_rows_have_gets_the_allowance_of_those_rows(tmp_path):
    x = np.random.default_rng(0).normal(size=(60, 2)).cumsum(axis=1)
    x[12:, 1] = np.nan
    res = covnest(x, missing="em", penalty="sample")
    res.save(tmp_path / "fit.nest")
    squares = np.polyfit(*x[:12].T, 1, full=True)[1][0]
    expected = stats.t.ppf(0.975, 12 - 1.5) * np.sqrt(squares / 12 * (12 + 2) / (12 - 2))
    for fit in (res, load(tmp_path / "fit.nest")):
        found = fit.predict(np.array([[0.0, np.nan]]), interval=0.95)
        assert (found["upper"] - found["fit"]).iloc[0, 1] == pytest.approx(expected, rel=1e-4)


@pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")
def test_a_variable_with_three_values_gets_the_textbook_prediction_interval():
    x = np.random.default_rng(0).normal(size=(40, 3))
    x[3:, 2] = np.nan
    res = covnest(x, missing="em", penalty="diagonal")
    found = res.predict(np.array([[0, 0, np.nan]]), interval=0.95)
    expected = stats.t.ppf(0.975, 2) * x[:3, 2].std(ddof=1) * np.sqrt(1 + 1 / 3)
    assert (found["upper"] - found["fit"]).iloc[0, 2] == pytest.approx(expected)
