"""Zarr chunks as files: a block's bytes, padded to the chunk's shape, then their CRC-32C.

That is Zarr's codec chain `bytes`, `crc32c`. Zarr's own writer copies a block several times on the way,
which takes longer than computing it.
"""

import math
import os
import uuid
from collections.abc import Iterator
from pathlib import Path

import google_crc32c
import numpy as np

from daskmom.graph.core.layer import Index
from daskmom.io.store.layout import MISSING, Layout

# Small enough to stay in the cache between copy, checksum and write; large enough to release the GIL.
_SLAB_BYTES = 2**20


def stage_chunk(scratch: Path, layout: Layout, block: np.ndarray) -> str:
    """Write a block's file into `scratch`, and return its name there."""
    name = uuid.uuid4().hex
    checksum = 0
    with (scratch / name).open("xb") as file:
        for slab in _slabs(block, layout.chunk, layout.blank):
            raw = slab.reshape(-1).view(np.uint8)
            checksum = google_crc32c.extend(checksum, raw)
            file.write(raw.data)
        file.write(checksum.to_bytes(4, "little"))
    return name


def recorded_checksum(file: Path, layout: Layout) -> int:
    """The checksum at the end of a chunk's file, or MISSING unless the file has its exact size."""
    try:
        with file.open("rb", buffering=0) as stream:
            stream.seek(layout.chunk_bytes, os.SEEK_SET)
            tail = stream.read(5)
    except (FileNotFoundError, NotADirectoryError):
        return MISSING
    return int.from_bytes(tail, "little") if len(tail) == 4 else MISSING


def read_chunk(file: Path, layout: Layout, place: Index, checksum: int) -> np.ndarray | None:
    """The block in a file, or None unless it has this checksum."""
    try:
        raw = np.fromfile(file, np.uint8, layout.chunk_bytes)
    except (FileNotFoundError, NotADirectoryError):
        return None
    if len(raw) != layout.chunk_bytes or google_crc32c.value(raw) != checksum:
        return None
    padded = raw.view(layout.stored_dtype).reshape(layout.chunk)
    return np.asarray(padded[tuple(map(slice, layout.block_shape(place)))], order="C")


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
