"""The model: all that determines the operators but frequency, and how a dataset carries it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from daskmom import __version__
from daskmom.errors import InputError
from daskmom.graph.operators.formulation import Formulation
from daskmom.kernels.budget import ErrorBudget
from daskmom.kernels.constants import wavenumber
from daskmom.kernels.geometry.space import Space
from daskmom.kernels.sparse.operators import Lump, Sheet, SparseOperators
from daskmom.mesh.ground import GroundedMesh, structure_digest
from daskmom.mesh.hashing import digest_of
from daskmom.mesh.repair import Draft
from daskmom.mesh.surface import Mesh, from_draft
from daskmom.model.digests import contradicts, digest_coordinate, digests_by_frequency
from daskmom.model.points import off_surface
from daskmom.model.recipes import hashed
from daskmom.model.space import space_of
from daskmom.model.sweeps import check_not_sweep

Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)

_SHEET_ATTRS = {
    "surface_resistance": {
        "units": "ohm",
        "long_name": "surface resistance, besides that of the skin effect",
    },
    "surface_reactance": {"units": "ohm", "long_name": "surface reactance"},
    "resistivity": {"units": "ohm m", "long_name": "resistivity for the skin effect"},
    "thickness": {"units": "m", "long_name": "thickness of the metal, or 0 where none was given"},
}
# Named sets lie end to end in one coordinate. An attribute gives their names and sizes.
_SETS = {
    "regions": ("region_triangles", ("region_member",)),
    "curves": ("curve_nodes", ("curve_edge", "end")),
}


@dataclass(frozen=True, eq=False)
class Model:
    """A structure, the accuracy asked of its operators, and where its fields are sampled.

    Its fields are checked and immutable. An `lmax` of None stands for what the frequencies need.
    """

    mesh: Mesh
    tolerance: float
    lmax: int | None = None
    origin: tuple[float, ...] = (0.0, 0.0, 0.0)
    theta: np.ndarray | None = None
    phi: np.ndarray | None = None
    points: np.ndarray | None = None
    sheet: Sheet | None = None
    loads: tuple[Lump, ...] = ()

    @cached_property
    def token(self) -> str:
        """A digest of all that `describe` writes: every field but the directions and points."""
        named = [
            [(name, digest_of(part)) for name, part in getattr(self.mesh, kind).items()] for kind in _SETS
        ]
        origin = [float(x) + 0.0 for x in self.origin]
        fields = [
            self.mesh_digest,
            named,
            self.tolerance,
            self.lmax and int(self.lmax),
            origin,
            self.material_digest,
        ]
        return hashed(*fields)

    @cached_property
    def mesh_digest(self) -> str:
        """Of the nodes, the triangles and the ground plane."""
        return structure_digest(self.mesh)

    @cached_property
    def material_digest(self) -> str:
        """Of the surface impedance and the loads."""
        loads = (field or 0 for load in self.loads for field in load)
        return digest_of(*_sheet_rows(self.sheet).values(), *loads)

    @property
    def digests(self) -> dict[str, str]:
        """By the names of their coordinates."""
        return {
            "mesh_digest": self.mesh_digest,
            "material_digest": self.material_digest,
            "origin_digest": digest_of(self.origin),
        }

    @property
    def ground(self) -> bool:
        """Whether the plane z = 0 is a perfect conductor."""
        return isinstance(self.mesh, GroundedMesh)

    @property
    def lossless(self) -> bool:
        """Whether the structure is a bare perfect conductor, so that Z_total is Z."""
        return self.sheet is None and not self.loads

    @property
    def reactive(self) -> bool:
        """Whether the surface impedance has an imaginary part."""
        return self.sheet is not None and self.sheet.reactive

    @cached_property
    def formulation(self) -> Formulation:
        """The model as graphs and tasks see it."""
        sparse = SparseOperators(self.space, self.sheet, self.loads)
        return Formulation(self.space, sparse, ErrorBudget.split(self.tolerance), self.token)

    @cached_property
    def space(self) -> Space:
        """The unknowns."""
        return space_of(self.mesh)

    @cached_property
    def extent(self) -> float:
        """The greatest distance of the surface from the origin of the expansion."""
        used = np.bincount(self.mesh.triangles.ravel()).nonzero()
        return float(np.linalg.norm(self.mesh.nodes[used] - self.origin, axis=1).max())

    @cached_property
    def points_off_surface(self) -> np.ndarray | None:
        """The points, with NaN for those on the surface."""
        return None if self.points is None else off_surface(self.mesh, self.points)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}


def describe(model: Model, frequency: np.ndarray) -> xr.Dataset:
    """A dataset without variables, whose coordinates and attributes hold the model. Results start from it.

    Directions and points are left to the datasets that have variables along them.
    """
    mesh, basis, k = model.mesh, model.mesh.basis, wavenumber(frequency)
    coords: dict[str, Any] = {
        "frequency": ("frequency", frequency, {"units": "Hz", "long_name": "frequency"}),
        "k": ("frequency", k, {"units": "1/m", "long_name": "wavenumber"}),
        "ka": ("frequency", k * mesh.radius, {"units": "1", "long_name": "electrical size"}),
        "test": ("test", np.arange(len(basis.length)), {"long_name": "test function"}),
        "basis": ("basis", np.arange(len(basis.length)), {"long_name": "basis function"}),
        "triangle_plus": ("basis", basis.triangles[:, 0], {"long_name": "triangle that the current leaves"}),
        "triangle_minus": ("basis", basis.triangles[:, 1], {"long_name": "triangle that the current enters"}),
        "edge_length": ("basis", basis.length, {"units": "m", "long_name": "edge length"}),
        **digest_coordinate("mesh_digest", model.mesh_digest, len(basis.length)),
        **digest_coordinate("material_digest", model.material_digest, len(basis.length)),
        **digests_by_frequency(model.digests, len(frequency)),
        "xyz": ["x", "y", "z"],
        "nodes": (("node", "xyz"), mesh.nodes, {"units": "m", "long_name": "mesh nodes"}),
        "triangles": (("triangle", "corner"), mesh.triangles, {"long_name": "nodes of each triangle"}),
    }
    attrs: dict[str, Any] = {
        "a": mesh.radius,
        "tolerance": model.tolerance,
        "origin": json.dumps([float(x) for x in model.origin]),
        "daskmom_version": __version__,
    }
    if model.ground:
        attrs["ground"] = "z"
    if model.lmax is not None:
        attrs["lmax"] = model.lmax
    if model.loads:
        attrs["loads"] = json.dumps([load._asdict() for load in model.loads])
    if model.sheet is not None:
        # The attribute outlives the coordinates, so that a lossy structure is never read as a perfect one.
        attrs["surface"] = "impedance"
        rows = _sheet_rows(model.sheet)
        coords |= {name: ("triangle", values, _SHEET_ATTRS[name]) for name, values in rows.items()}
        if "thickness" in rows:
            attrs["surface"] = "thickness"
    for kind, (coordinate, dims) in _SETS.items():
        if sets := getattr(mesh, kind):
            attrs[kind] = json.dumps({name: len(members) for name, members in sets.items()})
            if len(members := np.concatenate(list(sets.values()))):
                coords[coordinate] = (dims, members, {"long_name": f"members of the {kind}, end to end"})
    dataset = xr.Dataset(coords=coords, attrs=attrs)
    # `dataset[["Z"]]` drops the mesh's coordinates but keeps the encoding.
    dataset.encoding["model"] = model
    return dataset


def has_ground(attrs: Mapping[Any, Any]) -> bool:
    """Whether a dataset's attributes name a ground plane. A user may have a note of the same name."""
    return str(attrs.get("ground")) == "z"


