"""Shapes made of rings of nodes around the z axis.

Every ring has a node on the positive x side, so shapes with equal radii and segments fit together.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from daskmom.errors import InputError
from daskmom.mesh.checks import check_triangle_count
from daskmom.mesh.repair import Draft
from daskmom.mesh.surface import Mesh, from_draft
from daskmom.validation.numbers import MAX_TRIANGLES, finite_number, whole_number


class _Ring(NamedTuple):
    radius: float
    z: float
    nodes: int


def disc(radius: float, *, segments: int = 36, hole: float = 0.0, hole_segments: int = 12) -> Mesh:
    """A disc, whole or with a central hole.

    Parameters
    ----------
    radius
        In metres.
    segments
        The number of edges on the rim, from 3 to 5,000. The default is 36.
    hole
        The hole's radius in metres, less than the disc's. Triangles shrink towards it. The default, 0, makes
        no hole.
    hole_segments
        The number of edges around the hole, from 3 to 5,000. The default is 12. A cylinder with the hole's
        radius and as many segments can stand on it.

    Returns
    -------
    Mesh
        In the plane z = 0, centred on the origin.

    Examples
    --------
    >>> import daskmom as dm
    >>> round(float(dm.shapes.disc(1).areas.sum()), 2)  # a 36-gon, a little short of π
    3.13
    """
    radius = finite_number(radius, "radius", positive=True)
    segments = whole_number(segments, "segments", 3, 5000)
    hole_segments = whole_number(hole_segments, "hole_segments", 3, 5000)
    hole = finite_number(hole, "hole")
    if hole == 0:
        return _surface(_filled(radius, 0.0, segments)[::-1])
    if not 0 < hole < radius:
        raise InputError(f"hole must be a radius between 0 and the disc's, {radius:g}, not {hole:g}.")

    def nodes_at(r: float) -> int:
        return max(min(hole_segments, segments), 2 * round(segments * r / radius / 2))

    # Step outwards by about one edge at a time, then stretch the steps to end on the rim.
    rings = [_Ring(hole, 0.0, hole_segments)]
    while (last := rings[-1]).radius < radius:
        r = last.radius * (1 + 5.5 / last.nodes)
        rings.append(_Ring(r, 0.0, max(nodes_at(r), 2 * (last.nodes // 3))))
    stretch = math.log(radius / hole) / math.log(rings[-1].radius / hole)
    radii = [hole * (ring.radius / hole) ** stretch for ring in rings]
    between = [_Ring(r, 0.0, ring.nodes) for r, ring in zip(radii[1:-1], rings[1:-1], strict=True)]
    return _surface([_Ring(radius, 0.0, segments), *between[::-1], rings[0]])


def cylinder(
    radius: float, length: float, *, segments: int = 12, cells: int | None = None, caps: bool = False
) -> Mesh:
    """A tube, open or closed by discs.

    Parameters
    ----------
    radius, length
        In metres.
    segments
        The number of edges around it, from 3 to 5,000. The default is 12.
    cells
        The number of cells along it. The default is the even number, up to 40, that makes them squarest.
        With an even number, a ring of edges circles the middle.
    caps
        Whether discs close both ends. By default they are open.

    Returns
    -------
    Mesh
        Along z, centred on the origin.

    Examples
    --------
    >>> import daskmom as dm
    >>> dm.shapes.cylinder(0.3, 0.8, segments=8, cells=4)
    <Mesh: 64 triangles, 40 nodes, a = 0.5 m>
    """
    radius = finite_number(radius, "radius", positive=True)
    length = finite_number(length, "length", positive=True)
    segments = whole_number(segments, "segments", 3, 5000)
    if cells is None:
        cells = 2 * max(1, round(min(20, length * segments / (4 * math.pi * radius))))
    cells = whole_number(cells, "cells", 1)
    check_triangle_count(2 * cells * segments)
    rings = [_Ring(radius, length * ((2 * n - cells) / (2 * cells)), segments) for n in range(cells + 1)]
    if caps:
        bottom, top = _filled(radius, -length / 2, segments), _filled(radius, length / 2, segments)
        rings = bottom[:-1] + rings + top[-2::-1]
    return _surface(rings)


def loop(radius: float, width: float, *, segments: int = 36) -> Mesh:
    """A flat ring, one cell wide.

    Parameters
    ----------
    radius
        The mean of the inner and the outer radius, in metres.
    width
        In metres, less than twice the radius.
    segments
        The number of cells around it, 3 or more. The default is 36.

    Returns
    -------
    Mesh
        In the plane z = 0, centred on the origin. An edge crosses it at (radius, 0, 0), for a port.

    Examples
    --------
    >>> import daskmom as dm
    >>> dm.shapes.loop(0.1, 0.01)
    <Mesh: 72 triangles, 72 nodes, a = 0.105 m>
    """
    radius = finite_number(radius, "radius", positive=True)
    width = finite_number(width, "width", positive=True)
    segments = whole_number(segments, "segments", 3, MAX_TRIANGLES // 2)
    if width >= 2 * radius:
        raise InputError(f"A loop's width must be less than its diameter, {2 * radius:g}, not {width:g}.")
    return _surface([_Ring(radius + width / 2, 0.0, segments), _Ring(radius - width / 2, 0.0, segments)])


def _filled(radius: float, z: float, segments: int) -> list[_Ring]:
    """The rings of a disc, from its centre to its rim. Even counts put a run of edges along the x axis."""
    count = max(1, round(segments / 6))
    inner = [_Ring(radius * n / count, z, 2 * round(segments * n / count / 2)) for n in range(1, count)]
    return [_Ring(0.0, z, 1), *inner, _Ring(radius, z, segments)]


def _surface(rings: list[_Ring]) -> Mesh:
    check_triangle_count(sum(one.nodes + other.nodes for one, other in pairwise(rings)))
    nodes, numbers, first = [], [], 0
    for radius, z, count in rings:
        turn = np.exp(2j * np.pi * np.arange(count) / count)
        circle = np.stack([turn.real, turn.imag], axis=1)
        circle[np.abs(circle) < 1e-15] = 0.0
        nodes.append(np.column_stack([radius * circle, np.full(count, z)]))
        numbers.append(first + np.arange(count))
        first += count
    bands = [_band(one, other) for one, other in pairwise(numbers)]
    return from_draft(Draft(np.vstack(nodes), np.vstack(bands)))


def _band(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The triangles between two rings: one on each of their edges, taken in the order of their angles."""
    m, n = len(one), len(other)
    middles = np.concatenate([(2 * np.arange(m) + 1) * n, (2 * np.arange(n) + 1) * m])
    on_one = np.argsort(middles, kind="stable") < m
    i: np.ndarray = np.cumsum(on_one) - on_one
    j = np.arange(m + n) - i
    ahead = np.where(on_one, one[(i + 1) % m], other[(j + 1) % n])
    # A ring of one node, the centre of a disc, has no edge.
    return np.stack([one[i % m], ahead, other[j % n]], axis=1)[np.where(on_one, m, n) > 1]
