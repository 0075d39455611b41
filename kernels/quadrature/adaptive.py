"""Means of λᵢ λ′ⱼ Rⁿ over two simplices that may lie arbitrarily close, for n = −1, 1, 3.

The integral over the source is closed. As a function of the observer it is analytic except on the source's
sides, so the observer is cut into cells, in each direction apart, until a Gauss rule is known to converge.
Cells follow a sliver's length, which keeps graded meshes cheap.
"""

import math
from typing import NamedTuple

import numpy as np

from daskmom.kernels.jit.compilation import inline, lean_kernel
from daskmom.kernels.jit.simd import WIDTH, Vector, aligned, item, load, spread, store, total, where
from daskmom.kernels.quadrature.potentials import Source, Triple, segment_means, triangle_means
from daskmom.kernels.quadrature.rules import gauss_rule

Point = tuple[float, float, float]
Simplex = tuple[Point, Point, Point]
Order = tuple[int, int, int]

# NumPy's booleans, because Numba compiles a function anew for each literal argument.
SEGMENT, TRIANGLE = np.False_, np.True_

_MOST_POINTS = 8
_DEEPEST = 128


class Workspace(NamedTuple):
    """The Gauss rules, their reach at one tolerance, and scratch memory."""

    gauss: np.ndarray  # (count, 2, _MOST_POINTS): points and weights
    reach: np.ndarray  # (count,) the narrowest ellipse of analyticity that `count` points can take
    tolerance: float
    probes: np.ndarray  # (4, 8): the ends (u, v) of four lines along u and four along v in the unit cell
    ellipses: np.ndarray  # (8,) how far the integrand is analytic about each of those lines
    cells: np.ndarray  # (_DEEPEST, 4): a stack of u, v and their widths
    points: np.ndarray  # (3, points): u, v, weight
    sums: np.ndarray  # (3, 3, 3, WIDTH)


def workspace(tolerance: float) -> Workspace:
    """What `add_means` needs to hold a relative `tolerance`."""
    gauss = aligned(_MOST_POINTS + 1, 2, _MOST_POINTS)
    reach = np.full(_MOST_POINTS + 1, np.inf)
    for count in range(3, _MOST_POINTS + 1):
        gauss[count, :, :count] = gauss_rule(count)
        # The error falls as ρ^(−2 count) in Bernstein's ρ. The weight λ and the Jacobian each cost a degree.
        rho = (0.2 / tolerance) ** (1 / (2 * count - 2))
        reach[count] = (rho + 1 / rho) / 2
    gauss[1, :, :1] = gauss_rule(1)
    zero, one, across = np.zeros(4), np.ones(4), np.linspace(0, 1, 4)
    probes = np.block([[zero, across], [across, zero], [one, across], [across, one]])
    points = aligned(3, _MOST_POINTS**2 + WIDTH)
    return Workspace(
        gauss, reach, tolerance, probes, aligned(8), np.empty((_DEEPEST, 4)), points, aligned(3, 3, 3, WIDTH)
    )


@inline
def minus(a: Point, b: Point) -> Point:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def _cross(a: Point, b: Point) -> Point:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def _unit(a: Point) -> Point:
    scale = 1 / math.sqrt(dot(a, a))
    return a[0] * scale, a[1] * scale, a[2] * scale


@inline
def _in_frame(axes: Simplex, a: Point) -> Point:
    return dot(axes[0], a), dot(axes[1], a), dot(axes[2], a)


@inline
def _frame(source: Simplex, observer: Simplex) -> tuple[Source, Simplex]:
    """The source in its own frame, and there the observer's corner 0 and its sides 0→1 and 1→2."""
    base, tip = minus(source[1], source[0]), minus(source[2], source[0])
    x_axis, z_axis = _unit(base), _unit(_cross(base, tip))
    axes = (x_axis, _cross(z_axis, x_axis), z_axis)
    length, x, y = dot(base, x_axis), dot(tip, x_axis), dot(tip, axes[1])
    side_0, side_1 = math.sqrt((x - length) ** 2 + y * y), math.sqrt(x * x + y * y)
    flat = Source(length, x, y, side_0, (x - length) / side_0, y / side_0, side_1, -x / side_1, -y / side_1)
    return flat, (
        _in_frame(axes, minus(observer[0], source[0])),
        _in_frame(axes, minus(observer[1], observer[0])),
        _in_frame(axes, minus(observer[2], observer[1])),
    )


@inline
def _position(observer: Simplex, u: Vector, v: Vector) -> Triple:
    """The point whose barycentric coordinates are (1 − u, u − uv, uv)."""
    start, along, across = observer
    return (
        start[0] + u * (along[0] + v * across[0]),
        start[1] + u * (along[1] + v * across[1]),
        start[2] + u * (along[2] + v * across[2]),
    )


