"""A tile of several matrices at once, from one pass over its pairs of triangles."""

from typing import NamedTuple

import numpy as np

from daskmom.kernels.integrals.accumulate import accumulate, copy_by_triangle
from daskmom.kernels.integrals.green_sums import KERNELS, Points, load_triple, points_for, sum_over_sources
from daskmom.kernels.integrals.near_pairs import NearPairs
from daskmom.kernels.integrals.tile import Side, pairings, with_reflection
from daskmom.kernels.jit.compilation import inline, lean_kernel
from daskmom.kernels.jit.simd import (
    WIDEST,
    WIDTH,
    Vector,
    aligned,
    bits,
    interleave,
    item,
    load,
    spread,
    store,
    where,
)
from daskmom.kernels.quadrature.adaptive import dot
from daskmom.kernels.quadrature.pair_rules import (
    CORNER,
    EDGE_1,
    EDGE_2,
    Rules,
    lowest_step,
    of_one,
    of_vector,
    separation,
    slot,
)
from daskmom.kernels.quadrature.potentials import Triple


class Channels(NamedTuple):
    """What to make of the kernels. A real matrix is one channel, and a complex one is two in a row."""

    k: float
    kernels: int  # how many are evaluated: 2, 3 or 5
    used: np.ndarray  # (channels,) bit i is set if kernel i has a weight
    # (channels, KERNELS, points of all steps, 4) the weight of the charge term, then of the current term
    # times (1, u, v), each times the test point's weight
    weights: np.ndarray
    constant: np.ndarray  # (channels,) the weight of the number 1 as a kernel of the current term
    singular: (
        np.ndarray
    )  # (channels, 2, 3) for current and charge, the weights of 1/R, R and R³ in near pairs


class _Scratch(NamedTuple):
    """Working memory for one test triangle. The first three have an entry for each source triangle."""

    near: np.ndarray  # 1 where the pair is near
    step: np.ndarray  # its step of `Rules`
    share: np.ndarray  # how much of the pair counts: 1, or ½ or 0 where the transpose supplies the rest
    row: np.ndarray  # (matrices, 3, 6 · sources) by test corner, then real or complex numbers as Side.place


