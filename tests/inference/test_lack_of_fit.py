"""A formula that misses the visit means: the test, the warning, and the default's curve."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ttest_ind
from shown import words_of
from statsmodels.formula.api import ols
from statsmodels.stats.multivariate import test_mvmean as hotelling

from pynestlasso import CovNestWarning, gls, load

KEYS = {"subject": "id", "time": "day"}


def curved(n=30, p=5):
    """Parabolas, each subject's with its own bend, and little noise about them."""
    random = np.random.default_rng(3)
    data = pd.DataFrame({"id": np.repeat(range(n), p), "day": np.tile(range(p), n)})
    bends = 1 + 0.5 * (data["id"] % 2) + 0.3 * random.normal(size=n)[data["id"]]
    noise = 0.3 * random.normal(size=n * p)
    return data.assign(arm=np.where(data["id"] % 2, "T", "P"), y=bends * data["day"] ** 2 + noise)


@pytest.fixture(scope="module")
def missed():
    with pytest.warns(CovNestWarning, match=r"does not fit .* C\(arm\) \* C\(day\), or use a spl"):
        return gls("y ~ arm * day", curved(), **KEYS)


def test_the_default_is_then_least_squares_with_clustered_errors(missed):
    data = curved()
    assert_allclose(missed.params, ols("y ~ arm * day", data).fit().params, rtol=1e-6)
    slopes = data.groupby(["arm", "id"]).apply(lambda x: np.polyfit(x["day"], x["y"], 1)[0])
    welch = np.hypot(*slopes.groupby("arm").sem())
    assert missed.bse["arm[T.T]:day"] == pytest.approx(welch, rel=1e-6)


def test_the_worst_visit_is_named_with_both_means(missed):
    cells = curved().assign(fitted=missed.fittedvalues).groupby(["arm", "day"]).mean()
    arm, day = (cells["y"] - cells["fitted"]).abs().idxmax()
    found, worst = missed.lack_of_fit, cells.loc[arm, day]
    assert found[["df", "group", "time"]].tolist() == [6, f"arm = '{arm}'", day]
    assert [found["fitted"], found["observed"]] == pytest.approx([worst["fitted"], worst["y"]])
    assert f"{worst['y']:.4g}" in missed.notes[0]
    assert f"visit means gives F = {found['F']:,.2f} on 6 and" in words_of(missed)


def test_it_is_saved_and_reported(missed, tmp_path):
    missed.save(tmp_path / "fit")
    back = load(tmp_path / "fit")
    assert back.lack_of_fit.equals(missed.lack_of_fit) and back.notes == missed.notes
    back.report(tmp_path / "report.html")
    assert "test for lack of fit" in (tmp_path / "report.html").read_text("utf-8")


def test_a_file_from_before_the_test_has_none():
    old = load(Path(__file__).parents[1] / "fixtures" / "format-3" / "gls.nest")
    assert old.lack_of_fit is None and "Lack of fit" not in str(old.summary())


def test_the_suggested_formula_has_nothing_to_test_and_a_lower_aic(missed):
    free = gls("y ~ C(arm) * C(day)", curved(), **KEYS)
    assert free.lack_of_fit["df"] == 0 and np.isnan(free.lack_of_fit["pvalue"])
    assert free.aic < missed.aic


def test_a_named_penalty_warns_and_has_the_same_test(missed):
    with pytest.warns(CovNestWarning, match="leave penalty= out"):
        named = gls("y ~ arm * day", curved(), **KEYS, penalty="sample")
    assert named.lack_of_fit["pvalue"] == missed.lack_of_fit["pvalue"]
    assert named.resid.pow(2).sum() > 2 * missed.resid.pow(2).sum()


def test_for_one_line_the_test_is_hotellings_of_the_second_differences(trial):
    data = trial(slope=0)
    bends = np.diff(data.pivot(index="id", columns="day", values="y"), 2)
    expected, found = hotelling(bends), gls("y ~ day", data, **KEYS, penalty="sample").lack_of_fit
    wanted = [*expected.df, expected.statistic, expected.pvalue]
    assert_allclose(found[["df", "df_denom", "F", "pvalue"]].astype(float), wanted, rtol=0.02)


