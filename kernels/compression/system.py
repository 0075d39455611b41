"""Z_total I = V with the magnetic and electric parts apart, and its preconditioned iteration."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from daskmom.kernels.compression.balance import Balance
from daskmom.kernels.compression.partition import Partition
from daskmom.kernels.geometry.cluster import divergence
from daskmom.kernels.geometry.loop_tree import LoopTree
from daskmom.kernels.integrals.parts import Green
from daskmom.kernels.linalg.krylov import gmres
from daskmom.kernels.linalg.refinement import norms, rough_solution
from daskmom.kernels.sparse.operators import SparseOperators

STEPS, _CYCLES = 60, 5

Field = tuple[np.ndarray, np.ndarray | None]
Multiply = Callable[[np.ndarray, np.ndarray, type], tuple[np.ndarray, np.ndarray]]


class Iterate(NamedTuple):
    """Currents, their charges D I, and the potentials L I and P D I. Columns are the right-hand sides."""

    currents: np.ndarray
    charges: np.ndarray
    vector: np.ndarray
    scalar: np.ndarray


class System:
    """`multiply` gives both potentials of currents and charges, and `substitute` applies a rough M⁻¹.

    The unknowns y are the currents or, on a small structure, their loop-tree coefficients. `dtype` is the
    precision of the factor.
    """

    def __init__(
        self,
        partition: Partition,
        balance: Balance,
        sparse: SparseOperators,
        green: Green,
        multiply: Multiply,
        substitute: Callable[[np.ndarray], np.ndarray],
        dtype: type,
    ) -> None:
        self._balance, self._multiply, self._substitute, self._dtype = balance, multiply, substitute, dtype
        self.green, self.divergence = green, divergence(partition.space.functions)
        self._added = sparse.matrix("Z_added", green.k)
        self._tree = LoopTree(partition.space.functions) if balance.weight < 1 else None
        self._loads = None
        impedances = np.array([load.impedance(green.k) for load in sparse.loads], complex)
        if self._tree and impedances.any():
            gaps = self._tree.tested(sparse.gaps().toarray()[:, impedances != 0])
            responses = self._unloaded(gaps)
            self._loads = gaps, responses, np.diag(1 / impedances[impedances != 0]) + gaps.T @ responses

    def tested(self, rest: np.ndarray, potential: np.ndarray | None = None) -> np.ndarray:
        """The right-hand side for a field `rest` + Dᵀ `potential`. No loop sees the second term."""
        return self._tree.tested(rest, potential) if self._tree else self.total(rest, potential)

    def total(self, rest: np.ndarray, potential: np.ndarray | None) -> np.ndarray:
        """The field itself."""
        return rest if potential is None else rest + self.divergence.T @ potential

    def fields(self, iterate: Iterate) -> tuple[np.ndarray, np.ndarray]:
        """Z_total I as the arguments of `tested`."""
        rest = self.green.magnetic * iterate.vector
        if self._added.nnz:
            rest += self._added @ iterate.currents
        return rest, self.green.electric * iterate.scalar

    def product(self, currents: np.ndarray) -> np.ndarray:
        """Z_total I."""
        sources = currents, self.divergence @ currents
        return self.total(*self.fields(Iterate(*sources, *self._multiply(*sources, np.complex128))))

    def expanded(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Currents and charges."""
        return (self._tree.currents(y), self._tree.charges(y)) if self._tree else (y, self.divergence @ y)

    def solve(
        self, field: Field, error: np.ndarray, residual: np.ndarray
    ) -> tuple[Iterate, np.ndarray, np.ndarray]:
        """Iterative refinement with corrections by GMRES, until both relative aims are met or it stalls.

        Also returns what is left of the right-hand side, and the relative correction that this asks for.
        """
        B, V = self.tested(*field), self.total(*field)
        y = self._corrections(self._preconditioned(B), error)
        previous = np.full(V.shape[1], np.inf)
        for cycle in range(_CYCLES):
            iterate = self._iterate(y, np.complex128)
            left = B - self.tested(*self.fields(iterate))
            step = self._preconditioned(left)
            change = self.relative(step, iterate)
            missed = np.maximum(change / error, norms(self.residuals(V, iterate), 0.0) / norms(V) / residual)
            again = np.flatnonzero((missed > 1) & (missed < previous / 3))
            if not len(again) or cycle == _CYCLES - 1:
                break
            y[:, again] += self._corrections(step[:, again], 0.5 / missed[again])
            previous = np.zeros_like(missed)
            previous[again] = missed[again]
        return iterate, left, change

    def response(self, B: np.ndarray, reduction: float) -> np.ndarray:
        """The unknowns for some right-hand sides, by one cycle."""
        return self._corrections(self._preconditioned(B), np.full(B.shape[1], reduction))

    def residuals(self, V: np.ndarray, iterate: Iterate) -> np.ndarray:
        """V − Z_total I."""
        return V - self.total(*self.fields(iterate))

    def relative(self, y: np.ndarray, iterate: Iterate) -> np.ndarray:
        """The size of changes to the unknowns, against the currents."""
        return norms(self._tree.currents(y) if self._tree else y, 0.0) / norms(iterate.currents)

    def _iterate(self, y: np.ndarray, dtype: type) -> Iterate:
        sources = self.expanded(y)
        return Iterate(*sources, *self._multiply(*sources, dtype))

    def _corrections(self, steps: np.ndarray, reduction: np.ndarray) -> np.ndarray:
        # With the preconditioner on the left, what GMRES makes small is nearly the error itself.
        weights = np.ones((1, steps.shape[1]))
        if self._tree:
            # The charges of a loop antenna are far below the round-off of its current, and count as much.
            tree, loops = (
                norms(np.where(self._tree.in_tree == part, steps, 0), 0.0) for part in (True, False)
            )
            weights = np.where(self._tree.in_tree, np.maximum(1, loops / np.where(tree > 0, tree, np.inf)), 1)

        def apply(X: np.ndarray, columns: np.ndarray) -> np.ndarray:
            y = X / weights[:, columns] if self._tree else X
            product = self._preconditioned(self.tested(*self.fields(self._iterate(y, self._dtype))))
            return product * weights[:, columns] if self._tree else product

        least = 10 * float(np.finfo(self._dtype).eps)
        return gmres(apply, steps * weights, np.maximum(reduction, least), STEPS, self._dtype) / weights

    def _preconditioned(self, B: np.ndarray) -> np.ndarray:
        y = self._unloaded(B)
        if self._loads:
            # The formula of Sherman, Morrison and Woodbury.
            gaps, responses, admittances = self._loads
            y -= responses @ np.linalg.solve(admittances, gaps.T @ y)
        return y

    def _unloaded(self, B: np.ndarray) -> np.ndarray:
        tree, weight = self._tree, self._balance.weight
        if tree is None:
            return rough_solution(self._substitute, self._balance.scale, B)
        # Loops respond to a field's curl as they do in M. Charges, and the currents that feed them, are
        # smaller than in M by its weight.
        parts = np.hstack([np.where(tree.in_tree, 0, B), tree.gradient(B)])
        curl, gradient = np.hsplit(rough_solution(self._substitute, self._balance.scale, parts), 2)
        fed = tree.tree_current(self.divergence @ (curl + gradient))
        return np.where(tree.in_tree, weight * fed, curl + weight * gradient)
