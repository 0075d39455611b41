"""Lazy arrays that become NumPy arrays in place.

Dask keeps all blocks until the last is done and then joins them in one thread. For a large operator that
takes up to twice its memory, and a good part of the time of computing it.
"""

import math
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask import threaded
from dask.task_spec import Task, TaskRef

from daskmom.graph.core.compat import active_scheduler, block_places, joined_by_dask, materialized
from daskmom.graph.core.layer import Chunks, Index
from daskmom.kernels.linalg.streaming import stream


def gathering(array: da.Array) -> da.Array:
    """The same array. On Dask's threads, each of its blocks is stored in the result as soon as it is made."""
    if array.npartitions < 2 or array.dtype.kind not in "iufc" or math.isnan(array.size):
        return array
    # Not a subclass: xarray refuses to compute arrays of two types together.
    own = array.copy()
    vars(own).update(
        compute=partial(_compute, own),
        __dask_scheduler__=_Threads(),
        __dask_postcompute__=lambda: (partial(_join, own.chunks, own.dtype), ()),
    )
    return own


class _Threads:
    """Dask's threaded scheduler, with the last task of each gathering array spread over its blocks."""

    def __call__(self, computation: Any, keys: list[Any], **options: Any) -> Any:
        tasks = materialized(computation)
        for key, task in list(tasks.items()):
            if getattr(getattr(task, "func", None), "func", None) is _join:
                tasks |= _in_place(key, task)
        return threaded.get(tasks, keys, **options)

    def __eq__(self, other: object) -> bool:
        # Dask computes arrays together only if their schedulers are equal.
        return other is threaded.get or isinstance(other, _Threads)

    def __hash__(self) -> int:
        return hash(threaded.get)


def _compute(array: da.Array, **options: Any) -> np.ndarray:
    """A scheduler in Dask's configuration outranks the array's own, even if it is the threaded one."""
    if not options and active_scheduler() is threaded.get:
        options["scheduler"] = _Threads()
    return da.Array.compute(array, **options)


def _join(chunks: Chunks, dtype: np.dtype, blocks: list[Any]) -> Any:
    return joined_by_dask(blocks)


def _in_place(key: Any, join: Any) -> dict[Any, Task]:
    [nested], (chunks, dtype) = join.args, join.func.args
    sources = np.array(nested({source: TaskRef(source) for source in join.dependencies}), object)
    values = np.empty(tuple(map(sum, chunks)), dtype)
    parts = [values[place] for place in block_places(chunks)]
    puts = [
        Task((f"put-{key}", number), partial(_put, part), source)
        for number, (part, source) in enumerate(zip(parts, sources.flat, strict=True))
    ]
    finish = Task(key, partial(_finish, values, parts, sources.shape), *(put.ref() for put in puts))
    return {task.key: task for task in [*puts, finish]}


def _put(part: np.ndarray, block: Any) -> Any:
    """None, or the block if it is not what its array declared, as may happen after a user's own function."""
    if type(block) is not np.ndarray or (block.shape, block.dtype) != (part.shape, part.dtype):
        return block
    stream(part, block)
    return None


def _finish(values: np.ndarray, parts: list[np.ndarray], counts: Index, *odd: Any) -> Any:
    if all(block is None for block in odd):
        return values
    blocks = np.empty(len(parts), object)
    for number, (part, block) in enumerate(zip(parts, odd, strict=True)):
        blocks[number] = part if block is None else block
    return joined_by_dask(blocks.reshape(counts).tolist())
