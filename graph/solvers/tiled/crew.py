"""The workers of a tiled solve, each with a shelf: those of the cluster, or the threads of this process."""

import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple

import dask
import psutil
from dask.task_spec import TaskRef

from daskmom.graph.runtime.threads import blas_threads, local_threads
from daskmom.graph.runtime.worker import current_worker
from daskmom.graph.solvers.tiled.queue import LOCAL_TURN, await_turn, check_wanted
from daskmom.graph.solvers.tiled.tile_store import Shelf, Tile, TilesLost

_POLL = 0.5  # seconds between looks at who is alive


class Job(NamedTuple):
    """`call` runs on a worker, with the values of any `futures` as a dict, and `done` receives its result."""

    call: Callable[..., Any]
    done: Callable[[Any], None]
    futures: tuple[Any, ...] = ()


class Member(NamedTuple):
    """A worker. `shelf` is a Shelf, or an actor that stands for one."""

    threads: int
    memory: int
    shelf_name: str
    shelf: Any


class Crew:
    """Runs jobs on the workers that they were chosen for."""

    members: dict[str, Member]

    def run(self, choose: Callable[[str], Job | None]) -> None:
        """Ask `choose` for a job whenever a worker has room, until there is none and none is running."""
        running: dict[Future[Any], tuple[str, Job]] = {}
        try:
            while True:
                self.watch()
                busy = Counter(worker for worker, _ in running.values())
                # One job more than threads hides the scheduler's latency. Idle workers choose first.
                for level in range(max(member.threads for member in self.members.values()) + 1):
                    for worker, member in self.members.items():
                        if busy[worker] == level <= member.threads and (job := choose(worker)):
                            running[self._submit(worker, job)] = worker, job
                            busy[worker] += 1
                if not running:
                    return
                for future in wait(running, _POLL, FIRST_COMPLETED).done:
                    running.pop(future)[1].done(self._result(future))
        finally:
            for future in running:
                future.cancel()

    def holds(self, tile: Tile) -> bool:
        """Whether the tile's shelf still exists."""
        return tile.worker in self.members and self.members[tile.worker].shelf_name == tile.shelf

    def discard(self, tile: Tile) -> None:
        """Let a tile's room be used again."""
        if self.holds(tile):
            with suppress(RuntimeError):  # The actor's worker has just died.
                self.members[tile.worker].shelf.discard(tile.number)

    def watch(self) -> None:
        """Take in new workers, and raise TilesLost if one has gone."""

    def _submit(self, worker: str, job: Job) -> Future[Any]:
        raise NotImplementedError

    def _result(self, future: Future[Any]) -> Any:
        return future.result()


@contextmanager
def crew_of_this_task() -> Iterator[Crew]:
    """Wait for the turn, and remove all tiles afterwards."""
    if current_worker() is None:
        with LOCAL_TURN, closing(_Threads()) as threads:
            yield threads
    else:
        from distributed import worker_client

        with worker_client() as client:
            await_turn(client)
            with closing(_Cluster(client)) as cluster:
                cluster.gather()
                yield cluster


class _Threads(Crew):
    def __init__(self) -> None:
        name = _shelf_name()
        shelf = Shelf(name, "local", dask.config.get("temporary_directory", None))
        self.members = {"local": Member(local_threads(), psutil.virtual_memory().available, name, shelf)}
        self._pool = ThreadPoolExecutor(local_threads())

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
        self.members["local"].shelf.close()

    def _submit(self, worker: str, job: Job) -> Future[Any]:
        return self._pool.submit(_perform, job.call)


class _Cluster(Crew):
    """Shelves are actors, which Dask drops if the worker that drives the solve dies."""

    def __init__(self, client: Any) -> None:
        self.members = {}
        self._client = client
        self._actors: dict[str, Any] = {}
        self._watched = 0.0

    def gather(self) -> None:
        """Give the workers a moment to join, since tiles are sized for those that are there."""
        patience = time.monotonic() + 5
        while not self.members or (len(self.members) < len(self._actors) and time.monotonic() < patience):
            self._call_the_roll()
            time.sleep(0.01)

    def watch(self) -> None:
        if time.monotonic() - self._watched > _POLL and self._call_the_roll():
            self.gather()
            raise TilesLost

    def close(self) -> None:
        self._client.cancel(list(self._actors.values()))

    def _call_the_roll(self) -> bool:
        """Bring the members up to date, and tell whether one has gone."""
        check_wanted()
        alive = self._client.scheduler_info(n_workers=-1)["workers"]
        self._watched, lost = time.monotonic(), False
        for worker, actor in list(self._actors.items()):
            if worker not in alive or (worker in self.members and actor.status != "finished"):
                self._actors.pop(worker).cancel()
                lost |= self.members.pop(worker, None) is not None
            elif worker not in self.members and actor.done():
                memory = alive[worker]["memory_limit"] or psutil.virtual_memory().available
                self.members[worker] = Member(alive[worker]["nthreads"], memory, actor.key, actor.result())
        for worker in alive.keys() - self._actors.keys():
            name = _shelf_name()
            make = partial(_worker_shelf, name)
            self._actors[worker] = self._client.submit(make, key=name, actor=True, workers=[worker])
        return lost

    def _submit(self, worker: str, job: Job) -> Future[Any]:
        executor = self._client.get_executor(workers=[worker], pure=False)
        values = [{key: TaskRef(key) for key in job.futures}] if job.futures else []
        return executor.submit(_perform, job.call, *values)

    def _result(self, future: Future[Any]) -> Any:
        from distributed import KilledWorker

        try:
            return future.result()
        except (TilesLost, KilledWorker) as error:
            time.sleep(2 * _POLL)  # A peer may notice a death before the scheduler does.
            raise TilesLost from error


def _perform(call: Callable[..., Any], *arguments: Any) -> Any:
    with blas_threads(lone=False):
        return call(*arguments)


def _worker_shelf(name: str) -> Shelf:
    worker = current_worker()
    return Shelf(name, worker.address, worker.local_directory)


def _shelf_name() -> str:
    return f"tile-shelf-{uuid.uuid4().hex}"
