"""The numbers behind a section's pictures."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from dask.utils import format_bytes

from daskmom.mesh.facts import facts
from daskmom.present.summary.selection import cases, mesh_of
from daskmom.present.summary.wording import (
    decibels,
    degrees,
    impedance,
    number,
    percent,
    printable,
    quantity,
    unit_of,
)

_MOST_ROWS = 1001
_MOST_CASES = 4
_COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "Z_in": ("Input impedance", impedance),
    "reflection": ("|Γ|", lambda value: decibels(abs(value) ** 2)),
    "Q": ("Q", number),
    "efficiency": ("Efficiency", percent),
    "eigenvalue": ("λ", number),
    "modal_significance": ("Modal significance", number),
    "characteristic_angle": ("Characteristic angle", degrees),
    "error_estimate": ("Estimated error", lambda value: number(value, 1)),
}


class Table(NamedTuple):
    """Cells are plain text. A table that is not `shown` is folded until the reader opens it."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: bool = False
    shown: bool = False


def tables(result: xr.Dataset, frequency: float, with_mesh: bool) -> Iterator[Table]:
    """For a result whose SMALL variables are computed."""
    names = [name for name in _COLUMNS if name in result]
    if "mode" in result.dims and names:
        yield _values(
            f"Modes at {quantity(frequency, 'Hz', 6)}", result.sel(frequency=frequency), names, "mode"
        )
    elif "excitation" in result.dims and names:
        for name, case in islice(cases(result.excitation), _MOST_CASES):
            own = result.sel(excitation=case.item())
            held = [name for name in names if own[name].notnull().any()]
            yield _values(f"Values{f' for {name}' * bool(name)}", own, held, "frequency")
    elif names:
        yield _values("Values", result, names, "frequency")
    if with_mesh:
        yield Table("Mesh", (), [(label, printable(text)) for label, text in facts(mesh_of(result))])
    yield _contents(result)


def _values(title: str, result: xr.Dataset, names: list[str], along: str) -> Table:
    count = result.sizes[along]
    if count > _MOST_ROWS:
        title += f" ({_MOST_ROWS:,} of {count:,} rows)"
        result = result.isel({along: np.linspace(0, count - 1, _MOST_ROWS).round().astype(int)})
    labels = [quantity(x, "Hz", 7) if along == "frequency" else str(x) for x in result[along].values]
    columns = [[_COLUMNS[name][1](value) for value in result[name].values] for name in names]
    header = [along.capitalize(), *(_COLUMNS[name][0] for name in names)]
    return Table(title, header, list(zip(labels, *columns, strict=True)), numeric=True)


def _contents(result: xr.Dataset) -> Table:
    rows = [
        (
            printable(name),
            printable(array.attrs.get("long_name", "")),
            printable(unit_of(array)),
            printable(" × ".join(f"{dim} {size:,}" for dim, size in array.sizes.items())),
            format_bytes(array.nbytes),
        )
        for name, array in result.data_vars.items()
    ]
    header = "Name", "Meaning", "Unit", "Dimensions", "Size"
    return Table("Variables", header, rows, shown=result.attrs.get("kind") in ("operators", "t_matrix"))
