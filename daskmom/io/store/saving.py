"""Saving a dataset, or finishing an earlier save of it."""

from __future__ import annotations

import time
from collections.abc import Callable, Generator, Iterable
from contextlib import closing

import numpy as np
import xarray as xr

from daskmom.cluster.workers import WorkerCheck
from daskmom.errors import InputError
from daskmom.graph.core.compat import active_client
from daskmom.graph.core.layer import Index
from daskmom.graph.runtime.progress import follow_cluster, reporting_blocks
from daskmom.graph.runtime.threads import single_blas_thread
from daskmom.io.store.commit import Pending, commit_blocks
from daskmom.io.store.container import Container, DamagedError, Writer
from daskmom.io.store.contents import Contents, contents_of
from daskmom.io.store.destination import Destination, destination, why_not_resumed
from daskmom.io.store.estimates import demand
from daskmom.io.store.formats import PathLike, checked_path, named_format
from daskmom.io.store.layout import MISSING, Layout
from daskmom.io.store.stages import orphans, stages
from daskmom.io.store.staging import StagingFolder, remove
from daskmom.io.store.summary import Summary

Progress = Callable[[int, int], object]


def save(
    dataset: xr.Dataset,
    path: PathLike,
    variables: str | Iterable[str] | None = None,
    overwrite: bool = False,
    *,
    compress: bool = False,
    progress: Progress | None = None,
) -> Summary:
    """Compute a dataset block by block into a Zarr or netCDF4 store, with its mesh, materials and loads.

    The same call resumes an interrupted save, repairs a damaged store, and leaves a finished one as it is.

    Parameters
    ----------
    dataset
        Operators or any result, lazy or computed.
    path
        On a local or mounted file system. It ends in .zarr for a Zarr folder, which workers write in
        parallel, or in .nc or .nc4 for one netCDF4 file.
    variables
        One name or several. The default is all, which for `operators` is some twenty matrices. With
        `compress`, the default for `operators` is Z alone.
    overwrite
        Whether to replace a finished store, or one of another result, once the new one is whole. The default
        is False. An unfinished save of this result resumes either way.
    compress
        Whether to store Z as a hierarchical matrix, within the dataset's tolerance and in some 25 kB for each
        unknown. `open` gives it as a lazy dense array, and `solve` works from its blocks. It needs a Zarr
        store, an unchanged Z and no other matrix. The default is False.
    progress
        A function that is called as ``progress(done, total)`` while blocks are written. The default is none.

    Returns
    -------
    Summary
        The ``path``, ``variables``, ``size`` in bytes, ``blocks``, ``reused`` blocks and ``seconds``.

    Raises
    ------
    InputError
        If `path` holds another result and `overwrite` is false, holds anything but a store, or is being
        written by another run. Also if the store cannot fit the disk, or a task a worker's memory, or if
        `compress` cannot be done.
    OSError
        If the disk fills up or the scheduler is lost. Finished blocks are kept.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), [140e6, 150e6])
    >>> first = dm.save(ops, "strip.zarr", "Z")
    >>> again = dm.save(ops, "strip.zarr", "Z")
    >>> first.blocks, first.reused, again.reused
    (2, 0, 2)
    """
    start = time.perf_counter()
    where, kind = checked_path(path), named_format(path, compress)
    contents = contents_of(dataset, variables, compress)
    staging = StagingFolder(where)
    with staging.locked(), single_blas_thread(), reporting_blocks(progress) as report:
        target = destination(where, kind, contents, overwrite)
        names = tuple((target.container.header.manifest if target.exists else contents.manifest).variables())
        try:
            blocks, reused = _fill(target, contents, staging, report)
        except OSError as error:
            message = (
                f"Saving to {where} stopped: {error.strerror or error}. Finished blocks are kept, so the "
                "same dm.save or study will resume."
            )
            raise OSError(*filter(None, [error.errno, message])) from error
        finally:
            target.container.close()
        if target.container.path != where:
            staging.install(target.container.path)
        size = type(target.container)(where).size()
    return Summary(where, names, size, blocks, reused, time.perf_counter() - start)


def _fill(
    target: Destination, contents: Contents, staging: StagingFolder, progress: Progress
) -> tuple[int, int]:
    """Bring the store to completion. Returns the number of its blocks, and of those that were reused."""
    container, layouts = target.container, contents.layouts
    if target.exists:
        container.tidy()
        pending, spoilt = _audit(container)
    else:
        pending, spoilt = {name: np.ones(layout.counts, bool) for name, layout in layouts.items()}, []
    total = sum(flags.size for flags in pending.values())
    reused = total - sum(int(flags.sum()) for flags in pending.values())
    if target.exists and reused == total and container.header.complete:
        progress(reused, total)
        return total, reused
    if spoilt and (objection := why_not_resumed(container, contents)):
        raise InputError(objection)

    follow_cluster()
    client = active_client()
    check = WorkerCheck(client) if client else None
    if not target.exists:
        remove(staging.new)
    needs = demand(contents, target, pending)
    if needs.refusal:
        raise InputError(needs.refusal)
    progress(reused, total)
    if not target.exists:
        _create(container, contents, staging)
    with (
        container.writer() as writer,
        closing(_commit(contents, container, pending, writer, check, needs.at_once)) as steps,
    ):
        writer.mark(complete=False)
        for layout, place in spoilt:
            writer.forget(layout, place)
        for done, _ in enumerate(steps, reused + 1):
            progress(done, total)
        writer.mark(complete=True)
    return total, reused


def _commit(
    contents: Contents,
    container: Container,
    pending: Pending,
    writer: Writer,
    check: WorkerCheck | None,
    at_once: int | None,
) -> Generator[None, None, None]:
    for stage in stages(contents, container):
        yield from commit_blocks(stage, pending, writer, check, at_once)


def _create(container: Container, contents: Contents, staging: StagingFolder) -> None:
    blank = type(container)(staging.blank)
    try:
        blank.create(contents.manifest, contents.skeleton)
    except (TypeError, ValueError, NotImplementedError) as error:
        raise InputError(f"The dataset cannot be stored as {container.format}: {error}") from error
    if container.path == staging.new:
        blank.path.rename(staging.new)
    else:
        staging.install(blank.path)


def _audit(container: Container) -> tuple[dict[str, np.ndarray], list[tuple[Layout, Index]]]:
    """Which blocks are still to be written, and which of those are there but cannot be used."""
    pending, spoilt = {}, []
    layouts = container.header.manifest.layouts()
    for name, checksums in container.checksums().items():
        pending[name] = np.asarray(checksums == MISSING)
        for place in map(tuple, np.argwhere(~pending[name]).tolist()):
            try:
                container.read(layouts[name], place, int(checksums[place]))
            except DamagedError:
                pending[name][place] = True
                spoilt.append((layouts[name], place))
    for name, flags in orphans(pending).items():
        pending[name] |= flags
        spoilt += [(layouts[name], tuple(place)) for place in np.argwhere(flags).tolist()]
    return pending, spoilt
