"""The peak memory or scratch disk of this process and all that it started, for the other benchmarks."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil


def resident(process: psutil.Process) -> int:
    return process.memory_info().rss


def scratch_files(process: psutil.Process) -> int:
    """The bytes in the solvers' files, which have no names. Only Linux shows them."""
    links = Path(f"/proc/{process.pid}/fd").glob("*")
    files = [link.stat() for link in links if link.is_file()]
    return sum(file.st_size for file in files if not file.st_nlink)


@contextmanager
def peak_memory(size: Callable[[psutil.Process], int] = resident) -> Iterator[Callable[[], int]]:
    """Gives a function that returns the greatest sum of their `size` so far. It samples every 50 ms."""
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    stop, samples = threading.Event(), [0]

    def sample() -> None:
        while not stop.wait(0.05):
            with suppress(psutil.Error, OSError):
                samples.append(sum(map(size, processes)))

    threading.Thread(target=sample, daemon=True).start()
    try:
        yield lambda: max(samples)
    finally:
        stop.set()
