"""How analysis reads a dataset: what it holds is used, and what it lacks comes from its model."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from scipy.sparse import csr_array

from daskmom.assembly.catalogue import OPERATORS, check_available
from daskmom.assembly.compressed import stored_matrix
from daskmom.assembly.dataset import build
from daskmom.assembly.provenance import Provenance, check_model_unchanged, own_provenance
from daskmom.errors import InputError
from daskmom.graph.operators.sparse import DTYPES
from daskmom.graph.runtime.notices import warn_of_accuracy
from daskmom.kernels.constants import wavenumber
from daskmom.model.digests import contradicts
from daskmom.model.model import checked_dataset, model_of
from daskmom.validation.numbers import finite_number
from daskmom.validation.samples import checked_frequencies

__all__ = ["is_pristine", "normalized", "operator", "provenance", "sparse_operator"]

# Operators that follow from others. Z and its parts follow from each other.
_PARTS = {"R": "real", "X": "imag"}
_RELATIONS: dict[str, tuple[tuple[str, ...], Callable[..., xr.DataArray]]] = {
    "Z": (("R", "X"), lambda R, X: R + 1j * X),
    "W": (("omega_dZ",), lambda omega_dZ: omega_dZ.imag),
    "Xm": (("W", "X"), lambda W, X: (W + X) / 2),
    "Xe": (("W", "X"), lambda W, X: (W - X) / 2),
}
_ADDED = {"R_ohm": 1, "X_surface": 1j, "Z_L": 1}
# A compressed Z has its R from the model, and its error could drown the smaller of the two energies.
_NOT_FROM_BLOCKS = ("R", "Xm", "Xe")


def normalized(dataset: xr.Dataset, *, any_materials: bool = False) -> xr.Dataset:
    """The dataset with `frequency` as a dimension, if it still agrees with its model.

    `any_materials` is for callers that can do without the model's surface impedance and loads.
    """
    dataset = checked_dataset(dataset)
    model = model_of(dataset)
    if "frequency" not in dataset.coords or dataset.frequency.ndim > 1:
        raise InputError(
            "The dataset has lost its frequency coordinate. Select frequencies without drop=True."
        )
    if not dataset.frequency.size:
        raise InputError("The dataset holds no frequency: the selection is empty. Frequencies are in Hz.")
    if dataset.frequency.dims not in [(), ("frequency",)]:
        dataset = dataset.swap_dims({dataset.frequency.dims[0]: "frequency"})
    frequency = checked_frequencies(dataset.frequency.values)
    if "k" in dataset.coords and not np.allclose(dataset.k.values, wavenumber(frequency), rtol=1e-12, atol=0):
        raise InputError(
            "The dataset's frequency coordinate was changed: it must stay in Hz and agree with k."
        )
    count = len(model.mesh.basis.length)
    for dim in "test", "basis":
        labels = dataset[dim].values if dim in dataset.coords or dim in dataset.dims else np.arange(count)
        if not np.array_equal(labels, np.arange(count)):
            raise InputError(
                f"The dataset is a selection along {dim!r}, but analysis needs all {count:,} functions "
                "in their order. To study a part of the structure, select it from the mesh and call "
                "dm.operators again."
            )
    check_model_unchanged(dataset, model)
    if not any_materials and contradicts(dataset, "material_digest", model.material_digest):
        raise InputError(
            "The dataset's loads or surface impedance are not those that its values were made with. A join "
            "keeps only the first dataset's. Analyse each dataset by itself, and join the results."
        )
    if not dataset.frequency.dims:
        dataset = _with_frequency_dim(dataset)
    dataset = dataset.copy()
    dataset.encoding = {**dataset.encoding, "model": model}
    return dataset


def operator(dataset: xr.Dataset, name: str, *, chunk: int | None = None) -> xr.DataArray:
    """A lazy operator with the dimensions of the catalogue and one frequency per chunk.

    Values that the dataset holds are never passed over: Z_total follows a changed or stored Z, for example.
    `chunk` applies to what is computed from the model.
    """
    dataset = normalized(dataset)
    if name not in dataset.data_vars or name not in OPERATORS:
        check_available(model_of(dataset), dataset.frequency.values, name)
    entry = OPERATORS[name]
    array = _resolved(dataset, name, chunk).transpose(*entry.dims).rename(name)
    return array.assign_attrs(units=entry.units, long_name=entry.long_name)


def provenance(dataset: xr.Dataset, name: str) -> Provenance:
    """Where `operator` takes its values from, for a normalized dataset."""
    own = own_provenance(dataset, name)
    if name in _PARTS:
        found = max(own, own_provenance(dataset, "Z"))
    else:
        found = max([own, *(provenance(dataset, source) for source in _sources(name))])
    return (
        own if found == Provenance.STORED and name in _NOT_FROM_BLOCKS and stored_matrix(dataset) else found
    )


def is_pristine(dataset: xr.Dataset, name: str) -> bool:
    """Whether `operator` takes its values from the model alone."""
    return provenance(normalized(dataset), name) == Provenance.PRISTINE


def is_unchanged(dataset: xr.Dataset, *names: str) -> bool:
    """Whether these operators are known to be the model's, be they stored or assembled."""
    return all(provenance(dataset, name) <= Provenance.STORED for name in names)


