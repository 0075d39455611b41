"""What each method costs, and which of them "auto" takes."""

from daskmom.assembly.dataset import default_chunk
from daskmom.cluster import Cost
from daskmom.graph.runtime.memory import matrices
from daskmom.graph.solvers import direct
from daskmom.graph.solvers.problem import Job
from daskmom.graph.solvers.reduced import held_by, is_reduced
from daskmom.kernels.linalg.bands import Band
from daskmom.kernels.linalg.reduction import largest_basis

# Real basis vectors that a band typically needs for each right-hand side, and rounds to find them.
_VECTORS, _ROUNDS = 16, 6
# In floating-point operations of equal time: assembling an entry, reading one from memory, and the
# interpreter's share of one solve or one round.
_ASSEMBLY, _READ, _CALL = 1200, 100, 1e8


def tile_chunk(unknowns: int) -> int:
    """The size of the blocks that a tiled solve makes its tiles from."""
    return min(default_chunk(unknowns), 1024)


def direct_cost(job: Job) -> Cost:
    """The cost of one factorization for each frequency."""
    unknowns, count = job.problem.unknowns, len(job.k)
    return Cost(matrices(direct.HELD, unknowns), count * unknowns**2, count * _one_solve(job))


def tiled_cost(job: Job) -> Cost:
    """The same in tiles. The factor lies on disk, and refinement assembles Z again."""
    unknowns, plain = job.problem.unknowns, direct_cost(job)
    memory = 100 * tile_chunk(unknowns) ** 2 + 160 * unknowns * len(job.problem.drive.names)
    return Cost(memory, 3 * plain.entries, plain.flops, 8 * unknowns**2)


def reduced_cost(job: Job, bands: list[Band]) -> Cost:
    """The cost of a reduced sweep in which no frequency falls back to a direct solve."""
    unknowns, columns = job.problem.unknowns, len(job.problem.drive.names) + 1
    flops = _one_solve(job) * sum(1 if is_reduced(band) else len(band.k) for band in bands)
    for band in filter(is_reduced, bands):
        products = len(band.nodes) * (4 * _VECTORS * columns + _ROUNDS * _READ)
        corrections = 8 * columns * (len(band.k) + _ROUNDS * len(band.nodes))
        flops += (products + corrections) * unknowns**2 + _ROUNDS * _CALL
    entries = sum(len(band.nodes) for band in bands) * unknowns**2
    return Cost(max(held_by(job.problem, band) for band in bands), entries, flops)


def choose(job: Job, bands: list[Band] | None) -> str:
    """The method that "auto" stands for. `bands` is None if the dataset holds a Z that must be used."""
    plain, unknowns, memory = direct_cost(job), job.problem.unknowns, job.problem.memory
    if plain.memory > memory:
        return "tiled"
    # A basis that would fill much of the space reduces nothing.
    vectors = _VECTORS * (len(job.problem.drive.names) + 1)
    if bands is None or vectors > min(largest_basis(unknowns), unknowns / 4):
        return "direct"
    reduced = reduced_cost(job, bands)
    return "reduced" if reduced.memory <= memory and 1.5 * _work(reduced) < _work(plain) else "direct"


def _one_solve(job: Job) -> float:
    unknowns = job.problem.unknowns
    return 4 / 3 * unknowns**3 + 32 * unknowns**2 * len(job.problem.drive.names) + _CALL


def _work(cost: Cost) -> float:
    return _ASSEMBLY * cost.entries + cost.flops
