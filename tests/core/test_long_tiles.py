"""Many variables are cut into longer tiles and blocks, which must change nothing."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pynestlasso import covnest, simulate
from pynestlasso.core import moments
from pynestlasso.estimation.outliers import survey

pytestmark = pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")


@pytest.mark.parametrize(
    "options",
    [
        {"penalty": "lag-ridge", "lam": [(4, 2), (64, 3)], "standardize": True},
        {"penalty": "lag-ridge", "lam": (4, 2), "smooth": (0.5, 2.0)},
        {"penalty": "lasso", "lam": 30, "max_bandwidth": 40},
    ],
)
def test_they_give_the_fit_of_short_ones(monkeypatch, options):
    x = simulate.model(1, 2100).sample(20, seed=0)
    x[3, 1050] += 200  # At the edge of a block of the survey.
    options = options | {"weights": np.linspace(1, 2, 20)}
    long = covnest(x, **options).__model__()
    monkeypatch.setattr(moments, "MOST_TILES_JOINED", 1)
    monkeypatch.setattr(survey, "ENOUGH_BLOCKS", 1)
    short = covnest(x, **options).__model__()
    assert long.setting == short.setting
    assert_allclose(long.estimate.factor.coef, short.estimate.factor.coef, atol=1e-7)
    assert_allclose(long.estimate.factor.variance, short.estimate.factor.variance, rtol=1e-6)
    assert_allclose(long.outliers.cells.z, short.outliers.cells.z)
    assert 1050 in long.outliers.cells.columns
