"""What dm.topology_sensitivity and dm.optimize_shape share: arguments, matrices and labels."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from daskmom.analysis.methods import without_changed_z
from daskmom.analysis.optimization import direction_of
from daskmom.analysis.per_frequency import PerFrequency, Variable
from daskmom.analysis.substructure import dense_cost, is_compressed, substructures
from daskmom.analysis.topology.candidates import Candidate, traced
from daskmom.analysis.topology.forms import Forms
from daskmom.assembly.access import operator
from daskmom.assembly.catalogue import OPERATORS
from daskmom.assembly.compressed import stored_matrix
from daskmom.errors import InputError, suggestion
from daskmom.graph.operators.impedance import impedance_arrays
from daskmom.graph.operators.sweep import Sweep
from daskmom.graph.runtime.memory import active_budget
from daskmom.graph.runtime.resources import Cost
from daskmom.graph.solvers.current_terms import PROBED, SUBSTRUCTURE
from daskmom.graph.solvers.per_frequency import radiator_tasks
from daskmom.graph.solvers.problem import Problem
from daskmom.graph.solvers.topology_structure import ENERGIES, Layout, Objective
from daskmom.model.kept import kept_of
from daskmom.model.ports.drive import coordinates, place
from daskmom.model.ports.excitations import Port
from daskmom.model.regions import Region, region_of

_NAMED = ("Q", "match", "realized_gain")


class Design:
    """A port, an objective and the functions that may be cut, on a dataset of operators."""

    def __init__(self, operators: xr.Dataset, kind: str, port: Port, region: Any, method: str) -> None:
        self.builder = builder = PerFrequency(operators, kind)
        if not isinstance(port, Port):
            raise InputError(f"dm.{kind} needs one dm.Port, not a {type(port).__name__}.")
        self.drive = place(builder.model.mesh, port, is_cut=True)
        self.region = region_of(builder.model.mesh, region)
        self.problem = Problem(builder.sweep, self.drive, active_budget())
        if self.problem.is_low(builder.k.min()):
            raise InputError(
                f"At {builder.sweep.frequency.min():g} Hz the edges are so short against the wavelength that "
                f"round-off takes the loop currents out of Z, whose inverse dm.{kind} updates. Use a higher "
                "frequency, a coarser mesh or a larger tolerance."
            )
        in_gap, in_region = self.drive.gaps[0] != 0, self.region.free if self.region else True
        self.free, self.removable = in_gap | in_region, ~in_gap & in_region
        self.forms, self._method = Forms(builder, self.drive), method
        self.attrs: dict[str, Any] = self.region.attrs if self.region else {}

    def goal(
        self, objective: Any, theta: Any, phi: Any, polarization: Any
    ) -> tuple[Callable[[Candidate], Any], int]:
        """The function that a user's `objective` stands for, and the sign that makes its best the least."""
        is_named = isinstance(objective, str)
        if objective not in _NAMED if is_named else not callable(objective):
            raise InputError(
                f"Unknown objective {objective!r}: it is a function or a name. "
                + suggestion(str(objective), _NAMED)
            )
        name = objective if is_named else "custom"
        self.attrs |= {"objective": name, "goal": "max" if name == "realized_gain" else "min"}
        if name != "realized_gain":
            if any(each is not None for each in (theta, phi, polarization)):
                raise InputError(
                    'theta, phi and polarization belong to objective="realized_gain". A function gives '
                    "them to its own s.realized_gain, s.gain or s.directivity."
                )
            return {"Q": lambda s: s.Q, "match": lambda s: abs(s.reflection)}.get(name, objective), 1
        if theta is None or phi is None:
            raise InputError('objective="realized_gain" needs a direction: give theta and phi, in radians.')
        self.attrs |= direction_of(self.builder.model, theta, phi, polarization)[1]
        return lambda s: s.realized_gain(theta, phi, polarization), -1

    def traced(self, function: Callable[[Candidate], Any], *, guarded: bool = False) -> Objective:
        """Its forms join those that `states` prepares."""
        return traced(function, self.forms, guarded=guarded)

    def kept(self, value: Any, what: str) -> np.ndarray:
        """A user's shape as a mask. By default all functions are kept."""
        kept = kept_of(self.builder.model, self.drive, value, what)
        if kept is not None and not kept[~self.free].all():
            raise InputError(f"{what} removes {(~kept & ~self.free).sum()} functions outside the region.")
        return np.ones(len(self.free), bool) if kept is None else kept

    def states(
        self, function: Callable[..., Any], settings: tuple, objectives: Iterable[Objective], squares: int
    ) -> tuple[da.Array, Cost]:
        """`function(radiator, layout, *settings, *arrays)` at each frequency, and the cost of its input.

        It may use the forms of the `objectives`, and hold so many complex `squares` of the free functions.
        """
        builder, forms = self.builder, self.forms
        quadratic = tuple(dict.fromkeys(label for each in objectives for label in each.quadratic))
        energies = [label for label in quadratic if label in ENERGIES]
        held, cost = self._operators(energies)
        held |= forms.rows | forms.matrices
        lazy = {label: each for label, each in held.items() if isinstance(each, da.Array)}
        given = {label: each for label, each in held.items() if label not in lazy}
        masks = self.drive.gaps[0], self.free, self.removable
        layout = Layout(*masks, tuple(forms.rows), quadratic, given, tuple(lazy))
        arrays = [None, None, None, *lazy.values()]
        matrices = sum(int(each.nbytes) for each in lazy.values()) // len(builder.k)
        count = int(self.free.sum())
        need = 2 * matrices + 16 * count * (count * squares + 3 * builder.unknowns * (SUBSTRUCTURE in lazy))
        states = radiator_tasks(builder.kind, builder.sweep, function, (layout, *settings), need, arrays)
        return states, cost._replace(memory=max(cost.memory, need))

    def result(
        self, states: da.Array, variables: Mapping[str, Variable], cost: Cost, *arguments: Any, **coords: Any
    ) -> xr.Dataset:
        """With the coordinates of a solution of which the one excitation was selected."""
        builder, labels = self.builder, [*self.forms.rows, *self.forms.matrices, self._method]
        arguments = *vars(self.drive).values(), self.removable, labels, *arguments
        builder.uses_own_values(is_known=self.forms.is_known)
        result = builder.result(states, variables, cost, *arguments, **coords)
        of_port = xr.Dataset(coords=coordinates(builder.model.mesh, self.drive)).isel(excitation=0)
        result.coords.update({**of_port.coords.variables, **(self.region.coords if self.region else {})})
        result.attrs |= self.attrs | ({} if self.forms.is_own_Z else {"custom_operators": 1})
        return result

    def _operators(self, energies: list[str]) -> tuple[dict[str, Any], Cost]:
        """The lazy input of `structure_of`, and its cost."""
        builder, region, held = self.builder, Region(self.free, ""), {}
        dense = dense_cost(builder, region, 16 + 16 * bool(energies), 2 * bool(energies))
        names = ("Xm", "Xe") * bool(energies)
        if is_compressed(builder, self._method, dense, names) and not self.free.all():
            held[SUBSTRUCTURE], cost = substructures(builder, region, "compressed", ("X", *names))
            return held, cost
        if stored_matrix(builder.operators) is not None and self.forms.is_own_energy:
            # The error of a compressed store's Z could drown the resistance, so that is assembled anew.
            builder = PerFrequency(builder.operators.drop_vars(builder.operators.data_vars), builder.kind)
        matrix: Callable[[str], da.Array] = builder.matrix
        if not builder.holds(*OPERATORS):
            # The same arrays, without the labelling that would take a tenth of a map's time.
            chunk = builder.unknowns if builder.sweep.is_long else None
            sweep = Sweep(builder.model.formulation, builder.sweep.frequency, chunk)
            matrix = impedance_arrays(sweep).__getitem__
        held["Z_total"] = matrix("Z_total")
        cost = Cost(0, len(builder.k) * builder.unknowns**2 * (1 + bool(energies)), 0)
        if not self.free.all():
            held["Z_total"] = held["Z_total"][:, self.free]
            names = names if self.forms.is_own_energy else ()
            held[SUBSTRUCTURE], cost = substructures(builder, region, "direct", names)
        if self.free.all() or not self.forms.is_own_energy:
            held |= {name: matrix(name) for name in energies}
        if energies and (probed := builder.probed_reactances()) is not None:
            held[PROBED] = probed
        if not self.forms.is_own_Z:
            held["R"] = operator(without_changed_z(builder.operators), "R").data
        return held, cost
