"""Public trials, against SAS and against mixed models. docs/datasets.md lists the files."""

import os
from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from statsmodels.formula.api import mixedlm, ols

from pynestlasso import gls, read_table

FOLDER = Path(os.environ.get("PYNESTLASSO_DATA", ""), "as-saved")
pytestmark = [
    pytest.mark.skipif(not FOLDER.is_dir(), reason="needs as-saved/ in PYNESTLASSO_DATA"),
    pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning"),
]
FEV = {"subject": "USUBJID", "time": "AVISIT"}


def table(name):
    return read_table(FOLDER / name, index=False)


@pytest.mark.parametrize(
    ("penalty", "se", "df"),
    [
        ("sample", 0.661244, 160.733),
        ("ar1", 0.759032, 188.225),
        ("exchangeable", 0.674148, 190.738),
    ],
)
def test_kenward_and_rogers_errors_are_those_of_sas(penalty, se, df):
    """PROC MIXED with UN, ARH(1) and CSH, as the tests of the R package mmrm record it."""
    fit = gls("FEV1 ~ ARMCD", table("fev_data.rda"), **FEV, penalty=penalty, errors="kenward-roger")
    assert_allclose(fit.coefficients.iloc[1][["se", "df"]], [se, df], rtol=5e-4)


def test_and_so_is_a_difference_of_least_squares_means():
    formula, data = "FEV1 ~ RACE + SEX + ARMCD * AVISIT", table("fev_data.rda")
    fit = gls(formula, data, **FEV, penalty="sample", errors="satterthwaite")
    last = fit.differences(weights="equal").loc["TRT", "VIS4"]
    assert_allclose(last["estimate"], 4.3985, atol=1e-4)
    assert (round(last["se"], 2), round(last["df"])) == (1.68, 133)


def test_the_treatments_of_a_crossover():
    """The design is balanced, so these are nearly the treatments' plain means."""
    data = table("bloodpressureL.rda")
    keys, formula = {"subject": "id", "time": "period"}, "duration ~ treatment + period"
    means = gls(formula, data, **keys, penalty="diagonal").means("treatment", average=True)
    assert_allclose(
        means["estimate"], data.groupby("treatment", observed=True)["duration"].mean(), rtol=0.02
    )
    pairs = gls(formula, data, **keys, penalty="exchangeable").differences(
        pairs="all", average=True
    )
    assert list(pairs.index) == [("B", "A"), ("C", "A"), ("C", "B")]
    within = ols(formula + " + C(id)", data).fit()
    apart = abs(pairs["estimate"].to_numpy()[:2] - within.params.iloc[1:3]) / within.bse.iloc[1:3]
    assert (apart < 1).all()


@pytest.mark.parametrize(
    ("name", "formula", "subject", "time", "random"),
    [
        ("aids.rda", "I(cd4**0.5) ~ time", "id", "time", "1"),
        ("calciumL.rda", "bmd ~ grp * years", "girl", "years", "years"),
    ],
)
def test_own_times_give_the_slopes_of_a_mixed_model(name, formula, subject, time, random):
    """A line fits neither set, and the two kinds of mixed model differ by two of their errors."""
    data = table(name).rename(columns={"time.obs": "years"})
    fit = gls(formula, data, subject=subject, time=time, visits="auto")
    data = data.dropna(subset=time)
    mixed = mixedlm(formula, data, groups=subject, re_formula=random).fit()
    slopes = [term for term in fit.params.index if time in term]
    assert (abs(fit.params[slopes] - mixed.params[slopes]) < mixed.bse[slopes]).all()
    assert fit.nobs == len(data)
