"""What the tables of a study are made of: a base class, and the types of their keys."""

import os
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    ValidationInfo,
    WrapValidator,
    model_validator,
)

from daskmom.errors import InputError, suggestion
from daskmom.study import quantities
from daskmom.study.places import Fault
from daskmom.study.quantities import Kind, plain, quantity, shown

T = TypeVar("T")


@dataclass
class Reading:
    """What keys need to know of the file around them, and what they have learnt of it."""

    folder: Path
    # Tells where a misplaced key belongs.
    homes: dict[str, str] = field(default_factory=dict)
    # In metres. None stands for a length without a unit.
    length_units: set[Decimal | float | None] = field(default_factory=set)
    # If set, what to say of a length without a unit.
    against_bare_lengths: str | None = None


class Section(BaseModel):
    """A TOML table. Keys that are left out stay unset, so that defaults live in the library alone."""

    model_config = ConfigDict(strict=True, frozen=True, defer_build=True, arbitrary_types_allowed=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, raw: Any, info: ValidationInfo) -> dict[str, Any]:
        table = cls.as_table(raw)
        check_keys(table, cls.spelt_keys(), info)
        return table

    @classmethod
    def spelt_keys(cls) -> list[str]:
        """As a study spells them."""
        return [each.alias or name for name, each in cls.model_fields.items()]

    @classmethod
    def as_table(cls, raw: Any) -> dict[str, Any]:
        """The table itself, or the one that a shorter form stands for."""
        if not isinstance(raw, dict):
            raise InputError(f"Expected a table, not {shown(raw)}. Its keys: {', '.join(cls.spelt_keys())}.")
        return raw

    def given(self, *only: str, but: Collection[str] = ()) -> dict[str, Any]:
        """The keys that the study sets, as keyword arguments."""
        keys = self.model_fields_set.intersection(only or self.model_fields_set).difference(but)
        return {key: value for key, value in self if key in keys}

    def made(self) -> Any:
        """The library's object that the table describes."""
        return self


def reading_of(info: ValidationInfo) -> Reading:
    """The context that every validation is started with."""
    assert isinstance(info.context, Reading)
    return info.context


def check_keys(table: dict[str, Any], known: Collection[str], info: ValidationInfo) -> None:
    """Refuse the first key that is not known, with the nearest that is."""
    for key in table:
        if key not in known:
            hint = suggestion(key[:100], known)
            if home := reading_of(info).homes.get(key):
                hint = (
                    f"It belongs {home}. {hint}"
                    if hint.startswith("Choose")
                    else f"{hint} Or move it {home}."
                )
            raise Fault(f"Unknown key {shown(key)}. {hint}", key)


def made_from(section: type[Section]) -> PlainValidator:
    """Read a key as a section, and keep what that makes. The library's refusals thus get their place."""
    return PlainValidator(lambda raw, info: section.model_validate(raw, context=info.context).made())


def _measured(kind: Kind) -> PlainValidator:
    def read(raw: object) -> complex:
        number, _ = quantity(raw, kind)
        return number if number.imag else number.real

    return PlainValidator(read)


def _length(raw: object, info: ValidationInfo) -> float:
    reading = reading_of(info)
    number, unit = quantity(raw, quantities.LENGTH)
    if number:
        reading.length_units.add(unit)
        if unit is None and reading.against_bare_lengths:
            raise InputError(f"{shown(raw)} has no unit. {reading.against_bare_lengths}")
    return number.real


def _three(raw: Any) -> Any:
    if not isinstance(raw, list) or len(raw) != 3:
        found = f"{len(raw)}. Is there a decimal comma?" if isinstance(raw, list) else f"{shown(raw)}."
        raise InputError(f"Expected three values, as in [x, y, z], not {found}")
    return raw


def _direction(raw: Any) -> Any:
    if isinstance(raw, str) and (axis := re.fullmatch("([+-]?)([xyz])", plain(raw).lower())):
        return [int(axis[1] + "1") * (name == axis[2]) for name in "xyz"]
    return _three(raw)


def _path(raw: object, info: ValidationInfo) -> Path:
    if not isinstance(raw, str) or not raw.strip():
        raise InputError(f"Expected a path in quotes, not {shown(raw)}.")
    if re.search(r"[\x00-\x1f]", raw):
        raise InputError(
            f'The path {shown(raw)} holds a control character. Between "double quotes" a backslash '
            "starts an escape: write / instead."
        )
    # Unlike Path's, this expanduser leaves a file name that starts with ~ alone.
    return reading_of(info).folder / os.path.expanduser(raw.replace("\\", "/"))  # noqa: PTH111


def _file_word(name: str) -> str:
    if not re.fullmatch(r"[\w-]{1,60}", name):
        raise InputError(f"{shown(name)} becomes part of a file name: use letters, digits, _ and - only.")
    return name


def chosen_word(raw: object, names: Collection[str]) -> str:
    """One of these words, in any letter case."""
    word = plain(raw[:100]).lower() if isinstance(raw, str) else ""
    if word in (known := {name.lower(): name for name in names}):
        return known[word]
    raise InputError(f"Cannot be {shown(raw)}. {suggestion(word, names)}")


def one_of(*names: str) -> PlainValidator:
    """A key that holds one of these words."""
    return PlainValidator(lambda raw: chosen_word(raw, names))


def unless(simple: type) -> WrapValidator:
    """Let a value of the type `simple` through as it is, for the library to check."""
    return WrapValidator(lambda raw, read: raw if isinstance(raw, simple) else read(raw))


Number = Annotated[float, _measured(quantities.NUMBER)]
Complex = Annotated[complex, _measured(quantities.COMPLEX)]
Frequency = Annotated[float, _measured(quantities.FREQUENCY)]
Length = Annotated[float, PlainValidator(_length)]
# Not a Length: a foil in micrometres casts no doubt on a structure in bare metres.
Thickness = Annotated[float, _measured(quantities.THICKNESS)]
Angle = Annotated[float, _measured(quantities.ANGLE)]
Resistance = Annotated[float, _measured(quantities.RESISTANCE)]
SheetImpedance = Annotated[complex, _measured(quantities.SHEET_IMPEDANCE)]
Inductance = Annotated[float, _measured(quantities.INDUCTANCE)]
Capacitance = Annotated[float, _measured(quantities.CAPACITANCE)]
Conductivity = Annotated[float, _measured(quantities.CONDUCTIVITY)]
Voltage = Annotated[complex, _measured(quantities.VOLTAGE)]
Memory = Annotated[float, _measured(quantities.MEMORY), AfterValidator(round)]
Duration = Annotated[float, _measured(quantities.DURATION)]
Point = Annotated[list[Length], BeforeValidator(_three)]
Direction = Annotated[list[Number], BeforeValidator(_direction)]
Polarization = Annotated[list[Complex], unless(str)]
File = Annotated[Path, PlainValidator(_path)]
# An accent may be stored as a character of its own, which looks the same and compares as different.
Name = Annotated[str, AfterValidator(lambda name: unicodedata.normalize("NFC", name))]
FileWord = Annotated[Name, AfterValidator(_file_word)]
# One value may stand for a list of one, and so [port] for [[port]].
Several = Annotated[list[T], BeforeValidator(lambda raw: raw if isinstance(raw, list) else [raw])]
