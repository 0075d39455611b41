"""The progress bar of `dm.progress` and of the command, in a terminal, a notebook or a log."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module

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

from daskmom.graph.runtime.progress import describe_progress, listening_to_progress
from daskmom.present.summary.wording import printable

_SECONDS_BETWEEN_FRAMES, _SECONDS_BETWEEN_LINES = 0.25, 60


class Bar:
    """A count of blocks or tasks and, below it, the stage that is under way. Any thread may set either."""

    def __init__(self, rows: Progress, name: str, unit: str) -> None:
        self._rows, self._name, self._lock = rows, name, threading.RLock()
        self._count: tuple[int, int, str] | None = None
        self._count_row = rows.add_task(name, total=None, unit=unit)
        self._stage: tuple[str, int, int | None] | None = None
        self._stage_row = TaskID(-1)

    def show_count(self, done: int, total: int, unit: str) -> None:
        with self._lock:
            # A stage without a total has no other end than that of its block.
            if self._stage and self._stage[2] is None and self._count != (done, total, unit):
                self.end_stage()
            self._count = done, total, unit
            # The clock stops at 100 %, and more work may follow.
            self._rows.tasks[0].finished_time = None
            self._rows.update(self._count_row, completed=done, total=total, unit=unit)

    def show_stage(self, stage: str, done: int, total: int | None) -> None:
        with self._lock:
            if self._stage and (self._stage[::2] != (stage, total) or done == total):
                self.end_stage()
            if done != total:
                if not self._stage:
                    self._stage_row = self._rows.add_task(f"  {stage}", total=total, completed=done, unit="")
                self._rows.update(self._stage_row, completed=done)
                self._stage = stage, done, total

    def end_stage(self) -> None:
        with self._lock:
            if self._stage:
                self._rows.remove_task(self._stage_row)
                self._stage = None

    def finish(self) -> None:
        """Bring the clock up to date. Work that was too brief to be counted is one whole."""
        self.show_count(*self._count or (1, 1, ""))

    def print_line(self) -> None:
        count, stage = self._count, self._stage
        parts = ["{:,} of {:,} {}".format(*count) if count else "starting"]
        parts += [describe_progress(*stage)] if stage else []
        print(f"{self._name}: {', '.join(parts)}", file=sys.stderr)


@contextmanager
def shown_bar(name: str, unit: str) -> Iterator[Bar]:
    """A bar on standard error or in the notebook's cell, with the stage that a long solve reports.

    A log file gets a line every minute, and the bar once at the end.
    """
    # What the program prints passes through this console, and must stay as it is.
    console = Console(stderr=True, soft_wrap=True, markup=False, emoji=False, highlight=False)
    rows = Progress(
        *(TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()),
        *(
            MofNCompleteColumn(),
            TextColumn("{task.fields[unit]}"),
            TimeElapsedColumn(),
            TimeRemainingColumn(),
        ),
        console=console,
        auto_refresh=False,
        # Lines for the same screen go above the bar. Those for a file or pipe must still reach it.
        redirect_stdout=bool(sys.stdout and sys.stdout.isatty()),
        disable=console.is_jupyter,
    )
    bar = Bar(rows, printable(name), unit)
    is_live = console.is_jupyter or (console.is_terminal and not console.is_dumb_terminal)
    with (_in_notebook if console.is_jupyter else _on_console)(rows) as draw:
        turn = (_SECONDS_BETWEEN_FRAMES, draw) if is_live else (_SECONDS_BETWEEN_LINES, bar.print_line)
        try:
            with repeating(*turn), listening_to_progress(bar.show_stage):
                yield bar
            bar.finish()
        finally:
            bar.end_stage()


@contextmanager
def repeating(seconds: float, action: Callable[[], object]) -> Iterator[None]:
    """Call a function again and again in a thread that ends with the block. A failed call is skipped."""
    stopped = threading.Event()

    def repeat() -> None:
        while not stopped.wait(seconds):
            with suppress(Exception):
                action()

    thread = threading.Thread(target=repeat, name="daskmom-progress", daemon=True)
    try:
        thread.start()
        yield
    finally:
        stopped.set()
        if thread.is_alive():
            thread.join()


@contextmanager
def _on_console(rows: Progress) -> Iterator[Callable[[], None]]:
    with rows:
        yield rows.refresh


@contextmanager
def _in_notebook(rows: Progress) -> Iterator[Callable[[], None]]:
    """One output that is updated. Rich's own way needs ipywidgets, and leaves no bar in the saved file."""
    output = import_module("IPython.display").display(rows.make_tasks_table(rows.tasks), display_id=True)

    def draw() -> None:
        output.update(rows.make_tasks_table(rows.tasks))

    try:
        yield draw
    finally:
        draw()
