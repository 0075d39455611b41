"""Lets a worker run only as many solves at a time as its memory holds, and refuses one that it cannot."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from daskmom.errors import InputError
from daskmom.graph.runtime.resources import active_resources, machine_memory
from daskmom.graph.runtime.runners import active_client
from daskmom.graph.runtime.worker import current_worker

# The share of a worker's memory that solves may hold. Dask pauses a worker at 80 %.
_USABLE = 0.7

_changed = threading.Condition()
_held = 0


def usable_memory() -> float:
    """The bytes that the solves on one worker of the active scheduler may hold."""
    return _USABLE * active_resources().memory


def check_fits(need: int) -> None:
    """Refuse a task of `need` bytes while its graph is built, before any block of its matrix is."""
    client = active_client()
    if client is None:
        # A cluster that is only planned may have more. If it has less, the estimate of a save says so.
        _refuse_beyond(need, max(active_resources().memory, machine_memory()))
    elif client.nthreads():
        _refuse_beyond(need, active_resources().memory)


@contextmanager
def room_for(need: int, memory: float) -> Iterator[None]:
    """Wait until `need` bytes fit beside what other tasks hold. A task that is alone never waits."""
    # The cluster may have been started after the graph was built.
    if (worker := current_worker()) and (limit := worker.memory_manager.memory_limit):
        _refuse_beyond(need, limit)
        memory = min(memory, _USABLE * limit)
    global _held
    with _changed:
        _changed.wait_for(lambda: not _held or _held + need <= memory)
        _held += need
    try:
        yield
    finally:
        with _changed:
            _held -= need
            _changed.notify_all()


def matrices(count: int, unknowns: int) -> int:
    """The bytes of some complex matrices."""
    return 16 * count * unknowns**2


def _refuse_beyond(need: int, memory: int) -> None:
    if need > memory:
        raise InputError(
            f"One task needs about {need / 1e9:.3g} GB of memory, but a worker has {memory / 1e9:.3g} GB. "
            "Use a coarser mesh, or start a cluster with more memory for each worker before this call. "
            'Solves, but not modes and bounds, can also work from disk with method="tiled".'
        )
