"""Running batches of blocks on whichever scheduler is active."""

import math
import sys
import threading
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import dask.local
import dask.threaded
from dask.task_spec import DataNode

from daskmom.graph.core.compat import active_scheduler, renamed
from daskmom.graph.runtime.batches import Group, Limits, batches
from daskmom.graph.runtime.threads import local_threads

# Sinks on other processes may send their blocks back, so this bounds what waits to be fetched.
_BATCH_BYTES = 128 * 2**20
# Vectors are arguments of tasks by design, so a large graph is nothing that a user could mend.
_ANY_SIZE = {"distributed.admin.large-graph-warning-threshold": sys.maxsize}
# Dask's configuration belongs to the process: two threads could each restore the other's setting.
_SUBMITTING = threading.Lock()


class Unhashed(dict[Any, Any]):
    """A graph that is submitted once. Dask would name it by pickling and hashing all its tasks."""

    def __dask_tokenize__(self) -> str:
        return uuid.uuid4().hex


@contextmanager
def of_any_size() -> Iterator[None]:
    """Submit a graph without Dask's warning that it is large, as a large mesh or vector makes it."""
    with _SUBMITTING, dask.config.set(_ANY_SIZE):
        yield


def runs_here() -> bool:
    """Whether tasks run in this process as they are, without being pickled."""
    return active_scheduler() in (dask.threaded.get, dask.local.get_sync)


def run_locally(groups: Iterable[Group], at_once: int | None = None) -> Generator[Any, None, None]:
    """What each block's sink returns. At most `at_once` groups are under way together."""
    get, threads = active_scheduler(), local_threads()
    limits = Limits(threads, at_once or 16 * threads, math.inf if runs_here() else _BATCH_BYTES)
    held: dict[Any, Any] = {}
    for graph, results, keep in batches(groups, lambda: limits):
        graph |= {key: DataNode(key, value) for key, value in held.items()}
        kept = list(keep)
        outcomes, values = get(graph, [list(results), kept])
        held = dict(zip(kept, values, strict=True))
        for outcome in outcomes:
            yield from outcome


def run_on_cluster(
    groups: Iterable[Group], client: Any, threads: Callable[[], int], at_once: int | None = None
) -> Iterator[Any]:
    """As `run_locally`, with the next batch submitted while the last one runs.

    `threads` counts the cluster's threads, and is called for every batch. It is also called before finished
    results are passed on, so that it can veto the work of a worker that joined late by raising.
    """
    from distributed import as_completed

    def limits() -> Limits:
        width = max(threads(), 1)
        return Limits(1, 1, 0) if at_once else Limits(width, max(16, 2 * width), _BATCH_BYTES)

    finished = as_completed(loop=client.loop)
    running: dict[Any, tuple[Any, int]] = {}
    held: dict[Any, Any] = {}

    def drain(down_to: int) -> Iterator[Any]:
        while len(running) > down_to:
            ready = finished.next_batch()
            threads()
            at_a_time = max(1, _BATCH_BYTES // max(1, *(running[future.key][1] for future in ready)))
            while ready:
                some, ready = ready[:at_a_time], ready[at_a_time:]
                for future, outcome in zip(some, client.gather(some), strict=True):
                    running.pop(future.key)[0].release()
                    yield from outcome

    backlog = 0
    try:
        for number, (graph, results, keep) in enumerate(batches(groups, limits)):
            yield from drain(at_once - 1 if at_once else backlog)
            backlog = len(results)
            fresh = list(keep - held.keys())
            names = _own_keys(graph) | {key: future.key for key, future in held.items()}
            tasks = Unhashed({names[key]: renamed(task, key, names) for key, task in graph.items()})
            wanted = [[names.get(key, key) for key in keys] for keys in (results, fresh)]
            with of_any_size():
                futures, kept = client.get(tasks, wanted, sync=False, priority=-number)
            held = {key: held[key] for key in keep & held.keys()} | dict(zip(fresh, kept, strict=True))
            running |= {
                future.key: (future, size) for future, size in zip(futures, results.values(), strict=True)
            }
            finished.update(futures)
        yield from drain(0)
    finally:
        # Releasing a future stops its task unless another computation wants it.
        for future in [*held.values(), *(future for future, _ in running.values())]:
            future.release()


def _own_keys(graph: Mapping[Any, Any]) -> dict[Any, Any]:
    """Keys for one batch alone. Each fuses tasks in its own way, and a scheduler keeps one task to a key."""
    mark = uuid.uuid4().hex
    return {
        key: (f"{key[0]}-{mark}", *key[1:]) if isinstance(key, tuple) else f"{key}-{mark}" for key in graph
    }
