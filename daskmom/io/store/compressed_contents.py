"""What `compress=True` saves, and what it refuses."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from daskmom.assembly.access import normalized
from daskmom.assembly.catalogue import OPERATORS
from daskmom.assembly.compressed import stored_matrix
from daskmom.assembly.provenance import Provenance, own_provenance
from daskmom.errors import InputError
from daskmom.graph.operators.new_records import NewRecords
from daskmom.graph.operators.sweep import Sweep
from daskmom.io.store.manifest import COMPRESSED_NAMES
from daskmom.model.model import model_of


def default_variables(dataset: xr.Dataset) -> list[Hashable]:
    """All of them. But where dense matrices stand beside Z, no operator that the model gives again."""
    if not _other_matrices(dataset, list(dataset.data_vars)):
        return list(dataset.data_vars)
    whole = _whole(dataset)
    return [
        name
        for name in dataset.data_vars
        if name == "Z" or name not in OPERATORS or own_provenance(whole, str(name)) != Provenance.PRISTINE
    ]


def records_of(dataset: xr.Dataset, names: list[Hashable]) -> NewRecords:
    """The records of the dataset's Z, if it can be compressed and saved with these variables."""
    whole = _whole(dataset)
    if "Z" not in names:
        raise InputError('compress=True is for the matrix Z, which is not among the variables. Add "Z".')
    if own_provenance(whole, "Z") > Provenance.STORED:
        raise InputError(
            "compress=True makes its blocks from the mesh, so it cannot save a Z that was changed, joined or "
            "loaded into memory. Save it without compress, or take Z as dm.operators gives it."
        )
    if others := _other_matrices(dataset, names):
        raise InputError(
            f"compress=True compresses Z alone, and {', '.join(others)} would be written dense. Save other "
            'matrices to a store of their own, and pass variables=["Z"] here. Analysis computes what a store '
            "lacks."
        )
    if taken := [name for name in COMPRESSED_NAMES if name in (*names, *dataset.coords, *dataset.dims)]:
        raise InputError(f"compress=True needs the name {taken[0]!r} for a part of Z. Rename the dataset's.")
    if dataset.Z.dims != (*dataset.frequency.dims, "test", "basis"):
        raise InputError(f"compress=True needs Z along frequency, test and basis, not {dataset.Z.dims}.")
    sweep, stored = Sweep(model_of(whole).formulation, whole.frequency.values), stored_matrix(whole)
    is_copy = stored is not None and all(stored.index(k) is not None for k in sweep.k)
    return NewRecords(sweep, stored if is_copy else None, dataset.frequency.shape)


def _whole(dataset: xr.Dataset) -> xr.Dataset:
    """The normalized dataset, if it holds all of Z."""
    if "Z" not in dataset.data_vars:
        raise InputError("compress=True is for the matrix Z, which this dataset does not hold. Leave it out.")
    functions = np.arange(len(model_of(dataset).mesh.basis.length))
    for dim in "test", "basis":
        if dim not in dataset.Z.dims or not np.array_equal(dataset[dim].values, functions):
            raise InputError(
                f"compress=True needs all of Z, but the dataset is a selection along {dim!r}. Save the whole "
                "matrix and select from the store, or save the selection without compress."
            )
    return normalized(dataset)


def _other_matrices(dataset: xr.Dataset, names: list[Hashable]) -> list[str]:
    return [str(name) for name in names if name != "Z" and {"test", "basis"} <= set(dataset[name].dims)]
