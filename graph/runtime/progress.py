"""Progress inside one long task, passed on to the process that waits for it."""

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
    follow_cluster()
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def follow_cluster() -> None:
    """Bring reports from the workers to this process's listeners and log, while the active client lasts."""
    if (client := active_client()) and client not in _followed:
        client.subscribe_topic(_TOPIC, _receive)
        _followed.add(client)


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
