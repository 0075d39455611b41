"""Patterns in their E and H planes."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from daskmom.errors import InputError, suggestion
from daskmom.kernels.fields.far_field import angles_of
from daskmom.present.plot import canvas
from daskmom.present.plot.canvas import Target
from daskmom.present.plot.polar import Curve, draw_polar
from daskmom.present.summary.directions import PATTERNS, POLARIZATIONS, pattern_of
from daskmom.present.summary.planes import PLANES, Cut, beams
from daskmom.present.summary.selection import common_name, is_over_ground, kind_of
from daskmom.present.summary.wording import ANGLES, direction, other_ports, polarization_name


def draw_planes(
    fields: xr.Dataset,
    quantity: str | None,
    plane: Any,
    where: Mapping[str, Any],
    span: float,
    label: str,
    target: Target,
) -> Axes:
    """A curve for each case, plane and polarization. Each case is cut through its own maximum."""
    if ANGLES.keys() & where:
        raise InputError(
            "A plane through the maximum leaves no angle to choose. Give plane, or theta or phi."
        )
    planes = _names(plane, "plane", PLANES)
    parts = _names(where["polarization"], "polarization", POLARIZATIONS) if "polarization" in where else [""]
    if quantity == "partial_directivity":
        quantity, parts = "directivity", parts if any(parts) else list(ANGLES)
    if quantity in ("gain_rhcp", "gain_lhcp") and not any(parts):
        quantity, parts = "gain", [quantity[5:]]
    whole = pattern_of(
        fields, quantity, {dim: value for dim, value in where.items() if dim != "polarization"}
    )
    if whole.name in ("gain_rhcp", "gain_lhcp"):
        raise InputError(f"The planes of {whole.name} follow from gain and F, and take no polarization.")
    if "polarization" in whole.dims or kind_of(fields) == "monostatic_rcs":
        raise InputError("E and H planes are those of a dm.far_field. Cut this result with theta or phi.")
    found = list(_cuts(fields, whole, planes, parts))
    cuts = [cut for _, cut in found]
    is_alike = len({cut.name for cut in cuts}) == 1
    curves = [
        Curve(
            cut.angle,
            canvas.in_decibels(values),
            canvas.joined(
                label, name, cut.name * (not is_alike), polarization_name(part) if len(parts) > 1 else ""
            ),
        )
        for name, cut in found
        for part, values in cut.values.items()
    ]
    meaning = canvas.with_unit(*PATTERNS[str(whole.name)])
    ax = canvas.axes(target, "polar", "rectilinear")
    # Directions can be marked only on a circle that all curves share.
    is_one_circle = not ax.lines and all(np.allclose(cut[1:3], cuts[0][1:3], atol=0.01) for cut in cuts)
    is_one_top = not ax.lines and all(np.allclose(cut.top, cuts[0].top, atol=1e-3) for cut in cuts)
    origin = f"0° is the maximum{f', at {_direction(cuts[0].top)}' * is_one_top}"
    shared = (
        cuts[0].name * is_alike,
        polarization_name(parts[0]) * (len(parts) == 1),
        common_name(whole, *ANGLES),
    )
    if ax.name != "polar":
        for angle, level, name in curves:
            canvas.line(ax, np.degrees(angle), level, name)
        ax.set(xlabel="Angle from the maximum (°)", xticks=range(-180, 181, 45))
        canvas.title(ax, *shared, below=canvas.joined(origin, other_ports(fields, whole)))
        canvas.show_top(ax, span)
        return canvas.finish(ax, meaning)
    marks = _axes_in(cuts[0]) if is_one_circle else {}
    up = _angle_of(cuts[0], np.eye(3)[2]) if is_one_circle else None
    if not ax.lines:
        ax.set(theta_offset=np.pi / 2 + (up or 0), theta_direction=-1)
    ground = up + np.pi if up is not None and is_over_ground(fields) else None
    draw_polar(ax, curves, span, True, ground, marks)
    canvas.title(ax, meaning, *shared, below=canvas.joined(origin, other_ports(fields, whole)))
    return ax


def _names(given: Any, what: str, known: Any) -> list[str]:
    names = np.ravel(np.array(given, object)).tolist()
    for name in names or [given]:
        if not isinstance(name, str) or name not in known:
            raise InputError(f"Unknown {what} {name!r}. {suggestion(str(name), known)}")
    return names


def _cuts(
    fields: xr.Dataset, whole: xr.DataArray, planes: list[str], parts: list[str]
) -> Iterator[tuple[str, Cut]]:
    for name, beam in beams(fields, whole):
        if any(parts) and not beam.has_field:
            raise InputError("A polarization needs the variable F with both of its components. Keep it.")
        for plane in planes:
            if not (cut := beam.cut(plane, parts)).is_known:
                raise InputError(
                    f"The directions of this result are too few for its {plane} plane, which passes through "
                    f"{_direction(beam.top)}. Give dm.far_field a finer grid of both theta and phi."
                )
            yield name, cut


def _direction(vector: np.ndarray) -> str:
    theta, phi = np.degrees(angles_of(vector)).round(1)
    return direction(np.radians(theta), np.radians(phi % 360) if 0 < theta < 180 else 0)


def _angle_of(cut: Cut, axis: np.ndarray) -> float | None:
    """Where the circle comes nearest to an axis, unless it is normal to it."""
    along, across = axis @ cut.top, axis @ cut.tangent
    return float(np.arctan2(across, along)) if np.hypot(along, across) > 0.01 else None


def _axes_in(cut: Cut) -> dict[str, float]:
    """The coordinate axes that lie in the plane."""
    normal = np.cross(cut.top, cut.tangent)
    return {
        f"{sign}{name}": _angle_of(cut, factor * axis) or 0.0
        for name, axis in zip("xyz", np.eye(3), strict=True)
        for sign, factor in (("+", 1), ("−", -1))
        if abs(axis @ normal) < 0.01
    }
