"""What a save will take, and whether it can be done at all."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from daskmom.graph.runtime.batches import Limits, batches
from daskmom.graph.runtime.memory import IDLE_BYTES, MemoryBudget
from daskmom.graph.runtime.resources import FLOPS, Resources, active_resources, free_space
from daskmom.io.store.commit import Pending, pending_groups
from daskmom.io.store.contents import Contents, contents_of
from daskmom.io.store.destination import Destination, destination
from daskmom.io.store.formats import PathLike, checked_path, named_format
from daskmom.io.store.layout import MISSING
from daskmom.io.store.order import group_bytes, group_count
from daskmom.io.store.stages import orphans
from daskmom.model.model import has_ground

# Rates of one core of the machine in docs/performance.md. They give the order of a run's time, no more.
_SECONDS_PER_ENTRY = 3e-8
_SECONDS_PER_TASK = 2e-3
_DISK_BYTES_PER_SECOND = 1e9


class Estimate(NamedTuple):
    """`memory` is the peak of one worker and `disk` what is still to be written, both in bytes."""

    unknowns: int
    blocks: int
    reused: int
    tasks: int
    memory: int
    disk: int
    seconds: float
    resources: Resources
    refusal: str | None


class Demand(NamedTuple):
    memory: int
    disk: int
    at_once: int | None  # how many groups may be under way together, where memory or disk limits that
    resources: Resources
    refusal: str | None


def estimate(
    dataset: xr.Dataset,
    path: PathLike,
    variables: str | Iterable[str] | None = None,
    overwrite: bool = False,
    *,
    compress: bool = False,
    resources: Resources | None = None,
) -> Estimate:
    """What `save` would do with these arguments, on `resources` or the active scheduler. Writes nothing."""
    where, kind = checked_path(path), named_format(path, compress)
    contents = contents_of(dataset, variables, compress)
    target, layouts = destination(where, kind, contents, overwrite), contents.layouts
    if target.exists:
        pending = {name: np.asarray(sums == MISSING) for name, sums in target.container.checksums().items()}
        pending |= {name: pending[name] | flags for name, flags in orphans(pending).items()}
    else:
        pending = {name: np.ones(layout.counts, bool) for name, layout in layouts.items()}
    needs = demand(contents, target, pending, resources)
    resources = needs.resources

    blocks = sum(flags.size for flags in pending.values())
    left = sum(int(flags.sum()) for flags in pending.values())
    share = left / max(blocks, 1)
    lazy = [layout for name, layout in layouts.items() if isinstance(contents.arrays[name], da.Array)]
    groups = math.ceil(group_count(lazy) * share)
    # A finished store may be cut into other blocks than the contents.
    waiting = pending_groups(contents, pending, print) if left else ()
    sample = next(batches(waiting, lambda: Limits(1, 16, math.inf)), None)
    tasks = round(groups * len(sample.graph) / len(sample.results)) if sample else 0

    entries, flops = float(sum(math.prod(layout.shape) for layout in lazy)), 0.0
    if contents.cost:
        entries, flops = entries + contents.cost.entries, contents.cost.flops
    if has_ground(contents.manifest.attrs):
        entries *= 2  # Each is integrated over the image too.
    cores = resources.workers * resources.threads
    seconds = share * (entries * _SECONDS_PER_ENTRY + flops / FLOPS) / cores
    seconds += tasks * _SECONDS_PER_TASK + needs.disk / _DISK_BYTES_PER_SECOND
    unknowns = contents.skeleton.sizes.get("basis", 1)
    if contents.parameters and "unknowns" in contents.skeleton.coords:
        unknowns = int(contents.skeleton["unknowns"].max())
    return Estimate(
        unknowns, blocks, blocks - left, tasks, needs.memory, needs.disk, seconds, resources, needs.refusal
    )


def demand(
    contents: Contents, target: Destination, pending: Pending, resources: Resources | None = None
) -> Demand:
    """The memory and disk that the pending blocks need, on `resources` or the active scheduler."""
    layouts = [layout for name, layout in contents.layouts.items() if np.any(pending.get(name, False))]
    container, exists = target
    disk = sum(container.space(layout, int(pending[layout.name].sum()), exists) for layout in layouts)
    disk += 0 if exists else contents.skeleton.nbytes
    lazy = [layout for layout in layouts if isinstance(contents.arrays[layout.name], da.Array)]
    cost = contents.cost if lazy else None
    scratch = cost.scratch if cost else 0
    resources = resources or active_resources(with_scratch=bool(scratch))
    task = group_bytes(lazy) + (cost.memory if cost else 0)
    fitting = MemoryBudget(resources.memory).tasks(task) if task else resources.threads
    busy = min(resources.threads, group_count(lazy))
    at_once = resources.workers * fitting if 0 < fitting < busy else None
    if scratch:
        at_once = busy = 1

    folder = container.path.parent
    refusal = None
    if disk > (free := free_space(folder)):
        refusal = (
            f"The result needs {in_units(disk)} of disk space, but only {in_units(free)} is free in "
            f"{folder}. Free some, choose another place, or save fewer variables or frequencies."
        )
    elif resources.scratch is not None and scratch > resources.scratch:
        refusal = (
            f"The tiles of the solve need {in_units(scratch)} of disk space, but only "
            f"{in_units(resources.scratch)} is free in the workers' folders. Free some, or point Dask's "
            "temporary-directory or the workers' local directory at a larger disk."
        )
    elif fitting < 1:
        remedy = "save fewer variables, or pass dm.operators a smaller chunk"
        if cost:
            remedy = "use a coarser mesh"
            remedy += ' or method="compressed" or "tiled"' * (
                contents.manifest.attrs.get("method") in ("direct", "reduced")
            )
        refusal = (
            f"One task needs about {in_units(task + IDLE_BYTES)} of memory, but a worker has "
            f"{in_units(resources.memory)}. Give each worker more memory, or {remedy}."
        )
    return Demand(IDLE_BYTES + task * max(1, min(fitting, busy)), disk, at_once, resources, refusal)


def in_units(size: float) -> str:
    """Bytes, to three digits."""
    size = float(f"{size:.3g}")
    power = min(int(math.log10(max(size, 1)) // 3), 5)
    return f"{size / 1000**power:.3g} {['bytes', 'kB', 'MB', 'GB', 'TB', 'PB'][power]}"
