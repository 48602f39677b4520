"""Standard errors, bands and tests of the mean model of wide data."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, stats

from pynestlasso import CovNestWarning, covnest, load, simulate
from pynestlasso.results.sign_flips import sign_flip_test

FORMULA = ". ~ group + age"


def curves(n, p, seed, effect=0.0):
    table = pd.DataFrame(simulate.model(1, p).sample(n, seed)).add_prefix("t")
    table.iloc[1::2, p // 2] += effect
    return table.assign(group=np.resize(["a", "b"], n))


def test_errors_and_intervals_are_those_of_least_squares(wide):
    res, expected = covnest(FORMULA, wide), smf.ols("t4 ~ group + age", wide).fit()
    assert_allclose(res.bse["t4"], expected.bse)
    assert_allclose(res.conf_int(0.1).xs("t4", axis=1, level=1), expected.conf_int(0.1))


def test_with_weights_they_are_a_sandwich(wide):
    weights = np.random.default_rng(0).uniform(0.5, 2, 80)
    expected = smf.wls("t4 ~ group + age", wide, weights=weights).fit(cov_type="HC2")
    assert_allclose(covnest(FORMULA, wide, weights=weights).bse["t4"], expected.bse)


def test_repeating_rows_within_groups_adds_nothing(wide):
    twice = covnest(FORMULA, pd.concat([wide] * 2, ignore_index=True), groups=[*range(80)] * 2)
    expected = smf.ols("t4 ~ group + age", wide).fit(cov_type="HC2")
    assert_allclose(twice.bse["t4"], expected.bse)


def test_a_simultaneous_band_holds_the_whole_curve():
    covered = []
    for seed in range(50):
        res = covnest(". ~ group", curves(30, 40, seed), penalty="band", bandwidth=1)
        bands = [res.conf_int(0.2, simultaneous=x).iloc[1] for x in (False, True)]
        covered.append([(band["lower"] * band["upper"] < 0).all() for band in bands])
    pointwise, simultaneous = np.mean(covered, axis=0)
    assert pointwise < 0.1 and 0.68 < simultaneous < 0.92


def test_with_one_variable_and_equal_spreads_it_is_near_the_usual_f(wide):
    from statsmodels.stats.anova import anova_lm

    # A large effect is in the residuals that studentise F, and lowers it. So these are moderate.
    noise = smf.ols("t4 ~ group * age", wide).fit().resid
    wide = wide.assign(t4=noise / noise.std() + 0.4 * (wide["group"] == "a") + 0.015 * wide["age"])
    found = covnest("t4 ~ group * age", wide).anova(4_999)
    expected = anova_lm(smf.ols("t4 ~ group * age", wide).fit(), typ=2)[:3]
    assert found["df"].tolist() == expected["df"].tolist()
    assert_allclose(found["F"], expected["F"], rtol=0.2, atol=0.01)
    assert_allclose(found["pvalue"], expected["PR(>F)"], atol=0.05)


def test_with_unequal_spreads_it_is_near_welchs_test():
    random = np.random.default_rng(0)
    small, large = random.normal(size=100), random.normal(size=400)
    small, large = 3 * stats.zscore(small) + 0.5, stats.zscore(large)
    data = pd.DataFrame({"y": np.r_[small, large], "group": np.repeat(["a", "b"], [100, 400])})
    found = covnest("y ~ group", data).anova(4_999).iloc[0]
    welch = stats.ttest_ind(small, large, equal_var=False)
    assert stats.ttest_ind(small, large).pvalue < 0.01
    assert found["F"] == pytest.approx(welch.statistic**2, rel=0.1)
    assert found["pvalue"] == pytest.approx(welch.pvalue, abs=0.02)


@pytest.mark.parametrize("sd", [0.5, 2])
def test_the_level_holds_if_the_smaller_group_has_another_spread(sd):
    pvalues, is_small = [], np.arange(40) < 10
    for seed in range(30):
        data = curves(40, 30, seed).drop(columns="group").mul(np.where(is_small, sd, 1), axis=0)
        res = covnest(". ~ small", data.assign(small=is_small), penalty="band", bandwidth=1)
        pvalues.append(res.anova(99, seed=seed).iloc[0, 2])
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01


@settings(max_examples=10)
@given(seed=st.integers(0, 999), df=st.integers(1, 3), n_groups=st.integers(4, 24))
def test_the_statistic_is_that_of_its_formula(seed, df, n_groups):
    """With dense matrices and no reduction of the groups' rows."""
    random, n, p = np.random.default_rng(seed), 24, 7
    basis = np.linalg.qr(random.normal(size=(n, 2 + df)))[0]
    nuisance, term, groups = basis[:, :2], basis[:, 2:], random.permutation(n) % n_groups
    values, rest = random.normal(size=(n, p)), np.eye(n) - nuisance @ nuisance.T
    u = rest @ values / np.linalg.norm(rest @ values, axis=0)
    expected = sum(
        np.square(term[g].T @ np.linalg.solve(linalg.sqrtm(rest[np.ix_(g, g)]), u[g])).sum() / p
        for g in (groups == group for group in range(n_groups))
    )
    log_ratio = -np.log(1 - np.square(term.T @ u).sum(axis=0)).mean()
    found = sign_flip_test(term, nuisance, values, groups if n_groups < n else None, 1, 0)[0]
    assert found == pytest.approx(np.expm1(log_ratio) * (n - 2 - df) / (n - 2) / expected)


