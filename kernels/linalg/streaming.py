"""Copies into a large matrix that bypass the CPU's cache.

An ordinary store first reads its line from memory, and evicts what the kernels are working on.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from daskmom.kernels.jit.compilation import lean_kernel
from daskmom.kernels.jit.simd import intrinsic

_ENTRY, _LINE = 16, 64
# The columns of a transposed block that are read together: few enough for their lines to stay in the cache.
_STRIP = 8


def stream(target: np.ndarray, block: np.ndarray) -> None:
    """As `numpy.copyto`, but faster for a block of a complex matrix, transposed or not."""
    to, source = target.squeeze(), np.asarray(block).squeeze()
    is_matrix = target.shape == np.shape(block) and to.ndim == 2 and to.dtype == source.dtype == np.complex128
    if is_matrix and to.strides[1] == _ENTRY and not (to.ctypes.data | to.strides[0]) % _ENTRY:
        strip = max(to.shape[1], _STRIP) if source.strides[1] == _ENTRY else _STRIP
        _stream(to.ctypes.data, to.strides[0], source.ctypes.data, source.strides, to.shape, strip)
    else:
        np.copyto(target, block)


@intrinsic
def _move(typing: Any, target: Any, source: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        to, start = (builder.inttoptr(arg, ir.VectorType(ir.DoubleType(), 2).as_pointer()) for arg in args)
        stored = builder.store(builder.load(start, align=1), to, align=_ENTRY)
        stored.set_metadata("nontemporal", builder.module.add_metadata([ir.IntType(32)(1)]))

    return types.none(types.int64, types.int64), emit


@intrinsic
def _publish(typing: Any) -> Any:
    """Stores that bypass the cache reach other threads only after a fence."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.fence("seq_cst")

    return types.none(), emit


@lean_kernel
def _stream(
    target: int, stride: int, source: int, strides: tuple[int, ...], shape: tuple[int, ...], strip: int
) -> None:
    for left in range(-strip, shape[1], strip):
        for i in range(shape[0]):
            # Strips are cut at the lines of each row, since a line that is written in parts is slow.
            row = target + i * stride
            first = left + -row % _LINE // _ENTRY
            for j in range(max(first, 0), min(first + strip, shape[1])):
                _move(row + j * _ENTRY, source + i * strides[0] + j * strides[1])
    _publish()
