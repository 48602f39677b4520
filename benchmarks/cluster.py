"""One large fit on two worker processes, from a Zarr store."""

import tempfile
import tracemalloc
import warnings
from functools import partial

import numpy as np
from common import markdown, timed
from scipy.signal import lfilter

from pynestlasso import covnest, datasets

N, P, LAGS = 1_000, 5_000, 40


def wide_rows() -> np.ndarray:
    """An autoregression whose coefficients all matter."""
    noise = np.random.default_rng(0).normal(size=(N, P))
    return lfilter([1.0], np.r_[1.0, 0.5 * 0.97 ** np.arange(LAGS)], noise)


def spectra_side_by_side() -> np.ndarray:
    """Each copy has its rows shuffled, so that the copies are independent."""
    tablets, random = datasets.load_tablets().to_numpy(), np.random.default_rng(0)
    return np.hstack([random.permutation(tablets) for _ in range(8)])


def _measure(x: np.ndarray) -> list[str]:
    import dask
    import dask.array as da
    from distributed import Client

    covnest(x[:, :20])
    alone, expected = timed(partial(covnest, x, n_jobs=1), 1)
    local = {"host": "127.0.0.1", "dashboard_address": None}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    no_log = dask.config.set({"distributed.admin.low-level-log-length": 0})
    with no_log, tempfile.TemporaryDirectory() as folder:
        da.from_array(x, chunks=(len(x), 256)).to_zarr(folder)
        with Client(n_workers=2, threads_per_worker=1, **local):
            stored = da.from_zarr(folder)
            covnest(da.from_array(x[:100, :300]))
            from_store, res = timed(partial(covnest, stored), 1)
            tracemalloc.start()
            covnest(stored)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
    changed = (res.bandwidths["k"] != expected.bandwidths["k"]).sum()
    return [
        f"{len(x):,} x {x.shape[1]:,}",
        f"{res.bandwidths['k'].mean():.0f}",
        f"{alone / from_store:.2f} ({alone:.0f} s, {from_store:.0f} s)",
        f"{peak / x.nbytes:.2f}",
        f"{changed}",
    ]


def section() -> str:
    warnings.simplefilter("ignore")
    sets = {"an autoregression": wide_rows, "the tablets, eight times": spectra_side_by_side}
    header = ["data", "size", "mean k", "times as fast", "memory", "rows with another k"]
    return (
        "## A cluster\n\nThe default fit from a Zarr store on two worker processes is timed "
        "against one thread on an array. The caller and the scheduler share the same two cores. "
        "Memory is their peak allocation, divided by the size of the data. The scheduler's log "
        "of its last thousand messages is turned off, as it would hold the tasks too.\n\n"
        + markdown(header, [[name, *_measure(make())] for name, make in sets.items()])
    )
