"""A sweep by model order reduction: one task for each band, and a small one for each frequency.

dm.save computes a task whose key starts with "kept-" once, however many batches need it.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from daskmom.graph.core.layer import Output, Request, Step, lazy_arrays
from daskmom.graph.operators.forms import ENERGIES, forms_of, half_products
from daskmom.graph.operators.matrix import AssembledMatrix, Matrix
from daskmom.graph.operators.pairs import Pair
from daskmom.graph.runtime.resources import Cost
from daskmom.graph.runtime.threads import blas_threads
from daskmom.graph.solvers.direct import Direct
from daskmom.graph.solvers.problem import Problem, State
from daskmom.graph.solvers.solver import CALL, States
from daskmom.graph.solvers.terminations import Termination
from daskmom.kernels.linalg.bands import Band
from daskmom.kernels.linalg.reduction import ReducedModel, Reduction, largest_basis
from daskmom.kernels.linalg.refinement import Solved

# Real basis vectors that a band typically needs for each right-hand side, and rounds to find them.
_VECTORS, _ROUNDS = 16, 6
# Reading an entry from memory, in floating-point operations of equal time.
_READ = 100
_ROUND_OFF = 1e-9
_DIRECT = Direct()


class Reduced(Direct):
    """Factorizes in the middle of each band, and wherever the reduced model misses the tolerance."""

    def cost(self, problem: Problem) -> Cost:
        """If no frequency falls back to a direct solve."""
        unknowns, columns, bands = problem.unknowns, problem.columns + 1, problem.bands
        solves = sum(1 if _is_reduced(band) else len(band.k) for band in bands)
        flops = super().cost(problem).flops / len(problem.sweep.k) * solves
        for band in filter(_is_reduced, bands):
            products = len(band.nodes) * (4 * _VECTORS * columns + _ROUNDS * _READ)
            corrections = 8 * columns * (len(band.k) + _ROUNDS * len(band.nodes))
            flops += (products + corrections) * unknowns**2 + _ROUNDS * CALL
        entries = sum(len(band.nodes) for band in bands) * unknowns**2
        return Cost(max(_held_by(problem, band) for band in bands), entries, flops)

    def work(self, problem: Problem) -> float:
        # A basis that would fill much of the space reduces nothing.
        most = min(largest_basis(problem.unknowns), problem.unknowns / 4)
        if (
            problem.held is not None
            or problem.is_low(problem.sweep.k.max())
            or _VECTORS * (problem.columns + 1) > most
        ):
            return math.inf
        return 1.5 * super().work(problem)

    def solve(self, problem: Problem) -> States:
        each = problem.sweep.each
        outputs = {
            "state": Output((each,), object),
            "energies": Output(((len(ENERGIES),), each, (problem.columns,)), float),
        }
        arrays = lazy_arrays(f"reduced-{problem.token}", outputs, _Plan(problem), *problem.inputs)
        return States(arrays["state"], arrays["energies"] if problem.held is None else None)


def _is_reduced(band: Band) -> bool:
    """Whether a band has enough frequencies to share a factorization."""
    return len(band.k) > 2


def _held_by(problem: Problem, band: Band) -> int:
    """The bytes that a band's task holds: the upper blocks of Z at each node, besides a direct solve's."""
    upper = 8 * problem.unknowns * (problem.unknowns + problem.sweep.sizes[0])
    return _DIRECT.cost(problem).memory + (upper * (len(band.nodes) - 1) if _is_reduced(band) else 0)


class _Plan:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.bands = problem, problem.bands
        self.lowest = np.array([band.k[0] for band in self.bands])

    def __call__(self, requests: Sequence[Request]) -> list[Step]:
        return [
            self._state(index[0]) if label == "state" else self._energies(index[1])
            for label, index in requests
        ]

    def _place(self, f: int) -> tuple[float, int, int]:
        """A frequency's wavenumber, its band, and its place in the band."""
        k = float(self.problem.sweep.k[f])
        b = int(np.searchsorted(self.lowest, k, side="right")) - 1
        return k, b, int(np.searchsorted(self.bands[b].k, k))

    def _band(self, b: int) -> Step:
        problem, key = self.problem, (f"kept-band-{self.problem.token}", b)
        return Step(_solve_band, problem.step, problem.pairs, self.bands[b], len(self.bands) == 1, key=key)

    def _state(self, f: int) -> Step:
        problem, (k, b, place) = self.problem, self._place(f)
        if problem.is_low(self.bands[b].k[0]):
            direct = Step(_expand, problem.step, problem.pairs, k, None, place)
            return Step(_DIRECT.solve_split, problem.step, k) if problem.is_low(k) else direct
        model = self._band(b) if _is_reduced(self.bands[b]) else None
        state = Step(
            _expand, problem.step, problem.pairs, k, model, place, key=(f"expand-{problem.token}", b, place)
        )
        return state if problem.held is None else Step(_confirm, problem.step, problem.matrix(f), state)

    def _energies(self, f: int) -> Step:
        problem, (_, b, place), known = self.problem, self._place(f), None
        if _is_reduced(self.bands[b]):
            key = (f"kept-energies-{problem.token}", b)
            known = Step(_band_energies, problem.step, problem.pairs, self.bands[b], self._band(b), key=key)
        return Step(_energies, problem.pairs, self._state(f), problem.step, known, place)


