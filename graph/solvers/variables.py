"""The variables of a solution. Each depends only on the states and forms that it needs."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.base import tokenize

from daskmom.graph.runtime.notices import warn_of_accuracy
from daskmom.graph.solvers.drive import spread
from daskmom.graph.solvers.problem import Problem, State
from daskmom.kernels.constants import C0


class Forms(NamedTuple):
    """IᴴLI over (frequency, excitation). Where one is None, the states hold it."""

    energies: da.Array  # Xm and Xe, along a first axis
    radiated: da.Array | None
    lost: da.Array | None


class _Ports(NamedTuple):
    """All that the small tasks need to know of the excitations."""

    where: np.ndarray
    voltage: np.ndarray
    reference: np.ndarray


def currents(problem: Problem, states: da.Array) -> da.Array:
    """I over (frequency, excitation, basis)."""
    shape = {"e": problem.columns, "n": problem.unknowns}
    return _from_states(states, "I", partial(_field, "I"), complex, shape)


def variables(problem: Problem, states: da.Array, forms: Forms) -> dict[str, da.Array]:
    """The lazy arrays of the variables that these excitations have."""
    drive = problem.drive
    ports = _Ports(drive.is_port, drive.voltage, drive.reference)
    each, matrix = {"e": len(drive.names)}, dict.fromkeys("pq", len(drive.voltage))

    def field(name: str) -> da.Array:
        return _from_states(states, name, partial(_field, name), float, each)

    def derived(name: str, function: Callable[..., np.ndarray], *more: Any) -> da.Array:
        token = tokenize(states.name, *(array.name for array in more[::2]))
        return da.blockwise(
            partial(_quietly, function),
            "fe",
            states,
            "f",
            *more,
            concatenate=True,
            name=f"{name}-{token}",
            meta=np.empty((0, 0)),
        )

    radiated = field("radiated") if forms.radiated is None else forms.radiated, "fe"
    powers = derived("radiated_form", _resolved, *radiated), "fe"
    losses = field("lost") if forms.lost is None else forms.lost, "fe"
    energies = forms.energies.rechunk({0: -1}), "nfe"
    arrays = {
        "I": currents(problem, states),
        "P_in": derived("P_in", partial(_input_power, ports), *radiated, *losses),
        "P_rad": powers[0] / 2,
        "P_loss": losses[0] / 2,
        "efficiency": derived("efficiency", _efficiency, *powers, *losses),
        "W_m": derived("W_m", partial(_energy, 0), *energies),
        "W_e": derived("W_e", partial(_energy, 1), *energies),
        "Q": derived("Q", _quality, *energies, *powers, *losses),
        "residual": field("residual"),
        "error_estimate": field("error"),
        "full_solves": _from_states(states, "solves", partial(_field, "solves"), np.int64, {}),
    }
    if drive.is_port.any():
        table = {
            "Z_in": (_input_impedance, each),
            "reflection": (_reflection, each),
            "Y_port": (_admittances, matrix),
            "Z_port": (_impedances, matrix),
            "S_port": (_scattering, matrix),
        }
        for name, (function, shape) in table.items():
            arrays[name] = _from_states(states, name, partial(function, ports), complex, shape)
    return arrays


def _from_states(
    states: da.Array, name: str, function: Callable[[State], Any], dtype: type, shape: dict[str, int]
) -> da.Array:
    return da.blockwise(
        *(partial(_quietly, function), "f" + "".join(shape), states, "f"),
        new_axes=shape,
        name=f"{name}-{tokenize(states.name)}",
        meta=np.empty((0,) * (1 + len(shape)), dtype),
    )


def _quietly(function: Callable[..., Any], *arguments: Any) -> np.ndarray:
    """One frequency's block. A wave that induces no current has NaN for its efficiency and Q."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(function(*arguments))[np.newaxis]


def _field(name: str, state: State) -> Any:
    return getattr(state, name)


def _resolved(state: State, radiated: np.ndarray) -> np.ndarray:
    """IᴴRI, with a warning if the currents cancel so well that it is mostly error."""
    if (radiated[0] < state.faintest).any():
        warn_of_accuracy(
            "The currents radiate too little for the tolerance to resolve, as when a source is shielded. "
            "P_rad may be wrong by a large factor, and with it efficiency, a lossless Q and the real part of "
            "Z_in. Compare with a solution at a smaller tolerance."
        )
    return radiated[0]


def _input_power(ports: _Ports, state: State, radiated: np.ndarray, lost: np.ndarray) -> np.ndarray:
    # A wave gives up Re(VᴴI)/2. On a small body that is a difference of huge terms, unlike this equal sum.
    power = (radiated[0] + lost[0]) / 2
    power[ports.where] = np.abs(ports.voltage) ** 2 * state.Y.diagonal().real / 2
    return power


def _efficiency(_: State, radiated: np.ndarray, lost: np.ndarray) -> np.ndarray:
    return radiated[0] / (radiated[0] + lost[0])


def _energy(kind: int, state: State, energies: np.ndarray) -> np.ndarray:
    return (energies[kind, 0] + state.in_loads[kind]) / (4 * state.k * C0)


def _quality(state: State, energies: np.ndarray, radiated: np.ndarray, lost: np.ndarray) -> np.ndarray:
    return (energies[:, 0] + state.in_loads).max(axis=0) / (radiated[0] + lost[0])


def _input_impedance(ports: _Ports, state: State) -> np.ndarray:
    return _of_ports(ports, 1 / state.Y.diagonal())


def _reflection(ports: _Ports, state: State) -> np.ndarray:
    y = state.Y.diagonal() * ports.reference
    return _of_ports(ports, (1 - y) / (1 + y))


def _admittances(_: _Ports, state: State) -> np.ndarray:
    return state.Y


def _impedances(_: _Ports, state: State) -> np.ndarray:
    return _left_divide(state.Y, np.eye(len(state.Y)))


def _scattering(ports: _Ports, state: State) -> np.ndarray:
    root, one = np.sqrt(ports.reference), np.eye(len(state.Y))
    y = root[:, None] * state.Y * root
    return _left_divide(one + y, one - y)


def _of_ports(ports: _Ports, values: np.ndarray) -> np.ndarray:
    return spread(values, ports.where, complex(np.nan, np.nan))


def _left_divide(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.solve(A, B)
    except np.linalg.LinAlgError:
        return np.full_like(A, complex(np.nan, np.nan))
