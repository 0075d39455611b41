"""The key figures of far fields, near fields and spherical waves."""

from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr

from daskmom.present.summary.directions import PATTERNS, index_of, pattern_of, peak
from daskmom.present.summary.ports import Row
from daskmom.present.summary.selection import case_dims, first_cases, with_values
from daskmom.present.summary.wording import case_name, decibels, direction, percent, quantity, unit_of
from daskmom.validation.numbers import position

_MOST_CASES = 4


def field_rows(result: xr.Dataset, frequency: float) -> Iterator[Row]:
    """At one frequency, of the first few cases. The RCS in a single direction also gets its highest value."""
    there = result.sel(frequency=[frequency])
    patterns = [
        name for name in ("directivity", "gain", "realized_gain", "rcs") if _holds(there, name, "theta")
    ]
    yield from _of_cases(there, patterns, _of_pattern, "theta", "phi")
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
    for name in "gain", "realized_gain":
        if name in case and name != pattern.name:
            value = case[name].sel(theta=theta, phi=phi).values.flat[0]
            if abs(value - top.item()) > 2e-3 * top.item():
                yield PATTERNS[name][0], decibels(value, "dBi")
    row, column = index_of(pattern.theta.values, np.pi - theta), index_of(pattern.phi.values, phi + np.pi)
    if row is not None and column is not None and 0 < 1.02 * (back := pattern.values[row, column]) < top:
        yield "Front-to-back ratio", decibels(top.item() / back)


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
