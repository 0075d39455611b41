"""Gmsh's MSH format, versions 2 and 4, as text or binary."""

import re
from array import array

import numpy as np

from daskmom.errors import InputError
from daskmom.io.readers import contents as kinds
from daskmom.io.readers.contents import Contents, Shape, Source, by_value, numbered_group
from daskmom.io.readers.cursor import Cursor, count_in, cut_short
from daskmom.io.readers.limits import check_elements, check_nodes
from daskmom.io.readers.numbers import Rows, integers, rows
from daskmom.io.readers.text import name_from, quoted, utf8

# For each shape, the number of nodes by element type.
_ORDERS = {
    kinds.POINT: {15: 1},
    kinds.LINE: {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    kinds.TRIANGLE: {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    kinds.QUADRILATERAL: {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20},
    kinds.TETRAHEDRON: {4: 4, 11: 10, 29: 20, 30: 35, 31: 56, 32: 22, 33: 28, 137: 16},
    kinds.HEXAHEDRON: {5: 8, 12: 27, 17: 20, 92: 64, 93: 125, 94: 216, 99: 32},
    kinds.WEDGE: {6: 6, 13: 18, 18: 15, 90: 40, 91: 75, 106: 126, 111: 24},
    kinds.PYRAMID: {7: 5, 14: 14, 19: 13, 118: 30, 119: 55, 120: 91, 125: 21},
}
_TYPES = {code: (shape, size) for shape, sizes in _ORDERS.items() for code, size in sizes.items()}
_BINARY = re.compile(rb"\$MeshFormat\s+\S+ +1 +\d+\r?\n(\x01\0\0\0|\0\0\0\x01)")


def read(data: bytes, source: Source) -> Contents:
    """Physical groups become groups, under their names if they have any."""
    binary = _BINARY.search(data, 0, 1 << 16)
    cursor = Cursor(data, "<" if binary[1][0] else ">") if binary else Cursor(utf8(data))
    file = _File(cursor)
    while heading := cursor.line():
        if heading.startswith(b"$"):
            file.read_section(heading[1:])
    return file.finished()


def element_type(code: int) -> tuple[Shape, int]:
    """The shape of Gmsh's element type, and its number of nodes."""
    if code not in _TYPES:
        raise InputError(
            f"Gmsh's element type {code} is not supported. Mesh with an element order of 1 or 2."
        )
    return _TYPES[code]


class _File:
    def __init__(self, cursor: Cursor) -> None:
        self.cursor = cursor
        self.version = 0.0
        self.size_type = "u8"
        self.contents = Contents()
        self.nodes: list[tuple[np.ndarray, np.ndarray]] = []
        # Entities and physical groups are known by their dimension and tag.
        self.names: dict[tuple[int, int], str] = {}
        self.physicals: dict[tuple[int, int], list[int]] = {}
        self.cuts: set[tuple[int, int]] = set()
        self.members: list[tuple[int, int, np.ndarray]] = []

    def read_section(self, name: bytes) -> None:
        end = b"$End" + name
        if name == b"MeshFormat":
            self._format(self.cursor.until(end))
        elif name == b"PhysicalNames":
            self._names(self.cursor.until(end))
        elif name not in (b"Entities", b"PartitionedEntities", b"Nodes", b"ParametricNodes", b"Elements"):
            self.cursor.until(end)
        elif not self.version:
            raise InputError("This is not a Gmsh mesh: it does not begin with $MeshFormat.")
        elif self.cursor.data.find(end, self.cursor.at) < 0:
            raise InputError(f"The file is cut short: {end.decode()} is missing.")
        elif name == b"Nodes" and self.version >= 4:
            self._nodes_4()
        elif name == b"Nodes":
            self._nodes(check_nodes(self._count("nodes")))
        elif name == b"ParametricNodes":
            self._parametric_nodes(check_nodes(self._count("nodes")))
        elif name == b"Elements" and self.version >= 4:
            self._elements_4()
        elif name == b"Elements":
            self._elements_2()
        else:
            self._entities(partitioned=name != b"Entities")
        if (found := self.cursor.line()) != end:
            raise InputError(f"Expected {quoted(end)}, not {quoted(found)}: the section's count is wrong.")

    def finished(self) -> Contents:
        if not self.nodes:
            raise InputError("This is not a Gmsh mesh, or it is cut short: it has no nodes under $Nodes.")
        ids, self.contents.nodes = map(np.concatenate, zip(*self.nodes, strict=True))
        self.contents.ids = integers(ids)
        for dimension, tag, numbers in self.members:
            if tag:
                name = self.names.get((dimension, tag)) or numbered_group(tag, dimension)
                self.contents.group(name, numbers)
        return self.contents

    def _format(self, text: bytes) -> None:
        match = re.match(rb"\s*([24](?:\.[012])?)\s+([01])\s+([48])\s", text)
        if not match or (match[2] == b"1") != bool(self.cursor.order):
            raise InputError(f"Gmsh's format {quoted(text)} is not supported. Save it as version 2.2 or 4.1.")
        self.version, self.size_type = float(match[1]), f"u{int(match[3])}"

    def _names(self, text: bytes) -> None:
        for dimension, tag, name in re.findall(rb"(?m)^[ \t]*([0-3])[ \t]+(\d{1,18})[ \t]+(.+)", text):
            self.names[int(dimension), int(tag)] = name_from(name).strip('"').strip()

    def _count(self, what: str) -> int:
        return count_in(self.cursor.line(), what)

    def _entities(self, partitioned: bool) -> None:
        cursor, size = self.cursor, self.size_type
        if partitioned:
            cursor.integer(size)
            cursor.take(2 * cursor.integer(size), "i4")
        for dimension, count in enumerate(cursor.integers(4, size)):
            for _ in range(check_elements(count)):
                entity = dimension, cursor.integer()
                if partitioned:
                    parent_dimension, _ = cursor.integers(2)
                    cursor.listed(size)
                    if parent_dimension != dimension:
                        self.cuts.add(entity)
                cursor.take(6 if dimension or self.version == 4 else 3, "f8")
                self.physicals[entity] = [abs(tag) for tag in cursor.listed(size)]
                if dimension:
                    cursor.listed(size)

    def _nodes(self, count: int, parameters: int = 0) -> None:
        """Nodes that each come with their id, as they did before version 4.1."""
        if self.cursor.order:
            records = self.cursor.take(count, np.dtype([("id", "i4"), ("point", "f8", 3 + parameters)]))
            self.nodes.append((records["id"], records["point"][:, :3]))
        else:
            table = self.cursor.take(count * (4 + parameters), "f8").reshape(count, 4 + parameters)
            self.nodes.append((table[:, 0], table[:, 1:4]))

    def _parametric_nodes(self, count: int) -> None:
        """In version 2, each node is followed by its entity and by its parameters on a curve or surface."""
        if self.cursor.order:
            for _ in range(count):
                self._nodes(1)
                dimension, _ = self.cursor.integers(2)
                self.cursor.take(dimension % 3, "f8")
        else:
            table = rows(self.cursor.until(b"$EndParametricNodes")).leading(4, "A node")
            _check_total(count - len(table), "nodes")
            self.nodes.append((table[:, 0], table[:, 1:]))

    def _totals(self) -> list[int]:
        """How many blocks a section of version 4 has, and how many items in all."""
        return self.cursor.integers(2 if self.version == 4 else 4, self.size_type)[:2]

    def _block(self) -> tuple[tuple[int, int], int, int]:
        """The entity, type and length of the next block."""
        dimension, tag, code = self.cursor.integers(3)
        if self.version == 4:
            dimension, tag = tag, dimension
        if not 0 <= dimension <= 3:
            raise InputError(f"The file is damaged: a block has the dimension {dimension}.")
        return (dimension, tag), code, self.cursor.integer(self.size_type)

    def _nodes_4(self) -> None:
        blocks, total = self._totals()
        check_nodes(total)
        for _ in range(blocks):
            (dimension, _), parametric, count = self._block()
            parameters = dimension if parametric else 0
            if self.version == 4:
                self._nodes(check_nodes(count), parameters)
            else:
                ids = integers(self.cursor.take(check_nodes(count), self.size_type))
                points = self.cursor.take(count * (3 + parameters), "f8").reshape(count, 3 + parameters)
                self.nodes.append((ids, points[:, :3]))
            total -= count
        _check_total(total, "nodes")

    def _elements_4(self) -> None:
        blocks, total = self._totals()
        check_elements(total)
        for _ in range(blocks):
            entity, code, count = self._block()
            shape, size = element_type(code)
            table = self.cursor.take(
                check_elements(count) * (1 + size), "i4" if self.version == 4 else self.size_type
            )
            if entity not in self.cuts:
                numbers = self.contents.add(shape, table.reshape(count, 1 + size)[:, 1:])
                self.members += [(entity[0], tag, numbers) for tag in self.physicals.get(entity, [])]
            total -= count
        _check_total(total, "elements")

    def _elements_2(self) -> None:
        total, first = check_elements(self._count("elements")), self.contents.count
        codes, tag_counts, lists = self._binary_lists(total) if self.cursor.order else self._text_lists()
        _check_total(total - len(codes), "elements")
        for code, which in by_value(codes):
            shape, size = element_type(code)
            tagged, (values, starts, sizes) = tag_counts[which], lists.part(which)
            if len(wrong := which[(sizes != tagged + size) | (tagged < 0)]):
                raise InputError(f"Element {wrong[0] + 1:,} does not list its tags and {size} nodes.")
            nodes = Rows(values, starts + tagged, sizes - tagged).leading(size, "An element")
            numbers = self.contents.add(shape, nodes, first + which)
            for tag, places in by_value(integers(np.where(tagged > 0, values[starts], 0))):
                self.members.append((shape.dimension, abs(tag), numbers[places]))

    def _text_lists(self) -> tuple[np.ndarray, np.ndarray, Rows]:
        """Each element's type, its number of tags, and the list of its tags and nodes."""
        lines = rows(self.cursor.until(b"$EndElements"))
        _, codes, tag_counts = integers(lines.leading(3, "An element")).T
        return codes, tag_counts, Rows(lines.values, lines.starts + 3, lines.sizes - 3)

    def _binary_lists(self, total: int) -> tuple[np.ndarray, np.ndarray, Rows]:
        """As `_text_lists`. Gmsh gives every element a block of its own, so the loop is kept light."""
        start = self.cursor.at
        values = self.cursor.take((len(self.cursor.data) - start) // 4, "i4").astype(np.int32)
        words, blocks, at = values.data, array("q"), 0
        while total > 0 and at + 3 <= len(words):
            code, count, tags = words[at : at + 3]
            if count < 1 or tags < 0:
                raise InputError(
                    f"The file is damaged: a block claims {count:,} elements with {tags:,} tags."
                )
            width = 1 + tags + element_type(code)[1]
            blocks.extend((at + 3, code, count, tags, width))
            at, total = at + 3 + count * width, total - count
        if total or at > len(words):
            raise cut_short(at)
        self.cursor.at = start + 4 * at
        starts, codes, counts, tag_counts, widths = np.array(blocks).reshape(-1, 5).T
        block = np.repeat(np.arange(len(counts)), counts)
        within = np.arange(len(block)) - (np.cumsum(counts) - counts)[block]
        lists = Rows(values, starts[block] + within * widths[block] + 1, widths[block] - 1)
        return codes[block], tag_counts[block], lists


def _check_total(missing: int, what: str) -> None:
    if missing:
        more = "fewer" if missing > 0 else "more"
        raise InputError(f"The file is damaged: it holds {abs(missing):,} {more} {what} than it claims.")
