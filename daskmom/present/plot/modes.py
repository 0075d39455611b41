"""Characteristic modes, and their weights in a current."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, SymmetricalLogLocator

from daskmom.errors import InputError, suggestion
from daskmom.present.plot import canvas
from daskmom.present.plot.canvas import Target
from daskmom.present.plot.sweeps import MOST_CURVES
from daskmom.present.summary.selection import (
    along_of,
    cases,
    chosen,
    common_name,
    variable,
    without_lone_excitation,
)

_OF_WEIGHTS = ("power_share", "weight")
_MODAL = {
    "modal_significance": "Modal significance",
    "characteristic_angle": "Characteristic angle (°)",
    "eigenvalue": "Characteristic number λ",
    "power_share": "Share of the radiated power (%)",
    "weight": "Magnitude of the modal weight",
}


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
    if (count := array.size // array.sizes[along]) > MOST_CURVES:
        raise InputError(f"{quantity} has {count:,} cases here. Choose at most {MOST_CURVES} of them.")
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
