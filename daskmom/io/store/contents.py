"""From any dataset to what a store needs: a manifest, whole coordinates, and arrays in regular blocks."""

import json
import math
import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from daskmom.errors import InputError, suggestion
from daskmom.graph.operators.new_records import NewRecords
from daskmom.graph.runtime.resources import Cost
from daskmom.graph.runtime.runs import in_runs
from daskmom.io.store.code import code_digest
from daskmom.io.store.compressed_contents import default_variables, records_of
from daskmom.io.store.layout import Layout
from daskmom.io.store.manifest import (
    ACCURACY,
    BLOCKS,
    COMPLETE,
    MANIFEST,
    PANELS,
    VERSION,
    Entry,
    Manifest,
    digest,
    native_attrs,
)
from daskmom.kernels.compression.partition import LEAF
from daskmom.model.model import describe, model_of, with_loaded_coords
from daskmom.model.recipes import DESCRIBED, hashed, identity_of
from daskmom.model.sweeps import is_sweep, parameters_of

_BLOCK_TYPES = re.compile(r"bool|u?int\d+|float(32|64)|complex(64|128)")
_NAME = re.compile(r"(?!__|zarr\.json$)\w([^/\\\x00-\x1f\x7f]*[^/\\\x00-\x20\x7f])?")
_MATRIX_CHUNK = 2048
_SWEEP_BLOCK_BYTES = 16 * 2**20


class Contents(NamedTuple):
    manifest: Manifest
    skeleton: xr.Dataset  # what is written whole, with the store's global attributes
    arrays: dict[str, da.Array | np.ndarray]  # what is written block by block
    cost: Cost | None
    any_method: bool  # whether the user left the method of solving to daskmom
    layouts: dict[str, Layout]  # the manifest's, with the expected sizes of records
    records: NewRecords | None = None  # what makes the arrays of a compressed Z
    parameters: tuple[str, ...] = ()  # of a sweep


def contents_of(
    dataset: xr.Dataset, variables: str | Iterable[str] | None, compress: bool = False
) -> Contents:
    """Check a dataset for saving, and give it its mesh back if a selection dropped it."""
    if not isinstance(dataset, xr.Dataset):
        hint = ' For one variable, pass dataset[["Z"]] or variables=["Z"].' * isinstance(
            dataset, xr.DataArray
        )
        raise InputError(f"Only a dataset can be saved, not a {type(dataset).__name__}.{hint}")
    dataset = with_loaded_coords(dataset)
    if compress and is_sweep(dataset):
        raise InputError("A sweep cannot be saved compressed. Save the operators of each design by itself.")
    names = default_variables(dataset) if compress and variables is None else _chosen(dataset, variables)
    records = records_of(dataset, names) if compress else None
    chosen = (dataset if is_sweep(dataset) else _with_model(dataset)).drop_vars(
        set(dataset.data_vars) - set(names)
    )
    # Unlike directions and points, the labels of waves and planes say nothing that the model lacks.
    used = {dim for variable in chosen.data_vars.values() for dim in variable.dims}
    chosen = chosen.drop_dims({"wave", "test_wave", "principal_plane"} - used, errors="ignore")
    _check_names([*chosen.variables, *(dim for dim in chosen.dims if dim not in chosen.variables)])

    entries: dict[str, Entry] = {}
    whole: dict[str, xr.Variable] = {}
    arrays: dict[str, da.Array | np.ndarray] = {}
    for key, variable in chosen.variables.items():
        name, dims, data = str(key), [str(dim) for dim in variable.dims], variable.data
        attrs, chunk = _checked_attrs(variable.attrs, name), None
        if records and name == "Z":
            entries[name] = _compressed_entry(dataset, records.panel, attrs)
            arrays |= {ACCURACY: records.accuracy(), PANELS: records.panels(), BLOCKS: records.blocks()}
            continue
        in_blocks = variable.size and _BLOCK_TYPES.fullmatch(variable.dtype.name)
        if in_blocks and isinstance(data, da.Array):
            source, chunk = identity_of(dataset, name) or data.name, [int(size) for size in data.chunksize]
            # Selections leave irregular chunks, which neither format has.
            arrays[name] = data.rechunk(tuple(chunk), method="tasks") if chunk else data
        else:
            values = variable.values
            source = digest(values)
            if in_blocks and name in chosen.data_vars:
                arrays[name], chunk = values, _loaded_chunk(variable.sizes)
            else:
                whole[name] = xr.Variable(dims, values, native_attrs(attrs))
        dtype = variable.dtype.name if chunk is not None else variable.values.dtype.str
        entries[name] = Entry(dims, list(variable.shape), dtype, chunk, name in chosen.coords, attrs, source)

    if is_sweep(dataset):
        for name, array in _by_design(arrays, entries, parameters_of(dataset)).items():
            arrays[name], entries[name] = array, entries[name]._replace(chunk=list(map(int, array.chunksize)))

    ours = (VERSION, COMPLETE, MANIFEST)
    attrs = _checked_attrs({k: v for k, v in chosen.attrs.items() if k not in ours}, "the dataset")
    manifest = Manifest(attrs, entries, code_digest())
    skeleton = xr.Dataset(whole).set_coords([name for name in whole if entries[name].coordinate])
    is_lazy = any(isinstance(array, da.Array) for array in arrays.values())
    cost = dataset.encoding.get("cost") if is_lazy else None
    layouts = manifest.layouts()
    if records:
        *sizes, cost = records.estimate()
        for name, size in zip((PANELS, BLOCKS), sizes, strict=True):
            layouts[name] = layouts[name]._replace(record_bytes=size)
    any_method = dataset.encoding.get("any_method", False)
    return Contents(
        manifest, skeleton, arrays, cost, any_method, layouts, records, (*parameters_of(dataset),)
    )


