"""The automatic repair takes errors, and leaves events, heavy tails and rare values."""

import re

import numpy as np
import pytest

from pynestlasso import CovNestWarning, covnest

pytestmark = pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")


def fit(x, outliers="auto"):
    return covnest(x, penalty="band", bandwidth=2, outliers=outliers)


def repaired(res):
    cells = res.outliers.query("repaired")
    return set(zip(cells["row"], cells["variable"], strict=True))


def heavy_tails(random):
    return random.standard_t(3, (150, 40))


def beats(random):
    """A narrow peak of varying height and place, in a fifth of the rows."""
    x = random.normal(size=(100, 60)).cumsum(axis=1) / 20
    x[np.arange(0, 100, 5), random.integers(25, 35, 20)] += random.lognormal(1, 0.5, 20)
    return x


def rare_alleles(random):
    x = (random.random((200, 50)) < 0.01) * 1.0
    x[range(50), range(50)] = 1.0
    return x


@pytest.mark.parametrize("make", [heavy_tails, beats, rare_alleles])
@pytest.mark.parametrize("seed", range(4))
def test_real_values_stay_and_a_code_for_missing_goes(make, seed):
    x = make(np.random.default_rng(seed))
    assert repaired(fit(x)) == set()
    x[71, 10] = -999
    assert repaired(fit(x)) == {(71, 10)}


def test_repair_takes_all_that_it_lists():
    x = beats(np.random.default_rng(0))
    listed = fit(x, "repair").outliers.query("kind == 'cell'")
    assert len(listed) > 3 and listed["repaired"].all()


def test_what_is_said_of_a_partial_repair(tmp_path):
    x = beats(np.random.default_rng(0))
    x[71, 10] = -999
    res = fit(x)
    assert res.notes[0].startswith("1 outlying value was treated as missing: row 71 in column 10")
    assert "1 treated as missing, and the rest kept" in " ".join(str(res.summary()).split())
    assert res.bootstrap(2, data=x).draws.shape == (2, 60)
    res.report(tmp_path / "fit.html")
    page = (tmp_path / "fit.html").read_text("utf-8")
    before, after = re.split(r"<h2[^>]*>Outliers", page)
    assert "Plots of the estimate" in before and f"The worst 10 of {len(res.outliers)}" in after


def test_rare_values_draw_no_advice_to_repair():
    assert not any("repair" in note for note in fit(rare_alleles(np.random.default_rng(0))).notes)


@pytest.mark.parametrize("outliers", ["warn", "auto"])
def test_errors_in_most_rows_draw_a_warning(outliers):
    random, lags = np.random.default_rng(0), np.abs(np.subtract.outer(range(20), range(20)))
    x = random.multivariate_normal(np.zeros(20), 0.8**lags, 200)
    x = np.where(random.random(x.shape) < 0.05, random.normal(10, 1, x.shape), x)
    with pytest.warns(CovNestWarning, match='dominate this fit.*outliers="repair"'):
        fit(x, outliers)
    assert np.diag(fit(x, "repair").correlation, 1).mean() > 0.65


@pytest.mark.parametrize("where", [np.s_[::5, 6:], np.s_[::4, 3], np.s_[::9, ::2]])
@pytest.mark.parametrize("code", [-999, 99])
@pytest.mark.parametrize("is_rating", [False, True])
def test_a_code_that_is_too_common_to_repair_is_named(where, code, is_rating):
    random = np.random.default_rng(0)
    x = random.integers(1, 7, (200, 12)) * 1.0 if is_rating else random.normal(size=(200, 12))
    assert fit(x).notes == []
    x[where] = code
    assert f"the value {code} more than once" in fit(x).notes[0]
