"""A whole study: its top-level keys, and reading one from a file."""

from typing import Annotated, Any, Self, TypeVar

from pydantic import AfterValidator, ValidationError, model_validator

from daskmom.errors import InputError
from daskmom.model.loads import Load
from daskmom.model.ports.excitations import PlaneWave, Port
from daskmom.study import analyses, optima
from daskmom.study.geometry import PART_KEYS, Part
from daskmom.study.machines import Cluster, Embedded
from daskmom.study.places import Document, Fault
from daskmom.study.ports_and_loads import LoadTable, Material, PortTable, WaveTable
from daskmom.study.quantities import shown
from daskmom.study.regions import RegionTable
from daskmom.study.samples import Frequencies, Sizes
from daskmom.study.section import File, Length, Number, Reading, Section, Several, made_from, one_of, unless
from daskmom.validation.numbers import whole_number
from daskmom.validation.samples import checked_tolerance

MAX_RESULTS = 100
S = TypeVar("S", bound=Section)

_EXPECTED = {
    "int_type": "a whole number, without quotes",
    "bool_type": "true or false, without quotes",
    "string_type": "text in quotes",
    "list_type": "a list in [brackets]",
}


class Output(Section):
    path: File | None = None
    format: Annotated[str, one_of("zarr", "netcdf")] | None = None
    report: bool | None = None

    @classmethod
    def as_table(cls, raw: Any) -> dict[str, Any]:
        return super().as_table({"path": raw} if isinstance(raw, str) else raw)


# Pydantic copies each default.
# ruff: noqa: RUF012
class Study(Section):
    """Currents come before what is made of them. Results are made in this order, or else wait for a shape."""

    title: str | None = None
    frequency: Frequencies | None = None
    ka: Sizes | None = None
    tolerance: Annotated[Number, AfterValidator(checked_tolerance)] | None = None
    chunk: Annotated[int, AfterValidator(lambda size: whole_number(size, "chunk", 1))] | None = None
    merge: Annotated[Length, unless(bool)] = True
    ground: Annotated[str, one_of("z")] | None = None
    output: Output | None = None
    cluster: Cluster | None = None
    # Read before all else, by `designs_of`.
    sweep: dict[str, Any] | None = None

    mesh: Several[Part]
    region: Several[RegionTable] = []
    material: Several[Material] = []
    load: Several[Annotated[Load, made_from(LoadTable)]] = []
    port: Several[Annotated[Port, made_from(PortTable)]] = []
    plane_wave: Several[Annotated[PlaneWave, made_from(WaveTable)]] = []

    operators: Several[analyses.Operators] = []
    solve: Several[analyses.Solve] = []
    drive: Several[analyses.Drive] = []
    envelope_correlation: Several[analyses.EnvelopeCorrelation] = []
    characteristic_modes: Several[analyses.CharacteristicModes] = []
    min_q: Several[optima.MinQ] = []
    max_gain: Several[optima.MaxGain] = []
    max_efficiency: Several[optima.MaxEfficiency] = []
    optimal_current: Several[optima.OptimalCurrent] = []
    pareto: Several[optima.Pareto] = []
    optimize_shape: Several[optima.OptimizeShape] = []
    topology_sensitivity: Several[optima.TopologySensitivity] = []
    modal_weights: Several[analyses.ModalWeights] = []
    monostatic_rcs: Several[analyses.MonostaticRcs] = []
    t_matrix: Several[analyses.TMatrix] = []
    shell_currents: Several[analyses.ShellCurrents] = []
    surface_current: Several[analyses.SurfaceCurrent] = []
    spherical_waves: Several[analyses.SphericalWaves] = []
    far_field: Several[analyses.FarField] = []
    near_field: Several[analyses.NearField] = []

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.frequency is None) == (self.ka is None):
            raise InputError('A study needs either frequency or ka, as in frequency = "2.45 GHz".')
        if self.solve and not self.excitations:
            raise Fault("There is nothing to solve for. Add a [[port]] or a [[plane_wave]].", "solve")
        for table in "drive", "envelope_correlation":
            if getattr(self, table) and not self.port:
                raise Fault("This needs the ports of an antenna. Add a [[port]] for each.", table)
        for table in "optimize_shape", "topology_sensitivity":
            if getattr(self, table) and not self.port:
                raise Fault("A shape needs a feed. Add a [[port]].", table)
        if len(self.tables()) > MAX_RESULTS:
            raise InputError(f"The study asks for more than the limit of {MAX_RESULTS} results.")
        return self

    @property
    def excitations(self) -> list[Port | PlaneWave]:
        """Ports first."""
        return [*self.port, *self.plane_wave]

    @property
    def machine(self) -> Cluster:
        """Where the study asks to be run."""
        return self.cluster or Embedded.model_construct()

    def tables(self) -> list[tuple[int, analyses.Analysis]]:
        """Each result, with its number among those of its kind. Excitations imply a [solve]."""
        implied = [analyses.Solve.model_construct()] if self.excitations and not self.solve else self.solve
        kinds = [value for value in (dict(self) | {"solve": implied}).values() if isinstance(value, list)]
        return [
            entry for kind in kinds for entry in enumerate(kind) if isinstance(entry[1], analyses.Analysis)
        ]


def study_of(document: Document) -> Study:
    """Check every key. No mesh is read yet."""
    if not document.tables:
        raise InputError(f"{document.path} is empty. `daskmom init` writes a study to start from.")
    reading = Reading(document.path.parent, _homes())
    with document.blamed():
        study = validated(Study, document.tables, reading)
        units = reading.length_units
        if None in units and units - {None, 1}:
            reading.against_bare_lengths = (
                'It would mean metres, but this study also uses other units. Write its unit, as in "30 mm".'
            )
            validated(Study, document.tables, reading)
    return study


def validated(section: type[S], table: dict[str, Any], reading: Reading) -> S:
    """The table as a section, or else its most telling fault."""
    try:
        return section.model_validate(table, context=reading)
    except ValidationError as error:
        faults = error.errors(include_url=False)
        # A key that is missing has often been put in the wrong place, which the other fault tells of.
        raise _fault(next((fault for fault in faults if fault["type"] != "missing"), faults[0])) from None


def _fault(error: Any) -> Fault:
    place, cause = error["loc"], error.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return Fault(str(cause), *place, *getattr(cause, "place", ()))
    if cause is not None:
        raise cause
    if error["type"] == "missing":
        return Fault(f"The key {place[-1]!r} is missing.", *place)
    return Fault(
        f"Expected {_EXPECTED.get(error['type'], 'something else')}, not {shown(error['input'])}.", *place
    )


def _homes() -> dict[str, str]:
    """Where each key belongs that is easily put elsewhere."""
    tables = {
        "[mesh]": PART_KEYS,
        "[[port]]": PortTable.model_fields,
        "[[load]]": LoadTable.model_fields,
        "[material]": Material.model_fields,
        "[drive]": ["weights", "amplitude", "phase"],
        "[solve]": ["terminated", "kept"],
        "[optimal_current]": ["minimize", "maximize", "subject_to", "given"],
        "[optimize_shape]": ["seed", "population", "generations"],
        "[output]": Output.model_fields,
        "[cluster]": Embedded.model_fields,
        "the table of a result, such as [operators]": ["variables", "export", "points", "lmax", "compress"],
    }
    homes = {key: f"in {table}" for table, keys in reversed(tables.items()) for key in keys}
    top = dict.fromkeys(Study.model_fields, "at the top, above the first [table]")
    return (
        homes | top | {"region": "in a port, a load, a material, or the table of modes, a bound or a shape"}
    )
