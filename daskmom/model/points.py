"""Field points, and which of them lie on the surface, where the field has no single value."""

import warnings
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from daskmom.errors import AccuracyWarning
from daskmom.mesh.surface import Mesh
from daskmom.validation.numbers import position

# A point closer to a triangle than this share of its size is taken to be on it.
_ON_SURFACE = 1e-6
_TRIANGLES_AT_ONCE = 2048


def point_coordinates(points: np.ndarray) -> dict[str, Any]:
    """The coordinates of a dataset along `point`."""
    return {
        "point": np.arange(len(points)),
        "points": (("point", "xyz"), points, {"units": "m", "long_name": "field points"}),
    }


def off_surface(mesh: Mesh, points: np.ndarray) -> np.ndarray:
    """The points, with NaN in place of those that lie on a triangle."""
    marked = points.copy()
    close = np.flatnonzero(np.linalg.norm(points - mesh.centre, axis=1) <= 1.001 * mesh.radius)
    if not len(close):
        return marked
    tree = KDTree(points[close])
    for start in range(0, len(mesh.triangles), _TRIANGLES_AT_ONCE):
        corners = mesh.nodes[mesh.triangles[start : start + _TRIANGLES_AT_ONCE]]
        centroids = corners.mean(axis=1)
        radii = np.linalg.norm(corners - centroids[:, None], axis=2).max(axis=1)
        found = tree.query_ball_point(centroids, radii * (1 + 4 * _ON_SURFACE))
        triangle = np.repeat(np.arange(len(found)), [len(near) for near in found])
        point = close[np.concatenate(found).astype(int)]
        marked[point[_touches(corners[triangle], radii[triangle], points[point])]] = np.nan
    return marked


def warn_of_points_on_surface(points: np.ndarray, marked: np.ndarray) -> None:
    """One warning for all of them, addressed to the caller's caller."""
    touching = np.flatnonzero(np.isnan(marked[:, 0]))
    if len(touching):
        first = f"Point {touching[0]} at {position(points[touching[0]])}"
        subject = f"{first} lies" if len(touching) == 1 else f"{first} and {len(touching) - 1:,} more lie"
        warnings.warn(
            f"{subject} on the surface, where the field jumps, so the field there is NaN. "
            "Step off the surface to the side that you mean.",
            AccuracyWarning,
            stacklevel=3,
        )


def _touches(corners: np.ndarray, radii: np.ndarray, points: np.ndarray) -> np.ndarray:
    arms = corners - points[:, None]
    normal = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    twice_area = np.linalg.norm(normal, axis=1)
    height = np.einsum("px,px->p", arms[:, 0], normal) / twice_area
    shares = np.einsum("pcx,px->cp", np.cross(arms, np.roll(arms, -1, axis=1)), normal) / twice_area**2
    return (np.abs(height) <= _ON_SURFACE * radii) & (shares >= -_ON_SURFACE).all(axis=0)
