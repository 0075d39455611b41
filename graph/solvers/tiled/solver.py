"""The tiled solver. The task of a frequency computes graphs of its own when it runs.

A fixed graph would not do. How many steps refinement takes, and whether it needs a second factorization,
is known only then, and so is the memory of the workers.
"""

import math
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from typing import Any, cast

import numpy as np

from daskmom.graph.operators.lazy_matrix import LARGEST_TILE, LazyMatrix, wanted_panels
from daskmom.graph.operators.matrix import Matrix
from daskmom.graph.runtime.memory import MemoryBudget
from daskmom.graph.runtime.nested import workers
from daskmom.graph.runtime.notices import warn_of_accuracy
from daskmom.graph.runtime.queue import first_in_queue
from daskmom.graph.runtime.resources import Cost
from daskmom.graph.runtime.tile_store import TileStores, persevering
from daskmom.graph.solvers.compressed.solver import Compressed
from daskmom.graph.solvers.problem import Problem, State
from daskmom.graph.solvers.solver import Solver
from daskmom.graph.solvers.tiled.factor import TiledFactor
from daskmom.kernels.linalg.factorization import Factorization, RefinedFactorization, Substitute, precisions
from daskmom.kernels.linalg.refinement import Solved, scale_of

RESIDUAL = 1e-10
# Arrays of one tile, or of all right-hand sides, that exist at once, and each kind's share of memory.
_TILES_HELD, _COLUMNS_HELD, _SHARE = 6, 10, 0.36


class Tiled(Solver):
    """The factor lies on the workers' disks, and refinement assembles Z again."""

    in_memory = False

    def factorize(self, matrix: Matrix, columns: int) -> Factorization:
        assert isinstance(matrix, LazyMatrix)
        with ExitStack() as stack:
            stack.enter_context(first_in_queue())
            factorization = _TiledFactorization(matrix, columns, stack.enter_context(closing(TileStores())))
            factorization.resources = stack.pop_all()
        return factorization

    def solve_split(self, problem: Problem, k: float) -> State:
        """Loops reach across tiles, so this takes the other method that works from disk."""
        return Compressed().solve_split(problem, k)

    def cost(self, problem: Problem) -> Cost:
        unknowns, plain, chunk = problem.unknowns, super().cost(problem), problem.lazy_chunk
        # In double precision: all tiles or the lower half, and a row more for diagonal tiles and updates.
        edge = min(unknowns, max(chunk, LARGEST_TILE))
        scratch = (8 if problem.symmetric else 16) * unknowns**2 + 16 * unknowns * edge
        return Cost(
            100 * chunk**2 + 160 * unknowns * problem.columns, 3 * plain.entries, plain.flops, scratch
        )


class _TiledFactorization(RefinedFactorization):
    resources: ExitStack

    def __init__(self, matrix: LazyMatrix, columns: int, stores: TileStores) -> None:
        self._stores, self._factor = stores, cast(TiledFactor | None, None)
        self._persevere(stores.begin, [])
        each_thread = min(
            MemoryBudget(worker.memory).shared / worker.threads for worker in workers().values()
        )
        entries, enough_tiles = _SHARE * each_thread / 16, len(matrix) / wanted_panels()
        self._matrix = matrix.in_tiles(int(min(LARGEST_TILE, math.sqrt(entries / _TILES_HELD), enough_tiles)))
        diagonal = self._persevere(self._matrix.diagonal)
        order = precisions(
            len(matrix), columns, matrix.symmetric or self._looks_symmetric(scale_of(diagonal))
        )
        # Without pivoting across tiles, an LU of a symmetric matrix would only take twice the disk.
        order = [precision for precision in order if precision.symmetric or not matrix.symmetric]
        super().__init__(diagonal, order, max(1, int(entries / _COLUMNS_HELD / len(matrix))))

    def solve(self, V: np.ndarray) -> Solved:
        solved = super().solve(V)
        if not (worst := solved.residual.max()) <= RESIDUAL:
            warn_of_accuracy(
                f"The tiled solve could not refine its residual to {RESIDUAL:g} and stopped at {worst:.1e}. "
                "The matrix is singular, or too ill-conditioned for double precision."
            )
        return solved

    def multiply(self, X: np.ndarray) -> np.ndarray:
        return self._persevere(self._matrix.__matmul__, X)

    def close(self) -> None:
        self.resources.close()

    def _factorize(self) -> Substitute:
        self._factor = None
        self._persevere(self._stores.begin, [])
        self._factor = TiledFactor(self._matrix, self.scale, self._stores, self.precision)
        self._persevere(self._factor.complete)
        return partial(self._persevere, self._factor.substitute)

    def _looks_symmetric(self, scale: np.ndarray) -> bool:
        """Whether uᵀ Z v is near vᵀ Z u for random u and v. Refinement stalls on what this misses."""
        X = scale[:, None] * np.random.default_rng(0).standard_normal((len(scale), 4)).astype(complex)
        with np.errstate(all="ignore"):
            forms = X.T @ self.multiply(X)
            return bool(np.linalg.norm(forms - forms.T) <= 1e-9 * np.linalg.norm(forms))

    def _persevere(self, step: Callable[..., Any], *arguments: Any) -> Any:
        return persevering(partial(step, *arguments), lambda: self._factor.resume() if self._factor else 0)
