"""A store's record of what it is meant to hold, by which a save recognises its own unfinished work."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from daskmom.io.store.layout import Layout

# The latest that is read. A store gets the earliest version that can hold it.
FORMAT_VERSION = 2

# The global attributes that make a Zarr group or a netCDF file a store.
VERSION, COMPLETE, MANIFEST = "daskmom_format_version", "daskmom_complete", "daskmom_manifest"


class Entry(NamedTuple):
    """One variable or coordinate. Those without a `chunk` are written whole, when the store is made."""

    dims: list[str]
    shape: list[int]
    dtype: str
    chunk: list[int] | None
    coordinate: bool
    attrs: dict[str, Any]
    source: str  # a lazy array's identity or else its name in Dask, or a digest of the values


class Manifest(NamedTuple):
    attrs: dict[str, Any]
    entries: dict[str, Entry]
    code: str | None = None  # a digest of the numerical source, which the first release did not note

    @classmethod
    def parse(cls, text: str) -> "Manifest":
        record = json.loads(text)
        entries = {name: Entry(**entry) for name, entry in record["entries"].items()}
        return cls(record["attrs"], entries, record.get("code"))

    @property
    def version(self) -> int:
        """A release that reads only version 1 would pass over a conductor's thickness."""
        return 2 if "thickness" in self.entries and self.attrs.get("surface") == "thickness" else 1

    def text(self) -> str:
        entries = {name: entry._asdict() for name, entry in self.entries.items()}
        return json.dumps(
            {"attrs": self.attrs, "entries": entries} | ({"code": self.code} if self.code else {})
        )

    def layouts(self) -> dict[str, Layout]:
        """The variables that are written block by block."""
        return {
            name: Layout(name, tuple(entry.dims), tuple(entry.shape), tuple(entry.chunk), entry.dtype)
            for name, entry in self.entries.items()
            if entry.chunk is not None
        }

    def variables(self) -> list[str]:
        return [name for name, entry in self.entries.items() if not entry.coordinate]


def digest(values: np.ndarray) -> str:
    """A digest of an array that is the same on every machine, and after a trip through either format."""
    if values.dtype.kind in "OUT":
        return hashlib.sha256(json.dumps(values.tolist(), default=str).encode()).hexdigest()[:32]
    flat = np.ascontiguousarray(values, values.dtype.newbyteorder("<")).reshape(-1)
    return hashlib.sha256(flat.view(np.uint8).data).hexdigest()[:32]


def native_attrs(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Attributes for other programs to read: what netCDF has no type for becomes JSON text."""

    def is_native(value: Any) -> bool:
        items = value if isinstance(value, list) else [value]
        return isinstance(value, str) or all(
            isinstance(item, float) or (type(item) is int and abs(item) < 2**63) for item in items
        )

    return {name: value if is_native(value) else json.dumps(value) for name, value in attrs.items()}
