"""The foot of a narrow conductor, drawn into the triangles of a wide one so that the two can share edges."""

from itertools import pairwise

import numpy as np

from daskmom.errors import InputError
from daskmom.mesh.distances import (
    across,
    nearest_on_segments,
    nearest_on_triangles,
    pierced,
    signed_area,
    span,
)
from daskmom.mesh.editing import Editor
from daskmom.mesh.triangles import lengths
from daskmom.validation.numbers import position

# Current spreads from a foot as 1/r, and large triangles there would add an inductance that is not real.
# So an edge is no longer than this share of the foot's width, plus this multiple of its distance from it.
_AT_FOOT, _GROWTH = 0.75, 1.0
# A point this near to a node or an edge, in barycentric coordinates, is put on it.
_ON = 0.02


def foot_on_face(editor: Editor, face: np.ndarray, outline: np.ndarray, axis: np.ndarray) -> list[list[int]]:
    """The path of nodes on which each segment of an outline lands, when it is moved along the axis.

    `face` is a mask of the original triangles, none of which is parallel to the axis.
    """
    before = editor.triangles[: len(face)].copy()
    _grade(editor, face, np.array([_landing(editor, face, point, axis)[2] for point in outline]))
    corners = [_node_under(editor, face, point, axis) for point in outline]
    if any(one == other for one, other in pairwise(corners)):
        raise InputError(f"The end at {position(outline[0])} has edges too unequal to be joined to the face.")
    paths = [_path(editor, face, one, other, axis) for one, other in pairwise(corners)]
    _clear_beside(editor, [node for path in paths for node in path])
    _improve(editor, face, before)
    return paths


def weld_foot(editor: Editor, rim: list[int], paths: list[list[int]]) -> None:
    """Join a post that stands right on the face: each edge of its rim becomes its path there."""
    joints: dict[int, int] = {}
    for (one, other), path in zip(pairwise(rim), paths, strict=True):
        joints |= {one: path[0], other: path[-1]}
        for node in path[1:-1]:
            one = editor.split_edge(one, other, editor.nodes[node])
            joints[one] = node
    for node, into in joints.items():
        editor.weld(node, into)


def foot_on_rim(editor: Editor, sheet: np.ndarray, rim: list[int], ends: np.ndarray) -> list[int]:
    """The nodes of a sheet's boundary between its points nearest to two `ends`, in their order."""
    before = editor.triangles[: len(sheet)].copy()
    editor.keep(rim)
    segments = editor.nodes[np.array(list(pairwise(rim)))]
    points = np.array(
        [min(nearest_on_segments(segments, end), key=lambda p: lengths(p - end)) for end in ends]
    )
    _grade(editor, sheet, points)
    stops = []
    for point in points:
        edges = [edge for pair in pairwise(rim) for edge in editor.parts(*pair)]
        one, other = edges[
            lengths(nearest_on_segments(editor.nodes[np.array(edges)], point) - point).argmin()
        ]
        distance = lengths(editor.nodes[[one, other]] - point)
        is_node = distance.min() < _ON * distance.sum()
        stops.append((one, other)[distance.argmin()] if is_node else editor.split_edge(one, other, point))
    _improve(editor, sheet, before)
    path = [rim[0], *(edge[1] for pair in pairwise(rim) for edge in editor.parts(*pair))]
    first, last = map(path.index, stops)
    return path[first : last + 1] if first < last else path[last : first + 1][::-1]


def _within(editor: Editor, face: np.ndarray) -> np.ndarray:
    return np.flatnonzero(editor.alive & face[editor.parent])


def _landing(
    editor: Editor, face: np.ndarray, point: np.ndarray, axis: np.ndarray
) -> tuple[int, np.ndarray, np.ndarray]:
    """The triangle, the barycentric coordinates and the position at which a point lands."""
    triangles = _within(editor, face)
    corners = editor.nodes[editor.triangles[triangles]]
    weights = pierced(corners, point, axis)
    hits = np.flatnonzero(weights.min(axis=1) > -1e-6)
    if not len(hits):
        raise InputError(f"The end at {position(point)} sticks out over the edge of the face opposite.")
    places = np.einsum("nc,ncx->nx", weights[hits], corners[hits])
    n = lengths(places - point).argmin()
    return int(triangles[hits[n]]), weights[hits[n]], places[n]


