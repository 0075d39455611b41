"""Dask arrays whose tasks are made on demand.

A sweep over a large mesh has millions of blocks. Dask's own layers list them all before dropping the
unwanted ones; the layers here describe only the blocks that a computation asks for.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Alias, DataNode, Task, TaskRef
from numpy.typing import DTypeLike

from daskmom.graph.core.compat import OnDemandLayer, culled, fused

Index = tuple[int, ...]
Chunks = tuple[tuple[int, ...], ...]
Request = tuple[str, Index]


class Step:
    """One call in a graph. Arguments that are steps, or come from `block_of`, are evaluated first.

    A step with a `key` is a task of its own, which all steps that name the key share. The key must
    therefore identify the result. A step without one is evaluated inside the task that uses it.
    """

    __slots__ = ("args", "function", "key")

    def __init__(self, function: Callable[..., Any], *args: Any, key: Any = None) -> None:
        self.function, self.args, self.key = function, args, key


class Output(NamedTuple):
    """The blocks and type of one array."""

    chunks: Chunks
    dtype: DTypeLike


Plan = Callable[[Sequence[Request]], Sequence[Step]]


def lazy_arrays(
    name: str, outputs: Mapping[str, Output], plan: Plan, *inputs: da.Array
) -> dict[str, da.Array]:
    """Arrays that share work. `plan` sees every (output, block index) that is computed in one go.

    `name` must identify the values, and `plan` must pickle. Its steps may take blocks of `inputs`.
    """
    shared = _PlannedLayer(name, {label: _counts(out.chunks) for label, out in outputs.items()}, plan)
    below = HighLevelGraph.merge(*(array.dask for array in inputs))
    layers = {**below.layers, name: shared}
    dependencies = {**below.dependencies, name: {array.name for array in inputs}}
    arrays = {}
    for label, (chunks, dtype) in outputs.items():
        array_name = f"{label}-{name}"
        own = _AliasLayer(array_name, _counts(chunks), partial(_output_key, name, label))
        graph = HighLevelGraph(layers | {array_name: own}, dependencies | {array_name: {name}})
        arrays[label] = da.Array(graph, array_name, chunks, meta=np.empty((0,) * len(chunks), dtype))
    return arrays


def lazy_array(
    name: str, chunks: Chunks, dtype: DTypeLike, block: Callable[[Index], Step], *inputs: da.Array
) -> da.Array:
    """An array whose block at each index is the result of `block(index)`."""
    label, _, _ = name.partition("-")
    return lazy_arrays(name, {label: Output(chunks, dtype)}, partial(_each_block, block), *inputs)[label]


def block_of(name: str, *index: int) -> TaskRef:
    """A block of the array of this name, as the argument of a step."""
    return TaskRef((name, *index))


def listed(*values: Any) -> list[Any]:
    """The function of a step that gathers the results of others."""
    return list(values)


def tasks_of(step: Step) -> dict[Any, Any]:
    """The graph of a step that has a key."""
    tasks: dict[Any, Any] = {}
    _node(step, tasks)
    return tasks


def split(size: int, chunk: int) -> tuple[int, ...]:
    """The chunk sizes of one dimension."""
    whole, rest = divmod(size, chunk)
    return (chunk,) * whole + ((rest,) if rest or not whole else ())


def spans_of(sizes: Iterable[int]) -> list[slice]:
    """Where the chunks of one dimension lie."""
    return [slice(*ends) for ends in itertools.pairwise(itertools.accumulate(sizes, initial=0))]


def unfused(array: da.Array) -> da.Array:
    """The same array, safe to broadcast. Dask would otherwise make each block again for every use of it."""
    return array.blocks[:] if array.ndim else array


def block_tasks(
    wanted: Iterable[tuple[da.Array, Index]], *, fuse: bool = True
) -> tuple[dict[Any, Any], list[Any]]:
    """The smallest graph that computes some blocks of some arrays together, and each block's key.

    Without `fuse` every task keeps its key, so that two such graphs can be compared.
    """
    pairs = list(wanted)
    keys = [(array.name, *index) for array, index in pairs]
    graph = HighLevelGraph.merge(*{array.name: array.dask for array, _ in pairs}.values())
    if fuse:
        return fused(graph, keys), keys
    return culled(graph, keys), keys


def picked(array: da.Array, rows: Sequence[int]) -> da.Array:
    """`array[rows]` for an array with one row in each block, without listing its blocks."""
    name, chunks = f"getitem-{tokenize(array.name, rows)}", ((1,) * len(rows), *array.chunks[1:])
    layer = _AliasLayer(name, _counts(chunks), partial(_picked_key, array.name, rows))
    graph = HighLevelGraph(
        {**array.dask.layers, name: layer}, {**array.dask.dependencies, name: {array.name}}
    )
    return da.Array(graph, name, chunks, meta=array)


def _each_block(block: Callable[[Index], Step], requests: Sequence[Request]) -> list[Step]:
    return [block(index) for _, index in requests]


def _output_key(shared: str, label: str, index: Index) -> tuple:
    return (shared, label, *index)


def _picked_key(name: str, rows: Sequence[int], index: Index) -> tuple:
    return (name, rows[index[0]], *index[1:])


def _counts(chunks: Chunks) -> Index:
    return tuple(len(sizes) for sizes in chunks)


def _indices(counts: Index) -> Iterator[Index]:
    return itertools.product(*map(range, counts))


def _node(value: Any, tasks: dict[Any, Any]) -> Any:
    """Dask's form of a step or a plain argument. Keyed steps are added to `tasks`."""
    if not isinstance(value, Step):
        return value if isinstance(value, TaskRef) else DataNode(None, value)
    if value.key is None:
        return Task(None, value.function, *(_node(arg, tasks) for arg in value.args))
    if value.key not in tasks:
        tasks[value.key] = Task(value.key, value.function, *(_node(arg, tasks) for arg in value.args))
    return TaskRef(value.key)


