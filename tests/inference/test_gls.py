"""Estimates, standard errors and tests of gls."""

import doctest

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from shown import words_of

from pynestlasso import CovNestWarning, covnest, gls, load, simulate
from pynestlasso.inference import fitting

KEYS = {"subject": "id", "time": "day"}


def wide(data):
    return data.pivot(index="id", columns="day", values="y")


def test_the_docstring_example():
    failed, attempted = doctest.testmod(fitting)
    assert attempted > 0 == failed


@pytest.mark.parametrize("keep", [1.0, 0.85])
@pytest.mark.parametrize("options", [{}, {"penalty": "band", "bandwidth": 1}, {"penalty": "auto"}])
def test_the_coefficients_are_gls_under_the_fitted_covariance(trial, options, keep):
    data = trial().sample(frac=keep, random_state=0)
    fit = gls("y ~ arm * day + dose", data, **KEYS, **options)
    same = data["id"].to_numpy()[:, None] == data["id"].to_numpy()
    sigma = fit.covariance_fit.covariance.loc[data["day"], data["day"]].to_numpy() * same
    b = (data["arm"] == "b") * 1.0
    design = np.column_stack([b * 0 + 1, b, data["day"], data["dose"], b * data["day"]])
    assert_allclose(fit.params, sm.GLS(data["y"], design, sigma).fit().params, rtol=1e-7)
    assert fit.fittedvalues.index.equals(data.index)
    assert_allclose(fit.fittedvalues, design @ fit.params)
    assert_allclose(fit.resid + fit.predict(data), data["y"])
    assert fit.llf == pytest.approx(stats.multivariate_normal(cov=sigma).logpdf(fit.resid))
    assert_allclose(np.diag(fit.cov_params()), fit.bse**2)


def test_with_a_mean_for_each_arm_and_day_the_differences_are_t_tests(trial):
    data = trial()
    fit, table = gls("y ~ arm * C(day)", data, **KEYS), wide(data)
    expected, found = stats.ttest_ind(table[1::2], table[::2]), fit.differences()
    assert_allclose(found["t"], expected.statistic, rtol=1e-6)
    assert_allclose(found["df"], 38, rtol=0.03)
    assert_allclose(found["pvalue"], expected.pvalue, atol=1e-3)
    assert_allclose(found["lower"], expected.confidence_interval().low, atol=2e-3)
    assert (found["lower_simultaneous"] < found["lower"]).all()
    assert found["pvalue_adjusted"].between(found["pvalue"], 5 * found["pvalue"]).all()
    assert_allclose(fit.means().loc["b", "se"], table[1::2].sem(), rtol=1e-6)
    assert_allclose(fit.differences(reference="b")["t"], -found["t"])


def test_and_the_interaction_is_hotellings_test_of_parallel_curves(trial):
    from statsmodels.stats.multivariate import test_mvmean_2indep

    data = trial()
    fit, gains = gls("y ~ arm * C(day)", data, **KEYS), wide(data).diff(axis=1).iloc[:, 1:]
    expected = test_mvmean_2indep(gains[::2], gains[1::2])
    wanted = [*expected.df, expected.statistic, expected.pvalue]
    assert_allclose(fit.anova().loc["arm:C(day)"], wanted, rtol=0.02)
    names = [name for name in fit.params.index if ":" in name]
    assert_allclose(fit.contrast(names, joint=True).iloc[0], fit.anova().iloc[-1])


def test_simultaneous_bands_of_independent_times_are_sidaks(trial):
    data = trial(n=400).assign(y=np.random.default_rng(1).normal(size=2000))
    found = gls("y ~ arm * C(day)", data, **KEYS, penalty="diagonal").differences()
    widths = (found["upper_simultaneous"] - found["estimate"]) / found["se"]
    assert_allclose(widths, stats.t.isf((1 - 0.95**0.2) / 2, 398), rtol=0.015)


