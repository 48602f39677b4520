"""A new direction, origin or unit changes the results only as algebra says."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pynestlasso import gls

pytestmark = pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")
KEYS = {"subject": "id", "time": "day"}
FITS = {
    "default": {},
    "J2": {"penalty": "J2"},
    "band": {"penalty": "band"},
    "lasso": {"penalty": "lasso"},
    "ar1": {"penalty": "ar1"},
    "kenward-roger": {"penalty": "sample", "errors": "kenward-roger"},
}


@pytest.fixture
def data(trial):
    """With dropout, so that the estimates depend on the covariance, and scores that tie."""
    table = trial(30, 4, seed=3)
    last = np.random.default_rng(3).integers(1, 7, 30)[table["id"]]
    return table[table["day"] <= 7 * last].assign(y=table["y"].round(1))


def assert_alike(found, expected, factor=1.0):
    ours, theirs = (x.differences().reset_index(drop=True) for x in (found, expected))
    assert_allclose(ours["estimate"], factor * theirs["estimate"], atol=1e-5 * abs(factor))
    assert_allclose(ours["se"], abs(factor) * theirs["se"], rtol=1e-5)
    assert_allclose(ours[["df", "pvalue"]], theirs[["df", "pvalue"]], rtol=1e-4)
    assert_allclose(found.anova(), expected.anova(), rtol=1e-4, atol=1e-12)
    assert found.lack_of_fit["pvalue"] == pytest.approx(
        expected.lack_of_fit["pvalue"], rel=1e-4, nan_ok=True
    )


@pytest.mark.parametrize("formula", ["arm * C(day)", "arm * day + age"])
@pytest.mark.parametrize("name", FITS)
def test_reversing_shifting_and_rescaling_the_response(data, name, formula):
    fit = gls(f"y ~ {formula}", data, **KEYS, **FITS[name])
    for shift, factor in [(100, -1), (1e4, 1), (0, 1e3), (3, -1e-3)]:
        other = gls(f"I({shift} + {factor} * y) ~ {formula}", data, **KEYS, **FITS[name])
        assert_alike(other, fit, factor)
        assert_allclose((other.means()["estimate"] - shift) / factor, fit.means()["estimate"], 1e-4)
        covariance = other.covariance_fit.covariance / factor**2
        assert_allclose(covariance, fit.covariance_fit.covariance, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("name", FITS)
def test_the_unit_of_time(data, name):
    fit = gls("y ~ arm * day", data, **KEYS, **FITS[name])
    for unit in (1 / 365.25, 86_400):
        other = gls("y ~ arm * day", data.assign(day=data["day"] * unit), **KEYS, **FITS[name])
        assert_alike(other, fit)
        assert_allclose(other.params * [1, 1, unit, unit], fit.params, rtol=1e-4)


def test_the_unit_of_subjects_own_times(data):
    data = data.assign(day=data["day"] + np.random.default_rng(0).uniform(-3, 3, len(data)))
    fit = gls("y ~ arm * day", data, **KEYS, visits="auto")
    weeks = gls("y ~ arm * day", data.assign(day=data["day"] / 7), **KEYS, visits="auto")
    assert_allclose(weeks.tvalues, fit.tvalues, rtol=1e-4)


def test_reversing_a_response_without_skewness(trial):
    data = trial(30, 4)
    data["y"] = data.groupby("day")["y"].rank()
    fit, other = (gls(f"{y} ~ arm * day", data, **KEYS) for y in ("y", "I(31 - y)"))
    assert_alike(other, fit, -1.0)


def test_values_that_differ_by_rounding_alone_stay_tied(data):
    """A computed score has such values, and a shift makes them equal."""
    before = pd.Series(np.random.default_rng(0).integers(0, 99, len(data)) / 10, data.index)
    data = data.assign(y=(data["y"].round() / 10 + before) - before)
    fit, other = (gls(f"{y} ~ arm * day", data, **KEYS) for y in ("y", "I(y + 100)"))
    assert_alike(other, fit)
