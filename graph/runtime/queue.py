"""One tiled or compressed solve at a time, so that a sweep needs the disk and memory of one frequency."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from daskmom.graph.runtime.compat import is_running
from daskmom.graph.runtime.nested import task_client
from daskmom.graph.runtime.worker import check_wanted, current_worker, off_the_pool

_LOCAL = threading.Lock()
_HOLDER = "daskmom-tiled-solve"


@contextmanager
def first_in_queue() -> Iterator[None]:
    """Wait until no other such solve runs. On a cluster the claim ends with this task.

    A lock of Dask's would stay with a dead worker until its lease ran out.
    """
    if (client := task_client()) is None:
        with _LOCAL:
            yield
        return
    key, pause = current_worker().get_current_task(), 0.1
    with off_the_pool():
        while not client.run_on_scheduler(_claim, key):
            check_wanted()
            time.sleep(pause)
            pause = min(1.2 * pause, 5)
        yield


def _claim(key: Any, dask_scheduler: Any) -> bool:
    holder = dask_scheduler.get_metadata([_HOLDER], None)
    if holder != key and is_running(dask_scheduler, holder):
        return False
    dask_scheduler.set_metadata([_HOLDER], key)
    return True
