"""What the two formats have in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import AbstractContextManager
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import xarray as xr

from daskmom.errors import InputError
from daskmom.graph.core.layer import Index
from daskmom.io.store.layout import Layout
from daskmom.io.store.manifest import (
    COMPLETE,
    FORMAT_VERSION,
    MANIFEST,
    VERSION,
    Manifest,
    digest,
    native_attrs,
)


class DamagedError(InputError):
    """Part of a store is missing, truncated or altered."""


class Header(NamedTuple):
    version: int
    complete: bool
    manifest: Manifest


class Writer(Protocol):
    """The right to change a store, which only the process that holds its lock has."""

    scratch: Path | None
    """A folder in which workers may stage blocks, if the format allows it."""

    def put(self, layout: Layout, place: Index, block: np.ndarray) -> None:
        """Write a block, from any thread."""

    def forget(self, layout: Layout, place: Index) -> None:
        """Make a block unwritten again."""

    def mark(self, complete: bool) -> None: ...


class Container(ABC):
    """A Zarr folder or a netCDF file. Reading it changes nothing."""

    format: str

    def __init__(self, path: Path) -> None:
        self.path = path

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "header"}

    @cached_property
    def header(self) -> Header:
        """The store's global attributes, as they were when first asked for."""
        try:
            attrs = self._attrs()
            version = int(attrs[VERSION])
            if version <= FORMAT_VERSION:
                return Header(version, bool(attrs[COMPLETE]), Manifest.parse(attrs[MANIFEST]))
        except (KeyError, TypeError, ValueError, OSError, RuntimeError) as error:
            raise self.damage("it is truncated, or its record of contents is unreadable") from error
        raise InputError(
            f"{self.path} has format version {version}, and this daskmom reads up to version "
            f"{FORMAT_VERSION}. Upgrade daskmom."
        )

    def skeleton(self) -> dict[str, np.ndarray]:
        """The values of what was written whole, checked against the manifest."""
        entries = self.header.manifest.entries
        whole = {name: entry for name, entry in entries.items() if entry.chunk is None}
        try:
            with self._open_plain(set(self.header.manifest.layouts())) as plain:
                values = {name: plain.variables[name].values.astype(whole[name].dtype) for name in whole}
        except Exception as error:  # Each codec has its own way to fail on broken bytes.
            raise self.damage("its mesh or coordinates are unreadable") from error
        for name, entry in whole.items():
            if digest(values[name]) != entry.source:
                raise self.damage(f"its coordinate {name} is incomplete or altered")
        return values

    def damage(self, what: str, *, repairable: bool = False) -> DamagedError:
        remedy = (
            "Run the same dm.save or study again: it recomputes only what is lost."
            if repairable
            else "To replace it, save again with overwrite=True (--overwrite on the command line)."
        )
        return DamagedError(f"{self.path} is damaged: {what}. {remedy}")

    def bad_block(self, layout: Layout, place: Index) -> DamagedError:
        what = f"chunk {place} of {layout.name} is missing, truncated or has changed"
        return self.damage(what, repairable=True)

    @staticmethod
    def global_attrs(manifest: Manifest) -> dict[str, Any]:
        """The attributes of a new store. `coordinates` tells xarray which variables are coordinates."""
        entries = manifest.entries.items()
        coordinates = " ".join(name for name, entry in entries if entry.coordinate and [name] != entry.dims)
        ours = {VERSION: manifest.version, COMPLETE: 0, MANIFEST: manifest.text(), "coordinates": coordinates}
        return ours | {
            name: value for name, value in native_attrs(manifest.attrs).items() if name not in ours
        }

    @abstractmethod
    def is_store(self) -> bool:
        """Whether daskmom wrote this, be it whole or not."""

    @abstractmethod
    def create(self, manifest: Manifest, skeleton: xr.Dataset) -> None:
        """Make the store, with every block unwritten."""

    @abstractmethod
    def writer(self) -> AbstractContextManager[Writer]: ...

    @abstractmethod
    def checksums(self) -> dict[str, np.ndarray]:
        """The CRC-32C recorded for each block of each variable, or MISSING."""

    @abstractmethod
    def read(self, layout: Layout, place: Index, checksum: int) -> np.ndarray:
        """One block, provided that it has this checksum."""

    @abstractmethod
    def size(self) -> int:
        """Bytes on disk."""

    @staticmethod
    @abstractmethod
    def space(layout: Layout, missing: int, exists: bool) -> int:
        """The further bytes of disk that a variable with `missing` unwritten blocks will take."""

    def strangers(self) -> list[str]:
        """Files that somebody else put inside the store."""
        return []

    def tidy(self) -> None:  # noqa: B027
        """Remove what a killed run left inside the store. Only the holder of its lock may."""

    def close(self) -> None:  # noqa: B027
        """Let go of files that reading has left open."""

    @abstractmethod
    def _attrs(self) -> Mapping[str, Any]: ...

    @abstractmethod
    def _open_plain(self, without: set[str]) -> xr.Dataset: ...
