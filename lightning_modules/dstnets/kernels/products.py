"""The two matrix products of a recurrent step, blocked so that their sums stay in registers."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from dstnets.kernels.lanes import (
    FLOAT,
    LANES,
    VECTOR,
    Floats,
    Rows,
    as_floats,
    broadcast,
    compiled,
    inlined,
    scratch,
    shuffle,
    splat,
    view,
)


def _pointer(context: Any, builder: Any, kind: Any, value: Any, *indices: Any) -> Any:
    array = context.make_array(kind)(context, builder, value)
    return cgutils.get_item_pointer(context, builder, kind, array, indices)


@intrinsic(prefer_literal=True)
def _block(_: Any, height: Any, first: Any, a: Any, b: Any, out: Any, add: Any) -> Any:
    """Emit `height` rows of aᵀ @ b from row `first` on, with a running sum per row.

    `a` has contiguous rows, or else is in Fortran order with columns of 16. Either way a block's
    weights lie at fixed offsets, so that the loop needs hardly any address arithmetic.
    """
    if not isinstance(height, types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        _, start, a_value, b_value, out_value, adding = arguments
        rows = [builder.add(start, start.type(row)) for row in range(height.literal_value)]
        targets = [_pointer(context, builder, out, out_value, row) for row in rows]
        sums = [cgutils.alloca_once_value(builder, VECTOR(None)) for _ in rows]
        with builder.if_then(adding):
            for total, target in zip(sums, targets, strict=True):
                builder.store(builder.load(target, align=4), total)

        def load(pointer: Any) -> Any:
            value = builder.load(pointer, align=4)
            return value if value.type == VECTOR else broadcast(builder, value)

        depth = context.make_array(b)(context, builder, b_value).nitems
        with cgutils.for_range(builder, depth) as loop:
            lanes = load(_pointer(context, builder, b, b_value, loop.index))
            weights = _pointer(context, builder, a, a_value, loop.index, start)
            for row, total in enumerate(sums):
                offset = row * LANES if a.layout == "F" else row
                weight = load(cgutils.gep(builder, weights, offset))
                term = builder.fmul(weight, lanes, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)

        for total, target in zip(sums, targets, strict=True):
            builder.store(builder.load(total), target, align=4)

    return types.void(height, types.intp, a, b, out, types.boolean), generate


@inlined
def _product(a: Floats, b: Rows, out: Rows, add: bool) -> None:
    # Six rows fill 12 of AVX2's 16 registers. Fewer than five leave the multipliers idle, so
    # blocks of five are used where they avoid a short last block.
    row = 0
    while row < a.shape[1]:
        left = a.shape[1] - row
        if left in (5, 10, 15, 20, 25):
            _block(5, row, a, b, out, add)
            row += 5
        elif left >= 6:
            _block(6, row, a, b, out, add)
            row += 6
        elif left == 4:
            _block(4, row, a, b, out, add)
            row += 4
        elif left >= 2:
            _block(2, row, a, b, out, add)
            row += 2
        else:
            _block(1, row, a, b, out, add)
            row += 1


@intrinsic
def _factors(_: Any, a: Any, b: Any) -> Any:
    """`b` as it is, or as 16 times as many floats if `a` holds Lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if signature.return_type == b:
            return arguments[1]
        source = context.make_array(b)(context, builder, arguments[1])
        count = builder.mul(source.nitems, cgutils.intp_t(LANES))
        return view(context, builder, signature.return_type, source.data, [count])

    return (b if a.dtype == types.float32 else types.float32[::1])(a, b), generate


@compiled
def multiply(a: Floats, b: Rows, out: Rows) -> None:
    """out[:m] = aᵀ @ b, for a of shape (k, m) with contiguous rows, and b of shape (k,).

    If `a` holds Lanes, then the lanes are parts of one long vector, and `a` has 16 k rows.
    """
    _product(a, _factors(a, b), out, False)


@intrinsic
def _transpose(_: Any, source: Any, target: Any) -> Any:
    """Emit the transposition of 16 Lanes, as 4 x 4 squares, which every SIMD unit does well."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        quad = ir.VectorType(FLOAT, 4)
        origin, destination = (
            builder.bitcast(context.make_array(kind)(context, builder, v).data, quad.as_pointer())
            for kind, v in zip(signature.args, arguments, strict=True)
        )
        squares = LANES // 4
        for i in range(squares):
            for j in range(squares):
                a, b, c, d = (
                    builder.load(cgutils.gep(builder, origin, (4 * i + k) * squares + j), align=4)
                    for k in range(4)
                )
                pairs = [
                    (shuffle(builder, a, b, order), shuffle(builder, c, d, order))
                    for order in ([0, 4, 1, 5], [2, 6, 3, 7])
                ]
                for k in range(4):
                    column = shuffle(builder, *pairs[k // 2], [[0, 1, 4, 5], [2, 3, 6, 7]][k % 2])
                    place = cgutils.gep(builder, destination, (4 * j + k) * squares + i)
                    builder.store(column, place, align=4)

    return types.void(source, target), generate


@compiled
def add_outer(d_weight: Rows, first_row: int, d: Rows, operand: Rows) -> None:
    """Add the outer product of d and operand, summed over the lanes, to rows of a gradient.

    The sum runs across sequences, so here the lanes hold 16 rows of the weight matrix instead:
    the gradient of weight[i, k] is lane i % 16 of d_weight[i // 16, k].
    """
    padded, turned = scratch(LANES), scratch(LANES)
    for block in range(first_row // LANES, (first_row + len(d) + LANES - 1) // LANES):
        start = block * LANES - first_row
        if 0 <= start <= len(d) - LANES:
            _transpose(d[start:], turned)
        else:
            for i in range(LANES):
                padded[i] = d[start + i] if 0 <= start + i < len(d) else splat(0)
            _transpose(padded, turned)
        _product(as_floats(operand).T, turned, d_weight[block], True)
