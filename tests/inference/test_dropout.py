"""The correction for dropout, where the late visits have few subjects."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from pynestlasso import CovNestWarning, covnest, gls, load

KEYS, FREE = {"subject": "id", "time": "t"}, "y ~ C(arm) * C(t)"
STANDARD = {"penalty": "sample", "errors": "kenward-roger"}


def with_dropout(seed, n=300, p=10):
    """No effect, and random intercepts. One arm leaves at random, the other after a low value."""
    random, arm = np.random.default_rng(seed), np.arange(n) % 2
    y = random.normal(size=(n, 1)) + random.normal(size=(n, p))
    chance = np.where(arm[:, None], 0.8, 1 / (1 + np.exp(-1.2 - 1.5 * y[:, :-1])))
    stays = np.c_[np.ones(n), random.random((n, p - 1)) < chance]
    subject, t = np.nonzero(stays.cumprod(axis=1))
    return pd.DataFrame({"id": subject, "arm": arm[subject], "t": t, "y": y[subject, t]})


def last(fit):
    return fit.differences().iloc[-1]


@pytest.mark.parametrize("seed", range(2))
def test_the_default_corrects_as_unstructured_reml_does(seed):
    data = with_dropout(seed)
    fit, standard = gls(FREE, data, **KEYS), last(gls(FREE, data, **KEYS, **STANDARD))
    survivors = data[data["t"] == 9].groupby("arm")["y"].mean().diff().iloc[-1]
    assert abs(survivors - standard["estimate"]) > 2 * standard["se"]
    assert abs(last(fit)["estimate"] - standard["estimate"]) < 0.7 * standard["se"]
    assert "shrunk toward those of its neighbours" in " ".join(str(fit.summary()).split())


def with_gaps(seed, share, n=40, p=12):
    """No effect, and visits that are missed completely at random."""
    random = np.random.default_rng(seed)
    y = 2 * random.normal(size=(n, 1)) + random.normal(size=(n, p)).cumsum(axis=1) / 2
    subject, t = np.nonzero(random.random((n, p)) > share)
    return pd.DataFrame({"id": subject, "arm": subject % 2, "t": t, "y": y[subject, t]})


def test_many_scattered_gaps_leave_the_innovations_of_the_right_order():
    """Under plain EM this covariance collapses. The true innovation variances are 0.25."""
    fit = gls(FREE, with_gaps(30, 0.45), **KEYS)
    assert fit.covariance_fit.innovation_variance.iloc[1:].between(0.025, 2.5).all()


@pytest.mark.filterwarnings("ignore:Few or no rows have both")
def test_a_binary_response_amid_gaps_does_not_collapse():
    data = with_gaps(0, 0.45, n=30, p=8)
    fit = gls(FREE, data.assign(y=1.0 * (data["y"] > 0)), **KEYS)
    assert fit.covariance_fit.innovation_variance.min() > 0.005


def test_pairs_of_visits_that_few_subjects_have_are_counted_once_for_all_arms():
    data = with_gaps(0, 0.05, n=60, p=4)
    data = data[(data["id"] < 4) | (data["t"] != np.where(data["id"] < 32, 0, 3))]
    with pytest.warns(CovNestWarning, match="Few or no rows have both"):
        fit = gls(FREE, data, **KEYS, covariance_by="arm")
    both = data.pivot(index="id", columns="t", values="y")[[0, 3]].dropna()
    (note,) = (x for x in fit.notes if "Few or no rows" in x)
    assert note.startswith(f"Few or no rows have both of 0 and 3 ({len(both)}).")


def test_each_arm_forecasts_from_its_own_count_of_subjects():
    data = with_dropout(0, 120, 4)
    fit = gls("y ~ C(arm) * C(t)", data, **KEYS, penalty="sample", covariance_by="arm")
    for arm, counts in pd.crosstab(data["arm"], data["t"]).iterrows():
        own, n, q = fit.covariance_fit[arm], counts.to_numpy(), np.arange(4)
        upper = own.predict(np.array([[0, 0, 0, np.nan]]), interval=0.95)["upper"].iloc[0, 3]
        variance = own.innovation_variance.iloc[3] * (n[3] + 3) / (n[3] - 3)
        assert upper == pytest.approx(stats.t.ppf(0.975, n[3] - q.mean()) * variance**0.5)


@pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")
@pytest.mark.parametrize("options", [{}, {"max_bandwidth": 9}, {"penalty": "J2", "lam": (0.1, 1)}])
def test_a_large_term_amid_gaps_finds_an_effect_and_no_other(options):
    """With weights from the fitted covariance, these seeds give p-values down to 1e-128."""
    for seed in (9, 2):
        data = with_gaps(seed, 0.45, n=24, p=10)
        assert gls(FREE, data, **KEYS, **options).anova()["pvalue"].iloc[-1] > 0.05
    data["y"] += 0.5 * data["arm"] * data["t"]
    assert gls(FREE, data, **KEYS, **options).anova()["pvalue"].iloc[-1] < 0.01


@pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")
def test_a_few_gaps_amid_dropout_leave_all_the_lags():
    data = with_dropout(0, 100, 6).sample(frac=0.9, random_state=0)
    assert gls(FREE, data, **KEYS).covariance_fit.bandwidths["k"].max() == 5


def test_the_options_stay_what_was_asked_for(tmp_path):
    gls(FREE, with_dropout(0, 60, 5), **KEYS, cv=3).save(tmp_path / "fit")
    fit = load(tmp_path / "fit").covariance_fit
    assert (fit.__model__().options.penalty, fit.__model__().options.lam) == ("J2", None)
    assert fit.penalty == "lag-ridge" and fit.cv.fold_scores.shape == (1, 3)


def test_the_errors_allow_for_the_regressions_being_estimated():
    """For two visits, the variance of the regression estimator has a closed form."""
    y = np.random.default_rng(0).normal(size=(2000, 2)).cumsum(axis=1)
    stays = y[:, 0] > 0.5
    subject, t = np.nonzero(np.c_[np.ones(2000), stays])
    data = pd.DataFrame({"id": subject, "t": t, "y": y[subject, t]})
    before, after = y[stays].T
    slope, _ = np.polyfit(before, after, 1)
    left = np.var(after - slope * before) / stays.sum()
    known = left + slope**2 * y[:, 0].var() / 2000
    variance = known + left * (before.mean() - y[:, 0].mean()) ** 2 / before.var()
    assert variance > 3 * known
    found = gls("y ~ C(t)", data, **KEYS, penalty="sample").means()["se"].iloc[-1]
    assert found == pytest.approx(np.sqrt(variance), rel=0.03)


@pytest.mark.parametrize("options", [{"penalty": "J2", "lam": 300}, {"penalty": "diagonal"}])
def test_a_named_penalty_that_cuts_the_late_visits_off_warns(options, tmp_path):
    with pytest.warns(CovNestWarning, match="many subjects are missing.*who stayed"):
        fit = gls(FREE, with_dropout(0), **KEYS, **options)
    fit.save(tmp_path / "fit.nest")
    assert load(tmp_path / "fit.nest").notes == fit.notes


def test_there_is_no_such_warning_if_the_visits_are_independent():
    data = with_dropout(0, p=6)
    data["y"] = np.random.default_rng(1).normal(size=len(data))
    assert gls(FREE, data, **KEYS, penalty="diagonal").notes == []


def test_a_last_visit_with_a_handful_of_values_is_corrected_too():
    """The four subjects with the highest level stay, so their plain mean is far above 0."""
    random = np.random.default_rng(0)
    y = 3 * random.normal(size=(60, 1)) + 0.5 * random.normal(size=(60, 5))
    stays = y[:, 3] >= np.sort(y[:, 3])[-4]
    subject, t = np.nonzero(np.c_[np.ones((60, 4)), stays])
    data = pd.DataFrame({"id": subject, "t": t, "y": y[subject, t]})
    with pytest.warns(CovNestWarning, match="given the regression of the last time"):
        found = gls("y ~ C(t)", data, **KEYS).means().iloc[-1]
    assert y[stays, 4].mean() > 4
    assert found["lower"] < y[:, 4].mean() < found["upper"] < 3


def test_a_straight_line_has_no_lack_of_fit():
    fits = [gls("y ~ C(arm) * t", with_dropout(seed, p=7), **KEYS) for seed in range(2)]
    assert min(fit.lack_of_fit["pvalue"] for fit in fits) > 0.05


def test_an_option_of_j2_keeps_j2():
    fit = gls(FREE, with_dropout(0, 80, 4), **KEYS, lam=1)
    assert fit.covariance_fit.penalty == "J2"


def test_lag_ridge_does_not_inflate_the_variance_of_a_sparse_column():
    y = np.random.default_rng(0).normal(size=(300, 12)).cumsum(axis=1)
    y[15:, -1] = np.nan
    fit = covnest(y, penalty="lag-ridge", lam=(30, 0), smooth=(1, 2), missing="em")
    assert_allclose(np.diag(fit.covariance)[-1], 12, rtol=0.3)


@pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")
@pytest.mark.parametrize("seed", [2, 7])
def test_gaps_do_not_fake_a_lack_of_fit_or_hide_one(seed):
    data = with_gaps(seed, 0.45, n=24, p=10)
    assert gls("y ~ arm * t", data, **KEYS).lack_of_fit["pvalue"] > 0.05
    data["y"] += 0.15 * (data["t"] - 4.5) ** 2
    assert gls("y ~ arm * t", data, **KEYS).lack_of_fit["pvalue"] < 0.001
