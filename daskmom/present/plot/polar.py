"""Curves in decibels on polar axes."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from daskmom.present.plot import canvas, legends
from daskmom.present.summary.wording import number


class Curve(NamedTuple):
    """Decibels over radians."""

    angle: np.ndarray
    level: np.ndarray
    label: str


def draw_polar(
    ax: Any,
    curves: list[Curve],
    span: float,
    is_signed: bool,
    ground: float | None = None,
    marks: Mapping[str, float] | None = None,
) -> None:
    """`ground` is the angle in the middle of the half to be shaded, and `marks` name some angles."""
    highest = max(
        np.nanmax(level, initial=-3000)
        for level in [*(line.get_ydata() for line in ax.lines), *(curve.level for curve in curves)]
    )
    rings = MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(highest - span, highest)
    step = rings[1] - rings[0]
    top = np.ceil(highest / (step / 2) + 0.05) * step / 2
    floor = min(top - span, highest - step)
    rings = [ring for ring in np.arange(rings[0] - step, top + step / 4, step) if ring > floor]
    # A radius below the floor would leave a gap, or be drawn through the centre as a false lobe.
    for line in ax.lines:
        line.set_ydata(np.maximum(line.get_ydata(), floor))
    for angle, level, label in curves:
        canvas.line(ax, angle, np.maximum(level, floor), label)
    if ground is not None and not ax.patches:
        _shade(ax, ground)
    ax.set_rlim(floor, top)
    names = [number(round(ring, 6)) for ring in rings]
    ax.set_rgrids(rings, names, fontsize="small", color="0.3", ha="center", va="center")
    spokes = {
        angle: number(angle - 360 if is_signed and angle > 180 else angle) + "°"
        for angle in range(0, 360, 30)
    }
    ax.set_thetagrids(*zip(*_marked(spokes, marks or {}).items(), strict=True), fontsize="small")
    ax.set_rlabel_position(_quietest(curves, rings))
    ax.grid(color="0.85", linewidth=0.6)
    ax.spines["polar"].set_color(canvas.GUIDE)
    legends.legend(ax, beside=True)


def _shade(ax: Any, middle: float) -> None:
    """In the axes' own square, so that it fills its half whatever the radial limits become."""
    turn = np.degrees(ax.get_theta_offset() + ax.get_theta_direction() * middle)
    half = Rectangle((0.5, 0), 0.5, 1, angle=turn, rotation_point=(0.5, 0.5), transform=ax.transAxes)
    half.set(facecolor="0.92", edgecolor="none", zorder=0, in_layout=False)
    ax.add_artist(half)


def _marked(spokes: Mapping[Any, str], marks: Mapping[str, float]) -> dict[float, str]:
    """A mark joins the label of a spoke that it lies on, and takes the place of one that it would crowd."""
    labels = dict(spokes)
    for name, angle in marks.items():
        place = np.degrees(angle) % 360
        spoke = 30 * round(place / 30)
        if abs(place - spoke) < 0.5:
            labels[spoke % 360] += f"\n{name}"
        else:
            labels[place] = name
            if abs(place - spoke) < 12:
                labels[spoke % 360] = ""
    return labels


def _quietest(curves: list[Curve], rings: list[float]) -> float:
    """An angle between the spokes, in degrees, where the curves leave most room for the rings' labels."""
    places = np.array([45, 15, 75, 105, 135, 165, 315, 345, 285, 255, 225, 195])
    values = [
        np.interp(np.radians(places), angle, np.nan_to_num(level, nan=-300), period=2 * np.pi)
        for angle, level, _ in curves
    ]
    # The labels stand on the rings, so a curve should cross the spoke far from all of them.
    room = np.abs(np.max(values, axis=0)[:, None] - rings).min(axis=1, initial=np.inf)
    return float(places[np.round(room).argmax()])
