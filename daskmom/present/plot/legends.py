"""Legends in which each entry looks like its curve, and like no other.

Curves that coincide, as those of a symmetric array do, would blend into a colour that is in no legend. Those
of one result therefore share a colour and an entry. One that only comes close lies on a white band.
"""

from typing import Any

import numpy as np
from matplotlib import colormaps, patheffects
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D

_MOST_ENTRIES = 24
_LONG_LABEL = 22
_DASHES = np.array([5.0, 2.5])  # in points
_SPARE_COLOURS = [
    to_hex(colormaps[name](int(index)))
    for name, indices in (("tab20b", np.arange(20).reshape(5, 4).T.ravel()), ("tab20", range(1, 20, 2)))
    for index in indices
]


def twin_of(ax: Axes, x: np.ndarray, y: np.ndarray) -> Line2D | None:
    """A named curve through the same points. Axes that have a legend hold other results, and give none."""
    named = [] if ax.get_legend() else ax.get_legend_handles_labels()[0]
    return next((curve for curve in named if isinstance(curve, Line2D) and _runs_through(curve, x, y)), None)


def _runs_through(curve: Line2D, x: Any, y: Any) -> bool:
    if len(y) != len(curve.get_ydata()) or not np.isfinite(y).any():  # type: ignore[arg-type]
        return False
    for old, new in (curve.get_xdata(), np.asarray(x)), (curve.get_ydata(), np.asarray(y)):
        if new.dtype.kind == "f":
            known = new[np.isfinite(new)]
            size = np.median(np.abs(known))
            if not np.allclose(old, new, 1e-9, 0.002 * min(size, np.ptp(known)), equal_nan=True):
                return False
    return True


def _look(curve: Line2D) -> tuple[str, str]:
    return to_hex(curve.get_color()), str(curve.get_linestyle())


def set_apart(ax: Axes, curve: Line2D, recolour: bool) -> None:
    """Keep the newest curve from hiding another, and with `recolour` from looking like one."""
    others = [each for each in ax.lines if each is not curve]
    taken = {colour for colour, dashes in map(_look, others) if dashes == curve.get_linestyle()}
    # Matplotlib starts its colours anew when they are used up.
    if recolour and _look(curve)[0] in taken:
        curve.set_color(next((spare for spare in _SPARE_COLOURS if spare not in taken), curve.get_color()))
    _keep_dashes(curve)
    points = np.asarray(curve.get_xydata())
    # A null in decibels is far below any scale, and so says nothing of it.
    extent = np.minimum(np.ptp(points, axis=0), 4 * np.ptp(np.quantile(points, [0.2, 0.8], axis=0), axis=0))
    for earlier in others:
        old = np.asarray(earlier.get_xydata())
        is_hidden = old.shape == points.shape and (np.abs(old - points) <= 0.003 * extent).all()
        if is_hidden and _look(earlier) != _look(curve):
            earlier.set(linewidth=min(earlier.get_linewidth() + 3.5, 9), markersize=8)
            _keep_dashes(earlier)
            curve.set_path_effects([patheffects.withStroke(linewidth=2.6, foreground="white")])


def _keep_dashes(curve: Line2D) -> None:
    """Dashes grow with the width of a line, until its sample in the legend is one dash and looks solid."""
    if curve.get_linestyle() == "--":
        curve.set_dashes(tuple(_DASHES / curve.get_linewidth()))


def legend(ax: Axes, *, beside: bool = False) -> None:
    """Inside the axes while it is short, and below them if its labels are long."""
    entries: list[tuple[Any, list[str]]] = []
    for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
        shared = next((names for first, names in entries if _are_one(first, handle)), None)
        if shared is None:
            entries.append((handle, [label]))
        else:
            shared.append(label)
    if not entries:
        return
    style: dict[str, Any] = {"fontsize": "small", "edgecolor": "none"}
    if len(entries) > _MOST_ENTRIES:
        style |= {"title": f"first {_MOST_ENTRIES // 2} of {len(entries):,}", "title_fontsize": "small"}
        entries = entries[: _MOST_ENTRIES // 2]
    handles, labels = [handle for handle, _ in entries], [_together(names) for _, names in entries]
    longest = max(map(len, labels))
    # A wide legend may find no free place, and would then rather cover a lone point than a curve.
    has_point = any(isinstance(each, Line2D) and len(np.asarray(each.get_xydata())) == 1 for each in handles)
    if (len(entries) > 4 or has_point) and longest > _LONG_LABEL and not beside:
        style |= {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4.6, "columnspacing": 1}
        style["ncols"] = 1 + (longest <= 34)
    elif len(entries) > 4 or beside:
        style |= {
            "loc": "upper left",
            "bbox_to_anchor": (1.1 if ax.name == "polar" else 1.04, 1),
            "borderaxespad": 0,
        }
        style["ncols"] = 1 + (len(entries) > 16)
    # A sample must be long enough to show dashes on both sides of its marker.
    is_dashed = any(isinstance(handle, Line2D) and handle.get_linestyle() != "-" for handle in handles)
    ax.legend(handles, labels, handlelength=3.6 if is_dashed else 2, **style)


def _are_one(first: Any, second: Any) -> bool:
    is_alike = isinstance(first, Line2D) and isinstance(second, Line2D) and _look(first) == _look(second)
    return is_alike and _runs_through(first, *second.get_data())


def _together(labels: list[str]) -> str:
    """Such as "resistance, port 1 and port 4", with the beginning that the labels share only once."""
    if len(labels) > 3:
        return f"{labels[0]} and {len(labels) - 1} more"
    parts = [label.split(", ") for label in labels]
    shared = next((i for i, each in enumerate(zip(*parts, strict=False)) if len(set(each)) > 1), 0)
    return " and ".join([labels[0], *(", ".join(each[shared:]) for each in parts[1:])])
