"""INRIA's Medit format, .mesh, as Mmg, FreeFEM and Gmsh write it."""

import re

import numpy as np

from daskmom.errors import InputError
from daskmom.io.readers import contents as kinds
from daskmom.io.readers.contents import Contents, Source
from daskmom.io.readers.limits import check_elements, check_nodes
from daskmom.io.readers.numbers import integers, numbers
from daskmom.io.readers.text import quoted, utf8

# Each keyword's shape and number of nodes.
_ELEMENTS = {
    b"edges": (kinds.LINE, 2),
    b"edgesp2": (kinds.LINE, 3),
    b"triangles": (kinds.TRIANGLE, 3),
    b"trianglesp2": (kinds.TRIANGLE, 6),
    b"quadrilaterals": (kinds.QUADRILATERAL, 4),
    b"quadrilateralsq2": (kinds.QUADRILATERAL, 9),
    b"tetrahedra": (kinds.TETRAHEDRON, 4),
    b"tetrahedrap2": (kinds.TETRAHEDRON, 10),
    b"pyramids": (kinds.PYRAMID, 5),
    b"prisms": (kinds.WEDGE, 6),
    b"pentahedra": (kinds.WEDGE, 6),
    b"hexahedra": (kinds.HEXAHEDRON, 8),
    b"hexahedraq2": (kinds.HEXAHEDRON, 27),
}
# These would be part of the surface, or change what its nodes mean.
_UNSUPPORTED = re.compile(rb"(triangles|quadrilaterals)[pq]\d\w*|polygons|boundarypolygon\w*")


def read(data: bytes, source: Source) -> Contents:
    """A keyword is followed by a count and that many rows, each ending in a reference, which is a group."""
    text = re.sub(rb'#.*|"[^"\n]*"', b"", utf8(data)).lower()
    _, *parts = re.split(rb"(?<!\S)(?!nan\b|inf\b)([a-z]\w*)", text)
    if parts[:1] != [b"meshversionformatted"]:
        raise InputError(f"This is not a Medit mesh: it begins with {quoted(text.lstrip()[:40])}.")
    contents, dimensions = Contents(ids=1, may_be_cut=True), 3
    for keyword, body in zip(parts[::2], parts[1::2], strict=True):
        if keyword == b"end":
            contents.may_be_cut = False
            break
        if keyword == b"dimension":
            if body.strip() not in (b"2", b"3"):
                raise InputError(f"A mesh must have 2 or 3 dimensions, not {quoted(body)}.")
            dimensions = int(body)
        elif keyword == b"vertices":
            points = _table(keyword, body, dimensions + 1)[:, :-1]
            contents.nodes = np.pad(points, [(0, 0), (0, 3 - dimensions)])
        elif keyword in _ELEMENTS:
            shape, size = _ELEMENTS[keyword]
            table = _table(keyword, body, size + 1)
            contents.group_by_tags(table[:, -1], contents.add(shape, table[:, :-1]), shape.dimension)
        elif _UNSUPPORTED.fullmatch(keyword):
            raise InputError(f"Medit's {quoted(keyword)} is not supported. Mesh with an element order of 1.")
    return contents


def _table(keyword: bytes, body: bytes, width: int) -> np.ndarray:
    values = numbers(body)
    count = (check_nodes if keyword == b"vertices" else check_elements)(int(integers(values[:1]).sum()))
    if len(values) != 1 + count * width:
        raise InputError(
            f"The file is cut short or damaged: it claims {count:,} {keyword.decode()} of {width} numbers "
            f"each, but has {max(len(values) - 1, 0):,} numbers for them."
        )
    return values[1:].reshape(count, width)
