"""What a study writes, and where."""

from pathlib import Path
from typing import NamedTuple

import xarray as xr

from daskmom.assembly.catalogue import OPERATORS
from daskmom.io.store.formats import SUFFIXES
from daskmom.present.summary.wording import heading_of
from daskmom.study.analyses import SHAPE_KEYS, Analysis, Operators, Solve
from daskmom.study.inputs import in_order, inputs_of
from daskmom.study.places import Fault, Place, within
from daskmom.study.schema import Output, Study

_NO_FOLDERS = (".h5", ".hdf5", ".mat", ".npy", ".npz", ".csv", ".html", ".vtu")


class Product(NamedTuple):
    """One result. `inputs` names the results that it is made from, by the keys of its table."""

    name: str
    table: Analysis
    place: Place
    inputs: dict[str, str]
    store: Path
    exports: tuple[Path, ...]

    @property
    def compress(self) -> bool:
        """Whether the store holds Z compressed."""
        return isinstance(self.table, Operators) and self.table.compress


class Outputs(NamedTuple):
    """The results are in the order in which they are made."""

    products: list[Product]
    report: Path | None
    run_record: Path

    def needed_of(self, name: str) -> set[str]:
        """The variables of one result that others are made from."""
        keys = {key for product in self.products for key, each in product.inputs.items() if each == name}
        return {"kept" if key in SHAPE_KEYS else "I" for key in keys}


def outputs_of(study: Study, override: Path | None, study_file: Path) -> Outputs:
    """`override` takes the place of the study's own path for its results."""
    output, tables = study.output or Output.model_construct(), study.tables()
    if not tables:
        raise Fault(
            "The study asks for no result. Add a [[port]], a [[plane_wave]], or a table such as [operators]."
        )
    path = override or output.path or study_file.parent / "results" / study_file.stem
    is_store = path.suffix.lower() in SUFFIXES
    if path.suffix.lower() in _NO_FOLDERS or (not is_store and path.is_file()):
        raise Fault(
            f"{path} is a file's name. Name a folder, or a store that ends in .nc or .zarr.", "output"
        )
    if is_store and len(tables) > 1:
        raise Fault(
            f"{path} names one store, but the study has {len(tables)} results. Name a folder.", "output"
        )
    if is_store and not override and output.format not in (None, _format_of(path)):
        raise Fault(f"{path} is not a name for the format {output.format}.", "output", "format")

    products: dict[str, Product] = {}
    for number, table in tables:
        name, place = table.name or table.function, (table.function, number)
        store = path if is_store else path / f"{name}{'.nc' if output.format == 'netcdf' else '.zarr'}"
        with within(*place):
            if name.lower() in map(str.lower, products):
                raise Fault(f"Two results are named {name!r}. Give each its own name.", "name")
            if isinstance(table, Operators) and table.compress:
                _check_compressible(table, store)
            exports = tuple(
                store.with_suffix(_suffix(kind, table, study)) for kind in dict.fromkeys(table.export)
            )
            check_spares_meshes(exports, study)
        products[name] = Product(name, table, place, {}, store, exports)
    by_name = {name: product.table for name, product in products.items()}
    for product in products.values():
        with within(*product.place):
            product.inputs.update(inputs_of(product.table, by_name))
    order = in_order({name: product.inputs for name, product in products.items()})

    wanted = output.report
    if wanted is None:
        wanted = not all(isinstance(table, Operators) for _, table in tables)
    report = path.with_suffix(".html") if is_store else path / "report.html"
    run_record = path.with_name(f".{path.name}.json") if is_store else path / ".daskmom.json"
    return Outputs([products[name] for name in order], report if wanted else None, run_record)


def headed(results: dict[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """The results under their headings: the name that a study gave, or else what they are, in words."""
    sections: dict[str, xr.Dataset] = {}
    for name, result in results.items():
        heading = (
            heading_of(result) if name in Study.model_fields and name not in ("sweep", "region") else name
        )
        sections[name if heading in sections or heading in results else heading] = result
    return sections


def check_spares_meshes(exports: tuple[Path, ...], study: Study) -> None:
    """Refuse an export that has the name of one of the study's mesh files."""
    meshes = [file for part in study.mesh if (file := getattr(part, "file", None)) and file.exists()]
    for export in filter(Path.exists, exports):
        if any(map(export.samefile, meshes)):
            raise Fault(f"This would be written over the mesh {export}. Choose another output.", "export")


def _check_compressible(table: Operators, store: Path) -> None:
    if _format_of(store) != "zarr":
        raise Fault(f"A compressed Z needs a Zarr store, but {store} is a netCDF file.", "compress")
    if "Z" not in table.variables:
        raise Fault('This is for the matrix Z, which is not among the variables. Add "Z".', "compress")
    for number, name in enumerate(table.variables):
        if name != "Z" and name in OPERATORS and "test" in OPERATORS[name].dims:
            message = f"Only Z is compressed, and {name} would be dense. Give it an [[operators]] of its own."
            raise Fault(message, "variables", number)


def _format_of(store: Path) -> str:
    return "zarr" if store.suffix.lower() == ".zarr" else "netcdf"


def _suffix(kind: str, table: Analysis, study: Study) -> str:
    if kind != "touchstone":
        return f".{kind}"
    if not (isinstance(table, Solve) and study.port):
        raise Fault("Touchstone holds the S-parameters of a [solve] with at least one [[port]].", "export")
    return f".s{len(study.port)}p"
