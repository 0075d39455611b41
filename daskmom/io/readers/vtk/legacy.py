"""VTK's legacy format, .vtk, as text or binary."""

import re
from array import array

import numpy as np

from daskmom.errors import InputError
from daskmom.io.readers.contents import Contents, Source
from daskmom.io.readers.cursor import Cursor, count_in
from daskmom.io.readers.limits import check_elements, check_nodes
from daskmom.io.readers.numbers import Rows, integers
from daskmom.io.readers.text import opening, quoted, utf8
from daskmom.io.readers.vtk.cells import POLY_LINE, POLY_VERTEX, POLYGON, STRIP, add_cells, between_offsets

_CODES = {
    "i1": b"char signed_char vtktypeint8",
    "u1": b"unsigned_char vtktypeuint8",
    "i2": b"short vtktypeint16",
    "u2": b"unsigned_short vtktypeuint16",
    "i4": b"int vtkidtype vtktypeint32",
    "u4": b"unsigned_int vtktypeuint32",
    "i8": b"long vtktypeint64",
    "u8": b"unsigned_long vtktypeuint64",
    "f4": b"float",
    "f8": b"double",
}
_TYPES = {name: code for code, names in _CODES.items() for name in names.split()}
# In the order in which cell data counts them.
_POLYDATA = {b"vertices": POLY_VERTEX, b"lines": POLY_LINE, b"polygons": POLYGON, b"triangle_strips": STRIP}
_COMPONENTS = {
    b"vectors": 3,
    b"normals": 3,
    b"tensors": 9,
    b"tensors6": 6,
    b"global_ids": 1,
    b"pedigree_ids": 1,
}
_DATASET = re.compile(rb"(?im)^[ \t]*(ASCII|BINARY)\s+DATASET[ \t]+(\w+)")
_METADATA = re.compile(rb"(?is)\s*METADATA\s.*?(\n[ \t\r]*\n|\Z)")


def read(data: bytes, source: Source) -> Contents:
    """Polygonal data and unstructured grids."""
    kind = _DATASET.search(opening(data))
    cursor = Cursor(data, ">") if kind and kind[1].upper() == b"BINARY" else Cursor(utf8(data))
    if not (header := _DATASET.search(cursor.data)):
        raise InputError("This is not a VTK file: it has no line ASCII or BINARY followed by DATASET.")
    if header[2].upper() not in (b"POLYDATA", b"UNSTRUCTURED_GRID"):
        raise InputError(
            f"A {header[2].decode()} is not supported. In ParaView, apply Extract Surface and save that."
        )
    cursor.at = header.end()
    file = _File(cursor)
    while line := file.line():
        if not file.read_section(line):
            if file.length is None:
                raise InputError(f"The file is damaged: {quoted(line)} is not a section of a VTK file.")
            file.contents.notes.append(f"ignored the data from {quoted(line)} on")
            break
    blocks = [
        (np.full(len(file.cells[name].sizes), code), file.cells[name])
        for name, code in _POLYDATA.items()
        if name in file.cells
    ]
    if b"cells" in file.cells:
        if file.types is None:
            raise InputError("The file is cut short: CELL_TYPES is missing.")
        blocks.append((file.types, file.cells[b"cells"]))
    add_cells(file.contents, blocks, file.cell_data)
    return file.contents


