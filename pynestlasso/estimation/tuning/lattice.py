"""Coarse-to-fine search over a lattice, which also extends it past a best point on its edge."""

from collections.abc import Callable, Sequence
from itertools import product

from ...core.options import Point
from ...penalties.grids import Axis

Position = tuple[int, ...]


def _around(axes: Sequence[Axis], centre: Position, strides: Sequence[int]) -> list[Position]:
    found = []
    for d, (axis, stride) in enumerate(zip(axes, strides, strict=True)):
        for step in range(-stride, stride + 1) if axis.fill else (-stride, stride):
            moved = min(max(centre[d] + step, 0), len(axis.values) - 1)
            found.append((*centre[:d], moved, *centre[d + 1 :]))
    return found


def _along_valley(axes: Sequence[Axis], centre: Position) -> list[Position]:
    """Two weights can stand in for each other, so that raising one pays only if the other falls."""
    (size, ratio), middle = centre, axes[0].first[len(axes[0].first) // 2]
    moves = [(size + 1, ratio - 1), (size - 1, ratio + 1)]
    moves += [(middle, ratio - 1), (middle, ratio - 2)] * (size < middle - 2)
    return [
        at for at in moves if all(0 <= i < len(x.values) for i, x in zip(at, axes, strict=True))
    ]


def _nearest(axis: Axis, value: float) -> int:
    return min(range(len(axis.values)), key=lambda i: abs(axis.values[i] - value))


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
        new = sorted(set(positions) - set(scores))
        points = [tuple(axis.values[i] for axis, i in zip(axes, at, strict=True)) for at in new]
        if new:
            scores.update(zip(new, evaluate(points), strict=True))

    def lowest() -> Position:
        least = min(scores.values())
        return next(at for at, score in scores.items() if not score > least + 1e-9)

    hint = [] if earlier is None else [tuple(map(_nearest, axes, earlier))]
    visit([*product(*(axis.first for axis in axes)), *hint])
    centre = lowest()
    strides = [1 if centre in hint and not axis.fill else axis.stride for axis in axes]
    while True:
        visit(_around(axes, centre, strides))
        stuck = not scores[lowest()] < scores[centre] - tolerance()
        if stuck and strides == [1, 1] and is_cheap():
            visit(_along_valley(axes, centre))
        if scores[lowest()] < scores[centre] - tolerance():
            centre = lowest()
        elif max(strides, default=1) > 1:
            strides = [max(1, stride // 2) for stride in strides]
        else:
            break
    for strides in ([axis.stride for axis in axes], [1] * len(axes)) if also_around else ():
        assert also_around is not None
        point = also_around()
        centre = tuple(axis.values.index(x) for axis, x in zip(axes, point, strict=True))
        visit(_around(axes, centre, strides))


def walk_up(
    axes: Sequence[Axis],
    start: Point,
    evaluate: Callable[[list[Point]], Sequence[float]],
    tolerance: Callable[[], float],
) -> None:
    """Raise each parameter in turn while that gains, for scores that are dear to compute.

    The strongest penalty is tried too, as a far better score can lie there behind worse ones.
    """
    evaluate([tuple(axis.values[-1] for axis in axes)])
    at, (lowest,) = (
        [axis.values.index(x) for axis, x in zip(axes, start, strict=True)],
        evaluate([start]),
    )
    for d, axis in enumerate(axes):
        while (step := at[d] + min(axis.stride, 4)) < len(axis.values):
            moved = [*at[:d], step, *at[d + 1 :]]
            (score,) = evaluate([tuple(x.values[i] for x, i in zip(axes, moved, strict=True))])
            if not score < lowest - tolerance():
                break
            at, lowest = moved, score