def _grade(editor: Editor, face: np.ndarray, foot: np.ndarray) -> None:
    """Longest-edge bisection towards the foot."""
    width, centre = span(foot), (foot.min(axis=0) + foot.max(axis=0)) / 2
    while True:
        rows = editor.triangles[_within(editor, face)]
        corners = editor.nodes[rows]
        sides = lengths(np.roll(corners, -1, axis=1) - corners)
        distance = np.maximum(lengths(nearest_on_triangles(corners, centre) - centre) - width / 2, 0)
        coarse = np.flatnonzero(sides.max(axis=1) > _AT_FOOT * width + _GROWTH * distance)
        if not len(coarse):
            return
        longest = sides[coarse].max(axis=1)
        # The longest of all go first, so that a neighbour's bisection does not leave a needle.
        for n in coarse[np.argsort(-longest, kind="stable")][: (longest > 0.8 * longest.max()).sum()]:
            one, other = np.roll(rows[n], -sides[n].argmax())[:2].tolist()
            if editor.on_edge(one, other):
                editor.split_edge(one, other, editor.nodes[[one, other]].mean(axis=0))


def _node_under(editor: Editor, face: np.ndarray, point: np.ndarray, axis: np.ndarray) -> int:
    triangle, weights, place = _landing(editor, face, point, axis)
    least, middle, most = np.argsort(weights)
    row = editor.triangles[triangle].tolist()
    if (weights[most] > 0.6 and editor.slide(row[most], place)) or weights[middle] < _ON:
        node = row[most]
    elif weights[least] < _ON:
        share = weights[middle] / (1 - weights[least])
        on_edge = (1 - share) * editor.nodes[row[most]] + share * editor.nodes[row[middle]]
        node = editor.split_edge(row[most], row[middle], on_edge)
        editor.slide(node, place)
    else:
        node = editor.split_triangle(triangle, place)
    editor.keep([node])
    editor.make_delaunay(
        t for n in editor.neighbours(node) for t in editor.around(n) if face[editor.parent[t]]
    )
    return node


def _path(editor: Editor, face: np.ndarray, start: int, goal: int, axis: np.ndarray) -> list[int]:
    """Walk straight over the face, and split each edge in the way."""
    path = [start]
    while (
        not editor.on_edge(here := path[-1], goal)
        or not face[editor.parent[editor.on_edge(here, goal)]].any()
    ):
        rows = editor.triangles[[t for t in sorted(editor.around(here)) if face[editor.parent[t]]]]
        opposite = rows[rows != here].reshape(-1, 2)
        arms = across(editor.nodes[opposite] - editor.nodes[here], axis)
        ahead = across(editor.nodes[goal] - editor.nodes[here], axis)
        # The goal as a combination of each triangle's two arms: both weights are positive in one of them.
        weights = np.stack([signed_area(ahead, arms[:, 1]), signed_area(arms[:, 0], ahead)], axis=1)
        weights /= signed_area(arms[:, 0], arms[:, 1])[:, None]
        weights /= np.abs(weights).sum(axis=1, keepdims=True)
        n = weights.min(axis=1).argmax()
        one, other = opposite[n].tolist()
        if weights[n].min() < _ON:
            path.append((one, other)[weights[n].argmax()])
        else:
            path.append(editor.split_edge(one, other, weights[n] @ editor.nodes[[one, other]]))
        if weights[n].min() < -_ON or path[-1] in path[:-1]:
            raise InputError(f"The face has an opening at {position(editor.nodes[here])}, under the end.")
    path = [start, *(node for node in path[1:] if not editor.collapse(node, start)), goal]
    editor.keep(path)
    return path


def _clear_beside(editor: Editor, foot: list[int]) -> None:
    """Merge into the foot those nodes of a flat face that are so near it that they make slivers."""
    segments = editor.nodes[np.array([pair for pair in pairwise(foot) if pair[0] != pair[1]])]
    near = 0.25 * lengths(segments[:, 1] - segments[:, 0])
    for node in foot:
        for other in editor.neighbours(node):
            point = editor.nodes[other]
            if (lengths(nearest_on_segments(segments, point) - point) < near).any():
                editor.collapse(other, node)


def _improve(editor: Editor, face: np.ndarray, before: np.ndarray) -> None:
    triangles = _within(editor, face)
    changed = (editor.triangles[triangles] != before[editor.parent[triangles]]).any(axis=1)
    editor.make_delaunay(triangles[changed].tolist())
