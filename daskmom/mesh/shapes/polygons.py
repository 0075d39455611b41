"""Polygons with holes in the plane z = 0, by constrained Delaunay triangulation."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from daskmom.errors import InputError
from daskmom.mesh.boxes import overlapping
from daskmom.mesh.checks import check_edge_length, check_triangle_count, checked_nodes
from daskmom.mesh.distances import nearest_on_segments, signed_area
from daskmom.mesh.refining import refined
from daskmom.mesh.repair import Draft, subset
from daskmom.mesh.surface import Mesh, from_draft
from daskmom.mesh.triangles import lengths
from daskmom.validation.numbers import MAX_TRIANGLES, finite_number, position, real_array

# Points closer than this share of the outline's size are the same.
_SAME = 1e-9
# The lattice's spacing over `edge_length`, and its distance from the outlines over that spacing.
_SPACING, _MARGIN = 0.9, 0.5
# Nodes are added until no angle is below this one, in radians. Triangles with a side below this share of
# `edge_length` are left as they are, so that a narrow trace keeps long cells.
_LEAST_ANGLE, _FINEST = np.radians(20), 1 / 12


def polygon(points: ArrayLike, edge_length: float, holes: Iterable[ArrayLike] = ()) -> Mesh:
    """A flat polygon, convex or not, with any holes.

    Parameters
    ----------
    points
        The corners (x, y) in metres, in either sense. The first may be repeated at the end, and a third
        coordinate must be 0.
    edge_length
        The longest edge, in metres. Triangles are smaller near short sides and in narrow parts.
    holes
        A list of polygons, each given like `points`, that lie inside and touch neither it nor each other.
        The default is none.

    Returns
    -------
    Mesh
        In the plane z = 0, where the points are. Every corner is a node.

    Raises
    ------
    InputError
        If sides cross or touch, a corner repeats the one before, or a hole is not in the metal.

    Notes
    -----
    The CDT library triangulates the outlines and a hexagonal lattice between them, and improves sharp
    triangles by Delaunay refinement (Ruppert, 1995).

    Examples
    --------
    >>> import daskmom as dm
    >>> slot = [(1, 1), (3, 1), (3, 1.5), (1, 1.5)]
    >>> sheet = dm.shapes.polygon([(0, 0), (4, 0), (4, 3), (0, 3)], 0.5, holes=[slot])
    >>> round(float(sheet.areas.sum()), 6)
    11.0
    """
    longest = finite_number(edge_length, "edge_length", positive=True)
    if isinstance(holes, str) or not isinstance(holes, Iterable):
        raise InputError(f"holes must be a list of polygons, not {holes!r}.")
    named = {"the outline": points} | {f"hole {n}": hole for n, hole in enumerate(holes)}
    loops = {name: _checked_loop(value, name) for name, value in named.items()}
    sides = [np.stack([loop, np.roll(loop, -1, axis=0)], axis=1) for loop in loops.values()]
    _check_apart(sides, list(loops))
    for n, (name, loop) in enumerate(loops.items()):
        around = [m for m, other in enumerate(sides) if m != n and _is_inside(other, loop[0])]
        if n and around != [0]:
            raise InputError(f"The polygon's {name} lies {'in another hole' if around else 'outside it'}.")
    area = [abs(signed_area(each[:, 0] - each[0, 0], each[:, 1] - each[0, 0]).sum()) / 2 for each in sides]
    rim = sum(lengths(np.diff(each, axis=1)).sum() for each in sides)
    check_edge_length(longest, max(float(2 * area[0] - sum(area)) * 3 / longest, rim))
    rims = [_divided(each, longest) for each in sides]
    draft = _triangulated(rims, _lattice(rims, _SPACING * longest), _FINEST * longest)
    check_triangle_count(len(draft.triangles))
    return from_draft(refined(draft, longest))


def _checked_loop(value: Any, name: str) -> np.ndarray:
    """The corners as (x, y, 0), each once."""
    points = real_array(value, f"The points of {name}")
    if points.ndim != 2 or points.shape[1] not in (2, 3) or len(points) < 3:
        hint = " holes is a list of polygons, even if there is one." * (name != "the outline")
        raise InputError(
            f"The polygon needs three or more points (x, y) for {name}, not the shape {points.shape}.{hint}"
        )
    points = checked_nodes(np.pad(points, [(0, 0), (0, 3 - points.shape[1])]), noun=f"In {name}, point")
    if points[:, 2].any():
        raise InputError(f"The points of {name} must have z = 0. Move or rotate the polygon afterwards.")
    same = _SAME * lengths(np.ptp(points, axis=0))
    if lengths(points[-1] - points[0]) <= same and len(points) > 3:
        points = points[:-1]
    if (repeats := lengths(points - np.roll(points, 1, axis=0)) <= same).any():
        n = int(repeats.argmax())
        raise InputError(f"In {name}, point {n} repeats its neighbour at {position(points[n, :2])}.")
    return points


def _check_apart(loops: list[np.ndarray], names: list[str]) -> None:
    """Refuse sides that meet anywhere but at the corner that they share."""
    sides = np.vstack(loops)
    owner = np.repeat(np.arange(len(loops)), [len(each) for each in loops])
    following = np.concatenate([np.roll(np.flatnonzero(owner == n), -1) for n in range(len(loops))])
    same = _SAME * lengths(np.ptp(sides[:, 0], axis=0))
    for pairs in overlapping(sides.min(axis=1).T - same, sides.max(axis=1).T + same):
        touch, cross = np.zeros(len(pairs[0]), bool), np.ones(len(pairs[0]), bool)
        for one, other in pairs, pairs[::-1]:
            corner = sides[other, 0]
            distance = lengths(nearest_on_segments(sides[one], corner) - corner)
            touch |= (distance <= same) & (following[one] != other)
            step, arms = sides[one, 1:] - sides[one, :1], sides[other] - sides[one, :1]
            heights = signed_area(step, arms) / lengths(step)
            cross &= (heights.min(axis=1) < -same) & (heights.max(axis=1) > same)
        if (meet := touch | cross).any():
            one, other = sorted(each[meet.argmax()] for each in pairs)
            whom = "itself" if owner[one] == owner[other] else names[owner[one]]
            start, stop = (position(point[:2]) for point in sides[other])
            raise InputError(
                f"In the polygon, {names[owner[other]]} crosses or touches {whom}, on its side from {start} "
                f"to {stop}."
            )


def _crossings(sides: np.ndarray, y: float) -> np.ndarray:
    """The x at which sides cross a level, in order."""
    start, stop = sides[(sides[:, 0, 1] > y) != (sides[:, 1, 1] > y)].swapaxes(0, 1)
    return np.sort(start[:, 0] + (y - start[:, 1]) * (stop - start)[:, 0] / (stop - start)[:, 1])


def _is_inside(sides: np.ndarray, point: np.ndarray) -> bool:
    return bool(np.searchsorted(_crossings(sides, point[1]), point[0]) % 2)


def _divided(sides: np.ndarray, longest: float) -> np.ndarray:
    """The nodes of an outline whose sides are in equal parts."""
    counts = np.ceil(lengths(sides[:, 1] - sides[:, 0]) / longest - 1e-12).clip(1).astype(int)
    return np.vstack([np.linspace(a, b, n, endpoint=False) for (a, b), n in zip(sides, counts, strict=True)])


def _lattice(rims: list[np.ndarray], spacing: float) -> np.ndarray:
    """The points of a hexagonal lattice that lie inside and keep clear of the outlines."""
    from scipy.spatial import KDTree

    sides = np.vstack([np.stack([rim, np.roll(rim, -1, axis=0)], axis=1) for rim in rims])
    low, high = rims[0].min(axis=0), rims[0].max(axis=0)
    middle, rows = (low + high) / 2, int(np.ceil((high - low)[1] / (spacing * 3**0.5 / 2)))
    points = [np.empty((0, 3))]
    for row, y in enumerate(np.linspace(low[1], high[1], rows + 1)[1:-1]):
        origin = middle[0] + row % 2 * spacing / 2
        for start, stop in (_crossings(sides, y).reshape(-1, 2) - origin) / spacing:
            x = origin + spacing * np.arange(np.ceil(start), stop)
            points.append(np.stack(np.broadcast_arrays(x, y, 0.0), axis=1))
    lattice = np.vstack(points)
    outlines = np.linspace(sides[:, 0], sides[:, 1], 4, endpoint=False).reshape(-1, 3)
    return lattice[KDTree(outlines).query(lattice)[0] > _MARGIN * spacing]


def _triangulated(rims: list[np.ndarray], inner: np.ndarray, finest: float) -> Draft:
    import pythoncdt as cdt

    points = np.vstack([*rims, inner])
    numbers = np.split(np.arange(len(points)), np.cumsum([len(rim) for rim in rims]))[:-1]
    edges = np.vstack([np.stack([each, np.roll(each, -1)], axis=1) for each in numbers])
    # Any, since NumPy's arrays are typed as buffers only from Python 3.12.
    mesher: Any = cdt.Triangulation(
        cdt.VertexInsertionOrder.AUTO, cdt.IntersectingConstraintEdges.NOT_ALLOWED, 0.0
    )
    mesher.insert_vertices(np.ascontiguousarray(points[:, :2]))
    mesher.insert_edges(edges.astype(np.uintc))
    outside = mesher.collect_outer_triangles_and_holes()
    mesher.refine_triangles(
        MAX_TRIANGLES, cdt.RefinementCriterion.SMALLEST_ANGLE, _LEAST_ANGLE, outside, finest
    )
    mesher.finalize_triangulation(outside)
    vertices = mesher.vertices_array()
    nodes = np.stack([vertices["x"], vertices["y"], np.zeros(len(vertices))], axis=1)
    triangles = mesher.triangles_array()["vertices"].astype(np.int64)
    return subset(Draft(nodes, triangles), np.ones(len(triangles), bool))
