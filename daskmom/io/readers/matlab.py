"""MATLAB files that hold nodes and 1-based connectivity, as variables or as fields of a struct."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from daskmom.errors import InputError
from daskmom.io.readers.contents import IN_A_STUDY, QUADRILATERAL, TETRAHEDRON, TRIANGLE, Contents, Source
from daskmom.io.readers.isolation import in_child
from daskmom.io.readers.limits import check_elements, check_nodes
from daskmom.io.readers.numbers import integers
from daskmom.mesh.triangles import sides_of

# The names of nodes and of their connectivity, in any letter case.
_PAIRS = [
    ("nodes", "connectivitylist"),
    ("p", "t"),
    ("points", "connectivitylist"),
    ("vertices", "faces"),
    ("nodes", "triangles"),
    ("nodes", "elements"),
]
_MAX_NESTING = 4

# The variables of a file or the fields of a struct. Each has a shape, and loads its value when called.
_Scope = dict[str, tuple[tuple[int, ...], Callable[[], Any]]]


def read(data: bytes, source: Source) -> Contents:
    """Versions 4 to 7.3."""
    if data.startswith(b"# Created by Octave"):
        raise InputError("This is Octave's own text format. Save the variables with save -v7.")
    return in_child(read_file, data, ".mat", source)


def read_file(path: Path, source: Source) -> Contents:
    """Only the two arrays are loaded if they are variables, however much else the file holds."""
    with path.open("rb") as file:
        is_hdf5 = b"\x89HDF\r\n" in file.read(520)
    top, structs = _hdf5(path) if is_hdf5 else _classic(path)
    found = [("", top, pair)] if (pair := _pair_in(top)) else []
    found = found or [(name, scope, pair) for name, scope in structs if (pair := _pair_in(scope))]
    if not found:
        raise InputError(
            f"Expected the variables nodes and connectivityList, or p and t, but found {list(top)[:12]}. "
            "Objects cannot be read: save the Points and ConnectivityList of a triangulation as p and t."
        )
    if len(found) > 1:
        raise InputError(
            f"The file holds several meshes, in {found[0][0]} and {found[1][0]}. Save one by itself."
        )
    _, scope, pair = found[0]
    for name, check in zip(pair, (check_nodes, check_elements), strict=True):
        shape = scope[name][0]
        if len(shape) != 2 or min(shape) > 11:
            raise InputError(
                f"{name} has the shape {shape}, and must have a row or column for each node or triangle."
            )
        check(max(shape))
    return _contents(pair, *(_numeric(name, scope[name][1]()) for name in pair))


def _pair_in(scope: _Scope) -> tuple[str, str] | None:
    # A name in the usual spelling wins, because an operator P may stand beside the points p.
    spelled = {name.lower(): name for name in sorted(scope)}
    return next(((spelled[a], spelled[b]) for a, b in _PAIRS if {a, b} <= spelled.keys()), None)


def _classic(path: Path) -> tuple[_Scope, Iterator[tuple[str, _Scope]]]:
    """The variables, and the structs among them with those within."""
    from scipy.io import loadmat, whosmat

    def load(name: str) -> Any:
        return loadmat(path, variable_names=[name])[name]

    def structs(name: str, value: Any, depth: int) -> Iterator[tuple[str, _Scope]]:
        if depth < _MAX_NESTING and isinstance(value, np.ndarray) and value.dtype.names:
            for n, record in enumerate(value.ravel()[:2]):
                own = name if value.size == 1 else f"{name}({n + 1})"
                fields = {key: record[key] for key in value.dtype.names}
                yield own, {key: (np.shape(x), partial(fields.get, key)) for key, x in fields.items()}
                for key, inner in fields.items():
                    yield from structs(f"{own}.{key}", inner, depth + 1)

    try:
        listed = whosmat(path)
    except TypeError:
        # SciPy cannot list a file that holds an object of a modern class, but it can load the rest.
        loaded = {name: value for name, value in loadmat(path).items() if not name.startswith("__")}
        listed = [(name, value.shape, "struct") for name, value in loaded.items()]
    top: _Scope = {name: (shape, partial(load, name)) for name, shape, _ in listed}
    return top, (
        x for name, _, kind in listed if kind in ("struct", "object") for x in structs(name, load(name), 0)
    )


def _hdf5(path: Path) -> tuple[_Scope, Iterator[tuple[str, _Scope]]]:
    """As `_classic`. HDF5 holds MATLAB's arrays transposed."""
    import h5py

    def members(group: Any, kind: type) -> dict[str, Any]:
        # Links would lead to other files.
        names = [name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)]
        return {
            name: group[name] for name in names if not name.startswith("#") and isinstance(group[name], kind)
        }

    def scope(group: Any) -> _Scope:
        arrays = members(group, h5py.Dataset)
        return {
            name: (x.shape[::-1], partial(np.transpose, x)) for name, x in arrays.items() if not x.external
        }

    def structs(group: Any, depth: int) -> Iterator[tuple[str, _Scope]]:
        for inner in members(group, h5py.Group).values() if depth < _MAX_NESTING else []:
            yield inner.name[1:].replace("/", "."), scope(inner)
            yield from structs(inner, depth + 1)

    file = h5py.File(path, "r")
    return scope(file), structs(file, 0)


