"""Stores as Zarr 3 folders."""

import json
import os
import shutil
import uuid
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from daskmom.graph.core.layer import Index
from daskmom.io.store.chunk_files import read_chunk, recorded_checksum, stage_chunk
from daskmom.io.store.container import Container
from daskmom.io.store.layout import Layout
from daskmom.io.store.manifest import COMPLETE, VERSION, Manifest, native_attrs

_METADATA = "zarr.json"
_SCRATCH = ".writing-"
_DISK_PAGE = 4096


class ZarrFolder(Container):
    format = "Zarr"

    def is_store(self) -> bool:
        try:
            return VERSION.encode() in (self.path / _METADATA).read_bytes()
        except OSError:
            return False

    def create(self, manifest: Manifest, skeleton: xr.Dataset) -> None:
        import zarr
        from zarr.codecs import BytesCodec, Crc32cCodec, VLenBytesCodec
        from zarr.dtype import VariableLengthBytes

        # Zarr 3 specifies text of variable length only.
        texts = {name: v.astype(object) for name, v in skeleton.variables.items() if v.dtype.kind == "U"}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
            warnings.filterwarnings("ignore", r"The data type \(VariableLengthBytes")
            skeleton.assign(texts).to_zarr(self.path, mode="w-", zarr_format=3, consolidated=False)
            group = zarr.open_group(self.path, mode="r+")
            for name, layout in manifest.layouts().items():
                attrs = native_attrs(manifest.entries[name].attrs) if name in manifest.entries else {}
                masked = {"_FillValue": layout.blank} if layout.is_integer and not layout.has_records else {}
                types: tuple[Any, Any, Any] = layout.stored_dtype, layout.blank, BytesCodec(endian="little")
                dtype, blank, codec = (
                    (VariableLengthBytes(), b"", VLenBytesCodec()) if layout.has_records else types
                )
                group.create_array(
                    name,
                    shape=layout.shape,
                    chunks=layout.chunk,
                    dtype=dtype,
                    fill_value=blank,
                    serializer=codec,
                    compressors=[Crc32cCodec()],
                    dimension_names=layout.dims,
                    attributes=attrs | masked,
                )
            group.attrs.put(self.global_attrs(manifest))
            zarr.consolidate_metadata(self.path)

    @contextmanager
    def writer(self) -> Iterator["ZarrWriter"]:
        scratch = self.path / f"{_SCRATCH}{uuid.uuid4().hex}"
        scratch.mkdir()
        try:
            yield ZarrWriter(self.path, scratch)
        finally:
            _remove_scratch(scratch)

    def tidy(self) -> None:
        for abandoned in list(self.path.glob(f"{_SCRATCH}*")):
            _remove_scratch(abandoned)

    def checksums(self) -> dict[str, np.ndarray]:
        return {
            name: np.fromiter(
                (recorded_checksum(_chunk_file(self.path, layout, at), layout) for at in layout.places()),
                np.int64,
            ).reshape(layout.counts)
            for name, layout in self.header.manifest.layouts().items()
        }

    def read(self, layout: Layout, place: Index, checksum: int) -> np.ndarray:
        block = read_chunk(_chunk_file(self.path, layout, place), layout, place, checksum)
        if block is None:
            raise self.bad_block(layout, place)
        return block

    def size(self) -> int:
        return _size(self.path)

    @staticmethod
    def space(layout: Layout, missing: int, exists: bool) -> int:
        return missing * (layout.chunk_bytes // _DISK_PAGE + 1) * _DISK_PAGE

    def strangers(self) -> list[str]:
        def is_ours(entry: Path) -> bool:
            return entry.name in (_METADATA, ".DS_Store", *names) or entry.name.startswith(_SCRATCH)

        try:
            names = json.loads((self.path / _METADATA).read_bytes())["consolidated_metadata"]["metadata"]
        except (KeyError, TypeError, ValueError):
            names = [file.parent.name for file in self.path.glob(f"*/{_METADATA}")]
        return sorted(entry.name for entry in self.path.iterdir() if not is_ours(entry))

    def _attrs(self) -> Mapping[str, Any]:
        return json.loads((self.path / _METADATA).read_bytes())["attributes"]

    def _open_plain(self, without: set[str]) -> xr.Dataset:
        return xr.open_zarr(self.path, chunks=None, drop_variables=without, consolidated=True, zarr_format=3)


class ZarrWriter:
    """Chunks are staged in a folder of this run's own, and appear in the store by a rename.

    Only the lock's holder renames. So a chunk is never half there, and workers that outlive their run
    cannot reach the store.
    """

    def __init__(self, path: Path, scratch: Path) -> None:
        self.path, self._scratch = path, scratch
        self.scratch: Path | None = scratch

    def put(self, layout: Layout, place: Index, block: np.ndarray) -> None:
        self.commit(layout, place, stage_chunk(self._scratch, layout, block))

    def commit(self, layout: Layout, place: Index, staged: str) -> None:
        """Move a staged chunk into its place."""
        file = _chunk_file(self.path, layout, place)
        file.parent.mkdir(parents=True, exist_ok=True)
        (self._scratch / staged).replace(file)

    def forget(self, layout: Layout, place: Index) -> None:
        _chunk_file(self.path, layout, place).unlink(missing_ok=True)

    def mark(self, complete: bool) -> None:
        metadata = json.loads((self.path / _METADATA).read_bytes())
        if metadata["attributes"][COMPLETE] != complete:
            metadata["attributes"][COMPLETE] = int(complete)
            (self._scratch / _METADATA).write_text(json.dumps(metadata))
            (self._scratch / _METADATA).replace(self.path / _METADATA)


def _chunk_file(path: Path, layout: Layout, place: Index) -> Path:
    return path / "/".join([layout.name, "c", *map(str, place)])


def _size(folder: Path | str) -> int:
    with os.scandir(folder) as entries:
        ours = (entry for entry in entries if not entry.name.startswith("."))
        return sum(_size(entry.path) if entry.is_dir() else entry.stat().st_size for entry in ours)


def _remove_scratch(folder: Path) -> None:
    # Renamed first, so that tasks which are still running cannot add to it.
    shutil.rmtree(folder.rename(folder.with_name(f"{_SCRATCH}{uuid.uuid4().hex}")), ignore_errors=True)
