"""From the fitted scale back to the data's own.

A monotone function carries quantiles over, so medians and limits are simply transformed. But a
normal forecast of a root can be negative, and its square would rise again. So the function is used
only as far as it is monotone from each variable's mean, and a value beyond counts as that end.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ...estimation.model import Model
from ...support.arrays import Floats

# The search for an end looks at so many points, and so many times between the best one's
# neighbours. Each time narrows it eightfold, which ends near the precision of a float.
POINTS, ZOOMS = 17, 16
# In standard deviations: the step that shows whether the function rises, and the grid to which an
# end is rounded, so that the square's end is exactly zero.
FIRST_STEP, GRID = 0.01, 1e-10


class BackTransform:
    def __init__(self, inverse: Callable[[Any], Any], model: Model) -> None:
        if not callable(inverse):
            raise TypeError(
                f"inverse must be a function, such as np.square or np.exp, not {inverse!r}."
            )
        self._inverse, self._labels = inverse, model.labels
        self._start, self._spread = np.nan_to_num(model.mean), np.sqrt(model.estimate.variance)
        step = FIRST_STEP * self._spread
        below, at, above = self._apply(self._start + np.outer([-1, 0, 1], step))
        if not np.isfinite(at).all():
            raise ValueError(
                "inverse is not finite at the fitted means. Give the function that undoes the "
                "transformation, such as np.exp for a fit to logarithms."
            )
        self._direction = np.where(above < below, -1.0, 1.0)

    def __call__(self, values: Floats) -> Floats:
        """Rows of all variables."""
        low, high = (
            self._end(extreme.reduce(np.vstack([values, self._start])))
            for extreme in (np.fmin, np.fmax)
        )
        return self._apply(np.clip(values, low, high))

    def _apply(self, values: Floats) -> Floats:
        """It gets a labelled table, so each variable may have a function of its own."""
        remedy = "It must take a table and return one of the same shape, as np.square does."
        try:
            with np.errstate(all="ignore"):
                table = pd.DataFrame(values, columns=self._labels, copy=True)
                found = np.asarray(self._inverse(table), float)
        except (TypeError, ValueError) as error:
            raise ValueError(f"inverse failed: {error}. {remedy}") from error
        if found.shape != values.shape:
            raise ValueError(
                f"inverse turned the shape {values.shape} into {found.shape}. {remedy}"
            )
        return found

    def _end(self, farthest: Floats) -> Floats:
        """How far the function is monotone, from each mean toward these values."""
        near, far, columns = self._start, farthest, np.arange(len(farthest))
        sign, has_end = self._direction * np.sign(far - near), np.zeros(len(far), bool)
        for _ in range(ZOOMS):
            points = np.linspace(near, far, POINTS)
            with np.errstate(invalid="ignore"):
                turns = ~(sign * np.diff(self._apply(points), axis=0) >= 0)
            has_end |= turns.any(axis=0)
            if not has_end.any():
                return farthest
            # Without a turn among the points, an end that was seen lies within the last step.
            at = np.where(turns.any(axis=0), turns.argmax(axis=0), POINTS - 2)
            near, far = points[np.maximum(at - 1, 0), columns], points[at + 1, columns]
        rounded = np.round(near / (GRID * self._spread)) * (GRID * self._spread)
        at_near, at_rounded = self._apply(np.vstack([near, rounded]))
        return np.where(
            has_end, np.where(sign * at_rounded >= sign * at_near, rounded, near), farthest
        )
