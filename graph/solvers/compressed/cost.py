"""What a compressed solve will take. The constants are fitted to the runs in docs/performance.md."""

import math

from daskmom.graph.operators.compressed import SHARE
from daskmom.graph.operators.sweep import Sweep
from daskmom.graph.runtime.memory import IDLE_BYTES, MemoryBudget
from daskmom.graph.runtime.resources import FLOPS, Cost, active_resources
from daskmom.graph.solvers.compressed.factorization import BYTES_PER_COLUMN, columns_at_once, threshold_for
from daskmom.kernels.compression.partition import TILES, tile_size

# The share of the time for which the cores have work.
_BUSY = 0.85


def compressed_cost(sweep: Sweep, columns: int, memory: MemoryBudget) -> Cost:
    """The `memory` is a whole worker's. The `scratch` is never 0, which tells that solves take turns."""
    unknowns, resources, tile = len(sweep.space), active_resources(), tile_size(len(sweep.space))
    # The ka of a sphere with the same area. Ranks follow that, however far apart the parts are.
    size = sweep.k.max() * sweep.space.functions.length.mean() * math.sqrt(unknowns) / 6.6
    digits = math.log10(1e-5 / sweep.budget.quadrature)

    # The sum of the ranks in a row of the factor: of the neighbouring tiles, and of all others.
    far = unknowns / tile * (4.2 + size**0.45) * (threshold_for(1) / threshold_for(columns)) ** 0.15
    ranks = min(14 * math.sqrt(tile) + far, unknowns / 4)
    entry = 16 if digits > 1 else 8
    held = unknowns * (
        entry * min(unknowns, (2700 + 100 * math.sqrt(size)) * 1.12**digits) + 8 * (0.6 * tile + ranks)
    )

    # Waves from many directions are solved through the few that span them.
    solved = min(columns, 8 + 0.4 * columns)
    batch = min(solved, columns_at_once(unknowns, memory))
    passes = 6 + (4 + math.sqrt(unknowns) / 35) / math.sqrt(min(solved, 16))
    seconds = 0.3 + unknowns * (4e-4 * 1.4**digits + ranks * (4.5e-7 + 4e-10 * far))
    seconds += passes * held * (4.5e-10 * solved / batch + 5e-11 * solved) * 1.1**digits

    room = max(0, SHARE * memory.shared - 2 * IDLE_BYTES)
    in_memory = min(held / resources.workers, room)
    vectors = unknowns * (40 * columns + BYTES_PER_COLUMN * batch)
    at_work = resources.threads * TILES * tile * 40 * (ranks / 2 + tile / TILES)
    on_disk = max(1, held - in_memory * resources.workers)
    # Each pass reads those blocks again, at about 1 GB/s, while the threads of a worker wait.
    seconds = seconds / _BUSY + passes * solved / batch * on_disk * 1e-9 * resources.threads
    return Cost(
        int(IDLE_BYTES + in_memory + vectors + at_work), 0, len(sweep.k) * seconds * FLOPS, int(on_disk)
    )
