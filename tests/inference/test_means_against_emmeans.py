"""Adjusted means against R's emmeans on nlme's unstructured fit. fixtures/emmeans.R made them."""

from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pynestlasso import gls

FIXTURES = Path(__file__).parents[1] / "fixtures"
CASES = {
    "measured": ("y ~ arm * day + sex + age", "arm"),
    "curved": ("y ~ arm * (day + I(day^2))", "arm"),
    "region": ("y ~ region * C(t) + site + age", "region"),
    "site": ("y ~ region * C(t) + site + sex", "site"),
    "arm": ("y ~ arm * C(t) + region + site", "arm"),
    "clinic": ("y ~ region / clinic + region * C(t)", "region"),
}


@pytest.mark.filterwarnings("ignore:.*The data cannot determine")
@pytest.mark.parametrize("case", CASES)
def test_means_and_differences_are_those_of_emmeans(case):
    (formula, by), data = CASES[case], pd.read_csv(FIXTURES / "emmeans-data.csv")
    table = pd.read_csv(FIXTURES / "emmeans.csv")
    expected = table[table["case"] == case].pivot(index="level", columns="t", values="mean")
    fit = gls(formula, data, subject="id", time="t", penalty="sample")
    assert_allclose(fit.means(by)["estimate"].unstack(), expected, atol=1e-4)
    differences = fit.differences(by)
    assert_allclose(differences["estimate"].unstack(), (expected - expected.iloc[0])[1:], atol=1e-4)
    assert differences.notna().all().all()
