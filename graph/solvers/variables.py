"""The variables of a solution. Each depends only on the states and forms that it needs."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize

from daskmom.graph.runtime.notices import warn_of_accuracy
from daskmom.graph.solvers.drive import Drive, spread
from daskmom.graph.solvers.problem import Problem, State
from daskmom.graph.solvers.terminations import gap_voltages, left_divide
from daskmom.kernels.constants import C0
from daskmom.kernels.linalg.products import hermitian

_NAN = complex(np.nan, np.nan)


def from_states(
    name: str,
    function: Callable[..., Any],
    states: da.Array,
    shape: Sequence[int],
    *forms: da.Array,
    dtype: type = float,
) -> da.Array:
    """`function(state, *forms)` at each frequency. Forms end in the axes (frequency, excitation)."""
    axes = "fen"[: 1 + len(shape)]
    return da.blockwise(
        *(partial(_at_frequency, function, dtype), axes, states, "f"),
        *(part for form in forms for part in (form, "xfe"[-form.ndim :])),
        new_axes={} if forms else dict(zip(axes[1:], shape, strict=True)),
        concatenate=bool(forms),
        name=f"{name}-{tokenize(states.name, [form.name for form in forms])}",
        meta=np.empty((0,) * len(axes), dtype),
    )


def currents(problem: Problem, states: da.Array) -> da.Array:
    """I over (frequency, excitation, basis)."""
    return from_states("I", attrgetter("I"), states, (problem.columns, problem.unknowns), dtype=complex)


def whole_currents(problem: Problem, states: da.Array, kept: np.ndarray) -> da.Array:
    """The `currents` of a problem that is restricted to a mask, with zeros on the other functions."""
    label, shape = f"I-{tokenize(kept)}", (problem.columns, len(kept))
    return from_states(label, partial(_with_zeros, kept), states, shape, dtype=complex)


def variables(
    problem: Problem, states: da.Array, energies: da.Array, radiated: da.Array | None, lost: da.Array | None
) -> dict[str, da.Array]:
    """From the forms of Xm and Xe, of R and of the loss. Where a form is None, the states hold it."""
    # The small tasks need not carry the gaps.
    drive, energies = replace(problem.drive, gaps=np.empty(0)), energies.rechunk({0: -1})

    def each(name: str, function: Callable[..., Any], *forms: da.Array) -> da.Array:
        return from_states(name, function, states, [problem.columns], *forms)

    radiated = each("radiated", attrgetter("radiated")) if radiated is None else radiated
    lost = each("lost", attrgetter("lost")) if lost is None else lost
    if problem.terminated:
        absorbed = each("absorbed", partial(_absorbed, drive))
        lost = each("lost_with_terminations", partial(_with_absorbed, drive), lost)
    checked = each("radiated_form", resolved, radiated)
    arrays = {
        "I": currents(problem, states),
        "P_in": each("P_in", partial(_input_power, drive), radiated, lost),
        "P_rad": checked / 2,
        "P_loss": lost / 2,
        "efficiency": each("efficiency", _efficiency, checked, lost),
        "W_m": each("W_m", partial(_energy, drive, 0), energies),
        "W_e": each("W_e", partial(_energy, drive, 1), energies),
        "Q": each("Q", partial(_quality, drive), energies, checked, lost),
        "residual": each("residual", attrgetter("residual")),
        "error_estimate": each("error", attrgetter("error")),
        "full_solves": from_states("solves", attrgetter("solves"), states, (), dtype=np.int64),
    }
    if drive.is_port.any():
        row, square = [problem.columns], [len(drive.voltage)] * 2
        table: dict[str, tuple[Callable[..., Any], list[int]]] = {
            "Z_in": (partial(_input_impedance, drive), row),
            "reflection": (partial(_reflection, drive), row),
            "Y_port": (attrgetter("Y"), square),
            "Z_port": (_impedances, square),
            "S_port": (partial(_scattering, drive), square),
        }
        if problem.terminated:
            arrays["P_terminations"] = absorbed / 2
            table["I_port"] = attrgetter("I_port"), [problem.columns, len(drive.voltage)]
        for name, (function, shape) in table.items():
            arrays[name] = from_states(name, function, states, shape, dtype=complex)
    return arrays


def _at_frequency(function: Callable[..., Any], dtype: type, state: Any, *forms: np.ndarray) -> np.ndarray:
    """A wave that induces no current has NaN for its efficiency and Q."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(function(state, *(form[..., 0, :] for form in forms)), dtype)[np.newaxis]