class _File:
    def __init__(self, cursor: Cursor) -> None:
        self.cursor = cursor
        self.contents = Contents()
        self.cells: dict[bytes, Rows] = {}
        self.types: np.ndarray | None = None
        self.cell_data: dict[str, np.ndarray] = {}
        # Where arrays go, and their length once the geometry has ended.
        self.arrays: dict[str, np.ndarray] = {}
        self.length: int | None = None

    def line(self) -> bytes:
        if metadata := _METADATA.match(self.cursor.data, self.cursor.at):
            self.cursor.at = metadata.end()
        return self.cursor.line()

    def read_section(self, line: bytes) -> bool:
        """False if the section is not known."""
        match line.lower().split():
            case [b"points", count, kind] if kind in _TYPES:
                points = self.cursor.take(3 * check_nodes(count_in(count, "points")), _TYPES[kind])
                self.contents.nodes = points.reshape(-1, 3)
            case [name, count, size] if name == b"cells" or name in _POLYDATA:
                self.cells[name] = self._cells(count_in(count, "cells"), count_in(size, "values"))
            case [b"cell_types", count]:
                self.types = self.cursor.take(count_in(count, "cells"), "i4")
            case [b"point_data" | b"cell_data" as owner, count]:
                self.length = count_in(count, "values")
                self.arrays = self.cell_data if owner == b"cell_data" else {}
            case [b"field", _, count]:
                return all(self._field_array() for _ in range(count_in(count, "arrays")))
            case words:
                return self._attribute(words)
        return True

    def _attribute(self, words: list[bytes]) -> bool:
        if self.length is None:
            return False
        match words:
            case [b"scalars", name, kind, *rest]:
                self._take_line(b"lookup_table")
                return self._array(name, self.length * count_in(rest[0] if rest else "1", "components"), kind)
            case [keyword, name, kind] if keyword in _COMPONENTS:
                return self._array(name, self.length * _COMPONENTS[keyword], kind)
            case [b"texture_coordinates", name, width, kind]:
                return self._array(name, self.length * count_in(width, "components"), kind)
            case [b"color_scalars", _, width]:
                return self._array(b"", self.length * count_in(width, "components"), b"unsigned_char")
            case [b"lookup_table", _, count]:
                return self._array(b"", 4 * count_in(count, "colours"), b"unsigned_char")
        return False

    def _field_array(self) -> bool:
        match self.line().lower().split():
            case [name, width, count, kind]:
                return self._array(name, count_in(width, "components") * count_in(count, "values"), kind)
        return False

    def _array(self, name: bytes, count: int, kind: bytes) -> bool:
        if kind == b"string":
            self._skip_strings(count)
        elif kind in _TYPES:
            self.arrays[name.decode(errors="replace")] = self.cursor.take(count, _TYPES[kind])
        return kind == b"string" or kind in _TYPES

    def _skip_strings(self, count: int) -> None:
        """Text has one on each line. In binary, the top two bits tell how many bytes hold the length."""
        cursor = self.cursor
        for _ in range(count):
            if cursor.order:
                first = cursor.integer("u1")
                rest = cursor.take([7, 3, 1, 0][first >> 6], "u1").tobytes()
                cursor.take(int.from_bytes(bytes([first & 63]) + rest, "big"), "u1")
            else:
                cursor.until(b"\n")
                cursor.at += 1

    def _take_line(self, keyword: bytes) -> list[bytes]:
        """The words of the next line if it begins with `keyword`. Otherwise nothing is read."""
        if self.cursor.data[self.cursor.at : self.cursor.at + 200].lstrip().lower().startswith(keyword):
            return self.cursor.line().lower().split()
        return []

    def _cells(self, count: int, size: int) -> Rows:
        if words := self._take_line(b"offsets"):
            offsets = self.cursor.take(check_elements(max(count - 1, 0)) + (count > 0), _index_type(words))
            connectivity = self.cursor.take(size, _index_type(self.line().lower().split()))
            return between_offsets(connectivity, offsets[1:])
        check_elements(count)
        # Before version 5, each cell is its length and then its nodes.
        values = integers(self.cursor.take(size, "i4"))
        lengths, starts, at = values.data, array("q"), 0
        while at < size and lengths[at] >= 0:
            starts.append(at)
            at += 1 + lengths[at]
        if at != size or len(starts) != count:
            raise InputError(f"The file is damaged: its {size:,} values do not make {count:,} cells.")
        return Rows(values, np.array(starts) + 1, values[np.array(starts)])


def _index_type(words: list[bytes]) -> str:
    if len(words) != 2 or words[1] not in _TYPES:
        raise InputError("The file is cut short or damaged: expected OFFSETS or CONNECTIVITY and a type.")
    return _TYPES[words[1]]
