"""Version 1 of Gmsh's MSH format."""

from daskmom.errors import InputError
from daskmom.io.readers.contents import Contents, Source, by_value
from daskmom.io.readers.cursor import Cursor, count_in
from daskmom.io.readers.gmsh import element_type
from daskmom.io.readers.limits import check_elements, check_nodes
from daskmom.io.readers.numbers import Rows, integers, rows
from daskmom.io.readers.text import utf8


def read(data: bytes, source: Source) -> Contents:
    """An element is its id, type, physical group, entity and number of nodes, and then the nodes."""
    cursor = Cursor(utf8(data).upper().replace(b"NOE", b"NOD"))
    nodes = _section(cursor, b"NOD", "nodes").table(4, "A node")
    contents = Contents(nodes[:, 1:], integers(nodes[:, 0]))
    elements = _section(cursor, b"ELM", "elements")
    heads = integers(elements.leading(5, "An element"))
    for code, which in by_value(heads[:, 1]):
        shape, size = element_type(code)
        table = elements.part(which).table(5 + size, f"An element of type {code}")
        contents.group_by_tags(heads[which, 2], contents.add(shape, table[:, 5:], which), shape.dimension)
    return contents


def _section(cursor: Cursor, name: bytes, things: str) -> Rows:
    cursor.until(b"$" + name)
    cursor.line()
    count = (check_nodes if things == "nodes" else check_elements)(count_in(cursor.line(), things))
    lines = rows(cursor.until(b"$END" + name))
    if len(lines.sizes) != count:
        raise InputError(
            f"The file is damaged: it claims {count:,} {things}, and lists {len(lines.sizes):,}."
        )
    return lines
