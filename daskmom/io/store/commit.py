"""How computed blocks reach the store."""

import errno
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import dask.array as da
import numpy as np

from daskmom.cluster.workers import WorkerCheck
from daskmom.graph.core.compat import active_client
from daskmom.graph.core.layer import Index
from daskmom.graph.runtime.batches import Block, Group
from daskmom.graph.runtime.compat import lost_cluster_errors
from daskmom.graph.runtime.runners import run_locally, run_on_cluster, runs_here
from daskmom.graph.runtime.worker import off_the_pool
from daskmom.io.store.chunk_files import stage_chunk
from daskmom.io.store.container import Writer
from daskmom.io.store.contents import Contents
from daskmom.io.store.layout import Layout
from daskmom.io.store.order import grouped_places
from daskmom.io.store.zarr_folder import ZarrWriter

Pending = Mapping[str, np.ndarray]
"""For each variable, which of its blocks are still to be written."""


class Outcome(NamedTuple):
    """A task's answer: the block, the name of the file it was staged in, or None if it is in the store."""

    layout: Layout
    place: Index
    content: np.ndarray | str | None


def commit_blocks(
    contents: Contents, pending: Pending, writer: Writer, check: WorkerCheck | None, at_once: int | None
) -> Generator[None, None, None]:
    """Write the pending blocks of the contents' arrays, striking each off and yielding once for it."""
    for name, values in contents.arrays.items():
        if isinstance(values, np.ndarray):
            layout = contents.layouts[name]
            for place in filter(pending[name].__getitem__, layout.places()):
                _write(writer, layout, place, values[layout.region(place)])
                pending[name][place] = False
                yield

    # The second pass is for files that workers staged where this process cannot see them.
    for scratch in (writer.scratch, None):
        if not any(pending[name].any() for name in contents.arrays):
            return
        sink = partial(_write, writer) if runs_here() else partial(_send, scratch)
        groups = pending_groups(contents, pending, sink)
        with closing(
            _on_cluster(groups, check, at_once) if check else run_locally(groups, at_once)
        ) as outcomes:
            for outcome in outcomes:
                if _accept(writer, outcome):
                    pending[outcome.layout.name][outcome.place] = False
                    yield


def pending_groups(contents: Contents, pending: Pending, sink: Callable[..., Any]) -> Iterator[Group]:
    """The groups of lazy blocks that have work left. `sink` takes a layout, a place and the block."""
    lazy = {name: array for name, array in contents.arrays.items() if isinstance(array, da.Array)}
    layouts = [layout for name, layout in contents.layouts.items() if name in lazy]
    for members in grouped_places(layouts, contents.parameters):
        blocks, size = [], 0
        for layout, place in members:
            wanted = bool(pending[layout.name][place])
            blocks.append(Block(lazy[layout.name], place, partial(sink, layout, place) if wanted else None))
            size += wanted * layout.chunk_bytes
        if size:
            yield Group(blocks, size)


def _write(writer: Writer, layout: Layout, place: Index, block: Any) -> Outcome:
    writer.put(layout, place, layout.checked_block(place, block))
    return Outcome(layout, place, None)


def _send(scratch: Path | None, layout: Layout, place: Index, value: Any) -> Outcome:
    """On a worker: stage the block if the store's folder is within reach, and send it otherwise."""
    block = layout.checked_block(place, value)
    if scratch is not None:
        try:
            return Outcome(layout, place, stage_chunk(scratch, layout, block))
        except OSError as error:
            # The folder's name is new and random, so only a worker that shares the disk finds it.
            if error.errno not in (errno.ENOENT, errno.ENOTDIR, errno.EACCES, errno.EPERM, errno.EROFS):
                raise
    return Outcome(layout, place, block)


def _accept(writer: Writer, outcome: Outcome) -> bool:
    layout, place, content = outcome
    if isinstance(content, str):
        assert isinstance(writer, ZarrWriter)
        try:
            writer.commit(layout, place, content)
        except FileNotFoundError:
            return False
    elif content is not None:
        writer.put(layout, place, content)
    return True


def _on_cluster(groups: Iterator[Group], check: WorkerCheck, at_once: int | None) -> Any:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    client = active_client()
    try:
        with off_the_pool():
            yield from run_on_cluster(groups, client, check.threads, at_once)
    except KilledWorker as error:
        reason = "one task killed worker after worker, most likely for want of memory"
        raise OSError(errno.ENOMEM, reason) from error
    except Exception as error:
        # A client without its scheduler fails in many ways, depending on when it notices.
        if isinstance(error, (CancelledError, *lost_cluster_errors())) or client.status != "running":
            raise OSError(errno.ENOTCONN, "the cluster lost its scheduler or all its workers") from error
        raise
