"""Removing and restoring one function of a shape, by rank-one updates of a tableau.

A tableau is an array over (matrix, real or imaginary part, row, column), of which only the lower triangles
count. Its rows are n functions and then a border: the port, followed by the other linear forms.

- The first matrix M is the bordered Z after Gauss-Jordan elimination on the kept functions (the sweep
  operator). Among these it is −Z⁻¹, among the others the Schur complement, and in the border minus the forms.
- Flipping function j takes c dⱼ from the current d, where c = Mⱼ,port/Mⱼⱼ. The other matrices hold dᵢᴴ A dⱼ
  for each quadratic form A, with d in the port's place.

The rows and columns of some functions and the border are again a tableau, of the shapes that differ in those.
"""

from typing import NamedTuple

import numpy as np

from daskmom.kernels.jit.compilation import lean_kernel
from daskmom.kernels.jit.simd import WIDTH, load, spread, store
from daskmom.kernels.topology.program import AREA, COUNT, IMAG, QUADRATIC, REAL, SIZE, evaluate


class Shape(NamedTuple):
    """A shape that kernels change in place, with what they need to evaluate its objective."""

    kept: np.ndarray  # (n,) bool
    sides: np.ndarray  # (n, 2): the triangles of each function
    areas: np.ndarray  # (t,)
    cover: np.ndarray  # (t,): how many kept functions each triangle has
    sizes: np.ndarray  # (3,): the count, the area and the frequency
    code: np.ndarray
    values: np.ndarray
    inputs: np.ndarray  # (4, at least as many as there are sizes and forms of either kind)
    border: int


@lean_kernel
def trial(tableau: np.ndarray, shape: Shape, functions: np.ndarray, j: int) -> float:
    """The objective with `functions[j]` flipped, or as it is for j = −1.

    One row that holds the diagonal may stand in for all those of the functions.
    """
    inputs, port, first = shape.inputs, len(functions), tableau.shape[2] - shape.border
    for n in range(len(shape.sizes)):
        inputs[SIZE, n] = shape.sizes[n]
    c, column = 0j, max(j, 0)
    row = min(column, first - 1)
    if j >= 0:
        pivot = _entry(tableau, 0, row, j)
        c = _entry(tableau, 0, first, j) * pivot.conjugate() * (1 / (pivot.real**2 + pivot.imag**2))
        inputs[SIZE, COUNT] += -1 if shape.kept[functions[j]] else 1
        inputs[SIZE, AREA] += _added_area(shape, functions[j])
    for n in range(shape.border):
        form = c * _entry(tableau, 0, first + n, column) - _entry(tableau, 0, first + n, port)
        inputs[REAL, n], inputs[IMAG, n] = form.real, form.imag
    for m in range(1, len(tableau)):
        mixed, own = (c * _entry(tableau, m, first, column)).real, tableau[m, 0, row, column]
        inputs[QUADRATIC, m - 1] = tableau[m, 0, first, port] - 2 * mixed + (c.real**2 + c.imag**2) * own
    return evaluate(shape.code, shape.values, inputs)


@lean_kernel
def trials(tableau: np.ndarray, shape: Shape, functions: np.ndarray, found: np.ndarray) -> None:
    """Each function's `trial`, and last the present objective."""
    for j in range(-1, len(functions)):
        found[j] = trial(tableau, shape, functions, j)


@lean_kernel
def walk(
    tableau: np.ndarray,
    work: np.ndarray,
    shape: Shape,
    functions: np.ndarray,
    picks: np.ndarray,
    slack: np.ndarray,
    price: float,
) -> None:
    """Metropolis steps: flip each pick that raises the objective by less than its slack.

    A cut counts as `price` more. An objective that is NaN is worse than any other.
    """
    present = trial(tableau, shape, functions, -1)
    for step in range(len(picks)):
        j = picks[step]
        value, n = trial(tableau, shape, functions, j), functions[j]
        allowed = present + slack[step] + (-price if shape.kept[n] else price)
        if value < allowed or (np.isnan(present) and not np.isnan(value)):
            pivot(tableau, work, j)
            flip(shape, n)
            present = value


