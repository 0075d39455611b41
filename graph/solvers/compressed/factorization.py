"""The compressed matrix and its factor at one frequency, made finer until a solution holds the tolerance."""

import itertools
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
from daskmom.kernels.linalg.refinement import Solved, dots, unsolved
from daskmom.kernels.linalg.right_sides import span_of

# Entries of M beyond this would drown the threshold in the round-off of single precision.
_SINGLE = 2e4
# How much finer the matrix may become than the tolerance, and in how many steps.
_FINEST, _REFINEMENTS = 1e-4, 2
# The bytes that a right-hand side takes for each unknown while it is solved for, and the most at a time.
BYTES_PER_COLUMN, _COLUMNS = 400, 64
# The largest relative error that is ever aimed for.
_ROUGHEST = 0.03


def columns_at_once(unknowns: int, memory: MemoryBudget) -> int:
    """How many right-hand sides are iterated together."""
    return int(np.clip((1 - SHARE) / 2 * memory.shared / (BYTES_PER_COLUMN * unknowns), 1, _COLUMNS))


def threshold_for(columns: int) -> float:
    """That of the factor. The more right-hand sides there are, the more it pays to save an iteration."""
    return 0.1 / min(columns, 32) ** 0.2


class CompressedFactorization(Factorization):
    """Only one exists at a time on a cluster, and it uses all workers.

    `stored` gives the blocks in place of their assembly, unless they prove too rough for the tolerance.
    """

    def __init__(
        self, formulation: Formulation, k: float, columns: int, stored: Compression | None = None
    ) -> None:
        self._of, self._green = formulation, Green(k, formulation.space.radius)
        with ExitStack() as stack:
            stack.enter_context(first_in_queue())
            stores = stack.enter_context(closing(TileStores(SHARE)))
            self._partition = stored.partition if stored else Partition(formulation.space)
            self._balance = balance = Balance(formulation.sparse, k)
            self._fineness, self._refinements, self._products = 1.0, 0, 0
            self._matrix = CompressedMatrix(stored or self._compression(), stores)
            self._persevere(stores.begin, [])
            self._resources = stack.pop_all()
        # The formula that adds loads to a small structure's preconditioner takes large terms from each other.
        is_single = balance.largest < _SINGLE and not (balance.weight < 1 and formulation.sparse.loads)
        self._roughness, *self._fallbacks = [
            Roughness(np.complex64 if is_single else np.complex128, threshold_for(columns)),
            Roughness(np.complex128, threshold_for(columns) / 30),
        ]

    def solve(self, V: np.ndarray, potential: np.ndarray | None = None) -> Solved:
        """For the right-hand sides V + Dᵀ `potential`."""
        budget, count = self._of.budget, V.shape[1]
        is_plain = potential is None and self._balance.weight == 1 and count > 8
        if not (span := span_of(V, budget.iteration / 3, 0.8 * count) if is_plain else None):
            return self._in_batches((V, potential), np.ones(count))
        solved = span.combined(self._in_batches((span.basis, None), span.slack))
        # The current of a wave that hardly excites the structure is a difference of larger ones.
        if len(weak := np.flatnonzero(solved.error > budget.tolerance)):
            for whole, part in zip(
                solved[:3], self._in_batches((V[:, weak], None), np.ones(len(weak))), strict=False
            ):
                whole[..., weak] = part
        return solved

    def product(self, currents: np.ndarray) -> np.ndarray:
        """Z_total I."""
        return self._system().product(currents)

    def multiply(
        self, currents: np.ndarray, charges: np.ndarray, dtype: type
    ) -> tuple[np.ndarray, np.ndarray]:
        """L I and P q, in at least this precision."""
        self._products += 1
        report_progress("iterating", self._products, None)
        return self._persevere(self._matrix.multiply, currents, charges, dtype)

    def close(self) -> None:
        self._resources.close()

    def _in_batches(self, field: Field, slack: np.ndarray) -> Solved:
        """A column may have `slack` times the errors that the tolerance allows."""
        (V, potential), count = field, len(slack)
        triangles = len(self._of.space.functions.corners)
        charges = np.empty((triangles, count), complex) if self._balance.weight < 1 else None
        solved = Solved(
            np.empty(V.shape, complex), np.empty(count), np.empty(count), charges, np.empty(count)
        )
        memory = MemoryBudget(min(worker.memory for worker in workers().values()))
        ends = np.linspace(0, count, 1 - count // -columns_at_once(len(V), memory)).round().astype(int)
        for own in itertools.starmap(slice, itertools.pairwise(ends)):
            batch = np.ascontiguousarray(V[:, own], complex), None if potential is None else potential[:, own]
            for whole, part in zip(solved, self._refined(batch, slack[own]), strict=True):
                if whole is not None:
                    whole[..., own] = np.nan if part is None else part
        return solved

    def _refined(self, field: Field, slack: np.ndarray) -> Solved:
        allowed = np.minimum(self._of.budget.tolerance * slack, _ROUGHEST)
        while True:
            try:
                with np.errstate(all="ignore"):
                    solved, change = self._attempt(field, allowed / self._of.budget.tolerance)
            except np.linalg.LinAlgError:
                solved, change = unsolved(field[0]), np.full(len(slack), np.inf)
            excess = (solved.error / allowed).max()
            if excess <= 1:
                return solved
            if not (change < allowed / 2).all() and self._fallbacks:
                self._roughness = self._fallbacks.pop(0)
                self._persevere(self._matrix.discard, FACTOR)
            elif (change < 0.1).all() and self._refinements < _REFINEMENTS and self._fineness > _FINEST:
                # A resonance has amplified the errors of the entries.
                self._fineness, self._refinements = (
                    max(_FINEST, self._fineness / excess / 6),
                    self._refinements + 1,
                )
                self._matrix.compression = self._compression()
                self._persevere(self._matrix.discard, PANEL, BLOCK)
            else:
                return solved

    def _attempt(self, field: Field, slack: np.ndarray) -> tuple[Solved, np.ndarray]:
        """A solution, and the relative corrections that the iteration has left undone."""
        system, budget, green = self._system(), self._of.budget, self._green
        found = system.solve(field, budget.iteration * self._fineness * slack, budget.solve * slack)
        (currents, charges, vector, scalar), _, change = found
        quadrature = budget.quadrature, float(np.median(self._matrix.compression.accuracy.quadrature))
        true = self._of.space.functions, quadrature, system.total(*field)
        residual, error, from_dense = self._persevere(checked, system, *true, found)
        # The dense Z's error is no reason to repeat or warn, but the estimate covers a comparison with it.
        error = np.maximum(error, np.minimum(from_dense, budget.solve * slack))
        radiated = green.magnetic * dots(currents, vector)
        radiated += green.electric * dots(charges, scalar)
        return Solved(currents, residual, error, charges, radiated.real), change

    def _compression(self) -> Compression:
        accuracy = self._balance.accuracy(self._of.budget.quadrature * self._fineness)
        return Compression(self._partition, self._green, accuracy)

    def _system(self) -> System:
        factor = CompressedFactor(self._matrix, self._balance, self._roughness)
        calls = self.multiply, partial(self._persevere, factor.substitute)
        return System(
            self._partition, self._balance, self._of.sparse, self._green, *calls, self._roughness.dtype
        )

    def _persevere(self, step: Callable[..., Any], *arguments: Any) -> Any:
        return persevering(partial(step, *arguments), self._matrix.resume)