@settings(max_examples=4)
@given(seed=st.integers(0, 999), unit=st.sampled_from([1e-6, 1e6]))
def test_units_and_the_other_terms_effects_change_no_test(seed, unit):
    random, data = np.random.default_rng(seed), curves(30, 6, seed).drop(columns="group")
    covariates = {"group": np.resize(list("abc"), 30), "age": np.linspace(-1, 1, 30)}
    moved = unit * (data + 5 + np.outer(covariates["age"], random.normal(size=6)))
    first, second = (
        covnest(FORMULA, x.assign(**covariates), penalty="sample").anova(99).loc["group"]
        for x in (data, moved)
    )
    assert_allclose(first, second, rtol=1e-6)


def test_a_design_that_is_too_small_says_so():
    data = curves(16, 5, 0).assign(group=np.repeat(["a", "b"], [4, 12]))
    with pytest.warns(CovNestWarning, match="'group' rests in effect on 6 rows"):
        covnest(". ~ group", data).anova(99)


def test_a_few_groups_serve_as_blocks():
    """Three groups have only four patterns of signs, so no p-value could be below 0.25."""
    data, batch = curves(36, 6, 0, effect=0.3), np.arange(36) // 12
    data.iloc[:, :6] += np.random.default_rng(1).normal(size=(3, 6))[batch] / 10
    res = covnest(". ~ group", data, penalty="band", bandwidth=1, groups=batch)
    assert res.anova(199).iloc[0, 2] <= 0.01


@pytest.mark.parametrize(
    "options", [{"weights": np.linspace(1, 3, 40)}, {"family": "t"}, {"penalty": "ledoit-wolf"}]
)
def test_it_finds_the_term_that_has_an_effect(options):
    data = curves(40, 8, 0, effect=0.3).assign(age=np.linspace(20, 60, 40))
    pvalues = covnest(FORMULA, data, **options).anova(199)["pvalue"]
    assert pvalues["group"] <= 0.01 < pvalues["age"]


@pytest.mark.misfit
def test_the_test_is_valid_with_more_variables_than_observations():
    pvalues = [
        covnest(". ~ group", curves(16, 50, seed)).anova(199).iloc[0, 2] for seed in range(60)
    ]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01
    assert covnest(". ~ group", curves(16, 50, 0, 0.6)).anova(999).iloc[0, 2] <= 0.01


@pytest.mark.misfit
def test_groups_are_flipped_whole():
    """Copies of each subject would otherwise make any difference significant."""
    pvalues = {}
    for groups in (None, [*range(12)] * 4):
        copies = pd.concat([curves(12, 6, 0)] * 4, ignore_index=True)
        res = covnest(". ~ group", copies, penalty="diagonal", groups=groups)
        pvalues[groups is None] = res.anova().iloc[0, 2]
    assert pvalues[True] < 0.05 < pvalues[False]


@pytest.mark.parametrize("options", [{}, {"missing": "em"}, {"family": "t"}, {"penalty": "auto"}])
def test_a_loaded_fit_has_the_errors_and_tests_with_its_data(wide, tmp_path, options):
    if "missing" in options:
        wide.loc[::7, "t3"] = np.nan
    res = covnest(FORMULA, wide, **options)
    res.save(tmp_path / "fit")
    back = load(tmp_path / "fit")
    assert back.bse.equals(res.bse)
    assert_allclose(res.bse["t3"], smf.ols("t3 ~ group + age", wide).fit().bse, rtol=0.25)
    assert_allclose(back.anova(99, data=wide), res.anova(99))
    with pytest.raises(ValueError, match=r"anova\(data=...\)"):
        back.anova()


def test_the_plot_has_a_panel_for_each_term(wide):
    res = covnest(FORMULA, wide)
    panels = [ax for ax in res.plot("coefficients").axes if ax.lines]
    assert [ax.get_title() for ax in panels] == list(res.coefficients.index)
    assert_allclose(panels[2].lines[0].get_ydata(), res.coefficients.loc["age"])


def test_without_terms_there_is_nothing_to_test(frame):
    assert_allclose(covnest(frame).bse.iloc[0], frame.sem())
    with pytest.raises(ValueError, match="no term to test"):
        covnest(frame).anova()
