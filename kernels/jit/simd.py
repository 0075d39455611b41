"""A SIMD vector of doubles as one Numba value, so that hot loops are vector code by construction.

`Vector` holds eight doubles with AVX-512 and four on any other CPU, where LLVM splits it further if it must.
Arithmetic and comparisons work element by element and accept plain floats. The functions here exist only
inside kernels.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.extending import lower_builtin, models, register_model

from daskmom.kernels.jit.compat import cgutils, cpu_features, declare_overload

# Data that leaves a task is laid out for the WIDEST vector, since a cluster may mix CPUs. Numba's cache is
# keyed by the same features as WIDTH.
WIDEST = 8
WIDTH = WIDEST if "+avx512f" in cpu_features() else 4

Vector = Any  # What annotations call a value of _VECTOR or _MASK.

# Numba's annotation would have callers pass the typing context, which is each definition's first argument.
intrinsic: Callable[..., Callable[..., Any]] = extending.intrinsic

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_WORDS = ir.VectorType(ir.IntType(64), WIDTH)
_FLAGS = ir.VectorType(ir.IntType(1), WIDTH)
_CONTRACT = ("contract",)


class _VectorType(types.Type):
    pass


_VECTOR, _MASK = _VectorType("daskmom_vector"), _VectorType("daskmom_mask")
_REAL = types.float64


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, _DOUBLES if kind == _VECTOR else _FLAGS)


def aligned(*shape: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no load of a vector straddles two."""
    size = math.prod(shape)
    raw = np.zeros(size + WIDEST)
    start = -raw.ctypes.data // 8 % WIDEST
    return raw[start : start + size].reshape(shape)


def _shuffle(builder: Any, a: Any, b: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order))


def _widen(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    first = builder.insert_element(_DOUBLES(ir.Undefined), value, ir.IntType(32)(0))
    return _shuffle(builder, first, first, [0] * WIDTH)


def _words(value: int) -> Any:
    return _WORDS([value] * WIDTH)


def _call(builder: Any, name: str, value: Any) -> Any:
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"{name}.v{WIDTH}f64"), [value])


def _overload(functions: list[Any], signatures: list[Any], emit: Callable[..., Any]) -> None:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit(builder, *(_widen(builder, arg) for arg in args))

    for function in functions:
        declare_overload(function, signatures)
        for signature in signatures:
            lower_builtin(function, *signature.args)(lower)


def _mixed(result: Any) -> list[Any]:
    return [result(_VECTOR, _VECTOR), result(_VECTOR, _REAL), result(_REAL, _VECTOR)]


_overload([operator.add, operator.iadd], _mixed(_VECTOR), lambda b, x, y: b.fadd(x, y, flags=_CONTRACT))
_overload([operator.sub, operator.isub], _mixed(_VECTOR), lambda b, x, y: b.fsub(x, y, flags=_CONTRACT))
_overload([operator.mul, operator.imul], _mixed(_VECTOR), lambda b, x, y: b.fmul(x, y, flags=_CONTRACT))
_overload([operator.truediv], _mixed(_VECTOR), lambda b, x, y: b.fdiv(x, y))
_overload([operator.lt], _mixed(_MASK), lambda b, x, y: b.fcmp_ordered("<", x, y))
_overload([operator.gt], _mixed(_MASK), lambda b, x, y: b.fcmp_ordered(">", x, y))
_overload([operator.eq], _mixed(_MASK), lambda b, x, y: b.fcmp_ordered("==", x, y))
_overload([operator.and_], [_MASK(_MASK, _MASK)], lambda b, x, y: b.and_(x, y))
_overload([operator.or_], [_MASK(_MASK, _MASK)], lambda b, x, y: b.or_(x, y))
_overload([operator.invert], [_MASK(_MASK)], lambda b, x: b.not_(x))
_overload([operator.neg], [_VECTOR(_VECTOR)], lambda b, x: b.fneg(x))
_overload([abs], [_VECTOR(_VECTOR)], lambda b, x: _call(b, "llvm.fabs", x))
_overload([math.sqrt], [_VECTOR(_VECTOR)], lambda b, x: _call(b, "llvm.sqrt", x))


def _operand(kind: Any) -> Any:
    return kind if kind == _VECTOR else _REAL


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind, index_kind = signature.args[:2]
    if isinstance(index_kind, types.Integer):
        data = (
            args[0]
            if isinstance(kind, types.CPointer)
            else context.make_array(kind)(context, builder, args[0]).data
        )
        return builder.bitcast(builder.gep(data, [args[1]]), _DOUBLES.as_pointer())
    array = context.make_array(kind)(context, builder, args[0])
    index = [
        context.cast(builder, value, member, types.intp)
        for value, member in zip(cgutils.unpack_tuple(builder, args[1]), index_kind, strict=True)
    ]
    return builder.bitcast(
        cgutils.get_item_pointer(context, builder, kind, array, index), _DOUBLES.as_pointer()
    )


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The vector from `array[index]` on. An integer index is a flat one. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return _VECTOR(array, index), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=8)

    return types.none(array, index, _VECTOR), emit


