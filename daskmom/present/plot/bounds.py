"""Bounds over frequency, beside what an antenna attains."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from daskmom.errors import InputError
from daskmom.present.plot import canvas
from daskmom.present.plot.canvas import Target
from daskmom.present.plot.sweeps import sweep
from daskmom.present.summary.limits import BOUNDS, chu, normal_gain
from daskmom.present.summary.selection import along_of, cases, is_over_ground, kind_of, unsqueezed
from daskmom.present.summary.wording import noted


def bound(
    result: xr.Dataset, antenna: xr.Dataset | None = None, *, single_mode: bool = False, ax: Target = None
) -> Axes:
    """A bound on Q, gain or efficiency over frequency.

    Beside Q and gain stands the classical figure for the enclosing sphere: Chu's Q for TE and TM waves
    together, 1/(2(ka)³) + 1/ka, or Harrington's normal gain, (ka)² + 2ka. Over a ground plane the sphere
    holds the image too, and the normal gain is twice as high. A Q is shaded where ka exceeds 1.

    Parameters
    ----------
    result
        From `daskmom.min_q`, `daskmom.max_gain` or `daskmom.max_efficiency`.
    antenna
        A solution, or for gain its far field, to compare with the bound. The default is none.
    single_mode
        Whether to add Chu's Q for TM or TE waves alone, 1/(ka)³ + 1/ka, which limits a plain dipole or loop.
        By default it is left out.
    ax
        Axes to draw on, or a figure or subfigure in which to make them. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.plate(1, 0.5, cells=8), [30e6, 40e6, 50e6])
    >>> dm.plot.bound(dm.min_q(ops)).get_legend_handles_labels()[1]
    ['bound', 'lossless sphere, TE and TM (Chu)']
    """
    if not isinstance(result, xr.Dataset) or kind_of(result) not in BOUNDS:
        raise InputError("This is no bound. Pass the result of dm.min_q, dm.max_gain or dm.max_efficiency.")
    name, _ = BOUNDS[kind_of(result)]
    result = unsqueezed(result)
    ax = sweep(result, name, label="bound", ax=ax)
    if "ka" in result.variables:
        _draw_limits(ax, result, name, single_mode)
    if antenna is not None:
        aim: dict[str, Any] = {
            angle: np.unique(noted(result, angle)) for angle in ("theta", "phi") if name == "gain"
        }
        sweep(antenna, name, label="antenna", ax=ax, **aim)
    return canvas.finish(ax, ax.get_ylabel())


def _draw_limits(ax: Axes, result: xr.Dataset, name: str, single_mode: bool) -> None:
    """Where designs differ in size, each has its own, in the colour of its bound."""
    along = along_of(result, result[name])
    ka = canvas.in_order(
        result.ka.compute().broadcast_like(result[name]).transpose(*result[name].dims), along
    )
    sizes, x = list(cases(ka, along)), canvas.abscissa(ax, ka[along])
    colours = [line.get_color() for line in ax.lines[-len(sizes) :]]
    if noted(result, "ground").size == 1 and all(np.allclose(size, sizes[0][1]) for _, size in sizes):
        sizes, colours = [("", sizes[0][1])], [canvas.GUIDE]
    for (design, size), colour in zip(sizes, colours, strict=True):
        ground = is_over_ground(result) or is_over_ground(size)
        limits, sphere = [], "sphere with image" if ground else "sphere"
        if name == "Q":
            limits.append((chu(size), f"lossless {sphere}, TE and TM (Chu)", "--"))
            if single_mode:
                limits.append((chu(size, single_mode=True), f"lossless {sphere}, TM or TE alone (Chu)", ":"))
        elif name == "gain":
            level = canvas.in_decibels(normal_gain(size, ground=ground))
            limits.append((level, f"normal gain{' over ground' * ground} (Harrington)", "--"))
        for values, meaning, dashes in limits:
            style: dict[str, Any] = {"color": colour, "linestyle": dashes, "linewidth": 1, "mfc": "white"}
            canvas.line(ax, x, values.values, canvas.joined(meaning, design), **style)
