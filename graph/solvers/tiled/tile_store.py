"""Tiles on the workers' own disks."""

import tempfile
import threading
import time
import uuid
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import dask
import numpy as np

from daskmom.graph.runtime.compat import actor_at
from daskmom.graph.runtime.nested import WorkerLost, task_client, workers
from daskmom.graph.runtime.worker import check_wanted, current_worker, off_the_pool

_open: WeakValueDictionary[str, "TileStore"] = WeakValueDictionary()
# Seconds for which a busy worker is waited for. It joins later otherwise.
_PATIENCE = 5


class Tile(NamedTuple):
    """Tile (i, j) after `steps` updates, of which the last, number min(i, j) + 1, finishes it."""

    worker: str
    i: int
    j: int
    steps: int


class TileStore:
    """One worker's scratch file. It has no name, so the system removes it however the process ends.

    A tile never changes once it is written. Tasks of a graph that was given up may still be running, so only
    those of the present `epoch` can write or discard.
    """

    def __init__(self, key: str, epoch: int = 0) -> None:
        worker = current_worker()
        folder = worker.local_directory if worker else dask.config.get("temporary_directory", None)
        self._folder, self._lock, self._epoch = folder or tempfile.gettempdir(), threading.Lock(), epoch
        # With a buffer, a write that met a full disk would fail again in whatever came next.
        self._file = tempfile.TemporaryFile(buffering=0, prefix="daskmom-tiles-", dir=self._folder)  # noqa: SIM115
        self._places: dict[Tile, tuple[int, tuple[int, ...], np.dtype, int]] = {}
        self._free: dict[int, list[int]] = defaultdict(list)
        _open[key] = self

    def write(self, epoch: int, tile: Tile, array: np.ndarray) -> None:
        rest = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
        with self._lock:
            if epoch != self._epoch:
                raise WorkerLost
            free = self._free[array.nbytes]
            offset = self._file.seek(free.pop()) if free else self._file.seek(0, 2)
            try:
                while len(rest):
                    rest = rest[self._file.write(rest.data) :]
            except OSError as error:
                raise OSError(
                    error.errno,
                    f"The tiled solver cannot write to {self._folder}: {error.strerror}. "
                    "Point Dask's temporary-directory, or the workers' local directory, to a larger disk.",
                ) from error
            self._discard(tile)
            self._places[tile] = offset, array.shape, array.dtype, array.nbytes

    def read(self, tile: Sequence[Any]) -> np.ndarray:
        with self._lock:
            if (place := self._places.get(Tile(*tile))) is None:
                raise WorkerLost
            offset, shape, dtype, size = place
            array = np.empty(shape, dtype)
            self._file.seek(offset)
            if self._file.readinto(array.data) != size:
                raise OSError(f"The tiled solver's scratch file in {self._folder} was cut short.")
        return array

    def discard(self, epoch: int, tile: Sequence[Any]) -> None:
        with self._lock:
            if epoch == self._epoch:
                self._discard(Tile(*tile))

    def begin(self, epoch: int, kept: Iterable[Sequence[Any]] | None) -> list[Tile]:
        """Start an epoch with these tiles, or with all, and list those that are here."""
        with self._lock:
            self._epoch = epoch
            for tile in [] if kept is None else self._places.keys() - {Tile(*tile) for tile in kept}:
                self._discard(tile)
            if self._free and not self._places:
                self._file.truncate(0)
                self._free.clear()
            return list(self._places)

    def close(self) -> None:
        with self._lock:
            self._file.close()

    def _discard(self, tile: Tile) -> None:
        if place := self._places.pop(tile, None):
            self._free[place[-1]].append(place[0])


class Tiles(NamedTuple):
    """The stores of one solve as its tasks reach them."""

    name: str
    epoch: int

    def load(self, tile: Tile) -> np.ndarray:
        """From this process's disk, or else from the worker that has it."""
        check_wanted()
        return self.call(tile.worker, "read", tile)

    def save(self, i: int, j: int, steps: int, array: np.ndarray, replaces: Tile | None) -> Tile:
        """To the store of the worker that runs this task."""
        tile = Tile(getattr(current_worker(), "address", ""), i, j, steps)
        while (store := _open.get(self.name + tile.worker)) is None:
            # This worker has just joined, and the task that makes its store needs a thread.
            with off_the_pool():
                time.sleep(0.1)
            check_wanted()
        store.write(self.epoch, tile, array)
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

    def __init__(self) -> None:
        self.tiles, self._client = Tiles(f"tile-store-{uuid.uuid4().hex}", 0), task_client()
        self._local = None if self._client else TileStore(self.tiles.name)
        self._actors: dict[str, Any] = {}
        self.members = [""]

    def begin(self, kept: list[Tile] | None) -> list[Tile]:
        """Start an epoch on all living workers, with these tiles or with all, and list what they hold."""
        if self._client:
            self._update_members()
        self.tiles = tiles = self.tiles._replace(epoch=self.tiles.epoch + 1)
        found = (tiles.call(worker, "begin", tiles.epoch, kept) for worker in self.members)
        return [Tile(*tile) for held in found for tile in held]

    def admit(self, alive: Iterable[str]) -> None:
        """Start a store on each of these workers that has none."""
        for worker in set(alive) - self._actors.keys():
            make = partial(TileStore, key := self.tiles.name + worker, self.tiles.epoch)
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