def sparse_operator(dataset: xr.Dataset, name: str, *, frequency: float | None = None) -> csr_array:
    """A local operator as a SciPy sparse array, in time and memory proportional to the unknowns.

    Parameters
    ----------
    dataset
        From `operators` or `daskmom.open`. The matrix is built from its mesh, materials and loads, not from
        the variable that it holds.
    name
        "Psi", "A", "R_ohm", "X_surface" or "Z_L".
    frequency
        In Hz, and not necessarily one of the dataset's. It is needed only where the dataset has several and
        the operator depends on it.

    Returns
    -------
    scipy.sparse.csr_array
        Over (test, basis). Psi is in m², A has no unit, and the others are in Ω·m². Only Z_L is complex.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), 143e6)
    >>> A = dm.sparse_operator(ops, "A")
    >>> A.shape, A.nnz  # each function meets itself and its neighbours
    ((39, 39), 115)
    """
    dataset = normalized(dataset)
    if not isinstance(name, str) or name not in DTYPES:
        raise InputError(f"{name!r} is not a sparse operator. Choose from: {', '.join(DTYPES)}.")
    sparse = model_of(dataset).formulation.sparse
    if frequency is None:
        k = wavenumber(dataset.frequency.values)
        coefficients = [[factor for _, factor in sparse.terms(name, end)] for end in (k.min(), k.max())]
        if coefficients[0] != coefficients[1]:
            raise InputError(f"{name} differs between the dataset's frequencies. Give one as frequency=.")
    else:
        k = wavenumber(np.array([finite_number(frequency, "frequency", positive=True)]))
    return sparse.matrix(name, k[0])


def _sources(name: str) -> tuple[str, ...]:
    return ("Z", *_ADDED) if name == "Z_total" else _RELATIONS[name][0] if name in _RELATIONS else ()


def _resolved(dataset: xr.Dataset, name: str, chunk: int | None) -> xr.DataArray:
    if (own := own_provenance(dataset, name)) != provenance(dataset, name):
        return _from_others(dataset, name, chunk)
    array = _own(dataset, name, chunk)
    # Once they are loaded, there is no telling which of the two a user has changed.
    rivals = {"Z_total": ("Z", "R", "X", *_ADDED), "Z": ("R", "X")}.get(name, ())
    if own >= Provenance.UNVERIFIED and any(own_provenance(dataset, other) == own for other in rivals):
        if name == "Z" and own_provenance(dataset, "R") != own_provenance(dataset, "X"):
            return array
        array = array.transpose(*OPERATORS[name].dims)
        expected = _from_others(dataset, name, None).transpose(*array.dims).data.rechunk(array.data.chunks)
        check = partial(_warn_if_different, name, model_of(dataset).tolerance)
        return array.copy(data=da.map_blocks(check, array.data, expected, meta=array.data))
    return array


