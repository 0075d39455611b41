"""Opening a store as a lazy dataset."""

from __future__ import annotations

import hashlib
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from daskmom.assembly.compat import lazy_variable
from daskmom.assembly.compressed import mark_compressed
from daskmom.assembly.provenance import mark_stored
from daskmom.errors import InputError
from daskmom.graph.core.layer import Index, Step, lazy_array
from daskmom.io.store.compressed_reading import stored_matrix_of, view_of
from daskmom.io.store.container import Container
from daskmom.io.store.formats import PathLike, checked_path, store_at
from daskmom.io.store.layout import MISSING, Layout
from daskmom.io.store.manifest import FORMAT_VERSION, VERSION, Manifest, digest
from daskmom.io.store.staging import StagingFolder
from daskmom.io.store.transfer import StoreReader
from daskmom.model.recipes import DESCRIBED, Recipe

_RESUME = "Run the same dm.save or study again to resume it."
# A task costs far more than reading a few numbers, such as Z_in at one frequency, so it reads a run of them.
_TINY_BYTES, _RUN = 1024, 256
# The first release noted only names in Dask. Those of its own arrays begin with the variable's, except these.
_FIRST_LABELS: dict[tuple[Any, str], str] = {
    **{("solution", name): "truediv" for name in ("P_rad", "P_loss")},
    **{("monostatic_rcs", name): "getitem" for name in ("rcs", "rcs_cross", "F")},
    ("t_matrix", "T"): "neg",
    ("shell_currents", "I"): "expanded",
}


class Survey(NamedTuple):
    """The state of a store: "complete", "unfinished", "damaged" or "being written".

    `dataset` is None while a netCDF file is being written, because HDF5 lets nobody else read it.
    """

    format: str
    version: int
    state: str
    blocks: int
    written: int
    size: int
    dataset: xr.Dataset | None
    is_compressed: bool = False


def open(path: PathLike) -> xr.Dataset:
    """A saved dataset, lazy again.

    Parameters
    ----------
    path
        A Zarr folder or a netCDF4 file that `save` or a study wrote.

    Returns
    -------
    xarray.Dataset
        The saved variables with their dimensions and units, and the mesh, materials and loads. Analysis uses
        what it holds, and computes what it lacks. A compressed Z is a lazy dense array like any other.

    Raises
    ------
    InputError
        If there is no store at `path`, or it is unfinished or damaged. The message says how to complete it.
        Every block is also checked against its checksum when it is read.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), [140e6, 150e6])
    >>> stored = dm.open(dm.save(ops, "strip.zarr", "Z").path)
    >>> list(stored.data_vars), stored.Z.shape
    (['Z'], (2, 39, 39))
    """
    container = _container(checked_path(path))
    if _is_being_written(container):
        raise InputError(f"{container.path} is unfinished: another run is still writing it.")
    checksums = container.checksums()
    blocks, written = _tally(checksums)
    if not container.header.complete:
        raise InputError(
            f"{container.path} is unfinished: {written} of {blocks} blocks are written. {_RESUME}"
        )
    for name, layout in container.header.manifest.layouts().items():
        for place in np.argwhere(checksums[name] == MISSING).tolist():
            raise container.bad_block(layout, tuple(place))
    return dataset_of(container, checksums)


def survey(path: PathLike) -> Survey:
    """What a store holds and how far it has come. Unlike `open`, this accepts an unfinished one."""
    container = _container(checked_path(path))
    busy = _is_being_written(container)
    try:
        header, checksums = container.header, container.checksums()
    except InputError:
        if not busy:
            raise
        return Survey(container.format, FORMAT_VERSION, "being written", 0, 0, container.size(), None)
    blocks, written = _tally(checksums)
    if header.complete:
        state = "complete" if written == blocks else "damaged"
    else:
        state = "being written" if busy else "unfinished"
    dataset = dataset_of(container, checksums)
    size, is_compressed = container.size(), header.manifest.is_compressed
    return Survey(container.format, header.version, state, blocks, written, size, dataset, is_compressed)


