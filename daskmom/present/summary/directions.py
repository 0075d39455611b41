"""Patterns over theta and phi: which quantity to show, where it peaks, and cuts through it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from daskmom.errors import InputError, suggestion
from daskmom.present.summary.selection import chosen, parameters_of, unsqueezed, variable

# The name of each quantity, and its unit in decibels.
PATTERNS = {
    "directivity": ("Directivity", "dBi"),
    "gain": ("Gain", "dBi"),
    "realized_gain": ("Realized gain", "dBi"),
    "gain_rhcp": ("RHCP gain", "dBic"),
    "gain_lhcp": ("LHCP gain", "dBic"),
    "partial_directivity": ("Partial directivity", "dBi"),
    "rcs": ("RCS", "dBsm"),
    "rcs_cross": ("Cross-polarized RCS", "dBsm"),
}
# Along ϑ̂ and φ̂. This wave leaves along +r̂, so with exp(+jωt) ϑ̂ − jφ̂ turns to the right.
POLARIZATIONS = {"theta": (1, 0), "phi": (0, 1), "rhcp": (1, -1j), "lhcp": (1, 1j)}
_SOURCE = "dm.far_field and dm.monostatic_rcs"
_SAME_ANGLE = 1e-6


def pattern_of(result: xr.Dataset, quantity: str | None, where: Mapping[str, Any]) -> xr.DataArray:
    """A lazy pattern, for the cases that `where` names or else for one. Directions and designs are kept.

    The quantity defaults to the RCS for plane waves, and to the directivity for anything else.
    """
    held = [name for name in PATTERNS if name in getattr(result, "data_vars", ())]
    if quantity is not None and (not isinstance(quantity, str) or quantity not in PATTERNS):
        raise InputError(f"Unknown quantity {quantity!r}. {suggestion(str(quantity), PATTERNS)}")
    name = quantity or next(iter(held), "directivity")
    array = unsqueezed(variable(result, name, "" if held else _SOURCE))
    if not {"theta", "phi"} <= set(array.dims):
        raise InputError(f"This {name} is no pattern: it does not depend on theta and phi. Use dm.far_field.")
    if "polarization" in where and name in ("gain_rhcp", "gain_lhcp"):
        raise InputError(f"{name} is of one polarization already. Choose the polarization of gain instead.")
    if "polarization" in where and "polarization" not in array.dims:
        array = (array * _shares(variable(result, "F", _SOURCE))).rename(name)
    cases = {dim: wanted for dim, wanted in where.items() if dim not in ("theta", "phi")}
    every = "theta", "phi", "polarization", *parameters_of(result)
    array = chosen(array, cases, [dim for dim in array.dims if dim not in every])
    is_scattered = "excitation_port" in array.coords and bool((array.excitation_port < 0).all())
    if quantity is None and is_scattered and "rcs" in held:
        return pattern_of(result, "rcs", where)
    return array.drop_duplicates(["theta", "phi"]).sortby(["theta", "phi"])


def peak(pattern: xr.DataArray) -> xr.DataArray:
    """The highest value with its coordinates. Of values that differ by little more than noise, the first."""
    values = np.nan_to_num(pattern.values, nan=-1.0)
    place = np.unravel_index((values >= values.max() - 1e-4 * abs(values.max())).argmax(), values.shape)
    return pattern[place]


def principal_cuts(pattern: xr.DataArray) -> list[dict[str, Any]]:
    """The angles to hold fixed for the cuts through a pattern's peak. A single direction has none."""
    top, phi = peak(pattern), pattern.phi.values
    cuts: list[dict[str, Any]] = [{"phi": top.phi.item()}] if pattern.sizes["theta"] > 1 else []
    at_pole = abs(np.sin(top.theta.item())) < _SAME_ANGLE
    if cuts and (at_pole or len(phi) <= 4):
        across = index_of(phi, top.phi.item() + np.pi / 2)
        return cuts if across is None else [{"phi": [top.phi.item(), phi[across]]}]
    return [*cuts, {"theta": top.theta.item()}] if len(phi) > 1 else cuts


def elevation_cut(pattern: xr.DataArray, phi: float) -> xr.DataArray:
    """Over theta, in the plane of one of the pattern's phi. Negative theta is the opposite half-plane."""
    front = pattern.sel(phi=[phi])
    opposite, theta = index_of(pattern.phi.values, phi + np.pi), pattern.theta.values
    if opposite is None or theta.min() < -_SAME_ANGLE or theta.max() > np.pi + _SAME_ANGLE:
        return front
    back = pattern.isel(phi=[opposite], theta=np.flatnonzero(theta > _SAME_ANGLE)[::-1])
    back = back.assign_coords(theta=-back.theta.values, phi=front.phi)
    return xr.concat([back, front], "theta", coords="minimal", compat="override")


def is_open_circle(angles: np.ndarray) -> bool:
    """Whether increasing angles lack one step to come back to the first."""
    gap = angles[0] + 2 * np.pi - angles[-1]
    return len(angles) > 3 and _SAME_ANGLE < gap <= np.diff(angles).max() + _SAME_ANGLE


def closed(pattern: xr.DataArray, dim: str) -> xr.DataArray:
    """With the first angle again at the end, if that completes a circle."""
    angles = pattern[dim].values
    if not is_open_circle(angles):
        return pattern
    around = pattern.isel({dim: [*range(len(angles)), 0]})
    return around.assign_coords({dim: [*angles, angles[0] + 2 * np.pi]})


def cell_corners(grid: np.ndarray) -> np.ndarray:
    """The four corners of each cell of a grid over (theta, phi, ...)."""
    corners = np.stack([grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]], axis=2)
    return corners.reshape(-1, *corners.shape[2:])


def unit_vectors(theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """r̂ over (theta, phi, xyz)."""
    theta, phi = np.meshgrid(theta, phi, indexing="ij")
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], axis=-1)


def index_of(angles: np.ndarray, angle: float) -> int | None:
    """Where an angle is among others, up to whole turns."""
    same = np.abs(np.exp(1j * angles) - np.exp(1j * angle)) < _SAME_ANGLE
    return int(same.argmax()) if same.any() else None


def _shares(F: xr.DataArray) -> xr.DataArray:
    """The part of the power that each polarization carries."""
    if F.sizes.get("polarization") != 2:
        raise InputError("One polarization was selected from this result already. Pass it with both.")
    theta, phi = (unsqueezed(F).sel(polarization=name, drop=True) for name in ("theta", "phi"))
    total = abs(theta) ** 2 + abs(phi) ** 2
    parts = [
        abs(np.conj(a) * theta + np.conj(b) * phi) ** 2 / (abs(a) ** 2 + abs(b) ** 2)
        for a, b in POLARIZATIONS.values()
    ]
    return xr.concat(parts, xr.Variable("polarization", list(POLARIZATIONS))) / total.where(total > 0, 1)