def fill_tile(
    test: Side,
    source: Side,
    diagonal: bool,
    near: list[NearPairs],
    rules: Rules,
    channels: Channels,
    tiles: list[np.ndarray],
    by_triangle: int = 0,
) -> None:
    """Write `tiles`, whose rows are contiguous. On the `diagonal` each gets H, where H + Hᵀ is wanted.

    The last `by_triangle` of them hold charge terms alone, and have a row and a column for each triangle.
    Over a ground plane a second pass adds the source's image, whose matrix is symmetric too.
    """
    size = len(source.packed) * WIDEST
    targets = np.array([(tile.ctypes.data, tile.strides[0], tile.itemsize // 8) for tile in tiles], np.int64)
    plain, points = len(tiles) - by_triangle, points_for(rules)
    for n, (side, pairs) in enumerate(zip(with_reflection(source), near, strict=True)):
        # The end of a row stays zero, for the halves that do not exist.
        row = aligned(len(tiles), 3, 6 * size + WIDEST)
        scratch = _Scratch(aligned(size), aligned(size), aligned(size), row)
        scratch.share[: 0 if diagonal else len(source.corners)] = 1.0
        _fill_tile(test, side, diagonal, n > 0, pairs, rules, channels, targets, plain, points, scratch)


@inline
def _weighted(sums: Triple, weight: float, more: Triple) -> Triple:
    return sums[0] + weight * more[0], sums[1] + weight * more[1], sums[2] + weight * more[2]


@inline
def _sum_over_tests(
    channels: Channels, c: int, first: int, count: int, sums: np.ndarray, gram: Vector, share: Vector
) -> Vector:
    """The nine pairings of one channel."""
    constant = spread(item(channels.constant, c))
    plain = (constant, constant * (1 / 3), constant * (1 / 3))
    by_u = by_v = (plain[1], constant * (1 / 9), constant * (1 / 9))
    charge = spread(0.0)
    which, used = 0, item(channels.used, c)
    while used:
        if used & 1:
            weights, at = channels.weights, 4 * ((c * KERNELS + which) * channels.weights.shape[2] + first)
            for p in range(count):
                means = load_triple(sums, (p * KERNELS + which) * 3 * WIDTH)
                charge += item(weights, at + 4 * p) * means[0]
                plain = _weighted(plain, item(weights, at + 4 * p + 1), means)
                by_u = _weighted(by_u, item(weights, at + 4 * p + 2), means)
                by_v = _weighted(by_v, item(weights, at + 4 * p + 3), means)
        which, used = which + 1, used >> 1
    return pairings(gram, plain, by_u, by_v, share * charge)


@inline
def _vector(packed: np.ndarray, s: int, row: int) -> Triple:
    return of_one(packed, s, row), of_one(packed, s, row + 1), of_one(packed, s, row + 2)


@inline
def _vectors(packed: np.ndarray, t: int, row: int) -> Triple:
    return of_vector(packed, t, row), of_vector(packed, t, row + 1), of_vector(packed, t, row + 2)


@inline
def _gram(share: Vector, e1: Triple, e2: Triple, f1: Triple, f2: Triple) -> Vector:
    return share * dot(e1, f1), share * dot(e1, f2), share * dot(e2, f1), share * dot(e2, f2)


@inline
def _put(row: np.ndarray, at: int, value: Vector, add: bool | np.bool_) -> None:
    store(row, at, load(row, at) + value if add else value)


@inline
def _put_three(array: np.ndarray, at: int, stride: int, values: Triple, add: bool | np.bool_) -> None:
    _put(array, at, values[0], add)
    _put(array, at + stride, values[1], add)
    _put(array, at + 2 * stride, values[2], add)


@inline
def _put_complex(row: np.ndarray, at: int, real: Triple, imag: Triple, add: bool) -> None:
    both = interleave(real[0], imag[0]) + interleave(real[1], imag[1]) + interleave(real[2], imag[2])
    _put_three(row, at, 2 * WIDEST, (both[0], both[2], both[4]), add)
    _put_three(row, at + WIDTH, 2 * WIDEST, (both[1], both[3], both[5]), add)


@inline
def _integrate_vector(
    test: tuple[Triple, Triple, Triple],
    sources: np.ndarray,
    t: int,
    rules: Rules,
    channels: Channels,
    targets: np.ndarray,
    points: Points,
    scratch: _Scratch,
) -> None:
    """Fill `scratch.row` for the sources from t on, with one pass for each rule that they need."""
    corner, e1, e2 = test
    row, stride = scratch.row, scratch.row.shape[2]
    waiting, add = bits(load(scratch.share, t) > 0.0), False
    while waiting:
        seat = 0
        while not waiting >> seat & 1:
            seat += 1
        step = item(scratch.step, t + seat)
        active = load(scratch.step, t) == step
        first = item(rules.start, int(step))
        count = item(rules.start, int(step) + 1) - first

        x, y, z = _vectors(sources, t, CORNER)
        f1, f2 = _vectors(sources, t, EDGE_1), _vectors(sources, t, EDGE_2)
        origin = x - corner[0], y - corner[1], z - corner[2]
        for q in range(count):
            u, v = item(rules.points, 5 * (first + q)), item(rules.points, 5 * (first + q) + 1)
            point = _weighted(_weighted(origin, u, f1), v, f2)
            _put_three(points.sources, 4 * q * WIDTH, WIDTH, point, np.bool_(False))
        near = active & (load(scratch.near, t) > 0.0)
        sum_over_sources(points, rules.points, first, count, channels.k, channels.kernels, near)

        share = where(active, load(scratch.share, t), 0.0)
        gram = _gram(share, e1, e2, _vectors(sources, t, EDGE_1), _vectors(sources, t, EDGE_2))
        c = 0
        for i in range(len(targets)):
            parts = item(targets, 3 * i + 2)
            at = 3 * i * stride + parts * slot(t, 0, 3)
            real = _sum_over_tests(channels, c, first, count, points.sums, gram, share)
            if parts == 2:
                imag = _sum_over_tests(channels, c + 1, first, count, points.sums, gram, share)
                _put_complex(row, at, real[:3], imag[:3], add)
                _put_complex(row, at + stride, real[3:6], imag[3:6], add)
                _put_complex(row, at + 2 * stride, real[6:], imag[6:], add)
            else:
                _put_three(row, at, WIDEST, real[:3], add)
                _put_three(row, at + stride, WIDEST, real[3:6], add)
                _put_three(row, at + 2 * stride, WIDEST, real[6:], add)
            c += parts
        waiting, add = waiting & ~bits(active), True


@inline
def _add_singular_terms(
    near: NearPairs, s: int, singular: np.ndarray, targets: np.ndarray, scratch: _Scratch
) -> None:
    c = 0
    for i in range(len(targets)):
        parts = targets[i, 2]
        for part in range(parts):
            w, c = singular[c], c + 1
            if not (w[0, 0] or w[0, 1] or w[0, 2] or w[1, 0] or w[1, 1] or w[1, 2]):
                continue
            for pair in range(near.start[s], near.start[s + 1]):
                t, means = near.source[pair], near.means[pair]
                share, at = scratch.share[t], slot(t, 0, 3) * parts + part
                charge = w[1, 0] * means[0, 9] + w[1, 1] * means[1, 9] + w[1, 2] * means[2, 9]
                for a in range(3):
                    for b in range(3):
                        j = 3 * a + b
                        current = w[0, 0] * means[0, j] + w[0, 1] * means[1, j] + w[0, 2] * means[2, j]
                        scratch.row[i, a, np.uint64(at + b * parts * WIDEST)] += share * (charge + current)


@lean_kernel
def _fill_tile(
    test: Side,
    source: Side,
    diagonal: bool,
    image: bool,
    near: NearPairs,
    rules: Rules,
    channels: Channels,
    targets: np.ndarray,
    by_function: int,
    points: Points,
    scratch: _Scratch,
) -> None:
    for s in range(len(test.corners)):
        stop = s + 1 if diagonal else len(source.corners)
        if diagonal:
            scratch.share[s] = 0.5
        for pair in range(near.start[s], near.start[s + 1]):
            scratch.near[near.source[pair]] = 1.0
        for t in range(0, stop, WIDTH):
            size, distance = separation(test.packed, s, source.packed, t)
            is_near = load(scratch.near, t) > 0.0
            store(scratch.step, t, lowest_step(rules, size, distance, is_near))

        corner, e1, e2 = (
            _vector(test.packed, s, CORNER),
            _vector(test.packed, s, EDGE_1),
            _vector(test.packed, s, EDGE_2),
        )
        for p in range(len(rules.points)):
            for axis in range(3):
                points.tests[p, axis] = rules.points[p, 0] * e1[axis] + rules.points[p, 1] * e2[axis]
        for t in range(0, stop, WIDTH):
            _integrate_vector((corner, e1, e2), source.packed, t, rules, channels, targets, points, scratch)
        _add_singular_terms(near, s, channels.singular, targets, scratch)
        accumulate(test, s, source, targets[:by_function], scratch.row, image)
        for i in range(by_function, len(targets)):
            copy_by_triangle(s, source, targets[i], scratch.row[i], image)

        for pair in range(near.start[s], near.start[s + 1]):
            scratch.near[near.source[pair]] = 0.0
        if diagonal:
            scratch.share[s] = 1.0
