"""A cluster on this machine that lives as long as one run."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import dask
from dask.system import CPU_COUNT

from daskmom.errors import InputError
from daskmom.graph.runtime.compat import machine_memory, set_in_process_host, set_worker_option
from daskmom.graph.runtime.resources import Resources, local_scratch
from daskmom.validation.numbers import checked_memory, whole_number

LOOPBACK = "127.0.0.1"
_RESTART_SECONDS = 60
MAX_WORKERS = MAX_THREADS = 4096
# Workers share the client's terminal. The client shows their warnings, and stops them after Ctrl-C.
_QUIET = """
import signal, warnings
signal.signal(signal.SIGINT, signal.SIG_IGN)
warnings.filterwarnings("ignore", module="daskmom.graph.runtime.notices")
"""


def embedded_resources(
    *, workers: int | None = None, threads: int | None = None, memory_limit: int | str | None = None
) -> Resources:
    """What `embedded` would start. Cores and memory are shared out evenly unless they are given."""
    workers = 1 if workers is None else whole_number(workers, "workers", 1, MAX_WORKERS)
    if threads is None:
        threads = max(1, CPU_COUNT // workers)
    memory = machine_memory() // workers
    if memory_limit is not None:
        memory = min(checked_memory("memory_limit", memory_limit), machine_memory())
    return Resources(workers, whole_number(threads, "threads", 1, MAX_THREADS), memory, local_scratch())


@contextmanager
def embedded(
    *,
    workers: int | None = None,
    threads: int | None = None,
    memory_limit: int | str | None = None,
    dashboard: bool = False,
) -> Iterator[Any]:
    """The client of a new cluster that listens on loopback only. Threads and memory are per worker.

    Unless `workers` or `memory_limit` asks for processes, one worker runs inside this process. That starts
    fastest, and costs nothing, because the kernels release the GIL.
    """
    resources = embedded_resources(workers=workers, threads=threads, memory_limit=memory_limit)
    if dashboard and find_spec("bokeh") is None:
        raise InputError('The dashboard needs bokeh. Install daskmom with its "dashboard" extra.')

    from distributed import Client, LocalCluster

    # Dask would label in-process addresses, and the dashboard's link, with the address of the outward route.
    set_in_process_host(LOOPBACK)
    # Dask's processes serve HTTP even without a dashboard, and by default on every interface.
    http = f"{LOOPBACK}:0"
    processes = workers is not None or memory_limit is not None
    with (
        dask.config.set(
            {
                # Dask's watch on itself takes several percent of a core in every process.
                "distributed.worker.profile.enabled": dashboard,
                "distributed.admin.system-monitor.gil.enabled": dashboard,
                "distributed.admin.system-monitor.disk": dashboard,
                "distributed.admin.tick.interval": "500ms",
                # Dask's default hands freed blocks back to the system, which must then clear them anew.
                "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
                **patience_with_workers(_RESTART_SECONDS),
            }
        ),
        LocalCluster(
            n_workers=0,
            threads_per_worker=resources.threads,
            memory_limit=resources.memory,
            processes=processes,
            host=LOOPBACK if processes else None,
            dashboard_address=f"{LOOPBACK}:8787" if dashboard else http,
            worker_dashboard_address=http,
            scheduler_kwargs={"dashboard": dashboard},
            preload=[_QUIET] if processes else None,
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        # Giving workers an HTTP address has turned their dashboards on, and those are slow to import.
        set_worker_option(cluster, "dashboard", dashboard)
        start_workers(cluster, resources.workers)
        with Client(cluster) as client:
            yield client


def patience_with_workers(seconds: float) -> dict[str, Any]:
    """Dask's settings for a cluster whose workers come back, and whose tasks fail if none does in time."""
    return {
        "distributed.scheduler.no-workers-timeout": seconds,
        # Dask looks for a lost worker once, after this time. If it is down again just then, it is dropped.
        "distributed.deploy.lost-worker-timeout": "52w",
    }


def start_workers(cluster: Any, count: int) -> None:
    """Scale a cluster up. Left to itself, it does that in the background and only logs a failure."""

    async def started() -> None:
        cluster.scale(count)
        await cluster

    cluster.sync(started)
