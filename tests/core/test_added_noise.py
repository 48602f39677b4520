"""Independent noise in a banded estimate, against dense algebra, and how users meet it."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from pynestlasso import covnest, load, simulate
from pynestlasso.core.added_noise import with_noise
from pynestlasso.core.factor import Factor

pytestmark = pytest.mark.misfit


@given(
    seed=st.integers(0, 10**6),
    p=st.integers(1, 45),
    share=st.sampled_from([1e-7, 0.01, 0.3]),
    most=st.sampled_from([None, 0, 3, 5]),
)
def test_each_row_is_the_regression_under_the_sum(seed, p, share, most):
    random = np.random.default_rng(seed)
    k = np.minimum(np.arange(p), random.integers(0, 4 if most != 0 else 1, p))
    factor = Factor(random.uniform(-0.5, 0.6, k.sum()), k, random.uniform(0.1, 2, p))
    variance = random.uniform(0.5, 3, p)
    target = (1 - share) * factor.covariance() + share * np.diag(variance)
    found = with_noise(factor, variance, share, most)
    lags = 32 if most is None else most
    near = np.abs(np.subtract.outer(range(p), range(p))) <= lags
    assert found.k.max() == min(lags, p - 1)
    assert_allclose(found.covariance()[near], target[near], atol=1e-9)


def test_a_given_share_is_the_formula(elnino):
    plain, noisy = (covnest(elnino, lam=(1, 8), low_rank=x) for x in (None, {"noise": 0.1}))
    expected = 0.9 * plain.covariance + 0.1 * np.diag(elnino.var(ddof=0))
    assert_allclose(noisy.covariance, expected)
    assert noisy.llf == pytest.approx(
        stats.multivariate_normal(noisy.mean, expected).logpdf(elnino).sum()
    )
    assert noisy.df_model == plain.df_model
    assert "0.1 of each variance was made independent noise" in " ".join(
        str(noisy.summary()).split()
    )


@pytest.mark.parametrize("missing", [0, 0.1])
def test_tuning_scores_the_fit_with_its_noise(missing):
    x = simulate.model(3, 20).sample(200)
    x[:100][np.random.default_rng(0).random((100, 20)) < missing] = np.nan
    options = {"lam": (1, 8), "low_rank": (0.1, 1, 0.9, 0.1), "missing": "em"}
    res = covnest(x[:100], validation=x[100:], **options)
    deviance = -2 * res.loglik(x[100:]).mean()
    assert res.cv.scores[res.cv.best] == pytest.approx(deviance, abs=0.1 if missing else 1e-6)


@pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")
def test_noise_is_chosen_and_the_four_values_repeat_the_fit(tmp_path):
    x = np.random.default_rng(0).normal(size=(80, 50)).cumsum(axis=1)
    x = (x > 0) + (x > 3) * 1.0
    best = covnest(x, penalty="auto")
    share, components, band = best.low_rank
    assert best.low_rank.noise == best.cv.choice["low_rank_noise"] > 0
    best.save(tmp_path / "best.nest")
    parts = load(tmp_path / "best.nest").low_rank, pickle.loads(pickle.dumps(best.low_rank))
    for part in (*parts, copy.deepcopy(best.low_rank), best.low_rank._replace(share=share)):
        assert part == best.low_rank == (share, components, band) and part.noise > 0
    again = covnest(x, penalty=best.penalty, lam=best.lam, smooth=best.smooth, low_rank=parts[0])
    assert_allclose(again.covariance, best.covariance)
    assert best.low_rank != best.low_rank._replace(noise=0.0)


def test_a_banded_truth_gets_none():
    res = covnest(simulate.model(3, 50).sample(100), penalty="auto")
    assert res.low_rank is None or res.low_rank.noise == 0


@pytest.mark.parametrize("seed", range(3))
def test_intervals_are_those_of_a_refit_at_the_chosen_values(seed):
    x = simulate.model(3, 30, seed=seed).sample(100, seed)
    best = covnest(x, penalty="auto")
    again = covnest(
        x, penalty=best.penalty, lam=best.lam, smooth=best.smooth, low_rank=best.low_rank
    )
    new = np.where(np.arange(30) < 20, x[:3], np.nan)
    assert best.penalty == "J2"
    assert_allclose(again.predict(new, interval=0.9), best.predict(new, interval=0.9))


@pytest.mark.parametrize("options", [{"smooth": (0.5, 2, 0.5, 1)}, {"penalty": "auto"}])
def test_standardised_fits_follow_the_units(options):
    x, units = simulate.model(2, 20).sample(60), np.repeat([1, 1000], 10)
    plain, scaled = (covnest(y, standardize=True, **options) for y in (x, x * units))
    assert_allclose(scaled.covariance / np.outer(units, units), plain.covariance, atol=1e-8)


@pytest.mark.parametrize("noise", [-0.1, 1, np.nan])
def test_a_share_outside_its_range_is_refused(elnino, noise):
    with pytest.raises(ValueError, match="independent noise"):
        covnest(elnino, low_rank=(0, 0, 1, noise))


@pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")
@pytest.mark.parametrize("options", [{"penalty": "auto"}, {"smooth": "auto"}, {"low_rank": "auto"}])
def test_intervals_allow_once_for_the_means_of_a_formula(options):
    covered, hidden = [], ["v5", "v6", "v7"]
    for seed in range(4):
        table = pd.DataFrame(np.random.default_rng(seed).normal(size=(440, 8))).add_prefix("v")
        table["g"] = table.index % 14
        new, res = table[42:], covnest(". ~ C(g)", data=table[:42], **options)
        limits = res.predict(new.drop(columns=hidden), interval=0.9)
        covered.append(
            (limits["lower"][hidden] < new[hidden]) & (new[hidden] < limits["upper"][hidden])
        )
    assert 0.86 < np.mean(covered) < 0.97
