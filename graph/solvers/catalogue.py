"""The table of solvers. A new method needs a `Solver` and an entry here."""

from daskmom.graph.solvers.compressed.solver import Compressed
from daskmom.graph.solvers.direct import Direct
from daskmom.graph.solvers.problem import Problem
from daskmom.graph.solvers.reduced import Reduced
from daskmom.graph.solvers.solver import Solver
from daskmom.graph.solvers.tiled.solver import Tiled

SOLVERS: dict[str, Solver] = {
    "direct": Direct(),
    "tiled": Tiled(),
    "reduced": Reduced(),
    "compressed": Compressed(),
}


def methods() -> list[str]:
    """What users may give as `method`."""
    return ["auto", *SOLVERS]


def cheapest(problem: Problem) -> str:
    """The method that "auto" stands for. Of equals, the first in the table."""

    def rank(name: str) -> tuple[bool, float]:
        solver = SOLVERS[name]
        return solver.in_memory and solver.cost(problem).memory > problem.memory.shared, solver.work(problem)

    return min(SOLVERS, key=rank)
