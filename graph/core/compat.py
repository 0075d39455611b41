"""The only home of Dask's private names. tests/test_compat.py fails when one of them moves."""

import heapq
import itertools
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from functools import cached_property
from typing import Any

import dask.array as da
import dask.threaded
from dask._task_spec import convert_legacy_graph
from dask.array.core import finalize, slices_from_chunks
from dask.array.optimization import optimize
from dask.base import get_scheduler
from dask.callbacks import Callback
from dask.core import flatten, get
from dask.highlevelgraph import HighLevelGraph, Layer, MaterializedLayer
from dask.utils import ensure_dict

# How Dask begins the names of its layers.
_SELECTIONS, _JOINS = ("getitem-", "shuffle-", "rechunk-"), ("concatenate-", "stack-")
_TAG = "daskmom"


def active_scheduler() -> Any:
    """The function that computes arrays now."""
    return get_scheduler(cls=da.Array)


def local_callbacks() -> set[tuple[Any, ...]]:
    """What local schedulers call at the start, with their state, before and after a task, and at the end."""
    return Callback.active


def active_client() -> Any:
    """The `distributed` client that computations go to, or None under a local scheduler."""
    owner = getattr(active_scheduler(), "__self__", None)
    return owner if hasattr(owner, "scheduler_info") else None


def run_here(tasks: Mapping[Any, Any], keys: list[Any]) -> Any:
    """The results of some tasks, computed in this thread and unseen by callbacks."""
    return get(tasks, keys)


def run_by_priority(
    tasks: Mapping[Any, Any],
    key: Any,
    pool: Executor,
    priorities: Mapping[Any, int],
    group: str,
    progress: Callable[[int, int], object],
) -> Any:
    """The result of a task, from the threaded scheduler, which by itself knows no priorities.

    `progress` is told how many of the needed tasks whose keys begin with `group` are finished, out of all.
    """
    members: set[Any] = set()
    done = itertools.count(1)

    def start(_: Any, state: dict[str, Any]) -> None:
        state["ready"] = _ReadyTasks(state["ready"], priorities)
        members.update(each for each in state["dependencies"] if isinstance(each, tuple) and each[0] == group)
        progress(0, len(members))

    def finish(finished: Any, *_: Any) -> None:
        if finished in members:
            progress(next(done), len(members))

    return dask.threaded.get(tasks, key, pool=pool, callbacks=[(None, start, None, finish, None)])


class _ReadyTasks:
    """Stands in for the local scheduler's stack of ready tasks, and keeps its order within a priority."""

    def __init__(self, keys: Iterable[Any], priorities: Mapping[Any, int]) -> None:
        self._priorities, self._arrivals = priorities, itertools.count()
        self._heap: list[tuple[int, int, Any]] = []
        for key in keys:
            self.append(key)

    def append(self, key: Any) -> None:
        heapq.heappush(self._heap, (-self._priorities.get(key, 0), -next(self._arrivals), key))

    def pop(self) -> Any:
        return heapq.heappop(self._heap)[-1]

    def __len__(self) -> int:
        return len(self._heap)


def culled(graph: HighLevelGraph, keys: Iterable[Any]) -> dict[Any, Any]:
    """The tasks that `keys` need, each under its own key."""
    return convert_legacy_graph(ensure_dict(graph.cull(set(keys))))


def renamed(task: Any, key: Any, names: Mapping[Any, Any]) -> Any:
    """The task of `key`, with that key and those of its dependencies replaced where `names` has them."""
    return task.substitute({old: names[old] for old in task.dependencies if old in names}, key=names[key])


def materialized(computation: Any) -> dict[Any, Any]:
    """The tasks of what a scheduler is handed, which may be an expression."""
    return dict(computation if isinstance(computation, Mapping) else computation.__dask_graph__())


def block_places(chunks: Any) -> list[tuple[slice, ...]]:
    """Where the blocks lie in an array, in the order of their keys."""
    return slices_from_chunks(chunks)


def joined_by_dask(blocks: list[Any]) -> Any:
    """An array from the nested lists of its blocks, of whatever type they are."""
    return finalize(blocks)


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


class OnDemandLayer(Layer):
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
