"""What the surface is made of."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from daskmom.errors import InputError, suggestion
from daskmom.kernels.sparse.operators import Sheet
from daskmom.mesh.surface import Mesh
from daskmom.validation.numbers import finite_number

# Its reciprocal, times anything else in a model, does not overflow.
_LEAST_CONDUCTANCE = 1e-200


@dataclass(frozen=True)
class Conductor:
    """A metal that is not magnetic, as a ``surface_impedance`` of `operators` that follows frequency.

    It is immutable, and has its arguments as attributes.

    Parameters
    ----------
    conductivity
        σ in S/m, positive. Copper has 5.8e7.
    thickness
        t in metres, for a sheet that carries current on both faces, such as a foil or a printed trace.
        By default the metal is many skin depths thick and carries current on one face, as a solid body does.

    Notes
    -----
    With a thickness the impedance is (Zc/2) coth(γt/2), where γ = √(jωμ₀σ) and Zc = γ/σ. That is 1/(σt) at
    DC and Zc/2 on a thick sheet. Without one it is the skin-effect resistance Re Zc = √(π f μ₀/σ), and the
    reactance is left out.

    Examples
    --------
    >>> import daskmom as dm
    >>> foil = dm.Conductor(5.8e7, thickness=35e-6)
    >>> ops = dm.operators(dm.shapes.loop(0.025, 0.002, segments=48), 125e3, surface_impedance=foil)
    >>> round(dm.solve(ops, dm.Port((0.025, 0, 0), (0, 1, 0))).Z_in.values.item().real, 4)
    0.0387
    """

    conductivity: float
    _: KW_ONLY
    thickness: float | None = None

    def __post_init__(self) -> None:
        conductance = finite_number(self.conductivity, "conductivity", positive=True)
        object.__setattr__(self, "conductivity", conductance)
        if self.thickness is not None:
            what = "thickness (in metres; leave it out for a solid body)"
            object.__setattr__(self, "thickness", finite_number(self.thickness, what, positive=True))
            conductance *= min(self.thickness, 1)
        if conductance < _LEAST_CONDUCTANCE:
            raise InputError(f"The conductivity or thickness of {self} is too small to compute with.")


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
        table[2], table[3] = 1 / value.conductivity, value.thickness or 0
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
