"""Formulas, and choosing columns."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

from pynestlasso import covnest


@pytest.mark.parametrize(
    "right",
    [
        "group + age",
        "group * np.log(age)",
        "0 + C(group) + age",
        "group + center(age) + I(age ** 2)",
    ],
)
def test_the_mean_model_is_least_squares(wide, right):
    res = covnest(f". ~ {right}", data=wide, penalty="sample")
    fits = [smf.ols(f"{name} ~ {right}", wide).fit() for name in wide.columns[2:]]
    residuals = np.column_stack([fit.resid for fit in fits])
    assert_allclose(res.covariance, residuals.T @ residuals / 80)
    assert_allclose(res.coefficients["t3"], fits[2].params, atol=1e-9)
    new = wide[wide["group"] == "b"].head(3)
    means = np.column_stack([fit.predict(new) for fit in fits])
    density = stats.multivariate_normal(cov=res.covariance).logpdf(new.iloc[:, 2:] - means)
    assert_allclose(res.loglik(new), density)
    assert_allclose(res.predict(new[["age", "group"]]), means)


@pytest.mark.parametrize(
    ("formula", "labels"),
    [
        ("t3 + t1 + t2 ~ 1", ["t3", "t1", "t2"]),
        ("`odd ~ name` + x.1 ~ `my group`", ["odd ~ name", "x.1"]),
        (". - age - t1 - `odd ~ name` - 900 ~ `my group`", ["t2", "t3", "x.1"]),
        ("t1 + `900` ~ .", ["t1", 900.0]),
    ],
)
@pytest.mark.misfit
def test_left_sides(wide, formula, labels):
    names = {"group": "my group", "t4": "odd ~ name", "t5": "x.1", "t6": 900.0}
    res = covnest(formula, data=wide.iloc[:, :8].rename(columns=names), penalty="diagonal")
    assert list(res.mean.index) == labels


def test_constant_means(frame):
    assert_allclose(covnest(". ~ 0", frame).covariance, covnest(frame, center=False).covariance)
    assert_allclose(covnest(". ~ 1", frame).covariance, covnest(frame).covariance)


def test_columns(wide, frame):
    assert list(covnest(wide, columns=slice("t2", "t4")).mean.index) == ["t2", "t3", "t4"]
    assert list(covnest(". ~ group", wide, columns=["t9", "t1"]).mean.index) == ["t9", "t1"]
    spectra = frame.set_axis(np.arange(900, 920, 2.0), axis=1)
    assert list(covnest(spectra, columns=slice(903, 908)).mean.index) == [904, 906, 908]


def test_the_dot_takes_twenty_thousand_columns():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(8, 20_000))).add_prefix("v")
    table["g"] = list("aabbaabb")
    assert covnest(". - v7 ~ g", data=table, penalty="diagonal").coefficients.shape == (2, 19_999)


def test_a_redundant_term_is_nan(wide):
    res = covnest(". ~ group + age + I(2 * age)", data=wide)
    assert res.coefficients.iloc[-1].isna().all()
    assert_allclose(res.loglik(wide), covnest(". ~ group + age", data=wide).loglik(wide))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("t1 + t2 ~ gruop", "'gruop'.*Did you mean 'group'"),
        ("t1 + tt2 ~ 1", "Did you mean 't2'"),
        ("t1 + t2", "exactly one ~"),
        ("t1 t2 ~ 1", "backticks"),
        ("t1 + age ~ age", "'age' is among the ordered"),
        ("t1 ~ log(age - 40)", "missing or infinite"),
        ("t1 ~ age +", "Cannot read"),
        ("t1 ~ print(age)", "not allowed"),
        ("t1 ~ I(age.values)", "not allowed"),
        ("t1 ~ np.load('x')", "not allowed"),
        ("t1 ~ C(age)", "no residuals"),
    ],
)
def test_bad_formulas(wide, formula, message):
    with pytest.raises(ValueError, match=message):
        covnest(formula, data=wide)


@pytest.mark.parametrize("term", ["group", "C(group)", "C(group, contr.sum)"])
def test_new_data_needs_known_covariates(wide, term):
    res = covnest(f". ~ {term} + age", data=wide)
    with pytest.raises(ValueError, match="'z', which the fit never saw"):
        res.loglik(wide.assign(group="z"))
    with pytest.raises(ValueError, match="needs 'age'"):
        res.loglik(wide.drop(columns="age"))
