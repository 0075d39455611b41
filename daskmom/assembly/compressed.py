"""The compressed blocks behind the Z of a reopened store."""

import xarray as xr

from daskmom.assembly.provenance import Provenance, own_provenance
from daskmom.graph.operators.compressed import Compression
from daskmom.graph.operators.stored_blocks import StoredMatrix
from daskmom.model.model import model_of


def mark_compressed(dataset: xr.Dataset, stored: StoredMatrix) -> None:
    """Note that the dataset's Z is the dense view of these blocks."""
    dataset.encoding["compressed"] = stored


def stored_matrix(dataset: xr.Dataset) -> StoredMatrix | None:
    """The blocks of a normalized dataset's Z, unless it is not compressed or it or a part was changed."""
    Z, *parts = (own_provenance(dataset, name) for name in ("Z", "R", "X"))
    return dataset.encoding.get("compressed") if Z == Provenance.STORED >= max(parts) else None


def stored_compression(dataset: xr.Dataset, k: float) -> Compression | None:
    """The same at one wavenumber. They hold Z alone: the dataset may still have a Z_total of its own."""
    stored = stored_matrix(dataset)
    return stored.at(stored.partition(model_of(dataset).space), k) if stored else None
