"""From a study with a [sweep] to its lazy results: a plan for each design, and their results joined."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from daskmom.analysis.sweep_labels import Design, check_alike, check_free, is_along_mesh, share_mesh
from daskmom.analysis.sweep_variables import joined
from daskmom.analysis.sweeps import warnings_by_design
from daskmom.mesh.surface import Mesh
from daskmom.study.design_currents import PADDED, design_in, with_padding
from daskmom.study.document import read_document
from daskmom.study.outputs import Product, check_spares_meshes
from daskmom.study.places import Document, Fault, within
from daskmom.study.plan import Plan
from daskmom.study.references import designs_of

MAX_EXPORTED = 1000
# Of all designs together, since their meshes are held at once.
_MOST_TRIANGLES = 20_000_000
_LONGEST_NAME = 120


class SweepPlan:
    """What a `Plan` is to one structure."""

    def __init__(self, document: Document, output: Path | None = None) -> None:
        self.document = document
        self.parameters, documents = designs_of(document)
        self.shape = tuple(len(parameter.labels) for parameter in self.parameters.values())
        self.designs: list[Plan] = []
        meshes: dict[str, Mesh] = {}
        triangles = 0
        with warnings_by_design() as heard_from:
            for each in documents:
                with heard_from(each.design):
                    self.designs.append(Plan(each, output, meshes))
                triangles += len(self.designs[-1].mesh.triangles)
                with each.blamed():
                    self._check(self.designs[-1], triangles)
        first = self.designs[0]
        self.study, self.title, self.frequency = first.study, first.title, first.frequency
        # The number of the design in each exported file
        self._exported: dict[Path, int] = {}
        with document.blamed():
            products = [self._with_exports(product) for product in first.outputs.products]
        self.outputs = first.outputs._replace(products=products)
        # For each product, the designs' own datasets. They label the values that its store holds.
        self._drafts: dict[str, list[xr.Dataset]] = {}

    def _check(self, design: Plan, triangles: int) -> None:
        if triangles > _MOST_TRIANGLES:
            raise Fault(f"The designs have more than {_MOST_TRIANGLES:,} triangles together.", "sweep")
        if not np.allclose(design.frequency, self.designs[0].frequency, 1e-13, 0):
            raise Fault(
                "The designs differ in size, so one ka means other frequencies. Give frequency.", "ka"
            )

    def result(self, product: Product, results: Mapping[str, xr.Dataset]) -> xr.Dataset:
        """A product's lazy sweep. Its inputs, which `results` has, must have been asked for before."""
        designs, place = [], [each.name for each in self.outputs.products].index(product.name)
        with warnings_by_design() as heard_from:
            for number, plan in enumerate(self.designs):
                own = {name: self._design(name, results[name], number) for name in product.inputs.values()}
                with heard_from(plan.document.design):
                    result = plan.result(plan.outputs.products[place], own)
                designs.append(Design(plan.document.design, result))
                with self.document.blamed():
                    for name in self.parameters:
                        with within("sweep", name):
                            check_free([name], designs[-1])
                    with within(*product.place):
                        check_alike(designs[0], designs[-1])
        self._drafts[product.name] = [result for _, result in designs]
        with self.document.blamed(), within(*product.place):
            return joined(
                designs if share_mesh(designs) else self._without_mesh(product, designs), self.parameters
            )

    def exported(self, product: Product, result: xr.Dataset, path: Path) -> xr.Dataset:
        """The design of a product's stored result that goes into one of its exports."""
        return self._design(product.name, result, self._exported[path])

    def _design(self, name: str, stored: xr.Dataset, number: int) -> xr.Dataset:
        return design_in(
            stored, tuple(map(int, np.unravel_index(number, self.shape))), self._drafts[name][number]
        )

    def _without_mesh(self, product: Product, designs: Sequence[Design]) -> Sequence[Design]:
        """Designs of different meshes, with padded shapes, and padded currents if anything needs those."""
        held, table = designs[0].result.data_vars.variables, product.table
        on_mesh = [str(name) for name, variable in held.items() if is_along_mesh(variable)]
        named = table.variables or (on_mesh if len(on_mesh) == len(held) else [])
        if lost := [name for name in named if name in on_mesh and name not in PADDED]:
            raise Fault(
                f"{lost[0]} lies along the mesh, and the designs' meshes differ, so a sweep cannot hold it. "
                "Ask for it in a study of one design.",
                "variables",
            )
        wanted = {"kept", "sensitivity", *named, *self.outputs.needed_of(product.name)}
        if {*table.export} - {"touchstone"}:
            wanted.add("I")
        if not (padded := [name for name in on_mesh if name in wanted and name in PADDED]):
            return designs
        most = max(result.sizes["basis"] for _, result in designs)
        return [Design(name, with_padding(result, padded, most)) for name, result in designs]

    def _with_exports(self, product: Product) -> Product:
        """With a file for each design in place of each export."""
        if product.compress:
            raise Fault("The operators of a sweep cannot be compressed.", *product.place, "compress")
        if not product.exports:
            return product
        if len(self.designs) > MAX_EXPORTED:
            message = f"Each design gets a file, and there are more than the limit of {MAX_EXPORTED:,}."
            raise Fault(message, *product.place, "export")
        files = {
            path.with_name(f"{path.stem}_{word}{path.suffix}"): number
            for path in product.exports
            for number, word in enumerate(self._file_words())
        }
        if taken := files.keys() & self._exported.keys():
            raise Fault(f"Two results would be exported to {min(taken)}. Rename one.", *product.place, "name")
        present = tuple(filter(Path.exists, files))
        for study in {str(plan.document.tables["mesh"]): plan.study for plan in self.designs}.values():
            with within(*product.place):
                check_spares_meshes(present, study)
        self._exported |= files
        return product._replace(exports=tuple(files))

    def _file_words(self) -> list[str]:
        """Such as "length=900mm_gap=2mm" for each design or, where those will not do, its number from 1."""
        names = (plan.document.design.replace(", ", "_").replace(" ", "") for plan in self.designs)
        words = [re.sub(r"[^\w.=+-]", "-", name) for name in names]
        if (
            len({*map(str.lower, words)}) == len(words)
            and max(len(w.encode()) for w in words) <= _LONGEST_NAME
        ):
            return words
        return [f"{number:04}" for number in range(1, len(words) + 1)]


AnyPlan = Plan | SweepPlan


def plan_of(path: Path, output: Path | None = None) -> AnyPlan:
    """The plan of a study file, with or without a [sweep]."""
    document = read_document(path)
    return SweepPlan(document, output) if "sweep" in document.tables else Plan(document, output)
