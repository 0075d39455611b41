"""A solution as a network of ports, which waves can drive whether it was solved shorted or terminated."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from daskmom.analysis.fields.currents import Currents, currents_of
from daskmom.analysis.results import Variables, result_of
from daskmom.errors import InputError
from daskmom.graph.operators.networks import combined, port_currents
from daskmom.graph.solvers.terminations import gap_voltages

_LABELS = ("excitation_port", "voltage", "port", "port_name", "port_gap", "reference_impedance")


@dataclass(frozen=True, eq=False)
class Network:
    """`ports` has the coordinates of all ports. The solution has the currents of the D `driven` ones."""

    currents: Currents
    ports: xr.Dataset
    driven: np.ndarray  # (D,): places among the ports, increasing
    excitations: np.ndarray  # (D,): the same ports' places among the excitations

    @property
    def reference(self) -> np.ndarray:
        return self.ports.reference_impedance.values

    @property
    def gaps(self) -> np.ndarray:
        """A row g for each port, such that g·I is the current through it."""
        return self.ports.port_gap.transpose("port", "basis").values * self.currents.model.mesh.basis.length

    @property
    def voltage(self) -> np.ndarray:
        """Of each driven port, as it was solved."""
        return np.atleast_1d(self.currents.dataset.voltage.values)[self.excitations]

    @cached_property
    def embedded(self) -> da.Array:
        """The currents (frequency, D, basis) for a wave of 1 √W into each port, with all terminated."""
        I = self.currents.values
        I = (I if I.ndim == 3 else I[:, None])[:, self.excitations].rechunk({1: -1})
        sources = 2 * np.sqrt(self.reference.real[self.driven])
        if self.currents.is_terminated:
            return I * (sources / self.voltage)[:, None]
        terminate = partial(_terminating, self.voltage, self.reference, sources)
        return combined(port_currents(I, self.gaps).map_blocks(terminate, meta=I), I)

    def result(self, kind: str, variables: Variables, coords: dict[Any, Any], *arguments: Any) -> xr.Dataset:
        """A dataset with the ports' labels. `arguments` are what its values depend on besides the network."""
        currents, labels = self.currents, self.ports.coords.variables
        own = self.driven, self.excitations, self.voltage, self.reference, self.gaps, currents.is_terminated
        coords = {name: label for name, label in labels.items() if "port" in label.dims} | coords
        result = result_of(
            currents.model, currents.frequency, kind, variables, coords, currents.recipe, [*own, *arguments]
        )
        result.attrs["terminated"] = 1
        if currents.dataset.attrs.get("custom_operators"):
            result.attrs["custom_operators"] = 1
        result.encoding["cost"] = currents.cost
        return result

    def with_values(self, I: da.Array) -> Currents:
        """Other currents on the same structure."""
        return replace(self.currents, values=I)


def network_of(solution: xr.Dataset, function: str) -> Network:
    """Check that a user's dataset still has all that `function` needs."""
    currents = currents_of(solution)
    dataset = currents.dataset
    if not all(name in dataset.coords for name in _LABELS):
        raise InputError(
            f"dm.{function} needs a solution with ports, from dm.solve. If this is one, a selection of "
            'variables such as solution[["I"]] has dropped the ports: select from the result instead.'
        )
    if currents.dims[1:] != dataset.voltage.dims or len(currents.dims) > 2:
        raise InputError(
            f"dm.{function} needs one current for each excitation, but I lies along {dataset.I.dims}. "
            "Pass one solution at a time."
        )
    ports = xr.Dataset(
        coords={name: c for name, c in dataset.coords.variables.items() if _is_of_port(name, c)}
    )
    if "port" not in ports.dims:
        ports = xr.Dataset(coords={name: _along_port(c) for name, c in ports.coords.variables.items()})
    if ports.reference_impedance.dims != ("port",) or ports.port_gap.ndim != 2:
        raise InputError(f"dm.{function} cannot use a join of solutions with different ports.")
    of_excitation = np.atleast_1d(dataset.excitation_port.values)
    is_driven = ports.port.values[:, None] == of_excitation
    if sorted(ports.port.values) != list(range(_port_count(dataset, len(is_driven)))) or not is_driven.any():
        raise InputError(
            f"dm.{function} needs all ports of the solution, and the currents of at least one, but some "
            "were selected away. Select from the result instead."
        )
    if (is_driven.sum(axis=1) > 1).any():
        raise InputError(f"dm.{function} needs one current for each port, but a join has repeated some.")
    if not (currents.is_terminated or is_driven.any(axis=1).all()):
        raise InputError(
            f"dm.{function} needs the currents of all ports to terminate them, but some excitations were "
            "selected away. Pass the whole solution, or solve with terminated=True."
        )
    return Network(currents, ports, *np.nonzero(is_driven))


def _is_of_port(name: Any, coordinate: xr.Variable) -> bool:
    return "port" in coordinate.dims or name in (*_LABELS[2:], "port_position", "port_direction")


def _along_port(label: xr.Variable) -> xr.Variable:
    return xr.Variable(("port", *label.dims), label.values[np.newaxis], label.attrs)


def _port_count(dataset: xr.Dataset, held: int) -> int:
    """The most ports that anything in the dataset tells of."""
    made = [each.sizes.get("port", 0) for each in dataset.encoding.get("recipes", {}).values()]
    driven = int(dataset.excitation_port.max()) + 1
    return max(held, driven, dataset.attrs.get("port_count", 0), dataset.sizes.get("driven_port", 0), *made)


def _terminating(voltage: np.ndarray, Z: np.ndarray, sources: np.ndarray, through: np.ndarray) -> np.ndarray:
    """The weights of the shorted currents, for each of the `sources` alone behind its impedance."""
    return (gap_voltages(through[0].T / voltage, Z) * sources / voltage[:, None]).T[np.newaxis]
