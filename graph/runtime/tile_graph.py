"""Graphs of small tasks that each run where their tiles lie, such as the steps of an iterative solver."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from dask.task_spec import TaskRef

from daskmom.graph.runtime.nested import NestedGraph, task_client, through, workers
from daskmom.graph.runtime.tile_store import Tiles
from daskmom.graph.runtime.worker import check_wanted, current_worker

# Up to so many right-hand sides, and threads of other workers.
_COLUMNS, _THREADS = 8, 4


class TileGraph:
    """A task is `function(tiles, *arguments)` on one worker, with vectors of so many `columns`.

    With few columns, a cluster's scheduler takes longer over a task than its worker does. On a small cluster
    Dask's local scheduler then runs the graph, and each task is a call of a worker's tile store, an actor.
    """

    def __init__(self, label: str, tiles: Tiles, columns: int) -> None:
        self._graph, self._tiles, self._client = NestedGraph(label), tiles, task_client()
        threads = {address: worker.threads for address, worker in workers().items()}
        self.threads, own = sum(threads.values()), threads.pop(getattr(current_worker(), "address", ""), 0)
        # An actor has one thread.
        is_small = columns <= _COLUMNS and sum(threads.values()) <= min(_THREADS, 2 * len(threads))
        self._calls = own + 2 * len(threads) if self._client and is_small else 0

    def add(self, function: Callable[..., Any], worker: str, *arguments: Any, priority: int = 0) -> TaskRef:
        """A task, as an argument for later ones."""
        if self._calls:
            return self._graph.add(self._call, worker, function, *arguments, priority=priority)
        return self._graph.add(
            function, self._tiles, *arguments, worker=worker, pinned=True, priority=priority
        )

    def compute(self, results: Iterable[Any]) -> list[Any]:
        """The values of some tasks. Raises WorkerLost if a worker has gone."""
        if not self._calls:
            return self._graph.compute(results)
        check_wanted()
        return self._graph.compute_here(results, self._calls)

    def _call(self, worker: str, function: Callable[..., Any], *arguments: Any) -> Any:
        tiles = self._tiles._replace(in_task=False)
        with through(self._client):
            return tiles.call(worker, "run", partial(function, tiles, *arguments)).value
