"""The axis of a wire: a polyline, rid of needless points and divided into cells."""

from typing import Any

import numpy as np

from daskmom.errors import InputError
from daskmom.mesh.checks import checked_nodes
from daskmom.mesh.triangles import lengths
from daskmom.validation.numbers import position, real_array

# Points closer than this share of the path's length are the same, as the ends of a computed circle are.
SAME = 1e-9
# By default a wire has this many cells in all, and this many for each full turn, whichever are shorter.
_CELLS, _CELLS_PER_TURN = 20, 16
# A chord may stand for an arc of this angle, which is 0.1 % longer, and stray from it by this many radii.
_ARC, _STRAY = 2 * np.pi / 40, 0.25


def checked_path(value: Any) -> np.ndarray:
    """Two or more points, none of which repeats the one before. A loop ends exactly where it starts."""
    points = real_array(value, "points")
    if points.ndim != 2 or points.shape[1] != 3 or len(points) < 2:
        raise InputError(f"points must be two or more points (x, y, z), not of the shape {points.shape}.")
    points = checked_nodes(points, noun="Point")
    steps = lengths(np.diff(points, axis=0))
    if (repeats := steps <= SAME * steps.sum()).any():
        n = int(repeats.argmax())
        raise InputError(f"Point {n + 1} of the wire repeats point {n}, at {position(points[n])}.")
    if lengths(points[-1] - points[0]) <= SAME * steps.sum():
        points[-1] = points[0]
    return points


def is_closed(points: np.ndarray) -> bool:
    """Whether the path is a loop."""
    return bool((points[0] == points[-1]).all())


def directions(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The unit vectors along which the path reaches each point, and leaves it. They are equal at an end."""
    steps = np.diff(points, axis=0)
    steps /= lengths(steps)[:, None]
    first, last = steps[[-1, 0] if is_closed(points) else [0, -1]]
    return np.vstack([first, steps]), np.vstack([steps, last])


def turns(points: np.ndarray) -> np.ndarray:
    """The angle by which the path bends at each point."""
    before, after = directions(points)
    return 2 * np.arctan2(lengths(after - before), lengths(after + before))


def default_cell(points: np.ndarray) -> float:
    """A length that resolves a few wavelengths on the whole wire, or about one on each of its turns."""
    count = max(_CELLS, _CELLS_PER_TURN * turns(points)[1:].sum() / (2 * np.pi))
    return float(lengths(np.diff(points, axis=0)).sum() / count)


def thinned(points: np.ndarray, radius: float, cell: float) -> np.ndarray:
    """The corners, and as many of the points on the smooth stretches between them as the shape needs."""
    steps, bends = lengths(np.diff(points, axis=0)), turns(points)
    is_corner = bends > _ARC / 2
    gentle = np.where(is_corner, 0, bends)
    arcs = (gentle[:-1] + gentle[1:]) / 2
    # The share of a chord that each step uses up.
    shares = np.max([steps / cell, arcs / _ARC, np.sqrt(arcs * steps / (8 * _STRAY * radius))], axis=0)
    keep = is_corner.copy()
    keep[[0, -1]] = True
    keep[1:-1] |= np.maximum(shares[:-1], shares[1:]) > 0.5
    used, stops = np.concatenate([[0], np.cumsum(shares)]), np.flatnonzero(keep)
    for first, last in np.stack([stops[:-1], stops[1:]], axis=1)[np.diff(stops) > 1]:
        span = np.arange(first, last + 1)
        if gentle[span[1:-1]].sum() > 1e-6:
            marks = np.linspace(used[first], used[last], int(np.ceil(used[last] - used[first] - 1e-6)) + 1)
            keep[np.interp(marks, used[span], span).round().astype(int)] = True
    return points[keep]