def _warn_if_different(name: str, tolerance: float, held: np.ndarray, expected: np.ndarray) -> np.ndarray:
    if np.abs(held - expected).max() > 0.01 * tolerance * np.abs(held).max():
        parts = "R and X" if name == "Z" else "Z, losses and loads"
        warn_of_accuracy(
            f"The dataset's {name} is not the sum of its {parts}, and only {name} is used. If you changed "
            f"one of those, drop {name} from the dataset."
        )
    return held


def _from_others(dataset: xr.Dataset, name: str, chunk: int | None) -> xr.DataArray:
    if name in _PARTS:
        return getattr(_own(dataset, "Z", chunk), _PARTS[name])
    if name in _RELATIONS:
        sources, formula = _RELATIONS[name]
        return formula(*(_resolved(dataset, source, None) for source in sources))
    model, total = model_of(dataset), _resolved(dataset, "Z", None)
    for added, factor in _ADDED.items():
        if own_provenance(dataset, added) >= Provenance.UNVERIFIED or model.formulation.sparse.terms(
            added, 1.0
        ):
            total = total + factor * _own(dataset, added, total.variable.chunksizes["basis"][0])
    return total


def _own(dataset: xr.Dataset, name: str, chunk: int | None) -> xr.DataArray:
    """The variable of this name, or else the model's."""
    if name not in dataset.data_vars or (chunk and own_provenance(dataset, name) == Provenance.PRISTINE):
        chunk = chunk or _chunk_in_use(dataset)
        model, frequency = model_of(dataset), dataset.frequency.values
        return build(model, frequency, chunk, [name])[name]
    array, dims = dataset[name], OPERATORS[name].dims
    for dim in dims:
        if dim not in array.dims and dim in dataset.coords and dim not in ("test", "basis"):
            array = array.expand_dims(dim if dim in array.coords else {dim: dataset[dim].values})
    if set(array.dims) != set(dims):
        raise InputError(f"The dataset's {name} has the dimensions {array.dims}, but must have {dims}.")
    if array.chunks is None:
        size = _chunk_in_use(dataset) or -1
        array = array.chunk({dim: size for dim in ("test", "basis") if dim in dims})
    return array.chunk(_square_blocks(array.variable))


def _square_blocks(variable: xr.Variable) -> dict[Any, Any]:
    """One frequency in a block, and rows that are cut as the columns are, whatever a user has chosen."""
    sizes: dict[Any, Any] = {"frequency": 1} if "frequency" in variable.dims else {}
    return sizes | {
        dim: max(variable.chunksizes["basis"]) for dim in ("test", "basis") if dim in variable.dims
    }


def _chunk_in_use(dataset: xr.Dataset) -> int | None:
    lazy = (variable for name, variable in dataset.data_vars.variables.items() if name in OPERATORS)
    return next((max(v.chunksizes["basis"]) for v in lazy if v.chunks and "basis" in v.dims), None)


def _with_frequency_dim(dataset: xr.Dataset) -> xr.Dataset:
    """Undo the selection of a single frequency, by indexing alone so that pristine arrays stay so."""

    def along(name: str) -> xr.Variable:
        variable = dataset.variables[name]
        return xr.Variable(("frequency", *variable.dims), variable.data[None], variable.attrs)

    static = [name for name, entry in OPERATORS.items() if "frequency" not in entry.dims]
    coords = {name: along(name) for name in ("frequency", "k", "ka") if name in dataset.coords}
    variables = {name: along(str(name)) for name in dataset.data_vars if name not in static}
    return dataset.drop_vars([*coords, *variables]).assign_coords(coords).assign(variables)
