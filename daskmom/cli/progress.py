"""The progress bar of a run."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from numba.core import event
from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    TaskID,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)

from daskmom.cli.terminal import complain
from daskmom.graph.runtime.progress import describe_progress, listening_to_progress

_SECONDS_BETWEEN_LINES = 60


@contextmanager
def progress_bar(name: str) -> Iterator[Callable[[int, int], None]]:
    """A function of the blocks that are done and of their total. A log file gets a line every minute.

    The stage that a long solve reports is shown with them.
    """
    console = Console(stderr=True, soft_wrap=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    counts = MofNCompleteColumn(), TextColumn("{task.fields[unit]}")
    times = TimeElapsedColumn(), TimeRemainingColumn()
    with Progress(
        *columns, *counts, *times, console=console, redirect_stdout=False, refresh_per_second=4
    ) as bar:
        status = _Status(bar, name)
        lines = nullcontext() if console.is_terminal else _every_minute(lambda: complain(name, status.line()))
        try:
            with lines, listening_to_progress(status.show_stage):
                yield status.show_blocks
        finally:
            status.end_stage()


class _Status:
    """A bar of blocks and, below it, one of the stage that is under way. Each is set by another thread."""

    def __init__(self, bar: Progress, name: str) -> None:
        self._bar, self._lock = bar, threading.RLock()
        self._blocks, self._blocks_row = "starting", bar.add_task(name, total=None, unit="blocks")
        self._stage: tuple[str, int, int | None] | None = None
        self._stage_row = TaskID(-1)

    def show_blocks(self, done: int, total: int) -> None:
        self._blocks = f"{done:,} of {total:,} blocks"
        self._bar.update(self._blocks_row, completed=done, total=total)
        # A stage without a total has no other end than that of its block.
        with self._lock:
            if self._stage and self._stage[2] is None:
                self.end_stage()

    def show_stage(self, stage: str, done: int, total: int | None) -> None:
        with self._lock:
            if self._stage and (self._stage[::2] != (stage, total) or done == total):
                self.end_stage()
            if done != total:
                if not self._stage:
                    self._stage_row = self._bar.add_task(f"  {stage}", total=total, completed=done, unit="")
                self._bar.update(self._stage_row, completed=done)
                self._stage = stage, done, total

    def end_stage(self) -> None:
        with self._lock:
            if self._stage:
                self._bar.remove_task(self._stage_row)
                self._stage = None

    def line(self) -> str:
        stage = self._stage
        return f"{self._blocks}, {describe_progress(*stage)}" if stage else self._blocks


@contextmanager
def _every_minute(action: Callable[[], None]) -> Iterator[None]:
    stopped = threading.Event()

    def repeat() -> None:
        while not stopped.wait(_SECONDS_BETWEEN_LINES):
            action()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopped.set()
        thread.join()


class _Compilations(event.Listener):
    told = False

    def on_start(self, _: Any) -> None:
        if not self.told:
            self.told = True
            complain("Note", "Compiling kernels for this machine. Later runs will not wait for them.")

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def telling_of_compilation() -> Iterator[None]:
    """Say why the bar of a first run stands still. Kernels from the cache raise no event."""
    with event.install_listener("numba:compile", _Compilations()):
        yield
