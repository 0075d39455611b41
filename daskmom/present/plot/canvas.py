"""Axes, text and curves in the one look that all plots share.

No label uses mathtext, so that a user's name can stand anywhere in one.
"""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from daskmom.errors import InputError
from daskmom.present.plot import legends
from daskmom.present.summary.selection import cases, common_name
from daskmom.present.summary.wording import ANGLES, LARGEST_KA, number, prefix, printable, unit_of

Target = Axes | FigureBase | None

GRID = "0.88"
GUIDE = "0.45"
_UNRELIABLE = "unreliable-q"
_DOUBTFUL = "#fdf0dc"
_MOST_MARKERS = 15


def axes(target: Target, *kinds: str) -> Any:
    """The user's axes if they are of one of the `kinds`, or else new ones of the first kind."""
    if target is None:
        # Here, because pyplot starts a window system, which a report must not.
        import matplotlib.pyplot as plt

        target = plt.figure(layout="compressed")
    if isinstance(target, FigureBase):
        return target.add_subplot(projection=kinds[0])
    if not isinstance(target, Axes):
        raise InputError(f"ax must be one Matplotlib axes, figure or subfigure, not {type(target).__name__}.")
    if target.name not in kinds:
        raise InputError(
            f"This picture needs axes with projection={kinds[0]!r}, not {target.name!r}. "
            "Pass a figure or a subfigure as ax to have them made."
        )
    return target


def literal(text: str) -> str:
    """Text that Matplotlib shows as it is: dollars start no formula, and an underscore hides no label."""
    escaped = printable(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def joined(*parts: str) -> str:
    """The parts that are not empty, as one label."""
    return literal(", ".join(map(str, filter(None, parts))))


def with_unit(name: str, unit: str) -> str:
    """An axis label."""
    return literal(f"{name} ({unit})" if unit else name)


def in_decibels(power_ratio: Any) -> Any:
    """10 log₁₀, with a null as a finite value far below any scale."""
    return 10 * np.log10(np.maximum(power_ratio, 1e-300))


def show_top(ax: Axes, span: float) -> None:
    """Limit a decibel axis to `span` below the highest curve."""
    low, high = ax.dataLim.intervaly
    if high - low > span:
        ax.set_ylim(high - span, high + 0.05 * span, auto=None)


def logarithmic(axis: Axis) -> None:
    """Plain numbers on an axis whose scale is logarithmic."""
    low, high = axis.get_view_interval()
    if 0 < low < high < 300 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
    axis.set_minor_formatter(NullFormatter())


def abscissa(ax: Axes, along: xr.DataArray) -> np.ndarray:
    """Label the horizontal axis for a coordinate, and give its values in that axis's unit."""
    if along.name in ANGLES:
        ax.set_xlabel(f"{ANGLES[str(along.name)]} (°)")
        ax.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 1.5, 3, 4.5, 6, 9, 10]))
        return np.degrees(along.values)
    if along.name != "frequency":
        ax.set_xlabel(
            with_unit("Generation" if along.name == "generation" else str(along.name), unit_of(along))
        )
        if along.dtype.kind not in "iuf":
            return np.array([literal(value) for value in along.values])
        if along.dtype.kind != "f":
            ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        if 0 < 50 * along.values.min() <= along.values.max():
            ax.set_xscale("log")
        return along.values
    scale, letter = prefix(along.values.max())
    if ax.lines:  # Curves of a second result keep the unit of the first.
        units = {f"Frequency ({name}Hz)": size for size, name in map(prefix, 1000.0 ** np.arange(5))}
        if ax.get_xlabel() in units:
            return along.values / units[ax.get_xlabel()]
    ax.set_xlabel(f"Frequency ({letter}Hz)")
    if along.values.max() >= 50 * along.values.min():
        ax.set_xscale("log")
    return along.values / scale


