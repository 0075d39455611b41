"""Reasons to distrust a result. The warnings of the run that made it are long gone when it is read."""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from daskmom.graph.solvers.bounds import LEAST_EFFICIENCY, RADIATION_Q
from daskmom.graph.solvers.edits import REASON
from daskmom.mesh.facts import highest_frequency
from daskmom.mesh.surface import Mesh
from daskmom.model.model import model_of
from daskmom.model.plausibility import implausible
from daskmom.model.ports.edges import Edges
from daskmom.model.ports.guards import flaw_of
from daskmom.model.sweeps import is_sweep
from daskmom.present.summary.designs import designs
from daskmom.present.summary.selection import kind_of, of_ports
from daskmom.present.summary.structure import SMALL, small_variables
from daskmom.present.summary.wording import noted, noted_text, number, printable, quantity

_MOST_OF_DESIGNS = 4
# Beside the SMALL ones, the variables that are NaN only if something failed.
_OF_OPTIMA = {
    "optimal_current": ["bound"],
    "pareto": ["dissipation_factor"],
    "modal_weights": ["power_share"],
    "topology_sensitivity": ["objective"],
    "optimize_shape": ["objective"],
}
_FLAWS = {
    "bypassed": "stops inside the surface, so its impedance depends on the mesh",
    "open": "lies beside an opening in the metal, and drives only the end of one conductor",
    "end face": "cuts off only an end face",
    "sliver": "cuts off only a sliver",
}


def warnings_of(result: xr.Dataset, beside: Iterable[xr.Dataset] = ()) -> Iterator[str]:
    """Sentences about a result whose small variables are computed. It may be made from one `beside` it."""
    if is_sweep(result):
        yield from _of_designs(result)
        return
    model = model_of(result)
    highest = highest_frequency(model.mesh)
    if result.frequency.values.max() > highest:
        yield f"The mesh is too coarse above {quantity(highest, 'Hz')}, where its longest edge exceeds λ/5."
    # Cuts may complete a short gap. The fields of a shape do not tell that they are of one.
    sources = [result] if kind_of(result) == "solution" else [result, *beside]
    yield from _of_gaps(result, model.mesh, any("kept" in each.variables for each in sources))
    yield from implausible(model, result.frequency.values)
    yield from _of_values(result, model.tolerance)


def _of_designs(result: xr.Dataset) -> Iterator[str]:
    """The first few. Those about a design's mesh were given when the sweep was made."""
    small = result[small_variables(result)]
    found = [
        f"{name}: {sentence}" if name else sentence
        for name, design in designs(small)
        if "frequency" in design.dims
        for sentence in _of_values(design, noted(design, "tolerance").item())
    ]
    yield from found[:_MOST_OF_DESIGNS]
    if len(found) > _MOST_OF_DESIGNS:
        yield f"There are {len(found) - _MOST_OF_DESIGNS:,} more such warnings for other designs."


def _of_values(result: xr.Dataset, tolerance: float) -> Iterator[str]:
    if kind_of(result) == "optimal_current":
        explained = xr.zeros_like(result.frequency, bool)
        for marked, sentence in _of_optimal_current(result, tolerance):
            if (new := marked & ~explained).any():
                yield sentence.format(_where(new))
            explained = explained | marked
        result = result.isel(frequency=~explained.values)
    if "error_estimate" in result and (spoiled := result.error_estimate > tolerance).any():
        worst = number(result.error_estimate.max().item(), 2)
        yield f"The estimated error exceeds the tolerance {_where(spoiled)}, and reaches {worst}."
    for name in [*SMALL, *_OF_OPTIMA.get(kind_of(result), ())]:
        if name in result and name not in ("error_estimate", "active_reflection"):
            array = (
                of_ports(result[name])
                if "excitation_port" in result[name].coords and name in SMALL
                else result[name]
            )
            if (missing := array.isnull()).any():
                yield f"Some values of {name} could not be computed {_where(missing)}."
                if name == "Q" and result.attrs.get("custom_operators"):
                    yield REASON
                break
    if "Q" in result and (result.Q < 0).any():
        yield f"Q is negative {_where(result.Q < 0)}: stored energy holds for small antennas only."
    if "efficiency" in result and (lossy := result.efficiency < LEAST_EFFICIENCY).any():
        if kind_of(result) == "min_q":
            yield f"Loss sets the bound on Q {_where(lossy)}: its current hardly radiates. {RADIATION_Q}"
        elif kind_of(result) == "optimize_shape" and noted_text(result, "objective") == "Q":
            yield f"Loss has lowered the shape's Q {_where(lossy)}: it loses more power than it radiates."


def _of_optimal_current(result: xr.Dataset, tolerance: float) -> Iterator[tuple[xr.DataArray, str]]:
    """Where each fault is, and a sentence with room for that. The first that applies explains the others."""
    if "infeasible" in result:
        yield result.infeasible, "The problem is infeasible {}: no current meets all constraints."
    if "unbounded" in result:
        yield result.unbounded, "The problem is unbounded {}: the constraints do not limit the objective."
    if "bound" in result and "value" in result:
        missing = result.bound.notnull() & result.value.isnull()
        yield missing, "No current was found {} that meets all constraints. The bound holds all the same."
    if "duality_gap" in result and (gap := result.duality_gap > tolerance).any():
        worst = number(result.duality_gap.max().item(), 2)
        cause = "the current does not attain the bound, or both are zero but for round-off"
        yield (
            gap,
            f"There is a duality gap {{}}, of up to {worst}: {cause}.",
        )


def _of_gaps(result: xr.Dataset, mesh: Mesh, is_cut: bool) -> Iterator[str]:
    if kind_of(result) == "modal_weights":
        return
    if "port_gap" not in result.coords or result.port_gap.shape[-1:] != mesh.basis.length.shape:
        return
    edges, gaps = Edges(mesh), result.port_gap.values.reshape(-1, len(mesh.basis.length))
    for name, signs in zip(result.port_name.values.ravel(), gaps, strict=False):
        if flaw := flaw_of(edges, signs, may_stop_inside=is_cut):
            yield f"The gap of {printable(str(name))} {_FLAWS[flaw.kind]}."


def _where(marked: xr.DataArray) -> str:
    frequency = marked.frequency.values[marked.any([dim for dim in marked.dims if dim != "frequency"]).values]
    low, high = (quantity(f, "Hz") for f in (np.min(frequency), np.max(frequency)))
    return f"at {low}" if len(frequency) == 1 else f"at {len(frequency):,} frequencies from {low} to {high}"
