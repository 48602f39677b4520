"""Runs of `RUN` numbers that stay in vector registers.

numba vectorises long loops by itself. The loops of a 60 x 60 factorisation are so short that their
set-up and their scalar remainders take most of the time. Arrays read this way need `padded` sizes.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from .interpreting import with_python_form

# Eight doubles are 64 bytes: a usual cache line, and one to four vector registers.
RUN = 8
_IN_LLVM = ir.VectorType(ir.DoubleType(), RUN)
_FUSED = ["contract"]
_ONES = np.ones(RUN)


def padded(size: int) -> int:
    """Room for a run that starts just past the end. An odd count of runs spreads over the cache."""
    return RUN * ((size // RUN + 2) | 1)


class _Run(types.Type):
    pass


_RUN = _Run("Run")
register_model(_Run)(lambda manager, kind: models.PrimitiveModel(manager, kind, _IN_LLVM))


def _operation(result: Any, in_python: Callable[..., Any], build: Callable[..., Any]) -> Any:
    """``build`` gets the context, the builder, the arguments' types and their values."""

    def typed(*kinds: Any) -> Any:
        return result(*kinds), lambda context, builder, _, values: build(
            context, builder, kinds, *values
        )

    # numba reads an intrinsic's arguments from its signature, so *args will not do.
    by_count = (
        lambda _, a: typed(a),
        lambda _, a, b: typed(a, b),
        lambda _, a, b, c: typed(a, b, c),
    )
    return with_python_form(intrinsic(by_count[in_python.__code__.co_argcount - 1]), in_python)


def _address(context: Any, builder: Any, kinds: Any, array: Any, at: Any) -> Any:
    """Of a position in a vector from `pointers`, or of a pair of them in a C-ordered matrix."""
    if isinstance(kinds[1], types.BaseTuple):
        matrix = context.make_array(kinds[0])(context, builder, array)
        row, column = (builder.extract_value(at, i) for i in range(2))
        start = builder.mul(row, builder.extract_value(matrix.shape, 1))
        array, at = matrix.data, builder.add(start, column)
    elif isinstance(kinds[0], types.Array):
        array = context.make_array(kinds[0])(context, builder, array).data
    return builder.bitcast(builder.gep(array, [at]), _IN_LLVM.as_pointer())


def _view(array: Any, at: Any) -> Any:
    """The run at a position, in Python."""
    run = array[at[0], at[1] : at[1] + RUN] if isinstance(at, tuple) else array[at : at + RUN]
    if len(run) < RUN:
        raise IndexError(f"The run at {at} is not within an array of shape {array.shape}.")
    return run


def _broadcast(builder: Any, value: Any) -> Any:
    """A float as a run of copies of it; a run as it is."""
    if value.type == _IN_LLVM:
        return value
    first = builder.insert_element(_IN_LLVM(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), RUN)(None))


def _store(context: Any, builder: Any, kinds: Any, array: Any, at: Any, run: Any) -> Any:
    builder.store(_broadcast(builder, run), _address(context, builder, kinds, array, at), align=8)
    return context.get_dummy_value()


def _times(builder: Any, x: Any, y: Any) -> Any:
    return builder.fmul(_broadcast(builder, x), _broadcast(builder, y), flags=_FUSED)


def _total(_: Any, builder: Any, __: Any, run: Any) -> Any:
    """The sum of a run, by adding its halves, then its quarters, then its pairs."""
    for half in (4, 2, 1):
        order = ir.VectorType(ir.IntType(32), RUN)([i ^ half for i in range(RUN)])
        run = builder.fadd(run, builder.shuffle_vector(run, run, order))
    return builder.extract_element(run, ir.IntType(32)(0))


# Wherever these take a run, a float stands for a run of copies of it.
load = _operation(
    _RUN,
    lambda array, at: _view(array, at).copy(),
    lambda c, b, kinds, array, at: b.load(_address(c, b, kinds, array, at), align=8),
)
store = _operation(types.void, lambda array, at, run: np.copyto(_view(array, at), run), _store)
times = _operation(_RUN, lambda x, y: _ONES * x * y, lambda _, b, __, x, y: _times(b, x, y))
minus_times = _operation(
    _RUN,
    lambda run, x, y: run - x * y,
    lambda _, b, __, run, x, y: b.fsub(run, _times(b, x, y), flags=_FUSED),
)
lane = _operation(
    types.float64, lambda run, i: run[i], lambda _, b, __, run, i: b.extract_element(run, i)
)
total = _operation(types.float64, lambda run: run.sum(), _total)
