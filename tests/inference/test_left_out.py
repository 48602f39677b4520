"""Times without a variance are left out of the covariance, and named."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pynestlasso import CovNestWarning, gls, load

KEYS = {"subject": "id", "time": "day", "penalty": "sample"}


@pytest.fixture
def changes(trial):
    data = trial()
    baseline = data.groupby("id")["y"].transform("first")
    return data.assign(baseline=baseline, change=data["y"] - baseline)


@pytest.mark.parametrize(
    "formula", ["change ~ arm * C(day)", "y ~ baseline * C(day) + arm * C(day)"]
)
def test_a_baseline_without_variance_changes_nothing_later(changes, formula, tmp_path):
    with pytest.warns(CovNestWarning, match="no variance at day = 0"):
        fit = gls(formula, changes, **KEYS)
    later = gls(formula, changes.query("day > 0"), **KEYS)
    columns = ["estimate", "se", "df", "pvalue"]
    assert_allclose(fit.differences()[columns][1:], later.differences()[columns], rtol=1e-6)
    assert_allclose(fit.anova(), later.anova(), rtol=1e-6)
    assert fit.llf == pytest.approx(later.llf)
    assert_allclose(fit.differences().iloc[0][["estimate", "se"]], 0, atol=1e-12)
    assert_allclose(fit.resid[changes["day"] == 0], 0, atol=1e-12)
    fit.save(tmp_path / "fit")
    assert str(load(tmp_path / "fit").summary()) == str(fit.summary())


def test_a_last_visit_with_one_value_has_that_value_for_its_mean(changes):
    data = changes.query("day < 28 or id == 0")
    with pytest.warns(CovNestWarning, match="no variance at day = 28"):
        means = gls("y ~ C(day)", data, **KEYS).means()
    by_day = data.groupby("day")["y"]
    assert_allclose(means["estimate"], by_day.mean())
    assert_allclose(means["se"], [*by_day.sem()[:-1], by_day.std(ddof=0)[21]], rtol=1e-6)


def test_and_has_no_part_in_a_slope(changes):
    with pytest.warns(CovNestWarning, match="no variance at day = 28"):
        fit = gls("y ~ arm * day", changes.query("day < 28 or id == 0"), **KEYS)
    earlier = gls("y ~ arm * day", changes.query("day < 28"), **KEYS)
    assert_allclose(fit.coefficients, earlier.coefficients, rtol=1e-6)


def test_a_time_with_few_values_is_named_as_a_time(changes):
    with pytest.warns(CovNestWarning, match=r"At day = 28 there are too few values \(3\)") as said:
        gls("y ~ day", changes.query("day < 28 or id < 3"), **KEYS)
    assert "Column" not in str(said[0].message)


def test_a_response_without_any_variance_is_refused(changes):
    with pytest.raises(ValueError, match="'y' is constant at every time"):
        gls("y ~ arm", changes.assign(y=np.sqrt(changes["day"])), **KEYS)


@pytest.mark.parametrize("formula", ["change ~ arm * day", "change ~ baseline + arm * C(day)"])
def test_groups_do_not_differ_where_all_values_are_zero(changes, formula):
    with pytest.warns(CovNestWarning, match="no variance at day = 0"):
        fit = gls(formula, changes, **KEYS)
    estimates = fit.differences()["estimate"].to_numpy()
    assert np.isnan(estimates[0]) and np.isfinite(estimates[1:]).all()
    assert fit.plot() is not None
