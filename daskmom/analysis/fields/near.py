"""dm.near_field: E and H at any points off the surface."""

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from daskmom.analysis.fields.currents import Currents, Variables, currents_of
from daskmom.graph.operators.currents import near_field_of
from daskmom.kernels.constants import Z0
from daskmom.kernels.fields.far_field import spherical_frames
from daskmom.model.points import off_surface, point_coordinates, warn_of_points_on_surface
from daskmom.validation.samples import checked_points

# A point takes as long as this many rows of Z.
_ROWS_PER_POINT = 4
_ANGLES = ("incident_theta", "incident_phi")


def near_field(result: xr.Dataset, points: ArrayLike) -> xr.Dataset:
    """The fields `E` and `H` of the currents `I` in a result, at points (n, 3) in metres, lazily.

    Where a plane wave drives the currents these are the scattered fields, and `E_total` and `H_total`
    include the wave. A point on the surface gets NaN, with a warning.
    """
    points = checked_points(points)
    currents = currents_of(result, ("point", "points", "E", "H", "E_total", "H_total"))
    model, dims = currents.model, (*currents.dims, "point", "xyz")
    marked = off_surface(model.mesh, points)
    warn_of_points_on_surface(points, marked)
    fields = near_field_of(currents.sweep, currents.values, marked)
    E, H = fields[..., 0, :], fields[..., 1, :]
    variables: Variables = {"E": (dims, E, "V/m", "electric field"), "H": (dims, H, "A/m", "magnetic field")}
    if incident := _incident(currents, da.from_array(points, E.chunks[-2:])):
        variables["E_total"] = dims, E + incident[0], "V/m", "electric field with the incident wave"
        variables["H_total"] = dims, H + incident[1], "A/m", "magnetic field with the incident wave"
    return currents.result("near_field", variables, point_coordinates(points), _ROWS_PER_POINT * len(points))


def _incident(currents: Currents, points: da.Array) -> tuple[da.Array, da.Array] | None:
    """E = ê exp(+jk r̂·r) and H = E × r̂/Z₀ of each plane wave. They are zero for a port."""
    field, theta, phi = currents.beside("incident_field", "xyz"), *map(currents.beside, _ANGLES)
    if field is None or theta is None or phi is None or not field.values.any():
        return None
    # The first frequency stands for all.
    E, angles = field.values[:1], np.nan_to_num([theta.values[0].ravel(), phi.values[0].ravel()])
    towards = spherical_frames(*angles)[:, 0].reshape(E.shape)
    k = da.from_array(currents.sweep.k, 1)[(..., *[None] * (E.ndim - 1))]
    wave = da.exp(1j * k * (points * towards[..., None, :]).sum(axis=-1))[..., None]
    return wave * E[..., None, :], wave * np.cross(E, towards)[..., None, :] / Z0
