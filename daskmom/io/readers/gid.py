"""GiD's text format, which shares the suffix .msh with Gmsh's."""

import re

import numpy as np

from daskmom.errors import InputError
from daskmom.io.readers import contents as kinds
from daskmom.io.readers.contents import Contents, Source, by_value
from daskmom.io.readers.numbers import integers, rows
from daskmom.io.readers.text import name_from, quoted, utf8
from daskmom.io.readers.units import unit_size

# By the first three letters of the type, which has several spellings.
_SHAPES = {
    b"poi": kinds.POINT,
    b"lin": kinds.LINE,
    b"tri": kinds.TRIANGLE,
    b"qua": kinds.QUADRILATERAL,
    b"tet": kinds.TETRAHEDRON,
    b"pyr": kinds.PYRAMID,
    b"pri": kinds.WEDGE,
    b"hex": kinds.HEXAHEDRON,
}
_KEYWORD_LINE = re.compile(rb"(?im)^[ \t]*((?:mesh|unit|group|coordinates|elements|end)(?![a-z]).*)$")
_HEADER = re.compile(
    rb"(?i)mesh\s*(.*?)\s*\bdimension[\s=]+([23])\s+elemtype[\s=]+(\w+)\s+nnode[\s=]+(\d{1,3})\s*(#.*)?"
)


def read(data: bytes, source: Source) -> Contents:
    """A file holds a mesh for each type of element. Their names and the material numbers become groups."""
    _, *parts = _KEYWORD_LINE.split(re.sub(rb"(?m)^[ \t]*#.*", b"", utf8(data)))
    lines, contents, nodes, header = parts[::2], Contents(), [np.empty((0, 4))], None
    for line, body, following in zip(lines, parts[1::2], [*lines[1:], b""], strict=True):
        keyword = re.split(rb"[^a-z]", line.lower(), maxsplit=1)[0]
        if keyword in (b"coordinates", b"elements"):
            if header is None or following.lower().split()[:2] != [b"end", keyword]:
                raise InputError(f"The file is cut short or damaged: its {keyword.decode()} have no end.")
            if keyword == b"elements":
                _add_elements(contents, header, body)
            else:
                nodes.append(_nodes(body, int(header[2])))
        elif body.strip():
            raise InputError(f"Expected a keyword after {quoted(line)}, not {quoted(body.strip())}.")
        elif keyword == b"mesh" and (len(line) > 1000 or not (header := _HEADER.fullmatch(line))):
            raise InputError(f"Expected MESH with a dimension, an ElemType and Nnode, not {quoted(line)}.")
        elif keyword == b"unit":
            contents.state_unit(unit_size(name_from(line[4:]).strip('"')) or 1.0, source)
    if not any(
        line.lower().split()[:2] in ([b"end", b"elements"], [b"end", b"group"]) for line in lines[-1:]
    ):
        raise InputError("The file is cut short: its last mesh has no elements.")
    table = np.vstack(nodes)
    contents.nodes, contents.ids = table[:, 1:], integers(table[:, 0])
    return contents


def _nodes(body: bytes, dimensions: int) -> np.ndarray:
    lines = rows(body)
    # A mesh in the plane may list a third coordinate all the same.
    width = 4 if dimensions == 3 or (lines.sizes == 4).any() else 3
    return np.pad(lines.table(width, "A node"), [(0, 0), (0, 4 - width)])


def _add_elements(contents: Contents, header: re.Match[bytes], body: bytes) -> None:
    if (shape := _SHAPES.get(header[3][:3].lower())) is None:
        raise InputError(f"GiD's element type {quoted(header[3])} is not supported.")
    lines, size, first = rows(body), int(header[4]), contents.count
    for has_material, which in by_value(lines.sizes > 1 + size):
        table = lines.part(which).table(1 + size + has_material, "An element")
        numbers = contents.add(shape, table[:, 1 : 1 + size], first + which)
        contents.group(name_from(header[1]).strip('"{}').strip(), numbers)
        if has_material:
            contents.group_by_tags(table[:, -1], numbers, shape.dimension)
