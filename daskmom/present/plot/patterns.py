"""Cuts through radiation and scattering patterns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from daskmom.errors import InputError
from daskmom.present.plot import canvas
from daskmom.present.plot.canvas import Target
from daskmom.present.plot.planes import draw_planes
from daskmom.present.plot.polar import Curve, draw_polar
from daskmom.present.plot.sweeps import sweep
from daskmom.present.summary.directions import PATTERNS, closed, elevation_cut, pattern_of, principal_cuts
from daskmom.present.summary.selection import (
    cases,
    chosen,
    common_name,
    is_over_ground,
    known,
    unsqueezed,
    variable,
)
from daskmom.present.summary.wording import ANGLES, other_ports
from daskmom.validation.numbers import finite_number


def pattern(
    fields: xr.Dataset,
    *,
    quantity: str | None = None,
    plane: str | Sequence[str] | None = None,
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
        "directivity", "partial_directivity", "gain", "realized_gain", "gain_rhcp", "gain_lhcp", "rcs" or
        "rcs_cross". The default is the RCS for a plane wave, and else the directivity.
    plane
        "E", "H" or a list of both, for the great circle through the maximum that holds the electric or the
        magnetic field there. Angles count from the maximum. Where the polarization is circular, these are
        the vertical plane and the transverse one, and are named so. The default is a cut as `where` says.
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
        for each, and so does each design of a sweep.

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
    >>> far = dm.far_field(solution, np.linspace(0, np.pi, 19), np.linspace(0, 2 * np.pi, 37))
    >>> dm.plot.pattern(far, plane=["E", "H"]).get_legend_handles_labels()[1]
    ['E plane', 'H plane']
    """
    span = finite_number(span, "span", positive=True)
    if plane is not None:
        return draw_planes(fields, quantity, plane, where, span, label, ax)
    return _draw_cut(
        fields, pattern_of(fields, quantity, where), where, span, label, ax, "polar", "rectilinear"
    )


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
        span = finite_number(span, "span", positive=True)
        return _draw_cut(
            result, pattern_of(result, "rcs", where), where, span, label, ax, "rectilinear", "polar"
        )
    return sweep(result, "rcs", label=label, ax=ax, **where)


def _draw_cut(
    result: xr.Dataset,
    whole: xr.DataArray,
    where: dict[str, Any],
    span: float,
    label: str,
    target: Target,
    *kinds: str,
) -> Axes:
    cut, along = _cut(whole, {dim: where[dim] for dim in ANGLES if dim in where})
    level = canvas.in_decibels(known(cut))
    meaning = canvas.with_unit(*PATTERNS[str(whole.name)])
    ax = canvas.axes(target, *kinds)
    if ax.name == "polar":
        _draw_polar(ax, closed(level, along), along, span, label, is_over_ground(result))
        canvas.title(
            ax, f"{meaning} over {ANGLES[along]}", common_name(level, along), below=other_ports(result, level)
        )
        return ax
    canvas.curves(ax, level, along, label)
    canvas.title(ax, common_name(level, along), below=other_ports(result, level))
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


def _draw_polar(ax: Any, level: xr.DataArray, along: str, span: float, label: str, ground: bool) -> None:
    curves = [
        Curve(case[along].values, case.values, canvas.joined(label, name))
        for name, case in cases(level, along)
    ]
    if along == "theta":
        ax.set(theta_zero_location="N", theta_direction=-1)
    is_signed = along == "theta" and level.theta.values.max() < 3.15
    draw_polar(ax, curves, span, is_signed, np.pi if ground and along == "theta" else None)
