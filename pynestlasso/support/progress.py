"""A bar that shows how much of a job is done, although its steps are not known in advance.

Each step takes a share of what is left of the step around it, so the bar never goes back.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_FORMAT = "{desc}{percentage:3.0f}%|{bar}| [{elapsed}, about {remaining} left]"


class Progress:
    def __init__(self, wanted: bool | None) -> None:
        self.done, self._wanted = 0.0, wanted
        self._ends, self._start, self._follows = [1.0], 0.0, False
        self._bar: Any = None

    def open(self) -> None:
        watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
        if self._wanted or (self._wanted is None and watched):
            from tqdm import tqdm

            self._bar = tqdm(
                total=1.0,
                leave=False,
                delay=0 if self._wanted else 2,
                smoothing=0,
                miniters=0,
                bar_format=_FORMAT,
            )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    @contextmanager
    def step(self, share: float, words: str | None = None, solves: bool = False) -> Iterator[None]:
        """With ``solves``, the tasks that run meanwhile move the bar through the step."""
        self._ends.append(self.done + share * (self._ends[-1] - self.done))
        self._start, self._follows = self.done, solves
        if words is not None and self._bar is not None:
            self._bar.set_description_str(f"{words}: ", refresh=False)
        try:
            yield
        finally:
            self._ends.pop()
            self._follows = False

    def reach(self, share: float) -> None:
        """This share of the current step's tasks is done."""
        if self._follows:
            self.done = max(self.done, self._start + share * (self._ends[-1] - self._start))
        if self._bar is not None:
            self._bar.update(min(self.done, 1.0) - self._bar.n)
