"""STL, as text or binary. The format repeats each corner, so equal corners always become one node."""

import re

import numpy as np

from daskmom.errors import InputError
from daskmom.io.readers.contents import TRIANGLE, Contents, Source
from daskmom.io.readers.limits import check_elements
from daskmom.io.readers.numbers import numbers, pieces
from daskmom.io.readers.text import name_from, opening, quoted, utf8
from daskmom.mesh.triangles import first_equal_points

_HEADER, _TAIL = 84, 4096
_UNCLOSED = "The file is cut short: 'endsolid' is missing."
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_SOLID_LINE = re.compile(rb"(?i)[ \t]*(end[ \t]*)?solid\b(.*)")


def read(data: bytes, source: Source) -> Contents:
    """Named solids become groups."""
    # A binary file may begin with "solid" too, but its count of facets holds a zero byte.
    claimed = int.from_bytes(data[_HEADER - 4 : _HEADER], "little")
    is_text = len(data) != _HEADER + claimed * _FACET.itemsize and b"\0" not in opening(data)
    contents = Contents()
    points, corners = _text(data, contents) if is_text else _binary(data, claimed, contents)
    first = first_equal_points(points)
    stays = first == np.arange(len(points))
    contents.nodes = points[stays]
    contents.add(TRIANGLE, (np.cumsum(stays) - 1)[first][corners].reshape(-1, 3))
    return contents


def _binary(data: bytes, claimed: int, contents: Contents) -> tuple[np.ndarray, np.ndarray]:
    held, rest = divmod(len(data) - _HEADER, _FACET.itemsize)
    if claimed == 0 and held > 0 and rest == 0:
        contents.notes.append("counted the facets, since the header gives none")
        claimed = held
    surplus = data[_HEADER + check_elements(claimed) * _FACET.itemsize :]
    if claimed > held or (claimed < held and surplus.strip(b"\0")):
        raise InputError(
            f"The file is cut short or damaged: it claims {claimed:,} triangles and holds {max(held, 0):,}."
        )
    points = np.frombuffer(data, _FACET, claimed, _HEADER)["corners"].reshape(-1, 3)
    return points, np.arange(len(points))


def _text(data: bytes, contents: Contents) -> tuple[np.ndarray, np.ndarray]:
    """The points, and the point of each corner."""
    # A first look, before the text is copied.
    check_elements(data.count(b"endloop") + data.count(b"ENDLOOP"))
    if b"vertex" in (tail := data[-_TAIL:].lower()) and b"solid" not in tail:
        raise InputError(_UNCLOSED)
    text = utf8(data)
    lowered = text.lower()
    points, corners = [np.empty((0, 3))], [np.empty(0, np.int64)]
    point_count = facet_count = 0
    for name, start, end in _solids(text, lowered):
        first = facet_count
        for piece in pieces(lowered[start:end], b"endloop"):
            found, used = _facets(piece)
            points.append(found)
            corners.append(used + point_count)
            point_count, facet_count = point_count + len(found), facet_count + len(used) // 3
        contents.group(name, np.arange(first, facet_count))
    return np.concatenate(points), np.concatenate(corners)


def _solids(text: bytes, lowered: bytes) -> list[tuple[str, int, int]]:
    """The name of each stretch of facets, and where it starts and ends."""
    stretches, name, start, at, closed = [], "", 0, 0, None
    while (at := lowered.find(b"solid", at)) >= 0:
        line_start = lowered.rfind(b"\n", 0, at) + 1
        line_end = lowered.find(b"\n", at)
        at = len(text) if line_end < 0 else line_end
        if line := _SOLID_LINE.match(text, line_start):
            stretches.append((name, start, line_start))
            closed, start = bool(line[1]), at
            name = "" if closed else name_from(line[2]).strip('"')
    if closed is None:
        raise InputError(f"This is not an STL file: expected 'solid', not {quoted(text[:200].strip())}.")
    if not closed or b"facet" in lowered[start:]:
        raise InputError(_UNCLOSED)
    return stretches


def _facets(piece: bytes) -> tuple[np.ndarray, np.ndarray]:
    # What lies between the keywords comes in fours: the facet's opening, and three points.
    parts = piece.replace(b"endloop", b"vertex").split(b"vertex")
    if len(parts) != 4 * piece.count(b"endloop") + 1:
        raise InputError("A facet does not have three vertices followed by 'endloop'.")
    del parts[::4]
    # A point occurs about six times, and parsing it is what costs.
    places: dict[bytes, int] = {}
    used = [places.setdefault(part, len(places)) for part in parts]
    values = numbers(b"\n".join(places))
    if len(values) != 3 * len(places):
        wrong = next(part for part in places if len(part.split()) != 3)
        raise InputError(f"A vertex needs 3 numbers, not {quoted(wrong)}.")
    return values.reshape(-1, 3), np.array(used, np.int64)
