"""The singular terms of touching and nearly touching pairs, which are the same at every frequency.

exp(−jkR)/R is smooth but for its odd powers of R. The first three, 1/R, R and R³, are integrated here.
"""

from typing import NamedTuple

import numpy as np

from daskmom.kernels.integrals.tile import Side, pairings, with_reflection
from daskmom.kernels.jit.compilation import inline, lean_kernel
from daskmom.kernels.jit.simd import WIDTH, bits
from daskmom.kernels.quadrature.adaptive import (
    SEGMENT,
    TRIANGLE,
    Order,
    Simplex,
    Workspace,
    add_means,
    dot,
    minus,
    workspace,
)
from daskmom.kernels.quadrature.pair_rules import RADIUS, SIZE, near_ratio, of_one, separation


class NearPairs(NamedTuple):
    """The near pairs of one tile, sorted by test triangle."""

    start: np.ndarray  # (test triangles + 1,) where each one's pairs begin
    source: np.ndarray  # (pairs,) the source triangle
    # (pairs, 3, 10) for n = −1, 1, 3: the mean of (r − Pₐ)·(r′ − P′_b) Rⁿ at 3a + b, then the mean of Rⁿ
    means: np.ndarray


def integrate_near_pairs(test: Side, source: Side, diagonal: bool, tolerance: float) -> list[NearPairs]:
    """Those with the source, and then with its image if it has one; on the `diagonal`, of the lower half."""
    return [_near_pairs(test, each, diagonal, tolerance) for each in with_reflection(source)]


def _near_pairs(test: Side, source: Side, diagonal: bool, tolerance: float) -> NearPairs:
    start = np.empty(len(test.corners) + 1, np.int64)
    ratio, found = near_ratio(tolerance), np.empty(64 * len(start), np.int32)
    while (count := _find(test, source, diagonal, ratio, start, found)) > len(found):
        found = np.empty(count, np.int32)
    pairs = NearPairs(start, found[:count].copy(), np.empty((count, 3, 10)))
    if count:
        works = workspace(tolerance), workspace(tolerance / 10)
        _integrate(test, source, pairs, *works, np.empty((3, 3, 3)), np.empty((3, 3, 3)))
    return pairs


@lean_kernel
def _find(
    test: Side, source: Side, diagonal: bool, ratio: float, start: np.ndarray, found: np.ndarray
) -> int:
    """List as many near pairs as fit into `found`, and count them all."""
    count = start[0] = 0
    for s in range(len(start) - 1):
        stop = s + 1 if diagonal else len(source.corners)
        for first in range(0, stop, WIDTH):
            size, distance = separation(test.packed, s, source.packed, first)
            near, t = bits(distance < ratio * size), first
            while near and t < stop:
                if near & 1:
                    if count < len(found):
                        found[count] = t
                    count += 1
                near, t = near >> 1, t + 1
        start[s + 1] = count
    return count


@inline
def _clear(means: np.ndarray) -> None:
    for n in range(3):
        for i in range(3):
            for j in range(3):
                means[n, i, j] = 0.0


@lean_kernel
def _cone(means: np.ndarray, i0: int, j0: int, dimension: float) -> None:
    """Turn means over the faces opposite a shared corner (i0, j0) into means over the cone that they span.

    Along a ray from the corner R scales with the ray's parameter ξ and each λ is linear in it, so the
    integral over ξ, which holds the singularity, is a polynomial one.
    """
    for n in range(3):
        power = dimension + 2 * n - 1
        far = dimension / (power + 2)
        mixed = far / (power + 1)
        apex = 2 * mixed / power
        m = means[n]
        rows = (m[0, 0] + m[0, 1] + m[0, 2], m[1, 0] + m[1, 1] + m[1, 2], m[2, 0] + m[2, 1] + m[2, 2])
        columns = (m[0, 0] + m[1, 0] + m[2, 0], m[0, 1] + m[1, 1] + m[2, 1], m[0, 2] + m[1, 2] + m[2, 2])
        for i in range(3):
            for j in range(3):
                m[i, j] = far * m[i, j] + mixed * ((i == i0) * columns[j] + (j == j0) * rows[i])
        m[i0, j0] += apex * (rows[0] + rows[1] + rows[2])


@inline
def _transpose(means: np.ndarray) -> None:
    for n in range(3):
        for i in range(3):
            for j in range(i):
                means[n, i, j], means[n, j, i] = means[n, j, i], means[n, i, j]


