"""The Polygon File Format, PLY, as text or binary."""

import re
import struct
from array import array
from typing import NamedTuple

import numpy as np

from daskmom.errors import InputError
from daskmom.io.readers.contents import LINE, TRIANGLE, Contents, Source
from daskmom.io.readers.cursor import Cursor, count_in, cut_short
from daskmom.io.readers.limits import check_elements, check_nodes
from daskmom.io.readers.numbers import Rows, end_to_end, integers, rows
from daskmom.io.readers.text import opening, quoted, utf8

_CODES = {
    "b": b"char int8",
    "B": b"uchar uint8",
    "h": b"short int16",
    "H": b"ushort uint16",
    "i": b"int int32",
    "I": b"uint uint32",
    "q": b"int64",
    "Q": b"uint64",
    "f": b"float float32",
    "d": b"double float64",
}
_TYPES = {name: code for code, names in _CODES.items() for name in names.split()}
_FORMAT = re.compile(rb"(?is)ply\b.*?\n\s*format\s+(ascii|binary_little_endian|binary_big_endian)\s")


class _Property(NamedTuple):
    name: bytes
    code: str
    length_code: str | None  # of a list


class _Element(NamedTuple):
    name: bytes
    length: int
    properties: list[_Property]


def read(data: bytes, source: Source) -> Contents:
    """The format has no groups."""
    if not (kind := _FORMAT.match(opening(data))):
        raise InputError("This is not a PLY file: it does not begin with 'ply' and its format.")
    order = {b"binary_little_endian": "<", b"binary_big_endian": ">"}.get(kind[1].lower())
    cursor = Cursor(data if order else utf8(data), order)
    elements = _header(cursor)
    if not order:
        # As doubles, the numbers of a text file are the body of a binary one.
        cursor = Cursor(rows(cursor.data[cursor.at :]).values.astype("<f8").tobytes(), "<")
        for element in elements:
            element.properties[:] = [
                _Property(x.name, "d", x.length_code and "d") for x in element.properties
            ]
    tables = {element.name: _columns(cursor, element) for element in elements}
    if cursor.data[cursor.at :].strip(b"\0\r\n " if order else b""):
        raise InputError("The file is damaged: it holds more than its header claims.")
    return _contents(tables)


def _header(cursor: Cursor) -> list[_Element]:
    elements: list[_Element] = []
    while (line := cursor.line()).lower() != b"end_header":
        match line.lower().split():
            case []:
                raise InputError("The file is cut short: 'end_header' is missing.")
            case [b"element", name, count]:
                check = check_nodes if name == b"vertex" else check_elements
                elements.append(_Element(name, check(count_in(count, "elements")), []))
            case [b"property", b"list", size, item, name] if elements and {size, item} <= _TYPES.keys():
                elements[-1].properties.append(_Property(name, _TYPES[item], _TYPES[size]))
            case [b"property", item, name] if elements and item in _TYPES:
                elements[-1].properties.append(_Property(name, _TYPES[item], None))
            case [b"element" | b"property", *_]:
                raise InputError(f"The header's line {quoted(line)} is not valid PLY.")
    return elements


def _columns(cursor: Cursor, element: _Element) -> dict[bytes, Rows]:
    """Each property's values, as one list for each record."""
    if not element.length or not element.properties:
        return {}
    start = cursor.at
    sizes = [len(column.values) for column in _walked(cursor, element._replace(length=1))]
    may_be_uniform = (cursor.at - start) * element.length <= len(cursor.data) - start
    cursor.at = start
    columns = _uniform(cursor, element, sizes) if may_be_uniform else None
    if columns is None:
        cursor.at = start
        columns = _walked(cursor, element)
    return {x.name: column for x, column in zip(element.properties, columns, strict=True)}


def _uniform(cursor: Cursor, element: _Element, sizes: list[int]) -> list[Rows] | None:
    """All records at once, if their lists are as long as those of the first."""
    fields: list[tuple] = []
    for n, (_, code, length_code) in enumerate(element.properties):
        fields += [(f"size{n}", length_code)] if length_code else []
        fields.append((f"items{n}", code, (sizes[n],)))
    records = cursor.take(element.length, np.dtype(fields))
    if any(
        x.length_code and (records[f"size{n}"] != sizes[n]).any() for n, x in enumerate(element.properties)
    ):
        return None
    return [
        end_to_end(records[f"items{n}"].ravel(), np.full(len(records), size)) for n, size in enumerate(sizes)
    ]


def _walked(cursor: Cursor, element: _Element) -> list[Rows]:
    """Record by record."""
    data, at = cursor.data, cursor.at
    plan = [
        (
            x.length_code and struct.Struct(f"{cursor.order}{x.length_code}"),
            struct.calcsize(f"<{x.code}"),
            bytearray(),
            array("q"),
        )
        for x in element.properties
    ]
    for _ in range(element.length):
        for length, item_size, items, sizes in plan:
            size = 1
            if length and at + length.size <= len(data):
                (size,), at = length.unpack_from(data, at), at + length.size
            elif length:
                raise cut_short(element.length)
            if not 0 <= size * item_size <= len(data) - at or size % 1:
                raise cut_short(element.length)
            start, at = at, at + int(size) * item_size
            items += data[start:at]
            sizes.append(int(size))
    cursor.at = at
    return [
        end_to_end(np.frombuffer(items, f"{cursor.order}{x.code}"), np.array(sizes))
        for x, (_, _, items, sizes) in zip(element.properties, plan, strict=True)
    ]


def _contents(tables: dict[bytes, dict[bytes, Rows]]) -> Contents:
    vertices, faces, edges, strips = (
        tables.get(name, {}) for name in (b"vertex", b"face", b"edge", b"tristrips")
    )
    if not {b"x", b"y", b"z"} <= vertices.keys():
        raise InputError("The file has no vertices with the properties x, y and z.")
    contents = Contents(np.hstack([vertices[name].leading(1, "A coordinate") for name in (b"x", b"y", b"z")]))
    if polygons := faces.get(b"vertex_indices") or faces.get(b"vertex_index"):
        contents.add_polygons(polygons)
    if b"vertex_indices" in strips:
        # One list holds many strips, with −1 between them.
        ids = integers(strips[b"vertex_indices"].values)
        ends = np.union1d(np.flatnonzero(ids < 0), np.cumsum(strips[b"vertex_indices"].sizes))
        starts = np.append(0, ends[:-1] + (ids[ends[:-1]] < 0))
        runs = Rows(ids, starts, ends - starts).part(ends > starts)
        contents.add_chains(TRIANGLE, runs, contents.count + np.arange(len(runs.sizes)))
    if {b"vertex1", b"vertex2"} <= edges.keys():
        contents.add(
            LINE, np.hstack([edges[name].leading(1, "An edge") for name in (b"vertex1", b"vertex2")])
        )
    return contents