@pytest.mark.filterwarnings("ignore:.*did not converge", "ignore:.*lack of fit")
def test_standard_errors_are_right_where_the_naive_ones_fail():
    """On model 3 at 40 x 30, the model's own errors reject most true nulls."""
    truth, cells = simulate.model(3, 30), pd.MultiIndex.from_product([range(40), range(30)])
    data = cells.to_frame(index=False, name=["id", "day"]).eval("arm = id % 2")
    fits = [
        gls("y ~ arm * day", data.assign(y=truth.sample(40, seed).ravel()), **KEYS, penalty="J2")
        for seed in range(40)
    ]
    assert 0.7 < np.std([fit.tvalues["arm:day"] for fit in fits]) < 1.4


def test_a_term_with_more_coefficients_than_subjects_is_tested(trial):
    pvalues = [
        gls("y ~ arm * C(day)", trial(16, 20, seed, slope), **KEYS, penalty="band", bandwidth=1)
        .anova()
        .loc["arm:C(day)", "pvalue"]
        for seed, slope in [*((seed, 0) for seed in range(40)), (0, 2)]
    ]
    assert stats.kstest(pvalues[:-1], "uniform").pvalue > 0.01
    assert pvalues[-1] < 1e-4


def test_dropout_that_depends_on_the_last_value_leaves_no_bias(trial):
    data = trial(n=600, slope=0)
    stays = data[data.groupby("id")["y"].transform(lambda y: y.shift().cummax().fillna(0) < 1.5)]
    last = gls("y ~ C(day)", stays, **KEYS).means().iloc[-1]
    assert stays.query("day == 28")["y"].mean() < -0.7
    assert abs(last["estimate"]) < 2.5 * last["se"] < 0.5


def test_a_row_without_a_value_is_an_absent_visit(trial):
    data = trial()
    holed = data.assign(y=data["y"].mask(data.index == 3), dose=data["dose"].mask(data.index == 9))
    before, fit = holed.copy(), gls("y ~ day + dose", holed, **KEYS)
    assert_allclose(fit.coefficients, gls("y ~ day + dose", holed.dropna(), **KEYS).coefficients)
    assert "2 rows were left out" in words_of(fit) and fit.nobs == 198
    assert gls("y ~ day + dose", holed, **KEYS, missing="drop").n_subjects == 38
    pd.testing.assert_frame_equal(holed, before)


def test_groups_are_the_units_of_the_errors(trial):
    data = trial()
    twice = pd.concat([data.assign(litter=data["id"], id=data["id"] + x) for x in (0, 100)])
    fits = [
        gls("y ~ arm * C(day)", data, **KEYS),
        gls("y ~ arm * C(day)", twice, **KEYS, groups="litter"),
    ]
    assert_allclose(fits[1].bse, fits[0].bse, rtol=1e-6)
    assert_allclose(fits[1].coefficients["df"], fits[0].coefficients["df"], rtol=0.03)


def test_weights_give_weighted_means(trial):
    data = trial()
    means = gls("y ~ C(day)", data, **KEYS, weights="age").means()["estimate"]
    assert_allclose(means, np.average(wide(data), 0, data.groupby("id")["age"].first()))


def test_the_t_family_resists_a_wild_subject(trial):
    data = trial()
    wild = data.assign(y=data["y"] + 10 * data["day"] * (data["id"] == 1) * (data["day"] % 3))
    clean, robust = (gls("y ~ arm * C(day)", x, **KEYS, family="t", t_df=4) for x in (data, wild))
    assert_allclose(robust.params, clean.params, atol=0.4)
    assert_allclose(robust.bse, clean.bse, rtol=0.2)


def test_adjusted_means_hold_other_covariates_at_their_mean(trial):
    data = trial()
    fit = gls("y ~ arm * day + age + dose", data, **KEYS)
    new = data[["arm", "day"]].drop_duplicates().sort_values(["arm", "day"])
    new = new.assign(age=data["age"].mean(), dose=data["dose"].mean())
    assert_allclose(fit.means().drop(columns="df"), fit.predict(new, interval=0.95))
    slope = fit.contrast({"day": 1, "arm[T.b]:day": 1}).iloc[0]
    other = gls("y ~ 0 + arm + arm:day + age + dose", data, **KEYS).coefficients.iloc[-1]
    assert_allclose(slope, other, rtol=1e-6)