def with_loaded_coords(data: Labelled) -> Labelled:
    """`.chunk()` and `xr.open_zarr` make the mesh and the labels lazy too."""
    lazy = {name: coord for name, coord in data.coords.variables.items() if coord.chunks is not None}
    # They are small, and a cluster's workers may not see the store that they are in.
    return data.assign_coords(xr.Dataset(lazy).compute(scheduler="sync").variables) if lazy else data


def checked_dataset(dataset: Any) -> xr.Dataset:
    """A dataset with its coordinates in memory."""
    if not isinstance(dataset, xr.Dataset):
        raise InputError(
            f"Expected a dataset from dm.operators, dm.solve or dm.open, not {type(dataset).__name__}."
        )
    return with_loaded_coords(dataset)


def model_of(dataset: xr.Dataset) -> Model:
    """The model behind operators or results, whether fresh, selected from or reopened.

    What the dataset says wins. The model that it remembers supplies only what a selection has dropped.
    """
    dataset = checked_dataset(dataset)
    check_not_sweep(dataset)
    known = dataset.encoding.get("model")
    try:
        fields = {**_structure(dataset, known), **_settings(dataset, known), **_samples(dataset, known)}
    except KeyError as error:
        raise InputError(
            f"This dataset does not hold a whole model: it lacks {error.args[0]!r}. "
            "Pass one from dm.operators or dm.open, or a selection of its frequencies."
        ) from None
    model = known
    if model is None or not all(_same(value, getattr(known, name)) for name, value in fields.items()):
        model = Model(**fields)
    if contradicts(dataset, "mesh_digest", model.mesh_digest) or _has_other_size(dataset, model.mesh):
        raise InputError(
            "The dataset's mesh or ground plane was changed after its operators were made, or it joins the "
            "results of different meshes. Analyse or save each by itself, and join what comes of that."
        )
    return model


