"""One tiled solve at a time, so that a sweep needs the disk of one frequency."""

import threading
import time
from concurrent.futures import CancelledError
from typing import Any

from daskmom.graph.runtime.worker import current_worker

LOCAL_TURN = threading.Lock()
_HOLDER = "daskmom-tiled-solve"


def await_turn(client: Any) -> None:
    """Block this task until no other tiled solve runs on the cluster. The turn ends with the task.

    A lock of Dask's would stay with a dead worker until its lease ran out.
    """
    key, pause = current_worker().get_current_task(), 0.1
    while not client.run_on_scheduler(_claim, key):
        check_wanted()
        time.sleep(pause)
        pause = min(1.2 * pause, 5)


def check_wanted() -> None:
    """Raise if this task was cancelled. Dask cannot interrupt a thread, so long tasks must ask."""
    if worker := current_worker():
        task = worker.state.tasks.get(worker.get_current_task())
        if task is None or task.state == "cancelled" or worker.status.name in ("closing", "closed"):
            raise CancelledError


def _claim(key: Any, dask_scheduler: Any) -> bool:
    holder = dask_scheduler.tasks.get(dask_scheduler.get_metadata([_HOLDER], None))
    if holder is not None and holder.key != key and holder.state == "processing":
        return False
    dask_scheduler.set_metadata([_HOLDER], key)
    return True