def line(ax: Axes, x: np.ndarray, y: np.ndarray, label: str, **style: Any) -> Line2D:
    """A curve, with its samples marked if they are few, and told from the others as `legends` says."""
    if "color" not in style and (twin := legends.twin_of(ax, x, y)):
        style["color"] = twin.get_color()
    curve = ax.plot(x, y, label=label, marker="o" if len(x) <= _MOST_MARKERS else "", ms=4, **style)[0]
    legends.set_apart(ax, curve, recolour=style.get("color") is None)
    return curve


def in_order(array: xr.DataArray, along: str) -> xr.DataArray:
    """Numbers increase along a curve. Names stay in the user's order."""
    return array.sortby(along) if array[along].dtype.kind in "iuf" else array


def curves(
    ax: Axes, array: xr.DataArray, along: str, label: str = "", parts: tuple[str, str] = ("real", "imaginary")
) -> None:
    """One curve for each case of a computed array. A complex one gets a second, dashed."""
    array = in_order(array, along)
    x = abscissa(ax, array[along])
    for name, case in cases(array, along):
        if np.iscomplexobj(case.values):
            twins = [legends.twin_of(ax, x, part) for part in (case.values.real, case.values.imag)]
            shared = {twin and twin.get_color() for twin in twins}
            colour = shared.pop() if len(shared) == 1 else None
            solid = line(ax, x, case.values.real, joined(parts[0], label, name), color=colour)
            colour = solid.get_color() if label or name else None
            line(ax, x, case.values.imag, joined(parts[1], label, name), ls="--", color=colour, mfc="white")
        else:
            line(ax, x, case.values, joined(label, name))
    title(ax, common_name(array, along))


def mark_unreliable_q(ax: Axes, x: np.ndarray, ka: xr.DataArray, along: str) -> None:
    """Shade where any curve's structure is too large for its Q. `x` is where the samples of `along` are."""
    size = ka.max([dim for dim in ka.dims if dim != along]).values * np.ones(len(x))
    if not (size > LARGEST_KA).any():
        return
    place = np.asarray(ax.convert_xunits(x), float)
    edges = np.flatnonzero(np.diff(size > LARGEST_KA))
    crossed = place[edges] + np.diff(place)[edges] * (LARGEST_KA - size[edges]) / np.diff(size)[edges]
    ends = [*place[:1][size[:1] > LARGEST_KA], *crossed, *place[-1:][size[-1:] > LARGEST_KA]]
    for start, stop in zip(ends[::2], ends[1::2], strict=True):
        ax.axvspan(start, stop, color=_DOUBTFUL, linewidth=8 * (len(x) == 1), zorder=0, gid=_UNRELIABLE)


def title(ax: Axes, *parts: str, below: str = "") -> None:
    """What all that is drawn has in common. `below` is a second line of the library's own words."""
    if any(patch.get_gid() == _UNRELIABLE for patch in ax.patches):
        parts += (f"shaded: Q is unreliable where ka > {LARGEST_KA}",)
    ax.set_title("\n".join(filter(None, [joined(*parts), below])), fontsize="medium")


def finish(ax: Axes, ylabel: str) -> Axes:
    """The frame, grid and legend of a plot of curves."""
    ax.set_ylabel(ylabel)
    ax.margins(x=0.03 if any(curve.get_marker() == "o" for curve in ax.lines) else 0)
    ax.grid(color=GRID, linewidth=0.6)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    for axis in ax.xaxis, ax.yaxis:
        if axis.get_scale() == "log":
            logarithmic(axis)
    legends.legend(ax)
    return ax


def colour_bar(
    ax: Axes, colours: ScalarMappable, label: str, side: str = "right", extend: str = "neither"
) -> Colorbar:
    """The scale of a coloured picture."""
    place: dict[str, Any] = {"aspect": 30} if side == "bottom" else {"pad": 0.04, "aspect": 22}
    bar = ax.figure.colorbar(
        colours, ax=ax, label=label, location=side, shrink=0.75, panchor=False, extend=extend, **place
    )
    bar.outline.set_visible(False)
    return bar
