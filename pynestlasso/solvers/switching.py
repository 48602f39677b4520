"""When a kernel runs as Python, and when it is compiled.

Nobody knows how many calls will follow. So a kernel runs as Python until that has cost about what
compiling would, and the whole wait is at worst about twice the shortest possible.
"""

import os
import threading
import time
from contextlib import suppress
from functools import update_wrapper
from pathlib import Path
from typing import Any

from .interpreting import BetterCompiled, Interpreter

# The processor time that each process may give a kernel as Python. Starting numba to load machine
# code takes nearly as long, so less would gain little.
FREE_SECONDS = 0.4
# More time, for each function in the kernel. Compiling takes a bit over this. All processes share
# it, or a script that is run again and again would stay slow for ever.
SECONDS_PER_FUNCTION = 0.1
# What they used of it is the length of a file, as appending needs no lock and cannot damage it.
BYTES_PER_SECOND = 100


class Kernel:
    """Runs as Python until compiling pays, and as machine code from then on."""

    __name__: str

    def __init__(self, compiled: Any) -> None:
        update_wrapper(self, compiled.py_func)
        self.compiled = compiled  # numba's dispatcher, which compiles or loads on its first call
        self._is_settled = False
        self._interpreter: Interpreter | None = None
        self._tally: Path | None = None
        self._allowed = self._spent = 0.0
        # Threads gain nothing in Python. Taking turns, they cannot each use up the allowance.
        self._turn = threading.Lock()

    def __call__(self, *arguments: Any) -> Any:
        if not self._is_settled:
            with self._turn:
                with suppress(BetterCompiled):
                    return self._as_python(arguments)
                self._is_settled = True
        return self.compiled(*arguments)

    def __reduce__(self) -> str:
        """By name, as a function is pickled. Each process then decides for itself."""
        return self.__name__

    def _as_python(self, arguments: tuple[Any, ...]) -> Any:
        if self._is_settled:  # Another thread found that while this one waited.
            raise BetterCompiled
        self._interpreter = self._interpreter or self._start()
        started = time.thread_time()
        try:
            return self._interpreter.run(arguments, self._allowed - self._spent)
        finally:
            self._spend(time.thread_time() - started)

    def _start(self) -> Interpreter:
        if os.environ.get("PYNESTLASSO_ALWAYS_COMPILE", "0") not in ("", "0"):
            raise BetterCompiled
        used = 0.0
        if (folder := getattr(self.compiled.stats, "cache_path", None)) is not None:
            name = self.compiled.py_func.__qualname__.rpartition(".")[2]
            self._tally = Path(folder, f"{name}-python.tally")
            with suppress(OSError):
                if any(Path(folder).glob(f"*.{name}-*.nbi")):  # the index of numba's cache
                    raise BetterCompiled
                used = self._tally.stat().st_size / BYTES_PER_SECOND
        interpreter = Interpreter(self.compiled.py_func)
        shared = SECONDS_PER_FUNCTION * interpreter.n_functions
        self._allowed = FREE_SECONDS + max(shared - used, 0.0)
        return interpreter

    def _spend(self, seconds: float) -> None:
        before, after = (
            int(max(spent - FREE_SECONDS, 0.0) * BYTES_PER_SECOND)
            for spent in (self._spent, self._spent + seconds)
        )
        self._spent += seconds
        if self._tally is not None and after > before:
            with suppress(OSError), self._tally.open("ab") as tally:
                tally.write(b"." * (after - before))
