"""Cutting a computation of any length into small graphs that still share their work."""

import itertools
import uuid
from collections.abc import Callable, Container, Iterable, Iterator
from typing import Any, NamedTuple

import dask.array as da
from dask.task_spec import Task, TaskRef

from daskmom.graph.core.compat import fused
from daskmom.graph.core.layer import Index, block_tasks, listed
from daskmom.graph.runtime.merging import merge_private

Graph = dict[Any, Any]

MAX_TASKS = 10_000
"""The most tasks in one batch, unless a single group needs more."""


class Block(NamedTuple):
    """A block of an array, and the function that a task hands it to.

    A block without a sink is not computed. It is planned, so that the others of its group are computed
    the same way, to the last bit, whether or not it is wanted.
    """

    array: da.Array
    place: Index
    sink: Callable[[Any], Any] | None


class Group(NamedTuple):
    """Blocks that share their work, and how many bytes the wanted ones hold."""

    blocks: list[Block]
    size: int


class Batch(NamedTuple):
    """A graph with one result per group: the list of what that group's sinks return."""

    graph: Graph
    results: dict[Any, int]  # the key of each result, and its group's size
    keep: set[Any]  # keys of this graph or of the last batch's `keep`, which later graphs refer to


class Limits(NamedTuple):
    """A batch ends at `most` groups, or once it has `size` bytes and `least` groups, one for each thread."""

    least: int
    most: int
    size: float


class _Draft(NamedTuple):
    graph: Graph
    results: dict[Any, int]


def batches(groups: Iterable[Group], limits: Callable[[], Limits]) -> Iterator[Batch]:
    """Consecutive groups as graphs. `limits` is asked anew for each, as a cluster may grow.

    What a batch computes and the next one needs is kept for it. A key whose name starts with "kept-"
    is kept to the end.
    """
    remaining = iter(groups)
    first = list(itertools.islice(remaining, 1))
    if not first:
        return
    tasks_per_group = float(len(_draft(first).graph))
    remaining = itertools.chain(first, remaining)
    draft = _draft(_take(remaining, limits(), tasks_per_group))
    held: set[Any] = set()
    while draft.results:
        graph = {key: draft.graph[key] for key in _reach(draft, held) - held if key in draft.graph}
        limit = limits()
        upcoming = _draft(_take(remaining, limit, len(graph) / len(draft.results)))
        known = held | graph.keys()
        keep = (_reach(upcoming, known) & known) | set(filter(_is_kept, known))
        merge_private(graph, draft.results, keep, is_wide=len(draft.results) >= 2 * limit.least)
        yield Batch(fused(graph, [*draft.results, *(keep - held)]), draft.results, keep)
        draft, held = upcoming, keep


def _take(groups: Iterator[Group], limits: Limits, tasks_per_group: float) -> list[Group]:
    taken, size = [], 0
    for group in itertools.islice(groups, max(1, min(limits.most, int(MAX_TASKS / tasks_per_group)))):
        taken.append(group)
        size += group.size
        if len(taken) >= limits.least and size >= limits.size:
            break
    return taken


def _draft(groups: list[Group]) -> _Draft:
    if not groups:
        return _Draft({}, {})
    wanted = [(block.array, block.place) for group in groups for block in group.blocks]
    graph, _ = block_tasks(wanted, fuse=False)
    results = {}
    for group in groups:
        # Sinks have effects, so Dask must never take one for another that it has already run.
        key = f"save-{uuid.uuid4().hex}"
        sinks = [
            Task((key, number), sink, TaskRef((array.name, *place)))
            for number, (array, place, sink) in enumerate(group.blocks)
            if sink is not None
        ]
        graph.update({task.key: task for task in sinks})
        graph[key] = Task(key, listed, *(TaskRef(task.key) for task in sinks))
        results[key] = group.size
    return _Draft(graph, results)


def _reach(draft: _Draft, known: Container[Any]) -> set[Any]:
    """The keys that the results depend on, not looking behind those that are known."""
    seen, stack = set(draft.results), list(draft.results)
    while stack:
        key = stack.pop()
        if key not in known and key in draft.graph:
            unseen = draft.graph[key].dependencies - seen
            seen |= unseen
            stack.extend(unseen)
    return seen


def _is_kept(key: Any) -> bool:
    return str(key[0] if isinstance(key, tuple) else key).startswith("kept-")
