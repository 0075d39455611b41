"""The few figures that sum up a result."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from daskmom.present.summary import ports
from daskmom.present.summary.crossings import crossings
from daskmom.present.summary.fields import field_rows
from daskmom.present.summary.ports import Row
from daskmom.present.summary.selection import cases, of_ports, port_matrix, with_values
from daskmom.present.summary.wording import (
    case_name,
    decibels,
    direction,
    impedance,
    listed,
    number,
    percent,
    quantity,
)

# Variables of a few numbers for each frequency, which figures and plots read over the whole sweep.
SMALL = (
    *("Z_in", "reflection", "S_port", "Q", "efficiency", "error_estimate"),
    *("eigenvalue", "modal_significance", "characteristic_angle"),
)
_MOST_CASES = 4
# The variable that each kind of bound limits, and its name.
BOUNDS = {
    "min_q": ("Q", "Lowest Q"),
    "max_gain": ("gain", "Highest gain"),
    "max_efficiency": ("efficiency", "Highest efficiency"),
}


def key_figures(result: xr.Dataset, near: float | None = None) -> list[Row]:
    """Labels and plain text, from whichever variables a result holds.

    Figures of a single frequency are those of `featured_frequency(result, near)`.
    """
    result = with_values(result, "Z_in", "reflection", "eigenvalue", *["S_port"] * has_several_ports(result))
    frequency = featured_frequency(result, near)
    there = with_values(result.sel(frequency=[frequency]), "Q", "efficiency")
    at = f"at {quantity(frequency, 'Hz', 6)}"
    rows = [*_of_excitations(result, there, at), *_of_modes(result, there, at), *_of_bound(there, at)]
    return rows + list(field_rows(result, frequency))


def has_several_ports(result: xr.Dataset) -> bool:
    """Whether there is any coupling to speak of."""
    return "S_port" in result and result.sizes.get("port", 1) * result.sizes.get("driven_port", 1) > 1


def featured_frequency(result: xr.Dataset, near: float | None = None) -> float:
    """The sample to show: the one closest to `near`, or else to the first port's best-matched resonance.

    Without a resonance it is the best match, and without a port the middle of the sweep.
    """
    frequency = np.sort(np.atleast_1d(result.frequency.values))
    if near is None and len(frequency) > 1 and "Z_in" in result and of_ports(result.Z_in).size:
        Z = of_ports(with_values(result, "Z_in").Z_in).isel(excitation=0).dropna("frequency")
        reference = _reference(result, Z)
        found = [(each.frequency, each.value) for each in ports.resonances(Z) if each.rising]
        places = found or list(zip(Z.frequency.values, Z.values, strict=True))
        if places:
            near = min(places, key=lambda place: abs((place[1] - reference) / (place[1] + reference)))[0]
    return float(frequency[len(frequency) // 2 if near is None else np.abs(frequency - near).argmin()])


def _reference(result: xr.Dataset, case: xr.DataArray) -> float:
    """The reference impedance of an excitation's port, or the usual one if a selection has dropped it."""
    held = result.coords.get("reference_impedance", xr.DataArray([], {"port": []}))
    ohms = dict(zip(np.atleast_1d(held.port.values), np.atleast_1d(held.values), strict=True))
    return float(ohms.get(case.excitation_port.item(), 50))


def _of_excitations(result: xr.Dataset, there: xr.Dataset, at: str) -> Iterator[Row]:
    if result.attrs.get("kind") != "solution":
        return
    count = result.sizes.get("excitation", 0)
    for index in range(min(count, _MOST_CASES)):
        own = result.isel(excitation=index)
        for label, text in _of_excitation(own, there.isel(frequency=0, excitation=index), at):
            yield (f"{label} ({case_name(own, ['excitation'])})" if count > 1 else label), text
    if count > _MOST_CASES:
        yield "Excitations left out", f"{count - _MOST_CASES:,} of {count:,}"
    if has_several_ports(result):
        yield from ports.coupling_rows(port_matrix(result))
    if result.sizes.get("port", 1) > 1:
        matched = "terminated for match and coupling, else " * has_several_ports(result)
        yield "Other ports", f"{matched}shorted"


def _of_excitation(own: xr.Dataset, there: xr.Dataset, at: str) -> Iterator[Row]:
    if own.excitation_port >= 0:
        if "Z_in" in own:
            yield from ports.resonance_rows(own.Z_in)
            yield f"Input impedance {at}", impedance(there.Z_in.item())
        if (reflection := _reflection(own)) is not None:
            yield from ports.match_rows(reflection, quantity(_reference(own, own.excitation), "Ω"))
        if "Q" in own:
            yield f"Q {at}", number(there.Q.item())
    if "efficiency" in own and not there.efficiency > 1 - 1e-9:
        yield f"Radiation efficiency {at}", percent(there.efficiency.item())


def _reflection(own: xr.Dataset) -> xr.DataArray | None:
    """As a network analyser sees it, with the other ports terminated, if the result tells that."""
    port = own.excitation_port.item()
    if has_several_ports(own) and port in own.port and port in own.driven_port:
        return port_matrix(own).sel(port=port, driven_port=port)
    return own.get("reflection")


def _of_modes(result: xr.Dataset, there: xr.Dataset, at: str) -> Iterator[Row]:
    if "eigenvalue" not in result:
        return
    values = there.eigenvalue.values.ravel()
    yield f"Characteristic numbers {at}", listed([number(x) for x in values[np.argsort(np.abs(values))]])
    # A characteristic number also changes sign through infinity, and where modes were not tracked.
    if "correlation" in result:
        found = [
            (crossing.frequency, f"{ports.crossing_frequency(crossing)} ({case_name(case, ['mode'])})")
            for _, case in cases(result.eigenvalue, "frequency")
            for crossing in crossings(case.frequency.values, case.values, np.real)
            if crossing.rising and abs(crossing.value) < 1
        ]
        if found:
            yield "Modal resonances", listed([text for _, text in sorted(found)])


def _of_bound(there: xr.Dataset, at: str) -> Iterator[Row]:
    name, label = BOUNDS.get(there.attrs.get("kind", ""), ("", ""))
    if name in there:
        value, ka = there[name].values.item(), there.ka.item()
        shown = (
            number(value)
            if name == "Q"
            else percent(value)
            if name == "efficiency"
            else decibels(value, "dBi")
        )
        if name == "gain":
            shown += f" at {direction(there.attrs['theta'], there.attrs['phi'])}"
        yield f"{label} {at}", shown
        yield "Electrical size ka", number(ka)
