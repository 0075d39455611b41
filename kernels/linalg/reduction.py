"""Solves a band of frequencies from one factorization.

With P the inverse of Z in the band's middle, a current with residual r is off by Z⁻¹ P⁻¹ (P r). The
correction P r is what the basis grows by. The norm of Z⁻¹ P⁻¹, which soars at a resonance, is bounded by
solving for one more right-hand side, P⁻¹ x with x random. That excites every resonance, also those that
the feeds barely couple to, and its solution's norm estimates the Frobenius norm.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from daskmom.kernels.budget import ErrorBudget
from daskmom.kernels.linalg.bands import Band
from daskmom.kernels.linalg.factorization import RefinedFactorization
from daskmom.kernels.linalg.subspace import Subspace

# The probe has entries of size 1. A resonance hides from it with a probability of this number squared.
_PROBE_ACCURACY = 0.03
# Frequencies that steer the basis at a time, and right-hand sides that are evaluated at a time.
_WATCHED, _BATCH = 7, 256
_ROUNDS, _PATIENCE = 40, 4


class ReducedModel(NamedTuple):
    """A band's solution at its F frequencies for E excitations. The currents are y @ basis."""

    basis: np.ndarray  # (r, N)
    y: np.ndarray  # (F, E, r)
    residual: np.ndarray  # (F, E)
    error: np.ndarray  # (F, E), infinite where nothing is known
    radiated: np.ndarray  # (F, E): IᴴRI


class _Fit(NamedTuple):
    """How well the basis does at some frequencies. `excess` is over 1 where it should grow."""

    y: np.ndarray  # (F, E, r)
    residual: np.ndarray  # (F, E)
    error: np.ndarray  # (F, E)
    excess: np.ndarray  # (F, E + 1), the probe last


def largest_basis(unknowns: int) -> int:
    """The size beyond which a basis costs more than it saves."""
    return 300 + unknowns // 10


