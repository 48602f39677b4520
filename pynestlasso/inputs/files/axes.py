"""Which column of a transposed file names the variables, and which hold samples."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...support.wording import columns_phrase, label_text, quoted
from ..frames.suspicions import is_named_like_an_axis, runs_like_an_axis
from .identifiers import is_row_numbers
from .lines import Remarks

# Row numbers, wavelengths and wavenumbers may all stand before the samples.
_MOST_AXES = 3
# Fewer values than this run steadily too often by chance.
_FEWEST_VALUES = 7
# An axis may step back where two detectors overlap, but this share of its steps go one way.
_STEPS_ONE_WAY = 0.9


class Columns(NamedTuple):
    """A file's columns."""

    names: Sequence[Any]
    numbers: Callable[[int], np.ndarray | None]  # by position; None for a column of text

    @property
    def last(self) -> int:
        return len(self.names) - 1

    def is_axis(self, at: int) -> bool:
        """A growth curve can rise as steadily as an axis, but then the other samples rise too."""
        name, values = self.names[at], self.numbers(at)
        if values is None or len(values) < 3 or not runs_like_an_axis(values, name):
            return False
        other = self.numbers(self.last if at < self.last else 0)
        if other is None or is_named_like_an_axis(name):
            return True
        return len(values) >= _FEWEST_VALUES and not _goes_one_way(other, 1.0)

    def is_sample(self, at: int) -> bool:
        """Fractions that go up and down name no variables."""
        values = self.numbers(at)
        if values is None or is_named_like_an_axis(self.names[at]):
            return False
        return bool((values % 1 > 0).any()) and not _goes_one_way(values, _STEPS_ONE_WAY)

    def starts_with_row_numbers(self) -> bool:
        """R keeps the old numbers of a subset's rows, which need not be in order."""
        values = self.numbers(0)
        if values is None:
            return False
        is_before_axis = self.names[0] == "" and is_named_like_an_axis(self.names[1])
        return is_row_numbers(values) or (is_before_axis and not (values % 1).any())


def _goes_one_way(values: np.ndarray, share: float) -> bool:
    steps = np.diff(values)
    return bool(max((steps >= 0).sum(), (steps <= 0).sum()) >= share * len(steps))


def _leading_axes(columns: Columns) -> list[int]:
    """The first column, and those after it that are axes too."""
    if columns.is_sample(0):
        return []
    leading = [0]
    for at in range(1, min(_MOST_AXES, columns.last)):
        is_text = columns.numbers(at) is None and columns.numbers(columns.last) is not None
        if not (columns.is_axis(at) or (at == 1 and is_text and columns.starts_with_row_numbers())):
            break
        leading.append(at)
    return leading


def _guess_axis(columns: Columns, leading: list[int], remarks: Remarks) -> int | None:
    if leading:
        return 1 if len(leading) > 1 and columns.starts_with_row_numbers() else 0
    if columns.is_axis(columns.last):
        remarks.guesses.append(
            f"The last column, {quoted(columns.names[-1])}, runs like an axis, so it names the "
            "variables. To use another column, give its name with index=."
        )
        return columns.last
    remarks.guesses.append(
        "No column runs like an axis, so all were read as samples, and the variables were named "
        "V1, V2 and so on. If a column is the axis, give its name with index=."
    )
    return None


def find_axis(columns: Columns, given: Any, remarks: Remarks) -> tuple[int | None, list[int]]:
    """The positions of the axis, if any, and of the samples. ``given`` is the axis's name."""
    if len(columns.names) < 2:
        raise ValueError("it has one column, and transpose=True needs the axis and the samples.")
    names, leading = columns.names, _leading_axes(columns)
    if given is None:
        axis = _guess_axis(columns, leading, remarks)
    else:
        axis = list(map(label_text, names)).index(label_text(given))
        leading = [at for at in leading if at < axis or is_named_like_an_axis(names[at])]
    others = [at for at in leading if at != axis]
    if axis is not None and others:
        is_plain = given is not None or (others == [0] and is_named_like_an_axis(names[axis]))
        (remarks.routine if is_plain else remarks.guesses).append(
            f"Column {quoted(names[axis] or axis + 1)} names the variables. "
            f"{columns_phrase((names[at] or at + 1 for at in others), 'was', 'were')} left out, as "
            "row numbers or another axis. To use another axis, give its name with index=."
        )
    return axis, [at for at in range(len(names)) if at != axis and at not in others]
