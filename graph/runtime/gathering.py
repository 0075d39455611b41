"""Lazy arrays that become NumPy arrays in place.

Dask keeps all blocks until the last is done and then joins them in one thread. For a large operator that
takes up to twice its memory, and a good part of the time of computing it.
"""

from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask import threaded
from dask.array.core import slices_from_chunks
from dask.base import get_scheduler

from daskmom.graph.core.layer import block_tasks
from daskmom.kernels.linalg.streaming import stream


def gathering(array: da.Array) -> da.Array:
    """The same array, whose own `compute` stores each block at once if Dask runs on threads."""
    # Not a subclass: xarray refuses to compute arrays of two types together.
    own = array.copy()
    own.compute = partial(_compute, own)  # type: ignore[method-assign]
    return own


def _compute(array: da.Array, **options: Any) -> np.ndarray:
    if options or array.npartitions < 2 or get_scheduler(collections=[array]) is not threaded.get:
        return da.Array.compute(array, **options)
    values = np.empty(array.shape, array.dtype)
    tasks, keys = block_tasks((array, index) for index in np.ndindex(array.numblocks))
    puts = {
        (f"put-{array.name}", *key[1:]): (partial(stream, values[place]), key)
        for key, place in zip(keys, slices_from_chunks(array.chunks), strict=True)
    }
    threaded.get(tasks | puts, list(puts))
    return values
