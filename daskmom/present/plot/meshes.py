"""The mesh with its regions, ports, loads and named curves."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation

from daskmom.kernels.sparse.operators import Lump
from daskmom.mesh.surface import Mesh
from daskmom.mesh.triangles import first_occurrences, unit_normals
from daskmom.mesh.wires import RINGS
from daskmom.model.model import model_of
from daskmom.model.ports.drive import place
from daskmom.present.plot import canvas
from daskmom.present.plot.canvas import Target
from daskmom.present.plot.scene import Scene, conductor_widths
from daskmom.present.summary.selection import is_over_ground, mesh_of
from daskmom.present.summary.wording import quantity

METAL = "#e8c48f"
_PORT, _LOAD, _CURVE = "#c81e3c", "#0b63a5", "#7b2cbf"
_REGIONS = (
    *("#80b1d3", "#f59a3c", "#8fce5a", "#f2a6cf", "#4dbfae", "#e6d22e"),
    *("#b8a6e0", "#a8763e", "#fb8072", "#3f8f4f", "#5578c8", "#999999"),
)
_LIGHT = np.array([0.3, -0.5, 0.81])
_MOST_NAMES = 12


class _Mark(NamedTuple):
    """Edges to be pointed out, as pairs of node numbers."""

    name: str
    edges: np.ndarray
    colour: str


def mesh(source: Mesh | xr.Dataset, *, ports: Any = None, ax: Target = None) -> Axes:
    """A mesh, with its regions in colour, ports in red, loads in blue and named curves in violet.

    Parameters
    ----------
    source
        A `daskmom.Mesh`, or any dataset, whose mesh is drawn with its loads and its ground plane.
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
    return draw_mesh(source, ports, ax)


def draw_mesh(source: Mesh | xr.Dataset, ports: Any, ax: Target, most: int | None = None) -> Axes:
    """A mesh of more than `most` triangles is drawn with about that many, and without their edges."""
    surface = mesh_of(source)
    gaps = gaps_of(source, surface, ports)
    corners = surface.nodes[surface.triangles]
    scene = Scene(ax, corners.reshape(-1, 3), is_over_ground(source))
    scene.look_at(surface, surface.nodes[gaps[0].edges].mean(axis=(0, 1)) if gaps else None)
    colours, swatches = _painted(surface)
    if scene.in_space:
        colours *= shading(corners)
    if most is not None and len(corners) > most:
        kept, corners = _clustered(surface, most, scene.size)
        scene.faces(
            corners, facecolors=colours[kept], edgecolors=colours[kept], linewidths=np.ones(len(kept))
        )
    else:
        # Dark edges would leave nothing of a wire's colour.
        is_thin = conductor_widths(surface) < scene.size / 70
        width = np.clip(12 * np.sqrt(np.median(surface.areas)) / scene.size, 0.05, 0.5)
        edges = np.where(is_thin[:, None], 0.93 * colours, 0.2)
        scene.faces(corners, facecolors=colours, edgecolors=edges, linewidths=np.where(is_thin, 2, width))
    for marks in gaps, _curves(surface, gaps):
        draw_marks(scene, surface.nodes, marks)
    if scene.note:
        canvas.title(scene.ax, scene.note)
    if swatches:
        scene.ax.legend(
            handles=swatches, fontsize="small", frameon=False, loc="upper left", bbox_to_anchor=(1.05, 1)
        )
    return scene.ax


def shading(corners: np.ndarray) -> np.ndarray:
    """A column of factors for the colours of triangles in space."""
    return 0.75 + 0.25 * np.abs(unit_normals(corners) @ _LIGHT)[:, None]


def gaps_of(source: Mesh | xr.Dataset, surface: Mesh, ports: Any = None) -> list[_Mark]:
    """The ports, and then the loads."""
    return [*_ports(source, surface, ports), *_loads(source, surface)]


