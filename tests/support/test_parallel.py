"""Threads, clusters, memory maps, interruption and odd installs."""

import os
import signal
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, WorkerPlugin
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_info

from pynestlasso import covnest, simulate
from pynestlasso.support.parallel import Workers


def same_fit(a, b):
    assert_array_equal(a.cv.fold_scores, b.cv.fold_scores)
    assert_array_equal(a.cholesky, b.cholesky)
    assert_array_equal(a.innovation_variance, b.innovation_variance)


@pytest.mark.parametrize("options", [{}, {"smooth": "auto"}])
def test_the_number_of_threads_does_not_matter(options):
    x = simulate.model(2, 300).sample(60)
    same_fit(covnest(x, n_jobs=1, **options), covnest(x, n_jobs=3, **options))


def test_all_cores_are_used_unless_joblib_says_otherwise():
    def meet(count):
        barrier = threading.Barrier(count, timeout=60)
        with Workers() as workers:
            return sorted(workers.run([barrier.wait] * count))

    assert meet(joblib.cpu_count()) == list(range(joblib.cpu_count()))
    with joblib.parallel_config(n_jobs=5):
        assert meet(5) == list(range(5))


def test_concurrent_calls():
    sets = [simulate.model(3, 30).sample(80, seed) for seed in range(6)]
    alone, blas = list(map(covnest, sets)), threadpool_info()
    with ThreadPoolExecutor(4) as pool:
        for a, b in zip(pool.map(covnest, sets), alone, strict=True):
            same_fit(a, b)
    assert threadpool_info() == blas


def test_a_memory_map_is_never_read_whole(tmp_path):
    x = simulate.model(1, 100).sample(150_000).astype(np.float32)
    np.save(tmp_path / "x.npy", x)
    expected = covnest(x.astype(float), penalty="band")
    tracemalloc.start()
    res = covnest(np.load(tmp_path / "x.npy", mmap_mode="r"), penalty="band")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.7 * x.nbytes
    assert_allclose(res.cholesky, expected.cholesky, atol=1e-9)


def test_a_dask_cluster_that_loses_a_worker(tmp_path):
    marker = str(tmp_path / "died")

    class DieOnce(WorkerPlugin):
        def __init__(self, fatal):
            self.started, self.fatal = 0, fatal

        def transition(self, key, start, finish, **kwargs):
            self.started += finish == "executing"
            if self.started == self.fatal and not os.path.exists(marker):
                open(marker, "w").close()
                os._exit(1)

    x = simulate.model(3, 300).sample(100)
    study = {"models": 3, "p": 10, "methods": "J2", "replications": 4}
    fit, results = covnest(x), simulate.study(**study)
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, local_directory=tmp_path, **settings)
    with cluster, Client(cluster) as client, joblib.parallel_config(backend="dask"):
        client.register_plugin(DieOnce(6))
        remote = covnest(x)
        assert os.path.exists(marker)
        pd.testing.assert_frame_equal(simulate.study(**study), results)
        os.remove(marker)
        client.register_plugin(DieOnce(60))  # By then it holds moments for tuning.
        stored = covnest(da.from_array(x, (40, 100)).persist())
        assert os.path.exists(marker)
        options = {"lam": (1, 16), "low_rank": (0.2, 1), "cv": 2}
        shifted = simulate.model(1, 300).sample(40) + np.linspace(-9, 9, 40)[:, None]
        best = covnest(da.from_array(shifted, (40, 100)), **options)
    assert_allclose(best.llf, covnest(shifted, **options).llf)
    for found in (remote, stored):
        assert found.lam == fit.lam
        assert_allclose(found.cholesky, fit.cholesky, atol=1e-6)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_an_interrupt_stops_the_kernels(n_jobs, frame, request):
    # A process started in the background of a shell ignores SIGINT.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    # Minutes of work in each block, so the threads end only if the kernels see the interrupt.
    x, grid = simulate.model(3, 200).sample(400), [(1, 0.01 * i) for i in range(1, 200)]
    covnest(frame, lam=(1, 2))
    threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        covnest(x, lam=grid, n_jobs=n_jobs)
    for thread in threading.enumerate():
        if thread.name.startswith("pynestlasso"):
            thread.join(30)
            assert not thread.is_alive()
    assert covnest(frame).converged


def test_a_plain_fit_imports_little_and_says_nothing(frame):
    covnest(frame)
    code = (
        "import sys, numpy, pynestlasso;"
        "pynestlasso.covnest(numpy.random.default_rng(0).normal(size=(50, 5))).summary();"
        "print(*{'sklearn', 'matplotlib', 'statsmodels', 'formulaic'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert (done.stdout.strip(), done.stderr) == ("", "")


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_joblibs_workers_take_only_their_share(backend):
    def threads():
        with Workers() as workers:
            return workers._pool._max_workers if workers._pool else 1

    count = max(2, joblib.cpu_count())
    assert joblib.Parallel(count, backend)(joblib.delayed(threads)() for _ in range(2)) == [1, 1]