def test_a_significant_misfit_that_is_small_draws_no_warning(trial):
    data = trial(n=3000, slope=0)
    data["y"] += 0.2 * (data["day"] == 14)
    fit = gls("y ~ day", data, **KEYS, penalty="sample")
    assert fit.lack_of_fit["pvalue"] < 1e-6 and fit.notes == []


def test_dropout_that_biases_the_observed_means_is_no_misfit(trial):
    data = trial(n=400, slope=0)
    stays = data[data.groupby("id")["y"].transform(lambda y: y.shift().cummax().fillna(0) < 1.5)]
    assert gls("y ~ 1", stays, **KEYS, penalty="sample").lack_of_fit["pvalue"] > 0.01


@pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")
def test_a_curve_that_strays_is_caught_where_the_test_is_too_weak():
    """Five trees, of which each grows as a multiple of one S-shaped curve."""
    random = np.random.default_rng(0)
    data = pd.DataFrame({"id": np.repeat(range(5), 7), "day": np.tile(range(7), 5)})
    growth = 150 / (1 + np.exp(3 - data["day"])) * random.uniform(0.7, 1.3, 5)[data["id"]]
    data["y"] = 30 + growth + random.normal(size=35) * (1 + data["day"])
    fit = gls("y ~ day", data, **KEYS)
    named = gls("y ~ day", data, **KEYS, penalty="J2", low_rank="auto")
    least = ols("y ~ day", data).fit()
    assert fit.lack_of_fit["pvalue"] > 0.001
    assert_allclose(fit.params, least.params, rtol=1e-6)
    assert "as the least-squares curve through the visit means" in words_of(fit)
    assert named.resid.pow(2).sum() > 1.1**2 * least.ssr and "visit means" in named.notes[0]


def test_a_design_that_is_too_small_says_so(trial):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        few = gls("y ~ arm * C(day)", trial(n=8), **KEYS, penalty="diagonal")
        noisy = gls("y ~ arm * day", trial(n=12, p=7), **KEYS, penalty="sample")
    assert "With only 8 subjects" in " ".join(few.notes)
    assert "With 12 subjects for 7 times" in " ".join(noisy.notes)


@pytest.mark.parametrize("penalty", [None, "sample", "band"])
def test_a_main_effect_is_the_average_over_the_visits(penalty):
    """Under weights from the covariance, the interaction could cancel it."""
    data = curved(n=14)
    row = gls("y ~ arm * C(day)", data, **KEYS, penalty=penalty).anova().loc["arm"]
    by_subject = data.groupby(["arm", "id"])["y"].mean()
    wanted = ttest_ind(by_subject["P"], by_subject["T"])
    assert row["F"] == pytest.approx(wanted.statistic**2, rel=1e-6)


def test_a_plain_miss_is_told_even_if_the_test_cannot_be_sure():
    random = np.random.default_rng(0)
    data = pd.DataFrame({"id": np.repeat(range(6), 11), "day": np.tile(range(11), 6)})
    data["y"] = np.exp(-0.4 * data["day"] + 0.2 * random.normal(size=66))
    with pytest.warns(CovNestWarning, match="the visit means"):
        assert gls("y ~ 1", data, **KEYS).lack_of_fit["gap"] > 2


def test_a_spline_that_misses_is_not_told_to_be_a_spline():
    data = curved(p=8)
    data["y"] += 30 * (data["day"] % 2)
    with pytest.warns(CovNestWarning, match="give the spline more degrees of freedom"):
        gls("y ~ arm * bs(day, df=4)", data, **KEYS)


@pytest.mark.parametrize("seed", range(4))
def test_twelve_subjects_in_four_groups_show_a_large_effect_of_time(seed):
    """A fold's covariance then has about five degrees of freedom, for seven times."""
    random = np.random.default_rng(seed)
    data = pd.DataFrame({"id": np.repeat(range(12), 7), "day": np.tile(range(7), 12)})
    noise = random.normal(size=12)[data["id"]] + random.normal(size=84)
    data = data.assign(arm=data["id"] % 4, y=5 * np.sqrt(data["day"]) + noise)
    assert gls("y ~ C(arm) * C(day)", data, **KEYS).anova().loc["C(day)", "pvalue"] < 0.001