@lean_kernel
def _far_side(
    work: Workspace, first: Simplex, own: Order, second: Simplex, other: Order, shared: int, means: np.ndarray
) -> None:
    """Half the means over the second triangle and the first one's side opposite own[0].

    The first `shared` corners of `own` and `other` coincide. Each is removed by a cone.
    """
    _clear(means)
    (a, b, c), (x, y, z) = own, other
    if shared == 1:
        add_means(work, first, (b, c, c), second, other, TRIANGLE, 1 / 2, means)
        return
    if shared == 2:
        add_means(work, first, (b, c, c), second, (x, z, y), SEGMENT, 1 / 3, means)
    else:
        # The sides b→c and x→z meet too, in c = z. What remains is b→c with x, and b with x→z.
        add_means(work, second, (x, x, x), first, (b, c, a), SEGMENT, 1 / 6, means)
        _transpose(means)
        add_means(work, first, (b, b, b), second, (x, z, y), SEGMENT, 1 / 6, means)
        _cone(means, c, z, 2.0)
    add_means(work, first, (c, c, c), second, other, TRIANGLE, 1 / 6, means)
    _cone(means, b, y, 3.0)


@inline
def _shared_first(first: Simplex, second: Simplex) -> tuple[int, Order, Order]:
    """How many corners coincide, and both triangles' corners with those in front."""
    shared, a, b, x, y = 0, 0, 1, 0, 1
    for i in range(3):
        for j in range(3):
            if first[i][0] == second[j][0] and first[i][1] == second[j][1] and first[i][2] == second[j][2]:
                if shared == 0:
                    a, b, x, y = i, (i + 1) % 3, j, (j + 1) % 3
                elif shared == 1:
                    b, y = i, j
                shared += 1
    return shared, (a, b, 3 - a - b), (x, y, 3 - x - y)


@lean_kernel
def _pair_means(
    work: Workspace, first: Simplex, second: Simplex, means: np.ndarray, spare: np.ndarray
) -> None:
    """The mean of λᵢ λ′ⱼ Rⁿ over two triangles, as means[n, i, j]."""
    shared, own, other = _shared_first(first, second)
    if shared == 0:
        _clear(means)
        add_means(work, first, own, second, other, TRIANGLE, 1.0, means)
        return
    _far_side(work, first, own, second, other, shared, means)
    _far_side(work, second, other, first, own, shared, spare)
    for n in range(3):
        for i in range(3):
            for j in range(3):
                means[n, i, j] += spare[n, j, i]
    _cone(means, own[0], other[0], 4.0)


@inline
def _simplex(corners: np.ndarray, t: int) -> Simplex:
    return (
        (corners[t, 0, 0], corners[t, 0, 1], corners[t, 0, 2]),
        (corners[t, 1, 0], corners[t, 1, 1], corners[t, 1, 2]),
        (corners[t, 2, 0], corners[t, 2, 1], corners[t, 2, 2]),
    )


@inline
def _is_sliver(packed: np.ndarray, t: int) -> bool:
    return of_one(packed, t, SIZE) > 1.25 * of_one(packed, t, RADIUS)


@lean_kernel
def _integrate(
    test: Side,
    source: Side,
    pairs: NearPairs,
    plain_work: Workspace,
    sliver_work: Workspace,
    means: np.ndarray,
    spare: np.ndarray,
) -> None:
    for s in range(len(test.corners)):
        own = _simplex(test.corners, s)
        for pair in range(pairs.start[s], pairs.start[s + 1]):
            t = pairs.source[pair]
            other = _simplex(source.corners, t)
            # The order is the pair's own, so that (s, t) and (t, s) agree to the last bit. The larger
            # triangle takes the closed form.
            radii = of_one(test.packed, s, RADIUS), of_one(source.packed, t, RADIUS)
            swap = radii[0] > radii[1] or (radii[0] == radii[1] and test.number[s] > source.number[t])
            work = sliver_work if _is_sliver(test.packed, s) or _is_sliver(source.packed, t) else plain_work
            _pair_means(work, other if swap else own, own if swap else other, means, spare)
            if swap:
                _transpose(means)
            e1, e2 = minus(own[1], own[0]), minus(own[2], own[0])
            f1, f2 = minus(other[1], other[0]), minus(other[2], other[0])
            gram = dot(e1, f1), dot(e1, f2), dot(e2, f1), dot(e2, f2)
            for n in range(3):
                m = means[n]
                u, v = m[1, 0] + m[1, 1] + m[1, 2], m[2, 0] + m[2, 1] + m[2, 2]
                plain = m[0, 0] + m[0, 1] + m[0, 2] + u + v
                top = plain, m[0, 1] + m[1, 1] + m[2, 1], m[0, 2] + m[1, 2] + m[2, 2]
                products = pairings(gram, top, (u, m[1, 1], m[1, 2]), (v, m[2, 1], m[2, 2]), 0.0)
                for i in range(9):
                    pairs.means[pair, n, i] = products[i]
                pairs.means[pair, n, 9] = plain