@intrinsic
def item(typing: Any, array: Any, index: Any) -> Any:
    """`array.flat[index]` for a contiguous array, without the cost of allowing for a negative index."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        return builder.load(builder.gep(data, [args[1]]))

    return array.dtype(array, types.int64), emit


@intrinsic
def spread(typing: Any, value: Any) -> Any:
    """A number in every element."""
    return _VECTOR(_REAL), lambda context, builder, signature, args: _widen(builder, args[0])


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """As `numpy.where`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(args[0], _widen(builder, args[1]), _widen(builder, args[2]))

    return _VECTOR(_MASK, _operand(chosen), _operand(other)), emit


@intrinsic
def bits(typing: Any, mask: Any) -> Any:
    """An integer whose bit i is element i of a mask."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(_MASK), emit


@intrinsic
def total(typing: Any, value: Any) -> Any:
    """The sum of the elements."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rest, half = args[0], WIDTH // 2
        while half:
            low, high = (_shuffle(builder, rest, rest, [*range(at, at + half)]) for at in (0, half))
            rest, half = builder.fadd(low, high), half // 2
        return builder.extract_element(rest, ir.IntType(32)(0))

    return _REAL(_VECTOR), emit


@intrinsic
def negate_if_odd(typing: Any, value: Any, word: Any) -> Any:
    """`value`, negated in the elements where the last bit of `word` is set."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sign = builder.shl(builder.bitcast(args[1], _WORDS), _words(63))
        return builder.bitcast(builder.xor(builder.bitcast(_widen(builder, args[0]), _WORDS), sign), _DOUBLES)

    return _VECTOR(_operand(value), _VECTOR), emit


@intrinsic
def split_exponent(typing: Any, value: Any) -> Any:
    """(m, e) with value = m · 2^e and 1 ≤ m < 2, for a positive normal value."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word = builder.bitcast(args[0], _WORDS)
        mantissa = builder.or_(builder.and_(word, _words(2**52 - 1)), _words(1023 << 52))
        exponent = builder.sitofp(builder.sub(builder.lshr(word, _words(52)), _words(1023)), _DOUBLES)
        return context.make_tuple(
            builder, signature.return_type, [builder.bitcast(mantissa, _DOUBLES), exponent]
        )

    return types.UniTuple(_VECTOR, 2)(_VECTOR), emit


@intrinsic
def interleave(typing: Any, real: Any, imag: Any) -> Any:
    """Complex numbers as they lie in memory: the first half, and the second."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        order = [i // 2 + i % 2 * WIDTH for i in range(2 * WIDTH)]
        halves = [_shuffle(builder, args[0], args[1], order[at : at + WIDTH]) for at in (0, WIDTH)]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(_VECTOR, 2)(_VECTOR, _VECTOR), emit


def _gatherer(run: int) -> Any:
    # Plain loads, because gather instructions are slower than these on many CPUs.
    @intrinsic
    def gather(typing: Any, values: Any, indices: Any, first: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            data, index = (
                context.make_array(signature.args[i])(context, builder, args[i]).data for i in (0, 1)
            )
            piece = ir.VectorType(ir.DoubleType(), run).as_pointer()
            pieces = []
            for i in range(WIDTH // run):
                at = builder.load(builder.gep(builder.gep(index, [args[2]]), [args[2].type(i)]))
                address = builder.gep(builder.bitcast(data, piece), [builder.zext(at, args[2].type)])
                pieces.append(builder.load(address, align=8))
            while len(pieces) > 1:
                both = [*range(2 * WIDTH // len(pieces))]
                pieces = [
                    _shuffle(builder, a, b, both) for a, b in zip(pieces[::2], pieces[1::2], strict=True)
                ]
            return pieces[0]

        return _VECTOR(values, indices, types.int64), emit

    return gather


# values[indices[first:]] for as many uint32 indices as fill a vector, reading real or complex values.
gather_real, gather_complex = _gatherer(1), _gatherer(2)


@intrinsic
def pointer_to(typing: Any, address: Any) -> Any:
    """A pointer to doubles from an integer. It lets one kernel fill any number of arrays of mixed types."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], ir.DoubleType().as_pointer())

    return types.CPointer(_REAL)(types.int64), emit
