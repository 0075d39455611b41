"""What bounds, optimal currents and Pareto fronts share: the inputs of their tasks, and their labels."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from daskmom.analysis.per_frequency import PerFrequency, Variable
from daskmom.analysis.substructure import added, check_method, substructures
from daskmom.errors import InputError
from daskmom.graph.runtime.resources import Cost
from daskmom.graph.solvers.bounds import NEEDS_LOSS
from daskmom.graph.solvers.current_terms import PROBED, SUBSTRUCTURE, with_terms
from daskmom.mesh.ground import check_above_ground
from daskmom.model.model import Model
from daskmom.model.ports.excitations import PlaneWave, polarization_components
from daskmom.model.regions import region_of

CURRENT = Variable("A/m", "current coefficients", ("basis",), complex)
_FACTORIZATIONS = 6


class Optimization(PerFrequency):
    """Builds a result whose tasks optimize the currents of the whole surface, or of a region."""

    def __init__(self, operators: xr.Dataset, kind: str, region: Any, method: str) -> None:
        super().__init__(operators, kind)
        self.region, self.method = region_of(self.model.mesh, region), method
        check_method(method, kind)
        if method == "compressed" and self.region is None:
            raise InputError(
                'method="compressed" finds the currents that a region induces, so it needs a region. Where '
                "all currents are free, the optimization itself needs their whole matrices."
            )

    def check_loss(self) -> None:
        """Refuse a model in which a free current can flow on a perfect conductor."""
        sheet, triangles = self.model.sheet, self.model.mesh.basis.triangles
        is_lossy = np.zeros(1, bool) if sheet is None else sheet.surface_resistance + sheet.resistivity != 0
        if sheet is not None and self.region:
            is_lossy = np.append(is_lossy, False)[triangles[self.region.free]].any(axis=1)
        if not self.holds("R_ohm") and not is_lossy.all():
            raise InputError(f"dm.{self.kind} {NEEDS_LOSS}")

    def tasks(
        self,
        function: Callable[..., Any],
        settings: tuple,
        reactances: Collection[str] = (),
        others: Mapping[str, da.Array] | None = None,
        *,
        programs: int = 1,
        bytes_per_entry: int = 8,
    ) -> tuple[da.Array, Cost]:
        """`function(terms, *settings)` at each frequency, and its cost.

        The terms have the `reactances`, which are among X, Xm and Xe, and `others` by their keys. The task
        solves so many `programs`, and has dense matrices of `bytes_per_entry` at work for them.
        """
        inputs, count = dict(others or {}), len(reactances)
        size = self.unknowns if self.region is None else int(self.region.free.sum())
        entry = 2 * bytes_per_entry if self.region and bytes_per_entry < 16 else bytes_per_entry
        flops = (
            len(self.k) * programs * _FACTORIZATIONS * size**2 * (size / 3 + self.waves(1)) * (entry / 8) ** 2
        )
        # Blocks are joined, so each input exists twice.
        held = 2 * int(sum(array.nbytes for array in inputs.values())) // len(self.k)
        cost = added(self.cost(0, 0), Cost(held + entry * size**2, 0, flops))
        if self.region is None:
            inputs |= {name: self.matrix(name) for name in reactances}
            cost = added(cost, Cost(16 * count * size**2, len(self.k) * count * size**2, 0))
            need = cost.memory
        else:
            inputs[SUBSTRUCTURE], induced = substructures(self, self.region, self.method, sorted(reactances))
            need = cost.memory + 16 * size * (3 * self.unknowns + (2 * count + 2) * size)
            cost = added(cost, induced)._replace(memory=max(need, induced.memory))
        if {"Xm", "Xe"} <= set(reactances) and (probed := self.probed_reactances()) is not None:
            inputs[PROBED] = probed
        settings = function, settings, tuple(inputs)
        return self.states(with_terms, settings, list(inputs.values()), cost._replace(memory=need)), cost

    def labelled(
        self, tasks: tuple[da.Array, Cost], variables: Mapping[str, Variable], *arguments: Any, **coords: Any
    ) -> xr.Dataset:
        """The `result` of some `tasks`, with its region."""
        states, cost = tasks
        return self.result(states, variables, cost, *arguments, region=self.region, **coords)


def direction_of(model: Model, theta: Any, phi: Any, polarization: Any) -> tuple[tuple, dict[str, Any]]:
    """The angles and the columns of polarization, and the attributes that tell of them."""
    # By reciprocity, the best transmitter is the best receiver of a plane wave from that direction.
    wave = PlaneWave(theta, phi, "theta" if polarization is None else polarization)
    check_above_ground(model.mesh, wave.theta, "The direction of the gain")
    components = np.eye(2) if polarization is None else polarization_components(wave)[:, None]
    name = "best" if polarization is None else str(wave.polarization)
    return (wave.theta, wave.phi, components), {
        "theta": wave.theta,
        "phi": wave.phi,
        "polarization": name,
    }
