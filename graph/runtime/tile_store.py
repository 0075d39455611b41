"""Tiles that stay with the worker that made them: in its memory as far as allowed, and else on its disk."""

import itertools
import pickle
import tempfile
import threading
import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple
from weakref import WeakValueDictionary, finalize

import dask
import numpy as np
import psutil

from daskmom.graph.runtime.compat import actor_at, machine_memory, worker_memory
from daskmom.graph.runtime.memory import IDLE_BYTES, MemoryBudget
from daskmom.graph.runtime.nested import WorkerLost, task_client, workers
from daskmom.graph.runtime.threads import blas_threads
from daskmom.graph.runtime.worker import check_wanted, current_worker, off_the_pool

_open: WeakValueDictionary[str, "TileStore"] = WeakValueDictionary()
# Seconds for which a busy worker is waited for. It joins later otherwise.
_PATIENCE = 5
# The part of a store's memory that holds copies of other workers' tiles.
_COPIES = 0.2
_ALIGNMENT = 64
_SETBACKS = 5


class Tile(NamedTuple):
    """Where tile (i, j) lies after `steps` steps of work."""

    worker: str
    i: int
    j: int
    steps: int


class Reply(NamedTuple):
    """A value that Dask pickles whole. Of a bare dictionary or list, it would rebuild the items."""

    value: Any


class TileStore:
    """One worker's tiles. Its scratch file has no name, so the system removes it however the process ends.

    A tile never changes once it is written. Tasks of a graph that was given up may still be running, so only
    those of the present `epoch` can write or discard. Tiles stay in memory until the process fills a `share`
    of its budget, and those of fewer steps make way for those of more.
    """

    def __init__(self, key: str, epoch: int = 0, share: float = 0.0) -> None:
        worker = current_worker()
        room = share * MemoryBudget((worker and worker_memory(worker)) or machine_memory()).shared
        # Dask cannot spill these tiles, and would pause for good a worker that they fill.
        # Of a large process, much is what the allocator has kept of an earlier solve.
        room = max(0.0, room - min(psutil.Process().memory_info().rss, max(3 * IDLE_BYTES, room / 2)))
        self._room, self._room_for_copies = (room * (1 - _COPIES), room * _COPIES) if worker else (room, 0.0)
        self._held: dict[Tile, tuple[Any, int]] = {}
        self._copies: dict[Tile, tuple[Any, int]] = {}
        folder = worker.local_directory if worker else dask.config.get("temporary_directory", None)
        self._folder, self._lock, self._epoch = folder or tempfile.gettempdir(), threading.Lock(), epoch
        # With a buffer, a write that met a full disk would fail again in whatever came next.
        self._file = tempfile.TemporaryFile(buffering=0, prefix="daskmom-tiles-", dir=self._folder)  # noqa: SIM115
        # Dask drops an actor without calling any of its methods.
        finalize(self, self._file.close)
        self._places: dict[Tile, tuple[int, bytes, list[int]]] = {}
        self._free: dict[int, list[int]] = defaultdict(list)
        _open[key] = self

    def write(self, epoch: int, tile: Tile, value: Any) -> None:
        size = _size(value)
        with self._lock:
            if epoch != self._epoch:
                raise WorkerLost
            self._discard(tile)
            if size > self._room and self._held:
                for other in [other for other in self._held if other.steps < tile.steps]:
                    if size > self._room:
                        self._spill(other, self._held[other][0])
                        self._room += self._held.pop(other)[1]
            if size < self._room:
                self._held[tile], self._room = (value, size), self._room - size
            else:
                self._spill(tile, value)

    def read(self, tile: Sequence[Any]) -> Any:
        with self._lock:
            if held := self._held.get(Tile(*tile)):
                return held[0]
            if (place := self._places.get(Tile(*tile))) is None:
                raise WorkerLost
            offset, header, sizes = place
            starts = _starts(sizes)
            rest = whole = np.empty(starts[-1], np.uint8)
            self._file.seek(offset)
            while len(rest):
                if not (count := self._file.readinto(rest.data)):
                    raise OSError(f"The solver's scratch file in {self._folder} was cut short.")
                rest = rest[count:]
        return pickle.loads(
            header, buffers=[whole[at : at + size] for at, size in zip(starts, sizes, strict=False)]
        )

    def copy_of(self, epoch: int, tile: Tile, fetch: Callable[[], Any]) -> Any:
        """Another worker's tile. Those that were used last are kept."""
        with self._lock:
            found = self._copies.get(tile)
        found = found or (value := fetch(), _size(value))
        with self._lock:
            if epoch == self._epoch:
                self._copies.pop(tile, None)
                self._copies[tile] = found
            while sum(size for _, size in self._copies.values()) > self._room_for_copies:
                del self._copies[next(iter(self._copies))]
        return found[0]

    def run(self, function: Callable[[], Any]) -> "Reply":
        """Call a function in this store's process."""
        with blas_threads(False):
            return Reply(function())

    def discard(self, epoch: int, tile: Sequence[Any]) -> None:
        with self._lock:
            if epoch == self._epoch:
                self._discard(Tile(*tile))

    def begin(self, epoch: int, kept: Iterable[Sequence[Any]] | None) -> list[Tile]:
        """Start an epoch with these tiles, or with all, and list those that are here."""
        with self._lock:
            self._epoch, here = epoch, {*self._places, *self._held}
            self._copies.clear()
            for tile in [] if kept is None else here - {Tile(*tile) for tile in kept}:
                self._discard(tile)
            if self._free and not self._places:
                self._file.truncate(0)
                self._free.clear()
            return [*self._places, *self._held]

    def close(self) -> None:
        with self._lock:
            self._held.clear()
            self._file.close()

    def _spill(self, tile: Tile, value: Any) -> None:
        header, buffers = _pickled(value)
        sizes = [buffer.nbytes for buffer in buffers]
        free = self._free[_starts(sizes)[-1]]
        offset = self._file.seek(free.pop()) if free else self._file.seek(0, 2)
        try:
            for buffer in buffers:
                for rest in buffer, memoryview(bytes(-buffer.nbytes % _ALIGNMENT)):
                    while len(rest):
                        rest = rest[self._file.write(rest) :]
        except OSError as error:
            raise OSError(
                error.errno,
                f"The solver cannot write to {self._folder}: {error.strerror}. "
                "Point Dask's temporary-directory, or the workers' local directory, to a larger disk.",
            ) from error
        self._places[tile] = offset, header, sizes

    def _discard(self, tile: Tile) -> None:
        if held := self._held.pop(tile, None):
            self._room += held[1]
        if place := self._places.pop(tile, None):
            self._free[_starts(place[-1])[-1]].append(place[0])


