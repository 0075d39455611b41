"""The pictures and tables of optimal currents, Pareto fronts, modal weights, sensitivities and shapes."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from daskmom.model.sweeps import is_sweep
from daskmom.present.plot.bounds import bound
from daskmom.present.plot.fronts import pareto
from daskmom.present.plot.modes import modes
from daskmom.present.plot.shapes import sensitivity, shape
from daskmom.present.plot.sweeps import sweep
from daskmom.present.report.curves import MOST_CURVES, MOST_DESIGNS, curves
from daskmom.present.report.images import Sketch
from daskmom.present.summary.designs import count_of, thinned
from daskmom.present.summary.optima import front_names, objective_name
from daskmom.present.summary.selection import first_cases, kind_of, own_dims, parameters_of


def sketches(result: xr.Dataset, there: xr.Dataset, antenna: xr.Dataset | None) -> Iterator[Sketch]:
    """`there` is the result at the frequency that is shown. `antenna` is marked beside a front."""
    kind = kind_of(result)
    if kind == "optimal_current" and "bound" in result and result.bound.notnull().any():
        yield from curves("Bound over frequency", bound, result, "bound", 4)
    if kind == "pareto":
        yield from _of_front(result, there, antenna)
    if kind == "modal_weights" and "power_share" in result and result.power_share.notnull().any():
        yield from _of_weights(result, there)
    if not is_sweep(result):
        if "sensitivity" in there and there.sensitivity.notnull().any():
            yield Sketch(f"Sensitivity of {objective_name(result)} to one cut", partial(sensitivity, there))
        elif "kept" in there.variables and kind in ("optimize_shape", "solution"):
            yield Sketch("Shape", partial(shape, there))
    if "history" in there and there.sizes.get("generation", 1) > 1 and there.history.notnull().any():
        yield Sketch("History of the search", partial(sweep, thinned(there, MOST_CURVES), "history"))
    if kind in ("optimize_shape", "topology_sensitivity"):
        caption = "Objective over frequency" + ", each with its own shape" * (kind == "optimize_shape")
        yield from curves(caption, sweep, result, "objective", name="objective")


def _of_front(result: xr.Dataset, there: xr.Dataset, antenna: xr.Dataset | None) -> Iterator[Sketch]:
    names = front_names(result)
    if len(names) < 2 or result[names[0]].isnull().all():
        return
    dims = parameters_of(result) or ["frequency"]
    whole = there if count_of(result) > 1 else result
    shown = thinned(
        whole, MOST_DESIGNS, dims if count_of(result) > 1 else ["frequency"] * ("frequency" in whole.dims)
    )
    counts = [own[names[0]].size // own.sizes.get("optimum", 1) for own in (shown, whole)]
    if antenna is not None and not np.isin(antenna.frequency, shown.frequency).any():
        antenna = None
    caption = "Pareto front" + ", and the shape that was found" * (antenna is not None)
    yield Sketch(
        caption + f" ({counts[0]:,} of {counts[1]:,})" * (counts[0] < counts[1]),
        partial(pareto, shown, antenna),
    )


def _of_weights(result: xr.Dataset, there: xr.Dataset) -> Iterator[Sketch]:
    caption = "Share of the radiated power"
    is_bars = there.sizes.get("frequency", 1) == 1
    if is_bars and there.power_share.notnull().any():
        others = [dim for dim in there.power_share.dims if dim not in ("frequency", "mode")]
        yield Sketch(caption, partial(modes, thinned(there, MOST_DESIGNS, others), quantity="power_share"))
    if result.sizes.get("frequency", 1) > 1 and not own_dims(result.power_share):
        peaks = result.power_share.fillna(0).max([dim for dim in result.power_share.dims if dim != "mode"])
        strongest = result.isel(mode=np.sort(np.argsort(-peaks.values, kind="stable")[:MOST_CURVES]))
        for case in first_cases(strongest, "power_share", 2, "frequency", "mode"):
            yield Sketch(f"{caption} over frequency", partial(modes, case, quantity="power_share"))