@lean_kernel
def flip(shape: Shape, n: int) -> None:
    """Remove or restore a function in the shape, and not in any tableau."""
    change = -1 if shape.kept[n] else 1
    shape.sizes[AREA] += _added_area(shape, n)
    shape.sizes[COUNT] += change
    shape.cover[shape.sides[n, 0]] += change
    shape.cover[shape.sides[n, 1]] += change
    shape.kept[n] = change > 0


@lean_kernel
def pivot(tableau: np.ndarray, work: np.ndarray, p: int) -> None:
    """Remove or restore function p in a tableau, in O(n²). `work` has four rows as long as the tableau's.

    Both are the same step: twice taken, it only changes the sign of dₚ.
    """
    size, stride = tableau.shape[2:]
    plane, own = size * stride, _entry(tableau, 0, p, p)
    inverse = own.conjugate() * (1 / (own.real**2 + own.imag**2))
    _take_row(tableau, 0, p, work)
    work[2, p] = -1
    for j in range(size):
        c = complex(work[2, j], work[3, j]) * inverse
        work[0, j], work[1, j] = c.real, c.imag
    for i in range(size):
        ur, ui = spread(work[2, i]), spread(work[3, i])
        for j in range(0, i + 1, WIDTH):
            at, cr, ci = i * stride + j, load(work, j), load(work, stride + j)
            store(tableau, at, load(tableau, at) - ur * cr + ui * ci)
            store(tableau, at + plane, load(tableau, at + plane) - ur * ci - ui * cr)
    for m in range(1, len(tableau)):
        half = tableau[m, 0, p, p] / 2
        _take_row(tableau, m, p, work)
        for j in range(size):
            work[2, j] -= half * work[0, j]
            work[3, j] -= half * work[1, j]
        for i in range(size):
            ar, ai, br, bi = spread(work[0, i]), spread(work[1, i]), spread(work[2, i]), spread(work[3, i])
            for j in range(0, i + 1, WIDTH):
                at, cr, ci = 2 * m * plane + i * stride + j, load(work, j), load(work, stride + j)
                er, ei = load(work, 2 * stride + j), load(work, 3 * stride + j)
                store(tableau, at, load(tableau, at) - ar * er - ai * ei - br * cr - bi * ci)
                store(tableau, at + plane, load(tableau, at + plane) - ar * ei + ai * er - br * ci + bi * cr)


@lean_kernel
def copy_part(tableau: np.ndarray, rows: np.ndarray, part: np.ndarray) -> None:
    """Fill `part` with some rows and the same columns, which are in rising order."""
    for m in range(len(tableau)):
        for i in range(len(rows)):
            for j in range(i + 1):
                part[m, 0, i, j] = tableau[m, 0, rows[i], rows[j]]
                part[m, 1, i, j] = tableau[m, 1, rows[i], rows[j]]


@lean_kernel
def _take_row(tableau: np.ndarray, m: int, p: int, work: np.ndarray) -> None:
    """Move row p into the last two rows of `work`, without its diagonal entry, and leave zeros."""
    conjugate = -1.0 if m else 1.0
    for j in range(tableau.shape[2]):
        row, column, sign = (p, j, 1.0) if j < p else (j, p, conjugate)
        work[2, j], work[3, j] = tableau[m, 0, row, column], sign * tableau[m, 1, row, column]
        tableau[m, 0, row, column] = tableau[m, 1, row, column] = 0.0
    work[2, p] = work[3, p] = 0.0


@lean_kernel
def _added_area(shape: Shape, n: int) -> float:
    """A triangle is metal as long as one of its functions is kept."""
    area, last = 0.0, 1 if shape.kept[n] else 0
    for side in range(2):
        if shape.cover[shape.sides[n, side]] == last:
            area += shape.areas[shape.sides[n, side]]
    return -area if last else area


@lean_kernel
def _entry(tableau: np.ndarray, m: int, i: int, j: int) -> complex:
    return complex(tableau[m, 0, i, j], tableau[m, 1, i, j])