def _numeric(name: str, value: Any) -> np.ndarray:
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "iuf" or value.size == 0:
        raise InputError(f"{name} must be a full matrix of real numbers, and not empty.")
    return value


def _contents(names: tuple[str, str], points: np.ndarray, cells: np.ndarray) -> Contents:
    # Where a shape fits both ways, p and t have a column for each item, as in the PDE Toolbox.
    by_column = points.shape[0] in (2, 3) and (points.shape[1] not in (2, 3) or names[0].lower() == "p")
    by_column &= points.shape != (3, 2)
    points, cells = (points.T, cells.T) if by_column else (points, cells)
    if points.shape[1] not in (2, 3):
        raise InputError(
            f"{names[0]} must hold 2 or 3 coordinates for each node, but has the shape {points.shape}."
        )
    if cells.shape[1] not in (3, 4) and (cells.shape[0] in (3, 4) or cells.shape[1] > 11):
        cells = cells.T
    if cells.shape[1] == 4:
        # MATLAB's patches mark a triangle among quadrilaterals with NaN, and other programs with 0.
        cells = np.c_[cells[:, :3], np.where(np.isnan(cells[:, 3]), 0, cells[:, 3])]
    cells = integers(cells)
    if cells[:, :3].min() == 0:
        raise InputError(f"{names[1]} holds a 0, but MATLAB's node numbers start at 1. Add 1 to it.")
    contents = Contents(np.pad(points, [(0, 0), (0, 3 - points.shape[1])]), 1)
    labelled = cells.shape[1] in (5, 7, 11) or (cells.shape[1] == 4 and _ends_in_labels(cells, points))
    nodes = cells[:, :-1] if labelled else cells
    if nodes.shape[1] not in (3, 4, 6, 10):
        raise InputError(f"{names[1]} must hold 3 nodes for each triangle, but has {cells.shape[1]} numbers.")
    shape = TRIANGLE if nodes.shape[1] in (3, 6) else TETRAHEDRON
    if nodes.shape[1] == 4:
        nodes = np.where(nodes == 0, nodes[:, 2:3], nodes)
        if names[1].lower() == "faces" or _are_flat(contents.nodes, nodes):
            shape = QUADRILATERAL
    numbers = contents.add(shape, nodes)
    if labelled:
        contents.group_by(cells[:, -1], numbers)
        if names[1].lower() == "t" and shape == TRIANGLE:
            contents.cautions += _of_cut_outs(cells[:, -1])
    return contents


def _of_cut_outs(subdomains: np.ndarray) -> list[str]:
    """In the files of Makarov's Antenna and EM Modeling with MATLAB, a subdomain above 1 is a hole."""
    if not 0 < (kept := subdomains <= 1).sum() < len(subdomains):
        return []
    regions = ", ".join(f'"{label}"' for label in np.unique(subdomains[kept])[-5:])
    return [
        f"All {len(kept):,} triangles are metal. In the convention of Makarov's textbook, those of a "
        f"subdomain above 1 are cut-outs. To keep only the other {kept.sum():,}, use "
        f"mesh.selected({regions}). {IN_A_STUDY}"
    ]


def _ends_in_labels(cells: np.ndarray, points: np.ndarray) -> bool:
    """Whether the fourth number is a subdomain's. As a node, it would lie near the others, and vary."""
    fours = cells[(cells[:, 3] != 0) & (cells[:, :3] != cells[:, 3:]).all(axis=1)]
    last = fours[:, 3]
    if len(last) == 0 or last.min() < 0 or last.max() > len(points):
        return True
    corners = _sample(points, fours)
    sides = np.linalg.norm(corners[:, :3] - corners[:, [1, 2, 0]], axis=2).max(axis=1)
    if np.median(np.linalg.norm(corners[:, 3] - corners[:, :3].mean(axis=1), axis=1) - 2 * sides) > 0:
        return True
    # In a small mesh everything is near, but three corners of larger elements seldom hang together.
    sharing = sides_of(cells[:, :3]).sharing
    sheet = sharing.max() == 2 and (sharing == 2).sum() >= len(cells) - 1 and 2 * len(fours) > len(cells)
    few = len(np.unique(last)) <= max(1, len(last) // 20) or last.max() <= min(10, len(points) / 2)
    return bool((sheet or few) and np.isin(last, cells[:, :3]).all())


def _are_flat(points: np.ndarray, cells: np.ndarray) -> bool:
    """Whether most sets of four nodes span next to no volume."""
    corners = _sample(points, cells)
    arms = corners[:, 1:] - corners[:, :1]
    return bool(
        np.median(np.abs(np.linalg.det(arms)) - 0.02 * np.linalg.norm(arms, axis=2).prod(axis=1)) <= 0
    )


def _sample(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The corners of about a thousand cells from all over the mesh."""
    return points.take(cells[:: 1 + len(cells) // 1000] - 1, axis=0, mode="clip").astype(np.float64)
