"""The arrays of many independent cases, stacked along new leading dimensions.

`dask.array.stack` merges the layers of all cases, and every computation then visits each layer with each
key. Here a case's graph is looked at only if one of its blocks is asked for.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Alias, DataNode, Task, TaskRef

from daskmom.graph.core.compat import OnDemandLayer
from daskmom.graph.core.layer import (
    Index,
    Output,
    Request,
    Step,
    block_of,
    block_tasks,
    lazy_arrays,
)

OnError = Callable[[Exception], object]


def stacked(
    shape: Index, arrays: Mapping[str, Sequence[da.Array]], on_error: Sequence[OnError]
) -> dict[str, da.Array]:
    """For each label, one array from those of all cases, which are listed in the C order of `shape`.

    The arrays of a label have one shape. A case's `on_error` sees what any of its tasks raises.
    """
    alike = [[each.rechunk(cases[0].chunks) for each in cases] for cases in arrays.values()]
    token = tokenize(shape, list(arrays), [[each.name for each in cases] for cases in alike])
    layer = _CasesLayer(f"cases-{token}", alike, on_error)
    # Labels are the user's, so they stay out of the names, from which Dask reads how an array was made.
    outputs = {
        f"variable{number}": Output(
            (*((1,) * size for size in shape), *cases[0].chunks),
            np.result_type(*{each.dtype for each in cases}),
        )
        for number, cases in enumerate(alike)
    }
    dtypes = {label: (number, output.dtype) for number, (label, output) in enumerate(outputs.items())}
    made = lazy_arrays(f"stacked-{token}", outputs, partial(_plan, layer.name, shape, dtypes), layer.array())
    return dict(zip(arrays, made.values(), strict=True))


def _plan(name: str, shape: Index, outputs: Mapping[str, Any], requests: Sequence[Request]) -> list[Step]:
    steps, depth = [], len(shape)
    for label, index in requests:
        (number, dtype), case = outputs[label], int(np.ravel_multi_index(index[:depth], shape))
        steps.append(Step(_with_axes, block_of(name, case, number, *index[depth:]), depth, dtype))
    return steps


def _with_axes(block: Any, count: int, dtype: np.dtype) -> np.ndarray:
    return np.asarray(block, dtype)[(np.newaxis,) * count]


class SourceLayer(OnDemandLayer):
    """A layer that brings the tasks of other arrays with it. Only the steps of a plan refer to its keys."""

    def array(self) -> da.Array:
        """What stands for the layer among the inputs of `lazy_arrays`."""
        graph = HighLevelGraph({self.name: self}, {self.name: set()})
        return da.Array(graph, self.name, ((1,),), meta=np.empty(0, object))

    def get_output_keys(self) -> set[Any]:
        return set()

    def _keys(self) -> Iterator[Any]:
        raise NotImplementedError

    @cached_property
    def _everything(self) -> dict[Any, Any]:
        return self._tasks(self._keys())


class _CasesLayer(SourceLayer):
    """Its keys are its name, a case, the number of an array, and the index of a block."""

    def __init__(self, name: str, arrays: Sequence[Sequence[da.Array]], on_error: Sequence[OnError]) -> None:
        super().__init__(name)
        self.arrays, self.on_error = arrays, on_error

    def _keys(self) -> Iterator[Any]:
        for number, cases in enumerate(self.arrays):
            for case, array in enumerate(cases):
                yield from ((self.name, case, number, *index) for index in np.ndindex(array.numblocks))

    def _tasks(self, keys: Iterable[Any]) -> dict[Any, Any]:
        by_case = defaultdict(list)
        for key in sorted(keys):
            by_case[key[1]].append(key)
        tasks: dict[Any, Any] = {}
        for case, wanted in by_case.items():
            # All of a case's blocks are planned together, so they share work as they do outside the stack.
            own, blocks = block_tasks([(self.arrays[key[2]][case], key[3:]) for key in wanted], fuse=False)
            tasks |= {_key(key): _watched(_key(key), task, self.on_error[case]) for key, task in own.items()}
            tasks |= {key: Alias(key, _key(block)) for key, block in zip(wanted, blocks, strict=True)}
        return tasks


def _key(key: Any) -> Any:
    """A case's own key. Without a prefix, a save would hold the "kept-" results of all cases to its end."""
    return (f"case-{key[0]}", *key[1:]) if isinstance(key, tuple) else f"case-{key}"


def _watched(key: Any, task: Any, on_error: OnError) -> Any:
    if isinstance(task, Alias):
        return Alias(key, _key(task.target))
    needs = list(task.dependencies)
    return Task(key, _perform, DataNode(None, (task, needs, on_error)), *(TaskRef(_key(k)) for k in needs))


def _perform(work: tuple[Any, list[Any], OnError], *given: Any) -> Any:
    task, needs, on_error = work
    try:
        return task(dict(zip(needs, given, strict=True)))
    except Exception as error:
        on_error(error)
        raise
