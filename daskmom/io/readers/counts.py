"""The bare lists that many method-of-moments codes call .inp: two counts, then nodes, then triangles."""

import re

from daskmom.errors import InputError
from daskmom.io.readers.contents import TRIANGLE, Contents, Source
from daskmom.io.readers.numbers import node_and_face_rows
from daskmom.io.readers.text import quoted, utf8


def read(data: bytes, source: Source) -> Contents:
    """Nodes count from 1. The format has no groups."""
    text = utf8(data)
    if not (header := re.match(rb"\s*(\d{1,30})\s+(\d{1,30})[ \t]*\n", text)):
        first = text[:400].strip().partition(b"\n")[0]
        raise InputError(f"Expected the numbers of nodes and of triangles, not {quoted(first)}.")
    points, faces = node_and_face_rows(text, header, ("nodes", "triangles"))
    contents = Contents(points.table(3, "A node"), 1)
    contents.add(TRIANGLE, faces.table(3, "A triangle"))
    return contents
