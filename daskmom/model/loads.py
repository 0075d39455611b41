"""Lumped loads."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any

from daskmom.errors import InputError
from daskmom.kernels.sparse.operators import Lump
from daskmom.mesh.surface import Mesh
from daskmom.model.ports.gap import find_gap
from daskmom.model.ports.placement import Placement
from daskmom.validation.numbers import finite_number


@dataclass(frozen=True)
class Load(Placement):
    """A lumped resistance, inductance and capacitance in series across a gap.

    It is one of the ``loads`` of `operators`. It is immutable, and has its arguments as attributes.

    Parameters
    ----------
    at, direction, ends, region, basis, signs
        Where the gap is, as for a `Port`: by `at` with `direction`, or by `ends`, `region` or `basis`.
        Positions are in metres.
    resistance
        R in Ω, not negative. The default is 0.
    inductance
        L in H, not negative. The default is 0.
    capacitance
        C in F, positive. By default there is none: the capacitor is a short.

    Notes
    -----
    The gap as a whole has the impedance R + jωL + 1/(jωC), however many edges it crosses. Without a
    capacitance the last term is absent. Loads in one gap are in series with each other, and with a port.

    Examples
    --------
    >>> import daskmom as dm
    >>> resistor = dm.Load((0, 0, 0), (1, 0, 0), resistance=75)  # the dipole's own resistance
    >>> ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), 143e6, loads=resistor)
    >>> round(dm.solve(ops, dm.Port((0, 0, 0), (1, 0, 0))).efficiency.values.item(), 2)
    0.5
    """

    _: KW_ONLY
    resistance: float = 0.0
    inductance: float = 0.0
    capacitance: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in "resistance", "inductance":
            value = finite_number(getattr(self, name), f"A load's {name}")
            if value < 0:
                raise InputError(f"A load's {name} must not be negative, but is {value:g}.")
            self._set(name, value)
        if self.capacitance is not None:
            what = "A load's capacitance (leave it out for a short)"
            self._set("capacitance", finite_number(self.capacitance, what, positive=True))


def placed_loads(value: Any, mesh: Mesh) -> tuple[Lump, ...]:
    """The `loads` argument, with each gap found on the mesh."""
    if value is None:
        return ()
    loads = list(value) if isinstance(value, Iterable) and not isinstance(value, str | dict) else [value]
    lumps = []
    for load in loads:
        if not isinstance(load, Load):
            raise InputError(f"loads must be a dm.Load or a list of them, but holds a {type(load).__name__}.")
        gap = find_gap(mesh, load)
        basis, signs = tuple(gap.indices.tolist()), tuple(gap.signs.tolist())
        lumps.append(Lump(basis, signs, load.resistance, load.inductance, load.capacitance))
    return tuple(lumps)
