"""Where a run takes place: the command's options, and then the study's [cluster]."""

from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple, Self

from daskmom.cli.terminal import complain
from daskmom.cluster import active_resources, existing
from daskmom.errors import InputError
from daskmom.study.machines import Cluster, Embedded, Queue
from daskmom.study.quantities import MEMORY, quantity


class Flags(NamedTuple):
    """The options that were given: for a cluster on this machine, or for joining one that is running."""

    here: dict[str, Any]
    local: bool
    scheduler: str | None
    tls: dict[str, Any]

    @classmethod
    def checked(cls, here: dict[str, Any], local: bool, scheduler: str | None, tls: dict[str, Any]) -> Self:
        """Refuse options that would have no effect."""
        here, tls = (
            {name: value for name, value in given.items() if value is not None} for given in (here, tls)
        )
        if scheduler is not None and (here or local):
            raise InputError(
                f"{_option(next(iter(here), 'local'))} is for this machine, and not for --scheduler."
            )
        if tls and scheduler is None:
            raise InputError(f"{_option(next(iter(tls)))} needs --scheduler.")
        if "memory_limit" in here:
            try:
                here["memory_limit"] = round(quantity(here["memory_limit"], MEMORY)[0].real)
            except InputError as error:
                raise InputError(f"--memory-limit: {error}") from error
        return cls(here, local or bool(here), scheduler, tls)


class ClusterChoice:
    """A cluster that is started only once there is work for it. A running one is joined at once."""

    def __init__(self, flags: Flags, asked: Cluster, stack: ExitStack) -> None:
        self._stack = stack
        self._machine: Cluster | None = None
        if flags.scheduler is not None:
            stack.enter_context(existing(flags.scheduler, **flags.tls))
            self.name, self.resources = flags.scheduler, active_resources(with_scratch=True)
            return
        if flags.local:
            asked = Embedded.model_construct(
                **(asked.given() if isinstance(asked, Embedded) else {}) | flags.here
            )
        self._machine = asked
        self.name = f"a {asked.system.upper()} queue" if isinstance(asked, Queue) else "this machine"
        self.resources = asked.resources()

    def check(self) -> None:
        """Refuse jobs that the queue would not take."""
        if isinstance(self._machine, Queue) and not self._machine.check():
            complain("Note", "The queue cannot be asked from this machine, so its settings are not checked.")

    def start(self) -> None:
        """Make the cluster the active scheduler."""
        if isinstance(self._machine, Queue):
            complain("Note", "Submitting the jobs. Work starts when the first of them does.")
            self._stack.enter_context(self._machine.started(partial(complain, "Queue")))
        elif self._machine is not None:
            client = self._stack.enter_context(self._machine.started())
            if self._machine.given().get("dashboard"):
                complain("Dashboard", client.dashboard_link)


def _option(name: str) -> str:
    return "--" + name.replace("_", "-")
