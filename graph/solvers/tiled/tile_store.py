"""Tiles on a worker's own disk."""

import itertools
import tempfile
import threading
from collections import defaultdict
from contextlib import suppress
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from daskmom.graph.solvers.tiled.queue import check_wanted

_open: WeakValueDictionary[str, "Shelf"] = WeakValueDictionary()


class TilesLost(Exception):
    """A worker has gone, and its tiles with it."""


class Tile(NamedTuple):
    """Where an array is kept, and whether its transpose is meant."""

    worker: str
    shelf: str
    number: int
    transposed: bool = False

    @property
    def T(self) -> "Tile":
        return self._replace(transposed=not self.transposed)


class Shelf:
    """A scratch file without a name, which the system removes however its process ends.

    A tile is never changed once it is written, so a task may run any number of times.
    """

    def __init__(self, name: str, worker: str, folder: str | None) -> None:
        self._name, self._worker, self._folder = name, worker, folder or tempfile.gettempdir()
        # With a buffer, a write that met a full disk would fail again in whatever came next.
        self._file = tempfile.TemporaryFile(buffering=0, prefix="daskmom-tiles-", dir=self._folder)  # noqa: SIM115
        self._lock = threading.Lock()
        self._numbers = itertools.count()
        self._places: dict[int, tuple[int, tuple[int, ...], np.dtype, int]] = {}
        self._free: dict[int, list[int]] = defaultdict(list)
        _open[name] = self

    def write(self, array: np.ndarray) -> Tile:
        array = np.ascontiguousarray(array)
        with self._lock:
            free = self._free[array.nbytes]
            offset = self._file.seek(free.pop()) if free else self._file.seek(0, 2)
            try:
                rest = array.reshape(-1).view(np.uint8)
                while len(rest):
                    rest = rest[self._file.write(rest.data) :]
            except OSError as error:
                raise OSError(
                    error.errno,
                    f"The tiled solver cannot write to {self._folder}: {error.strerror}. "
                    "Point Dask's temporary-directory, or the workers' local directory, to a larger disk.",
                ) from error
            number = next(self._numbers)
            self._places[number] = offset, array.shape, array.dtype, array.nbytes
        return Tile(self._worker, self._name, number)

    def read(self, number: int) -> np.ndarray:
        with self._lock:
            offset, shape, dtype, size = self._places[number]
            array = np.empty(shape, dtype)
            self._file.seek(offset)
            if self._file.readinto(array.data) != size:
                raise OSError(f"The tiled solver's scratch file in {self._folder} was cut short.")
        return array

    def discard(self, number: int) -> None:
        with self._lock:
            offset, _, _, size = self._places.pop(number)
            self._free[size].append(offset)

    def close(self) -> None:
        with self._lock:
            self._file.close()


def store(shelf: str, array: np.ndarray) -> Tile:
    """Write to a shelf of this process."""
    if shelf not in _open:
        raise TilesLost
    return _open[shelf].write(array)


def load(tile: Tile) -> np.ndarray:
    """Read a tile from this process's disk, or else from the worker that has it."""
    shelf = _open.get(tile.shelf)
    array = shelf.read(tile.number) if shelf else _fetch(tile)
    return array.T if tile.transposed else array


def _fetch(tile: Tile) -> np.ndarray:
    from distributed import Actor

    try:
        reply = Actor(Shelf, tile.worker, tile.shelf).read(tile.number)
        while True:
            with suppress(TimeoutError):
                return reply.result(timeout=1)
            # Connecting to a dead worker takes long to fail, and the solver learns of the death sooner.
            check_wanted()
    except (OSError, KeyError, RuntimeError) as error:  # The worker or its actor has gone.
        raise TilesLost from error