def _pickled(value: Any) -> tuple[bytes, list[memoryview]]:
    """All but the contents of its arrays, and those as they lie in memory."""
    buffers: list[pickle.PickleBuffer] = []
    return pickle.dumps(value, 5, buffer_callback=buffers.append), [buffer.raw() for buffer in buffers]


def _size(value: Any) -> int:
    header, buffers = _pickled(value)
    return len(header) + sum(buffer.nbytes for buffer in buffers)


def _starts(sizes: list[int]) -> list[int]:
    return list(itertools.accumulate((size + -size % _ALIGNMENT for size in sizes), initial=0))


class Tiles(NamedTuple):
    """The stores of one solve as its tasks reach them."""

    name: str
    epoch: int
    in_task: bool = True  # or else in a call of an actor, which cannot be cancelled

    def load(self, tile: Tile) -> Any:
        """From this process, or else from the worker that has it. A tile from memory must not be changed."""
        if self.in_task:
            check_wanted()
        own = _open.get(self.name + getattr(current_worker(), "address", ""))
        if own is None or self.name + tile.worker in _open:
            return self.call(tile.worker, "read", tile)
        return own.copy_of(self.epoch, tile, partial(self.call, tile.worker, "read", tile))

    def save(self, i: int, j: int, steps: int, value: Any, replaces: Tile | None = None) -> Tile:
        """To the store of the worker that runs this task."""
        tile = Tile(getattr(current_worker(), "address", ""), i, j, steps)
        while (store := _open.get(self.name + tile.worker)) is None:
            # This worker has just joined, and the task that makes its store needs a thread.
            with off_the_pool():
                time.sleep(0.1)
            check_wanted()
        store.write(self.epoch, tile, value)
        if replaces:
            self.call(replaces.worker, "discard", self.epoch, replaces)
        return tile

    def call(self, worker: str, method: str, *arguments: Any) -> Any:
        """A method of one worker's store."""
        if store := _open.get(self.name + worker):
            return getattr(store, method)(*arguments)
        try:
            reply = getattr(actor_at(TileStore, worker, self.name + worker), method)(*arguments)
            while True:
                with suppress(TimeoutError):
                    return reply.result(timeout=1)
                # Connecting to a dead worker takes long to fail. The scheduler knows sooner.
                check_wanted()
                if worker not in workers():
                    raise WorkerLost
        except (OSError, KeyError, RuntimeError) as error:  # The worker or its actor has gone.
            raise WorkerLost from error


