"""Triangles that join one path of nodes to another. A ring is a path that repeats its first node."""

from itertools import pairwise

import numpy as np

from daskmom.mesh.distances import across, nearest_on_segments, signed_area, span
from daskmom.mesh.editing import Editor
from daskmom.mesh.triangles import lengths


class Loft:
    """The ruled surface between two paths, whose points correspond by their share of the arc length."""

    def __init__(self, editor: Editor, first: list[int], last: list[int], axis: np.ndarray) -> None:
        self._editor, self.first, self._is_ring = editor, first, first[0] == first[-1]
        self._shares = _shares(editor.nodes[first])
        self.last, self._last_shares = _aligned(editor.nodes, first, last, axis)
        self.start = editor.nodes[first]
        period = 1 if self._is_ring else None
        self.stop = np.stack(
            [np.interp(self._shares, self._last_shares, x, period=period) for x in editor.nodes[self.last].T],
            axis=1,
        )

    def fill(self, stations: list[np.ndarray], parents: list[int], reverse: bool) -> list[int]:
        """Add the bands of triangles, with a path of nodes at each station between them.

        A station holds, for each node of the first path, the share of the way to the last. Each band has
        a parent. Its triangles run along the path before it, or against it if `reverse`.
        """
        points = (self.start + station[:, None] * (self.stop - self.start) for station in stations)
        paths = [self.first, *(added_path(self._editor, each, self._is_ring) for each in points), self.last]
        shares = [self._shares] * (len(paths) - 1) + [self._last_shares]
        return [
            self._editor.add_triangle(corners[::-1] if reverse else corners, parent)
            for pair, places, parent in zip(pairwise(paths), pairwise(shares), parents, strict=True)
            for corners in band(*pair, *places)
        ]


def added_path(editor: Editor, points: np.ndarray, is_ring: bool) -> list[int]:
    """New nodes at the points."""
    path = [editor.add_node(point) for point in (points[:-1] if is_ring else points)]
    return path + path[:is_ring]


def _shares(points: np.ndarray) -> np.ndarray:
    arc = np.concatenate([[0], np.cumsum(lengths(np.diff(points, axis=0)))])
    return arc / arc[-1]


def _aligned(
    nodes: np.ndarray, first: list[int], last: list[int], axis: np.ndarray
) -> tuple[list[int], np.ndarray]:
    """The last path, running the same way as the first and starting opposite its start, and its shares."""
    if first[0] != first[-1]:
        if (nodes[first[-1]] - nodes[first[0]]) @ (nodes[last[-1]] - nodes[last[0]]) < 0:
            last = last[::-1]
        return last, _shares(nodes[last])
    one, other = (_outline(nodes[path], axis) for path in (first, last))
    if signed_area(one[:-1], one[1:]).sum() * signed_area(other[:-1], other[1:]).sum() < 0:
        last, other = last[::-1], other[::-1]
    opposite = nearest_on_segments(np.stack([other[:-1], other[1:]], axis=1), one[0])
    n = int(np.hypot(*(opposite - one[0]).T).argmin())
    part = np.hypot(*(opposite[n] - other[n])) / np.hypot(*(other[n + 1] - other[n]))
    shares = _shares(nodes[last])
    offset = (part - round(part)) * (shares[n + 1] - shares[n])
    n += round(part)
    last = last[n:-1] + last[: n + 1]
    return last, _shares(nodes[last]) - offset


def _outline(points: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """A ring seen along the axis, centred and of unit size."""
    centre = np.diff(_shares(points)) @ (points[:-1] + points[1:]) / 2
    return across(points - centre, axis) / span(points)


def band(one: list[int], other: list[int], shares: np.ndarray, others: np.ndarray) -> list[list[int]]:
    """One triangle on each edge of either path, in the order of the edges' middles."""
    middles = np.concatenate([shares[:-1] + shares[1:], others[:-1] + others[1:] + 1e-6])
    triangles, i, j = [], 0, 0
    for on_one in (np.argsort(middles) < len(one) - 1).tolist():
        triangles.append([one[i], one[i + 1] if on_one else other[j + 1], other[j]])
        i, j = i + on_one, j + (not on_one)
    return triangles
