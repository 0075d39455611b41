"""Graphs that a task computes while it runs, on the scheduler that runs the task."""

import uuid
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

import dask.threaded
import numpy as np
from dask.task_spec import TaskRef

from daskmom.graph.core.layer import Step, listed, tasks_of
from daskmom.graph.runtime.compat import machine_memory
from daskmom.graph.runtime.resources import Worker, workers_of
from daskmom.graph.runtime.runners import Unhashed
from daskmom.graph.runtime.threads import blas_threads, local_threads
from daskmom.graph.runtime.worker import check_wanted, current_worker, off_the_pool

_POLL = 0.5  # seconds between looks at who is alive


class WorkerLost(Exception):
    """A worker has gone, and what it held with it."""


def task_client() -> Any:
    """The client of the cluster that runs this task, or None under a local scheduler."""
    if current_worker() is None:
        return None
    from distributed import get_client

    return get_client()


def workers() -> dict[str, Worker]:
    """By address. Under a local scheduler there is this process alone, whose address is empty."""
    if (client := task_client()) is None:
        return {"": Worker(local_threads(), machine_memory())}
    return workers_of(client)


class NestedGraph:
    """Tasks that are added one by one, and then computed once."""

    def __init__(self, label: str) -> None:
        self._name = f"{label}-{uuid.uuid4().hex}"
        self._tasks: dict[Any, Any] = {}
        self._preferred: dict[Any, list[str]] = {}

    def add(self, function: Callable[..., Any], *arguments: Any, worker: str = "") -> TaskRef:
        """A task, as an argument for later ones. Dask runs it on `worker` unless another is idle."""
        key = self._name, len(self._tasks)
        self._tasks |= tasks_of(Step(_perform, function, *arguments, key=key))
        self._preferred[key] = [worker] if worker else []
        return TaskRef(key)

    def compute(self, results: Iterable[Any], watch: Callable[[set[str]], Any] | None = None) -> list[Any]:
        """The values of some tasks. Raises WorkerLost as soon as a worker dies.

        On a cluster, `watch` is told from time to time which workers are alive.
        """
        key = self.add(listed, *results).key
        if (client := task_client()) is None:
            # The threads of the outer graph may all be waiting for this one.
            with ThreadPoolExecutor(local_threads()) as pool:
                return dask.threaded.get(self._tasks, key, pool=pool, callbacks=[])
        from distributed import KilledWorker, wait

        alive = set(workers())
        with dask.annotate(workers=partial(_preference, self._preferred), allow_other_workers=True):
            future = client.get(Unhashed(self._tasks), key, sync=False)
        try:
            with off_the_pool():
                while not future.done():
                    with suppress(TimeoutError):
                        wait([future], _POLL)
                        break
                    check_wanted()
                    before, alive = alive, set(workers())
                    if before - alive:
                        raise WorkerLost
                    if watch:
                        watch(alive)
                return future.result()
        except KilledWorker as error:
            raise WorkerLost from error
        finally:
            future.cancel()


def _preference(preferred: dict[Any, list[str]], key: Any) -> list[str]:
    return preferred.get(key, [])


def _perform(function: Callable[..., Any], *arguments: Any) -> Any:
    with blas_threads(lone=False), np.errstate(all="ignore"):
        return function(*arguments)
