"""Units of length in mesh files."""

from daskmom.errors import InputError, suggestion
from daskmom.validation.numbers import finite_number

_SIZES = {
    "m meter metre": 1.0,
    "km": 1e3,
    "dm": 0.1,
    "cm centimeter centimetre": 1e-2,
    "mm millimeter millimetre": 1e-3,
    "um µm μm micron micrometer micrometre": 1e-6,
    "nm nanometer nanometre": 1e-9,
    "in inch inches": 0.0254,
    "ft foot feet": 0.3048,
    "mil thou": 2.54e-5,
}
_UNITS = {name: size for names, size in _SIZES.items() for name in names.split()}


def unit_size(unit: str | float | None) -> float | None:
    """In metres."""
    if not isinstance(unit, str):
        return None if unit is None else finite_number(unit, "unit", positive=True)
    name = unit.strip().lower()
    if name not in _UNITS and len(name) > 3:
        name = name.removesuffix("s")
    if name in _UNITS:
        return _UNITS[name]
    raise InputError(f"Unknown unit {unit!r}. {suggestion(unit, [names.split()[0] for names in _SIZES])}")
