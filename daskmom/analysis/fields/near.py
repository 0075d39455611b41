"""dm.near_field: E and H at any points off the surface."""

from __future__ import annotations

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from daskmom.analysis.fields.currents import Currents, currents_of
from daskmom.analysis.results import Variables
from daskmom.graph.operators.currents import near_field_of, of_charges
from daskmom.kernels.constants import Z0
from daskmom.kernels.fields.far_field import spherical_frames
from daskmom.kernels.geometry.cluster import mirrored
from daskmom.model.points import off_surface, point_coordinates, warn_of_points_on_surface
from daskmom.validation.samples import checked_points

# A point takes as long as this many rows of Z.
_ROWS_PER_POINT = 4
_ANGLES = ("incident_theta", "incident_phi")


def near_field(result: xr.Dataset, points: ArrayLike) -> xr.Dataset:
    """The electric and magnetic field of a result's currents, at any points off the surface.

    Parameters
    ----------
    result
        A dataset with currents ``I`` along basis, in A/m: a solution, modes, a bound, or your own.
    points
        One point (x, y, z), or an array of shape (n, 3), in metres.

    Returns
    -------
    xarray.Dataset
        Lazy, with ``E`` in V/m and ``H`` in A/m, over frequency, the other dimensions of ``I``, point and
        xyz. Where a plane wave drives the currents these are the scattered fields, and ``E_total`` and
        ``H_total`` include the wave, with its reflection if there is a ground plane. Below such a plane all
        fields are zero. The coordinate ``points`` holds the positions.

    Warns
    -----
    AccuracyWarning
        If a point lies on the surface, where the field jumps. It gets NaN.

    Examples
    --------
    >>> import daskmom as dm
    >>> import numpy as np
    >>> ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), 143e6)
    >>> solution = dm.solve(ops, dm.Port((0, 0, 0), (1, 0, 0)))
    >>> near = dm.near_field(solution, (0, 0, 50)).compute()
    >>> round(np.linalg.norm(near.E) / np.linalg.norm(near.H))  # the impedance of free space, in Ω
    377
    """
    points = checked_points(points)
    currents = currents_of(result, ("point", "points", "E", "H", "E_total", "H_total"))
    model, dims = currents.model, (*currents.dims, "point", "xyz")
    marked = off_surface(model.mesh, points)
    warn_of_points_on_surface(points, marked)
    fields = near_field_of(currents.sweep, currents.values, marked)
    E, H = of_charges(currents.sweep, currents.values, fields[..., 0, :]), fields[..., 1, :]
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

    def plane_wave(E: np.ndarray, towards: np.ndarray) -> da.Array:
        wave = da.exp(1j * k * (points * towards[..., None, :]).sum(axis=-1))[..., None]
        return da.stack([wave * each[..., None, :] for each in (E, np.cross(E, towards) / Z0)])

    fields = plane_wave(E, towards)
    if currents.model.ground:
        fields = (fields + plane_wave(-mirrored(E), mirrored(towards))) * (points[:, 2:] >= 0)
    return fields[0], fields[1]
