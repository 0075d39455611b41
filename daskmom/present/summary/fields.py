"""The key figures of far fields, near fields and spherical waves."""

from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr

from daskmom.present.summary.directions import PATTERNS, index_of, pattern_of, peak
from daskmom.present.summary.planes import CIRCULAR, axial_ratio
from daskmom.present.summary.ports import Row
from daskmom.present.summary.selection import case_dims, first_cases, with_values
from daskmom.present.summary.wording import (
    case_name,
    decibels,
    direction,
    number,
    other_ports,
    percent,
    quantity,
    unit_of,
)
from daskmom.validation.numbers import position

_MOST_CASES = 4
_PATTERNS = ("directivity", "gain", "realized_gain", "rcs")
_BESIDE_PATTERNS = ("F", "axial_ratio", "gain_rhcp", "gain_lhcp", "beamwidth", "front_to_back")
# All that these figures read.
FIELD_FIGURES = (*_PATTERNS, *_BESIDE_PATTERNS, "E", "H", "power")
_LINEAR = 100  # an axial ratio of 40 dB


def field_rows(result: xr.Dataset, frequency: float) -> Iterator[Row]:
    """At one frequency, of the first few cases. The RCS in a single direction also gets its highest value."""
    there = result.sel(frequency=[frequency])
    patterns = [name for name in _PATTERNS if _holds(there, name, "theta") and _holds(there, name, "phi")]
    if patterns and "rcs" not in patterns[:1]:
        there = with_values(there, *patterns, *_BESIDE_PATTERNS)
    yield from _of_cases(there, patterns, _of_pattern, "theta", "phi")
    if patterns and (state := other_ports(result)).startswith("other"):
        yield "Other ports", "terminated: embedded patterns" if "terminated" in state else "shorted"
    yield from _of_cases(
        there, [name for name in "EH" if _holds(there, name, "point")], _of_points, "point", "xyz"
    )
    yield from _of_cases(there, ["power"] * _holds(there, "power", "wave"), _of_waves, "wave")
    if "rcs" in patterns and result.sizes["frequency"] > result.sizes["theta"] * result.sizes["phi"] == 1:
        top = peak(result.rcs.compute())
        yield "Highest RCS", f"{decibels(top.item(), 'dBsm')} at {quantity(top.frequency.item(), 'Hz', 6)}"


def _holds(result: xr.Dataset, name: str, dim: str) -> bool:
    return name in result and dim in result[name].dims


def _of_cases(
    there: xr.Dataset, names: list[str], rows: Callable[[xr.Dataset], Iterator[Row]], *own: str
) -> Iterator[Row]:
    if not names:
        return
    there = with_values(there, *names)
    at = f"at {quantity(there.frequency.item(), 'Hz', 6)}"
    varying = [dim for dim in case_dims(there[names[0]], *own) if there.sizes[dim] > 1]
    for case in first_cases(there, names[0], _MOST_CASES, *own):
        which = f" ({case_name(case, varying)})" if varying else ""
        yield from ((f"{label} {at}{which}", text) for label, text in rows(case))


def _of_pattern(case: xr.Dataset) -> Iterator[Row]:
    pattern = pattern_of(case, None, {})
    pattern = pattern.squeeze(case_dims(pattern, "theta", "phi")).transpose("theta", "phi")
    top, (label, unit) = peak(pattern), PATTERNS[str(pattern.name)]
    theta, phi = top.theta.item(), top.phi.item()
    if top.isnull():
        return
    if pattern.size > 1:
        label = f"Peak {label if pattern.name == 'rcs' else label.lower()}"
    yield label, f"{decibels(top.item(), unit)} at {direction(theta, phi)}"
    if pattern.name == "rcs":
        return
    at_top = case.isel(theta=np.argmax(case.theta.values == theta), phi=np.argmax(case.phi.values == phi))
    for name in "gain", "realized_gain":
        if name in case and name != pattern.name:
            value = at_top[name].values.flat[0]
            if abs(value - top.item()) > 2e-3 * top.item():
                yield PATTERNS[name][0], decibels(value, "dBi")
    ratio, hand = _polarization(at_top)
    if ratio < _LINEAR:
        kind = "circular" if ratio < CIRCULAR else "elliptical"
        yield "Polarization", f"{f'{hand}-hand ' * bool(hand)}{kind}, axial ratio {decibels(ratio**2)}"
    elif not np.isnan(ratio):
        yield "Polarization", "linear"
    if "beamwidth" in case and "principal_plane" in case.beamwidth.dims:
        for plane in case.principal_plane.values:
            axis = f"Beamwidth along the {'major' if plane == 'E' else 'minor'} axis"
            if np.isfinite(width := case.beamwidth.sel(principal_plane=plane).values.flat[0]):
                yield (
                    axis if ratio < CIRCULAR else f"{plane}-plane beamwidth",
                    f"{number(np.degrees(width), 3)}°",
                )
    if "front_to_back" in case:
        if 1.02 < (ratio := case.front_to_back.values.flat[0]) < np.inf:
            yield "Front-to-back ratio", decibels(ratio)
        return
    row, column = index_of(pattern.theta.values, np.pi - theta), index_of(pattern.phi.values, phi + np.pi)
    if row is not None and column is not None and 0 < 1.02 * (back := pattern.values[row, column]) < top:
        yield "Front-to-back ratio", decibels(top.item() / back)


def _polarization(at_top: xr.Dataset) -> tuple[float, str]:
    """The axial ratio and the hand in one direction, as far as the variables tell them."""
    if "F" in at_top and at_top.F.size == 2 and at_top.F.values.any():
        return axial_ratio(at_top.F.sel(polarization=["theta", "phi"]).values.ravel())
    if "gain_rhcp" in at_top and "gain_lhcp" in at_top:
        right, left = (np.sqrt(at_top[name].values.item()) for name in ("gain_rhcp", "gain_lhcp"))
        return axial_ratio(np.array([right + left, 1j * (left - right)]))
    return (at_top.axial_ratio.values.item() if "axial_ratio" in at_top else np.nan), ""


def _of_points(case: xr.Dataset) -> Iterator[Row]:
    for name in "EH":
        if name in case and (size := (abs(case[name]) ** 2).sum("xyz", skipna=False) ** 0.5).notnull().any():
            place = int(np.nanargmax(size.values))
            value = quantity(size.values.flat[place], unit_of(case[name]))
            yield f"Largest |{name}|", f"{value} at {position(case['points'].isel(point=place).values)} m"


def _of_waves(case: xr.Dataset) -> Iterator[Row]:
    power = case.power.squeeze(case_dims(case.power, "wave"))
    if (total := power.sum().item()) > 0:
        waves = power[np.argsort(-power.values, kind="stable")[:3]]
        texts = [
            f"{('TE', 'TM')[wave.tau.item() - 1]} l = {wave.degree.item()}, m = {wave.order.item()} "
            f"{wave.parity.item()}: {percent(wave.item() / total)}"
            for wave in waves[waves > 0.005 * total]
        ]
        yield "Strongest waves", "; ".join(texts)
