"""The compressed solver. Like the tiled one, the task of a frequency computes graphs of its own."""

import math
from contextlib import closing

from daskmom.graph.operators.matrix import Matrix
from daskmom.graph.runtime.notices import InputError
from daskmom.graph.runtime.resources import Cost
from daskmom.graph.solvers.compressed.cost import compressed_cost
from daskmom.graph.solvers.compressed.factorization import CompressedFactorization
from daskmom.graph.solvers.problem import Problem, State
from daskmom.graph.solvers.solver import Solver, States
from daskmom.kernels.linalg.factorization import Factorization

NEEDS_MODEL = (
    'method="compressed" makes its own blocks from the mesh, materials and loads, so it cannot use a matrix '
    'that was changed or loaded into memory. Drop that from the dataset, or choose method="direct".'
)
# A dense solve is exact to round-off, so it keeps its place until it takes this many times as long.
_PREFERENCE = 2


class Compressed(Solver):
    """GMRES on a hierarchical matrix, whose blocks lie with the workers in memory or on disk."""

    in_memory = False

    def factorize(self, matrix: Matrix, columns: int) -> Factorization:
        raise InputError(NEEDS_MODEL)

    def cost(self, problem: Problem) -> Cost:
        return compressed_cost(problem.sweep, problem.columns, problem.memory)

    def work(self, problem: Problem) -> float:
        if problem.stored:
            return 0.0
        return math.inf if problem.held is not None else _PREFERENCE * super().work(problem)

    def solve(self, problem: Problem) -> States:
        # A stored matrix that nobody has changed is the formulation's own.
        if not problem.symmetric:
            raise InputError(NEEDS_MODEL)
        return super().solve(problem)

    def is_split(self, problem: Problem, k: float) -> bool:
        return True

    def solve_split(self, problem: Problem, k: float) -> State:
        of, matrix = problem.sweep.formulation, problem.stored
        stored = matrix.at(matrix.partition(of.space), k) if matrix else None
        with closing(CompressedFactorization(of, k, problem.columns, stored)) as factorization:
            solved = factorization.solve(*problem.drive.parts(of, k))
        return problem.split_state(k, solved, "the compressed solve did not converge, which")
