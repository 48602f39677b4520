"""Running a kernel's own source as Python, for work that ends before the compiler would.

A call can be given up at any point: its arrays are then put back, and the machine code does it all
again. That bounds the time lost, and leaves to numba whatever Python would treat differently.
"""

import time
from collections.abc import Callable, Iterator
from types import CellType, CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

# A call with more numbers than this is not begun, as it is part of a fit that Python would not
# finish in time. Tuning 12 variables takes up to 70,000. It also keeps the copies small.
MOST_NUMBERS = 100_000
# Turns of loops between looks at the clock: some milliseconds, beside a microsecond for a look.
TURNS_PER_LOOK = 2_000

_PYTHON_FORMS: dict[int, Callable[..., Any]] = {}


class BetterCompiled(Exception):
    """The call was not made, or was undone."""


def with_python_form(intrinsic: Any, in_python: Callable[..., Any]) -> Any:
    """An intrinsic has no source that Python could run, so it comes with a stand-in."""
    if vars(numba.config)["DISABLE_JIT"]:
        return in_python
    _PYTHON_FORMS[id(intrinsic)] = in_python
    return intrinsic


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _arrays_in(values: tuple[Any, ...]) -> Iterator[np.ndarray]:
    """All but a batch's ``stop``. Another thread sets that, and undoing it would lose Ctrl-C."""
    for value in values:
        if isinstance(value, tuple):
            yield from _arrays_in(value)
        elif isinstance(value, np.ndarray) and value is not getattr(values, "stop", None):
            yield value


class Interpreter:
    """One kernel as Python. It serves one thread at a time."""

    def __init__(self, function: FunctionType) -> None:
        self._copies: dict[FunctionType, FunctionType] = {}
        self._function = self._copy(function)
        self.n_functions = len(self._copies)
        self._deadline, self._turns = 0.0, 0

    def _copy(self, function: Any) -> FunctionType:
        """The same code, in which the names of helpers and intrinsics stand for Python."""
        if function not in self._copies:
            code, used = function.__code__, set(_names_in(function.__code__))
            names = self._translated(function.__globals__, used)
            names |= {"__builtins__": function.__builtins__, "range": self._range}
            held = [self._in_python(x.cell_contents, used) for x in function.__closure__ or ()]
            cells = tuple(map(CellType, held))
            self._copies[function] = FunctionType(code, names, None, function.__defaults__, cells)
        return self._copies[function]

    def _translated(self, names: dict[str, Any], used: set[str]) -> dict[str, Any]:
        return {name: self._in_python(names[name], used) for name in used if name in names}

    def _in_python(self, value: Any, used: set[str]) -> Any:
        """No helper may be missed, as numba gives it no entry for Python."""
        if is_jitted(value):
            return self._copy(value.py_func)
        if isinstance(value, ModuleType) and value.__name__.startswith(f"{__package__}."):
            return SimpleNamespace(**self._translated(vars(value), used))
        return _PYTHON_FORMS.get(id(value), value)

    def _range(self, *limits: int) -> range:
        """All long work in a kernel goes through `range`, so this is where time runs out."""
        turns = range(*limits)
        self._turns += len(turns) + 1
        if self._turns > TURNS_PER_LOOK:
            self._turns = 0
            if time.thread_time() > self._deadline:
                raise TimeoutError
        return turns

    def run(self, arguments: tuple[Any, ...], seconds: float) -> Any:
        """Within this much processor time, or raise `BetterCompiled` with nothing changed."""
        self._deadline = time.thread_time() + seconds
        arrays = list(_arrays_in(arguments))
        # NumPy would add up single precision in single precision, where numba widens it.
        is_single = any(array.dtype == np.float32 for array in arrays)
        if seconds <= 0 or is_single or sum(x.size for x in arrays) > MOST_NUMBERS:
            raise BetterCompiled
        before = [(array, array.copy()) for array in arrays if array.flags.writeable]
        try:
            # Infinities mean the same in both. A new NaN may not, as in min and max.
            with np.errstate(all="ignore", invalid="raise"):
                return self._function(*arguments)
        except Exception as error:  # Out of time, or such as log(0), which numba takes for -inf.
            for array, values in before:
                array[...] = values
            raise BetterCompiled from error
