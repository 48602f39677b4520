import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def trial():
    """Two arms that drift apart, with a random intercept, an age, and a dose that changes."""

    def make(n=40, p=5, seed=0, slope=0.5):
        random = np.random.default_rng(seed)
        table = pd.MultiIndex.from_product([range(n), 7 * np.arange(p)], names=["id", "day"])
        table = table.to_frame(index=False)
        table["arm"] = np.array(["a", "b"])[table["id"] % 2]
        table["age"] = random.uniform(20, 60, n)[table["id"]]
        table["dose"] = random.random(n * p)
        noise = random.normal(size=(n, p)).cumsum(axis=1) + random.normal(size=(n, 1))
        table["y"] = noise.ravel() + slope * table["day"] / 7 * (table["arm"] == "b")
        return table

    return make
