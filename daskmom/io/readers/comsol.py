"""COMSOL's text format, .mphtxt."""

import re

import numpy as np

from daskmom.errors import InputError
from daskmom.io.readers import contents as kinds
from daskmom.io.readers.contents import Contents, Source, by_value, numbered_group
from daskmom.io.readers.cursor import Cursor
from daskmom.io.readers.limits import check_elements, check_nodes
from daskmom.io.readers.numbers import integers
from daskmom.io.readers.text import name_from, quoted, utf8

# COMSOL numbers the corners of a four-sided face row by row. These orders go around it.
_TYPES = {
    "vtx": (kinds.POINT, [0]),
    "edg": (kinds.LINE, [0, 1]),
    "tri": (kinds.TRIANGLE, [0, 1, 2]),
    "quad": (kinds.QUADRILATERAL, [0, 1, 3, 2]),
    "tet": (kinds.TETRAHEDRON, [0, 1, 2, 3]),
    "pyr": (kinds.PYRAMID, [0, 1, 3, 2, 4]),
    "prism": (kinds.WEDGE, [0, 1, 2, 3, 4, 5]),
    "hex": (kinds.HEXAHEDRON, [0, 1, 3, 2, 4, 5, 7, 6]),
}
_STRING = re.compile(rb"\s*(\d{1,6}) ?(.*)")
# COMSOL makes room for four bytes a character in a label that is not ASCII, and fills it up with NUL.
_PADDED = re.compile(rb"(?<![^\r\n])[ \t]*\d{1,6} ([^\0\r\n]*+)\0+")
# From version 8 on, a description of the geometry may precede the vertices. It is replaced by "none".
_GEOMETRIC_MODEL = re.compile(
    rb"(\n8 # version\s+\d # sdim *\n)(?:(?!8 # version).*\n)*?(?=\d+ # number of mesh vertices)"
)

# The numbers of the elements of each geometric entity, by its dimension and index.
_Entities = dict[tuple[int, int], list[np.ndarray]]


def read(data: bytes, source: Source) -> Contents:
    """Boundaries become groups under the numbers that COMSOL shows, and selections under their labels."""
    text = _GEOMETRIC_MODEL.sub(rb"\g<1>0\n", utf8(data, _unpadded))
    # Older files have tables that their version number does not foretell, but their comments do.
    extras = b"# number of parameter" in text, b"# number of up/down" in text
    cursor = Cursor(re.sub(rb"#.*", _uncommented, text))
    cursor.integers(2)
    tags = [_string(cursor) for _ in range(cursor.integer())]
    for _ in range(cursor.integer()):
        _string(cursor)
    contents = Contents()
    meshes: dict[str, _Entities] = {}
    for tag in tags:
        cursor.integers(3)
        kind, version = _string(cursor), cursor.integer()
        if kind == "Mesh":
            meshes[tag] = _mesh(cursor, version, extras, contents)
        elif kind == "Selection":
            label, entities, dimension = _string(cursor), meshes.get(_string(cursor), {}), cursor.integer()
            for index in cursor.listed():
                for numbers in entities.get((dimension, index), []):
                    contents.group(label, numbers)
        else:
            raise InputError(
                f"The file holds a {kind!r} object. Export the mesh from COMSOL, not the geometry."
            )
    return contents


def _unpadded(text: bytes) -> bytes:
    """Each padded label on a line of its own, after its number of characters."""
    if b"\0" not in text:
        return text
    return _PADDED.sub(lambda label: b"%d %b\n" % (len(utf8(label[1]).decode()), label[1]), text)


def _uncommented(comment: re.Match[bytes]) -> bytes:
    """Nothing, unless the # is within a label such as "Patch #1"."""
    text, start = comment.string, comment.start()
    label = _STRING.match(text, text.rfind(b"\n", 0, start) + 1)
    if not label or not re.match(rb"[^#\s\d.+-]", label[2]) or label.start(2) > start:
        return b""
    if not label[2].isascii() and re.match(rb" +#", label[2][int(label[1]) :]):  # The length counts bytes.
        return label[2][: int(label[1])][start - label.start(2) :]
    return label[2].decode()[: int(label[1])].encode()[start - label.start(2) :]


def _string(cursor: Cursor) -> str:
    """A length, and that many characters."""
    if not (match := _STRING.match(cursor.data, cursor.at)) or len(match[2]) < int(match[1]):
        raise InputError(f"The file is cut short or damaged: expected a name, not {quoted(cursor.line())}.")
    # The length may count characters or bytes, so a name that ends its line is taken whole.
    raw = match[2][: int(match[1])] if match[2].isascii() else match[2]
    cursor.at = match.start(2) + len(raw)
    return name_from(raw)


def _mesh(cursor: Cursor, version: int, extras: tuple[bool, bool], contents: Contents) -> _Entities:
    dimensions = cursor.integer()
    if dimensions not in (1, 2, 3):
        raise InputError(f"A mesh must have 1 to 3 dimensions, not {dimensions}.")
    if version >= 8 and (version > 8 or cursor.integer()):
        raise InputError(f"This form of mesh, of version {version}, is not supported. Export it as NASTRAN.")
    count, lowest = cursor.integer(), cursor.integer() if version < 8 else 0
    points = cursor.take(check_nodes(count) * dimensions, "f8").reshape(count, dimensions)
    first = len(contents.nodes)
    contents.nodes = np.vstack([contents.nodes, np.pad(points, [(0, 0), (0, 3 - dimensions)])])
    entities: _Entities = {}
    for _ in range(cursor.integer()):
        name = _string(cursor)
        size, length = cursor.integers(2)
        shape, order = _TYPES.get(name.rstrip("23"), (kinds.POINT, []))
        if not 0 < len(order) <= size < 1000:
            raise InputError(f"The element type {name!r} with {size:,} nodes is not supported.")
        nodes = integers(cursor.take(check_elements(length) * size, "f8")).reshape(length, size) - lowest
        if len(wrong := nodes[(nodes < 0) | (nodes >= count)]):
            raise InputError(
                f"An element refers to node {wrong[0] + lowest}, which the file does not define."
            )
        numbers = contents.add(shape, first + nodes[:, [*order, *range(len(order), size)]])
        for index, which in by_value(_entity_indices(cursor, length, *extras)):
            entities.setdefault((shape.dimension, index), []).append(numbers[which])
            # Domains are stored from 1 and all else from 0, but COMSOL shows both from 1.
            if shape.dimension > 1:
                contents.group(
                    numbered_group(index + (shape.dimension < dimensions), shape.dimension), numbers[which]
                )
    return entities


def _entity_indices(cursor: Cursor, length: int, has_parameters: bool, has_pairs: bool) -> np.ndarray:
    """The parameters of the elements may come before them, and the domains on either side after."""
    if has_parameters:
        _, lines = cursor.integers(2)
        for _ in range(check_elements(lines)):
            cursor.line()
    indices = integers(cursor.take(cursor.integer(), "f8"))
    if len(indices) not in (0, length):
        raise InputError(f"The file is damaged: {length:,} elements have {len(indices):,} entity indices.")
    if has_pairs:
        cursor.take(2 * cursor.integer(), "f8")
    return indices