class Reduction:
    """Galerkin model order reduction of one band.

    `products` multiply real rows by Z at each of the band's nodes, and `terms` are the sparse matrices that
    are added at each of its wavenumbers, with their coefficients. `vectors` gives the right-hand sides at a
    wavenumber, of which `ports` marks those of ports.
    """

    def __init__(
        self,
        band: Band,
        products: list[Callable[[np.ndarray], np.ndarray]],
        terms: list[list[tuple[csr_array, complex]]],
        vectors: Callable[[float], np.ndarray],
        ports: np.ndarray,
        budget: ErrorBudget,
    ) -> None:
        self.band, self.dense, self.vectors, self.ports = band, len(products), vectors, ports
        self.budget, self.products = budget, products + [matrix.__rmatmul__ for matrix, _ in terms[0]]
        coefficients = np.array([[coefficient for _, coefficient in each] for each in terms], complex)
        self.weights = np.hstack([band.weights(band.k), coefficients])
        self.error_weights = np.pad(band.error_weights(), (0, len(terms[0])))

    def solve(self, factors: RefinedFactorization, k: float) -> ReducedModel:
        """Solve at the band's wavenumbers, given a factorization at the one `k` in its middle."""
        size = len(factors.scale)
        self.factors, self.space = factors, Subspace(self.products, size)
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            solved = factors.solve(self.vectors(k))
            self.round_off = solved.error
            self.x = np.random.default_rng(0).normal(scale=0.5**0.5, size=(size, 2)) @ [1, 1j]
            self.probe = factors.multiply(self.x)
            usable = (solved.error <= self.budget.tolerance).all()
            if usable and self.space.extend(np.vstack([solved.currents.T, self.x])):
                return self._run()
        unknown = np.full((len(self.band.k), len(self.ports)), np.inf)
        return ReducedModel(np.empty((0, size)), np.empty((*unknown.shape, 0)), *[unknown] * 3)

    def _run(self) -> ReducedModel:
        """Grow the basis for a few frequencies, then check all, and go on with the worst of them."""
        count = len(self.band.k)
        watched = np.unique(np.linspace(0, count - 1, _WATCHED).round().astype(int))
        self.rounds = 0
        while True:
            converged = self._grow(watched)
            fit = self._fit_all()
            wanting = np.flatnonzero(~(fit.excess.max(axis=1) <= 1))
            if not (converged and len(wanting)):
                break
            shares = np.array_split(wanting, min(_WATCHED, len(wanting)))
            watched = np.array([share[fit.excess[share].max(axis=1).argmax()] for share in shares])

        resistances = self.space.projected[: self.dense].real
        weighted = (np.tensordot(w.real, resistances, 1) for w in self.weights[:, : self.dense])
        radiated = [(y.conj() * (y @ R)).real.sum(axis=1) for y, R in zip(fit.y, weighted, strict=True)]
        return ReducedModel(self.space.basis, fit.y, fit.residual, fit.error, np.array(radiated))

    def _grow(self, watched: np.ndarray) -> bool:
        """Add corrections until the watched frequencies need none. False if they stop helping."""
        best, idle = np.inf, 0
        while self.rounds < _ROUNDS:
            self.rounds += 1
            fit, corrections = self._fit(watched)
            wanting = fit.excess > 1
            if not wanting.any():
                return True
            distance = np.log(fit.excess[wanting]).mean(dtype=float) * wanting.sum()
            best, idle = (distance, 0) if distance < best - 1 else (best, idle + 1)
            full = len(self.space) >= largest_basis(len(self.x))
            if idle == _PATIENCE or full or not self.space.extend(corrections[wanting]):
                break
        return False

    def _fit_all(self) -> _Fit:
        count = len(self.band.k)
        batches = min(count, -(-count * (len(self.round_off) + 1) // _BATCH))
        fits = [self._fit(batch)[0] for batch in np.array_split(np.arange(count), batches)]
        return _Fit(*map(np.concatenate, zip(*fits, strict=True)))

    def _fit(self, which: np.ndarray) -> tuple[_Fit, np.ndarray]:
        """The fit at some of the band's frequencies, and its corrections (F, E + 1, N)."""
        space, goal, weights = self.space, self.budget.solve, self.weights[which]
        V = np.array([[*self.vectors(k).T, self.probe] for k in self.band.k[which]])
        y = space.solve(weights, V)
        r = V - space.apply(weights, y)
        corrections = self._precondition(r)
        sizes, steps = np.linalg.norm(y, axis=2), np.linalg.norm(corrections, axis=2)
        amplification, probe_excess = sizes[:, -1:], steps[:, -1:] / _PROBE_ACCURACY

        y, V, r, steps, sizes = y[:, :-1], V[:, :-1], r[:, :-1], steps[:, :-1], sizes[:, :-1]
        # What interpolation may have left out of Z I.
        missing = space.apply(np.broadcast_to(self.error_weights, weights.shape), y)
        from_basis = amplification * steps
        from_nodes = self._response(weights, missing, amplification) if self.band.decay else 0
        r_size, V_size = np.linalg.norm(r, axis=2), np.linalg.norm(V, axis=2)
        # A wave that misses the structure has no current and no error.
        sizes, V_size = np.where(V_size > 0, sizes, 1), np.where(V_size > 0, V_size, 1)

        error = (from_basis + from_nodes) / sizes + self.round_off * amplification / np.linalg.norm(self.x)
        excess = np.maximum(from_basis / sizes, r_size / V_size) / goal
        if (ports := self.ports).any():
            I = np.tensordot(y[:, ports], space.basis, 1)
            Y = I @ V[0, ports].T
            second_order = _port_error(Y, r_size[:, ports, None] * from_basis[:, None, ports])
            first_order = _port_error(Y, np.abs(I @ missing[:, ports].transpose(0, 2, 1)))
            error[:, ports] = np.maximum(error[:, ports], second_order + first_order)
            excess[:, ports] = np.maximum(excess[:, ports], second_order / goal)
        error = np.where((probe_excess <= 1) & ~np.isnan(error), error, np.inf)
        residual = (r_size + np.linalg.norm(missing, axis=2)) / V_size
        return _Fit(y, residual, error, np.hstack([excess, probe_excess])), corrections

    def _response(self, weights: np.ndarray, V: np.ndarray, amplification: np.ndarray) -> np.ndarray:
        """A bound on ‖Z⁻¹ V‖. The basis takes its part first, or a resonance of P would inflate it."""
        y = self.space.solve(weights, V)
        rest = self._precondition(V - self.space.apply(weights, y))
        return np.linalg.norm(y, axis=2) + amplification * np.linalg.norm(rest, axis=2)

    def _precondition(self, rows: np.ndarray) -> np.ndarray:
        return self.factors.approximate(rows.reshape(-1, rows.shape[-1]).T).T.reshape(rows.shape)


def _port_error(Y: np.ndarray, change: np.ndarray) -> np.ndarray:
    """The relative error (F, P) of Z_in and of each column of Z_port, if |ΔY| is at most `change`."""
    Z = np.abs(np.linalg.inv(Y))
    of_matrix = np.linalg.norm(Z @ change @ Z, axis=1) / np.linalg.norm(Z, axis=1)
    return np.maximum(np.einsum("fpp->fp", change) / np.abs(np.einsum("fpp->fp", Y)), of_matrix)
