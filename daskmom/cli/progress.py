"""The progress bar of a run."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

from daskmom.cli.terminal import complain
from daskmom.cluster.progress_bar import shown_bar


@contextmanager
def progress_bar(name: str) -> Iterator[Callable[[int, int], None]]:
    """A function of the blocks that are done and of their total, which a bar shows."""
    with shown_bar(name, "blocks") as bar:
        yield lambda done, total: bar.show_count(done, total, "blocks")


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
