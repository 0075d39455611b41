"""Bounds over frequency, beside what an antenna attains."""

from __future__ import annotations

from textwrap import shorten
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from daskmom.errors import InputError
from daskmom.present.plot import canvas
from daskmom.present.plot.antennas import aimed
from daskmom.present.plot.canvas import Target
from daskmom.present.plot.sweeps import sweep
from daskmom.present.summary.limits import BOUNDS, chu, normal_gain
from daskmom.present.summary.optima import FAULTS, faults_of
from daskmom.present.summary.selection import (
    along_of,
    cases,
    is_over_ground,
    kind_of,
    unsqueezed,
    with_values,
)
from daskmom.present.summary.wording import noted, noted_text

_VISIBLE_GAP = 1e-3


def bound(
    result: xr.Dataset, antenna: xr.Dataset | None = None, *, single_mode: bool = False, ax: Target = None
) -> Axes:
    """A bound on Q, gain, efficiency or an objective of your own, over frequency.

    Beside Q and gain stands the classical figure for the enclosing sphere: Chu's Q for TE and TM waves
    together, 1/(2(ka)³) + 1/ka, or Harrington's normal gain, (ka)² + 2ka. Over a ground plane the sphere
    holds the image too, and the normal gain is twice as high. A Q is shaded where ka exceeds 1.

    Parameters
    ----------
    result
        From `daskmom.min_q`, `daskmom.max_gain`, `daskmom.max_efficiency` or `daskmom.optimal_current`.
        Where the last has a duality gap, the value of its current is shown too.
    antenna
        A solution or a shape, or for gain a far field, to compare with one of the first three. Its gain is
        that of the bound's direction and polarization. The default is none.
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
    if not isinstance(result, xr.Dataset) or kind_of(result) not in [*BOUNDS, "optimal_current"]:
        raise InputError(
            "This is no bound. Pass the result of dm.min_q, dm.max_gain, dm.max_efficiency or "
            "dm.optimal_current."
        )
    if kind_of(result) == "optimal_current":
        if antenna is not None:
            raise InputError(
                "An antenna has no value of this objective. Compute it, and draw it on the axes."
            )
        return _of_objective(result, ax)
    name, _ = BOUNDS[kind_of(result)]
    result = unsqueezed(result)
    ax = sweep(result, name, label="bound", ax=ax)
    if "ka" in result.variables:
        _draw_limits(ax, result, name, single_mode)
    if antenna is not None:
        aim: dict[str, Any] = {}
        label = "antenna"
        if name == "gain":
            is_total = isinstance(antenna, xr.Dataset) and not {"I", "F"} & antenna.data_vars.keys()
            if is_total and noted_text(result, "polarization") not in ("", "best"):
                result, label = result.assign_attrs(polarization="best"), "antenna, both polarizations"
            antenna = aimed(antenna, result, name)
            aim = {angle: antenna[angle].values for angle in ("theta", "phi")}
        sweep(antenna, name, label=label, ax=ax, **aim)
    if region := noted_text(result, "region"):
        ax.set_title(
            "\n".join(filter(None, [ax.get_title(), canvas.literal(f"region: {region}")])), fontsize="medium"
        )
    return canvas.finish(ax, ax.get_ylabel())


def _of_objective(result: xr.Dataset, target: Target) -> Axes:
    result = with_values(result, "bound", "value", "duality_gap", *FAULTS)
    ax = sweep(result, "bound", label="bound", ax=target)
    if "value" in result and "duality_gap" in result and (result.duality_gap > _VISIBLE_GAP).any():
        sweep(result, "value", label="best current found", ax=ax)
    if faults := faults_of(result):
        ax.set_title(f"no value where {' or '.join(faults)}", fontsize="medium")
    goal = {"min": "Lowest ", "max": "Highest "}.get(noted_text(result, "goal"), "")
    return canvas.finish(
        ax, canvas.literal(shorten(goal + (noted_text(result, "objective") or "value"), 48, placeholder=" …"))
    )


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
