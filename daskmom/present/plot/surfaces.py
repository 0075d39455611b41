"""Currents on the surface."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba

from daskmom.analysis.fields.surface import surface_current
from daskmom.errors import InputError
from daskmom.mesh.surface import Mesh
from daskmom.mesh.triangles import side_lengths, sides_of
from daskmom.present.plot import canvas
from daskmom.present.plot.canvas import Target
from daskmom.present.plot.scene import Scene, conductor_widths
from daskmom.present.summary.cuts import layout_of
from daskmom.present.summary.optima import FAULTS, OPTIMA, faults_of
from daskmom.present.summary.selection import (
    WITH_CURRENTS,
    case_dims,
    is_over_ground,
    kind_of,
    mesh_of,
    one_case,
    variable,
    with_values,
)
from daskmom.present.summary.wording import case_name, prefix

_SPAN = 40
_REGION = to_rgba("#ff3d5a")
_WIRY = 0.06  # the share of the square of its size that a structure of wires covers at most
_DARK = 0.2  # the share of the peak below which a linear scale shows little


def current(
    result: xr.Dataset,
    *,
    decibels: bool | Literal["auto"] = False,
    arrows: bool = True,
    ax: Target = None,
    **where: Any,
) -> Axes:
    """The surface current, with its magnitude at each triangle's centroid as colour.

    A shape's cuts are white lines, and its removed triangles are left out. A region has a red outline.

    Parameters
    ----------
    result
        A solution, modes, a bound, a front or a shape, or the `daskmom.surface_current` of one.
    decibels
        Whether to show the top 40 dB. By default the scale is linear. With "auto", as in reports, it is in
        decibels if most of the surface would be dark, and spans what all but its extremes do.
    arrows
        Whether arrows show the flow at the instant when it is strongest. By default they do.
    ax
        Axes to draw on, or a figure or subfigure in which to make them. The default is a new figure.
    **where
        One ``frequency`` in Hz, by default the middle one, and one ``excitation``, ``mode`` or ``optimum``,
        by default the first.

    Returns
    -------
    matplotlib.axes.Axes
        Flat for a mesh in a coordinate plane, and else three-dimensional.

    Examples
    --------
    >>> import daskmom as dm
    >>> modes = dm.characteristic_modes(dm.operators(dm.shapes.plate(1, 0.5, cells=8), 100e6), count=3)
    >>> dm.plot.current(modes, mode=2).get_title()
    'mode 2, 100 MHz'
    """
    if isinstance(decibels, str) and decibels != "auto":
        raise InputError(f'decibels must be True, False or "auto", not {decibels!r}.')
    given = variable(result, "J" if "J" in getattr(result, "data_vars", ()) else "I", WITH_CURRENTS)
    dims = case_dims(given, "basis", "triangle", "xyz")
    # One pass, since each read of a lazy shape searches anew.
    case = with_values(
        one_case(result, where, dims),
        *["I", "kept", *FAULTS] * bool({"kept", *FAULTS} & result.data_vars.keys()),
    )
    if kind_of(result) in OPTIMA:
        dims = [dim for dim in dims if dim != "excitation"]
    surface = mesh_of(result)
    J = (case if given.name == "J" else surface_current(case)).J
    J = J.transpose(..., "triangle", "xyz").values.reshape(-1, 3)
    if len(J) != len(surface.triangles):
        raise InputError("The current must be given on every triangle of the mesh, not on a selection.")
    if not np.isfinite(J).all():
        cause = f"the problem is {faults[0]}" if (faults := faults_of(case)) else "it holds NaN"
        raise InputError(f"The current of {case_name(case, dims)} is not known: {cause}.")
    layout = layout_of(case, surface)
    magnitude = np.linalg.norm(J, axis=1)
    corners = surface.nodes[surface.triangles]
    scene = Scene(ax, corners.reshape(-1, 3), is_over_ground(result))
    if magnitude.any():
        scene.look_at(surface, np.average(corners.mean(axis=1), axis=0, weights=surface.areas * magnitude**2))
    # Edges widen wires enough to show a colour, and keep the background from showing through the seams.
    breadth = conductor_widths(surface) / scene.size
    is_wiry = surface.areas.sum() < _WIRY * scene.size**2
    widths = np.clip(4.2 - 150 * breadth, 2 if is_wiry else 0.6, None)
    area = (surface.areas + _widening(surface, widths, scene.size)) * layout.metal
    norm = _decibel_range(magnitude, decibels, area)
    if norm:
        shown, label = canvas.in_decibels(magnitude**2), "|J| (dB A/m)"
    else:
        scale, letter = prefix(magnitude.max())
        shown, label = magnitude / scale, f"|J| ({letter}A/m)"
    colours = ScalarMappable(norm or Normalize(0, shown.max() or 1), "viridis")
    paint = colours.to_rgba(shown) * layout.metal[:, None]
    scene.faces(corners, facecolors=paint, edgecolors=paint, linewidths=widths)
    sides = sides_of(surface.triangles)
    rim = sides.lowest[sides.sharing == 1]
    scene.outline(surface.nodes[sides.ends[rim[widths[rim // 3] < 2]]])
    scene.edges(surface, layout.cuts, to_rgba("white"), 1.3)
    if layout.fixed.any():
        scene.rim(surface, ~layout.fixed, _REGION, 1.2, but=np.zeros_like(layout.fixed))
    if arrows and magnitude.any():
        carriers, flow = _flow(surface, J, scene.size / (10 if is_wiry or scene.in_space else 16), norm)
        # An arrow would cover a wire.
        beside = is_wiry | (widths[carriers] > 2)
        scene.arrows(corners, carriers, flow * np.where(beside, 0.6, 1)[:, None], 0.03 * scene.size * beside)
    is_clipped = shown.max() > colours.norm.vmax
    canvas.colour_bar(scene.ax, colours, label, scene.free_side, "max" if is_clipped else "neither")
    notes = ["white: cuts"] * bool(layout.cuts.any()) + ["red: region"] * bool(layout.fixed.any())
    canvas.title(scene.ax, case_name(case, dims), scene.note, below=", ".join(notes))
    return scene.ax


def _widening(surface: Mesh, widths: np.ndarray, size: float) -> np.ndarray:
    """About the area that outlines of `widths` points add to the triangles in a picture."""
    return side_lengths(surface.nodes, surface.triangles).max(axis=0) * (widths - 0.6) * size / 1000


def _decibel_range(magnitude: np.ndarray, decibels: bool | str, area: np.ndarray) -> Normalize | None:
    """None for a linear scale. An automatic range leaves out the strongest hundredth of the area."""
    weak, median, strong = np.quantile(magnitude, [0.05, 0.5, 0.99], weights=area, method="inverted_cdf")
    low, high, peak = canvas.in_decibels(np.array([weak, strong, magnitude.max()]) ** 2)
    if decibels != "auto":
        return Normalize(peak - _SPAN, peak) if decibels else None
    if median >= _DARK * magnitude.max():
        return None
    return Normalize(high - np.clip(high - low, 20, 80), high)


def _flow(
    surface: Mesh, J: np.ndarray, spacing: float, decibels: Normalize | None
) -> tuple[np.ndarray, np.ndarray]:
    """Triangles about `spacing` apart, and the arrows on them, whose lengths follow the colours."""
    # ∫|Re(J exp(jωt))|² dS is largest where 2ωt cancels the phase of ∫J·J dS.
    flow = (J * np.exp(-0.5j * np.angle(surface.areas @ (J * J).sum(axis=1)))).real
    centroids = surface.nodes[surface.triangles].mean(axis=1)
    # A patch and the ground just below it each get their own.
    extent = np.ptp(centroids, axis=0)
    is_layered = (extent > 0.02 * spacing) & (
        surface.areas.sum() > np.prod(np.sort(extent)[1:]) > 4 * spacing**2
    )
    position = (centroids - centroids.min(axis=0)) / np.where(
        is_layered, np.minimum(spacing, extent), spacing
    ) + 0.25
    cell = np.floor(position).astype(int)
    order = np.argsort(np.linalg.norm(position - cell - 0.5, axis=1))
    candidates = order[np.unique(cell[order], axis=0, return_index=True)[1]]
    carriers: list[int] = []
    for candidate in candidates:
        if (np.linalg.norm(position[carriers] - position[candidate], axis=1) > 0.7).all():
            carriers.append(candidate)
    strength = np.linalg.norm(flow[carriers], axis=1)
    if decibels:
        share = np.minimum(decibels(canvas.in_decibels(strength**2)).data, 1)
    else:
        share = strength / (strength.max() or 1)
    strong = share > 0.02
    kept, length = np.array(carriers)[strong], spacing * (0.35 + 0.5 * np.sqrt(share[strong]))
    return kept, flow[kept] * (length / strength[strong])[:, None]
