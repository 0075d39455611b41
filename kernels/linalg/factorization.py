"""What a solver makes of a matrix, and the one order in which precisions are tried."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from daskmom.kernels.linalg.refinement import Solved, refine, rough_solution, scale_of, unsolved

Substitute = Callable[[np.ndarray], np.ndarray]

# Below this size, the steps of refinement cost more than single precision saves.
_SMALLEST_SINGLE = 600


class Factorization(ABC):
    """Solves with one matrix again and again."""

    @abstractmethod
    def solve(self, V: np.ndarray) -> Solved:
        """Currents for the columns of V. They are NaN, with infinite error, if the matrix is singular."""

    def close(self) -> None:  # noqa: B027
        """Free what is held outside this object."""


class Precision(NamedTuple):
    """A block Cholesky factorization M = G Gᵀ if `symmetric`, and otherwise an LU factorization."""

    dtype: type
    symmetric: bool


SINGLE, DOUBLE = Precision(np.complex64, True), Precision(np.complex128, True)
LU = Precision(np.complex128, False)


def precisions(unknowns: int, columns: int, symmetric: bool) -> list[Precision]:
    """The factorizations that are worth trying for so many right-hand sides, the cheapest first."""
    if not symmetric:
        return [LU]
    return [SINGLE, DOUBLE, LU] if unknowns >= max(64 * columns, _SMALLEST_SINGLE) else [DOUBLE, LU]


class RefinedFactorization(Factorization):
    """Mixed-precision iterative refinement. Whenever it stalls, the next of `precisions` takes over.

    At most `width` right-hand sides are refined at a time.
    """

    def __init__(self, diagonal: np.ndarray, precisions: list[Precision], width: int = sys.maxsize) -> None:
        self.scale, self._width = scale_of(diagonal), width
        self.precision, *self._fallbacks = precisions
        self._substitute: Substitute | None = None

    @abstractmethod
    def multiply(self, X: np.ndarray) -> np.ndarray:
        """Z X, in double precision."""

    @abstractmethod
    def _factorize(self) -> Substitute:
        """B ↦ M⁻¹ B in the present precision. Raises LinAlgError at a pivot that is too small for it."""

    def solve(self, V: np.ndarray) -> Solved:
        V = np.asarray(V, complex)
        while True:
            solved, stable = self._attempt(V)
            if stable or not self._fallbacks:
                return solved
            self.precision, self._substitute = self._fallbacks.pop(0), None

    def approximate(self, V: np.ndarray) -> np.ndarray:
        """Currents from one substitution, without refinement. They are NaN if Z is singular."""
        if self._substitute is None:
            self.solve(np.ones((len(self.scale), 1)))
        if self._substitute is None:
            return unsolved(np.asarray(V, complex)).currents
        return rough_solution(self._substitute, self.scale, V)

    def _attempt(self, V: np.ndarray) -> tuple[Solved, bool]:
        parts = (V[:, first : first + self._width] for first in range(0, V.shape[1], self._width))
        try:
            with np.errstate(all="ignore"):
                self._substitute = self._substitute or self._factorize()
                found = [refine(self.multiply, self._substitute, self.scale, part) for part in parts]
        except np.linalg.LinAlgError:
            return unsolved(V), False
        fields = zip(*(solved[:3] for solved, _ in found), strict=True)
        return Solved(*(np.concatenate(field, axis=-1) for field in fields)), all(ok for _, ok in found)
