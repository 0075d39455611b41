"""Meshes, currents and fields for ParaView."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import ExitStack
from html import escape
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from daskmom.analysis.fields.surface import surface_current
from daskmom.errors import InputError
from daskmom.io.export.edges import with_edges
from daskmom.io.export.groups import renamed
from daskmom.io.readers.vtk.cells import MASK
from daskmom.mesh.repair import Draft
from daskmom.mesh.surface import Mesh
from daskmom.output_files import PathLike, checked_target, drafted, has_suffix
from daskmom.present.summary.cuts import layout_of
from daskmom.present.summary.directions import cell_corners, is_open_circle, unit_vectors
from daskmom.present.summary.figures import featured_frequency
from daskmom.present.summary.selection import cases, chosen, loaded, mesh_of, unsqueezed
from daskmom.present.summary.wording import printable

_MOST_MASKS = 100
_ON_EDGES = ("kept", "sensitivity")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class _Grid(NamedTuple):
    """What values lie on. `dims` run along its cells if it is the mesh, and else along its points."""

    points: np.ndarray
    cells: tuple[str, np.ndarray]
    dims: tuple[str, ...]
    arrays: list[tuple[str, np.ndarray]]
    mesh: Mesh | None = None


def write_vtu(
    source: Mesh | xr.Dataset, path: PathLike, *, frequency: float | None = None, overwrite: bool = False
) -> Path:
    """Write for ParaView a mesh with its currents, a near field at its points, or a pattern on a sphere.

    Parameters
    ----------
    source
        A `Mesh` or a dataset. Currents are written as ``J`` in A/m and ``charge`` in C/m², and fields as they
        are, not in decibels. A complex ``J`` becomes ``J_real``, ``J_imag`` and ``J_magnitude``. A shape
        adds ``metal`` on the triangles, and lines with ``cut`` or ``sensitivity``.
    path
        A .vtu file holds every excitation or mode at one frequency. A .pvd file holds the sweep, with
        frequency as ParaView's time, and lists a .vtu file for each in the folder ``NAME_files``.
    frequency
        In Hz, to write only the nearest sample. By default a .vtu file takes the sample nearest to the first
        port's resonance, or else its best match, or else the middle one.
    overwrite
        Whether to replace an existing file. By default that is an `InputError`.

    Returns
    -------
    pathlib.Path
        The file, which gets its name only once it is whole.

    Examples
    --------
    >>> import daskmom as dm
    >>> import meshio
    >>> ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), 143e6)
    >>> solution = dm.solve(ops, dm.Port((0, 0, 0), (1, 0, 0)))
    >>> grid = meshio.read(dm.write_vtu(solution, "dipole.vtu"))
    >>> grid.cell_data["J_real"][0].shape  # a vector on each triangle
    (40, 3)
    """
    target = checked_target(path, overwrite, ".vtu", ".pvd")
    is_series = has_suffix(target, ".pvd")
    if isinstance(source, xr.Dataset) and frequency is not None:
        source = chosen(source, {"frequency": frequency})
    grid, values = _contents(source)
    if not is_series:
        if values and isinstance(source, xr.Dataset):
            values = values.sel(frequency=values.frequency == featured_frequency(source)).isel(frequency=[0])
        with drafted(target, overwrite) as draft:
            _write(draft, grid, loaded(values))
    elif values:
        _write_series(target, grid, values.sortby("frequency"), overwrite)
    else:
        raise InputError("There are no currents or fields here to make a series of. End the name in .vtu.")
    return target


def write_cells(path: Path, mesh: Draft) -> list[str]:
    """The triangles and then the curves' lines, with ones on those of each name. Says what was renamed."""
    import meshio

    mesh, notes = renamed(mesh, lambda name: _NOT_IN_XML.sub(" ", name))
    cells = [("triangle", mesh.triangles)]
    if mesh.curves:
        cells.append(("line", np.concatenate(list(mesh.curves.values()))))
    masks = {
        name: [np.zeros(len(block), np.uint8) for _, block in cells] for name in mesh.regions | mesh.curves
    }
    for name, members in mesh.regions.items():
        masks[name][0][members] = 1
    first = 0
    for name, pairs in mesh.curves.items():
        masks[name][1][first : first + len(pairs)] = 1
        first += len(pairs)
    data = {_escaped(MASK + name): mask for name, mask in masks.items()}
    meshio.vtu.write(path, meshio.Mesh(mesh.nodes, cells, cell_data=data))
    return notes


def _contents(source: Any) -> tuple[_Grid, xr.Dataset]:
    """The grid, and the lazy variables on it."""
    mesh = mesh_of(source)
    result = xr.Dataset() if isinstance(source, Mesh) else unsqueezed(source)
    edges = {name: result[name].variable for name in _ON_EDGES if name in result.variables}
    free = (
        layout_of(result.drop_vars("kept", errors="ignore"), mesh) if "in_region" in result.coords else None
    )
    if "I" in result:
        result = surface_current(result)
    if "points" in result.coords and "point" not in result.dims:
        result = result.expand_dims("point")
    if values := _variables_on(result, "point"):
        points = result["points"].transpose(..., "xyz").values.reshape(-1, 3)
        return _Grid(points, ("vertex", np.arange(len(points))[:, None]), ("point",), []), values
    if values := _variables_on(result, "theta", "phi"):
        values = values.sortby(["theta", "phi"])
        return _sphere(values.theta.values, values.phi.values), values
    if result.sizes.get("triangle", len(mesh.triangles)) != len(mesh.triangles):
        raise InputError("The result must be given on every triangle of the mesh, not on a selection.")
    labels = _labels(mesh, result) + ([] if free is None else [("fixed", free.fixed.astype(np.uint8))])
    values = _variables_on(result, "triangle")
    if edges:
        values = values.assign(edges).assign_coords(frequency=result.frequency, basis=source["basis"].values)
    return _Grid(mesh.nodes, ("triangle", mesh.triangles), ("triangle",), labels, mesh), values


