"""Text beyond ASCII in a MAT-file of version 5.

SciPy writes UTF-8 and counts characters, of which Octave then reads as many bytes. MATLAB, Octave and SciPy
agree on code units of a fixed width. So text goes to SciPy as unsigned integers, and is then relabelled.
"""

import struct
from typing import IO, Any

import numpy as np

_HEADER_BYTES = 128
_MATRIX, _CHAR = 14, 4
_CELL_OR_STRUCT = (1, 2)
# From the class of an array of uint16 or uint32 to the data type UTF-16 or UTF-32.
_ENCODINGS = {11: 17, 13: 18}


def as_code_units(value: Any) -> Any:
    """The value with its wide text as unsigned integers, and any of its own as doubles."""
    if isinstance(value, str):
        points = np.array([[ord(character) for character in value]], np.uint32)
        return value if value.isascii() else points.astype(np.uint16) if points.max() < 2**16 else points
    if isinstance(value, dict):
        return {name: as_code_units(item) for name, item in value.items()}
    array = np.asarray(value)
    if array.dtype.names:
        records = array.copy()
        for name in array.dtype.names:
            records[name] = as_code_units(array[name])
        return records
    if array.dtype.kind in "UTO" and array.ndim:
        cells = np.empty(array.shape, object)
        for index, item in np.ndenumerate(array):
            cells[index] = as_code_units(item)
        return cells
    if array.dtype.kind in "UT":
        return as_code_units(str(array))
    return array.astype(float) if array.dtype.kind == "u" else value


def relabel_as_text(file: IO[bytes]) -> None:
    """Make each array of `as_code_units` in an uncompressed file one of characters."""
    _relabel(file, _HEADER_BYTES, file.seek(0, 2))


def _relabel(file: IO[bytes], start: int, end: int, encoding: int | None = None) -> None:
    elements = []
    while start < end:
        file.seek(start)
        first, size = struct.unpack("=II", file.read(8))
        # A small element has its size in the upper half of its type, and its data in place of its size.
        stop = start + 8 + (0 if first >> 16 else size + -size % 8)
        elements.append((start, stop, first))
        start = stop
    if encoding is not None:
        start, _, first = elements[-1]
        _put(file, start, first & 0xFFFF0000 | encoding)
    for start, stop, first in elements:
        if first == _MATRIX and stop > start + 8:
            file.seek(start + 16)
            [flags] = struct.unpack("=I", file.read(4))
            if flags in _ENCODINGS:
                _put(file, start + 16, _CHAR)
            if flags in _ENCODINGS or flags in _CELL_OR_STRUCT:
                _relabel(file, start + 8, stop, _ENCODINGS.get(flags))


def _put(file: IO[bytes], place: int, number: int) -> None:
    file.seek(place)
    file.write(struct.pack("=I", number))
