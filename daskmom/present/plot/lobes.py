"""A pattern as a surface in three dimensions."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from daskmom.errors import InputError
from daskmom.present.plot import canvas
from daskmom.present.plot.canvas import Target
from daskmom.present.summary.directions import PATTERNS, cell_corners, closed, pattern_of, unit_vectors
from daskmom.present.summary.selection import common_name, is_over_ground, known, one_case
from daskmom.present.summary.wording import other_ports
from daskmom.validation.numbers import finite_number

_MOST_ANGLES = {"theta": 121, "phi": 241}
_LIGHT = np.array([0.7, 0.2, 0.68])
_AXIS_LENGTH = 1.3


def pattern_3d(
    fields: xr.Dataset, *, quantity: str | None = None, span: float = 30, ax: Target = None, **where: Any
) -> Axes:
    """A pattern as a surface, whose radius and colour are decibels.

    Parameters
    ----------
    fields
        From `daskmom.far_field` or `daskmom.monostatic_rcs`, with at least three values of each angle.
    quantity
        As in `pattern`. The default is the RCS for a plane wave, and else the directivity.
    span
        How many decibels below the peak the radius reaches zero. The default is 30.
    ax
        Three-dimensional axes, or a figure or subfigure in which to make them. The default is a new figure.
    **where
        One ``frequency`` in Hz, by default the middle one, and one ``excitation`` or ``mode``, by default the
        first. ``polarization`` is as in `pattern`.

    Returns
    -------
    matplotlib.axes.Axes
        Three-dimensional axes, whose ``view_init`` turns the view.

    Examples
    --------
    >>> import daskmom as dm
    >>> import numpy as np
    >>> ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), 143e6)
    >>> solution = dm.solve(ops, dm.Port((0, 0, 0), (1, 0, 0)))
    >>> far = dm.far_field(solution, np.linspace(0, np.pi, 19), np.linspace(0, 2 * np.pi, 37))
    >>> dm.plot.pattern_3d(far).get_title()
    'port 1, 143 MHz'
    """
    span = finite_number(span, "span", positive=True)
    whole = pattern_of(fields, quantity, where)
    if min(whole.sizes[dim] for dim in _MOST_ANGLES) < 3 or _MOST_ANGLES.keys() & where:
        raise InputError("A pattern in three dimensions needs at least three values of both theta and phi.")
    whole = known(one_case(whole, where, [dim for dim in whole.dims if dim not in _MOST_ANGLES]))
    top = float(canvas.in_decibels(whole.max()))
    level = canvas.in_decibels(_thinned(closed(whole, "phi")).squeeze().transpose("theta", "phi"))
    height = np.clip(np.nan_to_num(1 + (level.values - top) / span), 0, 1)
    quads = cell_corners(height[..., None] * unit_vectors(level.theta.values, level.phi.values))
    colours = ScalarMappable(Normalize(top - span, top), "viridis")
    paint = colours.to_rgba(top + span * (cell_corners(height).mean(axis=1) - 1))[:, :3] * _shade(quads)

    ax = canvas.axes(ax, "3d")
    _draw_with_axes(ax, quads, paint)
    if is_over_ground(fields):
        rim = 1.15 * unit_vectors(np.array([np.pi / 2]), np.linspace(0, 2 * np.pi, 73))
        ax.computed_zorder = False
        ax.add_collection(Poly3DCollection(rim, facecolors="0.88", edgecolors="0.6", zorder=0), autolim=False)
    canvas.colour_bar(ax, colours, canvas.with_unit(*PATTERNS[str(whole.name)]))
    canvas.title(ax, common_name(whole), other_ports(fields, whole))
    return ax


def _thinned(pattern: xr.DataArray) -> xr.DataArray:
    """Finer facets are smaller than the eye resolves, and slow to draw."""
    sizes = {dim: (pattern.sizes[dim], most) for dim, most in _MOST_ANGLES.items()}
    kept = {dim: np.linspace(0, size - 1, min(size, most)) for dim, (size, most) in sizes.items()}
    return pattern.isel({dim: places.round().astype(int) for dim, places in kept.items()})


def _shade(quads: np.ndarray) -> np.ndarray:
    normals = np.cross(quads[:, 2] - quads[:, 0], quads[:, 3] - quads[:, 1])
    lit = np.abs(normals @ _LIGHT) / np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
    return 0.68 + 0.32 * np.minimum(lit, 1)[:, None]


def _draw_with_axes(ax: Any, quads: np.ndarray, paint: np.ndarray) -> None:
    """The coordinate axes are short facets among the others, so that lobes hide them as they should."""
    steps = np.linspace(0, _AXIS_LENGTH, 53)
    pieces = np.stack([steps[:-1], steps[1:], steps[1:], steps[:-1]], axis=1)
    rods = (np.eye(3)[:, None, None] * pieces[..., None]).reshape(-1, 4, 3)
    paint = np.concatenate([paint, np.full((len(rods), 3), 0.2)])
    facets = Poly3DCollection(
        np.concatenate([quads, rods]), facecolors=paint, edgecolors=paint, linewidths=0.7, rasterized=True
    )
    ax.add_collection(facets, autolim=False)
    for name, end in zip("xyz", 1.08 * _AXIS_LENGTH * np.eye(3), strict=True):
        ax.text(*end, name, ha="center", va="center", style="italic", zorder=10)
    ax.set(xlim=(-1, 1), ylim=(-1, 1), zlim=(-0.9, 1.1), proj_type="ortho")
    ax.set_box_aspect((1, 1, 1), zoom=1.35)
    ax.view_init(elev=25, azim=40)
    ax.set_axis_off()
