"""Results that each build on their neighbour's."""

from collections.abc import Callable
from typing import Any

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef


def chained(
    name: str, function: Callable[[Any, Any], Any], items: da.Array, position: np.ndarray
) -> da.Array:
    """`function(previous, item)` for an array with one object in each block.

    The chain starts at the first item, with None, and runs outwards from it in the order of `position`.
    """
    order = np.argsort(position, kind="stable").tolist()
    start = order.index(0)
    tasks: dict[Any, Task] = {}
    for place, index in enumerate(order):
        previous = (
            None if place == start else TaskRef((name, order[place - 1 if place > start else place + 1]))
        )
        tasks[name, index] = Task((name, index), function, previous, TaskRef((items.name, index)))
    graph = HighLevelGraph(
        {**items.dask.layers, name: tasks}, {**items.dask.dependencies, name: {items.name}}
    )
    return da.Array(graph, name, items.chunks, meta=np.empty(0, object))
