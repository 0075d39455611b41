"""How many of Dask's tasks are finished, under a local scheduler or on a cluster."""

import asyncio
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import Any

from daskmom.graph.core.compat import active_client, local_callbacks
from daskmom.graph.runtime.compat import awaited_groups
from daskmom.graph.runtime.progress import listen_to_cluster

_LAST_ANSWER_SECONDS = 2


class Counts:
    """The sum over all computations so far. While a save runs, its blocks are shown instead."""

    def __init__(self, show: Callable[[int, int, str], None]) -> None:
        self._show, self._lock = show, threading.RLock()
        self._done = self._total = 0
        self._is_saving = False
        self._client = active_client()
        # The scheduler's groups of tasks that were seen unfinished, as they were last seen.
        self._groups: dict[str, tuple[int, int]] = {}
        self._answer: Future[dict[str, tuple[int, int]]] | None = None

    def show_blocks(self, blocks: tuple[int, int] | None) -> None:
        """The blocks of a save, or None at its end. Tasks are then counted from zero."""
        with self._lock:
            self._is_saving, self._done, self._total = blocks is not None, 0, 0
            self._groups, self._answer = {}, None
            if blocks:
                self._show(*blocks, "blocks")

    @contextmanager
    def of_local_schedulers(self) -> Iterator[None]:
        """Count the tasks that Dask's threads or processes run, or its synchronous scheduler."""

        def start(_: Any, state: dict[str, Any]) -> None:
            self._add(0, len(state["ready"]) + len(state["waiting"]))

        callbacks = None, start, None, lambda *_: self._add(1, 0), None
        # A computation in another thread takes this set away, and puts it back when it ends.
        active = local_callbacks()
        try:
            active.add(callbacks)
            yield
        finally:
            active.discard(callbacks)

    def ask_cluster(self) -> None:
        """Take the scheduler's last answer and ask again. A busy or lost scheduler holds up nothing."""
        client = active_client() or self._client
        with self._lock:
            if self._answer and not self._answer.done():
                return
            self._take_answer()
            if client and client.status == "running" and not self._is_saving:
                listen_to_cluster(client)
                question = client.run_on_scheduler(awaited_groups, client.id, asynchronous=True)
                self._answer = asyncio.run_coroutine_threadsafe(question, client.loop.asyncio_loop)

    def finish(self) -> None:
        """Count what the cluster has finished since it was last asked."""
        self._answer = None
        if self._groups:
            self.ask_cluster()
        if self._answer:
            wait([self._answer], _LAST_ANSWER_SECONDS)
            self._take_answer()
        else:
            self._update({})

    def _take_answer(self) -> None:
        answer, self._answer = self._answer, None
        if answer and answer.done() and not answer.cancelled() and not answer.exception():
            self._update(answer.result())

    def _update(self, groups: dict[str, tuple[int, int]]) -> None:
        """The scheduler forgets a group once its results are delivered."""
        before = self._groups
        self._groups = {name: n for name, n in groups.items() if name in before or n[0] < n[1]}
        now = {name: (total, total) for name, (_, total) in before.items()} | self._groups
        self._add(*(sum(n[i] for n in now.values()) - sum(n[i] for n in before.values()) for i in (0, 1)))

    def _add(self, done: int, total: int) -> None:
        with self._lock:
            if not self._is_saving and (done or total):
                self._done, self._total = self._done + done, self._total + total
                self._show(self._done, self._total, "tasks")