def _solve_band(problem: Problem, pairs: list[Pair], band: Band, lone: bool) -> ReducedModel:
    sweep, nodes = problem.sweep, band.nodes.tolist()
    with problem.memory.reserved(_held_by(problem, band), lone=lone):
        at_nodes = [[pair.blocks(("R", "X"), k) for pair in pairs] for k in nodes]
        k, middle = nodes[len(nodes) // 2], at_nodes[len(nodes) // 2]
        factorization = _DIRECT.factorize(AssembledMatrix(sweep, k, (R + 1j * X for R, X in middle)), 1)
        products: list[Any] = [partial(_times, pairs, blocks) for blocks in at_nodes]
        terms = [sweep.formulation.sparse.terms("Z_added", each) for each in band.k]
        reduction = Reduction(band, products, terms, problem.vectors, problem.drive.is_port, sweep.budget)
        model = reduction.solve(factorization, k)
        if not (problem.terminated and len(model.basis)):
            return model
        resistances = reduction.space.projected[: len(nodes)].real
        weighted = (np.tensordot(weights, resistances, 1) for weights in band.weights(band.k))
        pieces = zip(_coefficients(problem, model), weighted, strict=True)
        return model._replace(radiated=np.array([(y.conj() * (y @ R)).real.sum(axis=1) for y, R in pieces]))


def _coefficients(problem: Problem, model: ReducedModel) -> np.ndarray:
    """Those of the problem's `unit_currents`, over (frequency, excitation, vector)."""
    if not problem.terminated:
        return model.y
    gaps = model.basis @ problem.gaps.T
    with np.errstate(invalid="ignore"):
        return np.array([Termination.of(problem.drive, y @ gaps)(y) for y in model.y])


def _times(pairs: list[Pair], upper: list[list[np.ndarray]], vectors: np.ndarray) -> np.ndarray:
    """Real rows times Z, from the upper blocks of R and X."""
    products = np.zeros((2, *vectors.shape))
    for pair, blocks in zip(pairs, upper, strict=True):
        for product, block in zip(products, blocks, strict=True):
            product[:, pair.columns] += vectors[:, pair.rows] @ block
            if pair.rows != pair.columns:
                product[:, pair.rows] += vectors[:, pair.columns] @ block.T
    return products[0] + 1j * products[1]


def _expand(problem: Problem, pairs: list[Pair], k: float, model: ReducedModel | None, place: int) -> State:
    """A frequency's state from its band or, where that misses the tolerance, from a direct solve."""
    # The band's own factorization is counted at its first frequency.
    shared = int(model is not None and place == 0)
    tolerance = problem.sweep.budget.tolerance
    if model is not None and (model.error[place] <= tolerance).all():
        y = model.y[place]
        with blas_threads(False):
            I = y.real @ model.basis + 1j * (y.imag @ model.basis)
            solved = Solved(I.T, model.residual[place], model.error[place])
            if (problem.errors(solved) <= tolerance).all():
                state = problem.state(k, solved, model.radiated[place])
                return state._replace(factorized=False, solves=shared)
    return _DIRECT.solve_at(problem, problem.assembled(pairs, k), k)._replace(solves=1 + shared)


def _confirm(problem: Problem, held: Matrix, state: State) -> State:
    """The state if it also solves the matrix that the dataset holds, and else a direct solve of that."""
    V = problem.vectors(state.k) * problem.drive.amplitudes
    with blas_threads(False):
        residual = np.linalg.norm(problem.sources(state) - held @ state.I.T, axis=0)
    if (residual <= (2 * state.residual + _ROUND_OFF) * np.linalg.norm(V, axis=0)).all():
        return state
    return _DIRECT.solve_at(problem, held, state.k)._replace(solves=state.solves + 1)


def _band_energies(problem: Problem, pairs: list[Pair], band: Band, model: ReducedModel) -> np.ndarray:
    """The forms (frequency, name, excitation) for 1 V, interpolated like Z from their values at the nodes."""
    forms = np.zeros((len(band.k), len(ENERGIES), model.y.shape[1]))
    if len(model.basis):
        y = _coefficients(problem, model)[:, None]
        for k, weights in zip(band.nodes.tolist(), band.weights(band.k).T, strict=True):
            projected = half_products(pairs, k, ENERGIES, model.basis) @ model.basis.T
            forms += weights[:, None, None] * ((y @ projected) * y.conj()).real.sum(axis=3)
    return forms


def _energies(pairs: list[Pair], state: State, problem: Problem, known: np.ndarray, place: int) -> np.ndarray:
    if state.factorized:
        return forms_of(pairs, ENERGIES, state.k, state.I)[:, None]
    return (known[place] * np.abs(problem.drive.amplitudes) ** 2)[:, None]
