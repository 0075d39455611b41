"""The mesh with its ports, and currents on it."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgb
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation

from daskmom.analysis.fields.surface import surface_current
from daskmom.errors import InputError
from daskmom.mesh.surface import Mesh
from daskmom.mesh.triangles import unit_normals
from daskmom.model.ports.drive import place
from daskmom.present.plot import canvas
from daskmom.present.plot.canvas import Target
from daskmom.present.plot.scene import Scene
from daskmom.present.summary.selection import WITH_CURRENTS, case_dims, mesh_of, one_case, variable
from daskmom.present.summary.wording import case_name, prefix

_METAL = "#e8c48f"
_PORT = "#c81e3c"
_LIGHT = np.array([0.3, -0.5, 0.81])
_MOST_NAMES = 12
_SPAN = 40
_WIRY = 0.06  # the share of the square of its size that a structure of wires covers at most


def mesh(source: Mesh | xr.Dataset, *, ports: Any = None, ax: Target = None) -> Axes:
    """A mesh, with its regions in colour and its ports' gaps in red.

    Parameters
    ----------
    source
        A `daskmom.Mesh`, or any dataset, whose mesh is drawn.
    ports
        A `daskmom.Port` or a list of them. The default is a solution's own ports, and else none.
    ax
        Axes to draw on, or a figure or subfigure in which to make them. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Flat for a mesh in a coordinate plane, and else three-dimensional.

    Examples
    --------
    >>> import daskmom as dm
    >>> ax = dm.plot.mesh(dm.shapes.strip(1, 0.1), ports=dm.Port((0, 0, 0), (1, 0, 0), name="feed"))
    >>> ax.get_xlabel(), ax.texts[0].get_text()
    ('x (m)', 'feed')
    """
    surface = mesh_of(source)
    gaps = _gaps(source, surface, ports)
    corners = surface.nodes[surface.triangles]
    scene = Scene(ax, corners.reshape(-1, 3))
    colours = np.tile(to_rgb(_METAL), (len(corners), 1))
    # Regions may overlap. The largest goes first, so that it hides none.
    regions = sorted(surface.regions.items(), key=lambda region: -len(region[1]))
    swatches = []
    for number, (name, members) in enumerate(regions):
        colours[members] = colour = colormaps["Set3"]((number + 4) % 12)[:3]
        if number < _MOST_NAMES:
            swatches.append(Patch(facecolor=colour, edgecolor="0.3", lw=0.5, label=canvas.literal(name)))
    if scene.in_space:
        colours *= 0.68 + 0.32 * np.abs(unit_normals(corners) @ _LIGHT)[:, None]
    width = float(np.clip(12 * np.sqrt(np.median(surface.areas)) / scene.size, 0.05, 0.5))
    scene.faces(corners, facecolors=colours, edgecolors="0.2", linewidths=width)
    for name, ends in gaps.items():
        scene.segments(ends, colors=_PORT, linewidths=2.5, capstyle="round")
        centre = scene.placed(ends.mean(axis=(0, 1)))
        scene.ax.plot(*centre[:, None], "o", ms=9, mec=_PORT, mfc="none", zorder=4)
        if len(gaps) <= _MOST_NAMES:
            plate = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.85}
            aside = scene.ax.transData + ScaledTranslation(0.1, 0.11, scene.ax.figure.dpi_scale_trans)
            scene.ax.text(*centre, canvas.literal(name), color=_PORT, bbox=plate, transform=aside, zorder=5)
    if regions:
        scene.ax.legend(
            handles=swatches, fontsize="small", frameon=False, loc="upper left", bbox_to_anchor=(1.05, 1)
        )
    return scene.ax


def current(
    result: xr.Dataset, *, decibels: bool = False, arrows: bool = True, ax: Target = None, **where: Any
) -> Axes:
    """The surface current, with its magnitude at each triangle's centroid as colour.

    Parameters
    ----------
    result
        A solution, modes or a bound, or the `daskmom.surface_current` of one.
    decibels
        Whether to show the top 40 dB. By default the scale is linear.
    arrows
        Whether arrows show the flow at the instant when it is strongest. By default they do.
    ax
        Axes to draw on, or a figure or subfigure in which to make them. The default is a new figure.
    **where
        One ``frequency`` in Hz, by default the middle one, and one ``excitation`` or ``mode``, by default the
        first.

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
    given = variable(result, "J" if "J" in getattr(result, "data_vars", ()) else "I", WITH_CURRENTS)
    dims = case_dims(given, "basis", "triangle", "xyz")
    case = one_case(result, where, dims)
    surface = mesh_of(result)
    J = (case if given.name == "J" else surface_current(case)).J
    J = J.transpose(..., "triangle", "xyz").values.reshape(-1, 3)
    if len(J) != len(surface.triangles):
        raise InputError("The current must be given on every triangle of the mesh, not on a selection.")
    if not np.isfinite(J).all():
        raise InputError(f"The current of {case_name(case, dims)} is not known: it holds NaN.")
    magnitude = np.linalg.norm(J, axis=1)
    if decibels:
        shown, label = canvas.in_decibels(magnitude**2), "|J| (dB A/m)"
        norm = Normalize(shown.max() - _SPAN, shown.max())
    else:
        scale, letter = prefix(magnitude.max())
        shown, label = magnitude / scale, f"|J| ({letter}A/m)"
        norm = Normalize(0, shown.max() or 1)
    corners = surface.nodes[surface.triangles]
    scene = Scene(ax, corners.reshape(-1, 3))
    # Wires would be too thin to show a colour, and arrows would cover them.
    is_wiry = surface.areas.sum() < _WIRY * scene.size**2
    # The edges also keep the background from showing through the seams.
    width = 2 if is_wiry else 0.6
    colours = ScalarMappable(norm, "viridis")
    paint = colours.to_rgba(shown)
    scene.faces(corners, facecolors=paint, edgecolors=paint, linewidths=width)
    if arrows and magnitude.any():
        carriers, flow = _flow(surface, J, scene.size / (10 if is_wiry or scene.in_space else 16))
        scene.arrows(corners, carriers, flow * (0.6 if is_wiry else 1), aside=0.03 * scene.size * is_wiry)
    canvas.colour_bar(scene.ax, colours, label, scene.free_side)
    canvas.title(scene.ax, case_name(case, dims))
    return scene.ax


