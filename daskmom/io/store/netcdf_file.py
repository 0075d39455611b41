"""Stores as netCDF4 files.

HDF5 keeps no journal: a process that is killed while the file's structure changes can ruin all of it. So
the file gets its final structure first, filled with NaN, before it takes its name. Saving then only
overwrites values in place, and a kill can spoil no more than the block under way.
"""

import errno
import math
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import google_crc32c
import netCDF4
import numpy as np
import xarray as xr
from xarray.backends import CachingFileManager

from daskmom.assembly.compat import NETCDF4_PYTHON_LOCK as LOCK
from daskmom.graph.core.layer import Index
from daskmom.io.store.container import Container
from daskmom.io.store.layout import MISSING, Layout
from daskmom.io.store.manifest import COMPLETE, VERSION, Manifest, native_attrs

_CHECKSUMS = "daskmom_checksums"
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MAX_HDF5_CHUNK = 2**32 - 1
_FILL_BYTES = 2**23


class NetcdfFile(Container):
    format = "netCDF"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        # Opening takes far longer than reading a small block, so readers keep the file open.
        self._reader: CachingFileManager[Any] = CachingFileManager(_open, str(path), mode="r", lock=LOCK)

    def is_store(self) -> bool:
        # By its bytes, because HDF5 opens neither a truncated file nor one that is being written.
        try:
            with self.path.open("rb") as file:
                start = file.read(2**20)
        except OSError:
            return False
        if not start.startswith(_SIGNATURE):
            return False
        try:
            return VERSION.encode() in start or VERSION in self._attrs()
        except (OSError, RuntimeError):
            return False

    def create(self, manifest: Manifest, skeleton: xr.Dataset) -> None:
        # Text is stored as characters: netCDF's strings crash a process that opens the file twice.
        texts = {name: {"dtype": "S1"} for name, v in skeleton.variables.items() if v.dtype.kind in "OUT"}
        # netCDF reports any failure to start a file as "Permission denied". This gets the true reason.
        self.path.write_bytes(_SIGNATURE)
        with _as_os_errors():
            marked = skeleton.assign_attrs({VERSION: 0})
            marked.to_netcdf(self.path, engine="netcdf4", encoding=texts, auto_complex=True)
            with LOCK, _open(self.path, "a") as file:
                file.setncatts(self.global_attrs(manifest))
                sums = file.createGroup(_CHECKSUMS)
                for name, layout in manifest.layouts().items():
                    _define(file, layout).setncatts(native_attrs(manifest.entries[name].attrs))
                    blocks = sums.createDimension(f"{name}_block", math.prod(layout.counts))
                    sums.createVariable(name, "i8", [blocks], contiguous=True, fill_value=False)
                for name, layout in manifest.layouts().items():
                    sums[name][:] = np.full(math.prod(layout.counts), MISSING)
                    _fill(file[name], layout)

    @contextmanager
    def writer(self) -> Iterator["NetcdfWriter"]:
        self.close()
        with _as_os_errors(), LOCK:
            try:
                file = _open(self.path, "a")
            except OSError:
                # HDF5 will not write a file that anybody has open. They keep theirs, and we go on in a copy.
                copy = self.path.with_name(f".{self.path.name}.copy")
                try:
                    shutil.copy(self.path, copy)
                    copy.replace(self.path)
                finally:
                    copy.unlink(missing_ok=True)
                file = _open(self.path, "a")
        try:
            yield NetcdfWriter(file)
        finally:
            with _as_os_errors(), LOCK:
                file.close()

    def checksums(self) -> dict[str, np.ndarray]:
        layouts = self.header.manifest.layouts()
        try:
            with LOCK, _open(self.path, "r") as file:
                return {name: file[_CHECKSUMS][name][:].reshape(at.counts) for name, at in layouts.items()}
        except (IndexError, ValueError, OSError, RuntimeError) as error:
            raise self.damage("its checksums are gone, perhaps because another program rewrote it") from error

    def read(self, layout: Layout, place: Index, checksum: int) -> np.ndarray:
        try:
            with LOCK:
                values = self._reader.acquire(needs_lock=False)[layout.name][layout.region(place)]
        except (IndexError, OSError, RuntimeError) as error:
            raise self.bad_block(layout, place) from error
        block = np.asarray(values, layout.stored_dtype, order="C")
        if _checksum(block) != checksum:
            raise self.bad_block(layout, place)
        return block

    def size(self) -> int:
        return self.path.stat().st_size

    @staticmethod
    def space(layout: Layout, missing: int, exists: bool) -> int:
        if exists:
            return 0
        if _is_contiguous(layout):
            return math.prod(layout.shape) * layout.stored_dtype.itemsize
        return missing * layout.chunk_bytes

    def close(self) -> None:
        self._reader.close()

    def _attrs(self) -> Mapping[str, Any]:
        with LOCK, _open(self.path, "r") as file:
            return {name: file.getncattr(name) for name in file.ncattrs()}

    def _open_plain(self, without: set[str]) -> xr.Dataset:
        return xr.open_dataset(self.path, engine="netcdf4", drop_variables=without, auto_complex=True)


