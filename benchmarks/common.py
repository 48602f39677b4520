"""What the benchmarks share."""

import os
import pickle
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pynestlasso import datasets

# A short warm-up would otherwise run as Python, and the compiler would be timed later.
os.environ.setdefault("PYNESTLASSO_ALWAYS_COMPILE", "1")

ROOT = Path(__file__).parents[1]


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


def in_checkout(folder: Path | str, script: str, *arguments: object) -> Any:
    """Run a script that calls `answer`, with the package of another checkout."""
    environment, sent = os.environ | {"PYTHONPATH": str(folder)}, pickle.dumps(arguments)
    return pickle.loads(
        subprocess.check_output([sys.executable, script], input=sent, env=environment)
    )


def answer(job: Callable[..., Any]) -> None:
    """Call ``job`` with the arguments of `in_checkout`, and send its result back."""
    sys.stdout.buffer.write(pickle.dumps(job(*pickle.load(sys.stdin.buffer))))


def markdown(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
