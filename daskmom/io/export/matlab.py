"""Meshes, operators and results for MATLAB, laid out as users of AToM expect them."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from daskmom.errors import InputError
from daskmom.io.export.mat_text import as_code_units, relabel_as_text
from daskmom.mesh.surface import Mesh
from daskmom.model.digests import BY_FREQUENCY, DIGESTS
from daskmom.output_files import PathLike, checked_target, drafted
from daskmom.present.summary.selection import loaded, mesh_of, unsqueezed, variable

_MOST_BYTES = 2**31 - 2**10  # of one variable, in version 5 of the format
# These go last, so that Z(:, :, f) is a matrix and I(:, e, f) a column.
_PAGES = ("excitation", "mode", "optimum", "frequency")
_COUNTED_FROM_ZERO = (
    *("test", "basis", "triangle_plus", "triangle_minus", "point"),
    *("excitation", "excitation_port", "port", "driven_port", "optimum", "constraint"),
)
_OF_THE_MESH = ("nodes", "triangles", "region_triangles", "curve_nodes")


def write_mat(
    source: Mesh | xr.Dataset,
    path: PathLike,
    variables: str | Iterable[str] | None = None,
    *,
    overwrite: bool = False,
) -> Path:
    """Write a mesh, or a dataset's variables with its mesh and basis, to a MATLAB file.

    Parameters
    ----------
    source
        A `Mesh`, operators or any result.
    path
        Ends in .mat. The file has version 5 of the format, which Octave and SciPy read too.
    variables
        One name or several, for a dataset. The default is all.
    overwrite
        Whether to replace an existing file. By default that is an `InputError`.

    Returns
    -------
    pathlib.Path
        The file, which gets its name only once it is whole.

    Raises
    ------
    InputError
        If a variable takes more than 2 GB, or has a name that MATLAB does not allow.

    Notes
    -----
    The mesh is ``nodes`` and ``connectivityList``, as in AToM. Indices count from 1, and frequency is the
    last dimension. The structures ``dimensions`` and ``units`` describe each variable.

    Examples
    --------
    >>> import daskmom as dm
    >>> from scipy.io import loadmat
    >>> ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), [140e6, 150e6])
    >>> loadmat(dm.write_mat(ops, "strip.mat", "Z"))["Z"].shape
    (39, 39, 2)
    """
    from scipy.io import savemat

    target = checked_target(path, overwrite, ".mat")
    contents = _mesh(mesh_of(source))
    if isinstance(source, xr.Dataset):
        contents |= _arrays(_wanted(source, variables))
    elif variables is not None:
        raise InputError("A mesh has no variables. Pass a dataset, or leave them out.")
    with drafted(target, overwrite) as draft, draft.open("w+b") as file:
        savemat(file, as_code_units(contents), long_field_names=True, oned_as="column")
        relabel_as_text(file)
    return target


def _mesh(mesh: Mesh) -> dict[str, Any]:
    contents: dict[str, Any] = {"nodes": mesh.nodes, "connectivityList": mesh.triangles + 1.0}
    for name, field, sets in ("regions", "triangles", mesh.regions), ("curves", "nodes", mesh.curves):
        if sets:
            # The user's names are values, because those of fields must be identifiers.
            records = [(label, members + 1.0) for label, members in sets.items()]
            contents[name] = np.array(records, dtype=[("name", object), (field, object)])
    return contents


def _wanted(dataset: xr.Dataset, variables: str | Iterable[str] | None) -> xr.Dataset:
    names: Any = dataset.data_vars if variables is None else np.ravel(np.array(variables, object)).tolist()
    for name in names:
        if (size := variable(dataset, name).nbytes) > _MOST_BYTES:
            raise InputError(
                f"{name} takes {size / 1e9:,.1f} GB, and a .mat file holds at most 2 GB in one variable. "
                "Select fewer frequencies, name other variables, or use dm.save."
            )
    return unsqueezed(dataset.drop_vars([name for name in dataset.data_vars if name not in names]))


def _arrays(dataset: xr.Dataset) -> dict[str, Any]:
    edges = mesh_of(dataset).basis.edge
    dataset = dataset.drop_vars([*_OF_THE_MESH, *DIGESTS, BY_FREQUENCY], errors="ignore")
    for name in map(str, dataset.variables):
        if not (name.isascii() and name.isidentifier() and name[0] != "_" and len(name) < 64):
            raise InputError(f"{name!r} cannot be the name of a variable in MATLAB. Rename it.")
    if "basis" in dataset.coords:
        ends = edges[dataset["basis"].values] + 1
        dataset = dataset.assign_coords(edge_nodes=((*dataset["basis"].dims, "end"), ends))
    contents: dict[str, Any] = {"attributes": dict(dataset.attrs), "dimensions": {}, "units": {}}
    for key, array in loaded(dataset).variables.items():
        name = str(key)
        array = array.transpose(..., *_PAGES, missing_dims="ignore")
        contents[name] = _for_matlab(array.values + 1 if name in _COUNTED_FROM_ZERO else array.values)
        contents["dimensions"][name] = ", ".join(map(str, array.dims))
        contents["units"][name] = str(array.attrs.get("units", ""))
    return contents


def _for_matlab(values: np.ndarray) -> np.ndarray:
    """Text as cells, which are not padded, and integers as doubles, whose arithmetic does not round."""
    if values.dtype.kind in "UTO":
        return values.astype(object)
    return values.astype(float) if values.dtype.kind in "iu" else values
