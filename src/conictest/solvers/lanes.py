"""A vector of floats for use inside kernels: 64 bytes with AVX-512, and 32 on other CPUs.

LLVM does not vectorise a loop that finds the position of a maximum, nor keep a sum over several
rows in registers. These types let a kernel say so itself. They are LLVM's generic vectors, which it
lowers to whatever the CPU has: AVX-512, AVX2, SSE2 or NEON.

Lanes support + - * / and the functions below. Nothing here checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic as _intrinsic
from numba.extending import models, overload, register_model

from conictest.solvers.jit import CPU_FEATURES

# A wider vector than the CPU's takes several registers, and the hot loops then run out of them.
BYTES = 64 if "+avx512f" in CPU_FEATURES else 32
DOUBLES = BYTES // 8

# Numba passes a typing context as an intrinsic's first argument, so callers see another signature.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = _intrinsic


class Lanes(types.Type):
    """The Numba type of one vector."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.count = 8 * BYTES // dtype.bitwidth
        super().__init__(f"Lanes({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Point at the vector that starts at array[index], given (array, index, ...)."""
    array_type, index_type = signature.args[:2]
    if isinstance(index_type, types.BaseTuple):
        pairs = list(zip(cgutils.unpack_tuple(builder, args[1]), index_type, strict=True))
    else:
        pairs = [(args[1], index_type)]
    indices = [context.cast(builder, value, kind, types.intp) for value, kind in pairs]
    array = context.make_array(array_type)(context, builder, args[0])
    pointer = cgutils.get_item_pointer(context, builder, array_type, array, indices)
    return builder.bitcast(pointer, context.get_value_type(Lanes(array_type.dtype)).as_pointer())


def _call_llvm(builder: Any, name: str, lanes: Lanes, returns: Any, args: Any) -> Any:
    kind = ir.FunctionType(returns, [argument.type for argument in args])
    full_name = f"llvm.{name}.v{lanes.count}f{lanes.dtype.bitwidth}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), args)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(vector, vector, mask)


def _choose(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


@intrinsic
def width(_: Any, array: Any) -> Any:
    """width(array): the number of the array's elements in one vector."""
    count = Lanes(array.dtype).count
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, count)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """load(array, index): the vector that starts at array[index] of a C-contiguous array."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return (Lanes(array.dtype)(array, index), build) if array.layout == "C" else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """store(array, index, value): the reverse of load."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=4)

    fits = array.layout == "C" and value == Lanes(array.dtype)
    return (types.void(array, index, value), build) if fits else None


@intrinsic
def splat(_: Any, array: Any, number: Any) -> Any:
    """splat(array, number): the number in every lane, in the array's precision."""
    lanes = Lanes(array.dtype)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        scalar = context.cast(builder, args[1], number, lanes.dtype)
        empty = ir.Constant(context.get_value_type(lanes), ir.Undefined)
        first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
        return _shuffle(builder, first, [0] * lanes.count)

    return lanes(array, number), build


@intrinsic
def positions(_: Any, array: Any) -> Any:
    """positions(array): the vector 0, 1, 2, ... in the array's precision."""
    lanes = Lanes(array.dtype)
    values = [float(lane) for lane in range(lanes.count)]
    return lanes(array), lambda context, *_: ir.Constant(context.get_value_type(lanes), values)


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """multiply_add(a, b, c): a * b + c, in one instruction where the CPU has it."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call_llvm(builder, "fmuladd", a, args[0].type, args)

    return a(a, b, c), build


def _unary(name: str) -> Callable[..., Any]:
    def typer(_: Any, a: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _call_llvm(builder, name, a, args[0].type, args)

        return a(a), build

    return intrinsic(typer)


@intrinsic
def if_greater(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """if_greater(a, b, then, otherwise): np.where(a > b, then, otherwise)."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", args[0], args[1]), args[2], args[3])

    return a(a, b, then, otherwise), build


def _elementwise(instruction: Callable[..., Any]) -> Callable[..., Any]:
    def typer(_: Any, a: Any, b: Any) -> Any:
        return a(a, a), lambda context, builder, signature, args: instruction(builder, *args)

    return intrinsic(typer)


def _across_lanes(instruction: Callable[..., Any]) -> Callable[..., Any]:
    def typer(_: Any, a: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            vector, half = args[0], a.count // 2
            while half:
                low = _shuffle(builder, vector, list(range(half)))
                high = _shuffle(builder, vector, list(range(half, 2 * half)))
                vector, half = instruction(builder, low, high), half // 2
            return builder.extract_element(vector, ir.IntType(32)(0))

        return a.dtype(a), build

    return intrinsic(typer)


def _define_operator(symbol: Callable[..., Any], instruction: Callable[..., Any]) -> None:
    apply = _elementwise(instruction)

    def implementation(a: Any, b: Any) -> Any:
        return apply(a, b)

    def typer(a: Any, b: Any) -> Any:
        return implementation if isinstance(a, Lanes) and a == b else None

    overload(symbol, strict=False, jit_options={"forceinline": True})(typer)


# maximum(a, b) and minimum(a, b) give b where a is NaN.
maximum, minimum = _elementwise(_choose(">")), _elementwise(_choose("<"))
largest, smallest = _across_lanes(_choose(">")), _across_lanes(_choose("<"))
total = _across_lanes(ir.IRBuilder.fadd)
absolute, square_root = _unary("fabs"), _unary("sqrt")

_define_operator(operator.add, ir.IRBuilder.fadd)
_define_operator(operator.sub, ir.IRBuilder.fsub)
_define_operator(operator.mul, ir.IRBuilder.fmul)
_define_operator(operator.truediv, ir.IRBuilder.fdiv)
