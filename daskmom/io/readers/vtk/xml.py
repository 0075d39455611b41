"""VTK's XML formats: unstructured grids, .vtu, and polygonal data, .vtp."""

import binascii
import lzma
import re
import zlib
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from daskmom.errors import InputError
from daskmom.io.readers.contents import Contents, Source
from daskmom.io.readers.cursor import Cursor, count_in
from daskmom.io.readers.limits import check_bytes, check_elements, check_nodes
from daskmom.io.readers.numbers import Rows, integers, rows
from daskmom.io.readers.text import utf8
from daskmom.io.readers.vtk.cells import (
    POLY_LINE,
    POLY_VERTEX,
    POLYGON,
    STRIP,
    add_cells,
    between_offsets,
    label_rank,
)

_TYPES = {
    f"{name}{8 * size}": f"{code}{size}"
    for name, code in [("Int", "i"), ("UInt", "u")]
    for size in (1, 2, 4, 8)
}
_TYPES |= {"Float32": "f4", "Float64": "f8"}
# In the order in which cell data counts them.
_POLYDATA = {"Verts": POLY_VERTEX, "Lines": POLY_LINE, "Polys": POLYGON, "Strips": STRIP}
_RAW = re.compile(rb"""<AppendedData\s+encoding\s*=\s*["']raw["']\s*>\s*_""")


def read(data: bytes, source: Source) -> Contents:
    """All pieces, as one mesh."""
    file = _File(data)
    kind = file.root.get("type")
    if kind not in ("UnstructuredGrid", "PolyData"):
        raise InputError(
            f"VTK's {kind!r} is not supported. In ParaView, apply Extract Surface and save that as .vtp."
        )
    contents, nodes, first = Contents(), [], 0
    for piece in file.root.iterfind(f"{kind}/Piece"):
        count = count_in(piece.get("NumberOfPoints"), "points")
        if check_nodes(first + count) == first:
            continue
        nodes.append(file.array(piece, "Points/DataArray", 3 * count).reshape(count, 3))
        blocks = []
        for name in _POLYDATA if kind == "PolyData" else ["Cells"]:
            if length := check_elements(count_in(piece.get(f"NumberOf{name}", "0"), "cells")):
                types, cells = _cells(file, piece, name, length, count)
                blocks.append((types, Rows(cells.values + first, cells.starts, cells.sizes)))
        arrays = {array.get("Name", ""): array for array in piece.iterfind("CellData/DataArray")}
        labels = {
            name: file.values(x)
            for name, x in arrays.items()
            if label_rank(name) is not None and x.get("type") in _TYPES
        }
        add_cells(contents, blocks, labels)
        first += count
    contents.nodes = np.concatenate(nodes or [contents.nodes])
    return contents


def _cells(file: "_File", piece: Element, name: str, length: int, points: int) -> tuple[np.ndarray, Rows]:
    ends = file.array(piece, f"{name}/DataArray[@Name='offsets']", length)
    cells = between_offsets(file.array(piece, f"{name}/DataArray[@Name='connectivity']"), ends)
    if len(wrong := cells.values[(cells.values < 0) | (cells.values >= points)]):
        raise InputError(
            f"A cell refers to point {wrong[0]}, but its piece has only {points:,}, numbered from 0."
        )
    if name in _POLYDATA:
        return np.full(length, _POLYDATA[name]), cells
    return file.array(piece, "Cells/DataArray[@Name='types']", length), cells


class _File:
    def __init__(self, data: bytes) -> None:
        self.raw = None
        if raw := _RAW.search(data):
            if b"</VTKFile>" not in data[-200:]:
                raise InputError("The file is cut short: </VTKFile> is missing.")
            self.raw, data = data[raw.end() :], data[: raw.start()] + b"</VTKFile>"
        # The declaration goes, because the encoding that it names is no longer true.
        text = re.sub(rb"\A\s*<\?xml[^>]*>", b"", utf8(data))
        if b"<!ENTITY" in text:
            raise InputError("The file defines XML entities, which no VTK file does.")
        try:
            self.root = ElementTree.fromstring(text)
        except (ElementTree.ParseError, LookupError, ValueError) as error:
            raise InputError(f"The file is cut short or is not valid XML: {error}.") from error
        self.order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self.size_type = "u8" if self.root.get("header_type") == "UInt64" else "u4"
        self.encoded = self.root.findtext("AppendedData", "").strip().removeprefix("_").encode()
        appended = self.root.iterfind(".//*[@format='appended']")
        self.offsets = sorted(count_in(array.get("offset"), "bytes before an array") for array in appended)

    def array(self, piece: Element, path: str, length: int | None = None) -> np.ndarray:
        if (element := piece.find(path)) is None:
            raise InputError(f"The file is damaged: a piece has no {path}.")
        values = self.values(element)
        if length is not None and len(values) != length:
            raise InputError(f"The file is damaged: {path} has {len(values):,} values instead of {length:,}.")
        return values

    def values(self, array: Element) -> np.ndarray:
        if (kind := array.get("type", "")) not in _TYPES:
            raise InputError(f"An array has the type {kind!r}, which is not a type of number.")
        text = "".join([array.text or "", *(child.tail or "" for child in array)]).encode()
        if array.get("format", "ascii") == "ascii":
            return rows(text).values
        if array.get("format") != "appended":
            cursor = Cursor(_decoded(text), self.order)
        elif self.raw is not None:
            cursor = Cursor(self.raw, self.order, count_in(array.get("offset"), "bytes"))
        else:
            start = count_in(array.get("offset"), "bytes")
            end = next((offset for offset in self.offsets if offset > start), None)
            cursor = Cursor(_decoded(self.encoded[start:end]), self.order)
        data, dtype = self._block(cursor), np.dtype(self.order + _TYPES[kind])
        return np.frombuffer(data, dtype, len(data) // dtype.itemsize)

    def _block(self, cursor: Cursor) -> bytes:
        """The bytes of an array, from behind their header."""
        compressor = self.root.get("compressor")
        if not compressor:
            return cursor.take(cursor.integer(self.size_type), "u1").tobytes()
        if compressor not in ("vtkZLibDataCompressor", "vtkLZMADataCompressor"):
            raise InputError(
                f"The {compressor!r} is not supported. Save the file with ZLib or no compression."
            )
        count, full, last = cursor.integers(3, self.size_type)
        if min(count, full, last) < 0 or last > full:
            raise InputError("The file is damaged: the sizes of its compressed blocks do not fit.")
        check_bytes(max(count - 1, 0) * full + (last or full))
        parts: list[bytes] = []
        for size in integers(cursor.take(count, self.size_type)).tolist():
            expander = lzma.LZMADecompressor() if "LZMA" in compressor else zlib.decompressobj()
            expected = last if last and len(parts) == count - 1 else full
            try:
                parts.append(expander.decompress(cursor.take(size, "u1").tobytes(), expected + 1))
            except (zlib.error, lzma.LZMAError) as error:
                raise InputError(f"The file is damaged: {error}.") from error
            if len(parts[-1]) != expected or not expander.eof:
                raise InputError("The file is damaged: a compressed block has the wrong size.")
        return b"".join(parts)


def _decoded(text: bytes) -> bytes:
    """Base64 in which the header and the data may each end in padding."""
    try:
        return b"".join(map(binascii.a2b_base64, re.findall(rb"[^=]+=*", text.translate(None, b" \t\n"))))
    except binascii.Error as error:
        raise InputError(f"The file is damaged: its base64 text is not valid ({error}).") from error
