"""What an objective may ask of a candidate shape, in terms of linear and quadratic forms of its current."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from daskmom.analysis.topology.expressions import Quantity, Record
from daskmom.analysis.topology.forms import Forms
from daskmom.errors import InputError, suggestion
from daskmom.graph.solvers.topology_structure import Objective
from daskmom.kernels.constants import C0, Z0
from daskmom.kernels.topology.program import AREA, COUNT, FREQUENCY
from daskmom.model.ports.excitations import PlaneWave


class Candidate:
    """The argument of an objective. Its quantities are those of `daskmom.solve` and `daskmom.far_field`."""

    def __init__(self, forms: Forms) -> None:
        self._forms, self._record = forms, Record()
        # The numbers of the linear forms that were asked for, and the names of the quadratic ones.
        self._linear: list[int] = [0]
        self._quadratic: list[str] = []

    @property
    def count(self) -> Any:
        """The number of kept functions."""
        return self._input("size", COUNT)

    @property
    def area(self) -> Any:
        """That of the triangles that have a kept function, in m²."""
        return self._input("size", AREA)

    @property
    def frequency(self) -> Any:
        """In Hz."""
        return self._input("size", FREQUENCY)

    @property
    def Z_in(self) -> Any:
        return 1 / self._admittance

    @property
    def reflection(self) -> Any:
        Y, Z = self._admittance, self._forms.reference
        return (1 - Y * Z.conjugate()) / (1 + Y * Z)

    @property
    def P_in(self) -> Any:
        return self._admittance.real * (abs(self._forms.voltage) ** 2 / 2)

    @property
    def P_loss(self) -> Any:
        return self._admittance.like(0) if self._forms.is_lossless else self._form("loss") / 2

    @property
    def P_rad(self) -> Any:
        return self.P_in - self.P_loss

    @property
    def efficiency(self) -> Any:
        return self.P_rad / self.P_in

    @property
    def W_m(self) -> Any:
        return self._energies[0] / (8 * np.pi * self.frequency)

    @property
    def W_e(self) -> Any:
        return self._energies[1] / (8 * np.pi * self.frequency)

    @property
    def Q(self) -> Any:
        return np.maximum(*self._energies) / (2 * self.P_in)

    def directivity(self, theta: float, phi: float, polarization: Any = None) -> Any:
        """In one direction, and by default of both polarizations together."""
        return self._isotropic_power(theta, phi, polarization) / self.P_rad

    def gain(self, theta: float, phi: float, polarization: Any = None) -> Any:
        """The directivity times the efficiency."""
        return self._isotropic_power(theta, phi, polarization) / self.P_in

    def realized_gain(self, theta: float, phi: float, polarization: Any = None) -> Any:
        """The gain times 1 − |Γ|²."""
        U, Z = self._forms.voltage, self._forms.reference
        available = _squared(1 + self._admittance * Z) * (abs(U) ** 2 / (8 * Z.real))
        return self._isotropic_power(theta, phi, polarization) / available

    def linear(self, row: Any) -> Any:
        """row · I, for a vector along the basis."""
        return self._row(self._forms.of_row(row)) * self._forms.voltage

    def quadratic(self, matrix: Any) -> Any:
        """Re IᴴAI, for a dense or sparse matrix, or an operator or its name."""
        return self._form(self._forms.of_matrix(matrix))

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(name)
        known = [each for each in vars(Candidate) if not each.startswith("_")]
        raise InputError(f"An objective's candidates have no {name!r}. {suggestion(name, known)}")

    @cached_property
    def _admittance(self) -> Any:
        return self._row(0)

    @cached_property
    def _energies(self) -> tuple[Any, Any]:
        """The forms of Xm and Xe. Their difference is the reactive power, so W usually gives both."""
        if not self._forms.is_own_energy:
            return self._form("Xm"), self._form("Xe")
        W, X = self._form("W"), self._admittance.imag * -(abs(self._forms.voltage) ** 2)
        return (W + X) / 2, (W - X) / 2

    def _isotropic_power(self, theta: float, phi: float, polarization: Any) -> Any:
        """4π times the radiation intensity. By reciprocity, a far field is the reaction with a wave."""
        polarizations = ["theta", "phi"] if polarization is None else [polarization]
        rows = [self._row(self._forms.of_wave(PlaneWave(theta, phi, each))) for each in polarizations]
        factor = np.pi * Z0 / 2 * abs(self._forms.voltage) ** 2 / C0**2
        return sum(map(_squared, rows[1:]), _squared(rows[0])) * (self.frequency**2 * factor)

    def _input(self, operation: str, column: int) -> Quantity:
        return Quantity(self._record, self._record.row(operation, column))

    def _row(self, number: int) -> Any:
        """A linear form for 1 V."""
        column = _place(self._linear, number)
        return Quantity(
            self._record, *(self._record.row(f"linear_{part}", column) for part in ("real", "imag"))
        )

    def _form(self, name: str) -> Any:
        return self._input("quadratic", _place(self._quadratic, name)) * abs(self._forms.voltage) ** 2


def traced(function: Callable[[Candidate], Any], forms: Forms, *, guarded: bool = False) -> Objective:
    """A real function of the candidates, with the forms that it reads.

    If `guarded`, it is NaN where a power or an energy is negative. A search would otherwise seek those out.
    """
    candidate = Candidate(forms)
    value: Any = function(candidate)
    if not isinstance(value, Quantity):
        raise InputError(
            f"An objective must return a quantity of its candidates, such as s.Q, not {value!r}."
        )
    if candidate._admittance.like(value).is_complex:
        raise InputError("An objective must be real. Take abs, .real or .imag of it.")
    if guarded:
        is_sound = (candidate.P_rad if "loss" in candidate._quadratic else candidate.P_in) > 0
        if "_energies" in vars(candidate):
            is_sound &= np.minimum(*candidate._energies) > 0
        value = np.where(is_sound, value, np.nan)
    program = candidate._record.program(value.rows[0])
    return Objective(program, tuple(candidate._linear), tuple(candidate._quadratic))


def _place(listed: list[Any], entry: Any) -> int:
    if entry not in listed:
        listed.append(entry)
    return listed.index(entry)


def _squared(value: Any) -> Any:
    return value.real**2 + value.imag**2
