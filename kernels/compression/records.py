"""Panels and blocks as bytes: plain arrays in NumPy's .npy format, end to end.

The order of the arrays is part of the store format.
"""

import io
import zlib
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from daskmom.kernels.compression.blocks import Block, Coupling, Near, Panel
from daskmom.kernels.compression.skeleton import Skeleton


class Label(NamedTuple):
    """Where a record belongs. `size` counts the functions of a full panel. A panel itself has no `j`."""

    k: float
    size: int
    i: int
    j: int = -1


def panel_record(label: Label, panel: Panel) -> np.ndarray:
    """The skeletons, leaf by leaf."""
    return _packed([np.array(label, float), *(array for each in panel.skeletons for array in each)])


def block_record(label: Label, block: Block, test: Panel, source: Panel) -> np.ndarray:
    """Two tables of leaves, and then the arrays of each of their rows.

    Over a ground plane the second table has a fifth column, which marks the couplings to images.
    """
    near = np.array([each[:2] for each in block.near], np.int64).reshape(-1, 2)
    far = np.array([each.rows + each.columns for each in block.far], np.int64).reshape(-1, 4)
    if any(images := [each.image for each in block.far]):
        far = np.column_stack([far, images])
    values = [array for each in block.near for array in (each.L, each.P)]
    values += [array for each in block.far for array in (each.u, each.v)]
    return _packed([np.array(label, float), _point_checksums(test, source), near, far, *values])


def read_panel(record: np.ndarray, label: Label) -> Panel:
    """Raises ValueError unless the record has this label."""
    arrays = _unpacked(record, label)
    return Panel([Skeleton(*arrays[at : at + 3]) for at in range(0, len(arrays), 3)])


def read_block(record: np.ndarray, label: Label, test: Panel, source: Panel) -> Block:
    """Raises ValueError unless the record has this label, and was made with these very panels."""
    checksums, near, far, *arrays = _unpacked(record, label)
    if not np.array_equal(checksums, _point_checksums(test, source)):
        raise ValueError("was made with other panels")
    pairs = zip(arrays[::2], arrays[1::2], strict=True)
    return Block(
        label.i == label.j,
        [Near(a, b, *next(pairs)) for a, b in near.tolist()],
        [Coupling((a, b), (c, d), *next(pairs), any(image)) for a, b, c, d, *image in far.tolist()],
    )


def points_only(panel: Panel) -> Panel:
    """The small part of a panel that blocks are made with."""
    return Panel([Skeleton(x, np.empty((0, 0)), np.empty((len(x), 0))) for x, _, _ in panel.skeletons])


def _point_checksums(*panels: Panel) -> np.ndarray:
    return np.array([zlib.crc32(panel.points.astype("<f8").tobytes()) for panel in panels], np.int64)


def _packed(arrays: Iterable[np.ndarray]) -> np.ndarray:
    stream = io.BytesIO()
    for array in arrays:
        np.save(stream, array, allow_pickle=False)
    return np.frombuffer(stream.getbuffer(), np.uint8)


def _unpacked(record: np.ndarray, label: Label) -> list[np.ndarray]:
    stream, arrays = io.BytesIO(record.data), []
    while stream.tell() < len(record):
        arrays.append(np.lib.format.read_array(stream, allow_pickle=False))
    if not arrays or arrays[0].shape != (4,) or not np.allclose(arrays[0], label, rtol=1e-12, atol=0):
        raise ValueError("belongs to another place or frequency")
    return arrays[1:]
