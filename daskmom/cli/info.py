"""daskmom info."""

from pathlib import Path

import numpy as np
import xarray as xr

from daskmom.cli.results import names_store, stores_in
from daskmom.cli.terminal import say, show_table
from daskmom.errors import InputError
from daskmom.io.readers import read_mesh
from daskmom.io.store import survey
from daskmom.io.store.estimates import in_units
from daskmom.kernels.constants import wavenumber
from daskmom.mesh.facts import facts
from daskmom.model.model import model_of
from daskmom.present.summary.figures import SMALL, key_figures
from daskmom.present.summary.selection import with_values
from daskmom.present.summary.warnings import warnings_of
from daskmom.present.summary.wording import number, quantity, unit_of
from daskmom.study import quantities
from daskmom.study.document import read_document
from daskmom.study.geometry import assembled
from daskmom.study.places import within
from daskmom.study.remeshing import with_gaps
from daskmom.study.schema import study_of


def describe(path: Path, unit: str | None, edge_length: str | None, merge: bool) -> None:
    """Print what there is to know of a mesh, a study's mesh, a store, or each store of a folder."""
    is_study = path.suffix.lower() == ".toml"
    if not (is_study or names_store(path) or path.is_dir()):
        _describe_mesh_file(path, unit, edge_length, merge)
    elif unit or edge_length or not merge:
        raise InputError(f"--unit, --edge-length and --no-merge are for mesh files, and {path} is none.")
    elif is_study:
        study = study_of(document := read_document(path))
        with document.blamed():
            with within("mesh"):
                drawn = assembled(study.mesh, study.merge)
            mesh, changes = with_gaps(drawn, study)
        show_table(f"The mesh of {path}", [*facts(mesh), *(("Mesh changed", change) for change in changes)])
    elif names_store(path):
        _describe_store(path, with_mesh=True)
    else:
        stores = stores_in(path)
        for store in stores:
            _describe_store(store, with_mesh=False)
            if store != stores[-1]:
                say()


def band(frequency: np.ndarray, radius: float) -> str:
    """Such as "51 from 100 MHz to 200 MHz (ka = 1.05 to 2.1)"."""
    ends = np.unique([frequency.min(), frequency.max()])
    hertz = " to ".join(quantity(end, "Hz", 6) for end in ends)
    ka = " to ".join(number(end, 3) for end in wavenumber(ends) * radius)
    return f"{len(frequency):,} from {hertz} (ka = {ka})" if len(ends) > 1 else f"{hertz} (ka = {ka})"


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
        mesh = model_of(dataset).mesh
        rows += [
            ("Kind", str(dataset.attrs.get("kind", "unknown"))),
            ("Unknowns", f"{len(mesh.basis.length):,}"),
        ]
        if "frequency" in dataset.coords and dataset.frequency.size:
            rows.append(("Frequencies", band(dataset.frequency.values.ravel(), mesh.radius)))
        if "mesh_changes" in dataset.attrs:
            rows.append(("Mesh changed", str(dataset.attrs["mesh_changes"])))
        rows.append(("Tolerance", f"{dataset.attrs['tolerance']:g}"))
        rows.append(("Written by", f"daskmom {dataset.attrs['daskmom_version']}"))
        if found.state == "complete":
            rows += _findings(dataset)
        show_table(str(path), rows)
        say()
        show_table("Variables", [_variable(str(name), array) for name, array in dataset.data_vars.items()])
    if with_mesh:
        say()
        show_table("Mesh", facts(mesh))


def _findings(dataset: xr.Dataset) -> list[tuple[str, str]]:
    if "frequency" not in dataset.coords:
        return []
    result = with_values(dataset, *SMALL)
    return [*key_figures(result), *(("Caution", warning) for warning in warnings_of(result))]


def _variable(name: str, array: xr.DataArray) -> tuple[str, ...]:
    shape = " × ".join(f"{size:,} {dim}" for dim, size in array.sizes.items())
    return name, unit_of(array), shape, str(array.attrs.get("long_name", ""))
