"""From a file to a mesh."""

from __future__ import annotations

import os
import warnings
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np

from daskmom.errors import InputError, MeshWarning
from daskmom.io.readers.contents import Source
from daskmom.io.readers.elements import ALL_LINES, drafted
from daskmom.io.readers.formats import contents_of
from daskmom.io.readers.limits import file_bytes
from daskmom.io.readers.text import is_guess
from daskmom.io.readers.units import unit_size
from daskmom.mesh import repair
from daskmom.mesh.repair import Draft, counted
from daskmom.mesh.surface import Mesh, from_draft, warn_of_faults
from daskmom.output_files import PathLike
from daskmom.validation.numbers import finite_number


def read_mesh(
    path: PathLike,
    unit: str | float | None = None,
    *,
    merge: bool | float = True,
    edge_length: float | None = None,
) -> Mesh:
    """Read a mesh file, or mesh a CAD file.

    Parameters
    ----------
    path
        A mesh from Gmsh, NASTRAN, I-DEAS, GiD, Medit, COMSOL or MATLAB, or in the formats STL, OBJ, PLY, OFF,
        VTK, or two counts and then rows (.inp). A STEP, IGES or BREP model is meshed by Gmsh, which needs the
        ``cad`` extra. The format is told from the file's beginning and its suffix.
    unit
        That of the file's coordinates: "m" (the default), "km", "dm", "cm", "mm", "um", "nm", "in", "ft",
        "mil", or its size in metres. A unit that the file states prevails.
    merge
        True, the default, merges coincident nodes. A number merges those within that many metres, and False
        merges none.
    edge_length
        The size of the triangles to make, in metres. A CAD file needs it, and any other file refuses it.

    Returns
    -------
    Mesh
        In metres, with the file's groups as regions and curves. A clean file keeps its order of nodes and
        triangles.

    Raises
    ------
    InputError
        If the file is missing, of an unknown format, damaged or too large.

    Warns
    -----
    MeshWarning
        One says what was repaired or ignored, and others what breaks a current's path.

    Notes
    -----
    Volume meshes give their surface, elements of higher order their corners, and polygons are triangulated.
    Wires, repeated triangles, triangles of zero area and unused nodes are dropped.

    Examples
    --------
    >>> import daskmom as dm
    >>> with open("plate.obj", "w") as file:
    ...     print("v 0 0 0", "v 40 0 0", "v 40 30 0", "v 0 30 0", "f 1 2 3", "f 1 3 4", sep="\\n", file=file)
    >>> dm.read_mesh("plate.obj", unit="mm")
    <Mesh: 2 triangles, 4 nodes, a = 0.025 m>
    """
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"path must be the name of a file, not {path!r}.")
    if edge_length is not None:
        edge_length = finite_number(edge_length, "edge_length", positive=True)
    source = Source(Path(os.path.expanduser(path)), unit_size(unit), edge_length)  # noqa: PTH111
    merge = repair.checked_merge(merge)
    # Now, not when the repairs need them: loading SciPy's BLAS hangs once a file has used up the memory.
    import_module("scipy.sparse.csgraph")
    import_module("scipy.spatial")
    try:
        # Damaged files hold values that overflow. They are refused where they are used.
        with np.errstate(all="ignore"):
            draft, notes, cautions = _repaired(source, merge)
        mesh = from_draft(draft)
        warn_of_faults(mesh, source.path.name, notes)
        for caution in cautions:
            warnings.warn(f"{source.path.name}: {caution}", MeshWarning, stacklevel=2)
    except InputError as error:
        raise InputError(f"{source.path}: {error}") from error.__cause__
    except MemoryError:
        raise InputError(f"{source.path}: The mesh is too large for the memory that is available.") from None
    return mesh


def _repaired(source: Source, merge: bool | float) -> tuple[Draft, list[str], list[str]]:
    """Repairs are made in the file's own unit and precision, which tell how it was rounded."""
    draft, notes, cautions, unit = _as_written(source, merge is not False)
    draft, merged = repair.merge_nodes(draft, merge if isinstance(merge, bool) else merge / unit)
    if merged:
        notes.append(f"merged {counted(merged, 'coincident node')}")
    draft, wires = _without_wires(draft)
    if wires:
        notes.append(
            f"ignored {counted(wires, 'line element')} off the surface's edges (wires carry no current)"
        )
    draft, dropped = repair.drop_waste(draft)
    return replace(draft, nodes=draft.nodes.astype(np.float64) * unit), notes + dropped, cautions


def _as_written(source: Source, merges: bool) -> tuple[Draft, list[str], list[str], float]:
    data = file_bytes(source.path)
    contents = contents_of(data, source)
    if guessed := [name for name in list(contents.groups)[:100] if is_guess(name, data)]:
        contents.notes.append(
            f"took names such as {guessed[0]!r} as Windows-1252 (save as UTF-8 if that is wrong)"
        )
    del data
    return *drafted(contents, merges), contents.cautions, contents.unit or source.unit or 1.0


def _without_wires(draft: Draft) -> tuple[Draft, int]:
    """Keep in the curves only the lines that are edges of triangles, and count the others."""
    curves = dict(draft.curves)
    lines = curves.pop(ALL_LINES, np.empty((0, 2), np.int64))
    code = [len(draft.nodes), 1]
    near = draft.triangles[np.isin(draft.triangles, lines).any(axis=1)]
    edges = np.sort(near[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1) @ code
    wires = np.setdiff1d(np.sort(lines, axis=1) @ code, edges)
    curves = {name: pairs[~np.isin(np.sort(pairs, axis=1) @ code, wires)] for name, pairs in curves.items()}
    return replace(draft, curves=curves), len(wires)
