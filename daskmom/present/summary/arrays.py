"""The key figures of arrays: all ports driven at once, and the correlation of their patterns."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from daskmom.present.summary.ports import Row
from daskmom.present.summary.wording import case_name, decibels, number, percent


def array_rows(result: xr.Dataset, frequency: float, at: str) -> Iterator[Row]:
    """At one frequency, and the extremes over the sweep and any scan."""
    there = result.sel(frequency=[frequency])
    if "TARC" in result:
        if there.TARC.size == 1:
            yield f"TARC {at}", decibels(there.TARC.item() ** 2)
        else:
            yield from _extreme(f"Highest TARC {at}", there.TARC, 1)
        if result.TARC.size > 1:
            yield from _extreme("Lowest TARC", result.TARC, -1)
    if "total_efficiency" in result and there.total_efficiency.size == 1:
        yield f"Total efficiency {at}", percent(there.total_efficiency.item())
    if "active_reflection" in result:
        yield from _extreme(f"Highest active reflection {at}", abs(there.active_reflection), 1)
    if "ECC" in result:
        for label, own in {
            at: there,
            **({"of the sweep": result} if result.sizes["frequency"] > 1 else {}),
        }.items():
            if (between := own.ECC.where(own.port != own.driven_port)).notnull().any():
                top = between[np.unravel_index(np.nanargmax(between.values), between.shape)]
                first, second = sorted([top.port.item() + 1, top.driven_port.item() + 1])
                where = f" at {case_name(top, ['frequency'])}" * (own is result)
                yield (
                    f"Highest envelope correlation {label}",
                    f"{number(top.item(), 3)}, of ports {first} and {second}{where}",
                )


def _extreme(label: str, size: xr.DataArray, sign: int) -> Iterator[Row]:
    """The highest or lowest of some ratios of amplitudes, and where it is."""
    if size.notnull().any():
        top = size[np.unravel_index(np.nanargmax(sign * size.values), size.shape)]
        where = case_name(top, [dim for dim in size.dims if size.sizes[dim] > 1])
        yield label, decibels(top.item() ** 2) + f" ({where})" * bool(where)
