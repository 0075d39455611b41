"""dm.surface_current: current and charge on each triangle."""

import numpy as np
import xarray as xr

from daskmom.analysis.fields.currents import Variables, currents_of
from daskmom.graph.operators.currents import per_frequency
from daskmom.graph.operators.formulation import Formulation
from daskmom.kernels.constants import C0
from daskmom.kernels.sparse.closed_forms import centroid_values


def surface_current(result: xr.Dataset) -> xr.Dataset:
    """The current density `J` at each triangle's centroid, and its surface `charge` density, lazily."""
    currents = currents_of(result, ("J", "charge"))
    model, dims = currents.model, (*currents.dims, "triangle")
    axes = {"t": (len(model.mesh.triangles),), "x": (4,)}
    both = per_frequency(_densities, currents.sweep.k, currents.values, axes, currents.sweep.given(), "")
    variables: Variables = {
        "J": ((*dims, "xyz"), both[..., :3], "A/m", "surface current density"),
        "charge": (dims, both[..., 3], "C/m2", "surface charge density"),
    }
    return currents.result("surface_current", variables, {})


def _densities(k: float, I: np.ndarray, formulation: Formulation) -> np.ndarray:
    """J, and the charge from continuity: ∇·J + jωρ = 0."""
    values = centroid_values(formulation.space.functions)
    return (values @ I.T).T.reshape(len(I), -1, 4) * [1, 1, 1, 1j / (k * C0)]
