"""Long, narrow cells, divided along their length alone."""

import math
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

    points, inner = [nodes], {}
    total = len(nodes)

    def rail(one: int, other: int) -> list[int]:
        """The nodes from one end of an original edge to the other."""
        nonlocal total
        key = min(one, other), max(one, other)
        if key not in inner:
            count = parts.get(key, 1)
            points.append(np.linspace(*nodes[list(key)], count + 1)[1:-1])
            inner[key], total = list(range(total, total + count - 1)), total + count - 1
        return [one, *(inner[key] if one < other else inner[key][::-1]), other]

    parts = {
        (one, other): math.ceil(count)
        for (one, other), count in zip(sides.ends[sides.lowest].tolist(), counts.tolist(), strict=True)
        if count > 1
    }
    rows, parents = [triangles[~is_narrow]], [np.flatnonzero(~is_narrow)]
    for n in np.flatnonzero(is_narrow & ((partner < 0) | (partner > np.arange(len(partner))))).tolist():
        tip, left, right = np.roll(triangles[n], -apex[n]).tolist()
        tips = [tip, tip]
        if partner[n] >= 0:
            tips[left not in triangles[partner[n]]] = int(
                np.setdiff1d(triangles[partner[n]], triangles[n])[0]
            )
        one, other = rail(right, tips[1]), rail(left, tips[0])
        cells = np.array(band(one, other, np.linspace(0, 1, len(one)), np.linspace(0, 1, len(other))))
        if partner[n] < 0:
            cells = _to_a_tip(one, other)
        rows.append(cells)
        parents.append(np.full(len(cells), n))
    curves = {
        name: np.array([part for pair in pairs.tolist() for part in pairwise(rail(*pair))]).reshape(-1, 2)
        for name, pairs in draft.curves.items()
    }
    parent = np.concatenate(parents)
    order = np.argsort(parent, kind="stable")
    regions = {name: np.flatnonzero(np.isin(parent[order], each)) for name, each in draft.regions.items()}
    return Draft(np.vstack(points), np.vstack(rows)[order], regions, curves)


def _to_a_tip(one: list[int], other: list[int]) -> np.ndarray:
    """The triangles between two rails that end in the same node."""
    shares = (np.linspace(0, 1, len(each))[:-1] for each in (one, other))
    return np.array([*band(one[:-1], other[:-1], *shares), [one[-2], one[-1], other[-2]]])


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
