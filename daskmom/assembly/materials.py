"""What the surface is made of."""

import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from daskmom.errors import InputError, suggestion
from daskmom.graph.local import Sheet
from daskmom.mesh.checks import finite_number
from daskmom.mesh.surface import Mesh


@dataclass(frozen=True)
class Conductor:
    """A metal several skin depths thick, by its conductivity σ in S/m.

    Its surface resistance is √(π f μ₀/σ). The internal reactance, which is as large, is left out.
    """

    conductivity: float

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "conductivity", finite_number(self.conductivity, "conductivity", positive=True)
        )


def checked_sheet(value: Any, mesh: Mesh) -> Sheet | None:
    """The `surface_impedance` argument, triangle by triangle. None is a perfect conductor throughout."""
    if value is None:
        return None
    count = len(mesh.triangles)
    table = (
        _by_region(value, mesh) if isinstance(value, Mapping) else _table(value, count, "surface_impedance")
    )
    return Sheet(*table) if table.any() else None


def _by_region(values: Mapping[Any, Any], mesh: Mesh) -> np.ndarray:
    names = list(values)
    table, owner = np.zeros((4, len(mesh.triangles))), np.full(len(mesh.triangles), -1)
    for number, name in enumerate(names):
        if name not in mesh.regions:
            hint = suggestion(str(name), mesh.regions)
            raise InputError(f"surface_impedance names the region {name!r}, which the mesh lacks. {hint}")
        members = mesh.regions[name]
        own = _table(values[name], len(members), f"surface_impedance[{name!r}]")
        clashes = members[(owner[members] >= 0) & (table[:, members] != own).any(axis=0)]
        if len(clashes):
            raise InputError(
                f"surface_impedance gives triangle {clashes[0]} two values, since it is in both "
                f"{names[owner[clashes[0]]]!r} and {name!r}."
            )
        table[:, members], owner[members] = own, number
    return table


def _table(value: Any, count: int, what: str) -> np.ndarray:
    """The four rows of a sheet, for `count` triangles."""
    table = np.zeros((4, count))
    if isinstance(value, Conductor):
        table[2] = 1 / value.conductivity
        return table
    try:
        impedance = np.asarray(value)
    except (TypeError, ValueError):
        impedance = np.asarray(None)
    if impedance.dtype.kind not in "iufc":
        found = reprlib.repr(value)
        raise InputError(
            f"{what} must be ohms (one number, or one per triangle) or a dm.Conductor, not {found}."
        )
    if impedance.shape not in [(), (count,)]:
        raise InputError(
            f"{what} must have one value for each of {count:,} triangles, not {impedance.shape}."
        )
    usable = np.isfinite(impedance) & (impedance.real >= 0)
    if not usable.all():
        culprit = impedance[~usable][0] if impedance.ndim else impedance
        place = f" (value {usable.argmin()})" if impedance.ndim else ""
        raise InputError(
            f"{what} must be finite, with a resistance that is not negative, not {culprit}{place}."
        )
    table[0], table[1] = impedance.real, impedance.imag
    return table
