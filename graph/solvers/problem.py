"""What every solver is given, and what it returns for one frequency."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import dask.array as da
import numpy as np
from dask.base import tokenize

from daskmom.graph.core.layer import Step, block_of, spans_of
from daskmom.graph.operators.impedance import impedance_arrays
from daskmom.graph.operators.matrix import AssembledMatrix, BlockMatrix, Matrix
from daskmom.graph.operators.pairs import Pair, pair_list, pass_step
from daskmom.graph.operators.sweep import Sweep
from daskmom.graph.runtime.memory import MemoryBudget
from daskmom.graph.runtime.notices import warn_of_accuracy
from daskmom.graph.solvers.drive import Drive
from daskmom.kernels.constants import Z0
from daskmom.kernels.linalg.bands import Band, split_into_bands
from daskmom.kernels.linalg.refinement import Solved

# Fitted to dipoles inside closed shells, whose radiation is nothing but this error.
_NOISE = 1e-3


class State(NamedTuple):
    """The solution at one wavenumber, for E excitations of which P are ports."""

    k: float
    I: np.ndarray  # (E, N)
    Y: np.ndarray  # (P, P)
    residual: np.ndarray  # (E,)
    error: np.ndarray  # (E,)
    radiated: np.ndarray | None  # (E,): IᴴRI, if the method has it for free
    faintest: np.ndarray  # (E,): the least IᴴRI that means anything
    lost: np.ndarray  # (E,): the same form of the model's sheet and loads
    in_loads: np.ndarray  # (2, E): what loads and surface reactance add to the forms of Xm and Xe
    factorized: bool  # whether this frequency had a factorization of its own
    solves: int  # the factorizations that are counted here


@dataclass(frozen=True, eq=False)
class Problem:
    """Z_total I = V at the frequencies of a sweep.

    `held` is a stored or edited Z_total in square blocks, which takes the place of the formulation's own.
    `symmetric` is whether it is known to be exactly so.
    """

    sweep: Sweep
    drive: Drive
    memory: MemoryBudget
    held: da.Array | None = None
    symmetric: bool = True

    @property
    def unknowns(self) -> int:
        return len(self.sweep.space)

    @property
    def columns(self) -> int:
        """The number of right-hand sides."""
        return len(self.drive.names)

    @property
    def inputs(self) -> list[da.Array]:
        """The arrays whose blocks `matrix` refers to."""
        return [] if self.held is None else [self.held]

    @cached_property
    def token(self) -> str:
        """Identifies all of it."""
        held = [array.name for array in self.inputs]
        drive = tokenize(*vars(self.drive).values(), ensure_deterministic=True)
        return self.sweep.name("problem", drive, held, self.symmetric)

    @cached_property
    def step(self) -> Step:
        """The problem without `held` as a task of its own, so that it enters a graph once."""
        return Step(Problem, self.sweep, self.drive, self.memory, key=(self.token, 0))

    @cached_property
    def pairs(self) -> Step:
        """The task that lists all pairs of clusters."""
        return pair_list(self.sweep)

    @cached_property
    def bands(self) -> list[Band]:
        """The runs of frequencies across which Z can be interpolated."""
        return split_into_bands(self.sweep.k, self.sweep.space.radius, self.sweep.budget.interpolation)

    @property
    def lazy_chunk(self) -> int:
        """The size of the blocks of `lazy`. The formulation's own are small enough to make tiles of."""
        return min(self.sweep.sizes[0], 1024) if self.held is None else int(self.held.chunksize[1])

    @cached_property
    def lazy(self) -> da.Array:
        """Z_total as a lazy array."""
        if self.held is not None:
            return self.held
        sweep = self.sweep
        return impedance_arrays(Sweep(sweep.formulation, sweep.frequency, self.lazy_chunk))["Z_total"]

    def matrix(self, f: int) -> Step:
        """As an argument of a task, the `Matrix` at one frequency, in memory."""
        sweep, k = self.sweep, float(self.sweep.k[f])
        if self.held is not None:
            blocks = (block_of(self.held.name, f, *index) for index in np.ndindex(self.held.numblocks[1:]))
            return Step(BlockMatrix, spans_of(self.held.chunks[1]), *blocks)
        if sweep.is_long or len(sweep.sizes) == 1:
            # The task assembles its own Z, so that no matrix ever travels or waits.
            return Step(Problem.assembled, self.step, self.pairs, k)
        places = itertools.combinations_with_replacement(range(len(sweep.sizes)), 2)
        return Step(_of_passes, self.step, k, *(pass_step(sweep, ("Z",), k, *place) for place in places))

    def assembled(self, pairs: list[Pair], k: float) -> Matrix:
        """The formulation's Z_total, assembled in this thread when it is first read."""
        return AssembledMatrix(self.sweep, k, (pair.blocks(["Z"], k)[0] for pair in pairs))

    def vectors(self, k: float) -> np.ndarray:
        """The right-hand sides (N, E), with 1 V at a port."""
        return self.drive.vectors(self.sweep.formulation, k)

    def state(self, k: float, solved: Solved, radiated: np.ndarray | None) -> State:
        """The state for currents that solve `vectors`. Warns if round-off has spoiled them."""
        space, tolerance, drive = self.sweep.space, self.sweep.budget.tolerance, self.drive
        if not (solved.error <= tolerance).all():
            warn_of_accuracy(_spoiled(k * space.radius, solved.error.max(), tolerance))
        Y = (drive.gaps * space.functions.length) @ solved.currents[:, drive.is_port]
        I = solved.currents.T * drive.amplitudes[:, None]
        if radiated is not None:
            radiated = radiated * np.abs(drive.amplitudes) ** 2
        # Quadrature errors can fake a share of what the currents would radiate in phase.
        in_phase = Z0 * k**2 / (6 * np.pi) * (np.abs(I) @ space.moments) ** 2
        faintest = _NOISE * self.sweep.budget.quadrature * min(1.0, k * space.radius) * in_phase
        added = [
            self.sweep.formulation.sparse.form(name, k, I) for name in ("Z_added", "Xm_added", "Xe_added")
        ]
        return State(
            k, I, Y, solved.residual, solved.error, radiated, faintest, added[0], np.array(added[1:]), True, 1
        )


def _of_passes(problem: Problem, k: float, *passes: dict[str, np.ndarray]) -> Matrix:
    return AssembledMatrix(problem.sweep, k, (blocks["Z"] for blocks in passes))


def _spoiled(ka: float, error: float, tolerance: float) -> str:
    # Rounding to decades lets Python fold the warnings of a long sweep into a few.
    place = f"Near ka = {10.0 ** round(math.log10(ka)):.0e}"
    if not error < 0.1:
        harm = "round-off leaves no digit of the solution"
    else:
        harm = f"round-off may put the solution off by {10.0 ** math.ceil(math.log10(error)):.0e}"
    return (
        f"{place}, {harm}; the tolerance is {tolerance:g}. See `error_estimate` for each frequency. Z is "
        "nearly singular, as it is when the shortest edges are tiny against the wavelength, when surfaces "
        "overlap, and at an interior resonance of a closed body."
    )
