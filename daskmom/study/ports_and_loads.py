"""What a study puts on its mesh: ports, plane waves, loads and materials."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, PlainValidator, model_validator

from daskmom.errors import InputError
from daskmom.mesh.surface import Mesh
from daskmom.model.loads import Load
from daskmom.model.materials import Conductor, checked_sheet
from daskmom.model.ports.excitations import PlaneWave, Port
from daskmom.study.places import Fault, within
from daskmom.study.quantities import RESISTANCE, quantity
from daskmom.study.samples import Bearing
from daskmom.study.section import (
    Capacitance,
    Conductivity,
    Direction,
    Inductance,
    Name,
    Point,
    Polarization,
    Resistance,
    Section,
    Several,
    SheetImpedance,
    Thickness,
    Voltage,
)

_IMPEDANCE = RESISTANCE._replace(noun="an impedance", example="15-120j ohm", complex=True)
Impedance = Annotated[complex, PlainValidator(lambda raw: quantity(raw, _IMPEDANCE)[0])]


def _alone(values: list[Any]) -> Any:
    return values[0] if len(values) == 1 else values


class _Gap(Section):
    at: Point | None = None
    direction: Direction | None = None
    ends: list[Point] | None = None
    region: Annotated[Several[Name], AfterValidator(_alone)] | None = None
    basis: Several[int] | None = None
    signs: Several[int] | None = None


class PortTable(_Gap):
    name: str | None = None
    voltage: Voltage | None = None
    reference_impedance: Impedance | None = None

    def made(self) -> Port:
        return Port(**self.given())


class LoadTable(_Gap):
    resistance: Resistance | None = None
    inductance: Inductance | None = None
    capacitance: Capacitance | None = None

    def made(self) -> Load:
        if not self.given(but=_Gap.model_fields):
            raise InputError("A load needs a resistance, an inductance or a capacitance.")
        return Load(**self.given())


class WaveTable(Section):
    theta: Bearing
    phi: Bearing
    polarization: Polarization | None = None
    name: str | None = None

    def made(self) -> PlaneWave:
        return PlaneWave(**self.given())


class Material(Section):
    region: Several[Name] | None = None
    conductivity: Conductivity | None = None
    thickness: Thickness | None = None
    surface_impedance: Several[SheetImpedance] | None = None

    @model_validator(mode="after")
    def _is_one_thing(self) -> Self:
        if (self.conductivity is None) == (self.surface_impedance is None):
            raise InputError("A material needs either a conductivity or a surface_impedance.")
        if self.thickness is not None and self.conductivity is None:
            raise Fault("A thickness goes with a conductivity, not with a surface_impedance.", "thickness")
        if self.thickness is not None and self.thickness <= 0:
            raise Fault("A thickness must be positive. Leave it out for a solid body.", "thickness")
        if self.region == []:
            raise Fault("The list is empty.", "region")
        return self

    def made(self) -> Any:
        if self.conductivity is not None:
            return Conductor(self.conductivity, thickness=self.thickness)
        return _alone(self.surface_impedance or [])


def surface_impedance(materials: list[Material], mesh: Mesh) -> Any:
    """The argument of `operators` that the [material] tables stand for."""
    value: Any = None
    for number, material in enumerate(materials):
        with within(number):
            if material.region is None and len(materials) > 1:
                raise InputError("Where there are several materials, each needs its region.")
            if taken := set(material.region or ()) & set(value or ()):
                raise Fault(f"The region {min(taken)!r} has a material already.", "region")
            value = (
                material.made()
                if material.region is None
                else (value or {}) | dict.fromkeys(material.region, material.made())
            )
            checked_sheet(value, mesh)
    return value
