"""Cutting polygons into triangles."""

import numpy as np

from daskmom.mesh.triangles import lengths

_CORNERS_AT_ONCE = 1 << 17
# Diagonals within this ratio count as equal, so that a file's rounding does not decide between them.
_TIE = 1.002
# Three corners lie in line if the sine of their turn is below this, which allows for rounded coordinates.
_STRAIGHT = 1e-4
_UNFIT = 1e100


def triangulated(nodes: np.ndarray, polygons: np.ndarray) -> np.ndarray:
    """The n − 2 triangles of each polygon of n corners, in order.

    Ears are clipped along the shortest diagonal that stays inside, so concave polygons keep their shape.
    """
    if polygons.shape[1] == 3:
        return polygons
    step = max(1, _CORNERS_AT_ONCE // polygons.shape[1])
    batches = (polygons[start : start + step] for start in range(0, len(polygons), step))
    return np.concatenate([_clipped(_flattened(nodes[batch]), batch) for batch in batches])


def _flattened(corners: np.ndarray) -> np.ndarray:
    """Corners as complex numbers in each polygon's own plane, counter-clockwise and of about unit size."""
    arms = corners.astype(np.float64) - corners[:, :1]
    reach = lengths(arms)
    arms /= np.maximum(reach.max(axis=1), 1e-300)[:, None, None]
    normal = np.cross(arms[:, 1:-1], arms[:, 2:]).sum(axis=1)
    normal /= np.maximum(lengths(normal), 1e-300)[:, None]
    across = np.cross(normal, arms[np.arange(len(arms)), reach.argmax(axis=1)])
    return np.einsum("pcx,px->pc", arms, np.cross(across, normal) + 1j * across)


def _clipped(points: np.ndarray, polygons: np.ndarray) -> np.ndarray:
    """The ear at place i has the corners i, i + 1 and i + 2, of which clipping removes the second."""
    count, size = polygons.shape
    each = np.arange(count)
    costs = np.stack([_ear_cost(points, np.full(count, place)) for place in range(size)], axis=1)
    triangles = []
    for left in range(size, 3, -1):
        place = (costs <= _TIE * costs.min(axis=1, keepdims=True)).argmax(axis=1)
        triangles.append(polygons[each[:, None], (place[:, None] + np.arange(3)) % left])
        keep = np.arange(left) != ((place + 1) % left)[:, None]
        points, polygons, costs = (x[keep].reshape(count, -1) for x in (points, polygons, costs))
        if left > 4:
            place = np.minimum(place, left - 2)
            for changed in place, (place - 1) % (left - 1):
                costs[each, changed] = _ear_cost(points, changed)
    return np.stack([*triangles, polygons], axis=1).reshape(-1, 3)


def _ear_cost(points: np.ndarray, place: np.ndarray) -> np.ndarray:
    """The squared length of an ear's diagonal, made huge if the ear is not convex or holds another corner."""
    each = np.arange(len(points))
    a, b, c = (points[each, (place + n) % points.shape[1], None] for n in range(3))
    turn = (c - b) * (b - a).conj()
    diagonal = (points - c) * (a - c).conj()
    held = (
        (diagonal.imag >= -_STRAIGHT * np.abs(diagonal.real)) & (points != a) & (points != b) & (points != c)
    )
    held &= (((points - a) * (b - a).conj()).imag >= 0) & (((points - b) * (c - b).conj()).imag >= 0)
    fit = (turn.imag > _STRAIGHT * np.maximum(turn.real, 0))[:, 0] & ~held.any(axis=1)
    squared = np.abs(a - c)[:, 0] ** 2
    return np.where(fit, squared, _UNFIT * (squared + 1e-30))
