"""Standard errors, bands and tests of the mean model of wide data."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

from pynestlasso import covnest, load, simulate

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


def test_with_one_variable_the_statistic_is_the_usual_f(wide):
    from statsmodels.stats.anova import anova_lm

    found = covnest("t4 ~ group * age", wide).anova(4_999)
    expected = anova_lm(smf.ols("t4 ~ group * age", wide).fit(), typ=2)
    assert found.loc["group:age", "F"] == pytest.approx(expected.loc["group:age", "F"])
    assert_allclose(found["pvalue"], expected["PR(>F)"][:3], atol=0.03)


def test_the_test_is_valid_with_more_variables_than_observations():
    pvalues = [
        covnest(". ~ group", curves(16, 50, seed)).anova(199).iloc[0, 2] for seed in range(60)
    ]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01
    assert covnest(". ~ group", curves(16, 50, 0, 0.6)).anova(199).iloc[0, 2] <= 0.01


def test_groups_are_permuted_whole():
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