class _AliasLayer(OnDemandLayer):
    """An array whose block at each index is the task with the key `source(index)` in another layer."""

    def __init__(self, name: str, counts: Index, source: Callable[[Index], tuple]) -> None:
        super().__init__(name)
        self.counts, self.source = counts, source

    def get_output_keys(self) -> set[Any]:
        return {(self.name, *index) for index in _indices(self.counts)}

    def _tasks(self, keys: Iterable[Any]) -> dict[Any, Any]:
        return {key: Alias(key, self.source(key[1:])) for key in keys}

    def __len__(self) -> int:
        return math.prod(self.counts)


class _PlannedLayer(OnDemandLayer):
    """The tasks behind a family of arrays."""

    def __init__(self, name: str, counts: Mapping[str, Index], plan: Plan) -> None:
        super().__init__(name)
        self.counts, self.plan = counts, plan

    def get_output_keys(self) -> set[Any]:
        # Only _AliasLayer refers to these keys, and it names its dependencies itself.
        return set()

    @cached_property
    def _everything(self) -> dict[Any, Any]:
        # Which outputs are wanted is unknown here, so each is planned alone and pays for no other.
        tasks: dict[Any, Any] = {}
        for label, counts in self.counts.items():
            tasks |= self._tasks((self.name, label, *index) for index in _indices(counts))
        return tasks

    def _tasks(self, keys: Iterable[Any]) -> dict[Any, Any]:
        wanted = sorted(keys)
        tasks: dict[Any, Any] = {}
        for key, step in zip(wanted, self.plan([(key[1], key[2:]) for key in wanted]), strict=True):
            if step.key is None:
                _node(Step(step.function, *step.args, key=key), tasks)
            else:
                tasks[key] = Alias(key, _node(step, tasks).key)
        return tasks
