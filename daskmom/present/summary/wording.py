"""Numbers, units and cases as people read them. All of it is plain text."""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np
import xarray as xr

ANGLES = {"theta": "θ", "phi": "φ"}
# Beyond this size, the energy that an antenna stores cannot be told from what it radiates.
LARGEST_KA = 1
_HEADINGS = {
    "drive": "Driven array",
    "monostatic_rcs": "Monostatic RCS",
    "t_matrix": "T-matrix",
    "modes": "Characteristic modes",
    "min_q": "Bound on Q",
    "max_gain": "Bound on gain",
    "max_efficiency": "Bound on efficiency",
    "pareto": "Pareto front",
    "optimize_shape": "Optimized shape",
}
_COUNTED = (
    *("mode", "excitation", "port", "driven_port", "wave", "point", "basis", "test", "xyz", "triangle"),
    *("optimum", "generation"),
)
_PREFIXES = dict(zip(range(-5, 5), ["f", "p", "n", "µ", "m", "", "k", "M", "G", "T"], strict=True))


def prefix(value: float) -> tuple[float, str]:
    """The power of 1,000 that suits a value, and its SI prefix."""
    usable = np.isfinite(value) and value != 0
    power = int(np.clip(np.log10(abs(value)) // 3, -5, 4)) if usable else 0
    return 1000.0**power, _PREFIXES[power]


def number(value: float, digits: int = 4) -> str:
    """With a true minus sign."""
    rounded = float(f"{value:.{digits}g}") + 0.0
    text = f"{rounded:,.0f}" if 1e4 <= abs(rounded) < 1e7 else f"{rounded:.{digits}g}"
    if "e+" in text and abs(rounded) < 1e4:
        text = f"{rounded:.0f}"
    return f"−{text[1:]}" if text.startswith("-") else text


def quantity(value: float, unit: str, digits: int = 4) -> str:
    """Such as "141.6 MHz"."""
    scale, letter = prefix(float(f"{value:.{digits}g}"))
    return f"{number(value / scale, digits)} {letter}{unit}"


def impedance(Z: complex) -> str:
    """Such as "73.46 + j3.227 Ω"."""
    return f"{number(Z.real)} {'−' if Z.imag < 0 else '+'} j{number(abs(Z.imag))} Ω"


def ohms(Z: complex) -> str:
    """A reference impedance, such as "50 Ω" or "20 − j150 Ω"."""
    return impedance(Z) if Z.imag else quantity(Z.real, "Ω")


def quality(Q: float, ka: float) -> str:
    """A Q, which says so if the structure is too large for its stored energy to be known."""
    return number(Q) + f" (unreliable: ka > {LARGEST_KA})" * bool(ka > LARGEST_KA)


def decibels(power_ratio: float, unit: str = "dB") -> str:
    """Such as "2.14 dBi"."""
    with np.errstate(divide="ignore"):
        return f"{np.round(10 * np.log10(power_ratio), 2) + 0.0:.2f} {unit}".replace("-", "−")


def degrees(angle: float) -> str:
    """From radians."""
    return f"{number(round(np.degrees(angle), 6))}°"


def unit_of(array: xr.DataArray) -> str:
    """A variable's unit in symbols, and nothing for a pure number."""
    unit = str(array.attrs.get("units", "1"))
    return "" if unit == "1" else unit.replace("ohm", "Ω").replace("m2", "m²")


def printable(name: object) -> str:
    """A user's text without line breaks and other control characters."""
    return "".join(letter if letter.isprintable() else " " for letter in str(name))


def heading_of(result: xr.Dataset) -> str:
    """Such as "Far field"."""
    kind = printable(result.attrs.get("of", result.attrs.get("kind", "result")))
    heading = _HEADINGS.get(kind, kind.replace("_", " ").capitalize())
    if kind == "modes" and ("in_region" in result.coords or "region" in result.attrs):
        heading = "Substructure modes"
    elif kind == "solution" and "kept" in result.coords:
        heading = "Solution of the shape"
    return f"{heading} by design" if result.attrs.get("kind") == "sweep" else heading


def direction(theta: float, phi: float) -> str:
    """From radians."""
    return f"θ = {degrees(theta)}, φ = {degrees(phi)}"


def case_name(case: xr.Dataset | xr.DataArray, dims: Iterable[Hashable]) -> str:
    """Such as "feed, 142 MHz", for data with one value along each of `dims`."""
    ordered = sorted(map(str, dims), key="frequency".__eq__)
    return ", ".join(_coordinate_name(case, dim) for dim in ordered)


def _coordinate_name(case: xr.Dataset | xr.DataArray, dim: str) -> str:
    if f"{dim}_name" in case.coords and case[f"{dim}_name"].size == 1:
        return printable(case[f"{dim}_name"].item())
    if dim == "constraint" and "constraint_text" in case.coords:
        return printable(case.constraint_text.item())
    value = case[dim].item()
    if dim == "frequency":
        return quantity(value, "Hz", 6)
    if dim == "polarization":
        return polarization_name(value)
    if dim in ANGLES:
        return f"{ANGLES[dim]} = {degrees(value)}"
    if dim == "principal_plane":
        return f"{printable(value)} plane"
    if dim in _COUNTED or dim not in case.coords:
        return printable(f"{dim} {value}")
    return printable(f"{dim} = {parameter_value(case[dim])}")


def polarization_name(name: str) -> str:
    """Such as "θ-polarized" or "RHCP"."""
    return f"{ANGLES[name]}-polarized" if name in ANGLES else printable(name).upper()


def noted(result: xr.Dataset | xr.DataArray, name: str) -> xr.DataArray:
    """An attribute, or the coordinate that a sweep has made of it where its designs differ."""
    held = (result.coords[each] for each in (f"design_{name}", name) if each in result.coords)
    return next(held, xr.DataArray(result.attrs.get(name, np.nan)))


def noted_text(result: xr.Dataset, name: str) -> str:
    """What is `noted`, as plain text. It is empty if that is missing, or differs between designs."""
    values = np.unique(noted(result, name).values).tolist()
    return printable(values[0]) if len(values) == 1 and values[0] == values[0] else ""


def other_ports(result: xr.Dataset, shown: xr.Dataset | xr.DataArray | None = None) -> str:
    """What becomes of the ports that an excitation does not drive. It is empty if there are none."""
    driven = (result if shown is None else shown).coords.get("excitation_port")
    count = result.sizes.get("port", "port" in result.coords)
    states = np.unique(noted(result, "terminated").values == 1)
    is_terminated = states[0]
    if driven is None or not count or len(states) > 1:
        return ""
    if (driven.values < 0).all():
        return f"port{'s' * (count > 1)} {'terminated' if is_terminated else 'shorted'}"
    return "" if count < 2 else f"other ports {'terminated' if is_terminated else 'shorted'}"


def parameter_value(label: xr.DataArray) -> str:
    """One value of a sweep's parameter, or of another dimension of the user's own."""
    value = label.item()
    text = number(value, 6) if isinstance(value, float) else printable(value)
    return f"{text} {unit_of(label)}".strip().replace(" °", "°")


def listed(texts: Sequence[str], most: int = 6) -> str:
    """The first few, and how many more there are."""
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def percent(share: float) -> str:
    """Such as "99.89 %"."""
    return f"{number(100 * share)} %"
