"""Near fields at the points where they were computed."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.tri import Triangulation

from daskmom.errors import InputError, suggestion
from daskmom.mesh.triangles import sides_of
from daskmom.present.plot import canvas
from daskmom.present.plot.canvas import Target
from daskmom.present.plot.scene import Scene
from daskmom.present.summary.selection import (
    case_dims,
    common_name,
    is_over_ground,
    known,
    mesh_of,
    one_case,
    variable,
)
from daskmom.present.summary.wording import prefix
from daskmom.validation.numbers import finite_number

_FIELDS = {"E": "V/m", "H": "A/m", "E_total": "V/m", "H_total": "A/m"}


def near_field(
    fields: xr.Dataset, *, quantity: str = "E", span: float = 50, ax: Target = None, **where: Any
) -> Axes:
    """The magnitude of a near field, in decibels.

    Points on a line give a curve, points in a coordinate plane a map, and any others coloured dots.

    Parameters
    ----------
    fields
        From `daskmom.near_field`.
    quantity
        "E" (the default) or "H", or under a plane wave also "E_total" or "H_total".
    span
        How many decibels below the peak are shown. The default is 50.
    ax
        Axes to draw on, or a figure or subfigure in which to make them. The default is a new figure.
    **where
        One ``frequency`` in Hz, by default the middle one, and one ``excitation`` or ``mode``, by default the
        first.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), 143e6)
    >>> solution = dm.solve(ops, dm.Port((0, 0, 0), (1, 0, 0)))
    >>> ax = dm.plot.near_field(dm.near_field(solution, [(0, 0, 10), (0, 0, 100)]))
    >>> near, far = ax.lines[0].get_ydata()
    >>> round(near - far)  # dB for ten times the distance
    20
    """
    if not isinstance(quantity, str) or quantity not in _FIELDS:
        raise InputError(f"Unknown quantity {quantity!r}. {suggestion(str(quantity), _FIELDS)}")
    span = finite_number(span, "span", positive=True)
    array = variable(fields, quantity, "dm.near_field")
    array = known(one_case(array, where, case_dims(array, "point", "xyz")))
    points = array["points"].transpose(..., "xyz").values.reshape(-1, 3)
    level = canvas.in_decibels((abs(array) ** 2).sum("xyz", skipna=False).values.ravel())
    label = f"|{quantity.replace('_', ' ')}| (dB {_FIELDS[quantity]})"
    note = ""
    spread = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if len(points) < 3 or spread[1] <= 1e-6 * spread[0]:
        ax = _along_line(canvas.axes(ax, "rectilinear"), points, level, span, label)
    else:
        scene = Scene(ax, points, is_over_ground(fields) and np.ptp(points[:, 2]) > 0)
        ax, note = _in_space(scene, fields, points, level, span, label), scene.note
    canvas.title(ax, common_name(array, "point", "xyz"), note)
    return ax


def _along_line(ax: Axes, points: np.ndarray, level: np.ndarray, span: float, label: str) -> Axes:
    axis = np.ptp(points, axis=0).argmax()
    order = np.argsort(points[:, axis])
    scale, letter = prefix(min(10 * np.abs(points[:, axis]).max(), 1))
    canvas.line(ax, points[order, axis] / scale, level[order], "")
    ax.set_xlabel(f"{'xyz'[axis]} ({letter}m)")
    canvas.show_top(ax, span)
    return canvas.finish(ax, label)


def _in_space(
    scene: Scene, fields: xr.Dataset, points: np.ndarray, level: np.ndarray, span: float, label: str
) -> Axes:
    top = np.nanmax(level)
    style: dict[str, Any] = {"cmap": "viridis", "norm": Normalize(max(top - span, np.nanmin(level)), top)}
    place = scene.placed(points).T
    if scene.in_space:
        colours = scene.ax.scatter(*place, c=level, s=12, depthshade=False, **style)
    else:
        grid = Triangulation(*place)
        # Points on the metal have no field.
        grid.set_mask(np.isnan(level)[grid.triangles].any(axis=1))
        colours = scene.ax.tripcolor(grid, level, shading="gouraud", rasterized=True, **style)
        scene.segments(_outline(fields), colors="0.1", linewidths=0.8)
        scene.ax.set(xlim=(place[0].min(), place[0].max()), ylim=(place[1].min(), place[1].max()))
    canvas.colour_bar(scene.ax, colours, label, scene.free_side)
    return scene.ax


def _outline(fields: xr.Dataset) -> np.ndarray:
    """The ends of the edges on the structure's rim."""
    mesh = mesh_of(fields)
    sides = sides_of(mesh.triangles)
    return mesh.nodes[sides.ends[sides.lowest[sides.sharing == 1]]]
