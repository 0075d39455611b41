"""What every solver is given, and what it returns for one frequency."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import dask.array as da
import numpy as np
from dask.base import tokenize

from daskmom.graph.core.layer import Step, block_of, spans_of
from daskmom.graph.operators.impedance import impedance_arrays
from daskmom.graph.operators.matrix import AssembledMatrix, BlockMatrix, Matrix
from daskmom.graph.operators.pairs import Pair, pair_list, pass_step
from daskmom.graph.operators.stored_blocks import StoredMatrix
from daskmom.graph.operators.sweep import Sweep
from daskmom.graph.runtime.memory import MemoryBudget
from daskmom.graph.runtime.notices import warn_of_accuracy
from daskmom.graph.runtime.threads import blas_threads
from daskmom.graph.solvers.drive import Drive
from daskmom.graph.solvers.terminations import Termination
from daskmom.kernels.budget import ErrorBudget
from daskmom.kernels.constants import Z0
from daskmom.kernels.fields.radiated_power import power_degree, radiation_gram
from daskmom.kernels.geometry.space import Space
from daskmom.kernels.linalg.bands import Band, split_into_bands
from daskmom.kernels.linalg.refinement import Solved
from daskmom.kernels.sparse.closed_forms import self_terms

# Fitted to dipoles inside closed shells, whose radiation is nothing but this error.
_NOISE = 1e-3
# The share of the tolerance that round-off in the electric part of Z may take from the loop currents.
_ROUND_OFF = 0.05
_EPS = float(np.finfo(float).eps)
# Estimates are good to this factor, so terminations may raise one by as much without a warning.
_MARGIN = 3
_CANCELLED = (
    "The terminations take away most of the current of the shorted ports, and what is left may miss the "
    'tolerance. See `error_estimate`. Use method="direct" or a smaller tolerance.'
)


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
    charges: np.ndarray | None = None  # (E, triangles): D I, where the round-off of I would drown it
    I_port: np.ndarray | None = None  # (E, P): the currents through the gaps, if the ports are terminated


@dataclass(frozen=True, eq=False)
class Problem:
    """Z_total I = V at the frequencies of a sweep.

    `held` is a stored or edited Z_total in square blocks, which takes the place of the formulation's own.
    `symmetric` is whether it is known to be exactly so. `stored` has the blocks of a compressed store.
    If the ports are `terminated`, a method still solves with them shorted, and `state` terminates them.
    """

    sweep: Sweep
    drive: Drive
    memory: MemoryBudget
    held: da.Array | None = None
    symmetric: bool = True
    stored: StoredMatrix | None = None
    terminated: bool = False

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
        held = [array.name for array in self.inputs] + ([self.stored.token] if self.stored else [])
        drive = tokenize(*vars(self.drive).values(), ensure_deterministic=True)
        return self.sweep.name("problem", drive, held, self.symmetric, self.terminated)

    @cached_property
    def step(self) -> Step:
        """The problem without `held` as a task of its own, so that it enters a graph once."""
        fields = self.sweep, self.drive, self.memory, None, True, self.stored, self.terminated
        return Step(Problem, *fields, key=(self.token, 0))

    @cached_property
    def pairs(self) -> Step:
        """The task that lists all pairs of clusters."""
        return pair_list(self.sweep)

    @cached_property
    def bands(self) -> list[Band]:
        """The runs of frequencies across which Z can be interpolated."""
        return split_into_bands(self.sweep.k, self.sweep.space.radius, self.sweep.budget.interpolation)

    @cached_property
    def _lowest(self) -> float:
        magnetic, electric = self_terms(self.sweep.space.functions)
        return math.sqrt(_EPS * (electric / magnetic).max() / (_ROUND_OFF * self.sweep.budget.tolerance))

    def is_low(self, k: float) -> bool:
        """Whether the formulation's Z is to be solved, and has lost too much of its magnetic part."""
        return self.held is None and k < self._lowest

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

    def restricted(self, kept: np.ndarray) -> "Problem":
        """That of the functions of a mask. A compressed store's blocks do not fit it, and are made anew."""
        sweep = Sweep(self.sweep.formulation.restricted(kept), self.sweep.frequency)
        held = None if self.held is None or self.stored else submatrix(self.held, kept)
        drive = replace(self.drive, gaps=self.drive.gaps[:, kept])
        return replace(self, sweep=sweep, drive=drive, held=held, stored=None)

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

    @property
    def gaps(self) -> np.ndarray:
        """A row g for each port, such that g·I is the current through its gap."""
        return self.drive.gaps * self.sweep.space.functions.length

    def termination(self, solved: Solved) -> Termination:
        """What terminating the ports makes of the currents that solve `vectors`."""
        return Termination.of(self.drive, (self.gaps @ solved.currents).T)

    def unit_currents(self, solved: Solved) -> np.ndarray:
        """The currents (E, N) of a state, for 1 V at a port."""
        return self.termination(solved)(solved.currents.T) if self.terminated else solved.currents.T

    def sources(self, state: State) -> np.ndarray:
        """The right-hand sides (N, E) that a state's currents solve, with the terminations' voltages."""
        V = self.vectors(state.k) * self.drive.amplitudes
        return V if state.I_port is None else V - self.gaps.T @ (state.I_port * self.drive.reference).T

    def errors(self, solved: Solved) -> np.ndarray:
        """The relative errors of `unit_currents`. They grow where the shorted currents cancel."""
        if not self.terminated:
            return solved.error
        termination, shorted = self.termination(solved), solved.currents.T
        errors = termination.error(solved.error * np.linalg.norm(shorted, axis=1), 2)
        return _relative(errors, np.linalg.norm(termination(shorted), axis=1))

    def split_state(self, k: float, solved: Solved, cause: str = "round-off") -> State:
        """The state for currents that were found with the magnetic and electric parts apart.

        Their errors are small against the reactance, but need not be against the resistance. So the ports'
        conductances come from the power that the currents radiate and lose, which is never negative.
        """
        of, drive = self.sweep.formulation, self.drive
        state = self.state(k, solved, None if self.terminated else solved.radiated, cause)
        if solved.charges is not None:
            charges = self.termination(solved)(solved.charges.T) if self.terminated else solved.charges.T
            state = state._replace(charges=charges * drive.amplitudes[:, None])
        if not has_few_lobes(of.space, k):
            if self.terminated:
                delivered = (state.I.conj() * self.sources(state).T).real.sum(axis=1)
                state = state._replace(radiated=delivered - state.lost)
            return state
        I = np.ascontiguousarray(solved.currents[:, drive.is_port].T)
        with blas_threads(False):
            G = radiation_gram(of.space, k, I, of.budget.far_field) + of.sparse.losses(k, I)
        amplitude = 3 * of.budget.tolerance * min(1.0, k * of.space.radius) + 10 * _EPS
        faintest = amplitude**2 * _in_phase(of.space, k, state.I)
        return state._replace(Y=G + 0.5j * (state.Y + state.Y.T).imag, faintest=faintest)

    def state(self, k: float, solved: Solved, radiated: np.ndarray | None, cause: str = "round-off") -> State:
        """The state for currents that solve `vectors`. Warns if the `cause` has spoiled them.

        `radiated` is the form of R for the `unit_currents`.
        """
        space, tolerance, drive = self.sweep.space, self.sweep.budget.tolerance, self.drive
        residual, error, I_port = solved.residual, self.errors(solved), None
        if not (solved.error <= tolerance).all():
            warn_of_accuracy(spoiled(k * space.radius, solved.error.max(), tolerance, cause))
        elif not (error <= _MARGIN * tolerance).all():
            warn_of_accuracy(_CANCELLED)
        Y, I = self.gaps @ solved.currents[:, drive.is_port], self.unit_currents(solved)
        if drive.is_port.any():
            I = I * drive.amplitudes[:, None]
        if self.terminated:
            termination, sizes = self.termination(solved), np.linalg.norm(self.vectors(k), axis=0)
            residual = _relative(termination.error(residual * sizes, 1), sizes)
            I_port = termination.currents * drive.amplitudes[:, None]
        if radiated is not None:
            radiated = radiated * np.abs(drive.amplitudes) ** 2
        faintest = faintest_form(space, self.sweep.budget, k, I)
        added = [
            self.sweep.formulation.sparse.form(name, k, I) for name in ("Z_added", "Xm_added", "Xe_added")
        ]
        lost, in_loads = added[0], np.array(added[1:])
        return State(k, I, Y, residual, error, radiated, faintest, lost, in_loads, True, 1, I_port=I_port)


