"""Long, narrow cells, divided along their length alone."""

from itertools import pairwise

import numpy as np

from daskmom.mesh.checks import check_triangle_count
from daskmom.mesh.editing import region_labels
from daskmom.mesh.lofting import band
from daskmom.mesh.repair import Draft
from daskmom.mesh.triangles import lengths, side_lengths, sides_of, unit_normals

# A triangle is narrow if its shortest side is below this share of the longest edge allowed.
_NARROW = 0.6


def with_short_cells(draft: Draft, longest: float) -> Draft:
    """The same surface, with the long sides of strips and tubes in equal parts and rungs between those.

    Bisection would divide such cells across as well, into n^1.6 triangles where n are enough.
    """
    nodes, triangles = draft.nodes, draft.triangles
    side = side_lengths(nodes, triangles).T
    width, apex = side.min(axis=1), side.argmin(axis=1)
    is_narrow = (width < _NARROW * longest) & (side.max(axis=1) > longest)
    if not is_narrow.any():
        return draft
    sides, code = sides_of(triangles), [len(nodes), 1]
    _, edge = np.unique(sides.ends @ code, return_inverse=True)
    step = np.full(len(sides.lowest), np.inf)
    np.minimum.at(step, edge, np.repeat(np.sqrt(np.where(is_narrow, longest**2 - width**2, 0)), 3))
    counts = np.ceil(side.ravel()[sides.lowest] / np.where(step > 0, step, np.inf))
    check_triangle_count(int(counts.sum()))
    partner = _partners(draft, is_narrow, side, apex)

    rails = _Rails(nodes, sides.ends[sides.lowest], counts.astype(int))
    rows, parents = [triangles[~is_narrow]], [np.flatnonzero(~is_narrow)]
    for n in np.flatnonzero(is_narrow & ((partner < 0) | (partner > np.arange(len(partner))))).tolist():
        tip, left, right = np.roll(triangles[n], -apex[n]).tolist()
        if partner[n] < 0:
            one, other = rails.along(right, tip), rails.along(left, tip)
            cells = [*_rungs(one, other, stop=-1), [one[-2], tip, other[-2]]]
        else:
            corner = int(np.setdiff1d(triangles[partner[n]], triangles[n])[0])
            ends = (tip, corner) if left in triangles[partner[n]] else (corner, tip)
            cells = _rungs(rails.along(right, ends[0]), rails.along(left, ends[1]))
        rows.append(np.array(cells))
        parents.append(np.full(len(cells), n))
    curves = {
        name: np.array([part for pair in pairs.tolist() for part in pairwise(rails.along(*pair))]).reshape(
            -1, 2
        )
        for name, pairs in draft.curves.items()
    }
    parent = np.concatenate(parents)
    order = np.argsort(parent, kind="stable")
    regions = {name: np.flatnonzero(np.isin(parent[order], each)) for name, each in draft.regions.items()}
    return Draft(np.vstack(rails.points), np.vstack(rows)[order], regions, curves)


class _Rails:
    """Edges in equal parts. Their inner nodes are added to `points` when they are first asked for."""

    def __init__(self, nodes: np.ndarray, edges: np.ndarray, counts: np.ndarray) -> None:
        self.points, self._total = [nodes], len(nodes)
        self._counts = dict(zip(map(tuple, edges[counts > 1].tolist()), counts[counts > 1], strict=True))
        self._inner: dict[tuple[int, int], list[int]] = {}

    def along(self, one: int, other: int) -> list[int]:
        """The nodes from one end of an original edge to the other."""
        edge = min(one, other), max(one, other)
        if edge not in self._inner:
            start, stop = self.points[0][list(edge)]
            self.points.append(np.linspace(start, stop, self._counts.get(edge, 1) + 1)[1:-1])
            self._inner[edge] = list(range(self._total, self._total + len(self.points[-1])))
            self._total += len(self.points[-1])
        return [one, *self._inner[edge][:: 1 if one < other else -1], other]


def _rungs(one: list[int], other: list[int], stop: int | None = None) -> list[list[int]]:
    """The triangles between two rails, up to the nodes before `stop`."""
    shares, others = (np.linspace(0, 1, len(rail))[:stop] for rail in (one, other))
    return band(one[:stop], other[:stop], shares, others)


def _partners(draft: Draft, is_narrow: np.ndarray, side: np.ndarray, apex: np.ndarray) -> np.ndarray:
    """For each narrow triangle, the other half of its flat, convex cell, or −1."""
    nodes, triangles = draft.nodes, draft.triangles
    sides, code = sides_of(triangles), [len(nodes), 1]
    pairs = sides.pairs[np.isin(sides.pairs[:, 0], sides.lowest[sides.sharing == 2])]
    halves = pairs // 3
    named = np.sort(np.vstack([np.empty((0, 2), int), *draft.curves.values()]), axis=1) @ code
    start, stop = nodes[sides.ends[pairs[:, 0]].T]
    one, other = nodes[triangles.ravel()[pairs].T]
    normals = unit_normals(nodes[triangles])[halves]
    fits = (
        (is_narrow[halves] & (side.argmax(axis=1)[halves] == pairs % 3)).all(axis=1)
        & (np.diff(triangles[halves, apex[halves]])[:, 0] != 0)
        & (np.diff(region_labels(draft)[halves])[:, 0] == 0)
        & ~np.isin(sides.ends[pairs[:, 0]] @ code, named)
        & (lengths(np.cross(normals[:, 0], normals[:, 1])) < 1e-10)
        & ((np.cross(other - one, start - one) * np.cross(other - one, stop - one)).sum(axis=1) < 0)
        & ((np.cross(stop - start, one - start) * np.cross(stop - start, other - start)).sum(axis=1) < 0)
    )
    partner = np.full(len(triangles), -1)
    partner[halves[fits]] = halves[fits, ::-1]
    return partner
