"""Cuts through radiation and scattering patterns."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from daskmom.errors import InputError
from daskmom.present.plot import canvas
from daskmom.present.plot.canvas import Target
from daskmom.present.plot.sweeps import sweep
from daskmom.present.summary.directions import PATTERNS, closed, elevation_cut, pattern_of, principal_cuts
from daskmom.present.summary.selection import cases, chosen, common_name, known, unsqueezed, variable
from daskmom.present.summary.wording import ANGLES, number
from daskmom.validation.numbers import finite_number


def pattern(
    fields: xr.Dataset,
    *,
    quantity: str | None = None,
    span: float = 30,
    label: str = "",
    ax: Target = None,
    **where: Any,
) -> Axes:
    """A cut through a pattern, in decibels.

    Parameters
    ----------
    fields
        From `daskmom.far_field` or `daskmom.monostatic_rcs`.
    quantity
        "directivity", "partial_directivity", "gain", "realized_gain", "rcs" or "rcs_cross". The default is
        the RCS for a plane wave, and else the directivity.
    span
        How many decibels below the peak are shown. The default is 30.
    label
        A name for the curves, to tell apart several results on the same axes. The default is none.
    ax
        Polar or rectilinear axes, or a figure or subfigure in which to make polar ones. The default is a new
        figure.
    **where
        ``phi`` gives a cut over theta, and ``theta`` one over phi, in radians. With neither, the cut goes
        through the peak. ``polarization`` picks the part in "theta", "phi", "rhcp" or "lhcp". ``frequency``
        in Hz defaults to the middle one, and ``excitation`` or ``mode`` to the first. A list gives a curve
        for each.

    Returns
    -------
    matplotlib.axes.Axes
        In a cut over theta, negative angles are the opposite half-plane, if the result holds it.

    Examples
    --------
    >>> import daskmom as dm
    >>> import numpy as np
    >>> ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), 143e6)
    >>> solution = dm.solve(ops, dm.Port((0, 0, 0), (1, 0, 0)))
    >>> far = dm.far_field(solution, np.pi / 2, np.radians(np.arange(0, 360, 5)))
    >>> round(float(dm.plot.pattern(far, theta=np.pi / 2).lines[0].get_ydata().max()), 1)  # dBi
    2.1
    """
    return _draw_cut(pattern_of(fields, quantity, where), where, span, label, ax, "polar", "rectilinear")


def rcs(result: xr.Dataset, *, span: float = 60, label: str = "", ax: Target = None, **where: Any) -> Axes:
    """Bistatic or monostatic radar cross-section in dBsm: a cut, or over frequency in one direction.

    Parameters
    ----------
    result
        From `daskmom.monostatic_rcs`, or the `daskmom.far_field` of a solution with a plane wave.
    span
        How many decibels below the peak a cut shows. The default is 60.
    label
        A name for the curves, to tell apart several results on the same axes. The default is none.
    ax
        Axes, which for a cut may be polar, or a figure or subfigure in which to make rectilinear ones. The
        default is a new figure.
    **where
        As in `pattern` for a cut. If ``theta`` and ``phi`` are each given or have only one value, the plot is
        over frequency, and these are as in `sweep`. ``excitation`` defaults to the first plane wave.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), [130e6, 140e6, 150e6])
    >>> ax = dm.plot.rcs(dm.monostatic_rcs(ops, 0, 0), polarization="theta")
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('Frequency (MHz)', 'RCS (dBsm)')
    """
    array = unsqueezed(variable(result, "rcs", "dm.monostatic_rcs, and dm.far_field of a plane wave"))
    if "excitation_port" in array.coords and "excitation" not in where:
        where["excitation"] = array.excitation.values[np.argmin(array.excitation_port.values)]
    if any(dim not in where and array.sizes[dim] > 1 for dim in ANGLES):
        return _draw_cut(pattern_of(result, "rcs", where), where, span, label, ax, "rectilinear", "polar")
    return sweep(result, "rcs", label=label, ax=ax, **where)


def _draw_cut(
    whole: xr.DataArray, where: dict[str, Any], span: float, label: str, target: Target, *kinds: str
) -> Axes:
    span = finite_number(span, "span", positive=True)
    cut, along = _cut(whole, {dim: where[dim] for dim in ANGLES if dim in where})
    level = canvas.in_decibels(known(cut))
    meaning = canvas.with_unit(*PATTERNS[str(whole.name)])
    ax = canvas.axes(target, *kinds)
    if ax.name == "polar":
        _draw_polar(ax, closed(level, along), along, span, label)
        canvas.title(ax, f"{meaning} over {ANGLES[along]}", common_name(level, along))
        return ax
    canvas.curves(ax, level, along, label)
    canvas.show_top(ax, span)
    return canvas.finish(ax, meaning)


def _cut(whole: xr.DataArray, fixed: dict[str, Any]) -> tuple[xr.DataArray, str]:
    """The values in a cut, and the angle that it runs along."""
    if not fixed:
        whole = known(whole)
        fixed = next(iter(principal_cuts(whole)), {})
    along = "theta" if "phi" in fixed else "phi"
    if len(fixed) != 1 or whole.sizes[along] < 2:
        raise InputError(
            "A cut holds one angle fixed and needs several values of the other. "
            f"This result has {whole.sizes['theta']} of theta and {whole.sizes['phi']} of phi, "
            f"and you fixed {' and '.join(fixed) or 'neither'}."
        )
    if along == "phi":
        return chosen(whole, fixed), along
    planes = [elevation_cut(whole, phi) for phi in chosen(whole, fixed).phi.values]
    return xr.concat(planes, "phi", coords="minimal", compat="override", join="outer"), along


def _draw_polar(ax: Any, level: xr.DataArray, along: str, span: float, label: str) -> None:
    earlier = [np.nanmax(curve.get_ydata()) for curve in ax.lines]
    highest = max([float(level.max()), *earlier])
    rings = MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(highest - span, highest)
    step = rings[1] - rings[0]
    top = np.ceil(highest / (step / 2) + 0.05) * step / 2
    floor = min(top - span, highest - step)
    for name, case in cases(level, along):
        canvas.line(ax, case[along].values, case.values, canvas.joined(label, name))
    rings = [ring for ring in np.arange(rings[0] - step, top + step / 4, step) if ring > floor]
    # A radius below the floor would leave a gap, or be drawn through the centre as a false lobe.
    for curve in ax.lines:
        curve.set_ydata(np.maximum(curve.get_ydata(), floor))
    ax.set_rlim(floor, top)
    ax.set_rgrids(
        rings,
        [number(round(ring, 6)) for ring in rings],
        fontsize="small",
        color="0.3",
        ha="center",
        va="center",
    )
    spokes = range(0, 360, 30)
    if along == "theta":
        ax.set(theta_zero_location="N", theta_direction=-1)
    signed = along == "theta" and level.theta.values.max() < 3.15
    names = [number(angle - 360 if signed and angle > 180 else angle) + "°" for angle in spokes]
    ax.set_thetagrids(spokes, names, fontsize="small")
    ax.set_rlabel_position(_quietest(level, along, rings))
    ax.grid(color="0.85", linewidth=0.6)
    ax.spines["polar"].set_color(canvas.GUIDE)
    canvas.legend(ax, beside=True)


def _quietest(level: xr.DataArray, along: str, rings: list[float]) -> float:
    """An angle between the spokes, in degrees, where the curves leave most room for the rings' labels."""
    highest = level.max([dim for dim in level.dims if dim != along]).fillna(-300)
    places = np.array([45, 15, 75, 105, 135, 165, 315, 345, 285, 255, 225, 195])
    values = np.interp(np.radians(places), level[along].values, highest.values, period=2 * np.pi)
    # The labels stand on the rings, so a curve should cross the spoke far from all of them.
    room = np.abs(values[:, None] - rings).min(axis=1, initial=np.inf)
    return float(places[np.round(room).argmax()])