def _gaps(source: Mesh | xr.Dataset, surface: Mesh, ports: Any) -> dict[str, np.ndarray]:
    """The ends of each port's edges, by the port's name."""
    if ports is not None:
        drive = place(surface, ports)
        names, signs = np.array(drive.names)[drive.is_port], drive.gaps
    elif isinstance(source, xr.Dataset) and "port_gap" in source.coords:
        names, signs = np.atleast_1d(source.port_name.values), np.atleast_2d(source.port_gap.values)
    else:
        return {}
    return {
        str(name): surface.nodes[surface.basis.edge[row != 0]] for name, row in zip(names, signs, strict=True)
    }


def _flow(surface: Mesh, J: np.ndarray, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """Triangles about `spacing` apart, and the arrows on them."""
    # ∫|Re(J exp(jωt))|² dS is largest where 2ωt cancels the phase of ∫J·J dS.
    flow = (J * np.exp(-0.5j * np.angle(surface.areas @ (J * J).sum(axis=1)))).real
    centroids = surface.nodes[surface.triangles].mean(axis=1)
    position = (centroids - centroids.min(axis=0)) / spacing + 0.25
    cell = np.floor(position).astype(int)
    order = np.argsort(np.linalg.norm(position - cell - 0.5, axis=1))
    candidates = order[np.unique(cell[order], axis=0, return_index=True)[1]]
    carriers: list[int] = []
    for candidate in candidates:
        if (np.linalg.norm(position[carriers] - position[candidate], axis=1) > 0.7).all():
            carriers.append(candidate)
    strength = np.linalg.norm(flow[carriers], axis=1)
    strong = strength > 0.02 * strength.max()
    kept, strength = np.array(carriers)[strong], strength[strong, None]
    length = spacing * (0.35 + 0.5 * np.sqrt(strength / strength.max(initial=0)))
    return kept, flow[kept] / strength * length
