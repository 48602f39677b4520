"""What the benchmarks share."""

import io
import os
import statistics
import subprocess
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from pynestlasso import datasets

# A short warm-up would otherwise run as Python, and the compiler would be timed later.
os.environ.setdefault("PYNESTLASSO_ALWAYS_COMPILE", "1")

RELEASE = "b9f4a91"
ROOT = Path(__file__).parents[1]


@contextmanager
def released_checkout() -> Iterator[Path]:
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        yield Path(folder)


def spectra() -> dict[str, np.ndarray]:
    return {
        "prostate": datasets.load_prostate().drop(columns="cancer").to_numpy(),
        "gasoline": datasets.load_gasoline().to_numpy(),
        "phoneme": datasets.load_phoneme().drop(columns=["phoneme", "speaker"]).to_numpy(),
    }


def timed(job: Callable[[], Any], repeats: int = 5, patience: float = 4.0) -> tuple[float, Any]:
    """The median time and the result. Slow jobs are repeated less."""
    times: list[float] = []
    while len(times) < repeats and sum(times) < patience:
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
    return statistics.median(times), result


def markdown(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
