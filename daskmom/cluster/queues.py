"""Clusters whose workers are jobs in a SLURM or PBS queue."""

import errno
import logging
import os
import re
import shlex
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import dask

from daskmom.cluster import slurm
from daskmom.cluster.embedded import LOOPBACK, MAX_THREADS, MAX_WORKERS, patience_with_workers, start_workers
from daskmom.cluster.workers import WorkerCheck
from daskmom.errors import InputError, suggestion
from daskmom.graph.runtime.resources import Resources
from daskmom.validation.numbers import checked_memory, whole_number

_SYSTEMS = {"slurm": ("SLURMCluster", "sbatch"), "pbs": ("PBSCluster", "qsub")}


def queued_resources(*, jobs: int = 1, cores: int, memory: int | str, processes: int = 1) -> Resources:
    """What `queued` would ask for."""
    jobs = whole_number(jobs, "jobs", 1, MAX_WORKERS)
    cores = whole_number(cores, "cores", 1, MAX_THREADS)
    processes = whole_number(processes, "processes", 1, cores)
    return Resources(jobs * processes, cores // processes, checked_memory("memory", memory) // processes)


def check_queue(system: str, **settings: Any) -> bool:
    """Refuse settings of a job that the queue would, submitting nothing. False if it cannot be asked."""
    options = _job_options(system, **settings)
    if shutil.which(_SYSTEMS[system][1]) is None:
        return False
    queue = options["queue"] or dask.config.get(f"jobqueue.{system}.queue", None)
    if system == "slurm":
        return slurm.check_job(
            queue, _cluster_class(system).job_cls("tcp://scheduler", **options).job_script()
        )
    said = slurm.answer_of("qstat", "-Q", *filter(None, [queue]))
    if said and "unknown queue" in said.stderr.lower():
        raise InputError(f"PBS has no queue {queue!r}.")
    return said is not None and not said.returncode


@contextmanager
def queued(
    system: str, *, wait: float = 3600, tell: Callable[[str], None] = lambda _: None, **settings: Any
) -> Iterator[Any]:
    """The client of a new cluster of `jobs` jobs, each with `cores` and `memory`, shared by `processes`.

    Work starts with the first job. It gives up after `wait` seconds without any worker. `tell` gets a
    sentence whenever the state of SLURM's jobs changes.
    """
    options, submit = _job_options(system, **settings), _SYSTEMS[system][1]
    kind = _cluster_class(system)
    if shutil.which(submit) is None:
        raise InputError(f"{submit} was not found. Run the study on a node that can submit {system} jobs.")

    from distributed import Client, Security, Status

    from daskmom.cluster.watching import JobWatch, refusal

    configured = dask.config.get(f"jobqueue.{system}")
    security = Security()
    with dask.config.set(patience_with_workers(wait)), ExitStack() as stack:
        try:
            cluster = kind(
                python=configured.get("python") or shlex.quote(sys.executable),
                security=security if security.require_encryption else None,
                scheduler_options={"dashboard_address": f"{LOOPBACK}:0", "dashboard": False}
                | (configured.get("scheduler-options") or {}),
                worker_extra_args=[
                    *("--dashboard-address", f"{LOOPBACK}:0", "--no-dashboard"),
                    *(configured.get("worker-extra-args") or []),
                ],
                silence_logs=logging.CRITICAL,
                **options,
            )
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"Cannot start a {system} cluster: {error}") from error
        client = stack.enter_context(Client(stack.enter_context(cluster)))

        @stack.callback
        def mark_jobs() -> None:
            # Jobs never note that they end, so closing would fail on any that a traceback still holds.
            for job in list(cluster.workers.values()):
                job.status = Status.closing

        try:
            start_workers(cluster, settings.get("jobs", 1) * options["processes"])
        except (OSError, ValueError, RuntimeError) as error:
            raise refusal(submit, error) from error
        watch = JobWatch(cluster, tell) if system == "slurm" else None
        if watch:
            stack.callback(watch.stop)
        deadline = time.monotonic() + wait
        while not cluster.scheduler.workers:
            if (watch and watch.failure) or time.monotonic() > deadline:
                raise _no_workers(watch, wait)
            time.sleep(0.05)
        WorkerCheck(client)
        try:
            yield client
        except OSError as error:
            if error.errno != errno.ENOTCONN or cluster.scheduler.workers:
                raise
            cause = _no_workers(watch, wait)
            cause.add_note("Finished blocks are kept, so the same study will resume.")
            raise cause from error


def _no_workers(watch: Any, wait: float) -> InputError:
    if watch and watch.failure:
        return watch.failure
    state = f"The queue: {watch.summary}." if watch and watch.summary else "See the jobs' logs."
    return InputError(f"No job brought a worker in {wait:g} s, which is the setting wait. {state}")


def _job_options(
    system: str,
    *,
    jobs: int = 1,
    cores: int,
    memory: int | str,
    processes: int = 1,
    walltime: str | None = None,
    queue: str | None = None,
    account: str | None = None,
    interface: str | None = None,
    local_directory: str | os.PathLike[str] | None = None,
) -> dict[str, Any]:
    """Checked, and as dask-jobqueue takes them."""
    if system not in _SYSTEMS:
        raise InputError(f"Unknown queueing system {system!r}. {suggestion(system, _SYSTEMS)}")
    resources = queued_resources(jobs=jobs, cores=cores, memory=memory, processes=processes)
    words = {"walltime": walltime, "queue": queue, "account": account, "interface": interface}
    for name, word in words.items():
        # These are pasted into the job script, where anything but a plain word could be a command.
        if word is not None and not (isinstance(word, str) and re.fullmatch(r"\w[\w.:@,/+-]*", word)):
            raise InputError(f"{name} must be one word of letters, digits and . : @ , / + -, not {word!r}.")
    folder = local_directory and _in_shell(os.fspath(local_directory))
    sizes = {"cores": cores, "processes": processes, "memory": resources.memory * processes}
    return {**sizes, **words, "local_directory": folder}


def _in_shell(path: str) -> str:
    """One word in which the job's shell expands variables and nothing else. An unset one ends the job."""
    path = re.sub(r"^~(?=/|$)", "${HOME}", path)
    parts = re.split(r"\$(\{[A-Za-z_]\w*\}|[A-Za-z_]\w*)", path, flags=re.ASCII)
    return "".join(
        f'"${{{part.strip("{}")}:?is not set on this node}}"' if n % 2 else part and shlex.quote(part)
        for n, part in enumerate(parts)
    )


def _cluster_class(system: str) -> Any:
    try:
        import dask_jobqueue
    except ImportError as error:
        raise InputError('Queues need dask-jobqueue. Install daskmom with its "jobqueue" extra.') from error
    return getattr(dask_jobqueue, _SYSTEMS[system][0])
