"""Following long work from Python."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from daskmom.cluster.progress_bar import repeating, shown_bar
from daskmom.cluster.task_counts import Counts
from daskmom.errors import InputError
from daskmom.graph.runtime.progress import listening_to_blocks

_SECONDS_BETWEEN_QUESTIONS = 0.5
# A terminal has room for one bar, and that one counts all of the process's work.
_SHOWN = threading.Lock()


def progress(label: str = "computing") -> AbstractContextManager[None]:
    """Show a progress bar for all that is computed inside a ``with`` block.

    The bar counts Dask's tasks, on this machine or on the active cluster, or the blocks of a `save`. A second
    bar shows the stage of a tiled or compressed solve.

    Parameters
    ----------
    label
        The text before the bar.

    Returns
    -------
    contextlib.AbstractContextManager
        It draws in a notebook's cell, or else on standard error. If that is not a terminal, it prints a line
        every minute and the bar at the end. Inside another such block it adds nothing.

    Notes
    -----
    Results are lazy, so the block must hold what computes them: ``.compute()``, ``.values``, a save, a plot
    or a report. The total grows with each computation that starts.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), [140e6, 150e6])
    >>> solution = dm.solve(ops, dm.Port((0, 0, 0), (1, 0, 0)))
    >>> with dm.progress("dipole"):
    ...     Z_in = solution.Z_in.values
    >>> Z_in.shape
    (2, 1)
    """
    if not isinstance(label, str):
        raise InputError(
            f"label must be text, not {type(label).__name__}. Compute inside the block, as in "
            "`with dm.progress(): result = result.compute()`."
        )
    return _following(label)


@contextmanager
def _following(label: str) -> Iterator[None]:
    if not _SHOWN.acquire(blocking=False):
        yield
        return
    try:
        with shown_bar(label, "tasks") as bar:
            counts = Counts(bar.show_count)
            with (
                counts.of_local_schedulers(),
                listening_to_blocks(counts.show_blocks),
                repeating(_SECONDS_BETWEEN_QUESTIONS, counts.ask_cluster),
            ):
                yield
            counts.finish()
    finally:
        _SHOWN.release()
