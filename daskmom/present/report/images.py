"""Plots as images inside the page."""

import warnings
from base64 import b64encode
from collections.abc import Callable
from io import BytesIO
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

# Text stays text, so the browser's fonts supply any script, and the file stays small.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "daskmom", "font.size": 9.5, "axes.titlepad": 8}
_SIZE = 5.4, 3.7
_DOTS_PER_INCH = 160
# Left, bottom, width and height of the axes, and of their colour bar.
_BOXES: dict[str, list[tuple[float, ...]]] = {
    "curves": [(0.14, 0.125, 0.82, 0.795)],
    "wide": [(0.14, 0.34, 0.82, 0.58), (0.24, 0.15, 0.62, 0.035)],
    "polar": [(0, 0.11, 0.94, 0.71)],
    "smith": [(0, 0, 0.9, 0.91)],
    "lobes": [(0.02, 0, 0.8, 0.91), (0.8, 0.12, 0.03, 0.7)],
}


class Sketch(NamedTuple):
    """A picture that is still to be drawn. `draw` takes a figure as `ax`."""

    caption: str
    draw: Callable[..., Any]


class Picture(NamedTuple):
    """`source` is a data URL."""

    caption: str
    source: str


def rendered(sketch: Sketch) -> Picture:
    """As SVG, whatever the user's own Matplotlib style."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure = Figure(_SIZE, layout="compressed")
        _fix_margins(figure, sketch.draw(ax=figure))
        figure.savefig(svg := BytesIO(), format="svg", dpi=_DOTS_PER_INCH, metadata={"Date": None})
    return Picture(sketch.caption, f"data:image/svg+xml;base64,{b64encode(svg.getvalue()).decode()}")


def _fix_margins(figure: Figure, ax: Any) -> None:
    """Where the labels are known to fit. That lines the plots up, and a layout takes half their time."""
    legend, bars = ax.get_legend(), figure.axes[1:]
    beside = legend.texts if legend and legend.get_bbox_to_anchor().width == 0 else []
    is_round = ax.name == "polar" or not ax.axison
    if ax.name == "3d":
        boxes = _BOXES["lobes"] if bars and not ax.get_xlabel() else None
    elif is_round:
        boxes = (
            _BOXES["polar" if ax.axison else "smith"]
            if all(len(text.get_text()) <= 8 for text in beside)
            else None
        )
    elif beside or max(map(len, ax.yaxis.get_major_formatter().format_ticks(ax.get_yticks())), default=0) > 6:
        boxes = None
    else:
        boxes = _BOXES["curves"] if not bars else _BOXES["wide"] if bars[0].get_xlabel() else None
    if boxes and "\n" in ax.get_title():
        left, bottom, width, height = boxes[0]
        boxes = [(left, bottom, width, height - 0.06), *boxes[1:]]
    if boxes:
        figure.set_layout_engine(None)
        for each, box in zip(figure.axes, boxes, strict=True):
            each.set_position(Bbox.from_bounds(*box))
