"""The few figures that sum up a result."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from daskmom.analysis.solution import VARIABLES
from daskmom.model.sweeps import is_sweep
from daskmom.present.summary.designs import count_of, designs, scope_of, thinned
from daskmom.present.summary.fields import FIELD_FIGURES, field_rows
from daskmom.present.summary.optima import OPTIMA
from daskmom.present.summary.ports import Row
from daskmom.present.summary.selection import (
    kind_of,
    parameters_of,
    with_values,
)
from daskmom.present.summary.structure import SMALL, featured_frequency, small_variables, structure_rows
from daskmom.present.summary.wording import (
    impedance,
    number,
    printable,
    quantity,
    unit_of,
)

__all__ = ["design_figures", "featured_frequency", "key_figures", "own_variables", "small_variables"]

_MOST_DESIGNS = 20
_KNOWN = {
    *SMALL,
    *FIELD_FIGURES,
    *VARIABLES,
    "self_resonant",
    "dissipation_factor",
    "rcs_cross",
    "correlation",
}
_OF_OPTIMA = {"bound", "value", "duality_gap", "multiplier", "objective", "history", "weight", "power_share"}
# What a line of text has room to say of a design.
_FOREMOST = ("Resonance", "Input impedance", "Best match", "Match", "Peak", "Lowest", "Highest", "Gain")


def key_figures(result: xr.Dataset, near: float | None = None) -> list[Row]:
    """Labels and plain text, from whichever variables a result holds.

    Figures of a single frequency are those of `featured_frequency(result, near)`.
    """
    if is_sweep(result):
        return list(_of_designs(result, near))
    return structure_rows(result, near)


def design_figures(result: xr.Dataset, near: float | None = None) -> list[tuple[str, list[Row]]]:
    """The key figures of each design of a sweep, all at one frequency if they share their frequencies."""
    result = with_values(
        result, *small_variables(result), *(str(name) for name in result if _is_number(result, name))
    )
    if is_shared := "frequency" in result.dims:
        near = featured_frequency(result, near)
    found = []
    # A lazy far field is computed once for all designs, and only at the frequency that is shown.
    fields = [name for name in FIELD_FIGURES if name in result and name not in SMALL]
    there = with_values(result.sel(frequency=[near]) if is_shared else result, *fields)
    for (name, design), (_, own) in zip(designs(result), designs(there), strict=True):
        rows = []
        if "frequency" in design.dims:
            rows = [
                *structure_rows(design, near, with_fields=False),
                *field_rows(own, featured_frequency(own, near)),
            ]
            if not is_shared and design.sizes["frequency"] == 1:
                at = quantity(design.frequency.item(), "Hz", 6)
                rows = [("Frequency", at), *((label.replace(f" at {at}", ""), text) for label, text in rows)]
        found.append((name, rows + list(_of_own_variables(own, bool(rows)))))
    return found


def _is_number(result: xr.Dataset, name: Any) -> bool:
    """Whether a variable is one number for each design and frequency."""
    sizes = [
        size for dim, size in result[name].sizes.items() if dim not in ("frequency", *parameters_of(result))
    ]
    return result[name].dtype.kind in "iufc" and np.prod(sizes) == 1


def own_variables(result: xr.Dataset, has_others: bool) -> list[str]:
    """A sweep's numbers that the user has derived, or all of them if there is nothing else to show."""
    known = _KNOWN | _OF_OPTIMA if kind_of(result) in OPTIMA else _KNOWN
    return [str(name) for name in result if _is_number(result, name) and not (has_others and name in known)]


def _of_own_variables(there: xr.Dataset, has_others: bool) -> Iterator[Row]:
    for name in own_variables(there, has_others):
        if there[name].size == 1:
            value = there[name].values.item()
            text = impedance(value).removesuffix(" Ω") if isinstance(value, complex) else number(float(value))
            yield printable(name), printable(f"{text} {unit_of(there[name])}".strip())


def _of_designs(result: xr.Dataset, near: float | None) -> Iterator[Row]:
    yield "Sweep", scope_of(result)
    shown = thinned(result, _MOST_DESIGNS)
    for name, rows in design_figures(shown, near):
        foremost = [row for row in rows if row[0].startswith(_FOREMOST)] or rows
        if kind_of(result) == "optimize_shape":
            foremost = rows
        if foremost:
            yield name or "Design", "; ".join(f"{label}: {text}" for label, text in foremost[:3])
    if left_out := count_of(result) - count_of(shown):
        yield "Designs left out", f"{left_out:,} of {count_of(result):,}"
