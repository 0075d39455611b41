"""The tables that ask for a result. Each becomes one store."""

from collections.abc import Mapping
from importlib import import_module
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import xarray as xr
from pydantic import PlainValidator, TypeAdapter, ValidationInfo, model_validator

from daskmom.assembly.catalogue import check_available
from daskmom.errors import InputError
from daskmom.graph.solvers.catalogue import methods
from daskmom.model.model import model_of
from daskmom.model.ports.excitations import PlaneWave, Port
from daskmom.study.places import Fault, within
from daskmom.study.quantities import shown
from daskmom.study.samples import Angles, Frequencies, Points, Sizes
from daskmom.study.section import (
    Angle,
    Complex,
    FileWord,
    Name,
    Number,
    Point,
    Section,
    Several,
    chosen_word,
    one_of,
)

Method = Annotated[str, PlainValidator(lambda raw: chosen_word(raw, methods()))]
Excitations = Mapping[str, Port | PlaneWave]
# The keys that name a result of [optimize_shape].
SHAPE_KEYS = ("kept", "start")


def _for_ports(kind: Any) -> PlainValidator:
    """A value for each port: a list, rows of such lists, or a table by the ports' names."""

    def read(raw: Any, info: ValidationInfo) -> Any:
        if not isinstance(raw, list | dict) or not raw:
            raise InputError(f"Expected a list or a table with a value for each port, not {shown(raw)}.")
        has_rows = isinstance(raw, list) and isinstance(raw[0], list)
        form: Any = (
            dict[Name, kind] if isinstance(raw, dict) else list[list[kind]] if has_rows else list[kind]
        )
        values = TypeAdapter(form).validate_python(raw, strict=True, context=info.context)
        if has_rows and (not raw[0] or len({len(row) for row in values}) > 1):
            raise InputError("Each row needs one value for each port.")
        return values

    return PlainValidator(read)


class Analysis(Section):
    """The keys of every result. A subclass adds the arguments of the public function that it is named for."""

    function: ClassVar[str]

    name: FileWord | None = None
    frequency: Frequencies | None = None
    ka: Sizes | None = None
    variables: Several[str] | None = None
    export: Several[Annotated[str, one_of("touchstone", "vtu", "pvd", "mat")]] = []  # noqa: RUF012

    def arguments(self) -> dict[str, Any]:
        """The keywords of the function."""
        return self.given(but=[*Analysis.model_fields, "of", "modes", "port", "compress", *SHAPE_KEYS])

    def result(self, *inputs: Any, **settings: Any) -> xr.Dataset:
        """The lazy dataset."""
        # By its public name, so that a study imports only the analyses that it uses.
        return getattr(import_module("daskmom"), self.function)(*inputs, **settings, **self.arguments())

    def made_of(self, operators: xr.Dataset, excitations: Excitations, shape: Any) -> xr.Dataset:
        """The `result` of the study's operators. `shape` has the keyword of a shape that the table names."""
        return self.result(operators)


class OfCurrents(Analysis):
    """An analysis of the currents of the result that `of` names, or else of the solution."""

    of: Name | None = None


class _Expansion(Section):
    lmax: int | None = None
    origin: Point | None = None


class Operators(Analysis, _Expansion):
    function = "operators"

    variables: Several[str] = ["Z"]  # noqa: RUF012
    theta: Angles | None = None
    phi: Angles | None = None
    points: Points | None = None
    compress: bool = False

    def result(self, *inputs: Any, **settings: Any) -> xr.Dataset:
        operators = super().result(*inputs, **settings)
        for number, name in enumerate(self.variables):
            with within("variables", number):
                check_available(model_of(operators), operators.frequency.values, name)
        return operators


class Solve(Analysis):
    function = "solve"

    method: Method | None = None
    terminated: bool | None = None
    kept: Name | None = None

    def made_of(self, operators: xr.Dataset, excitations: Excitations, shape: Any) -> xr.Dataset:
        return self.result(operators, list(excitations.values()), **shape)


class Drive(OfCurrents):
    function = "drive"

    weights: Annotated[Any, _for_ports(Complex)] = None
    amplitude: Annotated[Any, _for_ports(Number)] = None
    phase: Annotated[Any, _for_ports(Angle)] = None

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if (self.weights is None) == (self.amplitude is None and self.phase is None):
            raise InputError(
                'A drive needs either weights, as in [1, "1j"], or else amplitude, phase or both.'
            )
        self.arguments()
        return self

    def arguments(self) -> dict[str, Any]:
        return {"weights": _phasors(self.amplitude, self.phase) if self.weights is None else self.weights}

    def result(self, *inputs: Any, **settings: Any) -> xr.Dataset:
        with within(next(iter(self.given("weights", "amplitude", "phase")))):
            return super().result(*inputs, **settings)


def _phasors(amplitude: Any, phase: Any) -> Any:
    """One of the two may be missing. A list of one value for each port goes with every row of the other."""
    given = [each for each in (amplitude, phase) if each is not None]
    if tables := [each for each in given if isinstance(each, dict)]:
        if len(tables) < len(given) or set(tables[0]) != set(tables[-1]):
            raise Fault("amplitude and phase must name the same ports, or both be lists.", "phase")
        return {name: _phasors(amplitude and amplitude[name], phase and phase[name]) for name in tables[0]}
    shapes = [np.shape(each) for each in given]
    if any(one != other for one, other in zip(shapes[0][::-1], shapes[-1][::-1], strict=False)):
        raise Fault("amplitude and phase must have the same number of values.", "phase")
    return np.multiply(1 if amplitude is None else amplitude, np.exp(1j * np.array(phase or 0)))


class EnvelopeCorrelation(OfCurrents):
    function = "envelope_correlation"


class FarField(OfCurrents):
    function = "far_field"

    theta: Angles | None = None
    phi: Angles | None = None

    def arguments(self) -> dict[str, Any]:
        whole_sphere = {"theta": np.linspace(0, np.pi, 37), "phi": np.linspace(0, 2 * np.pi, 73)}
        return whole_sphere | super().arguments()


class NearField(OfCurrents):
    function = "near_field"

    points: Points


class SurfaceCurrent(OfCurrents):
    function = "surface_current"


class SphericalWaves(OfCurrents, _Expansion):
    function = "spherical_waves"


class MonostaticRcs(Analysis):
    function = "monostatic_rcs"

    theta: Angles
    phi: Angles
    method: Method | None = None


class TMatrix(Analysis, _Expansion):
    function = "t_matrix"

    method: Method | None = None


class ShellCurrents(Analysis, _Expansion):
    function = "shell_currents"


class OnRegion(Analysis):
    """An analysis that may be confined to a region, with the currents that it induces elsewhere."""

    region: Several[Name] | None = None
    method: Annotated[str, one_of("auto", "direct", "compressed")] | None = None


class CharacteristicModes(OnRegion):
    function = "characteristic_modes"

    count: int | None = None
    track: bool | None = None


class ModalWeights(OfCurrents):
    function = "modal_weights"

    modes: Name | None = None
