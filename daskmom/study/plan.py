"""From a study to its mesh and its lazy results. Nothing is computed here."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from daskmom.assembly.dataset import operators
from daskmom.errors import InputError, suggestion
from daskmom.kernels.constants import wavenumber
from daskmom.mesh.ground import over_ground
from daskmom.mesh.surface import Mesh
from daskmom.model.ports.drive import names_of
from daskmom.model.ports.gap import find_gap
from daskmom.model.regions import region_of
from daskmom.present.summary.wording import quantity
from daskmom.study.analyses import Analysis, Excitations, Operators
from daskmom.study.document import read_document
from daskmom.study.geometry import assembled
from daskmom.study.outputs import Product, outputs_of
from daskmom.study.places import Document, Fault, within
from daskmom.study.ports_and_loads import surface_impedance
from daskmom.study.regions import with_regions
from daskmom.study.remeshing import with_gaps
from daskmom.study.schema import Study, study_of

# A frequency that is typed to six digits finds its place in the sweep.
_SAME_FREQUENCY = 1e-5
_EXPORTED = {"touchstone": "S_port", "vtu": "I", "pvd": "I"}
# Without these, the others cannot be understood.
_ALWAYS = ("error_estimate", "infeasible", "unbounded", "kept")


class Plan:
    """A study with its mesh read, its ports found and its outputs named."""

    def __init__(
        self, source: Path | Document, output: Path | None = None, meshes: dict[str, Mesh] | None = None
    ) -> None:
        """`output` takes the place of the study's own path for its results.

        The designs of a sweep share `meshes`, so that those with the same [mesh] read or make it once.
        """
        self.document = document = source if isinstance(source, Document) else read_document(source)
        self.study = study = study_of(document)
        self.title = study.title or document.path.stem
        with document.blamed():
            self.outputs = outputs_of(study, output, document.path)
            mesh, self.mesh_changes = mesh_of(document, study, {} if meshes is None else meshes)
            self.mesh = mesh
            self.frequency = _in_hertz(study, mesh)
            # A search can cut the metal around a short gap. A solve of the whole surface warns by itself.
            is_cut = bool(study.optimize_shape or study.topology_sensitivity)
            for kind in "port", "load":
                for number, placement in enumerate(getattr(study, kind)):
                    with within(kind, number):
                        find_gap(mesh, placement, may_stop_inside=is_cut and kind == "port")
            with within("material"):
                sheet = surface_impedance(study.material, mesh)
        self._settings = study.given("tolerance", "chunk", "ground")
        self._settings.update(surface_impedance=sheet, loads=study.load)

    def result(self, product: Product, results: Mapping[str, xr.Dataset]) -> xr.Dataset:
        """A product's lazy dataset, with the variables that are to be saved. `results` has its inputs."""
        table, inputs = product.table, {key: results[name] for key, name in product.inputs.items()}
        with self.document.blamed(), within(*product.place):
            if "of" in inputs:
                dataset = self._of_currents(table, inputs["of"], inputs.get("modes"))
            else:
                structure = self.mesh, self.frequency[self._chosen(table, self.frequency)]
                if isinstance(table, Operators):
                    dataset = table.result(*structure, **self._settings)
                else:
                    with within("region"):
                        region_of(self.mesh, getattr(table, "region", None))
                    shape = {key: _one_shape(key, product.inputs[key], each) for key, each in inputs.items()}
                    dataset = table.made_of(operators(*structure, **self._settings), self._excitations, shape)
            if self.mesh_changes:
                dataset = dataset.assign_attrs(mesh_changes=" ".join(self.mesh_changes))
            with within("variables"):
                return self._kept(product, dataset)

    def exported(self, product: Product, result: xr.Dataset, path: Path) -> xr.Dataset:
        """What goes into one of a product's exports, from its stored result."""
        return result

    @property
    def _excitations(self) -> Excitations:
        """Ports first, under the names that a solution gives them."""
        listed = self.study.excitations
        return dict(zip(names_of(listed), listed, strict=True))

    def _of_currents(self, table: Analysis, currents: xr.Dataset, modes: xr.Dataset | None) -> xr.Dataset:
        if modes is not None:
            shared = np.flatnonzero(np.isin(currents.frequency.values, modes.frequency.values))
            if not len(shared):
                raise InputError("The modes and the currents have no frequency in common.")
            if len(shared) < currents.sizes["frequency"]:
                currents = currents.isel(frequency=shared)
        currents = currents.isel(frequency=self._chosen(table, currents.frequency.values))
        return table.result(currents) if modes is None else table.result(modes, currents)

    def _chosen(self, table: Analysis, held: np.ndarray) -> np.ndarray | slice:
        if table.frequency is None and table.ka is None:
            return slice(None)
        if table.frequency is not None and table.ka is not None:
            raise InputError("Give either frequency or ka.")
        wanted = _in_hertz(table, self.mesh)
        nearest = np.searchsorted((held[1:] + held[:-1]) / 2, wanted)
        if (astray := np.abs(held[nearest] / wanted - 1) > _SAME_FREQUENCY).any():
            miss, hit = wanted[astray][0], held[nearest][astray][0]
            ka = wavenumber(hit) * self.mesh.radius
            raise Fault(
                f"{quantity(miss, 'Hz', 7)} is not among the frequencies that this result can choose from. "
                f"The nearest is {quantity(hit, 'Hz', 7)} (ka = {ka:.7g}).",
                "frequency" if table.ka is None else "ka",
            )
        return np.unique(nearest)

    def _kept(self, product: Product, dataset: xr.Dataset) -> xr.Dataset:
        """The variables that the study names, those that exports and other results need, and the error."""
        names, held = product.table.variables, [str(name) for name in dataset.data_vars]
        if names is None:
            return dataset
        if not names:
            raise InputError("The list is empty.")
        for number, name in enumerate(names):
            if name not in held:
                raise Fault(f"Unknown variable {name[:60]!r}. {suggestion(name[:60], held)}", number)
        needed = [_EXPORTED[kind] for kind in product.table.export if kind in _EXPORTED]
        needed += self.outputs.needed_of(product.name)
        return dataset.drop_vars(set(held) - {*names, *needed, *_ALWAYS})


def _one_shape(key: str, name: str, found: xr.Dataset) -> xr.Dataset:
    if (count := found.sizes["frequency"]) > 1:
        example = quantity(found.frequency.values[count // 2], "Hz", 7)
        raise Fault(
            f"{name} finds a shape at each of {count:,} frequencies, and this needs one. Give that table a "
            f'single one, as in frequency = "{example}".',
            key,
        )
    return found


def mesh_of(document: Document, study: Study, drawn: dict[str, Mesh]) -> tuple[Mesh, list[str]]:
    """The study's mesh with its gaps, and a sentence for each change. `drawn` remembers it without them."""
    if (parts := repr(document.tables["mesh"])) not in drawn:
        with within("mesh"):
            drawn[parts] = assembled(study.mesh, study.merge)
    with within("region"):
        mesh = with_regions(drawn[parts], study.region)
    with within("ground"):
        mesh = over_ground(mesh, study.ground)
    return with_gaps(mesh, study)


def _in_hertz(table: Any, mesh: Mesh) -> np.ndarray:
    return table.frequency if table.ka is None else table.ka / (wavenumber(np.ones(1)) * mesh.radius)