class NetcdfWriter:
    """The single writer of a file. A block counts as written once its checksum is."""

    scratch: Path | None = None

    def __init__(self, file: netCDF4.Dataset) -> None:
        self._file = file

    def put(self, layout: Layout, place: Index, block: np.ndarray) -> None:
        block = np.asarray(block, order="C")
        self._write(layout, place, block, _checksum(block))

    def forget(self, layout: Layout, place: Index) -> None:
        blank = np.full(layout.block_shape(place), layout.blank, layout.stored_dtype)
        self._write(layout, place, blank, MISSING)

    def mark(self, complete: bool) -> None:
        with _as_os_errors(), LOCK:
            if self._file.getncattr(COMPLETE) != complete:
                self._file.setncattr(COMPLETE, int(complete))
                self._file.sync()

    def _write(self, layout: Layout, place: Index, block: np.ndarray, checksum: int) -> None:
        with _as_os_errors(), LOCK:
            # A thread may outlive its interrupted save, and netCDF reuses the numbers of closed files.
            if self._file.isopen():
                number = np.ravel_multi_index(place, layout.counts) if place else 0
                self._file[layout.name][layout.region(place)] = block
                self._file[_CHECKSUMS][layout.name][number] = checksum
                self._file.sync()


def _open(path: Path | str, mode: Any) -> netCDF4.Dataset:
    file = netCDF4.Dataset(path, mode, auto_complex=True)
    file.set_auto_maskandscale(False)
    return file


@contextmanager
def _as_os_errors() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        if not str(error).startswith("NetCDF"):
            raise
        raise OSError(errno.EIO, f"{error}, as happens when the disk is full") from error


def _checksum(block: np.ndarray) -> int:
    return google_crc32c.value(block.reshape(-1).view(np.uint8))


def _is_contiguous(layout: Layout) -> bool:
    """Chunks cost padding and an index, and gain nothing where each block is one run of the array."""
    wide = next((axis for axis, step in enumerate(layout.chunk) if step > 1), len(layout.chunk))
    return layout.chunk[wide + 1 :] == layout.shape[wide + 1 :] or layout.chunk_bytes > _MAX_HDF5_CHUNK


def _define(file: netCDF4.Dataset, layout: Layout) -> netCDF4.Variable:
    for dim, size in zip(layout.dims, layout.shape, strict=True):
        if dim not in file.dimensions:
            file.createDimension(dim, size)
    contiguous = _is_contiguous(layout)
    return file.createVariable(
        layout.name,
        layout.stored_dtype.newbyteorder("="),
        layout.dims,
        contiguous=contiguous,
        chunksizes=None if contiguous else layout.chunk,
        fill_value=layout.blank if layout.is_integer else False,
    )


def _fill(variable: netCDF4.Variable, layout: Layout) -> None:
    # netCDF4 has no fill value for complex numbers, and HDF5 would not allocate what is merely declared.
    if layout.chunk:
        row = layout.chunk_bytes * math.prod(layout.counts[1:])
        layout = layout._replace(chunk=(layout.chunk[0] * max(1, _FILL_BYTES // row), *layout.chunk[1:]))
    blank = np.full(layout.block_shape((0,) * len(layout.dims)), layout.blank, layout.stored_dtype)
    for place in layout.places():
        variable[layout.region(place)] = blank[tuple(map(slice, layout.block_shape(place)))]
