"""Pictures of curves, with no more of them than stay legible."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from daskmom.model.sweeps import is_sweep
from daskmom.present.report.images import Sketch
from daskmom.present.summary.designs import thinned
from daskmom.present.summary.selection import along_of, own_dims
from daskmom.present.summary.wording import printable

MOST_CURVES = 12
MOST_DESIGNS = 6


def curves(
    caption: str,
    draw: Callable[..., Any],
    result: xr.Dataset,
    held: str,
    most: int = MOST_CURVES,
    /,
    **where: Any,
) -> Iterator[Sketch]:
    """Of the variable `held`, if it has anything to run along, with designs for up to `most` curves."""
    if held not in result or result[held].sizes.get(along := along_of(result, result[held]), 1) == 1:
        return
    others = [dim for dim in own_dims(result[held]) if dim != along]
    each = np.prod([len(labels) for labels in where.values() if isinstance(labels, list | np.ndarray)])
    shown = thinned(result, int(most // each), others)
    counts = [int(np.prod([own.sizes[dim] for dim in others])) for own in (shown, result)]
    part = f" ({counts[0]:,} of {counts[1]:,} {'designs' if is_sweep(result) else 'cases'})" * (
        counts[0] < counts[1]
    )
    yield Sketch(
        caption.replace("over frequency", f"over {printable(along)}") + part, partial(draw, shown, **where)
    )
