import numpy as np
import pandas as pd
import pytest

from pynestlasso import simulate


@pytest.fixture
def curves():
    """Rows of three classes that overlap, with few rows for so many variables."""

    def draw(n=60, p=24, seed=0, classes="abc", shift=0.08):
        y = np.resize(list(classes), n)
        waves = np.sin(np.outer(np.unique(y, return_inverse=True)[1], np.arange(p)) / 3)
        x = simulate.model(1, p).sample(n, seed=seed) + shift * waves
        return pd.DataFrame(x).add_prefix("x"), y

    return draw
