"""Graphs that a task computes while it runs, on the scheduler that runs the task."""

import asyncio
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any

import dask
import numpy as np
from dask.task_spec import TaskRef

from daskmom.graph.core.compat import run_by_priority
from daskmom.graph.core.layer import Step, listed, tasks_of
from daskmom.graph.runtime.compat import group_progress, machine_memory
from daskmom.graph.runtime.progress import report_progress
from daskmom.graph.runtime.resources import Worker, workers_of
from daskmom.graph.runtime.runners import Unhashed, of_any_size
from daskmom.graph.runtime.threads import blas_threads, local_threads
from daskmom.graph.runtime.worker import check_wanted, current_worker, off_the_pool

_POLL = 0.5  # seconds between looks at who is alive
_outside: ContextVar[Any] = ContextVar("client", default=None)


class WorkerLost(Exception):
    """A worker has gone, and what it held with it."""


@contextmanager
def through(client: Any) -> Iterator[None]:
    """Outside any task, compute nested graphs on this client's cluster, or here if it is None."""
    token = _outside.set(client)
    try:
        yield
    finally:
        _outside.reset(token)


def task_client() -> Any:
    """The client of the cluster that runs this task, or None under a local scheduler."""
    if current_worker() is None:
        return _outside.get()
    from distributed import get_client

    return get_client()


def workers() -> dict[str, Worker]:
    """By address. Under a local scheduler there is this process alone, whose address is empty."""
    if (client := task_client()) is None:
        return {"": Worker(local_threads(), machine_memory())}
    return workers_of(client)


class NestedGraph:
    """Tasks that are added one by one, and then computed once. With a `stage`, their progress is reported."""

    def __init__(self, label: str, stage: str | None = None) -> None:
        self._name, self._stage = f"{label}-{uuid.uuid4().hex}", stage
        self._tasks: dict[Any, Any] = {}
        self._places: dict[Any, list[str]] = {}
        self._pinned: set[Any] = set()
        self._priorities: dict[Any, int] = {}

    def add(
        self,
        function: Callable[..., Any],
        *arguments: Any,
        worker: str = "",
        pinned: bool = False,
        priority: int = 0,
    ) -> TaskRef:
        """A task, as an argument for later ones.

        Dask runs it on `worker` unless another is idle or, if it is `pinned`, on `worker` alone. Of the tasks
        that are ready on a worker, those of higher `priority` start first.
        """
        key = self._name, len(self._tasks)
        tasks = tasks_of(Step(_perform, function, *arguments, key=key))
        self._tasks |= tasks
        # A step among the arguments may be a task of its own, which is as urgent as any that it serves.
        self._priorities |= {each: max(priority, self._priorities.get(each, priority)) for each in tasks}
        if worker:
            self._places[key] = [worker]
            if pinned:
                self._pinned.add(key)
        return TaskRef(key)

    def compute(self, results: Iterable[Any], watch: Callable[[set[str]], Any] | None = None) -> list[Any]:
        """The values of some tasks. Raises WorkerLost as soon as a worker dies, or if a pinned one is gone.

        On a cluster, `watch` is told from time to time which workers are alive.
        """
        if (client := task_client()) is None:
            return self.compute_here(results, local_threads())
        # Gathered on this worker, the values travel once.
        key = self.add(listed, *results, worker=getattr(current_worker(), "address", "")).key
        with off_the_pool():
            return self._compute_on(client, key, watch)

    def compute_here(self, results: Iterable[Any], threads: int) -> list[Any]:
        """The same in this process, whatever runs the task."""
        key = self.add(listed, *results).key
        # The threads of the outer graph may all be waiting for this one.
        with ThreadPoolExecutor(threads) as pool:
            return run_by_priority(self._tasks, key, pool, self._priorities, self._name, self._report)

    def _compute_on(self, client: Any, key: Any, watch: Callable[[set[str]], Any] | None) -> list[Any]:
        from distributed import KilledWorker

        future = self._submit(client, key)
        # Fetching is watched too: a result that is lost on its way may wait for a pinned task for ever.
        values = asyncio.run_coroutine_threadsafe(
            client.gather(future, asynchronous=True), client.loop.asyncio_loop
        )
        try:
            alive, total = set(client.nthreads()), 0
            if any(self._places[task][0] not in alive for task in self._pinned):
                raise WorkerLost
            while not wait([values], _POLL).done:
                check_wanted()
                before, alive = alive, set(client.nthreads())
                if before - alive:
                    raise WorkerLost
                if watch:
                    watch(alive)
                if self._stage:
                    done, total = client.run_on_scheduler(group_progress, self._name)
                    self._report(done, total)
            found = values.result()
            if self._stage:
                total = total or client.run_on_scheduler(group_progress, self._name)[1]
                self._report(total, total)
            return found
        except KilledWorker as error:
            raise WorkerLost from error
        finally:
            # This stops the tasks, and the fetch with them. Cancelling the fetch could hit another thread's.
            future.release()

    def _submit(self, client: Any, key: Any) -> Any:
        annotations = dask.annotate(
            workers=partial(_looked_up, self._places, []),
            allow_other_workers=partial(_looked_up, dict.fromkeys(self._pinned, False), True),
            priority=partial(_looked_up, {task: n for task, n in self._priorities.items() if n}, 0),
        )
        with annotations, of_any_size():
            return client.get(Unhashed(self._tasks), key, sync=False)

    def _report(self, done: int, total: int) -> None:
        """The counts include the task that gathers the results, which is last and is left out."""
        if self._stage and total and done != total - 1:
            report_progress(self._stage, min(done, total - 1), total - 1)


def _looked_up(values: dict[Any, Any], default: Any, key: Any) -> Any:
    return values.get(key, default)


def _perform(function: Callable[..., Any], *arguments: Any) -> Any:
    with blas_threads(lone=False), np.errstate(all="ignore"):
        return function(*arguments)
