"""Quantities over frequency."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from daskmom.errors import InputError
from daskmom.present.plot import canvas
from daskmom.present.plot.canvas import Target
from daskmom.present.summary.directions import PATTERNS
from daskmom.present.summary.optima import FRONT_LABELS, objective_name
from daskmom.present.summary.ports import distinct_pairs
from daskmom.present.summary.selection import (
    along_of,
    chosen,
    common_name,
    kind_of,
    variable,
    without_lone_excitation,
)
from daskmom.present.summary.wording import ANGLES, other_ports, unit_of

MOST_CURVES = 200
# Power ratios that are shown in decibels besides the patterns, by the power to which their size is raised.
_IN_DECIBELS = {"TARC": 2, "active_reflection": 2, "axial_ratio": 2, "front_to_back": 1}
_LABELS = {
    **PATTERNS,
    "TARC": ("TARC", "dB"),
    "active_reflection": ("Active reflection |Γ|", "dB"),
    "axial_ratio": ("Axial ratio", "dB"),
    "front_to_back": ("Front-to-back ratio", "dB"),
    "beamwidth": ("Half-power beamwidth", "°"),
    "total_efficiency": ("Total efficiency", "%"),
    "ECC": ("Envelope correlation", ""),
    "Q": ("Q", ""),
    "efficiency": ("Radiation efficiency", "%"),
}


def sweep(result: xr.Dataset, name: str, *, label: str = "", ax: Target = None, **where: Any) -> Axes:
    """Any variable over frequency, with a curve for each case.

    Gains and the RCS are in decibels, at their peak over whichever of theta and phi is not chosen. A Q is
    shaded where ka exceeds 1. A `daskmom.sweep` gets a curve for each design, or if it has only one
    frequency, curves over a parameter. The "history" of a search runs over its generations.

    Parameters
    ----------
    result
        Any result.
    name
        Its variable, such as "Q", "efficiency" or "gain". A complex one gets a curve for each part.
    label
        A name for the curves, to tell apart several results on the same axes. The default is none.
    ax
        Axes to draw on, or a figure or subfigure in which to make them. The default is a new figure.
    **where
        Labels along the variable's dimensions, such as ``excitation``, ``mode``, or ``theta`` and ``phi`` in
        radians: one or a list. The default is all, which may make at most 200 curves.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), [130e6, 140e6, 150e6])
    >>> solution = dm.solve(ops, dm.Port((0, 0, 0), (1, 0, 0)))
    >>> dm.plot.sweep(solution, "P_rad").get_ylabel()
    'Radiated power (W)'
    """
    array = without_lone_excitation(chosen(variable(result, name), where), result)
    if (along := along_of(result, array)) not in array.dims:
        raise InputError(f"{name} does not depend on frequency.")
    open_angles = [
        dim for dim in ANGLES if name in PATTERNS and array.sizes.get(dim, 1) > 1 and dim not in where
    ]
    if open_angles:
        array = array.max(open_angles, skipna=False)
    if name == "ECC" and {"port", "driven_port"} <= set(array.dims):
        array = _between_ports(array)
    if (count := array.size // array.sizes[along]) > MOST_CURVES:
        raise InputError(f"{name} would make {count:,} curves. Choose at most {MOST_CURVES} of them.")
    array = canvas.in_order(array.compute(), along)
    ax = canvas.axes(ax, "rectilinear")
    meaning, unit = _LABELS.get(name) or (str(array.attrs.get("long_name", name)), unit_of(array))
    if name in ("history", "objective") and kind_of(result) in ("optimize_shape", "topology_sensitivity"):
        meaning = objective_name(result).removeprefix("the ")
        meaning = f"best {meaning} so far" if name == "history" else meaning
    elif name == "Q" and kind_of(result) == "pareto":
        meaning = FRONT_LABELS[name]
    if power := _IN_DECIBELS.get(name, name in PATTERNS):
        canvas.curves(ax, canvas.in_decibels(abs(array) ** int(power)), along, label)
        canvas.show_top(ax, 80)
    else:
        canvas.curves(
            ax, array * {"%": 100, "°": 180 / np.pi}.get(unit, 1) if name in _LABELS else array, along, label
        )
    if name == "Q" and "ka" in array.coords:
        canvas.mark_unreliable_q(ax, canvas.abscissa(ax, array[along]), array.ka, along)
    if name not in ("S_port", "Y_port", "Z_port"):
        canvas.title(ax, common_name(array, along), other_ports(result, array))
    values = array.values[np.isfinite(array.values)]
    if not power and values.size and values.dtype.kind == "f" and 0 < 20 * values.min() < values.max():
        ax.set_yscale("log")
    elif ax.get_yscale() == "linear":
        ax.ticklabel_format(axis="y", useOffset=False)
    peak = f", peak over {' and '.join(ANGLES[dim] for dim in open_angles)}" if open_angles else ""
    return canvas.finish(ax, canvas.with_unit(meaning[:1].upper() + meaning[1:] + peak, unit))


def _between_ports(matrix: xr.DataArray) -> xr.DataArray:
    """Each pair of different ports once, unless there is none."""
    rows, columns = matrix.port.values, matrix.driven_port.values
    if not (pairs := [(i, j) for i, j in distinct_pairs(matrix) if rows[i] != columns[j]]):
        return matrix
    i, j = (xr.DataArray(places, dims="pair") for places in np.array(pairs).T)
    names = [f"ports {columns[j] + 1} and {rows[i] + 1}" for i, j in pairs]
    return matrix.isel(port=i, driven_port=j).assign_coords(pair_name=("pair", names))
