"""What a cluster offers and what a result needs."""

import shutil
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

import dask

from daskmom.graph.core.compat import active_client
from daskmom.graph.runtime.compat import machine_memory
from daskmom.graph.runtime.threads import local_threads

# Of one core of the machine in docs/performance.md, in a second.
FLOPS = 4e10


class Resources(NamedTuple):
    """A number of workers, with the threads and the bytes of memory of each."""

    workers: int
    threads: int
    memory: int
    scratch: int | None = None  # bytes free in the folders of all workers together, where that is known


class Worker(NamedTuple):
    """A process that runs tasks, and its bytes of memory."""

    threads: int
    memory: int


class Cost(NamedTuple):
    """What a lazy result needs beyond its own blocks. It travels in the dataset's `encoding["cost"]`."""

    memory: int  # bytes that one task holds at its peak
    entries: float  # matrix entries assembled, over all frequencies
    flops: float  # real operations of dense algebra, or work of equal time, over all frequencies
    scratch: int = 0  # bytes of tiles on disk


_assumed: ContextVar[Resources | None] = ContextVar("assumed", default=None)


@contextmanager
def assumed(resources: Resources) -> Iterator[None]:
    """Plan for a cluster that has not started: inside, these count as the active resources."""
    token = _assumed.set(resources)
    try:
        yield
    finally:
        _assumed.reset(token)


def active_resources(*, with_scratch: bool = False) -> Resources:
    """The active scheduler's workers, each taken to be as small as the smallest.

    A local scheduler, and a cluster that still waits for its first worker, count as this machine.
    `with_scratch` also asks every worker of a cluster about its disk.
    """
    if resources := _assumed.get():
        return resources
    client = active_client()
    workers = workers_of(client).values() if client else ()
    if not workers:
        return Resources(1, local_threads(), machine_memory(), local_scratch())
    return Resources(
        len(workers),
        min(worker.threads for worker in workers),
        min(worker.memory for worker in workers),
        _cluster_scratch(client) if with_scratch else None,
    )


def workers_of(client: Any) -> dict[str, Worker]:
    """A cluster's workers by address. One without a limit counts as this machine."""
    return {
        address: Worker(found["nthreads"], found["memory_limit"] or machine_memory())
        for address, found in client.scheduler_info(n_workers=-1)["workers"].items()
    }


def local_scratch() -> int:
    """The bytes free in Dask's temporary directory on this machine."""
    return free_space(Path(dask.config.get("temporary_directory", None) or tempfile.gettempdir()))


def free_space(path: Path) -> int:
    """The bytes free on the disk that holds `path`, or will hold it."""
    path = path.absolute()
    return shutil.disk_usage(next(place for place in [path, *path.parents] if place.exists())).free


def _cluster_scratch(client: Any) -> int | None:
    # Workers on one disk of one host count once.
    return sum(dict(client.run(_worker_disk, on_error="ignore").values()).values()) or None


def _worker_disk(dask_worker: Any) -> tuple[tuple[str, int], int]:
    folder = Path(dask_worker.local_directory)
    return (socket.gethostname(), folder.stat().st_dev), free_space(folder)
