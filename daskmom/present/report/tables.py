"""The numbers behind a section's pictures."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from dask.utils import format_bytes

from daskmom.mesh.facts import facts
from daskmom.model.sweeps import is_sweep
from daskmom.present.summary.designs import count_of, designs, thinned
from daskmom.present.summary.figures import design_figures
from daskmom.present.summary.optima import OPTIMA, complex_number, front_names
from daskmom.present.summary.selection import (
    case_dims,
    cases,
    first_cases,
    kind_of,
    mesh_of,
    own_dims,
    parameters_of,
    spread,
)
from daskmom.present.summary.wording import (
    case_name,
    decibels,
    degrees,
    impedance,
    number,
    other_ports,
    parameter_value,
    percent,
    printable,
    quality,
    quantity,
    unit_of,
)

_MOST_ROWS = 1001
_MOST_CASES = 4
_MOST_DESIGNS = 200
_COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "Z_in": ("Input impedance", impedance),
    "reflection": ("|Γ|", lambda value: decibels(abs(value) ** 2)),
    "TARC": ("TARC", lambda value: decibels(value**2)),
    "Q": ("Q", number),
    "efficiency": ("Efficiency", percent),
    "eigenvalue": ("λ", number),
    "modal_significance": ("Modal significance", number),
    "characteristic_angle": ("Characteristic angle", degrees),
    "error_estimate": ("Estimated error", lambda value: number(value, 1)),
}
# Other results may hold something else under these names.
_OF_OPTIMA: dict[str, tuple[str, Callable[[Any], str]]] = {
    "bound": ("Bound", complex_number),
    "value": ("Value of the current", complex_number),
    "duality_gap": ("Duality gap", lambda value: "–" if np.isnan(value) else number(value, 2)),
    "infeasible": ("Infeasible", lambda value: "yes" if value else "no"),
    "unbounded": ("Unbounded", lambda value: "yes" if value else "no"),
    "objective": ("Objective", number),
    "dissipation_factor": ("Dissipation factor", number),
    "directivity": ("Directivity", number),
    "weight": ("Weight", complex_number),
    "power_share": ("Share of the power", percent),
    **_COLUMNS,
}


class Table(NamedTuple):
    """Cells are plain text. A table that is not `shown` is folded until the reader opens it.

    A `leading` one stands before the pictures.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: bool = False
    shown: bool = False
    leading: bool = False


def tables(result: xr.Dataset, frequency: float | None, with_mesh: bool) -> Iterator[Table]:
    """For a result whose small variables are computed."""
    names = [name for name in _COLUMNS if name in result]
    if is_sweep(result):
        yield from _of_designs(result, frequency)
    elif kind_of(result) in OPTIMA:
        yield from _of_optima(result, frequency)
    elif "TARC" in result:
        for name, case in cases(thinned(result, _MOST_CASES, own_dims(result.TARC)).TARC, "frequency"):
            yield _values(f"Values{f' for {name}' * bool(name)}", case.to_dataset(), ["TARC"], "frequency")
    elif "ECC" in result and result.ECC.ndim == 3:
        matrix = result.ECC.sel(frequency=frequency).transpose("port", "driven_port")
        header = ["Port", *(str(port + 1) for port in matrix.driven_port.values)]
        rows = [[str(row.port.item() + 1), *(number(x, 3) for x in row.values)] for row in matrix]
        yield Table(f"Envelope correlation at {case_name(matrix, ['frequency'])}", header, rows, True, True)
    elif "mode" in result.dims and names:
        yield _values(
            f"Modes at {case_name(there := result.sel(frequency=frequency), ['frequency'])}",
            there,
            names,
            "mode",
        )
    elif "excitation" in result.dims and names:
        for name, case in islice(cases(result.excitation), _MOST_CASES):
            own = result.sel(excitation=case.item())
            held = [name for name in names if own[name].notnull().any()]
            title = ", ".join(filter(None, [f"Values{f' for {name}' * bool(name)}", other_ports(own)]))
            yield _values(title, own, held, "frequency")
    elif names:
        yield _values("Values", result, names, "frequency")
    if with_mesh:
        yield Table("Mesh", (), [(label, printable(text)) for label, text in facts(mesh_of(result))])
    yield _contents(result)


def _of_designs(result: xr.Dataset, frequency: float | None) -> Iterator[Table]:
    """A row for each design, and a column for each key figure that any of them has."""
    shown, names = thinned(result, _MOST_DESIGNS), parameters_of(result)
    figures = [dict(rows) for _, rows in design_figures(shown, frequency)]
    labels: list[str] = []
    for own in figures:
        for before, label in zip([None, *own], own, strict=False):
            if label not in labels:
                labels.insert(labels.index(before) + 1 if before else 0, label)
    rows = [
        [*(parameter_value(design[name]) for name in names), *(own.get(label, "") for label in labels)]
        for (_, design), own in zip(designs(shown), figures, strict=True)
    ]
    part = f" ({len(rows):,} of {count_of(result):,})" * (len(rows) < count_of(result))
    if labels:
        yield Table(
            f"Key figures by design{part}", [*map(printable, names), *labels], rows, shown=True, leading=True
        )


def _of_optima(result: xr.Dataset, frequency: float | None) -> Iterator[Table]:
    names = list(dict.fromkeys([*front_names(result), *(name for name in _OF_OPTIMA if name in result)]))
    along = next((dim for dim in ("mode", "optimum") if dim in result.dims), "frequency")
    there = result.sel(frequency=[frequency])
    if "multiplier" in result and "constraint" in result.dims:
        rows = zip(
            map(printable, there.constraint_text.values),
            map(complex_number, there.multiplier.values.flat),
            strict=True,
        )
        header = "Constraint", "Slope of the bound by its right side"
        yield Table(f"Constraints at {case_name(there, ['frequency'])}", header, list(rows), shown=True)
    if not names:
        return
    for case in first_cases(result if along == "frequency" else there, names[0], _MOST_CASES, along):
        dims = case_dims(case[names[0]], along)
        name = case_name(case, [dim for dim in dims if result.sizes[dim] > 1 or dim == "frequency"])
        yield _values(f"Values{f' for {name}' * bool(name)}", case.squeeze(dims), names, along)


def _values(title: str, result: xr.Dataset, names: list[str], along: str) -> Table:
    count = result.sizes[along]
    if count > _MOST_ROWS:
        title += f" ({_MOST_ROWS:,} of {count:,} rows)"
        result = result.isel({along: spread(count, _MOST_ROWS)})
    labels = [quantity(x, "Hz", 7) if along == "frequency" else str(x) for x in result[along].values]
    columns = [[_OF_OPTIMA[name][1](value) for value in result[name].values] for name in names]
    if "Q" in names:
        columns[names.index("Q")] = list(
            map(quality, result.Q.values, result.ka.broadcast_like(result.Q).values)
        )
    header = [along.capitalize(), *(_OF_OPTIMA[name][0] for name in names)]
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