def submatrix(matrix: da.Array, kept: np.ndarray) -> da.Array:
    """The rows and columns of a mask at each frequency, in square blocks."""
    return matrix[:, kept][:, :, kept].rechunk({1: matrix.chunksize[2], 2: matrix.chunksize[2]})


def has_few_lobes(space: Space, k: float) -> bool:
    """Whether far fields give the radiated power cheaply. Parts that lie far apart have too many lobes."""
    return power_degree(k * space.radius) ** 2 < max(4 * len(space), 10_000)


def faintest_form(space: Space, budget: ErrorBudget, k: float, I: np.ndarray) -> np.ndarray:
    """The least IᴴRI that means anything: quadrature errors can fake a share of what I radiates in phase."""
    return _NOISE * budget.quadrature * min(1.0, k * space.radius) * _in_phase(space, k, I)


def _relative(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """A wave that misses the structure has no current and no error."""
    return part / np.where(whole > 0, whole, 1)


def _in_phase(space: Space, k: float, I: np.ndarray) -> np.ndarray:
    return Z0 * k**2 / (6 * np.pi) * (np.abs(I) @ space.moments) ** 2


def _of_passes(problem: Problem, k: float, *passes: dict[str, np.ndarray]) -> Matrix:
    return AssembledMatrix(problem.sweep, k, (blocks["Z"] for blocks in passes))


def spoiled(ka: float, error: float, tolerance: float, cause: str) -> str:
    """The warning of a solution that misses the tolerance."""
    # Rounding to decades lets Python fold the warnings of a long sweep into a few.
    place = f"Near ka = {10.0 ** round(math.log10(ka)):.0e}"
    if not error < 0.1:
        harm = f"{cause} leaves no digit of the solution"
    else:
        harm = f"{cause} may put the solution off by {10.0 ** math.ceil(math.log10(error)):.0e}"
    return (
        f"{place}, {harm}; the tolerance is {tolerance:g}. See `error_estimate` for each frequency. Z is "
        "nearly singular, as it is when surfaces overlap, at an interior resonance of a closed body, and "
        "when a changed Z has edges that are tiny against the wavelength."
    )
