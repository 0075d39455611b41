"""Wavefront OBJ."""

import re
from array import array
from collections import Counter
from itertools import pairwise

import numpy as np

from daskmom.errors import InputError
from daskmom.io.readers.contents import LINE, Contents, Source
from daskmom.io.readers.limits import check_elements, check_nodes
from daskmom.io.readers.numbers import Rows, integers, pieces, rows
from daskmom.io.readers.text import name_from, quoted, utf8

_NAMING = (b"o", b"g", b"usemtl")
_APPEARANCE = {b"vt", b"vn", b"s", b"mtllib", b"mg", b"p", b"usemap", b"maplib"}
_NAMELESS = {"off", "default", "(null)", "None"}


def read(data: bytes, source: Source) -> Contents:
    """Objects, groups and materials become groups."""
    # A first count, before the text is copied.
    check_nodes(data.count(b"\nv "))
    check_elements(data.count(b"\nf "))
    text = utf8(data)
    found = _Statements(text)
    points = _numbers(found.points, rb"#.*").leading(3, "A vertex")
    contents = Contents(points, 1, may_be_cut=not text.endswith(b"\n"))
    values, starts, sizes = _numbers(found.elements, rb"/\S*|#.*")
    if len(points) != len(found.points) or len(sizes) != len(found.elements):
        raise InputError("A vertex, face or line has no numbers.")
    # A negative number counts back from the last vertex before the statement.
    ids = integers(values)
    lists = Rows(np.where(ids < 0, ids + 1 + np.repeat(found.points_before, sizes), ids), starts, sizes)
    lines = np.array(found.lines, np.int64)
    faces = np.delete(np.arange(len(sizes)), lines)
    contents.add_polygons(lists.part(faces), faces)
    contents.add_chains(LINE, lists.part(lines), lines)
    for keyword, changes in found.names.items():
        for (first, label), (end, _) in pairwise([*changes, (len(sizes), "")]):
            for name in label.split() if keyword == b"g" else [label]:
                if name not in _NAMELESS:
                    contents.group(name, np.arange(first, end))
    if found.unknown:
        shown = ", ".join(f"{quoted(word)} ({count:,})" for word, count in found.unknown.most_common(5))
        contents.notes.append(f"ignored the statements {shown}")
    return contents


def _numbers(lines: list[bytes], unwanted: bytes) -> Rows:
    return rows(b"".join(re.sub(unwanted, b"", piece) for piece in pieces(b"\n".join(lines))))


class _Statements:
    """The lines of a file, sorted by keyword."""

    def __init__(self, text: bytes) -> None:
        self.points: list[bytes] = []
        self.elements: list[bytes] = []
        self.points_before = array("q")  # for each element
        self.lines: list[int] = []  # the elements that are not faces
        self.names: dict[bytes, list[tuple[int, str]]] = {keyword: [] for keyword in _NAMING}
        self.unknown: Counter[bytes] = Counter()
        # A # within a word is part of a name, such as Material#25.
        text = re.sub(rb"#(?<!\S#).*", b"", text)
        # A backslash continues a line, unless it ends a Windows path or a character in Shift JIS.
        text = re.sub(rb"\\(?<=[\s\d/]\\)[ \t]*\n", b" ", text)
        for piece in pieces(text):
            for line in piece.replace(b"\t", b" ").split(b"\n"):
                keyword, _, rest = line.lstrip().partition(b" ")
                if keyword in (b"f", b"F", b"l", b"L", b"fo"):
                    if keyword in (b"l", b"L"):
                        self.lines.append(len(self.elements))
                    self.elements.append(rest)
                    self.points_before.append(len(self.points))
                elif keyword in (b"v", b"V"):
                    self.points.append(rest)
                elif keyword in _NAMING:
                    self.names[keyword].append((len(self.elements), name_from(rest)))
                elif keyword and keyword not in _APPEARANCE:
                    self.unknown[keyword] += 1
