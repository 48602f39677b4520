"""The time and memory that a saved file may ask for. Each step pays its price before it runs.

Prices are estimates from sizes, and no clock is read, so a file that opens on one machine opens on
all. They stand beside the code that they are for. benchmarks/refusals.py holds them against the
real time and memory, and benchmarks/fuzz.py looks for steps that pay too little.
"""

import math
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, Self, TypeVar

Result = TypeVar("Result")

# docs/saved-format.md promises 3 s and 500 MB for a file of up to this many bytes.
SMALL_FILE = 1_000_000
# What such a file may spend. The rest is for late imports, and for prices that are a little low.
SMALL_FILE_MICROSECONDS, SMALL_FILE_MEMORY = 2_400_000, 450_000_000
# Each further byte adds this. Time grows faster, so that large fits are far from the limit.
MICROSECONDS_FOR_A_BYTE, MEMORY_FOR_A_BYTE = 20, 450


class OverBudget(Exception):
    """Not a ValueError, so that no step takes it for a failure of its own and goes on."""


class Budget:
    """By default it has no limit, and only counts."""

    def __init__(self, microseconds: float = math.inf, memory: float = math.inf) -> None:
        self._most_microseconds, self._most_memory = microseconds, memory
        self.microseconds = self._memory = self.peak_memory = 0.0
        self._results: dict[Hashable, Any] = {}

    @classmethod
    def for_file(cls, size: int) -> Self:
        further = max(size - SMALL_FILE, 0)
        return cls(
            SMALL_FILE_MICROSECONDS + MICROSECONDS_FOR_A_BYTE * further,
            SMALL_FILE_MEMORY + MEMORY_FOR_A_BYTE * further,
        )

    def spend(self, microseconds: float = 0, memory: float = 0, scratch: float = 0) -> None:
        """``memory`` is bytes that stay in use; ``scratch`` is bytes that the step gives back."""
        self.microseconds += microseconds
        self._memory += memory
        self.peak_memory = max(self.peak_memory, self._memory + scratch)
        if self.peak_memory > self._most_memory:
            raise OverBudget("it asks for more memory than the limit for a file of its size")
        if self.microseconds > self._most_microseconds:
            raise OverBudget("it asks for more work than the limit for a file of its size")

    @contextmanager
    def giving_memory_back(self) -> Iterator[None]:
        """For steps whose results are dropped at the end."""
        before = self._memory
        try:
            yield
        finally:
            self._memory = before

    def once(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """Work that the fits of one file share is done, and paid for, by the first of them."""
        if key not in self._results:
            self._results[key] = compute()
        return self._results[key]

    def size_needed(self) -> int:
        """Of the smallest file that could afford what was spent."""
        further = max(
            (self.microseconds - SMALL_FILE_MICROSECONDS) / MICROSECONDS_FOR_A_BYTE,
            (self.peak_memory - SMALL_FILE_MEMORY) / MEMORY_FOR_A_BYTE,
        )
        return SMALL_FILE + math.ceil(further) if further > 0 else 0
