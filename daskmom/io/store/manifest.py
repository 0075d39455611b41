"""A store's record of what it is meant to hold, by which a save recognises its own unfinished work."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from daskmom.io.store.layout import RECORD, Layout
from daskmom.model.model import has_ground

# The latest that is read. A store gets the earliest version that can hold it.
FORMAT_VERSION = 3

# The global attributes that make a Zarr group or a netCDF file a store.
VERSION, COMPLETE, MANIFEST = "daskmom_format_version", "daskmom_complete", "daskmom_manifest"
# The arrays that hold a compressed Z, and their own dimensions.
ACCURACY, PANELS, BLOCKS = "Z_accuracy", "Z_panels", "Z_blocks"
_DIMS = {ACCURACY: ("Z_error", "Z_leaf"), PANELS: ("Z_panel",), BLOCKS: ("Z_pair",)}
COMPRESSED_NAMES = (*_DIMS, *(dim for dims in _DIMS.values() for dim in dims))


class Entry(NamedTuple):
    """One variable or coordinate. Those without a `chunk` are written whole, when the store is made."""

    dims: list[str]
    shape: list[int]
    dtype: str
    chunk: list[int] | None
    coordinate: bool
    attrs: dict[str, Any]
    source: str  # a lazy array's identity or else its name in Dask, or a digest of the values
    # The functions in a leaf, if this is a compressed Z. Releases that cannot read one refuse this key.
    leaf: int | None = None

    @property
    def panel(self) -> int:
        """The functions in a panel of a compressed Z."""
        assert self.chunk
        return self.chunk[-1]


class Manifest(NamedTuple):
    attrs: dict[str, Any]
    entries: dict[str, Entry]
    code: str | None = None  # a digest of the numerical source, which the first release did not note

    @classmethod
    def parse(cls, text: str) -> "Manifest":
        record = json.loads(text)
        entries = {name: Entry(**entry) for name, entry in record["entries"].items()}
        manifest = cls(record["attrs"], entries, record.get("code"))
        if manifest.is_compressed:
            dims, shape, _, chunk, *_, leaf = entries["Z"]
            is_matrix = dims[-2:] == ["test", "basis"] and len(dims) == len(shape) == len(chunk or [])
            if not (is_matrix and all(type(n) is int and n > 0 for n in (*shape, *(chunk or []), leaf))):
                raise ValueError("A compressed Z needs the sizes of its leaves and panels.")
        return manifest

    @property
    def is_compressed(self) -> bool:
        return "Z" in self.entries and self.entries["Z"].leaf is not None

    @property
    def version(self) -> int:
        """The earliest whose readers do not misread it."""
        reference = self.entries.get("reference_impedance")
        is_complex = reference is not None and np.dtype(reference.dtype).kind == "c"
        if has_ground(self.attrs) or "terminated" in self.attrs or is_complex:
            return 3
        has_thickness = "thickness" in self.entries and self.attrs.get("surface") == "thickness"
        return 2 if has_thickness or self.is_compressed else 1

    def text(self) -> str:
        entries = {name: entry._asdict() for name, entry in self.entries.items()}
        for entry in entries.values():
            if entry["leaf"] is None:
                del entry["leaf"]
        return json.dumps(
            {"attrs": self.attrs, "entries": entries} | ({"code": self.code} if self.code else {})
        )

    def layouts(self) -> dict[str, Layout]:
        """The arrays that are written block by block."""
        return self.compressed_layouts() | {
            name: Layout(name, tuple(entry.dims), tuple(entry.shape), tuple(entry.chunk), entry.dtype)
            for name, entry in self.entries.items()
            if entry.chunk is not None and entry.leaf is None
        }

    def compressed_layouts(self) -> dict[str, Layout]:
        """The arrays that stand in the place of a compressed Z."""
        if (Z := self.entries.get("Z")) is None or Z.leaf is None:
            return {}
        leaves, panels = (-(-Z.shape[-1] // size) for size in (Z.leaf, Z.panel))
        arrays = {
            ACCURACY: ((2, leaves), (2, leaves), "float64"),
            PANELS: ((panels,), (1,), RECORD),
            BLOCKS: ((panels * (panels + 1) // 2,), (1,), RECORD),
        }
        dims, counts = Z.dims[:-2], Z.shape[:-2]
        return {
            name: Layout(name, (*dims, *_DIMS[name]), (*counts, *shape), (1,) * len(dims) + chunk, dtype)
            for name, (shape, chunk, dtype) in arrays.items()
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
