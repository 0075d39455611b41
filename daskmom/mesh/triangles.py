"""Sizes and adjacency of triangles that are given as bare arrays. Side i of a triangle faces corner i."""

from typing import NamedTuple

import numpy as np

_EPSILON = np.finfo(np.float64).eps
_MIXERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F], np.uint64)


class Sides(NamedTuple):
    """The sides of all triangles, grouped by edge. Side i of triangle t has the number 3t + i."""

    ends: np.ndarray  # (3t, 2) node numbers by side, the lower first
    lowest: np.ndarray  # the lowest-numbered side of each edge
    sharing: np.ndarray  # how many sides each edge has
    pairs: np.ndarray  # (n, 2) each edge's lowest side with each of its others, sorted by the edge's ends


def sides_of(triangles: np.ndarray) -> Sides:
    """Find which triangles share which edges."""
    one, other = triangles[:, [1, 2, 0]].ravel(), triangles[:, [2, 0, 1]].ravel()
    ends = np.stack([np.minimum(one, other), np.maximum(one, other)], axis=1)
    edge_id = ends[:, 0] * (triangles.max() + 1) + ends[:, 1]
    order = np.argsort(edge_id, kind="stable")
    opens_edge = np.diff(edge_id[order], prepend=-1) != 0
    lowest = order[opens_edge]
    sharing = np.diff(np.flatnonzero(opens_edge), append=len(order))
    return Sides(
        ends, lowest, sharing, np.stack([np.repeat(lowest, sharing - 1), order[~opens_edge]], axis=1)
    )


def lengths(vectors: np.ndarray) -> np.ndarray:
    """Euclidean norms along the last axis."""
    return np.sqrt(vectors[..., 0] ** 2 + vectors[..., 1] ** 2 + vectors[..., 2] ** 2)


def side_lengths(nodes: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Of shape (3, t)."""
    a, b, c = nodes.take(triangles.T, axis=0)
    return np.stack([lengths(c - b), lengths(a - c), lengths(b - a)])


def areas(nodes: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Of shape (t,)."""
    a, b, c = nodes.take(triangles.T, axis=0)
    return lengths(np.cross(b - a, c - a)) / 2


def unit_normals(corners: np.ndarray) -> np.ndarray:
    """Of triangles given by their corners, in the shape (t, 3, 3)."""
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return normals / lengths(normals)[:, None]


def has_no_area(nodes: np.ndarray, triangles: np.ndarray, epsilon: float = _EPSILON) -> np.ndarray:
    """Whether a triangle's height is lost in the round-off, `epsilon`, of its coordinates."""
    longest = side_lengths(nodes, triangles).max(axis=0)
    noise = epsilon * lengths(nodes)[triangles.T].max(axis=0) + 1e-12 * longest
    return 2 * areas(nodes, triangles) <= noise * longest


def first_occurrences(cells: np.ndarray) -> np.ndarray:
    """For each cell, the lowest-numbered one that has the same nodes in any order."""
    return _first_equal_rows(np.sort(cells, axis=1))


def first_equal_points(points: np.ndarray) -> np.ndarray:
    """For each point, the lowest-numbered one that has the same coordinates."""
    # Adding zero makes −0 equal 0 bit for bit.
    return _first_equal_rows((points.astype(np.float64) + 0.0).view(np.int64))


def _first_equal_rows(rows: np.ndarray) -> np.ndarray:
    """For each row of 64-bit integers, the lowest-numbered row that equals it."""
    digest = np.zeros(len(rows), np.uint64)
    for column in rows.T:
        digest = (digest ^ column.view(np.uint64)) * _MIXERS[0]
        digest = (digest ^ (digest >> np.uint64(32))) * _MIXERS[1]
        digest ^= digest >> np.uint64(29)
    order = np.argsort(digest)
    opens = np.ones(len(rows), bool)
    opens[1:] = np.diff(digest[order]) != 0
    first = np.empty(len(rows), np.int64)
    first[order] = np.minimum.reduceat(order, np.flatnonzero(opens))[np.cumsum(opens) - 1]
    if np.array_equal(rows.take(first, axis=0), rows):
        return first
    # Two different rows share a digest. Sorting whole rows is exact, but several times slower.
    _, index, inverse = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return index[inverse.ravel()]
