"""A straight run of edges, added where a plane cuts a conductor."""

from typing import NamedTuple

import numpy as np

from daskmom.errors import InputError
from daskmom.mesh.distances import encircles, nearest_on_segments, span
from daskmom.mesh.editing import Editor
from daskmom.mesh.repair import Draft, components
from daskmom.mesh.triangles import lengths, unit_normals
from daskmom.validation.numbers import position

# A triangle that is tilted from the plane by a sine below this lies along it, as a ground does.
_LEVEL = 0.05
# A node that is within this share of an edge from the plane slides onto it, if that keeps the shape.
# Within the second share it does so in any case. Otherwise the cut would leave slivers.
_NEAR, _ALL_BUT_ON = 0.25, 1e-3


class Section(NamedTuple):
    """The connected line in which a plane meets the surface, as one segment for each triangle."""

    triangles: np.ndarray  # (n,)
    edges: np.ndarray  # (n, 2, 2) the edges that each segment's ends lie on; a node is an edge to itself
    segments: np.ndarray  # (n, 2, 3)


def split(draft: Draft, at: np.ndarray, direction: np.ndarray) -> Draft:
    """The same surface, with edges along its section through or around `at`. `direction` has unit length."""
    level = levels(draft.nodes, at, direction)
    section = nearest_section(draft, level, at, direction)
    if section is None:
        raise InputError(
            f"No metal crosses the plane through {position(at)} normal to {position(direction)}, so there is "
            "nothing to split. Positions are in metres."
        )
    if not (is_on(draft, section, at) or is_around(section, at, direction)):
        points = nearest_on_segments(section.segments, at)
        raise InputError(
            f"No metal passes through or around {position(at)}, so there is nothing to split. In that plane "
            f"the nearest is at {position(points[lengths(points - at).argmin()])}. Positions are in metres."
        )
    editor = Editor(draft)
    edges = np.unique(section.edges.reshape(-1, 2), axis=0)
    crossing = edges[edges[:, 0] != edges[:, 1]]
    _slide_onto_plane(editor, crossing, level)
    added = _cut(editor, crossing[(level[crossing] != 0).all(axis=1)], level, direction)
    run = {*added, *edges[level[edges] == 0].tolist()}
    _merge_short_edges(editor, added, run)
    if not any(len(editor.on_edge(a, b)) > 1 for a in run for b in editor.neighbours(a) if b in run):
        raise InputError(
            f"The metal ends at {position(at)}, so no current would cross a run of edges there. "
            "To close a drawn gap, use mesh.bridged."
        )
    return editor.finished()


def levels(nodes: np.ndarray, at: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """Each node's height above the plane, which is zero where it is lost in round-off."""
    level = (nodes - at) @ direction
    return np.where(np.abs(level) <= 1e-13 * (lengths(nodes) + lengths(at)), 0.0, level)


def nearest_section(draft: Draft, level: np.ndarray, at: np.ndarray, direction: np.ndarray) -> Section | None:
    """Of the separate lines in which the plane meets the surface, the one nearest to `at`."""
    sign = np.sign(level)[draft.triangles]
    # The first three columns are corners on the plane, and the others are sides that cross it.
    meets = np.hstack([sign == 0, sign * np.roll(sign, -1, axis=1) < 0])
    triangles = np.flatnonzero(meets.sum(axis=1) == 2)
    normals = unit_normals(draft.nodes[draft.triangles[triangles]])
    triangles = triangles[lengths(np.cross(normals, direction)) > _LEVEL]
    if not len(triangles):
        return None
    rows = draft.triangles[triangles]
    pairs = np.stack([np.hstack([rows, rows]), np.hstack([rows, np.roll(rows, -1, axis=1)])], axis=2)
    edges = np.sort(pairs[meets[triangles]], axis=1)
    segments = _on_plane(draft.nodes, edges, level).reshape(-1, 2, 3)
    ends = np.unique(edges @ [len(level), 1], return_inverse=True)[1].reshape(-1, 2)
    label = components(ends.max() + 1, *ends.T)[ends[:, 0]]
    chosen = label == label[lengths(nearest_on_segments(segments, at) - at).argmin()]
    return Section(triangles[chosen], edges.reshape(-1, 2, 2)[chosen], segments[chosen])


def is_on(draft: Draft, section: Section, at: np.ndarray) -> bool:
    """Whether the point is on the section, but for what flat triangles miss of a curved surface."""
    distance = lengths(nearest_on_segments(section.segments, at) - at)
    size = span(draft.nodes[draft.triangles[section.triangles[distance.argmin()]]])
    return bool(distance.min() <= min(span(section.segments) / 2, size / 4))


def is_around(section: Section, at: np.ndarray, direction: np.ndarray) -> bool:
    """Whether the section is a ring around the point."""
    ends = np.unique(section.edges.reshape(-1, 2), axis=0, return_inverse=True)[1].reshape(-1, 2)
    ends, once = np.unique(np.sort(ends, axis=1), axis=0, return_index=True)
    return np.bincount(ends.ravel()).min() > 1 and encircles(section.segments[once], at, direction)


def _on_plane(nodes: np.ndarray, edges: np.ndarray, level: np.ndarray) -> np.ndarray:
    (one, other), (low, high) = nodes[edges.T], level[edges.T]
    return one + (low / np.where(low == high, 1, low - high))[:, None] * (other - one)


def _slide_onto_plane(editor: Editor, edges: np.ndarray, level: np.ndarray) -> None:
    edges = np.vstack([edges, edges[:, ::-1]])
    share = level[edges[:, 0]] / (level[edges[:, 0]] - level[edges[:, 1]])
    points = _on_plane(editor.nodes, edges, level)
    shortest_first = np.argsort(lengths(points - editor.nodes[edges[:, 0]]), kind="stable")
    for limit in _NEAR, _ALL_BUT_ON:
        for n in shortest_first[share[shortest_first] < limit]:
            node = int(edges[n, 0])
            if level[edges[n]].all() and (limit == _ALL_BUT_ON or editor.slide(node, points[n])):
                editor.nodes[node], level[node] = points[n], 0


def _cut(editor: Editor, edges: np.ndarray, level: np.ndarray, direction: np.ndarray) -> dict[int, float]:
    """The new nodes, each with the width of the edge that it splits, widest first."""
    points = _on_plane(editor.nodes, edges, level)
    width = lengths(np.cross(editor.nodes[edges[:, 1]] - editor.nodes[edges[:, 0]], direction))
    order = np.argsort(-width, kind="stable")
    return {editor.split_edge(int(edges[n, 0]), int(edges[n, 1]), points[n]): width[n] for n in order}


def _merge_short_edges(editor: Editor, added: dict[int, float], run: set[int]) -> None:
    """Take the new nodes out of flat cells again, so that the run is as coarse as the mesh around it."""
    for node, width in added.items():
        beside = [other for other in editor.neighbours(node) if other in run]
        distance = lengths(editor.nodes[beside] - editor.nodes[node])
        is_short = len(beside) == 2 and distance.sum() <= 1.01 * width
        if is_short and editor.collapse(node, beside[distance.argmin()]):
            run.remove(node)
