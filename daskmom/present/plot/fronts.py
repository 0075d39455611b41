"""Pareto fronts, and where an antenna lies against one."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from daskmom.errors import InputError
from daskmom.present.plot import canvas
from daskmom.present.plot.antennas import aimed
from daskmom.present.plot.canvas import Target
from daskmom.present.summary.optima import FRONT_LABELS, aim_of, front_names
from daskmom.present.summary.selection import (
    cases,
    chosen,
    common_name,
    kind_of,
    unsqueezed,
    variable,
    with_values,
    without_lone_excitation,
)
from daskmom.present.summary.wording import LARGEST_KA, quantity

_MOST_CURVES = 50
_SAME_FREQUENCY = 1e-9
_SOURCE = "dm.solve with a dm.Port, or dm.optimize_shape"


def pareto(
    front: xr.Dataset, antenna: xr.Dataset | None = None, *, label: str = "", ax: Target = None, **where: Any
) -> Axes:
    """A Pareto front, with a curve for each frequency. Its first objective runs along the horizontal axis.

    Parameters
    ----------
    front
        From `daskmom.pareto`.
    antenna
        A solution or a shape, to mark by a star at each frequency that it shares with the front. Like the
        front's, its Q is taken per radiated power. A far field will do if Q is no objective. The default is
        none.
    label
        A name for the curves, to tell apart several fronts on the same axes. The default is none.
    ax
        Axes to draw on, or a figure or subfigure in which to make them. The default is a new figure.
    **where
        ``frequency`` in Hz, or a sweep's parameters: one or a list. The default is all, up to 50 curves.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Directivity is a plain ratio, since it may fall to zero.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.plate(1, 0.5, cells=(6, 3)), [40e6, 60e6], surface_impedance=0.1)
    >>> ax = dm.plot.pareto(dm.pareto(ops, ("Q", "dissipation_factor"), count=4))
    >>> ax.get_xlabel(), ax.get_legend_handles_labels()[1]
    ('Radiation Q', ['40 MHz', '60 MHz'])
    """
    if (
        not isinstance(front, xr.Dataset)
        or kind_of(front) != "pareto"
        or len(names := front_names(front)) != 2
    ):
        raise InputError("This is no front. Pass the result of dm.pareto, with both of its objectives.")
    front = chosen(front if "optimum" in front.dims else front.expand_dims("optimum"), where)
    if (count := front[names[0]].size // front.sizes["optimum"]) > _MOST_CURVES:
        raise InputError(f"This would make {count:,} curves. Choose at most {_MOST_CURVES} frequencies.")
    marks = None if antenna is None else _attained(antenna, front, names)
    ax = canvas.axes(ax, "rectilinear")
    labelled = {text: name for name, text in FRONT_LABELS.items()}
    if len(shown := [labelled[text] for text in (ax.get_xlabel(), ax.get_ylabel()) if text in labelled]) == 2:
        if set(shown) != set(names):
            raise InputError(f"These axes hold a front of other objectives: {' and '.join(shown)}.")
        names = shown
    x, y = with_values(front, *names)[names].data_vars.values()
    colours = {}
    for (name, across), (_, up) in zip(cases(x, "optimum"), cases(y, "optimum"), strict=True):
        curve = canvas.line(
            ax, across.values, up.values, canvas.joined(label, name) or "front" * (marks is not None)
        )
        colours[across.frequency.item()] = curve.get_color()
    if marks is not None:
        _draw_marks(ax, marks[names], colours if len(colours) == count > 1 else {}, label)
    for name, axis in zip(names, "xy", strict=True):
        values = np.concatenate([getattr(curve, f"get_{axis}data")() for curve in ax.lines])
        values = values[np.isfinite(values)]
        is_wide = name != "directivity" and values.size and 0 < 8 * values.min() < values.max()
        ax.set(**{f"{axis}scale": "log" if is_wide else "linear", f"{axis}label": FRONT_LABELS[name]})
    is_large = "Q" in names and "ka" in front.coords and bool((front.ka > LARGEST_KA).any())
    doubt = f"Q is unreliable where ka > {LARGEST_KA}" * is_large
    canvas.title(ax, common_name(x, "optimum"), aim_of(front), below=doubt)
    canvas.finish(ax, ax.get_ylabel())
    ax.margins(x=0.05)
    if legend := ax.get_legend():
        # Without a frame, its star would pass for a mark.
        legend.get_frame().set_edgecolor(canvas.GRID)
    return ax


def _attained(antenna: xr.Dataset, front: xr.Dataset, names: list[str]) -> xr.Dataset:
    """The antenna's own values of the objectives, at those of the front's frequencies that it has."""
    if not isinstance(antenna, xr.Dataset) or "frequency" not in antenna.coords:
        raise InputError(f"antenna must be a result, from {_SOURCE}.")
    antenna = unsqueezed(antenna)
    is_same = np.isclose(
        antenna.frequency.values[:, None], front.frequency.values.ravel(), _SAME_FREQUENCY, 0
    )
    if not is_same.any():
        example = quantity(front.frequency.values.flat[0], "Hz", 9)
        raise InputError(f"The antenna has none of the front's frequencies, such as {example}.")
    antenna = antenna.isel(frequency=is_same.any(axis=1))
    # One pass, since each read of a lazy shape searches anew.
    antenna = with_values(antenna, "Q", "efficiency", *["I"] * ("directivity" in names))
    values = {}
    if "directivity" in names:
        values["directivity"] = aimed(antenna, front, "directivity").directivity
    if "efficiency" not in antenna and "gain" in antenna and "directivity" in antenna:
        efficiency = antenna.gain.sum(["theta", "phi"]) / antenna.directivity.sum(["theta", "phi"])
    else:
        efficiency = variable(antenna, "efficiency", _SOURCE)
    if "Q" in names:
        values["Q"] = variable(antenna, "Q", _SOURCE) / efficiency
    if "dissipation_factor" in names:
        values["dissipation_factor"] = 1 / efficiency - 1
    bare = {
        name: each.squeeze([d for d in ("theta", "phi") if d in each.dims]) for name, each in values.items()
    }
    return xr.Dataset({name: without_lone_excitation(each, antenna) for name, each in bare.items()}).compute()


def _draw_marks(ax: Axes, marks: xr.Dataset, colours: dict[float, Any], label: str) -> None:
    """In the colour of the front at the same frequency, if `colours` has several."""
    x, y = xr.broadcast(*marks.data_vars.values())
    for (name, across), (_, up) in zip(cases(x), cases(y), strict=True):
        nearest = min(colours, key=lambda frequency: abs(frequency - across.frequency.item()), default=0)
        style: dict[str, Any] = {
            "color": colours.get(nearest),
            "ms": 12,
            "mec": "0.1",
            "mew": 0.6,
            "zorder": 3,
        }
        ax.plot([across.item()], [up.item()], "*", label=canvas.joined("antenna", label, name), **style)
