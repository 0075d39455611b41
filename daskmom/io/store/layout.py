"""How one variable is cut into blocks and typed on disk."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from daskmom.graph.core.layer import Chunks, Index, split

MISSING = -1
"""Stands for the checksum of a block that is not there."""
RECORD = "bytes"
"""The type of an element that is any number of bytes. It is a block by itself, and is handled as a vector."""


class Layout(NamedTuple):
    """A variable in blocks of one shape, `chunk`. The last block along each dimension may be cut short."""

    name: str
    dims: tuple[str, ...]
    shape: Index
    chunk: Index
    dtype: str
    record_bytes: int = 0  # the expected size of a record

    @property
    def has_records(self) -> bool:
        return self.dtype == RECORD

    @property
    def chunks(self) -> Chunks:
        return tuple(map(split, self.shape, self.chunk))

    @property
    def counts(self) -> Index:
        """The number of blocks along each dimension."""
        return tuple(-(-size // step) for size, step in zip(self.shape, self.chunk, strict=True))

    @property
    def stored_dtype(self) -> np.dtype:
        """Booleans take a byte, which leaves room for a value that means "unwritten"."""
        return np.dtype({"bool": "i1", RECORD: "u1"}.get(self.dtype, self.dtype)).newbyteorder("<")

    @property
    def is_integer(self) -> bool:
        return self.stored_dtype.kind in "iu"

    @property
    def blank(self) -> Any:
        """The value of unwritten entries. An integer's is declared a fill value, so xarray shows NaN."""
        dtype = self.stored_dtype
        if self.is_integer:
            return np.iinfo(dtype).min or np.iinfo(dtype).max
        return complex(math.nan, math.nan) if dtype.kind == "c" else math.nan

    @property
    def chunk_bytes(self) -> int:
        return self.record_bytes if self.has_records else math.prod(self.chunk) * self.stored_dtype.itemsize

    def places(self) -> Iterator[Index]:
        return np.ndindex(self.counts)

    def region(self, place: Index) -> tuple[slice, ...]:
        """Where a block lies in the variable."""
        return tuple(
            slice(i * step, min((i + 1) * step, size))
            for i, step, size in zip(place, self.chunk, self.shape, strict=True)
        )

    def block_shape(self, place: Index) -> Index:
        return tuple(part.stop - part.start for part in self.region(place))

    def checked_block(self, place: Index, value: Any) -> np.ndarray:
        """A computed block in its stored type. Dask does not hold a task to its declared shape or type."""
        block = np.asarray(value)
        if self.has_records:
            return block
        if block.shape != self.block_shape(place) or not np.can_cast(block.dtype, self.dtype, "same_kind"):
            raise ValueError(
                f"Block {place} of {self.name} was declared as {self.dtype} of shape "
                f"{self.block_shape(place)}, but came out as {block.dtype} of shape {block.shape}."
            )
        return block.astype(self.stored_dtype, copy=False)