def _variables_on(result: xr.Dataset, *dims: str) -> xr.Dataset:
    """Operators, which also run along the basis, are no fields."""
    held = result.data_vars.items()
    return xr.Dataset(
        {name: v for name, v in held if {*dims, "frequency"} <= {*v.dims} and "basis" not in v.dims}
    )


def _sphere(theta: np.ndarray, phi: np.ndarray) -> _Grid:
    numbers = np.arange(len(theta) * len(phi)).reshape(len(theta), len(phi))
    if is_open_circle(phi):
        numbers = np.hstack([numbers, numbers[:, :1]])
    cells = ("quad", cell_corners(numbers)) if min(numbers.shape) > 1 else ("vertex", numbers.reshape(-1, 1))
    return _Grid(unit_vectors(theta, phi).reshape(-1, 3), cells, ("theta", "phi"), [])


def _labels(mesh: Mesh, result: xr.Dataset) -> list[tuple[str, np.ndarray]]:
    """1 on the triangles of each region, and on those beside each port's gap."""
    sets = [(MASK + name, members) for name, members in list(mesh.regions.items())[:_MOST_MASKS]]
    if "port_gap" in result.coords:
        for name, signs in zip(np.atleast_1d(result.port_name), np.atleast_2d(result.port_gap), strict=True):
            sets.append((f"gap {name}", mesh.basis.triangles[signs != 0]))
    return [(name, np.isin(np.arange(len(mesh.triangles)), part).astype(np.uint8)) for name, part in sets]


def _arrays(grid: _Grid, values: xr.Dataset) -> Iterator[tuple[str, np.ndarray]]:
    """Real arrays of one frequency."""
    for name, array in values.drop_vars(_ON_EDGES, errors="ignore").data_vars.items():
        own = [*grid.dims, *["xyz"] * ("xyz" in array.dims)]
        for label, case in cases(array, *own):
            flat = case.transpose(*own).values.reshape(-1, *case.transpose(*own).shape[len(grid.dims) :])
            which = f" ({label})" if label else ""
            if np.iscomplexobj(flat):
                yield f"{name}_real{which}", flat.real
                yield f"{name}_imag{which}", flat.imag
                yield f"{name}_magnitude{which}", np.linalg.norm(flat.reshape(len(flat), -1), axis=1)
            else:
                yield f"{name}{which}", flat
    if values:
        yield "frequency", np.full(len(grid.cells[1] if grid.mesh else grid.points), values.frequency.item())


def _write(path: Path, grid: _Grid, values: xr.Dataset) -> None:
    import meshio

    # meshio puts names into the XML as they are, and in the locale's encoding.
    arrays: dict[str, np.ndarray] = {}
    for name, array in [*grid.arrays, *_arrays(grid, values)]:
        # Cases may share a name, and names may differ only by what cannot be printed.
        choices = (_attribute(f"{name} #{n}" if n > 1 else name) for n in count(1))
        arrays[next(choice for choice in choices if choice not in arrays)] = array
    cells, on_cells = [grid.cells], {name: [array] for name, array in arrays.items()}
    if grid.mesh is not None and any(name in values for name in _ON_EDGES):
        cells, on_cells = with_edges(grid.mesh, values, arrays)
    data = {"cell_data": on_cells} if grid.dims == ("triangle",) else {"point_data": arrays}
    meshio.vtu.write(path, meshio.Mesh(grid.points, cells, **data))


def _write_series(target: Path, grid: _Grid, values: xr.Dataset, overwrite: bool) -> None:
    names = [f"{target.stem}_files/{index:04}.vtu" for index in range(values.sizes["frequency"])]
    parts = [checked_target(target.parent / name, overwrite, ".vtu") for name in names]
    values = loaded(values)
    # No file takes its name before all are written, and the list of them comes last.
    with ExitStack() as drafts:
        listing = drafts.enter_context(drafted(target, overwrite))
        for index, part in enumerate(parts):
            _write(drafts.enter_context(drafted(part, overwrite)), grid, values.isel(frequency=[index]))
        entries = "".join(
            f'<DataSet timestep="{frequency!r}" file="{_attribute(name)}"/>\n'
            for frequency, name in zip(values.frequency.values.tolist(), names, strict=True)
        )
        head = '<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1">\n'
        listing.write_text(f"{head}<Collection>\n{entries}</Collection>\n</VTKFile>\n", encoding="ascii")


def _attribute(text: str) -> str:
    return _escaped(printable(text))


def _escaped(text: str) -> str:
    """In ASCII. A parser turns a line break or tab in an attribute into a blank, unless it is a number."""
    return re.sub(r"[^ -~]", lambda letter: f"&#{ord(letter[0])};", escape(text))