class TileStores:
    """A store on every worker. They are actors, which Dask drops if the worker that drives the solve dies."""

    def __init__(self, share: float = 0.0) -> None:
        self._share = share
        self.tiles, self._client = Tiles(f"tile-store-{uuid.uuid4().hex}", 0), task_client()
        self._local = None if self._client else TileStore(self.tiles.name, 0, share)
        self._actors: dict[str, Any] = {}
        self.members = [""]

    def begin(self, kept: list[Tile] | None) -> list[Tile]:
        """Start an epoch on all living workers, with these tiles or with all, and list what they hold."""
        if self._client:
            self._update_members()
        self.tiles = tiles = self.tiles._replace(epoch=self.tiles.epoch + 1)
        found = (tiles.call(worker, "begin", tiles.epoch, kept) for worker in self.members)
        return [Tile(*tile) for held in found for tile in held]

    def owner(self, row: int, rows: int) -> str:
        """The worker for a row of tiles. Later rows have more work, so they are dealt out back and forth."""
        run, number = divmod(rows - 1 - row, len(self.members))
        return self.members[~number if run % 2 else number]

    def admit(self, alive: Iterable[str]) -> None:
        """Start a store on each of these workers that has none."""
        for worker in set(alive) - self._actors.keys():
            make = partial(TileStore, key := self.tiles.name + worker, self.tiles.epoch, self._share)
            self._actors[worker] = self._client.submit(make, key=key, actor=True, workers=[worker])

    def close(self) -> None:
        """Remove all tiles."""
        if self._local:
            self._local.close()
        else:
            self._client.cancel(list(self._actors.values()))

    def _update_members(self) -> None:
        patience = time.monotonic() + _PATIENCE
        while True:
            check_wanted()
            alive = workers()
            for worker in self._actors.keys() - alive.keys():
                self._actors.pop(worker).cancel()
            self.admit(alive)
            self.members = sorted(worker for worker, actor in self._actors.items() if actor.done())
            if len(self.members) == len(alive) or (self.members and time.monotonic() > patience):
                break
            time.sleep(0.01)
        for worker in self.members:
            if self._actors[worker].status == "error":
                self._actors[worker].result()


def persevering(step: Callable[[], Any], resume: Callable[[], int]) -> Any:
    """Repeat a step after the loss of a worker, unless losses keep it from getting any further.

    `resume` takes stock after a loss, and tells how much work is done.
    """
    furthest, setbacks, is_lost = 0, 0, False
    while setbacks < _SETBACKS:
        try:
            if is_lost and (reached := resume()) > furthest:
                furthest, setbacks = reached, 0
            return step()
        except WorkerLost:
            setbacks, is_lost = setbacks + 1, True
            time.sleep(1 if current_worker() else 0)  # Peers notice a death before the scheduler.
    raise RuntimeError(
        f"The solve lost a worker {_SETBACKS} times without getting further. If the workers ran out of "
        "memory, give each more, or fewer threads."
    )
