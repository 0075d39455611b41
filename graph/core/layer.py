"""Dask arrays whose tasks are made on demand. All use of Dask's internals is in this file.

A sweep over a large mesh has millions of blocks. Dask's own layers list them all before dropping the
unwanted ones; the layers here describe only the blocks that a computation asks for.
"""

import itertools
import math
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask._task_spec import convert_legacy_graph
from dask.array.optimization import optimize
from dask.base import tokenize
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph, Layer, MaterializedLayer
from dask.task_spec import Alias, DataNode, Task, TaskRef
from dask.utils import ensure_dict
from numpy.typing import DTypeLike

Index = tuple[int, ...]
Chunks = tuple[tuple[int, ...], ...]
Request = tuple[str, Index]

# How Dask begins the names of its layers.
_SELECTIONS, _JOINS = ("getitem-", "shuffle-", "rechunk-"), ("concatenate-", "stack-")
_TAG = "daskmom"


class Step:
    """One call in a graph. Arguments that are steps are evaluated first.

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


def lazy_arrays(name: str, outputs: Mapping[str, Output], plan: Plan) -> dict[str, da.Array]:
    """Arrays that share work. `plan` sees every (output, block index) that is computed in one go.

    `name` must identify the values, and `plan` must pickle.
    """
    shared = _PlannedLayer(name, {label: _counts(out.chunks) for label, out in outputs.items()}, plan)
    arrays = {}
    for label, (chunks, dtype) in outputs.items():
        array_name = f"{label}-{name}"
        own = _AliasLayer(array_name, _counts(chunks), partial(_output_key, name, label))
        graph = HighLevelGraph({name: shared, array_name: own}, {name: set(), array_name: {name}})
        arrays[label] = da.Array(graph, array_name, chunks, meta=np.empty((0,) * len(chunks), dtype))
    return arrays


def lazy_array(name: str, chunks: Chunks, dtype: DTypeLike, block: Callable[[Index], Step]) -> da.Array:
    """An array whose block at each index is the result of `block(index)`."""
    label, _, _ = name.partition("-")
    return lazy_arrays(name, {label: Output(chunks, dtype)}, partial(_each_block, block))[label]


def split(size: int, chunk: int) -> tuple[int, ...]:
    """The chunk sizes of one dimension."""
    whole, rest = divmod(size, chunk)
    return (chunk,) * whole + ((rest,) if rest or not whole else ())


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
    return convert_legacy_graph(ensure_dict(graph.cull(set(keys)))), keys


def fused(graph: Mapping[Any, Any], keys: Iterable[Any]) -> dict[Any, Any]:
    """The tasks that `keys` need, with each chain of tasks made into one."""
    return dict(optimize(graph, list(keys)))


def is_selection_of(array: Any, name: str) -> bool:
    """Whether `array` is the array called `name`, or came from it by indexing and rechunking alone."""
    if not isinstance(array, da.Array):
        return False
    layer, below = array.name, array.dask.dependencies
    while layer != name and layer.startswith(_SELECTIONS) and len(below.get(layer, ())) == 1:
        [layer] = below[layer]
    return layer == name


def picked(array: da.Array, rows: Sequence[int]) -> da.Array:
    """`array[rows]` for an array with one row in each block, without listing its blocks."""
    name, chunks = f"getitem-{tokenize(array.name, rows)}", ((1,) * len(rows), *array.chunks[1:])
    layer = _AliasLayer(name, _counts(chunks), partial(_picked_key, array.name, rows))
    graph = HighLevelGraph(
        {**array.dask.layers, name: layer}, {**array.dask.dependencies, name: {array.name}}
    )
    return da.Array(graph, name, chunks, meta=array)


def tag(array: da.Array, label: Hashable) -> None:
    """Give an array a label that `joined_tags` finds again."""
    layer = array.dask.layers[array.name]
    layer.collection_annotations = {**(layer.collection_annotations or {}), _TAG: label}


def joined_tags(array: da.Array) -> set[Any]:
    """The labels of the arrays that this one takes blocks from, if it comes from a join."""
    layers, labels, above, queue = array.dask.layers, {}, {}, [array.name]
    while queue:
        layer = layers.get(name := queue.pop())
        if _TAG in (notes := getattr(layer, "collection_annotations", None) or {}):
            labels[name] = notes[_TAG]
        elif layer is not None and name not in above:
            above[name] = layer
            queue += array.dask.dependencies[name]
    if not any(name.startswith(_JOINS) for name in above):
        return set()
    if len(set(labels.values())) < 2:
        return set(labels.values())
    # A selection from the join may have left some of them out.
    graph = {key: task for layer in above.values() for key, task in layer.items()}
    known = {key for name in labels for key in layers[name].get_output_keys()}
    tasks, needed = convert_legacy_graph(graph, known | graph.keys()), set(flatten(array.__dask_keys__()))
    found = set()
    while needed:
        found |= {labels[key[0]] for key in needed & known}
        needed = {other for key in needed & tasks.keys() for other in tasks[key].dependencies}
    return found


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
        return DataNode(None, value)
    if value.key is None:
        return Task(None, value.function, *(_node(arg, tasks) for arg in value.args))
    if value.key not in tasks:
        tasks[value.key] = Task(value.key, value.function, *(_node(arg, tasks) for arg in value.args))
    return TaskRef(value.key)


class _OnDemandLayer(Layer):
    """A layer that lists its tasks only when it is used without being culled."""

    has_legacy_tasks = False

    def __init__(self, name: str) -> None:
        super().__init__()
        self.name = name

    def _tasks(self, keys: Iterable[Any]) -> dict[Any, Any]:
        raise NotImplementedError

    @cached_property
    def _everything(self) -> dict[Any, Any]:
        return self._tasks(self.get_output_keys())

    def cull(self, keys: set[Any], all_hlg_keys: Collection[Any]) -> tuple[Layer, Mapping[Any, set[Any]]]:
        tasks = self._tasks(key for key in keys if isinstance(key, tuple) and key[0] == self.name)
        dependencies = {key: set(task.dependencies) for key, task in tasks.items()}
        return MaterializedLayer(tasks, annotations=self.annotations), dependencies

    def is_materialized(self) -> bool:
        return "_everything" in self.__dict__

    def __getitem__(self, key: Any) -> Any:
        return self._everything[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._everything)

    def __len__(self) -> int:
        return len(self._everything)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_everything"}


class _AliasLayer(_OnDemandLayer):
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


class _PlannedLayer(_OnDemandLayer):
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
