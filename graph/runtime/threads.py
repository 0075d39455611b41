"""How many threads BLAS may use inside a task."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import dask
import scipy.linalg  # noqa: F401  SciPy's BLAS must be loaded before the controller looks for libraries.
from dask.system import CPU_COUNT
from threadpoolctl import ThreadpoolController

from daskmom.graph.runtime.compat import worker_threads
from daskmom.graph.runtime.worker import current_worker

_lock = threading.Lock()
_users = 0
_original: list[int] = []


@contextmanager
def blas_threads(lone: bool) -> Iterator[None]:
    """Give BLAS one thread or, if this is the only heavy task of its computation, all of Dask's threads.

    The limit holds for the whole process, so it drops to one as soon as a second task enters.
    """
    global _users, _original
    with _lock:
        if not _users:
            _original = [library.num_threads for library in _blas()]
        _set_threads([_lone_threads() if lone and not _users else 1] * len(_original))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _set_threads(_original)


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """Dask's threads fill the cores already. A factorization that runs alone raises the limit for itself."""
    before = [library.num_threads for library in _blas()]
    limit_blas()
    try:
        yield
    finally:
        _set_threads(before)


def limit_blas() -> None:
    """Give BLAS one thread from now on."""
    _set_threads([1] * len(_blas()))


def local_threads() -> int:
    """The threads of Dask's local scheduler."""
    return dask.config.get("num_workers", None) or CPU_COUNT


def _lone_threads() -> int:
    if worker := current_worker():
        # Dask starts workers with BLAS at one thread, so that setting says nothing of the user's wish.
        return min(worker_threads(worker), CPU_COUNT)
    wishes = (os.environ.get(f"{library}_NUM_THREADS", "") for library in ("OPENBLAS", "MKL", "OMP"))
    return min([local_threads(), *(int(wish) for wish in wishes if wish.isdecimal() and int(wish))])


def _set_threads(counts: list[int]) -> None:
    for library, count in zip(_blas(), counts, strict=True):
        library.set_num_threads(count)
        # From threadpoolctl 3.8, all other threads are ignored until the one that set a limit lets go.
        if hasattr(library, "clear_controlling_thread"):
            library.clear_controlling_thread()


@cache
def _blas() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers
