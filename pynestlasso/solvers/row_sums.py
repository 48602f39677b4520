"""A row less a weighted sum of other rows: the inner step of products and solves with a band."""

from ..support.arrays import Floats
from .jit import helper
from .vectors import RUN, load, minus_times, store, times

# Four runs are summed side by side, so that none waits for its own last step.
_GROUP = 4 * RUN


@helper
def less_rows_above(
    first: Floats,
    weights: Floats,
    count: int,
    rows: Floats,
    below: int,
    shift: int,
    scale: float,
    width: int,
    out: Floats,
) -> None:
    """``out = scale (first - sum of weights[t] rows[below - 1 - t, shift:])`` for t under count.

    It reads and writes exactly ``width`` columns, so nothing needs padding. The vectors are from
    `pointers`, and ``out`` may be ``first``.
    """
    if width < RUN:
        for i in range(width):
            total = first[i]
            for t in range(count):
                total -= weights[t] * rows[below - 1 - t, shift + i]
            out[i] = scale * total
        return
    a = 0
    while a < width:
        # Runs overlap where a group is short, so the last group must be left a whole run.
        stop = width if width - a <= _GROUP else min(a + _GROUP, width - RUN)
        d = stop - RUN
        b, c = min(a + RUN, d), min(a + 2 * RUN, d)
        r0, r1, r2, r3 = load(first, a), load(first, b), load(first, c), load(first, d)
        for t in range(count):
            weight, row = weights[t], below - 1 - t
            r0 = minus_times(r0, weight, load(rows, (row, shift + a)))
            r1 = minus_times(r1, weight, load(rows, (row, shift + b)))
            r2 = minus_times(r2, weight, load(rows, (row, shift + c)))
            r3 = minus_times(r3, weight, load(rows, (row, shift + d)))
        store(out, a, times(scale, r0))
        store(out, b, times(scale, r1))
        store(out, c, times(scale, r2))
        store(out, d, times(scale, r3))
        a = stop