def _by_design(arrays: Mapping[str, Any], entries: dict[str, Entry], parameters: list[str]) -> dict[str, Any]:
    """A sweep's lazy arrays with all frequencies of a design in one block, as far as they fit.

    One batch of blocks then holds many designs, whose reduced sweeps can run side by side.
    """
    lazy = {
        name: (array, entries[name].dims) for name, array in arrays.items() if isinstance(array, da.Array)
    }
    sizes = [math.prod(a.chunksize) * a.dtype.itemsize for a, dims in lazy.values() if "frequency" in dims]
    return in_runs(lazy, "frequency", max(_SWEEP_BLOCK_BYTES // max(sizes), 1), parameters) if sizes else {}


def _compressed_entry(dataset: xr.Dataset, panel: int, attrs: dict[str, Any]) -> Entry:
    Z = dataset.variables["Z"]
    source = identity_of(dataset, "Z") or DESCRIBED + hashed(
        model_of(dataset).token, dataset.frequency.values
    )
    chunk = [1] * (Z.ndim - 2) + [panel, panel]
    return Entry(list(map(str, Z.dims)), list(Z.shape), Z.dtype.name, chunk, False, attrs, source, LEAF)


def _chosen(dataset: xr.Dataset, variables: str | Iterable[str] | None) -> list[Hashable]:
    if variables is None:
        return list(dataset.data_vars)
    if not isinstance(variables, Iterable):
        raise InputError(f"variables must be a list of names, not {variables!r}.")
    names: list[Hashable] = [variables] if isinstance(variables, str) else list(variables)
    if not names:
        raise InputError("variables is empty. Name at least one, or leave it out to save them all.")
    for name in names:
        if is_sweep(dataset) and name in json.loads(dataset.attrs.get("left_out", "[]")):
            raise InputError(f"The sweep does not hold {name}, which lies along meshes that differ.")
        if not isinstance(name, str) or name not in dataset.variables:
            hint = suggestion(str(name), map(str, dataset.data_vars))
            raise InputError(f"Unknown variable {name!r}: the dataset does not hold it. {hint}")
    return names


def _with_model(dataset: xr.Dataset) -> xr.Dataset:
    full = describe(model_of(dataset), np.ones(1)).drop_dims("frequency")
    selected = {
        dim
        for dim in full.dims
        if (dim in dataset.dims or dim in dataset.variables)
        and not (dim in dataset.dims and dataset[dim].variable.equals(full[dim].variable))
    }
    coords = {}
    for name, coord in full.coords.items():
        touched = selected.intersection(coord.dims)
        if not touched and name not in dataset.variables:
            coords[name] = coord.variable
        elif touched and name not in full.dims and not touched & {"test", "basis"}:
            # A selection along xyz or triangle cuts the mesh too, so the whole one gets its own dimensions.
            dims = [f"mesh_{dim}" if dim in touched else dim for dim in coord.dims]
            coords[name] = xr.Variable(dims, coord.values, coord.attrs)
    return dataset.assign_coords(coords).assign_attrs({**full.attrs, **dataset.attrs})


def _check_names(names: Iterable[Hashable]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        if not (isinstance(name, str) and _NAME.fullmatch(name)):
            raise InputError(f"{name!r} cannot be a name in a store. Use letters, digits and underscores.")
        if seen.setdefault(name.lower(), name) != name:
            raise InputError(
                f"{seen[name.lower()]!r} and {name!r} differ only by letter case, which some file systems "
                "ignore. Rename one of them."
            )


def _checked_attrs(attrs: Mapping[Any, Any], owner: str) -> dict[str, Any]:
    checked = {}
    for name, value in attrs.items():
        _check_names([name])
        try:
            checked[name] = json.loads(json.dumps(value, default=lambda item: item.tolist()))
        except (AttributeError, TypeError, ValueError) as error:
            raise InputError(
                f"The attribute {name!r} of {owner} cannot be stored. Use real numbers, text or lists."
            ) from error
    return checked


def _loaded_chunk(sizes: Mapping[Hashable, int]) -> list[int]:
    """Blocks for a variable that is already in memory, like those of a lazy one."""

    def step(dim: Hashable, size: int) -> int:
        if dim in ("test", "basis") and "test" in sizes:
            return -(-size // -(-size // _MATRIX_CHUNK))
        return 1 if dim == "frequency" else size

    return [step(dim, size) for dim, size in sizes.items()]
