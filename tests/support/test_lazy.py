"""Dask arrays and Zarr stores are read in slices."""

import tracemalloc

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose

from pynestlasso import compare, covnest, simulate
from pynestlasso.support import lazy

X = simulate.model(3, 300).sample(60) + 5


@pytest.mark.parametrize(
    "options",
    [
        {"penalty": "J1", "standardize": True, "weights": np.arange(60) % 3},
        {"penalty": "band-smooth", "columns": list(range(0, 300, 2))},
        {"penalty": "lag-ridge", "lam": 4, "smooth": (0.5, 3)},
        {"penalty": "band", "smooth": (0.5, 3), "validation": X[:20] + 0.1},
        {"penalty": "band", "bandwidth": 2, "family": "t", "t_df": 9},
        {"penalty": "ledoit-wolf"},
        {"penalty": "auto", "columns": list(range(100))},
    ],
)
@pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")
def test_the_fit_is_that_of_the_array(options):
    found, expected = covnest(da.from_array(X, (25, 70)), **options), covnest(X, **options)
    assert found.lam == expected.lam
    assert_allclose(found.cholesky, expected.cholesky, atol=1e-6)
    assert_allclose(found.llf, expected.llf)


@pytest.mark.parametrize(
    "options",
    [
        {"penalty": "auto"},
        {"penalty": "band", "low_rank": "auto", "standardize": True, "validation": X[:20] + 0.1},
        {"lam": (1, 8), "low_rank": (0.3, 2), "weights": 1 + np.arange(60) % 3},
    ],
)
def test_a_low_rank_part_is_made_from_blocks_of_columns(options, monkeypatch):
    x = X + 3 * np.random.default_rng(0).normal(size=(len(X), 1))
    expected = covnest(x, **options)
    monkeypatch.setattr(lazy, "MOST_VALUES_LOADED", 4 * 60 * 256)
    monkeypatch.setattr(lazy, "physical_memory", lambda: x.nbytes)  # Gathering is then refused.
    found = covnest(da.from_array(x, (25, 70)), **options)
    assert found.low_rank == expected.low_rank is not None
    assert_allclose(found.covariance, expected.covariance, rtol=1e-6, atol=1e-6)
    rows = expected.loglik(x)
    assert_allclose(found.llf, len(x) * np.average(rows, weights=options.get("weights")))


def test_gaps_are_named_or_dropped_and_results_can_use_the_data():
    x = X[:, :40].copy()
    x[7, 33] = np.nan
    stored = da.from_array(x, 16)
    with pytest.raises(ValueError, match=r"Column 33 has missing values"):
        covnest(stored)
    found, expected = (covnest(a, missing="drop", lam=(1, 8)) for a in (stored, x))
    assert found.n_dropped == 1
    assert found.bootstrap(3).draws.equals(expected.bootstrap(3).draws)
    assert found.plot("residuals").axes


def test_rows_of_unknown_number_and_tall_slices(monkeypatch):
    monkeypatch.setattr(lazy, "MOST_VALUES_LOADED", 100)
    stored = da.from_array(X[:, :12], 20)
    found = covnest(stored[stored[:, 0] > 4.5], penalty="band")
    assert_allclose(found.covariance, covnest(X[X[:, 0] > 4.5, :12], penalty="band").covariance)


def test_a_zarr_store_is_never_read_whole(tmp_path):
    x = simulate.model(1, 6_000).sample(1_500)
    da.from_array(x, (1_500, 256)).to_zarr(tmp_path)
    expected = covnest(x, lam=(1, 30))
    tracemalloc.start()
    found = covnest(da.from_zarr(tmp_path), lam=(1, 30), n_jobs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.6 * x.nbytes
    assert abs(found.to_sparse("cholesky") - expected.to_sparse("cholesky")).max() < 1e-6


def test_what_cannot_be_gathered_is_refused():
    huge = da.zeros((10**6, 10**7), chunks=(10**6, 10**5))
    for call in (lambda: covnest(huge, family="t"), lambda: compare(huge)):
        with pytest.raises(MemoryError, match="needs the whole Dask array"):
            call()
