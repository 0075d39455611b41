"""Quantities over frequency."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, SymmetricalLogLocator

from daskmom.errors import InputError, suggestion
from daskmom.present.plot import canvas
from daskmom.present.plot.canvas import Target
from daskmom.present.summary.directions import PATTERNS
from daskmom.present.summary.optima import FRONT_LABELS, objective_name
from daskmom.present.summary.ports import distinct_pairs
from daskmom.present.summary.selection import (
    along_of,
    cases,
    chosen,
    common_name,
    kind_of,
    variable,
    without_lone_excitation,
)
from daskmom.present.summary.wording import ANGLES, other_ports, unit_of

_MOST_CURVES = 200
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
_OF_WEIGHTS = ("power_share", "weight")
_MODAL = {
    "modal_significance": "Modal significance",
    "characteristic_angle": "Characteristic angle (°)",
    "eigenvalue": "Characteristic number λ",
    "power_share": "Share of the radiated power (%)",
    "weight": "Magnitude of the modal weight",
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
    if (count := array.size // array.sizes[along]) > _MOST_CURVES:
        raise InputError(f"{name} would make {count:,} curves. Choose at most {_MOST_CURVES} of them.")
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


def modes(result: xr.Dataset, *, quantity: str | None = None, ax: Target = None, **where: Any) -> Axes:
    """Characteristic modes or their weights over frequency, or side by side if there is one frequency.

    Parameters
    ----------
    result
        From `daskmom.characteristic_modes` or `daskmom.modal_weights`.
    quantity
        For modes "modal_significance" (the default), "characteristic_angle", which is shown in degrees, or
        "eigenvalue". For weights "power_share" (the default) or "weight", whose magnitude is shown.
    ax
        Axes to draw on, or a figure or subfigure in which to make them. The default is a new figure.
    **where
        ``mode`` counted from 1, ``frequency`` in Hz, and for weights ``excitation``: one or a list. The
        default is all.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), [130e6, 140e6, 150e6])
    >>> dm.plot.modes(dm.characteristic_modes(ops, count=2)).get_legend_handles_labels()[1]
    ['mode 1', 'mode 2']
    """
    if quantity is None:
        held = getattr(result, "data_vars", ())
        quantity = next((name for name in _OF_WEIGHTS if name in held), "modal_significance")
    if quantity not in _MODAL:
        raise InputError(f"Unknown quantity {quantity!r}. {suggestion(str(quantity), _MODAL)}")
    if quantity in _OF_WEIGHTS:
        return _weights(result, quantity, ax, where)
    array = chosen(variable(result, quantity, "dm.characteristic_modes"), where).compute()
    if quantity == "characteristic_angle":
        array = array * (180 / np.pi)
    ax = canvas.axes(ax, "rectilinear")
    is_curves = array.sizes[along := along_of(result, array)] > 1
    if is_curves:
        canvas.curves(ax, array, along)
    else:
        ax.plot(array["mode"].values, array.values.ravel(), "o")
        ax.set_xlabel("Mode")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        canvas.title(ax, common_name(array, "mode"))
    if quantity == "eigenvalue":
        ax.set_yscale("asinh", linear_width=0.5, subs=None)
        ax.yaxis.set_major_locator(locator := SymmetricalLogLocator(linthresh=1, base=10))
        locator.set_params(numticks=9)
        canvas.logarithmic(ax.yaxis)
        ax.axhline(0, color=canvas.GUIDE, linewidth=0.8)
    elif quantity == "characteristic_angle":
        ax.set(ylim=(86, 274), yticks=range(90, 271, 45))
        ax.axhline(180, color=canvas.GUIDE, linewidth=0.8)
    elif not is_curves and array.max() > 20 * array.min():
        ax.set_yscale("log")
    else:
        ax.set_ylim(0, 1.03)
    return canvas.finish(ax, _MODAL[quantity])


def _weights(result: xr.Dataset, quantity: str, target: Target, where: dict[str, Any]) -> Axes:
    """Curves over frequency, or else a group of bars for each mode."""
    array = without_lone_excitation(chosen(variable(result, quantity, "dm.modal_weights"), where), result)
    along = "frequency" if array.sizes.get("frequency", 1) > 1 else "mode"
    if (count := array.size // array.sizes[along]) > _MOST_CURVES:
        raise InputError(f"{quantity} has {count:,} cases here. Choose at most {_MOST_CURVES} of them.")
    array = abs(array.compute()) * (100 if quantity == "power_share" else 1)
    ax = canvas.axes(target, "rectilinear")
    if along == "frequency":
        canvas.curves(ax, array, along)
    else:
        for place, (name, case) in enumerate(cases(array, "mode")):
            middle = case["mode"].values + 0.8 * ((place + 0.5) / count - 0.5)
            ax.bar(middle, case.values, 0.8 / count, label=canvas.joined(name))
        ax.set_xlabel("Mode")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        canvas.title(ax, common_name(array, "mode"))
    ax.set_ylim(0, 103 if quantity == "power_share" else None)
    return canvas.finish(ax, _MODAL[quantity])
