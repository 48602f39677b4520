"""Running tasks on threads, or on whatever backend joblib is configured with."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from functools import cache, partial
from typing import Any, Self, TypeVar

import joblib
import numpy as np
from joblib.parallel import ThreadingBackend, get_active_backend
from threadpoolctl import ThreadpoolController

from .arrays import Ints
from .lazy import ColumnTask, cluster_for, column_slices, is_lazy, run_on_cluster
from .progress import Progress

Result = TypeVar("Result")

# Below this many products of two values, n p^2, the time goes to Python and not to the kernels.
# Threads then only wait for each other, and a fit on two takes half as long again.
FEWEST_PRODUCTS_THREADED = 100_000

_thread = threading.local()


def stop_flag() -> Ints:
    """One integer that turns nonzero when the work that this thread serves is interrupted."""
    return _thread.stop if hasattr(_thread, "stop") else np.zeros(1, np.int64)


def raise_if_stopped() -> None:
    if hasattr(_thread, "stop") and _thread.stop[0]:
        raise CancelledError


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  SciPy loads a BLAS of its own, which must be found too.

    return ThreadpoolController()


class _SingleThreadedBlas:
    """Limits BLAS while any fit runs. The limit is global, so only the last one out lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._limit = _blas().limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._limit.restore_original_limits()


_single_threaded_blas = _SingleThreadedBlas()


def _cores_for_us() -> int:
    """joblib counts a container's cores, and tells its worker processes their share of them."""
    settings = [
        os.environ.get(name, "").split(",")[0] for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS")
    ]
    limits = [int(limit) for limit in settings if limit.isdigit() and int(limit) > 0]
    # Its other backends set no limit, and each of their workers already stands for a core.
    if not limits and get_active_backend()[0].nesting_level:
        return 1
    return int(min([joblib.cpu_count(), *limits]))


def _run_on_thread(stop: Ints, task: Callable[[], Result]) -> Result:
    _thread.stop = stop
    return task()


class Workers:
    """A pool for the length of one job, with its progress bar. Use it in a ``with`` block.

    If the job is one fit, ``shape`` is that of its data. A small one stays on the calling thread.
    """

    def __init__(
        self,
        n_jobs: int | None = None,
        progress: bool | None = False,
        shape: tuple[int, ...] | None = None,
    ) -> None:
        if n_jobs is not None and (not isinstance(n_jobs, int | np.integer) or n_jobs == 0):
            raise ValueError(
                f"n_jobs={n_jobs!r} is not a number of workers. Give a positive integer, or leave "
                "it out to use all cores."
            )
        # Asked to prefer threads, joblib reports one job whatever was configured.
        backend, configured = get_active_backend(prefer="threads")[0], get_active_backend()[1]
        # joblib's own threads are polled every 10 ms, which is a large part of a small fit.
        self.is_remote = type(backend) is not ThreadingBackend and n_jobs != 1
        self._n_jobs = int(n_jobs or configured or -1)
        self._is_small = shape is not None and shape[0] * shape[1] ** 2 < FEWEST_PRODUCTS_THREADED
        self._streams = getattr(backend, "supports_return_generator", False)
        self.progress = Progress(progress)
        self._stop = stop_flag()
        self.cluster: Any = None  # once a Dask array has been read there, all tasks go there
        self._pool: ThreadPoolExecutor | None = None

    def __enter__(self) -> Self:
        _single_threaded_blas.__enter__()
        self._claims_thread = self._is_small and not hasattr(_thread, "stop")
        if self._claims_thread:  # The jobs within this one then stay here too.
            _thread.stop = self._stop
        if not self.is_remote and not self._is_small:
            threads = self._n_jobs
            if threads < 0:
                threads = max(1, _cores_for_us() + 1 + threads)
            # The main thread only waits, so that it can take Ctrl-C in the middle of a kernel.
            is_main = threading.current_thread() is threading.main_thread()
            if threads > 1 or (is_main and not hasattr(_thread, "stop")):
                self._pool = ThreadPoolExecutor(threads, thread_name_prefix="pynestlasso")
        self.progress.open()
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if self._pool is not None:
            if failure is not None:
                self._stop[0] = 1
            self._pool.shutdown(wait=failure is None, cancel_futures=True)
        if self._claims_thread:
            del _thread.stop
        self.progress.close()
        _single_threaded_blas.__exit__()

    def run_here(self, tasks: Sequence[Callable[[], Result]]) -> Iterator[Result]:
        """As `run`, for tasks that share memory and so cannot go to other processes."""
        return (task() for task in tasks) if self.is_remote else self.run(tasks)

    def run(self, tasks: Sequence[Callable[[], Result]]) -> Iterator[Result]:
        """Yield the tasks' results in order."""
        results: Iterable[Result]
        self.cluster = self.cluster or cluster_for(tasks)
        if self.cluster is not None:
            results = run_on_cluster(self.cluster, tasks)
        elif self.is_remote:
            # With the data inside the callable, Dask keeps it in the task graph and can rerun the
            # task when a worker dies. Arguments would be scattered, and lost with the worker.
            form = "generator" if self._streams else "list"
            pool = joblib.Parallel(self._n_jobs, batch_size=1, return_as=form)
            results = pool(joblib.delayed(task)() for task in tasks)
        elif self._pool is not None:
            results = self._pool.map(partial(_run_on_thread, self._stop), tasks)
        else:
            results = (task() for task in tasks)
        for result in results:
            raise_if_stopped()
            yield result

    def run_all(self, tasks: Sequence[Callable[[], Result]], words: str) -> Iterator[Result]:
        """As `run`, for tasks that make up the whole job."""
        with self.progress.step(1.0, words, solves=True):
            for count, result in enumerate(self.run(tasks), 1):
                self.progress.reach(count / len(tasks))
                yield result


def by_columns(values: Any, work: Callable[[Any], Result]) -> list[Result]:
    """Apply ``work`` to an array, or to each slice of a Dask array's columns."""
    if not is_lazy(values):
        return [work(values)]
    tasks = [ColumnTask(work, [values[:, part]]) for part in column_slices(*values.shape)]
    with Workers() as workers:
        return list(workers.run(tasks))
