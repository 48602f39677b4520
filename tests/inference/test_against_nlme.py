"""With the sample covariance, gls is nlme's unstructured fit by maximum likelihood."""

from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pynestlasso import gls

FIXTURES = Path(__file__).parents[1] / "fixtures"
DATA = pd.read_csv(FIXTURES / "nlme-data.csv").assign(all=True)
FITS = dict(list(pd.read_csv(FIXTURES / "nlme-gls.csv").groupby(["rows", "formula"])))


@pytest.mark.parametrize(("rows", "formula"), FITS)
def test_coefficients_and_likelihood(rows, formula):
    """The rows are all of them, those before a dropout, or those less some single visits."""
    fit = gls(formula, DATA[DATA[rows]], subject="id", time="day", penalty="sample")
    assert_allclose(
        [*fit.params, fit.llf, fit.aic], FITS[rows, formula]["value"], atol=1e-4, rtol=0
    )
    assert fit.converged