def _has_other_size(dataset: xr.Dataset, mesh: Mesh) -> bool:
    """ka and k outlive any selection of variables, and any join along frequency."""
    if not {"k", "ka"} <= dataset.coords.keys():
        return False
    return bool((abs(dataset.ka.variable / dataset.k.variable / mesh.radius - 1) > 1e-6).any())


def _structure(dataset: xr.Dataset, known: Model | None) -> dict[str, Any]:
    """The mesh and the sheet."""
    before = None if known is None else known.mesh
    nodes = _held(dataset, "nodes", ("node", "xyz"), before and before.nodes)
    triangles = _held(dataset, "triangles", ("triangle", "corner"), before and before.triangles)
    sets = {kind: _named_sets(dataset, kind, getattr(before, kind, None)) for kind in _SETS}
    parts = {"nodes": nodes, "triangles": triangles, **sets}
    ground = known.ground if known and "tolerance" not in dataset.attrs else has_ground(dataset.attrs)
    if (
        known
        and known.ground == ground
        and all(_same(value, getattr(before, name)) for name, value in parts.items())
    ):
        mesh = known.mesh
    else:
        draft = Draft(nodes, triangles, dict(sets["regions"]), dict(sets["curves"]))
        mesh = from_draft(draft, GroundedMesh if ground else Mesh)
    sheet = None if known is None else known.sheet
    if sheet or "surface" in dataset.attrs or any(name in dataset.coords for name in Sheet._fields):
        rows = {} if sheet is None else sheet._asdict()
        if dataset.attrs.get("surface") != "thickness":
            rows.setdefault("thickness", np.zeros(len(triangles)))
        sheet = Sheet(*(_held(dataset, name, ("triangle",), rows.get(name)) for name in Sheet._fields))
    return {"mesh": mesh, "sheet": sheet}


def _sheet_rows(sheet: Sheet | None) -> dict[str, np.ndarray]:
    """What is written and hashed of a sheet. Store format 1 has no thickness, so one of 0 is left out."""
    rows = {} if sheet is None else sheet._asdict()
    return {name: row for name, row in rows.items() if name != "thickness" or row.any()}


def _named_sets(dataset: xr.Dataset, kind: str, before: Mapping[str, np.ndarray] | None) -> Mapping[str, Any]:
    coordinate, dims = _SETS[kind]
    if before is not None and (kind not in dataset.attrs or coordinate not in dataset.coords):
        return before
    sizes = json.loads(dataset.attrs.get(kind, "{}"))
    empty = None if any(sizes.values()) else np.empty((0, 2)[: len(dims)], np.int64)
    members = _held(dataset, coordinate, dims, empty)
    return dict(zip(sizes, np.split(members, np.cumsum(list(sizes.values()), dtype=int)), strict=False))


def _settings(dataset: xr.Dataset, known: Model | None) -> dict[str, Any]:
    """What the attributes hold."""
    attrs = dataset.attrs
    if known is not None and "tolerance" not in attrs:
        return {name: getattr(known, name) for name in ("tolerance", "lmax", "origin", "loads")}
    loads = [Lump(**load) for load in json.loads(attrs.get("loads", "[]"))]
    return {
        "tolerance": float(attrs["tolerance"]),
        "lmax": int(attrs["lmax"]) if "lmax" in attrs else None,
        "origin": tuple(json.loads(attrs["origin"])),
        "loads": tuple(load._replace(basis=tuple(load.basis), signs=tuple(load.signs)) for load in loads),
    }


def _samples(dataset: xr.Dataset, known: Model | None) -> dict[str, Any]:
    """The directions and points, of which the dataset may hold a selection."""
    samples = {name: getattr(known, name, None) for name in ("theta", "phi", "points")}
    if "theta" in dataset.coords and "phi" in dataset.coords:
        samples |= {name: dataset[name].values.ravel() for name in ("theta", "phi")}
    if "points" in dataset.coords:
        samples["points"] = dataset["points"].transpose(..., "xyz").values.reshape(-1, 3)
    return samples


def _held(dataset: xr.Dataset, name: str, dims: tuple[str, ...], otherwise: Any) -> np.ndarray:
    if name not in dataset.variables:
        if otherwise is None:
            raise KeyError(name)
        return otherwise
    variable = dataset.variables[name]
    if set(variable.dims) != set(dims):
        raise InputError(
            f"The dataset's {name!r} has the dimensions {variable.dims}, not {dims}. Its model is lost "
            "after a selection along those, or after joining the datasets of different structures."
        )
    return variable.transpose(*dims).values


def _same(a: Any, b: Any) -> bool:
    if a is b or a is None or b is None:
        return a is b
    if isinstance(a, Mapping):
        return list(a) == list(b) and all(_same(a[name], b[name]) for name in a)
    return np.array_equal(a, b) if isinstance(a, np.ndarray | Sheet) else a == b
