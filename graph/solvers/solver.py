"""The protocol of every method that solves Z I = V. It serves ports and incident waves alike."""

from abc import ABC, abstractmethod
from contextlib import ExitStack, closing
from functools import partial
from typing import NamedTuple

import dask.array as da
from dask.base import tokenize

from daskmom.graph.core.layer import Index, Step, lazy_array
from daskmom.graph.operators.lazy_matrix import LazyMatrix
from daskmom.graph.operators.matrix import AssembledMatrix, Matrix
from daskmom.graph.runtime.progress import follow_cluster
from daskmom.graph.runtime.resources import Cost
from daskmom.graph.solvers.low_frequency import LoopTreeFactorization
from daskmom.graph.solvers.problem import Problem, State
from daskmom.kernels.linalg.factorization import Factorization

# In floating-point operations of equal time: assembling an entry, and the interpreter's share of one solve.
ASSEMBLY, CALL = 1200, 1e8
_NEARLY_LOW = 100


class States(NamedTuple):
    """A lazy `State` for each frequency, and the model's forms of Xm and Xe if they come cheaply."""

    states: da.Array
    energies: da.Array | None = None


class Solver(ABC):
    """A method. Most need only `factorize`, and `cost` if it is not that of a dense factorization.

    One that is not `in_memory` gets a `LazyMatrix`, and keeps within the workers' memory by itself.
    """

    in_memory = True

    @abstractmethod
    def factorize(self, matrix: Matrix, columns: int) -> Factorization:
        """Prepare, inside a task, to solve for so many right-hand sides."""

    def cost(self, problem: Problem) -> Cost:
        """The memory of one task, and the work of the whole sweep."""
        unknowns, count = problem.unknowns, len(problem.sweep.k)
        flops = 4 / 3 * unknowns**3 + 32 * unknowns**2 * problem.columns + CALL
        # The blocks of Z, Z_total and its factor.
        return Cost(3 * 16 * unknowns**2, count * unknowns**2, count * flops)

    def work(self, problem: Problem) -> float:
        """What "auto" makes least, among the methods that fit in memory. Infinite if it is unsuited."""
        cost = self.cost(problem)
        return ASSEMBLY * cost.entries + cost.flops

    def solve(self, problem: Problem) -> States:
        """The graph: one task for each frequency."""
        name = f"solve-{tokenize(problem.token, type(self).__qualname__)}"
        if not self.in_memory:
            follow_cluster()
        inputs = problem.inputs if self.in_memory else []
        return States(lazy_array(name, (problem.sweep.each,), object, partial(self._step, problem), *inputs))

    def solve_at(self, problem: Problem, matrix: Matrix, k: float) -> State:
        """Inside a task, factorize and solve at one wavenumber."""
        lone = len(problem.sweep.k) == 1
        with ExitStack() as stack:
            if self.in_memory:
                stack.enter_context(problem.memory.reserved(self.cost(problem).memory, lone=lone))
            with closing(self.factorize(matrix, problem.columns)) as factorization:
                solved = factorization.solve(problem.vectors(k))
            del factorization
            # A resonance can amplify the round-off until it shows at a higher frequency too.
            is_spoiled = not (solved.error <= problem.sweep.budget.tolerance).all()
            if not (is_spoiled and isinstance(matrix, AssembledMatrix) and problem.is_low(k / _NEARLY_LOW)):
                return problem.state(k, solved, matrix.radiated(problem.unit_currents(solved)))
        return self.solve_split(problem, k)

    def solve_split(self, problem: Problem, k: float) -> State:
        """Inside a task, solve at a wavenumber that `is_split`."""
        with problem.memory.reserved(Solver.cost(self, problem).memory, lone=len(problem.sweep.k) == 1):
            of = problem.sweep.formulation
            solved = LoopTreeFactorization(of, k, problem.columns).solve(*problem.drive.parts(of, k))
            return problem.split_state(k, solved)

    def is_split(self, problem: Problem, k: float) -> bool:
        """Whether the magnetic and electric parts are kept apart, so that Z itself is never formed."""
        return problem.is_low(k)

    def _step(self, problem: Problem, index: Index) -> Step:
        [f] = index
        if self.is_split(problem, k := float(problem.sweep.k[f])):
            return Step(self.solve_split, problem.step, k)
        # A lazy matrix is an argument and no dependency, or else Dask would keep all its blocks.
        matrix = problem.matrix(f) if self.in_memory else Step(LazyMatrix, problem.lazy, f, problem.symmetric)
        return Step(self.solve_at, problem.step, matrix, k)
