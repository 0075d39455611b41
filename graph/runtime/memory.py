"""The one memory rule: what a worker's tasks may hold, alone and together."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from daskmom.graph.core.compat import active_client
from daskmom.graph.runtime.compat import machine_memory, worker_memory
from daskmom.graph.runtime.notices import InputError
from daskmom.graph.runtime.resources import active_resources
from daskmom.graph.runtime.threads import blas_threads
from daskmom.graph.runtime.worker import current_worker

# Python, NumPy, Numba and Dask, before any task.
IDLE_BYTES = 200_000_000
# Dask pauses a worker at 80 % of its memory.
_SHARE = 0.7

_changed = threading.Condition()
_held = 0


class MemoryBudget(NamedTuple):
    """Of a worker that has `limit` bytes."""

    limit: int

    @property
    def shared(self) -> float:
        """The bytes that tasks may hold together. Where there is a choice, one task stays within them too."""
        return max(0, min(_SHARE * self.limit, self.limit - IDLE_BYTES))

    def tasks(self, need: float) -> int:
        """How many tasks of `need` bytes may run at a time. One that is alone may take all that there is."""
        return 0 if need > self.limit - IDLE_BYTES else max(1, int(self.shared // max(need, 1)))

    def check(self, need: int) -> None:
        """Refuse a task that does not fit even alone."""
        if not self.tasks(need):
            raise InputError(
                f"One task needs about {(need + IDLE_BYTES) / 1e9:.3g} GB of memory, but a worker has "
                f"{self.limit / 1e9:.3g} GB. Use a coarser mesh, or start a cluster with more memory for "
                "each worker before this call. Solves and modes, but not bounds, need far less with "
                'method="compressed", and solves can also work from disk with method="tiled".'
            )

    @contextmanager
    def reserved(self, need: int, *, lone: bool = False) -> Iterator[None]:
        """In a task, wait until `need` bytes fit beside what others hold.

        BLAS gets all threads if no second such task fits, or the computation has only this `lone` one.
        """
        global _held
        budget = self
        # The cluster may have been started after the graph was built.
        if (worker := current_worker()) and (limit := worker_memory(worker)):
            MemoryBudget(limit).check(need)
            budget = MemoryBudget(min(limit, self.limit))
        with _changed:
            _changed.wait_for(lambda: not _held or _held + need <= budget.shared)
            _held += need
        try:
            with blas_threads(lone or budget.tasks(need) < 2):
                yield
        finally:
            with _changed:
                _held -= need
                _changed.notify_all()


def active_budget() -> MemoryBudget:
    """Of the smallest worker of the active scheduler."""
    return MemoryBudget(active_resources().memory)


def check_fits(need: int) -> None:
    """Refuse a task of `need` bytes while its graph is built, before any block of its matrix is."""
    client = active_client()
    if client is None:
        # A cluster that is only planned may have more. If it has less, the estimate of a save says so.
        MemoryBudget(max(active_resources().memory, machine_memory())).check(need)
    elif client.nthreads():
        active_budget().check(need)