@inline
def _least(a: Vector, b: Vector) -> Vector:
    return where(a < b, a, b)


@inline
def _via_corner(a: Triple, b: Triple, x: float, y: float) -> Vector:
    """The length of the path from a to b through a corner of the source."""
    to_a, to_b = (a[0] - x, a[1] - y, a[2]), (b[0] - x, b[1] - y, b[2])
    return math.sqrt(dot(to_a, to_a)) + math.sqrt(dot(to_b, to_b))


@inline
def _side_ellipse(a: Triple, b: Triple, x: float, y: float, cos: float, sin: float, length: float) -> Vector:
    """The ellipse about the line a→b that reaches a side of the source, as seen along that side."""
    along_a, off_a = (a[0] - x) * cos + (a[1] - y) * sin, (a[1] - y) * cos - (a[0] - x) * sin
    along_b, off_b = (b[0] - x) * cos + (b[1] - y) * sin, (b[1] - y) * cos - (b[0] - x) * sin
    run, rise = off_b - off_a, b[2] - a[2]
    span2 = run * run + rise * rise
    path = math.sqrt(off_a * off_a + a[2] * a[2]) + math.sqrt(off_b * off_b + b[2] * b[2])
    # Where the closest approach lies beyond the side's ends, only the corners are singular.
    closest = along_a * span2 - (off_a * run + a[2] * rise) * (along_b - along_a)
    return where((closest > 0.0) & (closest < length * span2), path / math.sqrt(span2), math.inf)


@inline
def _pierces(source: Source, a: Triple, b: Triple) -> Vector:
    """Whether a→b passes through the triangle, where the potential has a kink."""
    t = a[2] / (a[2] - b[2])
    x, y = a[0] + t * (b[0] - a[0]), a[1] + t * (b[1] - a[1])
    inside = (y > 0.0) & ((source.base - x) * source.sin_0 > -y * source.cos_0)
    inside = inside & (y * source.cos_1 > x * source.sin_1)
    return inside & (a[2] * b[2] < -1e-20 * source.base**2)


@inline
def _points_needed(work: Workspace, first: int) -> int:
    """The Gauss points that four probe lines need; more than _MOST_POINTS if the cell must be split."""
    narrowest = item(work.ellipses, first)
    for i in range(first + 1, first + 4):
        narrowest = min(narrowest, item(work.ellipses, i))
    count = 3
    while count <= _MOST_POINTS and narrowest < work.reach[count]:
        count += 1
    return count


@inline
def _ellipses(
    work: Workspace, source: Source, is_triangle: np.bool_, observer: Simplex, cell: int, at: int
) -> Vector:
    """The ellipses of analyticity about a cell's probe lines from `at` on."""
    u, v, du, dv = work.cells[cell, 0], work.cells[cell, 1], work.cells[cell, 2], work.cells[cell, 3]
    a = _position(observer, u + du * load(work.probes, (0, at)), v + dv * load(work.probes, (1, at)))
    b = _position(observer, u + du * load(work.probes, (2, at)), v + dv * load(work.probes, (3, at)))
    line = (b[0] - a[0], b[1] - a[1], b[2] - a[2])
    length = math.sqrt(dot(line, line))
    path = _least(_via_corner(a, b, 0.0, 0.0), _via_corner(a, b, source.base, 0.0))
    ellipse = _side_ellipse(a, b, 0.0, 0.0, 1.0, 0.0, source.base)
    # Overlapping simplices never converge; there cells stop at the size whose error no longer matters.
    smallest = work.tolerance * source.base
    if is_triangle:
        x, y = source.tip_x, source.tip_y
        path = _least(path, _via_corner(a, b, x, y))
        side_0 = _side_ellipse(a, b, source.base, 0.0, source.cos_0, source.sin_0, source.length_0)
        side_1 = _side_ellipse(a, b, x, y, source.cos_1, source.sin_1, source.length_1)
        ellipse = where(_pierces(source, a, b), 1.0, _least(ellipse, _least(side_0, side_1)))
        width = source.base * y / max(source.base, source.length_0, source.length_1)
        smallest = max(20 * math.sqrt(work.tolerance) * width, 1e-4 * source.base)
    ellipse = _least(path / length, ellipse)
    finest = work.reach[_MOST_POINTS]
    return where((length > smallest) | (ellipse > finest), ellipse, finest)


