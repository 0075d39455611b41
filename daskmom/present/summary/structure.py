"""The key figures of one structure, and the frequency at which they are taken."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from daskmom.model.sweeps import is_sweep
from daskmom.present.summary import ports
from daskmom.present.summary.arrays import array_rows
from daskmom.present.summary.crossings import crossings, resistance_peaks
from daskmom.present.summary.designs import designs
from daskmom.present.summary.fields import field_rows
from daskmom.present.summary.limits import BOUNDS, chu
from daskmom.present.summary.optima import OPTIMA, optimum_rows
from daskmom.present.summary.ports import Row
from daskmom.present.summary.selection import (
    cases,
    is_over_ground,
    kind_of,
    of_ports,
    parameters_of,
    port_matrix,
    unsqueezed,
    with_values,
)
from daskmom.present.summary.wording import (
    case_name,
    decibels,
    direction,
    impedance,
    listed,
    noted,
    number,
    ohms,
    other_ports,
    percent,
    quality,
    quantity,
)

# Variables of a few numbers for each frequency, which figures and plots read over the whole sweep.
SMALL = (
    *("Z_in", "reflection", "S_port", "Q", "efficiency", "error_estimate"),
    *(
        "eigenvalue",
        "modal_significance",
        "characteristic_angle",
        "TARC",
        "active_reflection",
        "ECC",
        "total_efficiency",
    ),
)
_MOST_CASES = 4


def small_variables(result: xr.Dataset) -> list[str]:
    """Those that a summary reads at every frequency, and so are best computed together."""
    is_optimum = kind_of(result) in OPTIMA
    return [str(name) for name in result if (name not in ("I", "I_padded") if is_optimum else name in SMALL)]


def is_solution(result: xr.Dataset) -> bool:
    """Whether it holds one antenna's impedance over frequency. A search has another antenna at each."""
    return "Z_in" in result and kind_of(result) not in OPTIMA


def structure_rows(result: xr.Dataset, near: float | None, with_fields: bool = True) -> list[Row]:
    """The key figures of a result that is no sweep, or of one design."""
    if kind_of(result) in OPTIMA:
        frequency = featured_frequency(result, near)
        there = with_values(unsqueezed(result).sel(frequency=[frequency]), *small_variables(result))
        return list(optimum_rows(there.isel(frequency=[0]), f"at {quantity(frequency, 'Hz', 6)}"))
    swept = "Z_in", "reflection", "eigenvalue", "TARC", "active_reflection", "ECC", "total_efficiency"
    result = with_values(result, *swept, *["S_port"] * has_several_ports(result))
    frequency = featured_frequency(result, near)
    there = with_values(result.sel(frequency=[frequency]), "Q", "efficiency")
    at = f"at {quantity(frequency, 'Hz', 6)}"
    rows = [*_of_excitations(result, there, at), *_of_modes(result, there, at), *_of_bound(there, at)]
    return [
        *rows,
        *optimum_rows(there, at),
        *array_rows(result, frequency, at),
        *(field_rows(result, frequency) if with_fields else ()),
    ]


def has_several_ports(result: xr.Dataset) -> bool:
    """Whether there is any coupling to speak of."""
    return "S_port" in result and result.sizes.get("port", 1) * result.sizes.get("driven_port", 1) > 1


def featured_frequency(result: xr.Dataset, near: float | None = None) -> float:
    """The sample to show: the one closest to `near`, or else to the first port's best-matched resonance.

    Without a resonance it is the best match, and without a port the middle of the sweep. Of several designs,
    the middle one decides.
    """
    if is_sweep(result):
        _, result = next(
            designs(result.isel({name: [result.sizes[name] // 2] for name in parameters_of(result)}))
        )
    frequency = np.sort(np.atleast_1d(result.frequency.values))
    if near is None and len(frequency) > 1 and "TARC" in result:
        worst = result.TARC.max([dim for dim in result.TARC.dims if dim != "frequency"]).fillna(np.inf)
        near = result.frequency.values[worst.values.argmin()]
    if near is None and len(frequency) > 1 and is_solution(result) and of_ports(result.Z_in).size:
        Z = of_ports(with_values(result, "Z_in").Z_in).isel(excitation=0).dropna("frequency")
        reference = _reference(result, Z)
        zeros = ports.resonances(Z)
        found = (
            [each for each in zeros if each.rising]
            if zeros
            else resistance_peaks(Z.frequency.values, Z.values)
        )
        places = [(each.frequency, each.value) for each in found]
        if places := places or list(zip(Z.frequency.values, Z.values, strict=True)):
            near = min(places, key=lambda at: abs((at[1] - reference.conjugate()) / (at[1] + reference)))[0]
    return float(frequency[len(frequency) // 2 if near is None else np.abs(frequency - near).argmin()])


def _reference(result: xr.Dataset, case: xr.DataArray) -> complex:
    """The reference impedance of an excitation's port, or the usual one if a selection has dropped it."""
    held = result.coords.get("reference_impedance", xr.DataArray([], {"port": []}))
    by_port = dict(zip(np.atleast_1d(held.port.values), np.atleast_1d(held.values), strict=True))
    return complex(by_port.get(case.excitation_port.item(), 50))


def _of_excitations(result: xr.Dataset, there: xr.Dataset, at: str) -> Iterator[Row]:
    if kind_of(result) != "solution" and not (is_sweep(result) and "Z_in" in result):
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
    if noted(result, "terminated") == 1 and result.sizes.get("port", 1) > 1:
        yield "Other ports", "terminated, and what they absorb counts as loss"
    elif result.sizes.get("port", 1) > 1:
        matched = "terminated for match and coupling, else " * has_several_ports(result)
        yield "Other ports", f"{matched}shorted"
    elif state := other_ports(result):
        yield "Under a plane wave", state


def _of_excitation(own: xr.Dataset, there: xr.Dataset, at: str) -> Iterator[Row]:
    if own.excitation_port >= 0:
        if "Z_in" in own:
            yield from ports.resonance_rows(own.Z_in)
            yield f"Input impedance {at}", impedance(there.Z_in.item())
        if (reflection := _reflection(own)) is not None:
            yield from ports.match_rows(reflection, ohms(_reference(own, own.excitation)))
        if "Q" in own:
            yield f"Q {at}", quality(there.Q.item(), _size(there))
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
    name, label = BOUNDS.get(kind_of(there), ("", ""))
    if name in there:
        value, ka = there[name].values.item(), _size(there)
        shown = (
            quality(value, ka)
            if name == "Q"
            else percent(value)
            if name == "efficiency"
            else decibels(value, "dBi")
        )
        if name == "gain":
            shown += f" at {direction(noted(there, 'theta').item(), noted(there, 'phi').item())}"
        yield f"{label} {at}", shown
        if np.isnan(ka):
            return
        yield f"Electrical size ka{', with the image' * is_over_ground(there)}", number(ka)
        if name == "Q":
            yield "Chu's bound, TE and TM modes together", number(chu(ka))
            yield "Chu's bound, TM or TE modes alone", number(chu(ka, single_mode=True))


def _size(there: xr.Dataset) -> float:
    """The ka of one frequency."""
    return there.ka.item() if "ka" in there.variables else np.nan
