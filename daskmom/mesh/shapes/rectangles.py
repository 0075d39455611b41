"""Rectangles in the plane z = 0, with their length along x."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from daskmom.errors import InputError
from daskmom.mesh.checks import check_triangle_count
from daskmom.mesh.repair import Draft
from daskmom.mesh.surface import Mesh, from_draft
from daskmom.validation.numbers import finite_number, real_array, whole_number


def plate(
    length: float,
    width: float,
    *,
    cells: int | tuple[int, int] = 16,
    graded: bool = False,
    through: ArrayLike | None = None,
) -> Mesh:
    """A rectangle of cells, each cut into two triangles.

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
    counts = _cell_counts(cells, sizes)
    check_triangle_count(2 * counts[0] * counts[1])
    points = _points_on_plate(through, sizes)
    x, y = (_grid_lines(sizes[axis], counts[axis], graded, points[:, axis]) for axis in (0, 1))
    check_triangle_count(2 * (len(x) - 1) * (len(y) - 1))
    nodes = np.stack(np.meshgrid(x, y, [0.0], indexing="ij"), axis=-1).reshape(-1, 3)
    number = np.arange(len(nodes)).reshape(len(x), len(y))
    a, b, c, d = number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]
    # Diagonals alternate like a chessboard, which keeps the plate's mirror symmetries for even counts.
    odd = np.indices(a.shape).sum(axis=0) % 2 == 1
    halves = np.where(odd, [a, b, c, a, c, d], [a, b, d, b, c, d])
    return from_draft(Draft(nodes, np.moveaxis(halves, 0, -1).reshape(-1, 3)))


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


def _cell_counts(cells: int | tuple[int, int], sizes: tuple[float, float]) -> list[int]:
    if isinstance(cells, tuple | list | np.ndarray):
        if len(cells) != 2:
            raise InputError(f"cells must be one number or two, not {cells!r}.")
        return [whole_number(count, "cells", 1) for count in cells]
    most = whole_number(cells, "cells", 1)
    return [most if size == max(sizes) else 2 * max(1, round(size / max(sizes) * most / 2)) for size in sizes]


def _points_on_plate(through: ArrayLike | None, sizes: tuple[float, float]) -> np.ndarray:
    if through is None:
        return np.empty((0, 2))
    points = np.atleast_2d(real_array(through, "through"))
    if points.ndim != 2 or points.shape[1] != 2:
        raise InputError(f"through must be a list of points (x, y), not {through!r}.")
    inside = (np.abs(points) <= np.array(sizes) / 2).all(axis=1)
    if not inside.all():
        raise InputError(f"The point {points[inside.argmin()].tolist()} in through is not on the plate.")
    return points


def _grid_lines(size: float, count: int, graded: bool, required: np.ndarray) -> np.ndarray:
    """Lines at equal steps of a parameter that runs from −1 to 1, restarted at each required line."""
    half = size / 2
    stops = np.sort([-half, half, *required])
    stops = stops[np.diff(stops, prepend=-np.inf) > 1e-9 * size]
    marks = np.arcsin(stops / half) * 2 / np.pi if graded else stops / half
    lines = [stops[:1]]
    for (start, end), stop in zip(pairwise(marks), stops[1:], strict=True):
        steps = max(1, round((end - start) * count / 2))
        taken = np.arange(1, steps)
        inner = (start * (steps - taken) + end * taken) / steps
        lines += [half * (np.sin(inner * np.pi / 2) if graded else inner), np.array([stop])]
    return np.concatenate(lines)
