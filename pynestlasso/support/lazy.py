"""Dask arrays, which are read a slice of columns at a time. Dask is imported only for them."""

import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .arrays import physical_memory

# A slice with more values than this is read in runs of rows, unless a cluster reads it.
MOST_VALUES_LOADED = 1 << 22


def is_lazy(values: Any) -> bool:
    return hasattr(values, "__dask_graph__") and hasattr(values, "chunks")


def can_gather(values: Any) -> bool:
    return not is_lazy(values) or values.nbytes <= physical_memory() / 2


def gathered(values: Any, purpose: str) -> Any:
    """The whole array, for work that cannot go by columns."""
    if not is_lazy(values):
        return values
    if not can_gather(values):
        raise MemoryError(
            f"{purpose} needs the whole Dask array in memory, and its {values.nbytes / 2**30:.1f} "
            "GiB are too much for this machine. Pass some of its rows or columns, or use covnest "
            "with the Gaussian family and no EM, which reads it in slices. A low-rank part then "
            "needs at least four variables for each observation."
        )
    return values.compute()


def column_slices(n: int, p: int, fewest: int = 0) -> list[slice]:
    step = max(256, fewest, MOST_VALUES_LOADED // 4 // max(n, 1))
    return [slice(start, min(start + step, p)) for start in range(0, p, step)]


@dataclass(frozen=True, eq=False, repr=False)  # Dask would take a tuple for one of its own tasks.
class ColumnTask:
    """Work on some columns, which are read where the task runs, or on futures from a cluster."""

    work: Callable[..., Any]
    columns: Sequence[Any]

    def __call__(self) -> Any:
        small = [is_lazy(x) and x.size <= MOST_VALUES_LOADED for x in self.columns]
        pairs = zip(self.columns, small, strict=True)
        return self.work(*(x.compute(scheduler="synchronous") if now else x for x, now in pairs))


def cluster_for(tasks: Sequence[Any]) -> Any:
    """The current Dask client, if there is one and these tasks read Dask arrays."""
    first = tasks[0] if tasks else None
    if "distributed" not in sys.modules or not isinstance(first, ColumnTask):
        return None
    try:
        return sys.modules["distributed"].default_client() if is_lazy(first.columns[0]) else None
    except ValueError:
        return None


def _on_chunks(work: Callable[..., Any], *chunks: Any) -> Any:
    return work(*(np.block(x) if isinstance(x, list) else x for x in chunks))


def _in_graph(task: Any) -> Any:
    from dask.delayed import delayed

    work, columns = (task.work, task.columns) if isinstance(task, ColumnTask) else (task, [])
    # Dask would optimise each slice's graph on its own, which takes longer than reading it.
    chunks = [x.to_delayed(optimize_graph=False).tolist() if is_lazy(x) else x for x in columns]
    return delayed(partial(_on_chunks, work), pure=False)(*chunks)


def keep_on_cluster(client: Any, tasks: Sequence[Any]) -> list[Any]:
    """Futures of results that stay on the workers. Dask makes one again if its worker dies."""
    return list(client.compute(list(map(_in_graph, tasks))))


def run_on_cluster(client: Any, tasks: Sequence[Any]) -> Iterator[Any]:
    """As one graph, so that chunks are read once, on the workers, and again if one dies."""
    futures = keep_on_cluster(client, tasks)[::-1]
    try:
        while futures:
            yield futures.pop().result()
    finally:
        if futures:
            client.cancel(futures)


def with_known_shape(values: Any) -> Any:
    return values.copy().compute_chunk_sizes() if np.isnan(values.shape).any() else values
