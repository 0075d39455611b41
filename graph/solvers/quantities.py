"""What the names in an objective or a constraint stand for, at one frequency."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.sparse import issparse

from daskmom.graph.operators.formulation import Formulation
from daskmom.graph.runtime.notices import InputError
from daskmom.graph.solvers.current_terms import CurrentTerms
from daskmom.graph.solvers.drive import Drive
from daskmom.graph.solvers.expressions import Form, Rows, Value
from daskmom.kernels.constants import C0, Z0
from daskmom.kernels.linalg.products import hermitian
from daskmom.kernels.optimization.terms import Gram, Linear

# A part of a matrix that is this small beside the other is round-off.
_ROUND_OFF = 1e-12


def constants(k: float) -> dict[str, complex]:
    """The numbers that have a name."""
    return {"omega": complex(k * C0), "k": complex(k), "Z0": complex(Z0), "pi": complex(math.pi)}


def given_key(name: str) -> str:
    """The key of the user's array among a task's inputs."""
    return f"given {name}"


def rows_key(name: str) -> str:
    """The key of the rows of an operator among a task's inputs."""
    return f"rows of {name}"


class Quantities:
    """The `Names` at one frequency. A name that is used twice has the same terms."""

    def __init__(self, terms: CurrentTerms, given: Mapping[str, Any]) -> None:
        self._terms, self._given = terms, given
        self._known: dict[tuple[str, str], Any] = {}

    def value(self, name: str) -> Value:
        if name in self._given:
            return self._once(self._of_user, name)
        return constants(self._terms.radiator.k).get(name) or self._once(self._form, name)

    def intensity(self, name: str) -> Form:
        return self._once(self._intensity, name)

    def rows(self, name: str) -> np.ndarray:
        A = self._array(name) if name in self._given else self._terms.inputs[rows_key(name)]
        return self._terms.rows(A.toarray() if issparse(A) else A)

    def stored_energy(self) -> dict[Any, float]:
        """The sum of the stored energies that have been asked for, up to a factor."""
        scale = 2 * self._terms.radiator.k * C0
        return {
            term: factor.real * (scale if name in ("W_m", "W_e") else 1)
            for name in ("W", "Xm", "Xe", "W_m", "W_e")
            if (self._form.__name__, name) in self._known
            for term, factor in self._of(name).items()
        }

    def _once(self, make: Callable[[str], Any], name: str) -> Any:
        if (key := (make.__name__, name)) not in self._known:
            self._known[key] = make(name)
        return self._known[key]

    def _intensity(self, name: str) -> Form:
        [(theta, phi)], components = self._given[name].angles, self._given[name].components
        return Form({self._terms.intensity(theta, phi, components.T): 0.5})

    def _of_user(self, name: str) -> Value:
        given = self._given[name]
        if isinstance(given, complex):
            return given
        if isinstance(given, Drive):
            return self._delivered(given)
        if issparse(given) or given == 2:
            return self._of_matrix(self._array(name))
        return Rows(0.0, self._array(name)[0]) if given else complex(self._array(name).item())

    def _array(self, name: str) -> Any:
        if issparse(given := self._given[name]):
            return given
        if not np.isfinite(array := self._terms.inputs[given_key(name)]).all():
            raise InputError(f"{name} holds values that are not finite.")
        return array

    def _form(self, name: str) -> Form:
        terms, omega = self._terms, self._terms.radiator.k * C0
        match name:
            case "P_rad":
                return Form({terms.radiated(superdirective=True): 0.5})
            case "P_loss":
                return Form({terms.loss: 0.5})
            case "W_m" | "W_e":
                terms.check_energies("The optimal current")
                added = terms.term(terms.sparse(f"X{name[-1]}_added"))
                return Form(dict.fromkeys([*self._of(f"X{name[-1]}"), added], 1 / (4 * omega)))
            case "R":
                return Form(self._of("P_rad"))
            case "X" | "Xm" | "Xe":
                return Form({terms.reactance(name): 0.5})
            case "W" if name not in terms.inputs:
                return Form(self._of("Xm") | self._of("Xe"))
            case "Z":
                return Form(self._of("P_rad") | dict.fromkeys(self._of("X"), 0.5j))
            case "Z_total":
                # The input of this name is the imaginary part alone.
                held = terms.inputs.get(name)
                X = (
                    [terms.term(terms.sparse("Z_added").imag), *self._of("X")]
                    if held is None
                    else [terms.term(held)]
                )
                return Form(self._of("P_rad") | self._of("P_loss") | dict.fromkeys(X, 0.5j))
            case "U":
                return Form({Gram(terms.rows(terms.inputs[rows_key("F")])): 0.5 / Z0})
        return self._of_matrix(terms.inputs[name] if name in terms.inputs else terms.sparse(name))

    def _of(self, name: str) -> dict[Any, complex]:
        """The terms of a name of daskmom's own, which the user's names may hide."""
        return self._once(self._form, name).terms

    def _of_matrix(self, A: Any) -> Form:
        """½ IᴴAI, by the Hermitian matrices of its real and its imaginary part."""
        parts = {0.5: hermitian(A), 0.5j: (A - A.conj().T) / 2j}
        sizes = {factor: abs(part).max() for factor, part in parts.items()}
        return Form(
            {
                self._terms.term(part if abs(part.imag).max() else part.real.copy()): factor
                for factor, part in parts.items()
                if factor == 0.5 or sizes[factor] > _ROUND_OFF * sizes[0.5]
            }
        )

    def _delivered(self, drive: Drive) -> Form:
        """½ IᴴV. A superdirective current needs V to more digits than a solve does."""
        radiator = self._terms.radiator
        budget = radiator.budget._replace(quadrature=radiator.budget.weak_waves)
        V = (
            drive.vectors(Formulation(radiator.space, radiator.sparse, budget, ""), radiator.k)
            * drive.amplitudes
        )
        v = np.append(self._terms.rows(V.conj().T).conj(), 0)
        return Form({Linear(v): 0.5, Linear(-1j * v): 0.5j})
