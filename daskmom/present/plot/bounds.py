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
from daskmom.present.summary.figures import BOUNDS
from daskmom.present.summary.selection import unsqueezed


def bound(result: xr.Dataset, antenna: xr.Dataset | None = None, *, ax: Target = None) -> Axes:
    """A bound on Q, gain or efficiency over frequency.

    Beside Q and gain stands the classical figure for the enclosing sphere: Chu's Q for TE and TM waves
    together, 1/(2(ka)³) + 1/ka, or Harrington's normal gain, (ka)² + 2ka.

    Parameters
    ----------
    result
        From `daskmom.min_q`, `daskmom.max_gain` or `daskmom.max_efficiency`.
    antenna
        A solution, or for gain its far field, to compare with the bound. The default is none.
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
    if not isinstance(result, xr.Dataset) or result.attrs.get("kind") not in BOUNDS:
        raise InputError("This is no bound. Pass the result of dm.min_q, dm.max_gain or dm.max_efficiency.")
    name, _ = BOUNDS[result.attrs["kind"]]
    result = unsqueezed(result).sortby("frequency")
    ax = sweep(result, name, label="bound", ax=ax)
    x, ka = np.asarray(ax.lines[-1].get_xdata()), result.ka.values
    style: dict[str, Any] = {"color": canvas.GUIDE, "linestyle": "--", "linewidth": 1, "mfc": "white"}
    if name == "Q":
        canvas.line(ax, x, 1 / (2 * ka**3) + 1 / ka, "lossless sphere, TE and TM (Chu)", **style)
    elif name == "gain":
        canvas.line(ax, x, canvas.in_decibels(ka**2 + 2 * ka), "normal gain (Harrington)", **style)
    if antenna is not None:
        aim = {angle: result.attrs[angle] for angle in ("theta", "phi") if name == "gain"}
        sweep(antenna, name, label="antenna", ax=ax, **aim)
    return canvas.finish(ax, ax.get_ylabel())
