"""The compressed matrix and its factor at one frequency, made finer until a solution holds the tolerance."""

import os
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from typing import Any

import numpy as np

from daskmom.graph.operators.compressed import BLOCK, FACTOR, PANEL, SHARE, CompressedMatrix, Compression
from daskmom.graph.operators.formulation import Formulation
from daskmom.graph.runtime.memory import MemoryBudget
from daskmom.graph.runtime.nested import workers
from daskmom.graph.runtime.progress import report_progress
from daskmom.graph.runtime.queue import first_in_queue
from daskmom.graph.runtime.tile_store import TileStores, persevering
from daskmom.graph.solvers.compressed.check import checked
from daskmom.graph.solvers.compressed.factor import CompressedFactor, Roughness
from daskmom.kernels.compression.balance import Balance
from daskmom.kernels.compression.partition import Partition
from daskmom.kernels.compression.system import Field, System
from daskmom.kernels.integrals.parts import Green
from daskmom.kernels.linalg.factorization import Factorization
from daskmom.kernels.linalg.refinement import Solved, unsolved

_THRESHOLD = float(os.environ.get("THR", 0.2))
# Entries of M beyond this would drown the threshold in the round-off of single precision.
_SINGLE = 2e4
# How much finer the matrix may become than the tolerance, and how often.
_FINEST, _REFINEMENTS = 1e-4, 2
# The bytes that a right-hand side takes for each unknown while it is solved for, and the most at a time.
BYTES_PER_COLUMN, _COLUMNS = 400, 64


def columns_at_once(unknowns: int, memory: MemoryBudget) -> int:
    """How many right-hand sides are iterated together."""
    return int(np.clip((1 - SHARE) / 2 * memory.shared / (BYTES_PER_COLUMN * unknowns), 1, _COLUMNS))


class CompressedFactorization(Factorization):
    """Only one exists at a time on a cluster, and it uses all workers.

    `stored` gives the blocks in place of their assembly, unless they prove too rough for the tolerance.
    """

    def __init__(self, formulation: Formulation, k: float, stored: Compression | None = None) -> None:
        self._of, self._green = formulation, Green(k, formulation.space.radius)
        with ExitStack() as stack:
            stack.enter_context(first_in_queue())
            stores = stack.enter_context(closing(TileStores(SHARE)))
            self._partition = stored.partition if stored else Partition(formulation.space)
            self._balance = Balance(formulation.sparse, k)
            self._tolerance, self._refinements, self._products = formulation.budget.quadrature, 0, 0
            self._matrix = CompressedMatrix(stored or self._compression(), stores)
            self._persevere(stores.begin, [])
            self._resources = stack.pop_all()
        # The formula that adds loads to a small structure's preconditioner takes large terms from each other.
        is_single = self._balance.largest < _SINGLE and not (
            self._balance.weight < 1 and formulation.sparse.loads
        )
        self._roughness, *self._fallbacks = [
            Roughness(np.complex64 if is_single else np.complex128, _THRESHOLD),
            Roughness(np.complex128, _THRESHOLD / 100),
        ]

    def solve(self, V: np.ndarray, potential: np.ndarray | None = None) -> Solved:
        """For the right-hand sides V + Dᵀ `potential`."""
        memory = MemoryBudget(min(worker.memory for worker in workers().values()))
        batches = -(-V.shape[1] // columns_at_once(len(V), memory))
        solved = unsolved(V[:0].astype(complex))._replace(currents=np.empty(V.shape, complex))
        charges = (
            np.empty((len(self._of.space.functions.corners), V.shape[1]), complex)
            if self._balance.weight < 1
            else None
        )
        solved = solved._replace(charges=charges, radiated=np.empty(V.shape[1]))
        for columns in np.array_split(np.arange(V.shape[1]), batches):
            own = slice(columns[0], columns[-1] + 1)
            field = np.ascontiguousarray(V[:, own], complex), None if potential is None else potential[:, own]
            for whole, part in zip(solved, self._refined(field), strict=True):
                if whole is not None:
                    whole[..., own] = np.nan if part is None else part
        return solved

    def close(self) -> None:
        self._resources.close()

    def _compression(self) -> Compression:
        return Compression(self._partition, self._green, self._balance.accuracy(self._tolerance))

    def _refined(self, field: Field) -> Solved:
        budget = self._of.budget
        while True:
            try:
                with np.errstate(all="ignore"):
                    solved, change = self._attempt(field)
            except np.linalg.LinAlgError:
                solved, change = unsolved(field[0]), np.inf
            worst, finest = solved.error.max(), _FINEST * budget.quadrature
            if os.environ.get("DBG"):
                print(
                    "attempt",
                    self._roughness,
                    self._tolerance,
                    self._products,
                    change,
                    worst,
                    solved.residual.max(),
                    self._balance.weight,
                    self._balance.largest,
                    flush=True,
                )
            if worst <= budget.tolerance:
                return solved
            if not change < 30 * budget.tolerance and self._fallbacks:
                self._roughness = self._fallbacks.pop(0)
                self._persevere(self._matrix.discard, FACTOR)
            elif change < 0.1 and self._refinements < _REFINEMENTS and self._tolerance > finest:
                # A resonance has amplified the errors of the entries.
                self._tolerance = max(finest, self._tolerance * budget.tolerance / worst / 10)
                self._refinements, self._matrix.compression = self._refinements + 1, self._compression()
                self._persevere(self._matrix.discard, PANEL, BLOCK)
            else:
                return solved

    def _attempt(self, field: Field) -> tuple[Solved, float]:
        """A solution, and the largest correction that the iteration has left undone."""
        factor, green = CompressedFactor(self._matrix, self._balance, self._roughness), self._green
        substitute = partial(self._persevere, factor.substitute)
        system = System(
            self._partition,
            self._balance,
            self._of.sparse,
            green,
            self._multiply,
            substitute,
            self._roughness.dtype,
        )
        found = system.solve(
            field,
            self._of.budget.iteration * self._tolerance / self._of.budget.quadrature,
            self._of.budget.solve,
        )
        (currents, charges, vector, scalar), _, change = found
        residual, error = self._persevere(
            checked, system, self._of.space.functions, self._tolerance, system.total(*field), found
        )
        forms = green.magnetic * np.vecdot(currents, vector, axis=0) + green.electric * np.vecdot(
            charges, scalar, axis=0
        )
        return Solved(currents, residual, error, charges, forms.real), change.max()

    def _multiply(self, currents: np.ndarray, charges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        self._products += 1
        report_progress("iterating", self._products, None)
        return self._persevere(self._matrix.multiply, currents, charges)

    def _persevere(self, step: Callable[..., Any], *arguments: Any) -> Any:
        return persevering(partial(step, *arguments), self._matrix.resume)
