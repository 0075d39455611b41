"""The I-DEAS universal format, .unv, as Salome, Cubit, NX and Gmsh write it."""

import re
from array import array

import numpy as np

from daskmom.errors import InputError
from daskmom.io.readers import contents as kinds
from daskmom.io.readers.contents import Contents, Shape, Source, by_value
from daskmom.io.readers.cursor import Cursor, count_in
from daskmom.io.readers.limits import check_elements, check_nodes
from daskmom.io.readers.numbers import integers, numbers
from daskmom.io.readers.text import name_from, utf8
from daskmom.mesh.repair import counted

# The numbers of the data sets. Those of groups give the numbers that list one member.
_UNITS, _NODES, _ELEMENTS, _OLD_ELEMENTS = 164, (15, 781, 2411), 2412, (71, 780)
_GROUPS = {752: 2, 2417: 2, 2429: 2, 2430: 2, 2432: 2, 2435: 4, 2452: 4, 2467: 4, 2477: 4}
_MEMBER_IS_ELEMENT = 8
_BEAMS = (11, 21, 22, 23, 24, 25, 31, 32)
_DESCRIPTORS = {
    kinds.LINE: _BEAMS,
    kinds.TRIANGLE: (41, 42, 43, 51, 52, 53, 61, 62, 63, 72, 73, 74, 81, 82, 91, 92, 93),
    kinds.QUADRILATERAL: (44, 45, 46, 54, 55, 56, 64, 65, 66, 71, 75, 76, 84, 85, 94, 95, 96),
    kinds.TETRAHEDRON: (111, 118),
    kinds.WEDGE: (101, 102, 112, 113),
    kinds.HEXAHEDRON: (104, 105, 115, 116),
    kinds.PYRAMID: (312,),
}
_SHAPES = {code: shape for shape, codes in _DESCRIPTORS.items() for code in codes}
# Nodes of higher order lie between the corners. These are the corners' places, by the number of nodes.
_CORNERS = {
    kinds.LINE: {3: [0, 2]},
    kinds.TRIANGLE: {6: [0, 2, 4], 7: [0, 2, 4], 9: [0, 3, 6]},
    kinds.QUADRILATERAL: {8: [0, 2, 4, 6], 9: [0, 2, 4, 6], 12: [0, 3, 6, 9]},
    kinds.TETRAHEDRON: {10: [0, 2, 4, 9]},
    kinds.WEDGE: {15: [0, 2, 4, 9, 11, 13]},
    kinds.HEXAHEDRON: {20: [0, 2, 4, 6, 12, 14, 16, 18]},
}


def read(data: bytes, source: Source) -> Contents:
    """Each data set lies between two lines of −1, and begins with its number. Groups keep their names."""
    parts = re.split(rb"(?m)^[ \t]*-1[ \t]*$", utf8(data))
    if len(parts) < 3 or len(parts) % 2 == 0 or any(between.strip() for between in parts[::2]):
        raise InputError("The file is cut short or damaged: each data set must lie between two lines of -1.")
    contents, nodes, labels, groups = Contents(), [np.empty((0, 7))], [np.empty(0, np.int64)], []
    for part in parts[1::2]:
        cursor = Cursor(part)
        kind = count_in(cursor.line(), "a data set")
        if kind in _NODES:
            nodes.append(_nodes(part[cursor.at :]))
        elif kind == _ELEMENTS:
            labels.append(_add_elements(contents, integers(numbers(part[cursor.at :]))))
        elif kind in _OLD_ELEMENTS:
            raise InputError(f"The old data set {kind} is not supported. Export elements as data set 2412.")
        elif kind in _GROUPS:
            groups += _groups(cursor, _GROUPS[kind])
        elif kind == _UNITS:
            _take_unit(contents, cursor, source)
    table, known = np.vstack(nodes), np.concatenate(labels)
    contents.nodes, contents.ids = table[:, 4:], integers(table[:, 0])
    order = np.argsort(known, kind="stable")
    ranked = known[order]
    for name, members in groups if len(known) else []:
        places = np.searchsorted(ranked, members).clip(max=len(known) - 1)
        if len(missing := members[ranked[places] != members]):
            raise InputError(
                f"The group {name!r} holds element {missing[0]}, which the file does not define."
            )
        contents.group(name, order[places])
    return contents


def _nodes(body: bytes) -> np.ndarray:
    """Each has a label, two coordinate systems that do not bear on its place, a colour and the place."""
    values = numbers(body)
    if len(values) % 7:
        raise InputError("The file is damaged: each node must have four whole numbers and three coordinates.")
    check_nodes(len(values) // 7)
    return values.reshape(-1, 7)


def _add_elements(contents: Contents, values: np.ndarray) -> np.ndarray:
    """Add the elements in the order of the file, and give their labels."""
    words, found, at = values.data, array("q"), 0
    # Six numbers, of which the second is the kind and the last counts the nodes. A beam has three more.
    while at + 6 <= len(words) and words[at + 5] > 0:
        found.append(at)
        at += 6 + 3 * (words[at + 1] in _BEAMS) + words[at + 5]
    if at != len(words):
        raise InputError(f"The file is damaged: element {len(found):,} or the next does not list its nodes.")
    starts, first = np.array(found), contents.count
    check_elements(len(starts))
    for code, of_kind in by_value(values[starts + 1]):
        for size, which in by_value(values[starts[of_kind] + 5]):
            places = of_kind[which]
            nodes = values[starts[places, None] + 6 + 3 * (code in _BEAMS) + np.arange(size)]
            if (shape := _SHAPES.get(code)) is None:
                contents.notes.append(f"ignored {counted(len(places), 'element')} of the type {code}")
                contents.add(kinds.POINT, nodes, first + places)
            else:
                contents.add(shape, nodes[:, _corners_first(shape, code, size)], first + places)
    return values[starts]


def _corners_first(shape: Shape, code: int, size: int) -> list[int]:
    corners = list(range(size)) if size == shape.corners else _CORNERS.get(shape, {}).get(size)
    if corners is None:
        raise InputError(f"An element of the type {code} cannot have {size:,} nodes.")
    return [*corners, *(place for place in range(size) if place not in corners)]


def _groups(cursor: Cursor, width: int) -> list[tuple[str, np.ndarray]]:
    """Each group's name and the labels of its elements. A line that ends in their count comes first."""
    groups = []
    while words := cursor.line().split():
        name = name_from(cursor.until(b"\n")) or name_from(words[0])
        members = integers(cursor.take(width * count_in(words[-1], "a group's members"), "f8"))
        groups.append((name, members[1::width][members[::width] == _MEMBER_IS_ELEMENT]))
    return groups


def _take_unit(contents: Contents, cursor: Cursor, source: Source) -> None:
    cursor.line()
    [per_metre] = cursor.take(1, "f8")
    if not 1e-12 < per_metre < 1e12:
        raise InputError(f"The file is damaged: it has {per_metre:g} units of length in a metre.")
    # Salome writes 1 whatever the model was drawn in, so that leaves the choice to the user.
    if per_metre != 1:
        contents.state_unit(1 / per_metre, source)
