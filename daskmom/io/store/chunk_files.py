"""Zarr chunks as files: a block's bytes, padded to the chunk's shape, then their CRC-32C.

That is Zarr's codec chain `bytes`, `crc32c`. Zarr's own writer copies a block several times on the way,
which takes longer than computing it. A record has the codec `vlen-bytes` in place of `bytes`: it follows the
number of elements, 1, and its own length.
"""

import errno
import math
import os
import struct
import uuid
from collections.abc import Iterator
from pathlib import Path

import google_crc32c
import numpy as np

from daskmom.graph.core.layer import Index
from daskmom.io.store.layout import MISSING, Layout

# Small enough to stay in the cache between copy, checksum and write; large enough to release the GIL.
_SLAB_BYTES = 2**20
_RECORD_HEAD = struct.Struct("<II")


def stage_chunk(scratch: Path, layout: Layout, block: np.ndarray) -> str:
    """Write a block's file into `scratch`, and return its name there."""
    name = uuid.uuid4().hex
    checksum = 0
    with (scratch / name).open("xb") as file:
        for slab in _record_slabs(block) if layout.has_records else _slabs(block, layout.chunk, layout.blank):
            raw = slab.reshape(-1).view(np.uint8)
            checksum = google_crc32c.extend(checksum, raw)
            file.write(raw.data)
        file.write(checksum.to_bytes(4, "little"))
    return name


def recorded_checksum(file: Path, layout: Layout) -> int:
    """The checksum at the end of a chunk's file, or MISSING unless the file has its exact size."""
    try:
        with file.open("rb", buffering=0) as stream:
            size = _record_end(stream.read(_RECORD_HEAD.size)) if layout.has_records else layout.chunk_bytes
            stream.seek(size, os.SEEK_SET)
            tail = stream.read(5)
    except (FileNotFoundError, NotADirectoryError):
        return MISSING
    return int.from_bytes(tail, "little") if len(tail) == 4 else MISSING


def read_chunk(file: Path, layout: Layout, place: Index, checksum: int) -> np.ndarray | None:
    """The block in a file, or None unless it has this checksum."""
    try:
        raw = (
            np.fromfile(file, np.uint8)[:-4]
            if layout.has_records
            else np.fromfile(file, np.uint8, layout.chunk_bytes)
        )
    except (FileNotFoundError, NotADirectoryError):
        return None
    if layout.has_records:
        return raw[_RECORD_HEAD.size :] if google_crc32c.value(raw) == checksum else None
    if len(raw) != layout.chunk_bytes or google_crc32c.value(raw) != checksum:
        return None
    padded = raw.view(layout.stored_dtype).reshape(layout.chunk)
    return np.asarray(padded[tuple(map(slice, layout.block_shape(place)))], order="C")


def _record_end(head: bytes) -> int:
    """Where the checksum lies, by the first bytes of a record's file."""
    return _RECORD_HEAD.size + int.from_bytes(head[4:], "little")


def _record_slabs(record: np.ndarray) -> Iterator[np.ndarray]:
    if len(record) >= 2**32:
        raise OSError(errno.EFBIG, "a compressed block takes more than the 4 GB that Zarr allows")
    yield np.frombuffer(_RECORD_HEAD.pack(1, len(record)), np.uint8)
    yield from (record[at : at + _SLAB_BYTES] for at in range(0, len(record), _SLAB_BYTES))


def _slabs(block: np.ndarray, chunk: Index, blank: complex) -> Iterator[np.ndarray]:
    """The padded block in C order, as contiguous pieces. Transposed blocks are never copied whole."""
    if not chunk:
        yield np.ascontiguousarray(block)
        return
    row_bytes = block.itemsize * math.prod(chunk[1:])
    if row_bytes > _SLAB_BYTES:
        nothing = np.empty((0,) * (len(chunk) - 1), block.dtype)
        for i in range(chunk[0]):
            yield from _slabs(block[i] if i < len(block) else nothing, chunk[1:], blank)
        return
    rows = -(-_SLAB_BYTES // row_bytes)
    for start in range(0, chunk[0], rows):
        part, shape = block[start : start + rows], (min(rows, chunk[0] - start), *chunk[1:])
        if part.shape != shape:
            slab = np.full(shape, blank, block.dtype)
            slab[tuple(map(slice, part.shape))] = part
            yield slab
        elif part.flags.c_contiguous:
            yield part
        else:
            # Gathering in the block's own order first halves the time of a transposition.
            yield np.ascontiguousarray(part.copy(order="K") if part.strides[-1] > part.itemsize else part)
