"""Impedance, reflection and S-parameters."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from daskmom.errors import InputError
from daskmom.present.plot import canvas
from daskmom.present.plot.canvas import Target
from daskmom.present.summary.ports import s_name
from daskmom.present.summary.selection import (
    WITH_PORTS,
    cases,
    chosen,
    common_name,
    of_ports,
    port_matrix,
    variable,
    without_lone_excitation,
)
from daskmom.present.summary.wording import quantity

_CIRCLES = (0.2, 0.5, 1, 2, 5)


def impedance(solution: xr.Dataset, *, label: str = "", ax: Target = None, **where: Any) -> Axes:
    """Input resistance and reactance over frequency, of each port while the others are shorted.

    Parameters
    ----------
    solution
        From `daskmom.solve`, with at least one port.
    label
        A name for the curves, to tell apart several results on the same axes. The default is none.
    ax
        Axes to draw on, or a figure or subfigure in which to make them. The default is a new figure.
    **where
        ``excitation`` by number or name, and ``frequency`` in Hz: one or a list. The default is all.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), [130e6, 140e6, 150e6])
    >>> solution = dm.solve(ops, dm.Port((0, 0, 0), (1, 0, 0)))
    >>> resistance, reactance = dm.plot.impedance(solution).lines[:2]
    >>> (reactance.get_ydata() > 0).tolist()  # resonant between 140 and 150 MHz
    [False, False, True]
    """
    Z = _of_ports(solution, "Z_in", where)
    ax = canvas.axes(ax, "rectilinear")
    canvas.curves(ax, Z, "frequency", label, ("resistance", "reactance"))
    ax.axhline(0, color=canvas.GUIDE, linewidth=0.8, zorder=1)
    return canvas.finish(ax, "Input impedance (Ω)")


def reflection(solution: xr.Dataset, *, label: str = "", ax: Target = None, **where: Any) -> Axes:
    """The reflection coefficient in decibels over frequency, of each port while the others are shorted.

    Parameters
    ----------
    solution
        From `daskmom.solve`, with at least one port.
    label
        A name for the curves, to tell apart several results on the same axes. The default is none.
    ax
        Axes to draw on, or a figure or subfigure in which to make them. The default is a new figure.
    **where
        ``excitation`` by number or name, and ``frequency`` in Hz: one or a list. The default is all.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), [130e6, 140e6, 150e6])
    >>> solution = dm.solve(ops, dm.Port((0, 0, 0), (1, 0, 0)))
    >>> round(dm.plot.reflection(solution).lines[0].get_ydata().min())  # dB against 50 Ω
    -15
    """
    level = canvas.in_decibels(abs(_of_ports(solution, "reflection", where)) ** 2)
    ax = canvas.axes(ax, "rectilinear")
    canvas.curves(ax, level, "frequency", label)
    if level.min() < -5:
        ax.axhline(-10, color=canvas.GUIDE, linewidth=0.8, linestyle=":", zorder=1)
    canvas.show_top(ax, 80)
    ax.set_ylim(top=0, auto=None)
    return canvas.finish(ax, "Reflection |Γ| (dB)")


def s_parameters(solution: xr.Dataset, *, label: str = "", ax: Target = None, **where: Any) -> Axes:
    """S-parameters in decibels over frequency. Of Sij and Sji, which are equal, one is drawn.

    Parameters
    ----------
    solution
        From `daskmom.solve`, with at least one port.
    label
        A name for the curves, to tell apart several results on the same axes. The default is none.
    ax
        Axes to draw on, or a figure or subfigure in which to make them. The default is a new figure.
    **where
        ``port`` and ``driven_port`` counted from 0, and ``frequency`` in Hz: one or a list. The default is
        all. The legend counts ports from 1.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import daskmom as dm
    >>> strip = dm.shapes.strip(1, 0.02, cells=20)
    >>> ops = dm.operators(strip.joined(strip.moved((0, 0.5, 0))), [130e6, 140e6, 150e6])
    >>> solution = dm.solve(ops, [dm.Port((0, y, 0), (1, 0, 0)) for y in (0, 0.5)])
    >>> dm.plot.s_parameters(solution).get_legend_handles_labels()[1]
    ['S11', 'S21', 'S22']
    """
    S = chosen(port_matrix(solution), where).sortby("frequency").compute()
    ax = canvas.axes(ax, "rectilinear")
    x = canvas.abscissa(ax, S.frequency)
    rows, columns = S.port.values, S.driven_port.values
    for (j, column), (i, row) in ((c, r) for c in enumerate(columns) for r in enumerate(rows)):
        if row >= column or not (row in columns and column in rows):
            level = canvas.in_decibels(np.abs(S.values[:, i, j]) ** 2)
            canvas.line(ax, x, level, canvas.joined(s_name(row, column), label))
    canvas.show_top(ax, 100)
    return canvas.finish(ax, "|S| (dB)")


def smith(solution: xr.Dataset, *, label: str = "", ax: Target = None, **where: Any) -> Axes:
    """The reflection coefficient on a Smith chart, from the lowest frequency (○) to the highest (■).

    Parameters
    ----------
    solution
        From `daskmom.solve`, with at least one port. Each port is shown while the others are shorted.
    label
        A name for the curves, to tell apart several results on the same axes. The default is none.
    ax
        Axes to draw on, or a figure or subfigure in which to make them. The default is a new figure.
    **where
        ``excitation`` by number or name, and ``frequency`` in Hz: one or a list. The default is all.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), [130e6, 140e6, 150e6])
    >>> solution = dm.solve(ops, dm.Port((0, 0, 0), (1, 0, 0)))
    >>> dm.plot.smith(solution).get_title()
    '○ 130 MHz to ■ 150 MHz, centre 50 Ω'
    """
    locus = _of_ports(solution, "reflection", where).sortby("frequency")
    ax = canvas.axes(ax, "rectilinear")
    if not ax.collections:
        _chart(ax)
    for name, case in cases(locus, "frequency"):
        x, y = case.values.real, case.values.imag
        colour = canvas.line(ax, x, y, canvas.joined(label, name)).get_color()
        ax.plot(x[0], y[0], "o", color=colour, mfc="white", ms=6)
        ax.plot(x[-1], y[-1], "s", color=colour, ms=6)
    low, high = (quantity(f, "Hz") for f in locus.frequency.values[[0, -1]])
    band = f"○ {low} to ■ {high}" if locus.sizes["frequency"] > 1 else high
    references = np.unique(solution.coords.get("reference_impedance", []))
    centre = f"centre {quantity(references[0], 'Ω')}" if len(references) == 1 else ""
    canvas.title(ax, common_name(locus, "frequency"), band, centre)
    canvas.legend(ax, beside=True)
    return ax


def _of_ports(solution: xr.Dataset, name: str, where: dict[str, Any]) -> xr.DataArray:
    array = of_ports(chosen(variable(solution, name, WITH_PORTS), where))
    if not array.size:
        raise InputError(f"A plane wave has no {name}. Choose an excitation that is a port.")
    return without_lone_excitation(array, solution).compute()


def _chart(ax: Axes) -> None:
    """Lines of constant normalized resistance and reactance."""
    reach = np.tan(np.linspace(0, np.pi / 2, 90))
    both = np.concatenate([-reach[::-1], reach])
    reactances = [sign * x for x in _CIRCLES for sign in (1, -1)]
    grid = [r + 1j * both * (1 + r) for r in (0, *_CIRCLES)]
    grid += [reach * (1 + abs(x)) + 1j * x for x in (0, *reactances)]
    paths = [np.column_stack([g.real, g.imag]) for g in ((z - 1) / (z + 1) for z in grid)]
    colours = [canvas.GUIDE] + ["0.82"] * (len(paths) - 1)
    ax.add_collection(LineCollection(paths, colors=colours, linewidths=0.7, zorder=1))
    style: dict[str, Any] = {"fontsize": "x-small", "color": canvas.GUIDE}
    for r in _CIRCLES:
        ax.text((r - 1) / (r + 1) + 0.01, 0.01, f"{r:g}", va="bottom", **style)
    for x in reactances:
        rim = (1.09 + 0.05 * abs(x**2 - 1) / (x**2 + 1)) * (1j * x - 1) / (1j * x + 1)
        ax.text(rim.real, rim.imag, f"{'−' * (x < 0)}j{abs(x):g}", ha="center", va="center", **style)
    ax.set(xlim=(-1.22, 1.22), ylim=(-1.17, 1.17), aspect="equal")
    ax.set_axis_off()
