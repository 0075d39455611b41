"""What a compressed solve will take."""

from daskmom.graph.operators.sweep import Sweep
from daskmom.graph.runtime.memory import MemoryBudget
from daskmom.graph.runtime.resources import Cost


def compressed_cost(sweep: Sweep, columns: int, memory: MemoryBudget) -> Cost:
    return Cost(10**8, 0, len(sweep.k) * (4e7 * len(sweep.space) + 1e11), 1)
