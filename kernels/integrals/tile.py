"""Clusters laid out for the impedance kernels, in pieces that stay in the CPU's cache."""

from typing import Any, NamedTuple

import numpy as np

from daskmom.kernels.geometry.cluster import Cluster, cut_cluster, has_half, mirrored
from daskmom.kernels.jit.compilation import inline
from daskmom.kernels.jit.simd import WIDEST
from daskmom.kernels.quadrature.pair_rules import pack, reflected

TILE = 1024


class Side(NamedTuple):
    """The functions along one side of a tile. A half is a function's part on one of its two triangles."""

    corners: np.ndarray  # (t, 3, 3) with corner 0 opposite the shortest edge
    number: np.ndarray  # (t,)
    packed: np.ndarray  # (groups, rows, WIDEST)
    length: np.ndarray  # (n,)
    doubled: np.ndarray  # (2n,) each length twice, to scale complex numbers
    place: np.ndarray  # (2, n) each half's index in an array (groups, 3 corners, WIDEST), or its end if none
    start: np.ndarray  # (t + 1,) where each triangle's halves begin
    halves: np.ndarray  # (halves, 4) by triangle: function, free corner, sign, and 1 if it is the later half
    ground: bool


def sides(cluster: Cluster) -> list[Side]:
    """A cluster in runs of TILE functions."""
    return [side_of(cut_cluster(cluster, at, at + TILE)) for at in range(0, len(cluster.length), TILE)]


def side_of(cluster: Cluster) -> Side:
    """A cluster of up to TILE functions. Its triangles keep their order."""
    # Rules that lack the triangle's symmetry then depend on its shape, not on how its corners were listed.
    facing = ((cluster.corners[:, [1, 2, 0]] - cluster.corners[:, [2, 0, 1]]) ** 2).sum(axis=2)
    order = np.argsort(facing, axis=1, kind="stable")
    corners = np.take_along_axis(cluster.corners, order[:, :, None], axis=1)
    free = np.argsort(order, axis=1)[cluster.side, cluster.free]
    place = (cluster.side // WIDEST * 3 + free) * WIDEST + cluster.side % WIDEST
    exists, packed = has_half(cluster.side), pack(corners)
    place[~exists] = 3 * WIDEST * len(packed)
    by_triangle = np.argsort(cluster.side, axis=None, kind="stable")
    by_triangle = by_triangle[exists.ravel()[by_triangle]]
    function, minus = np.divmod(by_triangle, 2)
    later = (cluster.side > cluster.side[:, ::-1]).ravel()[by_triangle]
    halves = np.stack([function, free.ravel()[by_triangle], 1 - 2 * minus, later], axis=1)
    start = np.searchsorted(cluster.side.ravel()[by_triangle], np.arange(len(corners) + 1))
    lengths = cluster.length, np.repeat(cluster.length, 2)
    place = place.T.astype(np.uint32, "C")
    return Side(corners, cluster.number, packed, *lengths, place, start, halves, cluster.ground)


def with_reflection(side: Side) -> list[Side]:
    """The side and, over a ground plane, its reflection. The image of a current is minus its reflection."""
    if not side.ground:
        return [side]
    return [side, side._replace(corners=mirrored(side.corners), packed=reflected(side.packed))]


@inline
def pairings(gram: Any, plain: Any, by_u: Any, by_v: Any, extra: Any) -> Any:
    """The mean of (r − Pₐ)·(r′ − P′_b) K, plus `extra`, for all nine pairs of corners, at 3a + b.

    With r = P₀ + u e₁ + v e₂, `gram` holds eᵢ·e′ⱼ, `plain` the means of K (1, u′, v′), and `by_u` and
    `by_v` the same with the weight u or v.
    """
    g11, g12, g21, g22 = gram
    both = extra + g11 * by_u[1] + g12 * by_u[2] + g21 * by_v[1] + g22 * by_v[2]
    a1, a2 = both - g11 * plain[1] - g12 * plain[2], both - g21 * plain[1] - g22 * plain[2]
    b1, b2 = g11 * by_u[0] + g21 * by_v[0], g12 * by_u[0] + g22 * by_v[0]
    return (
        both, both - b1, both - b2,
        a1, a1 - b1 + g11 * plain[0], a1 - b2 + g12 * plain[0],
        a2, a2 - b1 + g21 * plain[0], a2 - b2 + g22 * plain[0],
    )  # fmt: skip
