"""The only home of the private names of `distributed`. tests/test_compat.py fails when one of them moves.

It is imported inside functions, since a local computation need not pay for that.
"""

from typing import Any

# `NestedGraph` puts all of these on its tasks. It reports them itself, as the stages of a solve.
_NESTED = {"workers", "allow_other_workers", "priority"}


def machine_memory() -> int:
    """The bytes of memory that this process may use, a container's limit included."""
    from distributed.system import memory_limit

    return memory_limit()


def worker_memory(worker: Any) -> int | None:
    """A worker's limit in bytes, if it has one."""
    return worker.memory_manager.memory_limit


def worker_threads(worker: Any) -> int:
    """The size of a worker's pool of threads."""
    return worker.state.nthreads


def is_cancelled(worker: Any) -> bool:
    """Whether nobody waits any more for the task that runs in this thread."""
    task = worker.state.tasks.get(worker.get_current_task())
    return task is None or task.state == "cancelled" or worker.status.name in ("closing", "closed")


def is_running(scheduler: Any, key: Any) -> bool:
    """Whether a task is with a worker."""
    return key in scheduler.tasks and scheduler.tasks[key].state == "processing"


def group_progress(group: str, dask_scheduler: Any) -> tuple[int, int]:
    """How many tasks whose keys begin with `group` are finished, and how many the scheduler was given."""
    states = dask_scheduler.task_groups[group].states if group in dask_scheduler.task_groups else {}
    total = sum(states.values())
    return total - sum(
        states.get(state, 0) for state in ("waiting", "queued", "no-worker", "processing")
    ), total


def awaited_groups(client: str, dask_scheduler: Any) -> dict[str, tuple[int, int]]:
    """On the scheduler: the finished tasks and all tasks of each group that a client waits for."""
    wanted = dask_scheduler.clients[client].wants_what
    queue = list(
        {task.group for task in wanted if not task.actor and not {*(task.annotations or ())} >= _NESTED}
    )
    found = {}
    while queue:
        if (group := queue.pop()).name not in found:
            found[group.name] = group_progress(group.name, dask_scheduler)
            queue += group.dependencies
    return {name: counts for name, counts in found.items() if counts[1]}


def actor_at(kind: type, worker: str, key: str) -> Any:
    """A handle on an actor, made without depending on its task."""
    from distributed import Actor

    return Actor(kind, worker, key)


def lost_cluster_errors() -> tuple[type[Exception], ...]:
    """What a client raises when its scheduler or all its workers have gone."""
    from distributed.comm import CommClosedError
    from distributed.scheduler import NoWorkerError

    return CommClosedError, NoWorkerError


def fail_waiting_tasks(scheduler: Any) -> None:
    """Make every task fail that waits for a worker."""
    scheduler.no_workers_timeout = 1e-3


def set_worker_option(cluster: Any, name: str, value: Any) -> None:
    """Change an argument of the workers that a cluster has yet to start."""
    cluster.new_spec["options"][name] = value


def set_in_process_host(host: str) -> None:
    """The host in the addresses of a cluster within this process, unless one was chosen already."""
    from distributed.comm import inproc

    inproc.global_manager._ip = getattr(inproc.global_manager, "_ip", None) or host
