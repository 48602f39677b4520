"""Running tasks on threads, or on whatever backend joblib is configured with."""

import os
import sys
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

Result = TypeVar("Result")

_thread = threading.local()


def stop_flag() -> Ints:
    """One integer that turns nonzero when the work that this thread serves is interrupted."""
    return getattr(_thread, "stop", np.zeros(1, np.int64))


def raise_if_stopped() -> None:
    if stop_flag()[0]:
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
    """A pool for the length of one job, with its progress bar. Use it in a ``with`` block."""

    def __init__(
        self, n_jobs: int | None = None, progress: bool | None = False, unit: str = "block"
    ) -> None:
        if n_jobs is not None and (not isinstance(n_jobs, int | np.integer) or n_jobs == 0):
            raise ValueError(
                f"n_jobs={n_jobs!r} is not a number of workers. Give a positive integer, or leave "
                "it out to use all cores."
            )
        # Asked to prefer threads, joblib reports one job whatever was configured.
        backend, configured = get_active_backend(prefer="threads")[0], get_active_backend()[1]
        # joblib's own threads are polled every 10 ms, which is a large part of a small fit.
        self._use_joblib = type(backend) is not ThreadingBackend and n_jobs != 1
        self._n_jobs = int(n_jobs or configured or -1)
        self._progress, self._unit = progress, unit
        self._stop = stop_flag()
        self._pool: ThreadPoolExecutor | None = None
        self._bar: Any = None

    def __enter__(self) -> Self:
        _single_threaded_blas.__enter__()
        if not self._use_joblib:
            threads = self._n_jobs
            if threads < 0:
                threads = max(1, _cores_for_us() + 1 + threads)
            # The main thread only waits, so that it can take Ctrl-C in the middle of a kernel.
            if threads > 1 or threading.current_thread() is threading.main_thread():
                self._pool = ThreadPoolExecutor(threads, thread_name_prefix="pynestlasso")
        watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
        if self._progress or (self._progress is None and watched):
            from tqdm import tqdm

            self._bar = tqdm(
                total=0, unit=self._unit, leave=False, delay=0 if self._progress else 2
            )
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if self._pool is not None:
            if failure is not None:
                self._stop[0] = 1
            self._pool.shutdown(wait=failure is None, cancel_futures=True)
        if self._bar is not None:
            self._bar.close()
        _single_threaded_blas.__exit__()

    def run_here(self, tasks: Sequence[Callable[[], Result]]) -> Iterator[Result]:
        """As `run`, for tasks that share memory and so cannot go to other processes."""
        return (task() for task in tasks) if self._use_joblib else self.run(tasks)

    def run(self, tasks: Sequence[Callable[[], Result]]) -> Iterator[Result]:
        """Yield the tasks' results in order."""
        results: Iterable[Result]
        if self._use_joblib:
            # With the data inside the callable, Dask keeps it in the task graph and can rerun the
            # task when a worker dies. Arguments would be scattered, and lost with the worker.
            pool = joblib.Parallel(self._n_jobs, batch_size=1)
            results = pool(joblib.delayed(task)() for task in tasks)
        elif self._pool is not None:
            results = self._pool.map(partial(_run_on_thread, self._stop), tasks)
        else:
            results = (task() for task in tasks)
        if self._bar is not None:
            self._bar.total += len(tasks)
        for result in results:
            raise_if_stopped()
            if self._bar is not None:
                self._bar.update()
            yield result
