"""Impedance, reflection and S-parameters."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from daskmom.errors import InputError
from daskmom.present.plot import canvas, legends
from daskmom.present.plot.canvas import Target
from daskmom.present.summary.ports import distinct_pairs
from daskmom.present.summary.selection import (
    WITH_PORTS,
    along_of,
    cases,
    chosen,
    common_name,
    of_ports,
    parameters_of,
    port_matrix,
    variable,
    without_lone_excitation,
)
from daskmom.present.summary.wording import case_name, ohms, other_ports

_CIRCLES = (0.2, 0.5, 1, 2, 5)


def impedance(solution: xr.Dataset, *, label: str = "", ax: Target = None, **where: Any) -> Axes:
    """Input resistance and reactance over frequency. Other ports are as they were solved.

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
    canvas.curves(ax, Z, along := along_of(solution, Z), label, ("resistance", "reactance"))
    canvas.title(ax, common_name(Z, along), other_ports(solution, Z))
    ax.axhline(0, color=canvas.GUIDE, linewidth=0.8, zorder=1)
    return canvas.finish(ax, "Input impedance (Ω)")


def reflection(solution: xr.Dataset, *, label: str = "", ax: Target = None, **where: Any) -> Axes:
    """The reflection coefficient in decibels over frequency. Other ports are as they were solved.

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
    canvas.curves(ax, level, along := along_of(solution, level), label)
    canvas.title(ax, common_name(level, along), other_ports(solution, level))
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
    S = chosen(port_matrix(solution, *parameters_of(solution)), where)
    S = canvas.in_order(S.compute(), along := along_of(solution, S))
    ax = canvas.axes(ax, "rectilinear")
    x = canvas.abscissa(ax, S[along])
    for (i, j), name in distinct_pairs(S).items():
        for design, case in cases(S.isel(port=i, driven_port=j), along):
            canvas.line(
                ax, x, canvas.in_decibels(np.abs(case.values) ** 2), canvas.joined(name, label, design)
            )
    canvas.title(ax, common_name(S, along, "port", "driven_port"))
    canvas.show_top(ax, 100)
    return canvas.finish(ax, "|S| (dB)")


def smith(solution: xr.Dataset, *, label: str = "", ax: Target = None, **where: Any) -> Axes:
    """The reflection coefficient on a Smith chart, from the lowest frequency (○) to the highest (■).

    Parameters
    ----------
    solution
        From `daskmom.solve`, with at least one port. Other ports are shorted or terminated, as they were
        solved. With a complex reference impedance, the chart is that of power waves.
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
    locus = _of_ports(solution, "reflection", where)
    locus = canvas.in_order(locus, along := along_of(solution, locus))
    ax = canvas.axes(ax, "rectilinear")
    if not ax.collections:
        _chart(ax)
    for name, case in cases(locus, along):
        x, y = case.values.real, case.values.imag
        colour = canvas.line(ax, x, y, canvas.joined(label, name)).get_color()
        ax.plot(x[0], y[0], "o", color=colour, mfc="white", ms=6)
        ax.plot(x[-1], y[-1], "s", color=colour, ms=6)
    low, high = (case_name(locus.isel({along: end}), [along]) for end in (0, -1))
    band = f"○ {low} to ■ {high}" if locus.sizes[along] > 1 else high
    references = np.unique(solution.coords.get("reference_impedance", []))
    centre = f"centre {ohms(references[0].conjugate())}" if len(references) == 1 else ""
    # Power waves see the reference's reactance as a part of the antenna.
    grid = "grid: (Z + j Im Zref)/Re Zref" if np.iscomplex(references).any() else ""
    canvas.title(
        ax, common_name(locus, along), band, centre, below=canvas.joined(other_ports(solution, locus), grid)
    )
    legends.legend(ax, beside=True)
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
