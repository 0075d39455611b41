"""The [sweep] table: named parameters, each with a list, a range or a table of named values."""

import math
import re
from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from daskmom.errors import InputError
from daskmom.study import quantities
from daskmom.study.places import within
from daskmom.study.quantities import Kind, quantity, shown
from daskmom.study.samples import Range
from daskmom.study.schema import validated
from daskmom.study.section import Number, Reading
from daskmom.validation.parameters import MAX_DESIGNS, Parameter, checked_parameters

NAME = r"[^\W\d]\w*"
# What a parameter can be, by the SI unit of its coordinate.
_KINDS = {
    "m": quantities.LENGTH,
    "rad": quantities.ANGLE,
    "ohm": quantities.SHEET_IMPEDANCE._replace(noun="a real impedance", example="50 ohm", complex=False),
    "H": quantities.INDUCTANCE,
    "F": quantities.CAPACITANCE,
    "S/m": quantities.CONDUCTIVITY,
    "V": quantities.VOLTAGE._replace(noun="a real voltage", complex=False),
    "Hz": quantities.FREQUENCY,
}
_DIGITS = 12


class Unit(NamedTuple):
    """A unit as it was written, its size, and the SI unit of its kind. A plain number has empty names."""

    name: str = ""
    size: Decimal = Decimal(1)
    si: str = ""

    @property
    def kind(self) -> Kind:
        """What reads the values that go with this unit. Only a zero may leave the unit out."""
        return _KINDS[self.si]._replace(bare=(0, 0)) if self.si else quantities.NUMBER

    def written(self, number: Decimal) -> str | int | float:
        """So many of this unit, as a study would hold it."""
        number = Decimal(f"{number:.15g}")
        simplest = (
            int(number) if number == number.to_integral_value() and abs(number) < 10**15 else float(number)
        )
        return f"{simplest} {self.name}" if self.name else simplest


def unit_of(raw: object) -> Unit | None:
    """None if the value is no real quantity."""
    with suppress(InputError):
        quantity(raw, quantities.NUMBER)
        return Unit()
    for si, kind in _KINDS.items():
        with suppress(InputError):
            if size := quantity(raw, kind)[1]:
                return Unit(next(name for name, each in kind.units.items() if each == size), size, si)
    return None


def parameters_in(table: object, reading: Reading) -> dict[str, Parameter]:
    """Labels are in SI units, and values are as a study would hold them."""
    if not isinstance(table, dict) or not table:
        raise InputError('Expected one table of parameters, each as in length = ["90 cm", "1 m"].')
    given = {}
    for name, raw in table.items():
        with within(name):
            if not re.fullmatch(NAME, name) or len(name) > 60:
                raise InputError(
                    "A parameter's name begins with a letter, and has up to 60 letters, digits and _."
                )
            given[name] = _parameter(name, raw, reading)
    checked_parameters({name: parameter.labels for name, parameter in given.items()})
    return given


def _parameter(name: str, raw: Any, reading: Reading) -> Parameter:
    if isinstance(raw, dict) and raw.keys().isdisjoint(Range.model_fields):
        for label, value in raw.items():
            with within(label):
                _check_single(value)
        return checked_parameters({name: raw})[name]
    values = _range(raw, reading) if isinstance(raw, dict) else raw if isinstance(raw, list) else [raw]
    for number, value in enumerate(values[: MAX_DESIGNS + 1]):
        with within(number):
            _check_single(value)
    unit = _shared_unit(values[: MAX_DESIGNS + 1])
    labels = values
    if unit is not None:
        labels = [_read(number, value, unit) for number, value in enumerate(values[: MAX_DESIGNS + 1])]
    parameter = checked_parameters({name: labels})[name]
    return Parameter(parameter.labels, values, {"units": unit.si} if unit and unit.si else {})


def _check_single(value: object) -> None:
    if not isinstance(value, str | int | float):
        raise InputError(f"Expected a quantity, a number or text, not {shown(value)}.")
    if isinstance(value, str) and len(value) > 1000:
        raise InputError("The text is longer than the limit of 1,000 characters.")


def _shared_unit(values: list[Any]) -> Unit | None:
    """The first unit among the values, or none at all if they are text."""
    units = [unit for unit in map(unit_of, values) if unit is not None]
    return next((unit for unit in units if unit.si), units[0] if units else None)


def _read(place: str | int, raw: Any, unit: Unit) -> float:
    with within(place):
        number = quantity(raw, unit.kind)[0].real
    return raw if isinstance(raw, int) and not unit.si else number


def _range(raw: dict[str, Any], reading: Reading) -> list[Any]:
    ends = {key: raw[key] for key in ("start", "stop", "step") if key in raw}
    unit = _shared_unit(list(ends.values())) or Unit()
    in_si = {key: _read(key, value, unit) for key, value in ends.items()}
    samples = validated(Range[Number], raw | in_si, reading)
    numbers = samples.values(MAX_DESIGNS) / float(unit.size)
    # Without its round-off, a value is the one that a user would type to select it.
    scales = np.abs(numbers) if samples.spacing != "linear" else np.full(len(numbers), np.abs(numbers).max())
    return [
        unit.written(round(Decimal(number), _DIGITS - math.ceil(math.log10(scale or 1))))
        for number, scale in zip(numbers.tolist(), scales.tolist(), strict=True)
    ]
