"""Where a task finds itself running."""

import sys
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from daskmom.graph.runtime.compat import is_cancelled


def current_worker() -> Any:
    """The cluster's worker that runs this task, or None under a local scheduler."""
    if "distributed" not in sys.modules:
        return None
    from distributed import get_worker

    try:
        return get_worker()
    except ValueError:
        return None


@contextmanager
def off_the_pool() -> Iterator[None]:
    """In a task that waits for other tasks, leave them its place among the worker's threads."""
    with ExitStack() as stack:
        if current_worker() is not None:
            from distributed import rejoin, secede

            # A task that has left the pool already cannot do so again.
            with suppress(KeyError):
                secede()
                stack.callback(rejoin)
        yield


def check_wanted() -> None:
    """Raise if this task was cancelled. Dask cannot interrupt a thread, so long tasks must ask."""
    if (worker := current_worker()) and is_cancelled(worker):
        raise CancelledError
