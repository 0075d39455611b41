"""Reading a compressed Z."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeVar

import dask.array as da
import numpy as np
import xarray as xr

from daskmom.graph.core.layer import Index
from daskmom.graph.operators.dense_view import dense_view
from daskmom.graph.operators.new_records import pair_number
from daskmom.graph.operators.stored_blocks import StoredMatrix
from daskmom.graph.operators.sweep import Sweep, default_chunk
from daskmom.io.store.layout import Layout
from daskmom.io.store.manifest import ACCURACY, BLOCKS, PANELS
from daskmom.io.store.transfer import StoreReader
from daskmom.kernels.compression.blocks import Accuracy, Block, Panel
from daskmom.kernels.compression.partition import LEAF, TILES
from daskmom.kernels.compression.records import Label, read_block, read_panel
from daskmom.kernels.constants import wavenumber
from daskmom.model.model import model_of

T = TypeVar("T")


class _Records(NamedTuple):
    """At one frequency, whose place in each array is `leading`."""

    reader: StoreReader
    layouts: Mapping[str, Layout]
    checksums: Mapping[str, np.ndarray]
    leading: Index
    k: float
    size: int

    def accuracy(self) -> Accuracy:
        return Accuracy(*self._read(ACCURACY, (0, 0)).reshape(2, -1))

    def panel(self, i: int) -> Panel:
        return self._decoded(PANELS, i, read_panel, Label(self.k, self.size, i))

    def block(self, i: int, j: int, test: Panel, source: Panel) -> Block:
        label = Label(self.k, self.size, i, j)
        return self._decoded(BLOCKS, pair_number(i, j), read_block, label, test, source)

    def _read(self, name: str, place: Index) -> np.ndarray:
        return self.reader.read(self.layouts[name], self.leading + place, int(self.checksums[name][place]))

    def _decoded(self, name: str, number: int, decode: Callable[..., T], *arguments: Any) -> T:
        record = self._read(name, (number,))
        try:
            return decode(record, *arguments)
        except ValueError as error:
            raise self.reader.container.damage(
                f"chunk {(*self.leading, number)} of {name} {error}"
            ) from error


def stored_matrix_of(
    reader: StoreReader, checksums: Mapping[str, np.ndarray], frequency: np.ndarray
) -> StoredMatrix:
    """The compressed Z of a store that has these frequencies, as a vector or a scalar."""
    manifest = reader.container.header.manifest
    entry, layouts = manifest.entries["Z"], manifest.compressed_layouts()
    if entry.leaf != LEAF or entry.panel % (LEAF * TILES) or entry.panel.bit_count() != 1:
        raise reader.container.damage(f"Z cannot have leaves of {entry.leaf} in panels of {entry.panel}")
    sums, k = {name: checksums[name] for name in layouts}, wavenumber(frequency.reshape(-1))
    records = partial(_records, reader, layouts, sums, k, entry.panel, bool(frequency.ndim))
    return StoredMatrix(reader.token, k, entry.panel, records)


def view_of(stored: StoredMatrix, labels: xr.Dataset) -> da.Array:
    """Z as a dense array, for a dataset with the store's coordinates and attributes."""
    labels.encoding["model"] = model = model_of(labels)
    frequency, chunk = labels.frequency.values, min(stored.panel, default_chunk(len(model.space)))
    return dense_view(stored, Sweep(model.formulation, frequency.reshape(-1), chunk), frequency.shape)


def _records(
    reader: StoreReader,
    layouts: Mapping[str, Layout],
    checksums: Mapping[str, np.ndarray],
    k: np.ndarray,
    size: int,
    is_sweep: bool,
    f: int,
) -> _Records:
    leading = (f,) * is_sweep
    own = {name: sums[leading] for name, sums in checksums.items()}
    return _Records(reader, layouts, own, leading, float(k[f]), size)
