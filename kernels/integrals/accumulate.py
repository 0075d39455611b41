"""From a test triangle's pairings with the corners of all source triangles to rows of the matrices."""

from typing import Any

import numpy as np

from daskmom.kernels.integrals.tile import Side
from daskmom.kernels.jit.compilation import inline
from daskmom.kernels.jit.simd import WIDTH, gather_complex, gather_real, load, pointer_to, store
from daskmom.kernels.quadrature.pair_rules import slot


@inline
def _add_to_row(out: Any, later: bool, scale: float, source: Side, values: np.ndarray, parts: int) -> None:
    plus, minus, size = source.place[0], source.place[1], parts * len(source.length)
    whole = size - size % WIDTH
    for at in range(0, whole, WIDTH):
        if parts == 2:
            difference = gather_complex(values, plus, at >> 1) - gather_complex(values, minus, at >> 1)
            entries = scale * load(source.doubled, at) * difference
        else:
            difference = gather_real(values, plus, at) - gather_real(values, minus, at)
            entries = scale * load(source.length, at) * difference
        store(out, at, load(out, at) + entries if later else entries)
    for at in range(whole, size):
        n, part = divmod(at, parts)
        entry = scale * source.length[n] * (values[parts * plus[n] + part] - values[parts * minus[n] + part])
        out[at] = out[at] + entry if later else entry


@inline
def accumulate(test: Side, s: int, source: Side, targets: np.ndarray, row: np.ndarray, image: bool) -> None:
    """Add `row` to the matrix rows of the functions that triangle s carries. An `image`'s is subtracted."""
    for half in range(test.start[s], test.start[s + 1]):
        m, corner, sign, later = test.halves[half]
        scale = (-sign if image else sign) * test.length[m]
        for i in range(len(targets)):
            address, stride, parts = targets[i]
            out = pointer_to(address + m * stride)
            _add_to_row(out, image or later != 0, scale, source, row[i, corner], parts)


@inline
def copy_by_triangle(s: int, source: Side, target: np.ndarray, row: np.ndarray, image: bool) -> None:
    """Write row s of a matrix between triangles. A charge term has the same value for all nine pairings."""
    address, stride, parts = target
    out = pointer_to(address + s * stride)
    for t in range(len(source.corners)):
        for part in range(parts):
            at, value = parts * t + part, row[0, parts * slot(t, 0, 3) + part]
            out[at] = out[at] - value if image else value
