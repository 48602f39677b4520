"""Names, the order of the rows and the seed change no result; and tests in small samples."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from pynestlasso import gls

KEYS = {"subject": "id", "time": "day"}


@pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")
@settings(max_examples=4)
@given(seed=st.integers(0, 999), groups=st.sampled_from([None, "litter"]))
def test_names_row_order_and_seed_change_nothing(seed, groups):
    random = np.random.default_rng(seed)
    data = pd.DataFrame({"id": np.arange(96) // 4, "day": np.arange(96) % 4})
    # Whole numbers, so that subjects tie.
    y = random.normal(size=(24, 4)).cumsum(axis=1).round().ravel()
    data = data.assign(arm=data["id"] % 2, litter=data["id"] // 2, y=y)[:-1]
    renamed = data.assign(
        id=random.permutation(24)[data["id"]].astype(str),
        litter=random.permutation(12)[data["litter"]],
    ).sample(frac=1, random_state=seed)
    options = {**KEYS, "groups": groups, "penalty": "band"}
    first = gls("y ~ arm * day", data, **options)
    second = gls("y ~ arm * day", renamed, **options, seed=seed)
    assert_allclose(first.coefficients, second.coefficients, rtol=1e-9)
    assert_allclose(first.resid, second.resid.sort_index(), atol=1e-9)


def test_a_small_arm_that_varies_more_has_about_welchs_degrees_of_freedom(trial):
    data = trial(slope=0).eval("arm = id < 10")
    data["y"] *= np.where(data["arm"], 3, 1)
    table = data.pivot(index="id", columns="day", values="y")
    welch = stats.ttest_ind(table[:10], table[10:], equal_var=False)
    found = gls("y ~ arm * C(day)", data, **KEYS, penalty="sample").differences()
    assert_allclose(found["t"], welch.statistic, rtol=1e-6)
    assert_allclose(found["df"].mean(), welch.df.mean(), rtol=0.1)


def test_the_pvalue_of_a_large_term_is_that_of_its_f_and_degrees_of_freedom(trial):
    tests = gls("y ~ arm * C(day)", trial(24, 20, slope=0), **KEYS, penalty="diagonal").anova()
    assert_allclose(tests["pvalue"], stats.f.sf(tests["F"], tests["df"], tests["df_denom"]))


@pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")
def test_with_few_subjects_the_sample_covariance_gives_the_errors_of_ancova(trial):
    """The slope's exact test adjusts for the parts of each curve that are no line."""
    from statsmodels.api import OLS

    ratios = []
    for seed in range(6):
        data = trial(16, 11, seed)
        curves = data.pivot(index="id", columns="day", values="y").to_numpy()
        slopes, arm = np.polyfit(7 * np.arange(11), curves.T, 1)[0], np.arange(16) % 2
        exact = OLS(slopes, np.column_stack([arm, np.ones(16), np.diff(curves, 2)])).fit()
        fit = gls("y ~ arm * day", data, **KEYS, penalty="sample")
        found = fit.coefficients.loc["arm[T.b]:day"]
        assert found["estimate"] == pytest.approx(exact.params[0], rel=1e-4)
        ratios.append((found["upper"] - found["lower"]) / np.ptp(exact.conf_int()[0]))
    assert 0.75 < stats.gmean(ratios) < 1.5
