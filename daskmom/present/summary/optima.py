"""The key figures of optimal currents, Pareto fronts, modal weights, sensitivities and shapes."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from daskmom.model.sweeps import is_sweep
from daskmom.present.summary.cuts import layout_of
from daskmom.present.summary.ports import Row
from daskmom.present.summary.selection import case_dims, first_cases, kind_of, mesh_of
from daskmom.present.summary.wording import (
    case_name,
    decibels,
    direction,
    impedance,
    listed,
    noted,
    noted_text,
    number,
    percent,
    printable,
    quality,
    unit_of,
)
from daskmom.validation.numbers import position

FRONT_LABELS = {"Q": "Radiation Q", "dissipation_factor": "Dissipation factor", "directivity": "Directivity"}
FAULTS = ("infeasible", "unbounded")
_OBJECTIVES = {"Q": "Q", "match": "|Γ|", "realized_gain": "realized gain"}
_MOST_CASES = 4
_MOST_CONSTRAINTS = 8
_LEAST_SHARE = 0.005


def optimum_rows(there: xr.Dataset, at: str) -> Iterator[Row]:
    """Of a result at one frequency, which is computed but for its currents."""
    if rows := _ROWS.get(kind_of(there)):
        yield from rows(there, at)
    if "kept" in there.variables and "basis" in there.dims and kind_of(there) in _WITH_SHAPES:
        yield from _of_cuts(there)
    if region := region_name(there):
        free = there.coords.get("in_region")
        yield "Region", region if free is None else f"{region}: {int(free.sum()):,} of {free.size:,} unknowns"


def faults_of(result: xr.Dataset) -> list[str]:
    """The FAULTS that an optimal current has at any of its frequencies."""
    return [name for name in FAULTS if name in result and result[name].any()]


def region_name(result: xr.Dataset) -> str:
    """Empty if the currents are free everywhere."""
    return noted_text(result, "region") or "unnamed" * ("in_region" in result.coords)


def objective_name(result: xr.Dataset) -> str:
    """What a shape is judged by, as it reads within a sentence."""
    return _OBJECTIVES.get(noted_text(result, "objective"), "the objective")


def front_names(result: xr.Dataset) -> list[str]:
    """Those of a front's objectives that it still holds, in the user's order."""
    ordered = dict.fromkeys([*noted_text(result, "objectives").split(), *FRONT_LABELS])
    return [name for name in ordered if name in result.data_vars and name in FRONT_LABELS]


def aim_of(result: xr.Dataset) -> str:
    """The direction and the polarization that an objective is for, if it has one."""
    theta, phi = (noted(result, angle) for angle in ("theta", "phi"))
    if theta.size * phi.size > 1 or np.isnan(theta.item()):
        return ""
    polarization = noted_text(result, "polarization")
    return direction(theta.item(), phi.item()) + f", polarization {polarization}" * (
        polarization not in ("", "best")
    )


def complex_number(value: Any) -> str:
    """A dash stands for NaN."""
    if np.isnan(value):
        return "–"
    return impedance(value).removesuffix(" Ω") if np.imag(value) else number(np.real(value))


def _of_optimal_current(there: xr.Dataset, at: str) -> Iterator[Row]:
    is_largest = noted_text(there, "goal") == "max"
    faults = faults_of(there)
    if faults or "bound" in there:
        shown = faults[0] if faults else number(there.bound.item())
        yield f"{'Highest' if is_largest else 'Lowest'} value {at}", shown
    if not faults and "value" in there:
        is_found = there.value.notnull().item()
        yield "Value of the current", number(there.value.item()) if is_found else "no current was found"
    if "duality_gap" in there and there.duality_gap.notnull().item():
        yield "Duality gap", number(there.duality_gap.item(), 2)
    yield "Maximized" if is_largest else "Minimized", noted_text(there, "objective")
    if "constraint_text" in there.coords:
        texts = [printable(text) for text in np.ravel(there.constraint_text.values)]
        yield "Subject to", listed(texts, _MOST_CONSTRAINTS)


def _of_front(there: xr.Dataset, at: str) -> Iterator[Row]:
    names = front_names(there)

    def text(name: str, place: int) -> str:
        value = there[name].values.flat[place]
        if name == "Q":
            return quality(value, there.ka.item() if "ka" in there.variables else np.nan)
        return decibels(value, "dBi") if name == "directivity" and value > 1e-6 else number(round(value, 12))

    for name in names:
        if there[name].notnull().any():
            is_largest = name == "directivity"
            best = int((np.nanargmax if is_largest else np.nanargmin)(there[name].values))
            costs = [f", with {_within(other)} {text(other, best)}" for other in names if other != name]
            yield (
                f"{'Highest' if is_largest else 'Lowest'} {_within(name)} {at}",
                text(name, best) + "".join(costs),
            )
    if aim := aim_of(there):
        yield "Direction", aim


def _within(name: str) -> str:
    return FRONT_LABELS[name][0].lower() + FRONT_LABELS[name][1:]


def _of_weights(there: xr.Dataset, at: str) -> Iterator[Row]:
    if "power_share" not in there:
        return
    varying = [dim for dim in case_dims(there.power_share, "mode") if there.sizes[dim] > 1]
    for case in first_cases(there, "power_share", _MOST_CASES, "mode"):
        which = f" ({case_name(case, varying)})" * bool(varying)
        shares, modes = case.power_share.values.ravel(), case["mode"].values
        if np.isnan(shares).all():
            continue
        order = [i for i in np.argsort(-shares, kind="stable") if shares[i] >= _LEAST_SHARE]
        texts = [f"mode {modes[i]}: {number(100 * shares[i], 3)} %" for i in order]
        yield f"Highest shares of power {at}{which}", listed(texts, 4) or "none above 0.5 %"
        yield f"Sum of all shares{which}", percent(np.nansum(shares))


def _of_sensitivity(there: xr.Dataset, at: str) -> Iterator[Row]:
    name = objective_name(there)
    if "objective" in there:
        yield f"Present value of {name} {at}", number(there["objective"].item())
    if "sensitivity" in there and there.sensitivity.notnull().any():
        change = there.sensitivity.values.ravel()
        gain = change * (1 if noted_text(there, "goal") == "max" else -1)
        yield "Single changes that improve it", f"{(gain > 0).sum():,} of {np.isfinite(gain).sum():,}"
        if gain[best := np.nanargmax(gain)] > 0:
            text = f"{'+' * bool(change[best] > 0)}{number(change[best])}"
            if not is_sweep(there) and "kept" in there.variables:
                mesh, function = mesh_of(there), there["basis"].values[best]
                middle = position(mesh.nodes[mesh.basis.edge[function]].mean(axis=0))
                text += f", by {'cutting' if there.kept.values[best] else 'closing the cut'} at {middle} m"
            yield f"Best change of {name}", text
    if aim := aim_of(there):
        yield "Direction", aim


def _of_shape(there: xr.Dataset, at: str) -> Iterator[Row]:
    goal = "highest" if noted_text(there, "goal") == "max" else "lowest"
    if objective_name(there) not in _OBJECTIVES.values() and "objective" in there:
        yield (
            f"Lowest objective {at}",
            f"{number(there['objective'].item())} {unit_of(there['objective'])}".strip(),
        )
    if "realized_gain" in there:
        yield f"Realized gain {at}", f"{decibels(there.realized_gain.item(), 'dBi')} at {aim_of(there)}"
    if "Q" in there:
        yield f"Q {at}", quality(there.Q.item(), there.ka.item() if "ka" in there.variables else np.nan)
    if "Z_in" in there:
        yield f"Input impedance {at}", impedance(there.Z_in.item())
    if "reflection" in there:
        yield f"Reflection {at}", decibels(abs(there.reflection.item()) ** 2)
    if "efficiency" in there and not there.efficiency.item() > 1 - 1e-9:
        yield f"Radiation efficiency {at}", percent(there.efficiency.item())
    parts = [f"{goal} {objective_name(there).removeprefix('the ')}"]
    parts += [f"seed {noted_text(there, 'seed')}"] * bool(noted_text(there, "seed"))
    if "generation" in there.coords:
        parts.append(f"{int(there.generation.max()):,} generation{'s' * (int(there.generation.max()) != 1)}")
    yield "Searched for", ", ".join(parts)


def _of_cuts(there: xr.Dataset) -> Iterator[Row]:
    kept = there.kept.values.ravel()
    if kept.all() and kind_of(there) != "optimize_shape":
        return
    text = f"{(~kept).sum():,} of {len(kept):,} functions"
    if not is_sweep(there) and len(kept) == len((mesh := mesh_of(there)).basis.length):
        share = np.average(~layout_of(there, mesh).metal, weights=mesh.areas)
        text += f", and {number(100 * share, 3)} % of the area"
    yield "Removed", text


_ROWS: dict[str, Callable[[xr.Dataset, str], Iterator[Row]]] = {
    "optimal_current": _of_optimal_current,
    "pareto": _of_front,
    "modal_weights": _of_weights,
    "topology_sensitivity": _of_sensitivity,
    "optimize_shape": _of_shape,
}
_WITH_SHAPES = ("solution", "topology_sensitivity", "optimize_shape")
# Of these kinds, every variable but the current is small, and all come from one costly task.
OPTIMA = tuple(_ROWS)
