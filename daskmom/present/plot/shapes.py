"""The metal that a shape leaves, and what one more cut would change."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import AsinhNorm, to_rgba
from matplotlib.ticker import FuncFormatter

from daskmom.errors import InputError
from daskmom.mesh.surface import Mesh
from daskmom.present.plot import canvas
from daskmom.present.plot.canvas import Target
from daskmom.present.plot.meshes import METAL, draw_marks, gaps_of, shading
from daskmom.present.plot.scene import Scene, conductor_widths
from daskmom.present.summary.cuts import Layout, layout_of
from daskmom.present.summary.optima import objective_name
from daskmom.present.summary.selection import (
    case_dims,
    is_over_ground,
    known,
    mesh_of,
    one_case,
    variable,
    with_values,
)
from daskmom.present.summary.wording import case_name, noted_text, number

_CHASSIS, _CUT, _RIM, _PALE = "#9fadbf", "0.05", "0.35", "0.78"
# The largest change over the least that gets a colour of its own.
_RANGE = 1e4
# Of the whole structure's size. A smaller region is shown with its surroundings only.
_LEAST_SHARE = 0.3


def shape(result: xr.Dataset, *, ax: Target = None, **where: Any) -> Axes:
    """The metal of a shape, with its cuts as black lines, its ports in red and a fixed chassis in grey.

    A triangle none of whose functions is kept is left out, and so is the far part of a large chassis.

    Parameters
    ----------
    result
        From `daskmom.optimize_shape`, or from `daskmom.solve` or `daskmom.topology_sensitivity` with `kept`.
    ax
        Axes to draw on, or a figure or subfigure in which to make them. The default is a new figure.
    **where
        One ``frequency`` in Hz, by default the middle one.

    Returns
    -------
    matplotlib.axes.Axes
        Flat for a mesh in a coordinate plane, and else three-dimensional.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.plate(1, 0.5, cells=(6, 3)), 68e6)
    >>> dm.plot.shape(dm.optimize_shape(ops, dm.Port(basis=20), generations=0)).get_xlabel()
    'x (m)'
    """
    if not isinstance(result, xr.Dataset) or "kept" not in result.variables:
        raise InputError("This is no shape. Pass the result of dm.optimize_shape, or of dm.solve with kept=.")
    surface, is_found = mesh_of(result), "kept" in result.data_vars
    dims = case_dims(result.kept, "basis") if is_found else []
    case = with_values(one_case(result, where, dims), "kept", *["objective"] * is_found)
    layout = layout_of(case, surface)
    scene = _drawn(case, surface, layout, ax, METAL)
    scene.edges(surface, layout.cuts, to_rgba(_CUT), _width(surface, layout, scene, 2.2))
    value = ""
    if is_found and "objective" in case:
        value = f"{objective_name(case).removeprefix('the ')} = {number(case['objective'].item())}"
    notes = ["black: cuts"] * bool(layout.cuts.any()) + ["blue-grey: fixed"] * bool(layout.fixed.any())
    name = case_name(case, [dim for dim in dims if dim != "excitation"])
    canvas.title(scene.ax, value, name, below=", ".join(filter(None, [*notes, scene.note])))
    return scene.ax


def sensitivity(result: xr.Dataset, *, ax: Target = None, **where: Any) -> Axes:
    """The topology sensitivity on the edges: blue where a change improves the objective, red where it harms.

    The change is to cut an edge or, where it is cut already, to close it. The scale is logarithmic but near
    zero, since one cut may do far more harm than any does good.

    Parameters
    ----------
    result
        From `daskmom.topology_sensitivity`.
    ax
        Axes to draw on, or a figure or subfigure in which to make them. The default is a new figure.
    **where
        One ``frequency`` in Hz, by default the middle one.

    Returns
    -------
    matplotlib.axes.Axes
        Flat for a mesh in a coordinate plane, and else three-dimensional.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.plate(1, 0.5, cells=(6, 3)), 68e6)
    >>> dm.plot.sensitivity(dm.topology_sensitivity(ops, dm.Port(basis=20))).figure.axes[1].get_xlabel()
    'Change of Q'
    """
    dims = case_dims(variable(result, "sensitivity", "dm.topology_sensitivity"), "basis")
    surface, case = mesh_of(result), one_case(result, where, dims)
    change, layout = known(case.sensitivity).values.ravel(), layout_of(case, surface)
    scene = _drawn(case, surface, layout, ax, _PALE)
    is_shown, is_largest = ~np.isnan(change), noted_text(case, "goal") == "max"
    size = np.abs(change[np.isfinite(change)])
    top = size.max() or 1
    good = np.abs(change[np.isfinite(change) & (change > 0 if is_largest else change < 0)])
    linear = max(min(np.median(size), good.max(initial=0) / 10 or np.inf), top / _RANGE)
    colours = ScalarMappable(AsinhNorm(linear, -top, top), "RdBu" if is_largest else "RdBu_r")
    paint, width = colours.to_rgba(np.clip(change[is_shown], -top, top)), _width(surface, layout, scene, 2.6)
    scene.edges(surface, layout.cuts, to_rgba(_CUT), width + 1.6)
    scene.edges(surface, is_shown, paint, width)
    bar = canvas.colour_bar(scene.ax, colours, f"Change of {objective_name(case)}", scene.free_side)
    decades = 10.0 ** np.arange(np.floor(np.log10(top)), np.log10(min(2 * linear, top / 10)), -1)
    decades = decades[:: 1 + (len(decades) > 2)]
    bar.set_ticks([*-decades, 0, *decades[::-1]])
    bar.long_axis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
    bar.minorticks_off()
    notes = ["blue: better", "red: worse", "framed: closing a cut" * bool(layout.cuts.any()), scene.note]
    name = case_name(case, [dim for dim in dims if dim != "excitation"])
    canvas.title(scene.ax, name, below=", ".join(filter(None, notes)))
    return scene.ax


def _drawn(case: xr.Dataset, surface: Mesh, layout: Layout, ax: Target, colour: str) -> Scene:
    """The metal with its rim, ports and loads."""
    corners, gaps = surface.nodes[surface.triangles], gaps_of(case, surface)
    is_near = _near_region(corners, layout)
    in_sight = surface.triangles[is_near]
    scene = Scene(ax, corners[is_near].reshape(-1, 3), is_over_ground(case))
    if not is_near.all():
        scene.note = ", ".join(filter(None, ["chassis cropped", scene.note]))
        # Flat axes crop by themselves.
        is_near |= not scene.in_space
    focus = surface.nodes[gaps[0].edges] if gaps and not layout.fixed.any() else corners[~layout.fixed]
    scene.look_at(surface, focus.mean(axis=(0, 1)) if len(focus) else None)
    paint = np.where(layout.fixed[:, None], to_rgba(_CHASSIS), to_rgba(colour))
    if scene.in_space:
        paint[:, :3] *= shading(corners)
    paint[~(layout.metal & is_near)] = 0
    is_thin = conductor_widths(surface) < scene.size / 70
    scene.faces(corners, facecolors=paint, edgecolors=paint, linewidths=np.where(is_thin, 2, 0.5))
    scene.rim(surface, layout.metal, to_rgba(_RIM), 0.6, but=is_thin | ~is_near)
    draw_marks(scene, surface.nodes, [gap for gap in gaps if np.isin(gap.edges, in_sight).any()])
    return scene


def _near_region(corners: np.ndarray, layout: Layout) -> np.ndarray:
    """The triangles to show: all, unless the region would then be too small to read."""
    free = corners[~layout.fixed] if not layout.fixed.all() else corners
    low, high = free.min(axis=(0, 1)), free.max(axis=(0, 1))
    if (size := (high - low).max()) > _LEAST_SHARE * np.ptp(corners, axis=(0, 1)).max():
        return np.ones(len(corners), bool)
    return ((corners.max(axis=1) > low - size / 3) & (corners.min(axis=1) < high + size / 3)).all(axis=1)


def _width(surface: Mesh, layout: Layout, scene: Scene, most: float) -> float:
    """Of a line on an edge, in points, such that it leaves the triangles beside it to be seen."""
    areas = surface.areas if layout.fixed.all() else surface.areas[~layout.fixed]
    return float(np.clip(50 * np.sqrt(np.median(areas)) / scene.size, 0.7, most))