def _container(path: Path) -> Container:
    if container := store_at(path):
        return container
    if path.exists():
        raise InputError(f"{path} is not a daskmom store, or is too damaged to be recognised as one.")
    if StagingFolder(path).folder.exists():
        raise InputError(f"{path} is unfinished: its save has not come far, or was cut short. {_RESUME}")
    raise InputError(f"{path} does not exist.")


def _is_being_written(container: Container) -> bool:
    if not StagingFolder(container.path).is_busy():
        return False
    # A finished store stays readable while its replacement is built beside it.
    try:
        return not container.header.complete
    except InputError:
        return True


def _tally(checksums: dict[str, np.ndarray]) -> tuple[int, int]:
    blocks = sum(sums.size for sums in checksums.values())
    return blocks, blocks - sum(int(np.sum(sums == MISSING)) for sums in checksums.values())


def is_described(name: str, manifest: Manifest) -> bool:
    """Whether a stored variable is as daskmom made it from the model, without a change by the user."""
    source = manifest.entries[name].source
    if manifest.code is not None:
        return source.startswith(DESCRIBED)
    return source.partition("-")[0] in (name, _FIRST_LABELS.get((manifest.attrs.get("kind"), name)))


def dataset_of(container: Container, checksums: dict[str, np.ndarray]) -> xr.Dataset:
    """What a store holds, be it finished or not."""
    version, _, manifest = container.header
    # Named for the contents and not the path, so that results derived from a moved store still resume.
    record = manifest._replace(code=None).text() + "".join(map(digest, checksums.values()))
    token = hashlib.sha256(record.encode()).hexdigest()[:32]
    data: dict[str, np.ndarray | da.Array] = dict(container.skeleton())
    reader = StoreReader(token, container)
    for name, layout in manifest.layouts().items():
        if name in manifest.entries:
            data[name] = _array(reader, layout, checksums[name])
    dataset = _labelled(data, manifest, version)
    if manifest.is_compressed:
        stored = stored_matrix_of(reader, checksums, dataset.frequency.values)
        data["Z"], encoding = view_of(stored, dataset), dataset.encoding
        dataset = _labelled(data, manifest, version)
        dataset.encoding = encoding
        mark_compressed(dataset, stored)
    mark_stored(dataset, {name: Recipe(token, is_described(name, manifest)) for name in manifest.variables()})
    dataset.set_close(container.close)
    return dataset


def _labelled(data: dict[str, np.ndarray | da.Array], manifest: Manifest, version: int) -> xr.Dataset:
    entries = {name: entry for name, entry in manifest.entries.items() if name in data}
    variables = {name: lazy_variable(entry.dims, data[name], entry.attrs) for name, entry in entries.items()}
    return xr.Dataset(
        {name: variables[name] for name, entry in entries.items() if not entry.coordinate},
        {name: variables[name] for name, entry in entries.items() if entry.coordinate},
        manifest.attrs | {VERSION: version},
    )


def _array(reader: StoreReader, layout: Layout, checksums: np.ndarray) -> da.Array:
    name = f"stored_{layout.name}-{reader.token}"
    if layout.chunk and layout.chunk_bytes <= _TINY_BYTES and "basis" not in layout.dims:
        chunks = layout._replace(chunk=(layout.chunk[0] * _RUN, *layout.chunk[1:])).chunks
        return lazy_array(name, chunks, layout.dtype, partial(_run_step, reader, layout, checksums))
    return lazy_array(name, layout.chunks, layout.dtype, partial(_step, reader, layout, checksums))


def _step(reader: StoreReader, layout: Layout, checksums: np.ndarray, place: Index) -> Step:
    return Step(StoreReader.read, reader, layout, place, int(checksums[place]))


def _run_step(reader: StoreReader, layout: Layout, checksums: np.ndarray, place: Index) -> Step:
    first, rest = place[0] * _RUN, place[1:]
    blocks = [((i, *rest), int(checksums[i, *rest])) for i in range(first, min(first + _RUN, len(checksums)))]
    return Step(_read_run, reader, layout, blocks)


def _read_run(reader: StoreReader, layout: Layout, blocks: list[tuple[Index, int]]) -> np.ndarray:
    return np.concatenate([reader.read(layout, place, checksum) for place, checksum in blocks])
