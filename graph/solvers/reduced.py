"""The graph of a reduced sweep: one task for each band, and a small one for each frequency.

dm.save computes a task whose key starts with "kept-" once, however many batches need it.
"""

from collections.abc import Sequence

import dask.array as da
import numpy as np
from dask.base import tokenize

from daskmom.assembly.dataset import default_chunk
from daskmom.graph.core.layer import Output, Request, Step, lazy_arrays
from daskmom.graph.operators.forms import ENERGIES, forms_of, half_products
from daskmom.graph.operators.pairs import HalfMatrix, Pair, pair_list
from daskmom.graph.runtime.memory import matrices, room_for
from daskmom.graph.runtime.threads import blas_threads
from daskmom.graph.solvers import direct
from daskmom.graph.solvers.problem import Job, Problem, State
from daskmom.kernels.linalg.bands import Band
from daskmom.kernels.linalg.reduction import Reduced, reduce_band


def is_reduced(band: Band) -> bool:
    """Whether a band has enough frequencies to share a factorization."""
    return len(band.k) > 2


def held_by(problem: Problem, band: Band) -> int:
    """The bytes that a band's task holds: the upper blocks of Z at each node, besides a direct solve's."""
    unknowns = problem.unknowns
    upper = 8 * unknowns * (unknowns + min(unknowns, default_chunk(unknowns)))
    return matrices(direct.HELD, unknowns) + (upper * (len(band.nodes) - 1) if is_reduced(band) else 0)


def reduced_sweep(job: Job, bands: list[Band]) -> tuple[da.Array, da.Array]:
    """The states, and their forms of ENERGIES over (name, frequency, excitation)."""
    each = (1,) * len(job.k)
    outputs = {
        "state": Output((each,), object),
        "energies": Output(((len(ENERGIES),), each, (len(job.problem.drive.names),)), float),
    }
    arrays = lazy_arrays(job.name("reduced"), outputs, _Plan(job, bands))
    return arrays["state"], arrays["energies"]


class _Plan:
    def __init__(self, job: Job, bands: list[Band]) -> None:
        self.job, self.bands = job, bands
        self.tokens = [tokenize(job.token, band.k) for band in bands]
        self.lowest = np.array([band.k[0] for band in bands])
        self.problem, self.pairs = job.step(), pair_list(job.geometry)

    def __call__(self, requests: Sequence[Request]) -> list[Step]:
        return [
            self._state(index[0]) if label == "state" else self._energies(index[1])
            for label, index in requests
        ]

    def _place(self, f: int) -> tuple[int, int]:
        """A frequency's band, and its place in the band."""
        b = int(np.searchsorted(self.lowest, self.job.k[f], side="right")) - 1
        return b, int(np.searchsorted(self.bands[b].k, self.job.k[f]))

    def _band(self, b: int) -> Step:
        lone, key = len(self.bands) == 1, (f"kept-band-{self.tokens[b]}", 0)
        return Step(_solve_band, self.problem, self.pairs, self.bands[b], lone, key=key)

    def _state(self, f: int) -> Step:
        b, place = self._place(f)
        key, k = (f"expand-{self.tokens[b]}", place), float(self.job.k[f])
        if not is_reduced(self.bands[b]):
            return Step(direct.solve_at, self.problem, self.pairs, k, key=key)
        return Step(_expand, self.problem, self.pairs, k, self._band(b), place, key=key)

    def _energies(self, f: int) -> Step:
        b, place = self._place(f)
        known = None
        if is_reduced(self.bands[b]):
            key = (f"kept-energies-{self.tokens[b]}", 0)
            known = Step(_band_energies, self.pairs, self.bands[b], self._band(b), key=key)
        return Step(_energies, self.pairs, self._state(f), self.problem, known, place)


def _solve_band(problem: Problem, pairs: list[Pair], band: Band, lone: bool) -> Reduced:
    need = held_by(problem, band)
    with room_for(need, problem.memory):
        Z = [HalfMatrix(pairs, k) for k in band.nodes.tolist()]
        with blas_threads(lone or 2 * need > problem.memory):
            return reduce_band(problem, band, Z)


def _expand(problem: Problem, pairs: list[Pair], k: float, reduced: Reduced, place: int) -> State:
    """A frequency's state from its band or, where that misses the tolerance, from a direct solve."""
    error = reduced.error[place]
    # The band's own factorization is counted at its first frequency.
    shared = int(place == 0)
    if not (error <= problem.tolerance).all():
        return direct.solve_at(problem, pairs, k)._replace(solves=1 + shared)
    y = reduced.y[place]
    with blas_threads(False):
        I = y.real @ reduced.basis + 1j * (y.imag @ reduced.basis)
        state = problem.state(k, I, reduced.residual[place], error, reduced.radiated[place])
    return state._replace(factorized=False, solves=shared)


def _band_energies(pairs: list[Pair], band: Band, reduced: Reduced) -> np.ndarray:
    """The forms (frequency, name, excitation) for 1 V, interpolated like Z from their values at the nodes."""
    forms = np.zeros((len(band.k), len(ENERGIES), reduced.y.shape[1]))
    if len(reduced.basis):
        for k, weights in zip(band.nodes.tolist(), band.weights(band.k).T, strict=True):
            projected = half_products(pairs, k, ENERGIES, reduced.basis) @ reduced.basis.T
            y = reduced.y[:, None]
            forms += weights[:, None, None] * ((y @ projected) * y.conj()).real.sum(axis=3)
    return forms


def _energies(pairs: list[Pair], state: State, problem: Problem, known: np.ndarray, place: int) -> np.ndarray:
    if state.factorized:
        return forms_of(pairs, state, ENERGIES)[:, None]
    return (known[place] * np.abs(problem.drive.amplitudes) ** 2)[:, None]
