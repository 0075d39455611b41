"""dm.surface_current: current and charge on each triangle."""

import numpy as np
import xarray as xr

from daskmom.analysis.fields.currents import Variables, currents_of
from daskmom.graph.operators.currents import given, per_frequency
from daskmom.kernels.constants import C0
from daskmom.kernels.geometry.cluster import Cluster
from daskmom.kernels.sparse.closed_forms import centroid_values
from daskmom.model.model import wavenumber


def surface_current(result: xr.Dataset) -> xr.Dataset:
    """The current density `J` at each triangle's centroid, and its surface `charge` density, lazily."""
    currents = currents_of(result, ("J", "charge"))
    model, dims = currents.model, (*currents.dims, "triangle")
    axes = {"t": (len(model.mesh.triangles),), "x": (4,)}
    whole = given(model.local.whole, f"whole-{model.token}")
    both = per_frequency(_densities, wavenumber(currents.frequency), currents.values, axes, whole, "")
    variables: Variables = {
        "J": ((*dims, "xyz"), both[..., :3], "A/m", "surface current density"),
        "charge": (dims, both[..., 3], "C/m2", "surface charge density"),
    }
    return currents.result("surface_current", variables, {})


def _densities(k: float, I: np.ndarray, whole: Cluster) -> np.ndarray:
    """J, and the charge from continuity: ∇·J + jωρ = 0."""
    return (centroid_values(whole) @ I.T).T.reshape(len(I), -1, 4) * [1, 1, 1, 1j / (k * C0)]
