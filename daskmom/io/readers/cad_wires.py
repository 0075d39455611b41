"""Long triangles on the thin wires of a CAD model.

Gmsh makes triangles as short along a wire as its girth demands. Here a wire's face is triangulated by
Delaunay's method in its own parameters, stretched so that a cell is one step around and one step along.
"""

from typing import Any, NamedTuple

import numpy as np

from daskmom.mesh.checks import check_triangle_count
from daskmom.mesh.repair import components
from daskmom.mesh.triangles import areas, lengths, sides_of

EDGES_AROUND_A_CIRCLE = 12
# A coil's inductance follows the area of its turns, which this many edges hold to 0.5 %.
_EDGES_ALONG_A_TURN = 36
# Cells that would be less than this many times as long as they are wide are left to Gmsh.
_LEAST_ASPECT = 3
_SAMPLES = 4097
# Twelve edges miss 1.1 % of a tube's area. Beyond this share, the triangles are not the face's.
_AREA_ERROR = 0.05
# In cells: how far inner nodes keep from the boundary, and a slant that makes all diagonals lean alike.
_CLEARANCE, _SLANT = 0.55, 1e-3


class Wire(NamedTuple):
    """A face's two parameters, sampled, and how many cells lie before each sample."""

    parameters: np.ndarray  # (2, samples)
    cells: np.ndarray  # (2, samples)
    along: int  # which of the two runs along the wire

    def stretched(self, uv: np.ndarray) -> np.ndarray:
        return np.stack([np.interp(uv[:, n], self.parameters[n], self.cells[n]) for n in (0, 1)], axis=1)

    def unstretched(self, st: np.ndarray) -> np.ndarray:
        return np.stack([np.interp(st[:, n], self.cells[n], self.parameters[n]) for n in (0, 1)], axis=1)


def wire_of(model: Any, face: int, edge_length: float) -> Wire | None:
    """None unless the face is at least half of a tube that is thin and long."""
    if model.getType(2, face) in ("Plane", "Sphere"):
        return None
    low, high = np.array(model.getParametrizationBounds(2, face))
    [curvature] = np.abs(model.getCurvature(2, face, (low + high) / 2))
    if not curvature * edge_length > _LEAST_ASPECT * 2 * np.pi / EDGES_AROUND_A_CIRCLE:
        return None
    parameters = np.linspace(low, high, _SAMPLES).T
    steps, turns = np.array([_steps(model, face, parameters, n) for n in (0, 1)]).swapaxes(0, 1)
    along = int(steps.sum(axis=1).argmax())
    per_turn = np.where(np.arange(2) == along, _EDGES_ALONG_A_TURN, EDGES_AROUND_A_CIRCLE)
    cells = np.maximum(steps / edge_length, turns * per_turn[:, None]) + 1e-12
    cells = np.pad(cells.cumsum(axis=1), [(0, 0), (1, 0)])
    counts = np.maximum(np.ceil(cells[:, -1] - 0.02), 1)
    size = steps.sum(axis=1) / counts
    if not (turns[1 - along].sum() > 0.45 and size[along] > _LEAST_ASPECT * size[1 - along]):
        return None
    check_triangle_count(int(2 * counts.prod()))
    return Wire(parameters, cells * (counts / cells[:, -1])[:, None], along)


def lengthen_edges(model: Any, face: int, wire: Wire) -> None:
    """Have Gmsh cut the curves that run along the wire as its face will be."""
    for curve in _curves(model, face):
        [first], [last] = model.getParametrizationBounds(1, curve)
        uv = model.reparametrizeOnSurface(1, curve, np.linspace(first, last, 257), face).reshape(-1, 2)
        spans = np.abs(np.diff(wire.stretched(uv), axis=0)).sum(axis=0)
        if spans[wire.along] > 0.5 * spans[1 - wire.along]:
            model.mesh.setTransfiniteCurve(curve, 1 + max(1, int(np.ceil(spans.max() - 0.02))))


