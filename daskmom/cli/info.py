"""daskmom info."""

import json
from pathlib import Path

import numpy as np
import xarray as xr

from daskmom.cli.ranges import band, span, sweep_rows
from daskmom.cli.results import names_store, stores_in
from daskmom.cli.terminal import say, show_table
from daskmom.errors import InputError
from daskmom.io.readers import read_mesh
from daskmom.io.store import survey
from daskmom.io.store.estimates import in_units
from daskmom.mesh.facts import facts
from daskmom.mesh.surface import Mesh
from daskmom.model.model import model_of
from daskmom.model.sweeps import is_sweep, parameters_of
from daskmom.present.summary.figures import key_figures, small_variables
from daskmom.present.summary.selection import with_values
from daskmom.present.summary.warnings import warnings_of
from daskmom.present.summary.wording import quantity, unit_of
from daskmom.study import quantities
from daskmom.study.document import read_document
from daskmom.study.places import Document
from daskmom.study.plan import mesh_of
from daskmom.study.references import designs_of
from daskmom.study.schema import study_of
from daskmom.validation.parameters import Parameter


def describe(path: Path, unit: str | None, edge_length: str | None, merge: bool) -> None:
    """Print what there is to know of a mesh, a study's mesh, a store, or each store of a folder."""
    is_study = path.suffix.lower() == ".toml"
    if not (is_study or names_store(path) or path.is_dir()):
        _describe_mesh_file(path, unit, edge_length, merge)
    elif unit or edge_length or not merge:
        raise InputError(f"--unit, --edge-length and --no-merge are for mesh files, and {path} is none.")
    elif is_study:
        _describe_study(path)
    elif names_store(path):
        _describe_store(path, with_mesh=True)
    else:
        stores = stores_in(path)
        for store in stores:
            _describe_store(store, with_mesh=False)
            if store != stores[-1]:
                say()


def _describe_study(path: Path) -> None:
    document = read_document(path)
    if "sweep" not in document.tables:
        mesh, changes = _mesh_of(document, {})
        show_table(f"The mesh of {path}", [*facts(mesh), *(("Mesh changed", change) for change in changes)])
        return
    rows = [("Design", "Triangles", "Unknowns", "Radius")]
    drawn: dict[str, Mesh] = {}
    for design in designs_of(document)[1]:
        mesh, _ = _mesh_of(design, drawn)
        counts = f"{len(mesh.triangles):,}", f"{len(mesh.basis.length):,}"
        rows.append((design.design, *counts, quantity(mesh.radius, "m", 4)))
    show_table(f"The meshes of {path}", rows)


def _mesh_of(document: Document, drawn: dict[str, Mesh]) -> tuple[Mesh, list[str]]:
    study = study_of(document)
    with document.blamed():
        return mesh_of(document, study, drawn)


def _describe_mesh_file(path: Path, unit: str | None, edge_length: str | None, merge: bool) -> None:
    length = None
    if edge_length is not None:
        try:
            length = quantities.quantity(edge_length, quantities.LENGTH._replace(bare=(0, 0)))[0].real
        except InputError as error:
            raise InputError(f"--edge-length: {error}") from error
    show_table(str(path), facts(read_mesh(path, unit=unit, edge_length=length, merge=merge)))


def _describe_store(path: Path, with_mesh: bool) -> None:
    found = survey(path)
    state = found.state
    if state != "complete" and found.dataset is not None:
        state += f": {found.written:,} of {found.blocks:,} blocks are written"
    if found.state in ("unfinished", "damaged"):
        state += ". Run the same study or dm.save again to resume."
    rows = [
        ("State", state),
        (
            "Format",
            f"{found.format}, version {found.version}" + ", with a compressed Z" * found.is_compressed,
        ),
        ("Size", in_units(found.size)),
    ]
    if found.dataset is None:
        show_table(str(path), rows)
        return
    with found.dataset as dataset:
        mesh = None if is_sweep(dataset) else model_of(dataset).mesh
        rows += _of_sweep(dataset) if mesh is None else _of_structure(dataset, mesh)
        if "mesh_changes" in dataset.attrs:
            rows.append(("Mesh changed", str(dataset.attrs["mesh_changes"])))
        if "tolerance" in dataset.attrs:
            rows.append(("Tolerance", f"{dataset.attrs['tolerance']:g}"))
        if "daskmom_version" in dataset.attrs:
            rows.append(("Written by", f"daskmom {dataset.attrs['daskmom_version']}"))
        if found.state == "complete":
            rows += _findings(dataset)
        show_table(str(path), rows)
        say()
        show_table("Variables", [_variable(str(name), array) for name, array in dataset.data_vars.items()])
    if with_mesh and mesh is not None:
        say()
        show_table("Mesh", facts(mesh))


def _of_structure(dataset: xr.Dataset, mesh: Mesh) -> list[tuple[str, str]]:
    rows = [("Kind", str(dataset.attrs.get("kind", "unknown"))), ("Unknowns", f"{len(mesh.basis.length):,}")]
    if "frequency" in dataset.coords and dataset.frequency.size:
        rows.append(("Frequencies", band(dataset.frequency.values.ravel(), [mesh.radius])))
    return rows


def _of_sweep(dataset: xr.Dataset) -> list[tuple[str, str]]:
    held = {name: dataset[name] for name in parameters_of(dataset) if name in dataset.coords}
    parameters = {name: Parameter(np.ravel(each.values), [], each.attrs) for name, each in held.items()}
    rows = [("Kind", f"sweep of {dataset.attrs['of']}" if "of" in dataset.attrs else "sweep")]
    rows += sweep_rows(parameters)
    if "unknowns" in dataset.coords and dataset["unknowns"].size:
        rows.append(("Unknowns", span(np.ravel(dataset["unknowns"].values).tolist())))
    if "frequency" in dataset.coords and dataset.frequency.size:
        radii = dataset.coords["a"].values if "a" in dataset.coords else dataset.attrs.get("a", [])
        is_shared = dataset.frequency.dims in [(), ("frequency",)] and "a" not in parameters
        rows.append(("Frequencies", band(np.unique(dataset.frequency.values), radii if is_shared else [])))
    if "mesh_changes" in dataset.coords:
        rows.append(
            ("Mesh changed", "For ports or loads, as the coordinate mesh_changes tells of each design")
        )
    if "left_out" in dataset.attrs:
        names = ", ".join(json.loads(dataset.attrs["left_out"]))
        rows.append(("Left out", f"{names}, as the meshes differ"))
    return rows


def _findings(dataset: xr.Dataset) -> list[tuple[str, str]]:
    if "frequency" not in dataset.coords or dataset.frequency.dims not in [(), ("frequency",)]:
        return []
    result = with_values(dataset, *small_variables(dataset))
    return [*key_figures(result), *(("Caution", warning) for warning in warnings_of(result))]


def _variable(name: str, array: xr.DataArray) -> tuple[str, ...]:
    shape = " × ".join(f"{size:,} {dim}" for dim, size in array.sizes.items())
    return name, unit_of(array), shape, str(array.attrs.get("long_name", ""))
