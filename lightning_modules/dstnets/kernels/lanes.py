"""`Lanes`: one float32 for each of 16 sequences, as a number type that Numba can compile.

Kernels do ordinary arithmetic on it, so they read like the equations for one sequence. It is
an LLVM vector, which LLVM maps onto the CPU at hand: one AVX-512 register, two of AVX2, four
of NEON or SSE.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 16
FLOAT = ir.FloatType()
INDEX = ir.IntType(32)
VECTOR = ir.VectorType(FLOAT, LANES)

# Names for values that exist in compiled code only.
Lanes: TypeAlias = Any
Rows: TypeAlias = Any  # an array of Lanes
Floats: TypeAlias = Any  # an array of float32

# Kernels never allocate on the heap, so they can do without reference counts on their slices.
OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
compiled: Callable[..., Any] = njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)
inlined: Callable[..., Any] = njit(
    forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS
)


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


lanes_type = LanesType()


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, VECTOR)


def shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    """Emit a vector of the chosen elements of two others, numbered through."""
    return builder.shuffle_vector(first, second, ir.VectorType(INDEX, len(order))(order))


def broadcast(builder: Any, scalar: Any) -> Any:
    """Emit a vector with `scalar` in every lane."""
    vector = builder.insert_element(VECTOR(ir.Undefined), scalar, INDEX(0))
    return shuffle(builder, vector, vector, [0] * LANES)


def _vectors(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    return [
        value
        if kind == lanes_type
        else broadcast(builder, context.cast(builder, value, kind, types.float32))
        for value, kind in zip(arguments, signature.args, strict=True)
    ]


def _define(function: Callable[..., Any], emit: Callable[..., Any]) -> None:
    """Make a binary `function` work on Lanes, with a scalar allowed on either side."""

    @intrinsic
    def operation(_: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return emit(builder, *_vectors(context, builder, signature, arguments))

        return lanes_type(a, b), generate

    def implementation(a, b):  # type: ignore[no-untyped-def]  # Numba compares signatures
        if lanes_type in (a, b):
            return lambda a, b: operation(a, b)
        return None

    overload(function, jit_options={"forceinline": True, **OPTIONS})(implementation)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    # "contract" allows fused multiply-adds. No other fast-math flag is set, so NaN propagates.
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])


def _limit(comparison: str) -> Callable[..., Any]:
    # The limit is taken only when the comparison is true, so a NaN in `a` survives.
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), b, a)


_define(operator.add, _arithmetic("fadd"))
_define(operator.iadd, _arithmetic("fadd"))
_define(operator.sub, _arithmetic("fsub"))
_define(operator.mul, _arithmetic("fmul"))
_define(operator.truediv, _arithmetic("fdiv"))
_define(min, _limit(">"))
_define(max, _limit("<"))


@intrinsic
def splat(_: Any, scalar: Any) -> Any:
    """`splat(x)` has x in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _vectors(context, builder, signature, arguments)[0]

    return lanes_type(scalar), generate


@intrinsic
def sqrt(_: Any, lanes: Any) -> Any:
    """The square root of each lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, name = ir.FunctionType(VECTOR, [VECTOR]), f"llvm.sqrt.v{LANES}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    return lanes_type(lanes_type), generate


def view(context: Any, builder: Any, kind: Any, pointer: Any, shape: list[Any]) -> Any:
    array = context.make_array(kind)(context, builder)
    item = context.get_data_type(kind.dtype)
    strides = [context.get_constant(types.intp, context.get_abi_sizeof(item))]
    for size in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], size))
    data = builder.bitcast(pointer, item.as_pointer())
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
    )
    return array._getvalue()


def _rows_type(dimensions: int) -> Any:
    return types.Array(lanes_type, dimensions, "C", aligned=False)


@intrinsic
def as_lanes(_: Any, floats: Any) -> Any:
    """View contiguous floats of shape (..., 16) as Lanes of shape (...)."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = context.make_array(floats)(context, builder, arguments[0])
        shape = cgutils.unpack_tuple(builder, source.shape)[:-1]
        return view(context, builder, signature.return_type, source.data, shape)

    return (_rows_type(floats.ndim - 1)(floats), generate) if floats.layout == "C" else None


@intrinsic
def as_floats(_: Any, rows: Any) -> Any:
    """View contiguous Lanes of shape (...) as floats of shape (..., 16)."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = context.make_array(rows)(context, builder, arguments[0])
        shape = [*cgutils.unpack_tuple(builder, source.shape), cgutils.intp_t(LANES)]
        return view(context, builder, signature.return_type, source.data, shape)

    floats = types.Array(types.float32, rows.ndim + 1, "C")
    return (floats(rows), generate) if rows.layout == "C" else None


@intrinsic
def scratch(_: Any, count: Any) -> Any:
    """`count` uninitialised Lanes on the calling function's stack. Call it outside loops."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = builder.alloca(VECTOR, size=arguments[0])
        return view(context, builder, signature.return_type, pointer, [arguments[0]])

    return _rows_type(1)(types.intp), generate
