"""Rectangles in the plane z = 0, with their length along x, and boxes."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from daskmom.errors import InputError
from daskmom.mesh.checks import check_triangle_count
from daskmom.mesh.repair import Draft
from daskmom.mesh.surface import Mesh, from_draft
from daskmom.validation.numbers import MAX_TRIANGLES, finite_number, real_array, whole_number


def plate(
    length: float,
    width: float,
    *,
    cells: int | tuple[int, int] = 16,
    graded: bool = False,
    through: ArrayLike | None = None,
    crossed: bool = False,
) -> Mesh:
    """A rectangle of cells, each cut into two triangles, or into four.

    Parameters
    ----------
    length, width
        The sizes along x and y, in metres.
    cells
        Two numbers count the cells along x and y. One number, by default 16, counts them along the longer
        side, and the other side gets the even number that makes them squarest.
    graded
        Whether the cells shrink towards the edges, by a cosine law. By default they do not.
    through
        Points (x, y) on the plate, in metres. The grid shifts to have a node at each, so that a part can be
        joined there. That may change the number of cells. The default is none.
    crossed
        Whether each cell has both diagonals, and so four triangles. That gives `daskmom.optimize_shape` more
        edges to cut along, and keeps the plate's symmetries for any counts. By default it has one.

    Returns
    -------
    Mesh
        In the plane z = 0, centred on the origin. Diagonals alternate, so even counts keep its symmetries.

    Examples
    --------
    >>> import daskmom as dm
    >>> dm.shapes.plate(4, 3, cells=8)  # 8 × 6 cells
    <Mesh: 96 triangles, 63 nodes, a = 2.5 m>
    """
    sizes = finite_number(length, "length", positive=True), finite_number(width, "width", positive=True)
    if not isinstance(crossed, bool | np.bool_):
        raise InputError(f"crossed must be True or False, not {crossed!r}.")
    counts, per_cell = _cell_counts(cells, sizes), 4 if crossed else 2
    check_triangle_count(per_cell * counts[0] * counts[1])
    points = _points_within(through, sizes, "plate")
    x, y = (_grid_lines(sizes[axis], counts[axis], graded, points[:, axis]) for axis in (0, 1))
    check_triangle_count(per_cell * (len(x) - 1) * (len(y) - 1))
    nodes = np.stack(np.meshgrid(x, y, [0.0], indexing="ij"), axis=-1).reshape(-1, 3)
    number = np.arange(len(nodes)).reshape(len(x), len(y))
    return from_draft(_crossed(nodes, number) if crossed else Draft(nodes, grid_triangles(number)))


def strip(length: float, width: float, *, cells: int = 40) -> Mesh:
    """A plate one cell wide, such as a strip dipole.

    Parameters
    ----------
    length, width
        The sizes along x and y, in metres.
    cells
        The number along its length, by default 40. If it is even, an edge crosses the middle for a port.

    Returns
    -------
    Mesh
        In the plane z = 0, centred on the origin.

    Examples
    --------
    >>> import daskmom as dm
    >>> dm.shapes.strip(1, 0.02, cells=20)
    <Mesh: 40 triangles, 42 nodes, a = 0.5001 m>
    """
    return plate(length, width, cells=(whole_number(cells, "cells", 1), 1))


def box(size: ArrayLike, edge_length: float, through: ArrayLike | None = None) -> Mesh:
    """The closed surface of a cuboid.

    Parameters
    ----------
    size
        The sizes along x, y and z in metres, or one number for a cube.
    edge_length
        The longest edge, in metres. That is a cell's diagonal.
    through
        Points (x, y), or (x, y, z), within the box's extent, in metres. The grid has lines through each, so
        that the top and the bottom have a node there for a part to be joined to. The default is none.

    Returns
    -------
    Mesh
        Centred on the origin.

    Examples
    --------
    >>> import daskmom as dm
    >>> round(float(dm.shapes.box((3, 2, 1), 0.5).areas.sum()), 6)
    22.0
    """
    sizes = real_array(size, "size")
    if sizes.shape not in [(), (3,)] or not (np.isfinite(sizes) & (sizes > 0)).all():
        raise InputError(f"size must be one or three positive, finite numbers, not {size!r}.")
    sizes = np.broadcast_to(sizes, 3).astype(float)
    cell = finite_number(edge_length, "edge_length", positive=True) / 2**0.5
    least = np.ceil(sizes / np.maximum(cell, sizes / MAX_TRIANGLES) - 1e-12).clip(1)
    check_triangle_count(int(4 * least @ np.roll(least, 1)))
    points = _points_within(through, sizes.tolist(), "box")
    lines = [_even_lines(sizes[axis], cell, points[:, axis : axis + 1].ravel()) for axis in range(3)]
    counts = np.array([len(each) for each in lines])
    check_triangle_count(int(4 * (counts - 1) @ np.roll(counts - 1, 1)))
    strides, faces = np.array([counts[1] * counts[2], counts[2], 1]), []
    for axis in range(3):
        one, other = (np.arange(counts[n % 3]) * strides[n % 3] for n in (axis + 1, axis + 2))
        face = grid_triangles(one[:, None] + other)
        faces += [face[:, ::-1], face + (counts[axis] - 1) * strides[axis]]
    used, triangles = np.unique(np.vstack(faces), return_inverse=True)
    nodes = np.stack([each[n] for each, n in zip(lines, np.unravel_index(used, counts), strict=True)], axis=1)
    return from_draft(Draft(nodes, triangles.reshape(-1, 3)))


def grid_triangles(number: np.ndarray) -> np.ndarray:
    """Two triangles for each cell of a grid of node numbers."""
    a, b, c, d = number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]
    # Diagonals alternate like a chessboard, which keeps the grid's mirror symmetries for even counts.
    odd = np.indices(a.shape).sum(axis=0) % 2 == 1
    return np.moveaxis(np.where(odd, [a, b, c, a, c, d], [a, b, d, b, c, d]), 0, -1).reshape(-1, 3)


def _crossed(nodes: np.ndarray, number: np.ndarray) -> Draft:
    """Four triangles around a new node in the middle of each cell."""
    corners = [number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]]
    around = np.stack(corners, axis=-1).reshape(-1, 4)
    middle = np.broadcast_to(len(nodes) + np.arange(len(around))[:, None], around.shape)
    triangles = np.stack([around, np.roll(around, -1, axis=1), middle], axis=-1).reshape(-1, 3)
    return Draft(np.vstack([nodes, (nodes[around[:, 0]] + nodes[around[:, 2]]) / 2]), triangles)


def _cell_counts(cells: int | tuple[int, int], sizes: tuple[float, float]) -> list[int]:
    if isinstance(cells, tuple | list | np.ndarray):
        if len(cells) != 2:
            raise InputError(f"cells must be one number or two, not {cells!r}.")
        return [whole_number(count, "cells", 1) for count in cells]
    most = whole_number(cells, "cells", 1)
    return [most if size == max(sizes) else 2 * max(1, round(size / max(sizes) * most / 2)) for size in sizes]


def _points_within(through: ArrayLike | None, sizes: Sequence[float], shape: str) -> np.ndarray:
    points = np.empty((0, 2)) if through is None else np.atleast_2d(real_array(through, "through"))
    if points.shape == (1, 0):
        return np.empty((0, 2))
    if points.ndim != 2 or points.shape[1] not in (2, len(sizes)):
        raise InputError(f"through must be a list of points (x, y), not {through!r}.")
    inside = (np.abs(points) <= np.array(sizes[: points.shape[1]]) / 2).all(axis=1)
    if not inside.all():
        raise InputError(f"The point {points[inside.argmin()].tolist()} in through is not on the {shape}.")
    return points


def _stops(size: float, required: np.ndarray) -> np.ndarray:
    """Both ends and the required lines, in order and each once."""
    stops = np.sort([-size / 2, size / 2, *required])
    return stops[np.diff(stops, prepend=-np.inf) > 1e-9 * size]


def _even_lines(size: float, cell: float, required: np.ndarray) -> np.ndarray:
    """Lines that are at most a cell apart, at equal steps between the required ones."""
    stops = _stops(size, required)
    steps = np.ceil(np.diff(stops) / cell - 1e-12).clip(1).astype(int)
    return np.interp(np.arange(steps.sum() + 1), [0, *np.cumsum(steps)], stops)


def _grid_lines(size: float, count: int, graded: bool, required: np.ndarray) -> np.ndarray:
    """Lines at equal steps of a parameter that runs from −1 to 1, restarted at each required line."""
    half, stops = size / 2, _stops(size, required)
    marks = np.arcsin(stops / half) * 2 / np.pi if graded else stops / half
    lines = [stops[:1]]
    for (start, end), stop in zip(pairwise(marks), stops[1:], strict=True):
        steps = max(1, round((end - start) * count / 2))
        taken = np.arange(1, steps)
        inner = (start * (steps - taken) + end * taken) / steps
        lines += [half * (np.sin(inner * np.pi / 2) if graded else inner), np.array([stop])]
    return np.concatenate(lines)
