"""Arithmetic on `LANES` rows side by side, in vector registers."""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

# Several vector registers wide, so that the sums need not wait for one another. More lanes would
# waste more work on a batch that does not fill them.
LANES = 16


@intrinsic
def _in_registers(_: Any, out: Any, x: Any, y: Any, start: Any, stop: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector, kinds = ir.VectorType(ir.DoubleType(), LANES), signature.args
        rows = [context.make_array(kinds[i])(context, builder, arguments[i]).data for i in (1, 2)]
        target, left, right = (
            builder.bitcast(x, vector.as_pointer()) for x in (arguments[0], *rows)
        )
        first, last = (context.cast(builder, arguments[i], kinds[i], types.intp) for i in (3, 4))
        total = cgutils.alloca_once_value(builder, builder.load(target, align=8))
        with cgutils.for_range(builder, last, start=first) as loop:
            a, b = (builder.load(builder.gep(x, [loop.index]), align=8) for x in (left, right))
            product = builder.fmul(a, b, flags=["contract"])
            builder.store(builder.fsub(builder.load(total), product, flags=["contract"]), total)
        builder.store(builder.load(total), target, align=8)

    return types.void(out, x, y, start, stop), generate


def _in_python(out: Any, x: Any, y: Any, start: int, stop: int) -> None:
    out -= (x[start:stop] * y[start:stop]).sum(axis=0)


# ``out -= sum(x[c] * y[c])`` for c from start to stop, where x and y are (any, LANES) and out is
# from `pointers`. Written as a loop, numba would store the sum after every step.
subtract_products: Any = _in_python if vars(numba.config)["DISABLE_JIT"] else _in_registers