def triangulated(model: Any, face: int, wire: Wire, first_id: int) -> tuple[np.ndarray, np.ndarray] | None:
    """New nodes, with ids from `first_id`, and triangles that meet the curves' mesh, if there are such."""
    from scipy.spatial import Delaunay, KDTree

    if (boundary := _boundary(model, face, wire)) is None:
        return None
    ids, rim, segments = boundary
    counts = np.round(wire.cells[:, -1])
    grid = np.mgrid[1 : counts[0], 1 : counts[1]].reshape(2, -1).T
    grid = grid[KDTree(np.vstack([rim, rim[segments].mean(axis=1)])).query(grid)[0] > _CLEARANCE]
    # Points far outside keep the straight boundary off the convex hull, where it would grow slivers.
    frame = counts / 2 + counts.max() * np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)])
    points = np.vstack([rim, grid, frame])
    triangles = Delaunay(points @ np.array([(1, _SLANT), (0, 1)])).simplices.astype(np.int64)

    sides, code = sides_of(triangles), np.array([len(points), 1])
    edges = sides.ends[sides.pairs[:, 0]] @ code
    borders = np.sort(segments, axis=1) @ code
    if not np.isin(borders, edges).all():
        return None
    piece = components(len(triangles), *(sides.pairs[~np.isin(edges, borders)] // 3).T)
    outside = piece[(triangles >= len(rim) + len(grid)).any(axis=1)]
    kept = [
        each
        for each, one in zip(*np.unique(piece, return_index=True), strict=True)
        if each not in outside
        and model.isInside(2, face, wire.unstretched(points[triangles[[one]]].mean(axis=1))[0], True)
    ]
    triangles = triangles[np.isin(piece, kept)]
    inner = np.unique(triangles[triangles >= len(rim)])
    ids = np.pad(ids, (0, len(grid)))
    ids[inner] = first_id + np.arange(len(inner))
    nodes = np.reshape(model.getValue(2, face, wire.unstretched(points[: len(ids)]).ravel()), (-1, 3))
    if not abs(areas(nodes, triangles).sum() / model.occ.getMass(2, face) - 1) < _AREA_ERROR:
        return None
    return nodes[inner], ids[triangles][(np.diff(np.sort(ids[triangles]), axis=1) > 0).all(axis=1)]


def _steps(model: Any, face: int, parameters: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Between the samples of one parameter: the length, and the turns of the normal, on the worst line."""
    uv = np.empty((4, _SAMPLES, 2))
    uv[..., n], uv[..., 1 - n] = parameters[n], parameters[1 - n, _SAMPLES // 8 :: _SAMPLES // 4, None]
    points, normals = model.getValue(2, face, uv.ravel()), model.getNormal(face, uv.ravel())
    steps, turns = (lengths(np.diff(x.reshape(4, -1, 3), axis=1)).max(axis=0) for x in (points, normals))
    return steps, turns / (2 * np.pi)


def _curves(model: Any, face: int) -> list[int]:
    return sorted({abs(curve) for _, curve in model.getBoundary([(2, face)], combined=False)})


def _boundary(model: Any, face: int, wire: Wire) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """The ids of the nodes on a face's curves, their stretched places, and the pairs that are edges."""
    from scipy.spatial import KDTree

    chains = []
    for curve in _curves(model, face):
        ends = model.mesh.getElementsByType(1, curve)[1].astype(np.int64)
        [first], [last] = model.getParametrizationBounds(1, curve)
        places = np.r_[first, np.sort(model.mesh.getNodes(1, curve)[2]), last]
        if not len(ends):  # A cone's tip is a curve without length.
            [tip] = model.mesh.getNodes(0, model.getAdjacencies(1, curve)[1][0])[0].astype(np.int64)
            places, ends = (
                np.linspace(first, last, EDGES_AROUND_A_CIRCLE + 1),
                np.full(2 * EDGES_AROUND_A_CIRCLE, tip),
            )
        if len(ends) != 2 * (len(places) - 1):
            return None
        # A seam lies on both sides of the parameters' range.
        for side in 0, 1:
            uv = model.reparametrizeOnSurface(1, curve, places, face, side).reshape(-1, 2)
            chains.append((np.r_[ends[::2], ends[-1]], wire.stretched(uv)))
    ids, points = map(np.concatenate, zip(*chains, strict=True))
    starts = np.delete(np.arange(len(ids)), np.cumsum([len(chain) for chain, _ in chains]) - 1)
    near = KDTree(points).query_pairs(0.05, output_type="ndarray")
    same = components(len(ids), *near[ids[near[:, 0]] == ids[near[:, 1]]].T)
    _, firsts, number = np.unique(same, return_index=True, return_inverse=True)
    return ids[firsts], points[firsts], number[np.c_[starts, starts + 1]]
