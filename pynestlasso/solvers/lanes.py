"""Arithmetic on `LANES` rows side by side, in vector registers."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .interpreting import with_python_form

# Several vector registers wide, so that the sums need not wait for one another. More lanes would
# waste more work on a batch that does not fill them.
LANES = 16


@intrinsic
def _in_registers(
    _: Any, out: Any, first: Any, x: Any, y: Any, start: Any, stop: Any, scale: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector, kinds = ir.VectorType(ir.DoubleType(), LANES), signature.args
        rows = [context.make_array(kinds[i])(context, builder, arguments[i]).data for i in (2, 3)]
        target, source, factor, left, right = (
            builder.bitcast(x, vector.as_pointer()) for x in (*arguments[:2], arguments[6], *rows)
        )
        begin, end = (context.cast(builder, arguments[i], kinds[i], types.intp) for i in (4, 5))
        initial, before = builder.load(source, align=8), builder.block
        test, body, after = (builder.append_basic_block() for _ in range(3))
        builder.branch(test)
        with builder.goto_block(test):
            index, total = builder.phi(begin.type), builder.phi(vector)
            index.add_incoming(begin, before)
            total.add_incoming(initial, before)
            builder.cbranch(builder.icmp_signed("<", index, end), body, after)
        with builder.goto_block(body):
            a, b = (builder.load(builder.gep(x, [index]), align=8) for x in (left, right))
            product = builder.fmul(a, b, flags=["contract"])
            total.add_incoming(builder.fsub(total, product, flags=["contract"]), body)
            index.add_incoming(builder.add(index, begin.type(1), flags=["nsw"]), body)
            builder.branch(test)
        builder.position_at_end(after)
        scaled = builder.fmul(total, builder.load(factor, align=8))
        builder.store(scaled, target, align=8)

    return types.void(out, first, x, y, start, stop, scale), generate


def _in_python(out: Any, first: Any, x: Any, y: Any, start: int, stop: int, scale: Any) -> None:
    out[:] = (first - (x[start:stop] * y[start:stop]).sum(axis=0)) * scale


# ``out = (first - sum(x[c] * y[c])) * scale`` for c from start to stop, where x and y are (any,
# LANES) and the others are from `pointers`. As a loop, numba would store the sum after every step.
residual = with_python_form(_in_registers, _in_python)
