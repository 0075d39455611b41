"""The [cluster] table: where a study runs.

A scheduler's address is no key of it. A client unpickles what its scheduler sends, so a study from someone
else could run code by naming one.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Annotated, Any

from pydantic import PlainValidator, ValidationInfo

from daskmom.cluster import Resources, check_queue, embedded, embedded_resources, queued, queued_resources
from daskmom.study.places import Fault
from daskmom.study.section import Duration, Memory, Section, one_of


class Embedded(Section):
    workers: int | None = None
    threads: int | None = None
    memory_limit: Memory | None = None
    dashboard: bool | None = None

    def resources(self) -> Resources:
        """What `started` would give."""
        return embedded_resources(**self.given(but=["dashboard"]))

    def started(self) -> AbstractContextManager[Any]:
        """The client of the new cluster."""
        return embedded(**self.given())


class Queue(Section):
    system: Annotated[str, one_of("slurm", "pbs")]
    cores: int
    memory: Memory
    jobs: int | None = None
    processes: int | None = None
    walltime: str | None = None
    queue: str | None = None
    account: str | None = None
    interface: str | None = None
    # On the compute nodes, so it is not relative to the study.
    local_directory: str | None = None
    wait: Duration | None = None

    def resources(self) -> Resources:
        """What `started` would ask for."""
        return queued_resources(**self.given("jobs", "cores", "memory", "processes"))

    def check(self) -> bool:
        """Refuse what the queue would. False if it cannot be asked from this machine."""
        return check_queue(**self.given(but=["wait"]))

    def started(self, tell: Callable[[str], None]) -> AbstractContextManager[Any]:
        """The client of the new cluster. `tell` gets the news of its jobs."""
        return queued(tell=tell, **self.given())


def _cluster(raw: Any, info: ValidationInfo) -> Embedded | Queue:
    keys = Embedded.as_table(raw)
    if "scheduler" in keys:
        raise Fault("A running cluster is named on the command line only: --scheduler ADDRESS.", "scheduler")
    if "system" not in keys and (key := next((key for key in keys if key in Queue.model_fields), None)):
        raise Fault(
            f'{key} is for a queue, which needs system = "slurm" or "pbs". On this machine the keys are '
            f"{', '.join(Embedded.model_fields)}.",
            key,
        )
    cluster = (Queue if "system" in keys else Embedded).model_validate(raw, context=info.context)
    cluster.resources()
    return cluster


Cluster = Annotated[Embedded | Queue, PlainValidator(_cluster)]
