"""Coarse-to-fine search over a grid: a compass search on its indices, with halving steps.

The starting points and the extra moves are this package's own.
"""

from collections.abc import Callable, Sequence
from itertools import product

from ...core.options import Point
from ...penalties.grids import Axis
from .record import TIE

Position = tuple[int, ...]  # an index into the values of each axis

# Longest steps, in grid positions, for searches that start near their goal. Longer ones save solves
# on a long way, but are more likely to step over the minimum.
RESTART_STRIDE, WALK_STRIDE = 2, 4


def search_lattice(
    axes: Sequence[Axis],
    evaluate: Callable[[list[Point]], Sequence[float]],
    tolerance: Callable[[], float],
    also_around: Callable[[], Point] | None = None,
    earlier: Point | None = None,
    is_cheap: Callable[[], bool] = lambda: False,
) -> None:
    """Call ``evaluate`` on batches of points until the best has no better neighbour.

    The search moves only for a gain above ``tolerance()``, so it ends on a plateau.
    ``also_around`` names one more point whose neighbours are tried at the end. An ``earlier``
    choice, for nearly the same scores, is tried at the start; if it leads, the steps are short.
    If points are cheap, it also looks diagonally before it ends.
    """
    scores: dict[Position, float] = {}

    def visit(positions: Sequence[Position]) -> None:
        if new := sorted(set(positions) - set(scores)):
            scores.update(zip(new, evaluate([_point(axes, at) for at in new]), strict=True))

    def lowest() -> Position:
        least = min(scores.values())
        return next(at for at, score in scores.items() if not score > least + TIE)

    def is_beaten(centre: Position) -> bool:
        return scores[lowest()] < scores[centre] - tolerance()

    hint = [] if earlier is None else [tuple(map(_nearest, axes, earlier))]
    visit([*product(*(axis.first for axis in axes)), *hint])
    centre = lowest()
    strides = [1 if centre in hint and not axis.fill else axis.stride for axis in axes]
    while True:
        visit(_around(axes, centre, strides))
        if strides == [1, 1] and is_cheap() and not is_beaten(centre):
            visit(_along_valley(axes, centre))
        if is_beaten(centre):
            centre = lowest()
        elif max(strides, default=1) > 1:
            strides = [max(1, stride // 2) for stride in strides]
        else:
            break
    if also_around is not None:
        # The point is asked for twice, as the long steps may change it.
        visit(_around(axes, _position(axes, also_around()), [axis.stride for axis in axes]))
        visit(_around(axes, _position(axes, also_around()), [1] * len(axes)))


def walk_up(
    axes: Sequence[Axis], start: Point, score_of: Callable[[Point], float], tolerance: float
) -> None:
    """Raise each parameter in turn while that gains, for scores that are expensive to compute.

    The strongest penalty is tried too, as a far better score can lie there behind worse ones.
    """
    score_of(tuple(axis.values[-1] for axis in axes))
    at, lowest = _position(axes, start), score_of(start)
    for d, axis in enumerate(axes):
        while (index := at[d] + min(axis.stride, WALK_STRIDE)) < len(axis.values):
            moved = (*at[:d], index, *at[d + 1 :])
            score = score_of(_point(axes, moved))
            if not score < lowest - tolerance:
                break
            at, lowest = moved, score


def starting_at(axes: Sequence[Axis], point: Point, steps_up: Sequence[int]) -> list[Axis]:
    """The same axes, to be searched from these steps above ``point`` along the first of them."""
    moved = []
    for d, axis in enumerate(axes):
        at, last = axis.values.index(point[d]), len(axis.values) - 1
        first = [min(at + step, last) for step in steps_up] if d == 0 else [at]
        moved.append(Axis(axis.values, first, min(axis.stride, RESTART_STRIDE)))
    return moved


def _point(axes: Sequence[Axis], at: Position) -> Point:
    return tuple(axis.values[i] for axis, i in zip(axes, at, strict=True))


def _position(axes: Sequence[Axis], point: Point) -> Position:
    return tuple(axis.values.index(x) for axis, x in zip(axes, point, strict=True))


def _nearest(axis: Axis, value: float) -> int:
    return min(range(len(axis.values)), key=lambda i: abs(axis.values[i] - value))


def _around(axes: Sequence[Axis], centre: Position, strides: Sequence[int]) -> list[Position]:
    found = []
    for d, (axis, stride) in enumerate(zip(axes, strides, strict=True)):
        for step in range(-stride, stride + 1) if axis.fill else (-stride, stride):
            moved = min(max(centre[d] + step, 0), len(axis.values) - 1)
            found.append((*centre[:d], moved, *centre[d + 1 :]))
    return found


def _along_valley(axes: Sequence[Axis], centre: Position) -> list[Position]:
    """Two weights can stand in for each other, so that raising one pays only if the other falls."""
    size, ratio = centre
    moves = [(size + 1, ratio - 1), (size - 1, ratio + 1)]
    middle = axes[0].first[len(axes[0].first) // 2]
    if size < middle - 2:
        # So weak a weight on sizes hardly acts, and one step would not show that a stronger pays.
        moves += [(middle, ratio - 1), (middle, ratio - 2)]
    return [
        at for at in moves if all(0 <= i < len(x.values) for i, x in zip(at, axes, strict=True))
    ]
