"""The designs of a sweep, one by one."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from daskmom.model import sweeps
from daskmom.present.summary.selection import parameters_of, spread, unsqueezed
from daskmom.present.summary.wording import case_name, listed, parameter_value


def count_of(result: xr.Dataset) -> int:
    """How many designs there are."""
    return int(np.prod([result.sizes[name] for name in parameters_of(result)]))


def scope_of(result: xr.Dataset) -> str:
    """Such as "3 designs: length = 0.9, 1, 1.1"."""
    ranges = []
    for name in filter(result.coords.__contains__, sweeps.parameters_of(result)):
        values = [parameter_value(label) for label in (result[name] if result[name].ndim else [result[name]])]
        is_range = len(values) > 4 and result[name].dtype.kind in "iuf"
        ends = (parameter_value(result[name][pick(result[name].values)]) for pick in (np.argmin, np.argmax))
        ranges.append(f"{name} = {' to '.join(ends) if is_range else listed(values)}")
    count = count_of(result)
    return f"{count:,} design{'s' * (count > 1)}{': ' * bool(ranges)}{'; '.join(ranges)}"


def thinned(result: xr.Dataset, most: int, dims: list[str] | None = None) -> xr.Dataset:
    """At most `most` combinations along some dimensions, by default the parameters."""
    sizes = {name: result.sizes[name] for name in (parameters_of(result) if dims is None else dims)}
    while np.prod(list(sizes.values())) > max(most, 1):
        sizes[max(sizes, key=sizes.__getitem__)] -= 1
    return result.isel({name: spread(result.sizes[name], size) for name, size in sizes.items()})


def designs(result: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    """Each design's name, and its result over frequency if it has kept one."""
    names = parameters_of(result)
    for index in np.ndindex(*(result.sizes[name] for name in names)):
        design = result.isel(dict(zip(names, index, strict=True)))
        if "frequency" in design.coords and design.frequency.dims not in ((), ("frequency",)):
            design = design.swap_dims({design.frequency.dims[0]: "frequency"})
        yield case_name(design, names), unsqueezed(design)
