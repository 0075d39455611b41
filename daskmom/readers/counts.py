"""The bare lists that many method-of-moments codes call .inp: two counts, then nodes, then triangles."""

import re

from daskmom.errors import InputError
from daskmom.readers.contents import TRIANGLE, Contents, Source
from daskmom.readers.limits import check_elements, check_nodes
from daskmom.readers.numbers import rows
from daskmom.readers.text import quoted, utf8


def read(data: bytes, source: Source) -> Contents:
    """Nodes count from 1. The format has no groups."""
    text = utf8(data)
    if not (header := re.match(rb"\s*(\d{1,30})\s+(\d{1,30})[ \t]*\n", text)):
        first = text[:400].strip().partition(b"\n")[0]
        raise InputError(f"Expected the numbers of nodes and of triangles, not {quoted(first)}.")
    points, faces = check_nodes(int(header[1])), check_elements(int(header[2]))
    lines = rows(text[header.end() :])
    if len(lines.sizes) != points + faces:
        raise InputError(
            f"The file is cut short or damaged: it claims {points:,} nodes and {faces:,} triangles, "
            f"but has {len(lines.sizes):,} lines for them."
        )
    contents = Contents(lines.part(slice(points)).table(3, "A node"), 1)
    contents.add(TRIANGLE, lines.part(slice(points, None)).table(3, "A triangle"))
    return contents
