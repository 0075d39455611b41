"""Meshes for other programs."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr

from daskmom.errors import InputError, MeshWarning
from daskmom.io.export.gmsh import write_msh2, write_msh4
from daskmom.io.export.groups import listed
from daskmom.io.export.nastran import write_nastran
from daskmom.io.export.paraview import write_cells
from daskmom.io.export.stl import write_stl
from daskmom.io.readers.formats import suffixes_of
from daskmom.io.readers.units import unit_size
from daskmom.mesh.repair import Draft, counted, merge_nodes, subset
from daskmom.mesh.surface import Mesh
from daskmom.mesh.wires import RINGS
from daskmom.output_files import PathLike, checked_target, drafted
from daskmom.present.summary.selection import mesh_of
from daskmom.validation.numbers import MAX_COORDINATE

# Each writes a file, and says what it could not hold.
_WRITERS: dict[str, Callable[[Path, Draft], list[str]]] = {
    **dict.fromkeys(suffixes_of("gmsh"), write_msh4),
    ".msh2": write_msh2,
    ".stl": write_stl,
    ".vtu": write_cells,
    **dict.fromkeys(suffixes_of("nastran.model"), write_nastran),
}


def write_mesh(
    mesh: Mesh | xr.Dataset, path: PathLike, unit: str | float | None = None, *, overwrite: bool = False
) -> Path:
    """Write a mesh, with its regions and curves, as a Gmsh, STL, VTU or NASTRAN file.

    Parameters
    ----------
    mesh
        A `Mesh`, or a dataset that carries one. Materials, ports and a ground plane are not written.
    path
        Its suffix names the format: .msh, .msh4 or .gmsh for Gmsh 4.1, .msh2 for Gmsh 2.2, .stl, .vtu, and
        .nas, .bdf, .nastran, .fem or .blk for NASTRAN.
    unit
        That of the file's coordinates, as in `read_mesh`. The default is the metre. None of these formats
        states a unit, so give the same one to whatever reads the file.
    overwrite
        Whether to replace an existing file. By default that is an `InputError`.

    Returns
    -------
    pathlib.Path
        The file, which gets its name only once it is whole.

    Warns
    -----
    MeshWarning
        Of each region or curve that is left out or renamed because the format cannot hold it, and of
        coincident nodes, which a reader may merge.

    See Also
    --------
    daskmom.read_mesh, daskmom.write_vtu

    Notes
    -----
    Gmsh and VTU files in metres hold the nodes and triangles exactly. STL does not number its nodes, and
    NASTRAN rounds them to between 11 and 15 digits, so the same basis functions may come back in another
    order. Regions cannot overlap in STL or Gmsh 2.2, and STL has no curves.

    Examples
    --------
    >>> import daskmom as dm
    >>> mesh = dm.shapes.plate(4, 3, cells=(1, 1)).named("ground plane")
    >>> dm.read_mesh(dm.write_mesh(mesh, "plate.msh"))
    <Mesh: 2 triangles, 4 nodes, a = 2.5 m, regions 'ground plane'>
    """
    mesh, size = mesh_of(mesh), unit_size(unit) or 1.0
    target = checked_target(path, overwrite, *_WRITERS)
    if np.abs(mesh.nodes).max() > MAX_COORDINATE * size:
        raise InputError(f"In a unit of {size:g} m, the mesh has a coordinate beyond {MAX_COORDINATE:g}.")
    notes, held = [], []
    for kind, groups in ("region", mesh.regions), ("curve", mesh.curves):
        held.append({name: members for name, members in groups.items() if len(members)})
        if empty := [name for name in groups if name not in held[-1]]:
            notes.append(f"left out the empty {listed(kind, empty)}")
    content, write = Draft(mesh.nodes / size, mesh.triangles, *held), _WRITERS[target.suffix.lower()]
    if write in (write_stl, write_nastran):
        # STL has no lines, and other solvers would take NASTRAN's for metal.
        content.curves.pop(RINGS, None)
    with drafted(target, overwrite) as draft:
        notes += write(draft, content) + _of_coincident_nodes(content, is_numbered=write is not write_stl)
        # Here, so that a warning which was made an error replaces no file.
        for note in notes:
            warnings.warn(f"{target.name}: {note}.", MeshWarning, stacklevel=2)
    return target


def _of_coincident_nodes(content: Draft, is_numbered: bool) -> list[str]:
    """Nodes that were left apart make a slit, and merging them makes another antenna."""
    used = subset(Draft(content.nodes, content.triangles), np.ones(len(content.triangles), bool))
    if not (near := merge_nodes(used, True)[1]):
        return []
    if not is_numbered and (equal := merge_nodes(used, 0.0)[1]):
        return [
            f"STL cannot keep {counted(equal, 'coincident node')} apart, so parts that only touch in the "
            "mesh are connected in the file. Any other format keeps them apart"
        ]
    return [f"kept {counted(near, 'coincident node')} apart. For the same mesh, read it with merge=False"]