def test_what_the_data_cannot_determine_is_nan_and_named(trial):
    data = trial().query("not (arm == 'b' and day == 28)").eval("months = 12 * age")
    with pytest.warns(CovNestWarning, match=r"cannot determine 'months', 'arm\[T.b\]:C"):
        fit = gls("y ~ arm * C(day) + age + months", data, **KEYS)
    assert fit.params.isna().sum() == 2
    assert fit.coefficients[fit.params.isna()].isna().all().all()
    assert fit.differences()["estimate"].isna().tolist() == [False] * 4 + [True]
    assert fit.anova()["df"].tolist() == [1, 4, 1, 0, 3]
    with pytest.raises(ValueError, match="never saw"):
        fit.predict(data.assign(arm="b"))


@settings(max_examples=6)
@given(seed=st.integers(0, 999), unit=st.sampled_from([1e-9, 1e9]), shift=st.floats(-100, 100))
def test_units_origin_and_row_order_change_no_test(seed, unit, shift):
    random = np.random.default_rng(seed)
    data = pd.DataFrame({"id": np.arange(120) // 4, "day": np.arange(120) % 4})
    data = data.assign(arm=data["id"] % 3, y=random.normal(size=(30, 4)).cumsum(axis=1).ravel())
    moved = data.assign(y=unit * (data["y"] + shift)).sample(frac=1, random_state=seed)
    first, second = (gls("y ~ C(arm) * day", x, **KEYS).anova() for x in (data, moved))
    assert_allclose(first, second, rtol=1e-4)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ arm * dya", {}, "'dya'"),
        (". ~ arm", {}, "one response on the left"),
        ("y ~ y", {}, "another part"),
        ("y ~ C(id) * C(day)", {}, "must leave residuals"),
        ("y ~ arm", {"groups": "arm"}, "at least 4 groups"),
        ("y ~ arm", {"smoth": "auto"}, "Did you mean smooth"),
        ("y ~ arm", {"center": False}, "drop the intercept"),
        ("log(y) ~ arm", {}, "logarithm"),
        ("y - age ~ arm", {}, r'inside I\(\), as in "I\(y - age\) ~'),
        ("y ~ arm", {"weights": "dose"}, "'dose' changes .* one weight for each subject"),
        ("y ~ arm", {"outliers": "repair"}, 'no option outliers.* family="t"'),
        ("y ~ arm", {"constant": "drop"}, "no option constant. Leave it out"),
    ],
)
def test_bad_input_is_named(trial, formula, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        gls(formula, trial(), **KEYS, **options)


@pytest.mark.parametrize("formula", ["y ~ arm * day", "y ~ dose"])
def test_covnest_points_here_for_a_term_that_changes_over_time(trial, formula):
    with pytest.raises(ValueError, match="pynestlasso.gls"):
        covnest(formula, trial(), **KEYS)


def test_under_a_mean_that_fits_badly_it_still_climbs_to_the_maximum(long):
    with pytest.warns(CovNestWarning, match="does not fit the visit means"):
        fit = gls("y ~ age", long, **KEYS, penalty="diagonal")
    variances = fit.resid.pow(2).groupby(long["day"]).transform("mean")
    expected = sm.WLS(long["y"], sm.add_constant(long["age"]), 1 / variances).fit()
    assert_allclose(fit.params, expected.params, atol=1e-5)


@pytest.mark.parametrize("kind", ["duration", "date", "time with a zone"])
def test_a_date_or_duration_can_have_a_slope(long, kind, tmp_path):
    long = long.assign(n=long["day"].str[1:].astype(int))
    when = pd.to_timedelta(long["n"], "D")
    if kind != "duration":
        when = pd.Timestamp("1970-01-01", tz="UTC") + when
        when = when.dt.date if kind == "date" else when.dt.tz_convert("Asia/Tokyo")
    long, options = long.assign(when=when), {"subject": "id", "time": "when", "penalty": "sample"}
    expected = gls("y ~ group * n", long, **options)
    fit = gls("y ~ group * days(when)", long, **options)
    assert_allclose(fit.params, expected.params)
    fit.save(tmp_path / "fit")
    assert_allclose(load(tmp_path / "fit").predict(long), expected.predict(long))
    by_hour = gls("y ~ group * hours(when)", long, **options)
    assert_allclose(24 * by_hour.params["hours(when)"], expected.params["n"])
    with pytest.raises(ValueError, match=r"write days\(x\)"):
        gls("y ~ center(when)", long, **options)
