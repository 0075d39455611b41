"""Progress inside one long task or one save, passed on to whoever listens in the process that waits."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any
from weakref import WeakSet

from daskmom.graph.core.compat import active_client
from daskmom.graph.runtime.worker import current_worker

Listener = Callable[[str, int, int | None], object]
BlockListener = Callable[[tuple[int, int] | None], object]

_TOPIC = "daskmom-progress"


class _RateLimit:
    """Lets a stage through once in so many seconds, and always at its end."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._last: dict[str, float] = {}

    def allows(self, stage: str, done: int, total: int | None) -> bool:
        now = time.monotonic()
        if done == total:
            self._last.pop(stage, None)
        elif now - self._last.get(stage, -math.inf) >= self.seconds:
            self._last[stage] = now
        else:
            return False
        return True


_reports, _records = _RateLimit(0.25), _RateLimit(10)
_listeners: list[Listener] = []
_block_listeners: list[BlockListener] = []
# Clients that get the workers' reports, and those of them that go on doing so when nobody listens.
_subscribed: WeakSet[Any] = WeakSet()
_followed: WeakSet[Any] = WeakSet()


def report_progress(stage: str, done: int, total: int | None) -> None:
    """Tell from inside a task how far it is. Frequent reports are dropped, and none can fail the task."""
    with suppress(Exception):
        if not _reports.allows(stage, done, total):
            return
        report = stage, int(done), None if total is None else int(total)
        if worker := current_worker():
            worker.log_event(_TOPIC, report)
        else:
            _deliver(*report)


@contextmanager
def listening_to_progress(listener: Listener) -> Iterator[None]:
    """Pass on what tasks report, in this process or on the active cluster, whoever submitted them.

    The listener is called from other threads, a client's event loop among them, so it must not block.
    """
    listen_to_cluster(active_client())
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)
        for client in set() if _listeners else set(_subscribed) - set(_followed):
            _subscribed.discard(client)
            if client.status == "running":
                client.unsubscribe_topic(_TOPIC)


def listen_to_cluster(client: Any) -> None:
    """Bring reports from a client's workers to this process, until the last listener has gone."""
    if client and client not in _subscribed:
        client.subscribe_topic(_TOPIC, _receive)
        _subscribed.add(client)


def follow_cluster() -> None:
    """Bring reports from the workers to this process's listeners and log, while the active client lasts."""
    if client := active_client():
        listen_to_cluster(client)
        _followed.add(client)


@contextmanager
def reporting_blocks(also: Callable[[int, int], object] | None) -> Iterator[Callable[[int, int], None]]:
    """A function by which a save tells the listeners, and `also`, how many of its blocks are done."""
    # A save inside a task is only a part of the work that the listeners follow.
    listeners = [] if current_worker() else _block_listeners.copy()

    def report(done: int, total: int) -> None:
        for listener in listeners:
            listener((done, total))
        if also:
            also(done, total)

    try:
        yield report
    finally:
        for listener in listeners:
            listener(None)


@contextmanager
def listening_to_blocks(listener: BlockListener) -> Iterator[None]:
    """Pass on the blocks that are done and their total while a save runs, and None when it ends."""
    _block_listeners.append(listener)
    try:
        yield
    finally:
        _block_listeners.remove(listener)


def describe_progress(stage: str, done: int, total: int | None) -> str:
    """Such as "factorizing 120 of 1,400" or "iterating 12"."""
    return f"{stage} {done:,}" + ("" if total is None else f" of {total:,}")


def _receive(event: tuple[float, Any]) -> None:
    _, report = event
    _deliver(*report)


def _deliver(stage: str, done: int, total: int | None) -> None:
    for listener in _listeners.copy():
        with suppress(Exception):
            listener(stage, done, total)
    logger = logging.getLogger("daskmom")
    if logger.isEnabledFor(logging.INFO) and _records.allows(stage, done, total):
        logger.info(describe_progress(stage, done, total))
