"""Design matrices against those of R's model.matrix, which fixtures/model_matrices.R recorded."""

from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pynestlasso.inputs.formulas.mean_model import MeanModel

FIXTURES = Path(__file__).parents[2] / "fixtures"
DATA = pd.read_csv(FIXTURES / "model-matrices-data.csv")
FROM_R = pd.read_csv(FIXTURES / "model-matrices.csv", index_col=["formula", "column"])


@pytest.mark.parametrize("right", FROM_R.index.unique("formula"))
def test_the_design_is_rs(right):
    expected = FROM_R.xs(right, level="formula").astype(float).to_numpy().T
    design = MeanModel.learn(right, DATA).design(DATA)
    assert_allclose(design, expected, rtol=1e-12, atol=1e-12)