def _painted(surface: Mesh) -> tuple[np.ndarray, list[Patch]]:
    """Each triangle's colour, and a legend in which no colour stands for two things or for nothing."""
    # Regions may overlap. The largest goes first, so that it hides none that is smaller.
    names = sorted(surface.regions, key=lambda name: -len(surface.regions[name]))
    owner = np.full(len(surface.triangles), -1)
    for number, name in enumerate(names):
        owner[surface.regions[name]] = number
    seen = np.unique(owner[owner >= 0])
    palette = np.tile(to_rgb(METAL), (len(names) + 1, 1))
    palette[seen] = np.reshape(
        [to_rgb(_REGIONS[min(i, len(_REGIONS) - 1)]) for i in range(len(seen))], (-1, 3)
    )
    labels = [canvas.literal(names[number]) for number in seen]
    if len(seen) > len(_REGIONS):
        labels[len(_REGIONS) - 1 :] = [f"{len(seen) - len(_REGIONS) + 1:,} more"]
    swatches = [
        Patch(facecolor=colour, edgecolor="0.3", lw=0.5, label=label)
        for colour, label in zip(_REGIONS, labels, strict=False)
    ]
    return palette[owner], swatches


def _clustered(surface: Mesh, most: int, size: float) -> tuple[np.ndarray, np.ndarray]:
    """Vertex clustering: the triangles that are left, and their corners. A wire shrinks to a line."""
    spacing = max(np.sqrt(3 * surface.areas.sum() / most), size / 400)
    cells = np.floor((surface.nodes - surface.nodes.min(axis=0)) / spacing).astype(np.int64)
    cell = np.unique(cells @ (2**20) ** np.arange(3, dtype=np.int64), return_inverse=True)[1]
    nodes = np.column_stack([np.bincount(cell, x) for x in surface.nodes.T]) / np.bincount(cell)[:, None]
    triangles = np.sort(cell[surface.triangles], axis=1)
    is_whole = (np.diff(triangles, axis=1) > 0).all(axis=1)
    in_surface = np.isin(triangles, triangles[is_whole]).all(axis=1)
    is_first = first_occurrences(triangles) == np.arange(len(triangles))
    kept = np.flatnonzero(is_first & (is_whole | ~in_surface))
    return kept, nodes[triangles[kept]]


def _ports(source: Mesh | xr.Dataset, surface: Mesh, ports: Any) -> list[_Mark]:
    if ports is not None:
        drive = place(surface, ports)
        names, weights = np.array(drive.names)[drive.is_port], drive.gaps
    elif isinstance(source, xr.Dataset) and "port_gap" in source.coords:
        names, weights = np.atleast_1d(source.port_name.values), np.atleast_2d(source.port_gap.values)
    else:
        return []
    return [
        _Mark(str(name), surface.basis.edge[row != 0], _PORT)
        for name, row in zip(names, weights, strict=True)
    ]


def _loads(source: Mesh | xr.Dataset, surface: Mesh) -> list[_Mark]:
    loads = model_of(source).loads if isinstance(source, xr.Dataset) else ()
    return [_Mark(_load_name(load), surface.basis.edge[list(load.basis)], _LOAD) for load in loads]


def _load_name(load: Lump) -> str:
    parts = (load.resistance, "Ω"), (load.inductance, "H"), (load.capacitance, "F")
    return " + ".join(quantity(value, unit, 3) for value, unit in parts if value) or "0 Ω"


def _curves(surface: Mesh, gaps: list[_Mark]) -> list[_Mark]:
    """Those that are not shown as a gap already, and not the rings by which a wire knows its axis."""
    taken = {frozenset(gap.edges.ravel()) for gap in gaps}
    return [
        _Mark(name, edges, _CURVE)
        for name, edges in surface.curves.items()
        if len(edges) and name != RINGS and frozenset(edges.ravel()) not in taken
    ]


def draw_marks(scene: Scene, nodes: np.ndarray, marks: list[_Mark]) -> None:
    """Over everything else, with their names unless they are many."""
    plate = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.85}
    for name, edges, colour in marks:
        ends = nodes[edges]
        scene.segments(ends, colors=colour, linewidths=2.5, capstyle="round")
        # The centre of a long curve need not lie on it.
        is_long = colour == _CURVE and np.ptp(ends, axis=(0, 1)).max() > 0.1 * scene.size
        centre = scene.placed(ends[len(ends) // 2].mean(axis=0) if is_long else ends.mean(axis=(0, 1)))
        if not is_long:
            shape = "s" if colour == _LOAD else "o"
            scene.ax.plot(*centre[:, None], shape, ms=9, mec=colour, mfc="none", zorder=4)
        if len(marks) <= _MOST_NAMES:
            # A load may share its gap with a port.
            shift = ScaledTranslation(0.1, -0.2 if colour == _LOAD else 0.11, scene.ax.figure.dpi_scale_trans)
            aside = scene.ax.transData + shift
            scene.ax.text(*centre, canvas.literal(name), color=colour, bbox=plate, transform=aside, zorder=5)