def _with_zeros(kept: np.ndarray, state: State) -> np.ndarray:
    return spread(state.I.T, kept, 0).T


def resolved(state: State, radiated: np.ndarray) -> np.ndarray:
    """IᴴRI, with a warning if the currents cancel so well that it is mostly error."""
    if (radiated < state.faintest).any():
        warn_of_accuracy(
            "The currents radiate too little for the tolerance to resolve, as when a source is shielded. "
            "P_rad may be wrong by a large factor, and with it efficiency, a lossless Q and the real part of "
            "Z_in. Compare with a solution at a smaller tolerance."
        )
    return radiated


def _input_power(drive: Drive, state: State, radiated: np.ndarray, lost: np.ndarray) -> np.ndarray:
    # A wave gives up Re(VᴴI)/2. On a small body that is a difference of huge terms, unlike this equal sum.
    power = (radiated + lost) / 2
    taken = state.Y.diagonal().real if state.I_port is None else _behind_references(drive, state.Y)[2]
    power[drive.is_port] = np.abs(drive.voltage) ** 2 * taken / 2
    return power


def _behind_references(drive: Drive, Y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The voltage, the current and twice the power that enter each terminated port, from a source of 1 V.

    The power is a sum of what the antenna and the other ports take, which keeps its digits at any Q.
    """
    U = gap_voltages(Y, drive.reference)
    I = Y @ U
    of_antenna = (U.conj() * (hermitian(Y) @ U)).real.sum(axis=0)
    of_others = (1 / drive.reference).real @ (np.abs(U) ** 2 * drive.idle[drive.is_port])
    return U.diagonal(), I.diagonal(), of_antenna + of_others


def _in_terminations(drive: Drive, state: State, ohms: np.ndarray) -> np.ndarray:
    """Σ ohms |i|² over the terminated ports that are not driven."""
    return np.zeros(len(state.I)) if state.I_port is None else (np.abs(state.I_port) ** 2 * drive.idle) @ ohms


def _absorbed(drive: Drive, state: State) -> np.ndarray:
    return _in_terminations(drive, state, drive.reference.real)


def _with_absorbed(drive: Drive, state: State, lost: np.ndarray) -> np.ndarray:
    return lost + _absorbed(drive, state)


def _in_lumps(drive: Drive, state: State) -> np.ndarray:
    """What is added to the forms of Xm and Xe. A termination's reactance is a coil's or a capacitor's."""
    reactances = ((sign * drive.reference.imag).clip(min=0) for sign in (1, -1))
    return state.in_loads + np.array([_in_terminations(drive, state, X) for X in reactances])


def _efficiency(_: State, radiated: np.ndarray, lost: np.ndarray) -> np.ndarray:
    return radiated / (radiated + lost)


def _energy(drive: Drive, kind: int, state: State, energies: np.ndarray) -> np.ndarray:
    return (energies + _in_lumps(drive, state))[kind] / (4 * state.k * C0)


def _quality(
    drive: Drive, state: State, energies: np.ndarray, radiated: np.ndarray, lost: np.ndarray
) -> np.ndarray:
    return (energies + _in_lumps(drive, state)).max(axis=0) / (radiated + lost)


def _input_impedance(drive: Drive, state: State) -> np.ndarray:
    if state.I_port is None:
        return spread(1 / state.Y.diagonal(), drive.is_port, _NAN)
    U, I, taken = _behind_references(drive, state.Y)
    return spread(taken / np.abs(I) ** 2 + 1j * (U / I).imag, drive.is_port, _NAN)


def _reflection(drive: Drive, state: State) -> np.ndarray:
    if state.I_port is not None:
        return spread(_scattering(drive, state).diagonal(), drive.is_port, _NAN)
    Y, Z = state.Y.diagonal(), drive.reference
    return spread((1 - Y * Z.conj()) / (1 + Y * Z), drive.is_port, _NAN)


def _impedances(state: State) -> np.ndarray:
    return left_divide(state.Y, np.eye(len(state.Y)))


def _scattering(drive: Drive, state: State) -> np.ndarray:
    """Between Kurokawa's power waves, (U + Z I)/(2√R) and (U − Z* I)/(2√R) for a reference Z = R + jX."""
    R, one = drive.reference.real, np.eye(len(state.Y))
    y, z = np.sqrt(R)[:, None] * state.Y * np.sqrt(R), 1 + 1j * drive.reference.imag / R
    return left_divide(one + y * z, one - y * (2 - z))
