"""A leaf as distant triangles see it: a few of its quadrature points, which stand for all the others.

This is an interpolative decomposition of the kernel, found by cross approximation against proxy points. One
skeleton serves the three components of the current and the charge.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from daskmom.kernels.compression.cross import Cross, cross_approximation, terms_of
from daskmom.kernels.compression.partition import SEPARATION, Partition
from daskmom.kernels.geometry.cluster import half_weights, mirrored
from daskmom.kernels.integrals.parts import Green
from daskmom.kernels.quadrature.pair_rules import far_rule

# In radii of the leaf. Sources beyond this sphere act like sources on it, and those within it are sampled
# where they are. A second, larger sphere is for the energy kernel, which solves no wave equation.
_SPHERE = 3.0
# First numbers of proxies: on that sphere, the least and most on a leaf, and for a triangle at close range.
_ON_SPHERE, _ON_LEAF, _DENSITY = 120, (24, 200), 16
_OVERSAMPLING = 3


class _Source(NamedTuple):
    draw: Callable[[int], np.ndarray]
    proxies: int


class Skeleton(NamedTuple):
    """r points that stand for n functions on t triangles."""

    points: np.ndarray  # (r, 3)
    current: np.ndarray  # (3r, n): the moment of each function at each point, xyz running fastest
    charge: np.ndarray  # (r, t): the share of each triangle's charge at each point


def skeleton_of(
    partition: Partition, number: int, green: Green, quadrature: float, accuracy: float, dtype: type
) -> Skeleton:
    """Of one leaf. It has no points if all other leaves are near."""
    leaf, sources = partition.leaf(number), _sources(partition, number, green.k)
    count, size = len(leaf.corners), partition.sizes[partition.slots_of(range(number, number + 1))].max()
    if not sources:
        return Skeleton(np.empty((0, 3)), np.empty((0, len(leaf.length)), dtype), np.empty((0, count), dtype))
    u, v, weight = far_rule(green.rules(quadrature), size, (SEPARATION - 1) * size).T[:3]
    shares = np.stack([1 - u - v, u, v])
    points = (shares.T @ leaf.corners).reshape(-1, 3)
    cross = _against_proxies(points, sources, green, accuracy)
    lagrange = cross.u.T @ np.linalg.inv(cross.u[:, cross.rows]).T
    # The mean over each triangle of each Lagrange function times each barycentric coordinate.
    means = (shares * weight) @ lagrange.view(float).reshape(count, len(weight), -1)
    corners = leaf.corners[leaf.side]
    arms = corners - np.take_along_axis(corners, leaf.free[:, :, None, None], axis=2)
    arms *= half_weights(leaf)[:, :, None, None] / 2
    halves = means[leaf.side].reshape(len(arms), 6, -1)
    current = (arms.reshape(-1, 6, 3).transpose(0, 2, 1) @ halves).view(complex).T
    charge = means.sum(axis=1).view(complex).T
    return Skeleton(
        points[cross.rows], current.astype(dtype, "C").reshape(-1, len(arms)), charge.astype(dtype, "C")
    )


def _against_proxies(points: np.ndarray, sources: list[_Source], green: Green, accuracy: float) -> Cross:
    """A source whose proxies are often pivots may have fields that they miss, and gets more of them."""
    counts = np.array([count for _, count in sources])
    while True:
        proxies = [draw(count) for (draw, _), count in zip(sources, counts, strict=True)]
        cross = cross_approximation(points, np.concatenate(proxies), green.k, terms_of(green), accuracy)
        ends = np.cumsum(list(map(len, proxies)))
        used = np.bincount(
            np.searchsorted(ends, np.unique(cross.columns % ends[-1]), side="right"), minlength=len(counts)
        )
        if (_OVERSAMPLING * used <= counts).all():
            return cross
        counts = np.maximum(counts, 2 * _OVERSAMPLING * used)


def _sources(partition: Partition, number: int, k: float) -> list[_Source]:
    """Surfaces whose fields on a leaf span those of all leaves that are not near it, and of their images."""
    centre, radius, near = partition.centres[number], partition.radii[number], partition.near
    is_far = np.ones(partition.leaves, bool)
    is_far[near.indices[near.indptr[number] : near.indptr[number + 1]]] = False
    views: list[Callable[..., np.ndarray]] = (
        [np.asarray, mirrored] if partition.space.ground else [np.asarray]
    )
    distance = np.linalg.norm([view(partition.centres) - centre for view in views], axis=2)
    radii = partition.radii
    own = partition.centroids[partition.slots_of(range(number, number + 1))] - centre
    found, random = [], np.random.default_rng(number)
    for side, other in np.argwhere(is_far & (distance - radii < _SPHERE * radius)):
        slots = partition.slots_of(range(other, other + 1))
        centroids = views[side](partition.centroids[slots]) - centre
        squares = ((own**2).sum(axis=1) - 2 * centroids @ own.T).min(axis=1) + (centroids**2).sum(axis=1)
        # The field changes the faster the nearer a triangle is, so those are drawn most often.
        chance = (partition.sizes[slots] ** 2 / np.maximum(squares, 1e-12 * radius**2)) ** 0.75
        corners = views[side](partition.space.functions.corners[partition.triangle[slots]])
        count = int(np.clip(_DENSITY * chance.sum(), *_ON_LEAF))
        found.append(_Source(partial(_on_triangles, corners, chance, random), count))
    if (is_far & (distance + radii > _SPHERE * radius)).any():
        count = int(min(_ON_SPHERE + 6 * k * radius * (k * radius + 6), 2000))
        for size, share in (_SPHERE, 1), (10 * _SPHERE, 2):
            found.append(_Source(partial(_on_sphere, centre, size * radius, random), count // share))
    return found


def _on_triangles(
    corners: np.ndarray, chance: np.ndarray, random: np.random.Generator, count: int
) -> np.ndarray:
    """Random points, and the corners of the likeliest triangles."""
    drawn = np.searchsorted(np.cumsum(chance), (np.arange(count) + 0.5) * chance.sum() / count)
    inside = np.einsum("tc,tcx->tx", random.dirichlet(np.ones(3), count), corners[drawn])
    return np.concatenate([inside, *corners[np.argsort(chance)[-3:]]])


def _on_sphere(centre: np.ndarray, radius: float, random: np.random.Generator, count: int) -> np.ndarray:
    """A Fibonacci lattice."""
    z = (2 * np.arange(count) + 1) / count - 1
    turns = np.sqrt(1 - z**2) * np.exp(
        1j * math.pi * (np.arange(count) * (3 - math.sqrt(5)) + 2 * random.random())
    )
    return centre + radius * np.stack([turns.real, turns.imag, z], axis=1)
