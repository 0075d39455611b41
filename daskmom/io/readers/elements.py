"""From the elements of a file to triangles, with their regions and curves."""

from typing import NamedTuple

import numpy as np

from daskmom.errors import InputError
from daskmom.io.readers.contents import HEXAHEDRON, LINE, PYRAMID, TETRAHEDRON, WEDGE, Contents, Shape
from daskmom.io.readers.limits import check_nodes
from daskmom.io.readers.polygons import triangulated
from daskmom.mesh.checks import check_triangle_count, checked_nodes
from daskmom.mesh.repair import Draft, counted
from daskmom.mesh.triangles import first_equal_points, first_occurrences

# The curve that holds every line element. No group of a file has this name.
ALL_LINES = ""
_FACES: dict[Shape, list[tuple[int, ...]]] = {
    TETRAHEDRON: [(0, 2, 1), (0, 1, 3), (1, 2, 3), (2, 0, 3)],
    PYRAMID: [(0, 3, 2, 1), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    WEDGE: [(0, 2, 1), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    HEXAHEDRON: [(0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)],
}


class _Table(NamedTuple):
    corners: np.ndarray  # (n, k) node numbers
    numbers: np.ndarray  # the element of the file that each row comes from


def drafted(contents: Contents, merges: bool) -> tuple[Draft, list[str]]:
    """The surface that a file holds, and what was done to get it. `merges` lets equal points be one node."""
    nodes, tables = _resolved(contents)
    faces = [table for shape, table in tables.items() if shape.dimension == 2]
    solids = {shape: table for shape, table in tables.items() if shape.dimension == 3}
    if not faces and not solids:
        raise _no_surface(tables, len(nodes))
    notes = list(contents.notes)
    if contents.may_be_cut and not _uses_all(tables, len(nodes)):
        notes.append("the file may be cut short, since it ends abruptly and has unused nodes")
    only_triangles = bool(faces) and all(table.corners.shape[1] == 3 for table in faces)
    identity = first_equal_points(nodes) if merges and not only_triangles else np.arange(len(nodes))
    if solids:
        volume = counted(sum(len(table.corners) for table in solids.values()), "volume element")
        notes.append(
            f"ignored {volume} and used the surface elements" if faces else f"used the boundary of {volume}"
        )
        faces = faces or _boundary(solids, identity)
    if contents.higher_order:
        notes.append(f"took the corners of {counted(contents.higher_order, 'higher-order element')}")
    quadrilaterals = sum(len(corners) for corners, _ in faces if corners.shape[1] == 4)
    polygons = sum(len(corners) for corners, _ in faces if corners.shape[1] > 4)
    for thing, count in ("quadrilateral", quadrilaterals), ("polygon", polygons):
        if count:
            notes.append(f"split {counted(count, thing)} into triangles")
    check_triangle_count(sum(len(corners) * (corners.shape[1] - 2) for corners, _ in faces))
    triangles = _in_file_order([_split(table, nodes, identity) for table in faces])
    regions = _members(contents.groups, triangles.numbers)
    lines = _in_file_order([tables.get(LINE, _Table(np.empty((0, 2), np.int64), np.empty(0, np.int64)))])
    curves = {name: lines.corners[rows] for name, rows in _members(contents.groups, lines.numbers).items()}
    return Draft(nodes, triangles.corners, regions, {**curves, ALL_LINES: lines.corners}), notes


def _resolved(contents: Contents) -> tuple[np.ndarray, dict[Shape, _Table]]:
    """The nodes, and one table for each shape in which corners are places among the nodes."""
    ids = contents.ids
    check_nodes(len(contents.nodes))
    if isinstance(ids, int):
        ids = ids + np.arange(len(contents.nodes))
    nodes = checked_nodes(contents.nodes, ids)
    if contents.nodes.dtype.str[1:] == "f4":
        nodes = nodes.astype(np.float32)
    order = np.argsort(ids, kind="stable")
    ranked = ids[order]
    twice = np.flatnonzero(np.diff(ranked) == 0)
    if len(differing := twice[(nodes[order[twice]] != nodes[order[twice + 1]]).any(axis=1)]):
        raise InputError(f"Node {ranked[differing[0]]} is defined twice, at different points.")
    tables = {}
    for shape, blocks in contents.elements.items():
        corners, numbers = map(np.concatenate, zip(*blocks, strict=True))
        tables[shape] = _Table(order[_ranks(ranked, corners)], numbers)
    return nodes, tables


def _ranks(ranked: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    if len(ranked) == 0:
        raise InputError("The file has elements but no nodes.")
    counts_up = (np.diff(ranked) == 1).all()
    ranks = (wanted - ranked[0] if counts_up else np.searchsorted(ranked, wanted)).clip(0, len(ranked) - 1)
    if len(missing := wanted[ranked[ranks] != wanted]):
        raise InputError(
            f"An element refers to node {missing[0]}, which the file does not define. "
            f"Its {counted(len(ranked), 'node')} have numbers from {ranked[0]} to {ranked[-1]}."
        )
    return ranks


def _uses_all(tables: dict[Shape, _Table], node_count: int) -> bool:
    used = np.zeros(node_count, bool)
    for table in tables.values():
        used[table.corners] = True
    return bool(used.all())


def _no_surface(tables: dict[Shape, _Table], node_count: int) -> InputError:
    if LINE in tables:
        return InputError(
            f"The file has {counted(len(tables[LINE].corners), 'line')} but no surface elements. "
            "Mesh the surfaces (in Gmsh: gmsh -2, with a Physical Surface if there are physical groups), "
            "and model wires as strips or tubes."
        )
    return InputError(
        f"The file has {counted(node_count, 'node')} but no surface elements: no triangles or faces."
    )


def _boundary(solids: dict[Shape, _Table], identity: np.ndarray) -> list[_Table]:
    """The faces that belong to one solid only. A solid that is listed twice counts once."""
    by_size: dict[int, list[tuple[np.ndarray, np.ndarray, np.ndarray]]] = {}
    for shape, (corners, numbers) in solids.items():
        original = first_occurrences(identity[corners]) == np.arange(len(corners))
        for face in _FACES[shape]:
            by_size.setdefault(len(face), []).append((corners[:, face], numbers, original))
    tables = []
    for parts in by_size.values():
        corners, numbers, original = (np.concatenate(column) for column in zip(*parts, strict=True))
        first = first_occurrences(identity[corners])
        outer = np.bincount(first, original)[first] == 1
        if outer.any():
            tables.append(_Table(corners[outer], numbers[outer]))
    if not tables:
        raise InputError("The volume elements have no boundary.")
    return tables


def _split(table: _Table, nodes: np.ndarray, identity: np.ndarray) -> _Table:
    corners, numbers = table
    if corners.shape[1] > 3:
        # A polygon that repeats another must be cut as that one is, so that its triangles repeat too.
        corners = corners[first_occurrences(identity[corners])]
    return _Table(triangulated(nodes, corners), np.repeat(numbers, corners.shape[1] - 2))


def _in_file_order(tables: list[_Table]) -> _Table:
    corners, numbers = map(np.concatenate, zip(*tables, strict=True))
    order = np.argsort(numbers, kind="stable")
    return _Table(corners[order], numbers[order])


def _members(groups: dict[str, list[np.ndarray]], numbers: np.ndarray) -> dict[str, np.ndarray]:
    """For each group that has any, the rows that come from its elements. `numbers` is sorted."""
    members = {}
    for name, parts in groups.items():
        wanted = np.sort(np.concatenate(parts))
        wanted = wanted[np.diff(wanted, prepend=-1) != 0]
        first = np.searchsorted(numbers, wanted)
        counts = np.searchsorted(numbers, wanted, side="right") - first
        if total := counts.sum():
            members[name] = np.arange(total) + np.repeat(first - (np.cumsum(counts) - counts), counts)
    return members
