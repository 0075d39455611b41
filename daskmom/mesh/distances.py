"""Where a point or a line lies with respect to segments and triangles."""

import numpy as np

from daskmom.mesh.triangles import lengths, unit_normals


def span(points: np.ndarray) -> float:
    """The largest distance between two of the points, as two sweeps for the farthest one find it."""
    points = points.reshape(-1, 3)
    far = points[lengths(points - points[0]).argmax()]
    return float(lengths(points - far).max())


def across(vectors: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """Two coordinates in the plane normal to a unit vector."""
    first = np.cross(axis, np.eye(3)[np.abs(axis).argmin()])
    first /= lengths(first)
    return vectors @ np.stack([first, np.cross(axis, first)], axis=1)


def signed_area(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Of the parallelogram on two vectors in a plane."""
    return one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0]


def nearest_on_segments(segments: np.ndarray, point: np.ndarray) -> np.ndarray:
    """The point of each segment, of shape (..., 2, dimensions), that is nearest to `point`."""
    start, step = segments[..., 0, :], segments[..., 1, :] - segments[..., 0, :]
    squared = np.maximum((step * step).sum(axis=-1), np.finfo(float).tiny)
    return start + np.clip(((point - start) * step).sum(axis=-1) / squared, 0, 1)[..., None] * step


def nearest_on_triangles(corners: np.ndarray, point: np.ndarray) -> np.ndarray:
    """The point of each triangle, of shape (n, 3, 3), that is nearest to `point`."""
    following, normal = np.roll(corners, -1, axis=1), unit_normals(corners)
    on_sides = nearest_on_segments(np.stack([corners, following], axis=2), point)
    on_rim = on_sides[np.arange(len(corners)), lengths(on_sides - point).argmin(axis=1)]
    above = (np.einsum("nsx,nx->ns", np.cross(following - corners, point - corners), normal) > 0).all(axis=1)
    foot = point - np.einsum("nx,nx->n", point - corners[:, 0], normal)[:, None] * normal
    return np.where(above[:, None], foot, on_rim)


def pierced(corners: np.ndarray, point: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """The barycentric coordinates, (n, 3), at which a line meets the planes of triangles that it crosses."""
    flat = across(corners - point, axis)
    weights = signed_area(np.roll(flat, -1, axis=1), np.roll(flat, -2, axis=1))
    return weights / weights.sum(axis=1, keepdims=True)


def encircles(segments: np.ndarray, point: np.ndarray, axis: np.ndarray) -> bool:
    """Whether a ring of segments goes around a line, by the parity of its crossings with a ray."""
    x, y = across(segments - point, axis).T
    straddles = (y[0] > 0) != (y[1] > 0)
    on_the_right = (x[0] * y[1] - x[1] * y[0] > 0) == (y[1] > y[0])
    return bool((straddles & on_the_right).sum() % 2)
