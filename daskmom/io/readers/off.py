"""The Object File Format, OFF."""

import re

from daskmom.errors import InputError
from daskmom.io.readers.contents import Contents, Source
from daskmom.io.readers.numbers import node_and_face_rows
from daskmom.io.readers.text import quoted, utf8

# The keyword's prefixes announce colours and the like after the coordinates. Counts may touch the keyword.
_HEADER = re.compile(rb"(?i)\s*(?:(?:ST)?C?N?OFF\s*)?(\d{1,30})\s+(\d{1,30})\b.*")


def read(data: bytes, source: Source) -> Contents:
    """The format has no groups."""
    text = re.sub(rb"#.*", b"", utf8(data))
    if not (header := _HEADER.match(text)):
        raise InputError(
            f"Expected OFF and the numbers of vertices and faces, not {quoted(text[:200].strip())}."
        )
    points, faces = node_and_face_rows(text, header, ("vertices", "faces"))
    contents = Contents(points.leading(3, "A vertex"))
    contents.add_polygons(faces.counted_lists("A face"))
    return contents
