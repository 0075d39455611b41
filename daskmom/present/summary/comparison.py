"""Which shapes and bounds of one report or study belong together."""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from daskmom.model.model import model_of
from daskmom.present.summary.ports import Row
from daskmom.present.summary.structure import featured_frequency
from daskmom.present.summary.wording import number

# What a shape must hold to be shown beside each kind of bound.
_NEEDED = {
    "min_q": {"Q"},
    "max_gain": {"I"},
    "max_efficiency": {"efficiency"},
    "pareto": {"Q", "efficiency", "I"},
}


def shape_for(bound: xr.Dataset, results: Iterable[xr.Dataset]) -> xr.Dataset | None:
    """The first shape among the results that a bound or a front holds for."""
    return next((each for each in results if _limits(bound, each)), None)


def frequency_for(result: xr.Dataset, results: Iterable[xr.Dataset], near: float | None) -> float | None:
    """A bound is shown where its shape was found, and anything else as `near` as it can be."""
    shape = shape_for(result, results)
    return near if shape is None else featured_frequency(shape, near)


def comparison_rows(shape: xr.Dataset, results: Iterable[xr.Dataset], near: float | None) -> Iterator[Row]:
    """How far a shape's Q is from its bound, if that is among the results."""
    for bound in results:
        if bound.attrs.get("kind") == "min_q" and "Q" in bound and _limits(bound, shape):
            frequency = featured_frequency(shape, near)
            if frequency in bound.frequency.values:
                Q, least = (
                    each.Q.values.flat[np.argmax(each.frequency.values == frequency)]
                    for each in (shape, bound)
                )
                yield "Q over its bound", f"{number(Q / least, 3)}, where the bound is {number(least)}"
                return


def _limits(bound: xr.Dataset, shape: xr.Dataset) -> bool:
    """Whether the structure is the same, and every function that the search could change is free."""
    needed = _NEEDED.get(str(bound.attrs.get("kind")))
    if needed is None or shape.attrs.get("kind") != "optimize_shape" or not needed <= shape.data_vars.keys():
        return False
    ours, theirs = model_of(bound), model_of(shape)
    is_changed = any(each.attrs.get("custom_operators") for each in (bound, shape))
    if is_changed or ours.token != theirs.token or not np.isin(shape.frequency, bound.frequency).any():
        return False
    if "in_region" not in bound.coords:
        return True
    if "in_region" not in shape.coords or "port_gap" not in shape.coords:
        return False
    changed = shape.in_region.values | (shape.port_gap.values.ravel() != 0)
    return bool(bound.in_region.values[changed].all())
