"""One large fit on two worker processes, from a Zarr store."""

import tempfile
import tracemalloc
from functools import partial

import numpy as np
from common import markdown, timed
from scipy.signal import lfilter

from pynestlasso import covnest

N, P, LAGS = 1_000, 5_000, 40


def wide_rows() -> np.ndarray:
    """An autoregression whose coefficients all matter."""
    noise = np.random.default_rng(0).normal(size=(N, P))
    return lfilter([1.0], np.r_[1.0, 0.5 * 0.97 ** np.arange(LAGS)], noise)


def section() -> str:
    import dask.array as da
    import joblib
    from distributed import Client

    x = wide_rows()
    covnest(x[:, :20])
    alone, expected = timed(partial(covnest, x, n_jobs=1), 1)
    local = {"host": "127.0.0.1", "dashboard_address": None}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with tempfile.TemporaryDirectory() as folder:
        da.from_array(x, chunks=(N, 256)).to_zarr(folder)
        with Client(n_workers=2, threads_per_worker=1, **local):
            stored = da.from_zarr(folder)
            covnest(stored[:100, :300])
            from_store, res = timed(partial(covnest, stored), 1)
            with joblib.parallel_config(backend="dask"):
                from_memory = timed(partial(covnest, x), 1)[0]
            tracemalloc.start()
            covnest(stored)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
    gap = abs(res.to_sparse("cholesky") - expected.to_sparse("cholesky")).max()
    rows = [
        ["times as fast, from a Zarr store", f"{alone / from_store:.2f} ({from_store:.0f} s)"],
        ["times as fast, from the caller's array", f"{alone / from_memory:.2f}"],
        [
            "peak allocation of the caller and its scheduler, over the data",
            f"{peak / x.nbytes:.2f}",
        ],
        ["largest difference in T", f"{gap:.0e}"],
    ]
    return (
        f"## A cluster\n\nThe default fit of {N:,} x {P:,} values, with a mean k of "
        f"{res.bandwidths['k'].mean():.0f}: two worker processes against one thread "
        f"({alone:.0f} s). The caller and the scheduler share the same two cores.\n\n"
        + markdown(["", "measured"], rows)
    )
