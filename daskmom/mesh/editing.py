"""Local edits of a triangulation that keep its shape, its regions and its named curves."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from daskmom.mesh.repair import Draft, subset
from daskmom.mesh.triangles import lengths, unit_normals

# The sine below which directions are parallel. It allows for coordinates in single precision.
_PARALLEL = 1e-4
# A move leaves each triangle at least this share of its area.
_LEAST_AREA = 0.3


class Editor:
    """A mesh that can be changed. Nodes and triangles keep their numbers until `finished`.

    Each triangle has a `parent` in the original mesh, whose regions it belongs to.
    """

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self.nodes, self.triangles = draft.nodes.copy(), draft.triangles.copy()
        self.parent = np.arange(len(draft.triangles))
        self.alive = np.ones(len(draft.triangles), bool)
        self._region = region_labels(draft)
        self._around: dict[int, set[int]] = {}
        self._node_count, self._triangle_count = len(draft.nodes), len(draft.triangles)
        self._corners = np.argsort(draft.triangles.ravel())
        self._first_corner = np.searchsorted(
            draft.triangles.ravel()[self._corners], np.arange(len(draft.nodes) + 1)
        )
        self._middles: dict[frozenset[int], int] = {}
        self._welded: dict[int, int] = {}
        self._kept = {frozenset(pair) for pairs in draft.curves.values() for pair in pairs.tolist()}
        self._pinned = {node for edge in self._kept for node in edge}

    def around(self, node: int) -> set[int]:
        """The triangles that have this corner."""
        if node not in self._around:
            first, last = self._first_corner[node : node + 2]
            self._around[node] = set((self._corners[first:last] // 3).tolist())
        return self._around[node]

    def on_edge(self, one: int, other: int) -> list[int]:
        """The triangles that have both corners."""
        return sorted(self.around(one) & self.around(other))

    def neighbours(self, node: int) -> list[int]:
        """The other ends of a node's edges."""
        return sorted(set(self.triangles[list(self.around(node))].ravel().tolist()) - {node})

    def add_node(self, point: np.ndarray) -> int:
        """The number of a new node."""
        node = self._node_count
        if node == len(self.nodes):
            self.nodes = _enlarged(self.nodes)
        self.nodes[node], self._around[node] = point, set()
        self._node_count += 1
        return node

    def add_triangle(self, corners: Iterable[int], parent: int) -> int:
        """The number of a new triangle."""
        triangle = self._triangle_count
        if triangle == len(self.triangles):
            self.triangles, self.parent, self.alive = map(
                _enlarged, (self.triangles, self.parent, self.alive)
            )
        self.triangles[triangle], self.parent[triangle], self.alive[triangle] = list(corners), parent, True
        for node in self.triangles[triangle].tolist():
            self.around(node).add(triangle)
        self._triangle_count += 1
        return triangle

    def remove(self, triangle: int) -> None:
        """Leave a hole in the triangle's place."""
        self.alive[triangle] = False
        for node in self.triangles[triangle].tolist():
            self.around(node).discard(triangle)

    def keep(self, path: list[int]) -> None:
        """Protect a path's nodes from moves and its edges from flips."""
        self._pinned.update(path)
        self._kept.update(map(frozenset, pairwise(path)))

    def split_edge(self, one: int, other: int, point: np.ndarray) -> int:
        """Put a node on an edge, and return its number."""
        node, edge = self.add_node(point), frozenset((one, other))
        for triangle in self.on_edge(one, other):
            self._divide(triangle, (one, other), node)
        self._middles[edge] = node
        if edge in self._kept:
            self.keep([one, node, other])
        return node

    def split_triangle(self, triangle: int, point: np.ndarray) -> int:
        """Put a node inside a triangle, and return its number."""
        node = self.add_node(point)
        self._divide(triangle, self.triangles[triangle].tolist(), node)
        return node

    def slide(self, node: int, point: np.ndarray) -> bool:
        """Move a node, if that leaves the shape as it is."""
        if possible := self._can_move(node, point, self.around(node)):
            self.nodes[node] = point
        return possible

    def collapse(self, node: int, into: int) -> bool:
        """Shrink an edge to one of its ends, if that leaves the shape as it is."""
        if possible := self._can_move(node, self.nodes[into], self.around(node) - self.around(into)):
            self.weld(node, into)
        return possible

    def weld(self, node: int, into: int) -> None:
        """Put one node in the place of another."""
        if node != into:
            for triangle in self.on_edge(node, into):
                self.remove(triangle)
            for triangle in sorted(self.around(node)):
                self._replace(triangle, node, into)
            self._welded[node] = into

    def make_delaunay(self, triangles: Iterable[int]) -> None:
        """Lawson's edge flips among these triangles, where the surface is flat."""
        among = set(triangles)
        waiting = [edge for triangle in sorted(among) for edge in self._sides(triangle)]
        while waiting:
            one, other = waiting.pop()
            pair = self.on_edge(one, other)
            if among.issuperset(pair) and self._is_plain(one, other) and self._flip(one, other, pair):
                waiting += [edge for triangle in pair for edge in self._sides(triangle)]

    def finished(self, *, in_place: bool = False) -> Draft:
        """The mesh as it now is. New triangles come last, or with `in_place` right after their parents."""
        count, old = self._triangle_count, self._draft
        order = np.argsort(self.parent[:count], kind="stable") if in_place else np.arange(count)
        regions = {
            name: np.flatnonzero(np.isin(self.parent[order], members))
            for name, members in old.regions.items()
        }
        curves = {
            name: np.array([part for pair in pairs.tolist() for part in self.parts(*pair)], int).reshape(
                -1, 2
            )
            for name, pairs in old.curves.items()
        }
        return subset(Draft(self.nodes, self.triangles[order], regions, curves), self.alive[order])

    def parts(self, one: int, other: int) -> Iterator[tuple[int, int]]:
        """The edges that an original one has become."""
        if (middle := self._middles.get(frozenset((one, other)))) is None:
            yield self._welded.get(one, one), self._welded.get(other, other)
        else:
            yield from self.parts(one, middle)
            yield from self.parts(middle, other)

    def _sides(self, triangle: int) -> list[tuple[int, int]]:
        a, b, c = self.triangles[triangle].tolist()
        return [(a, b), (b, c), (c, a)]

    def _replace(self, triangle: int, corner: int, node: int) -> None:
        self.around(corner).discard(triangle)
        self.around(node).add(triangle)
        self.triangles[triangle, self.triangles[triangle] == corner] = node

    def _divide(self, triangle: int, corners: Iterable[int], node: int) -> None:
        """One part for each of the corners, with the node in that corner's place."""
        first, *others = corners
        for corner in others:
            row = self.triangles[triangle]
            self.add_triangle(np.where(row == corner, node, row), self.parent[triangle])
        self._replace(triangle, first, node)

    def _is_plain(self, one: int, other: int) -> bool:
        """Whether an edge is no boundary, junction, named curve or border of a region."""
        regions = self._region[self.parent[self.on_edge(one, other)]]
        return len(regions) == 2 and regions[0] == regions[1] and frozenset((one, other)) not in self._kept

    def _can_move(self, node: int, point: np.ndarray, remaining: set[int]) -> bool:
        step = point - self.nodes[node]
        allowed = _PARALLEL * lengths(step)
        normals = unit_normals(self.nodes[self.triangles[list(self.around(node))]])
        if node in self._pinned or (np.abs(normals @ step) > allowed).any():
            return False
        lines = (
            self.nodes[[n for n in self.neighbours(node) if not self._is_plain(node, n)]] - self.nodes[node]
        )
        if len(lines) not in (0, 2) or (lengths(np.cross(lines, step)) > allowed * lengths(lines)).any():
            return False
        rows = self.triangles[list(remaining)]
        before, after = (
            np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
            for corners in (self.nodes[rows], np.where(rows[..., None] == node, point, self.nodes[rows]))
        )
        return bool(((after * before).sum(axis=1) > _LEAST_AREA * (before * before).sum(axis=1)).all())

    def _flip(self, one: int, other: int, pair: list[int]) -> bool:
        apexes = (self.triangles[pair].sum(axis=1) - one - other).tolist()
        to_one, to_other = self.nodes[one] - self.nodes[apexes], self.nodes[other] - self.nodes[apexes]
        normals = np.cross(to_one, to_other)
        cotangents = (to_one * to_other).sum(axis=1) / lengths(normals)
        bend = lengths((normals / lengths(normals)[:, None]).sum(axis=0))
        if cotangents.sum() > -1e-6 or bend > _PARALLEL or self.on_edge(*apexes):
            return False
        self._replace(pair[0], other, apexes[1])
        self._replace(pair[1], one, apexes[0])
        return True


def region_labels(draft: Draft) -> np.ndarray:
    """A number for each triangle, equal for those that belong to the same regions."""
    labels = np.zeros(len(draft.triangles), np.int64)
    count = 1
    for members in draft.regions.values():
        met, place = np.unique(labels[members], return_inverse=True)
        labels[members] = count + place
        count += len(met)
    return labels


def _enlarged(array: np.ndarray) -> np.ndarray:
    return np.concatenate([array, np.zeros_like(array, shape=(len(array) // 8 + 256, *array.shape[1:]))])