@inline
def _probe(
    work: Workspace, source: Source, is_triangle: np.bool_, observer: Simplex, dimension: int, cell: int
) -> tuple[int, int]:
    """The Gauss points that a cell needs along u and along v."""
    for at in range(0, 4 * dimension, WIDTH):
        store(work.ellipses, at, _ellipses(work, source, is_triangle, observer, cell, at))
    return _points_needed(work, 0) if dimension > 0 else 1, _points_needed(work, 4) if dimension > 1 else 1


@inline
def _place_points(work: Workspace, cell: int, along_u: int, along_v: int, dimension: int) -> int:
    """Fill `work.points` with a cell's rule, padded with weightless points. Returns their number."""
    u0, v0, du, dv = work.cells[cell, 0], work.cells[cell, 1], work.cells[cell, 2], work.cells[cell, 3]
    for j in range(along_v):
        v, weight = v0 + dv * work.gauss[along_v, 0, j], du * dv * work.gauss[along_v, 1, j]
        for i in range(0, along_u, WIDTH):
            u, w = u0 + du * load(work.gauss, (along_u, 0, i)), weight * load(work.gauss, (along_u, 1, i))
            store(work.points, (0, j * along_u + i), u)
            store(work.points, (1, j * along_u + i), spread(v))
            store(work.points, (2, j * along_u + i), 2.0 * u * w if dimension == 2 else w)
    store(work.points, (2, along_u * along_v), spread(0.0))
    return along_u * along_v


@inline
def _accumulate(sums: np.ndarray, n: int, weights: Triple, means: Triple) -> None:
    for i in range(3):
        store(sums, (n, i, 0, 0), load(sums, (n, i, 0, 0)) + weights[i] * means[0])
        store(sums, (n, i, 1, 0), load(sums, (n, i, 1, 0)) + weights[i] * means[1])
        store(sums, (n, i, 2, 0), load(sums, (n, i, 2, 0)) + weights[i] * means[2])


@lean_kernel
def _sum_cells(
    work: Workspace, corners: Simplex, dimension: int, over: Simplex, is_triangle: np.bool_
) -> None:
    source, observer = _frame(over, corners)
    cells = work.cells
    cells[0, 0], cells[0, 1], cells[0, 2], cells[0, 3] = 0.0, 0.0, 1.0, 1.0
    top = 0
    while top >= 0:
        along_u, along_v = _probe(work, source, is_triangle, observer, dimension, top)
        if max(along_u, along_v) > _MOST_POINTS and top + 1 < _DEEPEST:
            along, across = observer[1], observer[2]
            wider = (cells[top, 0] + cells[top, 2]) ** 2 * cells[top, 3] ** 2 * dot(across, across)
            longer = cells[top, 2] ** 2 * dot(along, along)
            axis = 1 if along_u <= _MOST_POINTS or (along_v > _MOST_POINTS and wider > longer) else 0
            cells[top, 2 + axis] /= 2
            for i in range(4):
                cells[top + 1, i] = cells[top, i]
            cells[top + 1, axis] += cells[top, 2 + axis]
            top += 1
            continue
        count = _place_points(work, top, min(along_u, _MOST_POINTS), min(along_v, _MOST_POINTS), dimension)
        for first in range(0, count, WIDTH):
            u, v, w = (
                load(work.points, (0, first)),
                load(work.points, (1, first)),
                load(work.points, (2, first)),
            )
            x, y, z = _position(observer, u, v)
            means = triangle_means(source, x, y, z) if is_triangle else segment_means(source, x, y, z)
            weights = (w - w * u, w * u - w * u * v, w * u * v)
            _accumulate(work.sums, 0, weights, means[0])
            _accumulate(work.sums, 1, weights, means[1])
            _accumulate(work.sums, 2, weights, means[2])
        top -= 1


@lean_kernel
def add_means(
    work: Workspace,
    first: Simplex,
    own: Order,
    second: Simplex,
    other: Order,
    is_triangle: np.bool_,
    weight: float,
    means: np.ndarray,
) -> None:
    """Add `weight` times the mean of λᵢ λ′ⱼ Rⁿ over parts of two triangles to means[n, i, j].

    The observer has the corners `own` of the first: (a, b, c), or (a, b, b) for a side, or (a, a, a) for a
    point. The source has the corners `other` of the second, or only the first two unless `is_triangle`.
    """
    dimension = int(own[0] != own[1]) + int(own[1] != own[2])
    observer = (first[own[0]], first[own[1]], first[own[2]])
    _sum_cells(work, observer, dimension, (second[other[0]], second[other[1]], second[other[2]]), is_triangle)
    for n in range(3):
        for i in range(3):
            for j in range(3):
                means[n, own[i], other[j]] += weight * total(load(work.sums, (n, i, j, 0)))
                store(work.sums, (n, i, j, 0), spread(0.0))
