"""What every method is given, and what it returns for one frequency."""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np
from dask.base import tokenize

from daskmom.assembly.dataset import grid_of
from daskmom.graph.core.layer import Step
from daskmom.graph.operators.impedance import ImpedancePlan
from daskmom.graph.runtime.notices import warn_of_accuracy
from daskmom.kernels.constants import Z0
from daskmom.kernels.geometry.cluster import Cluster
from daskmom.kernels.sparse.operators import SparseOperators, add_sparse
from daskmom.model.model import Model, wavenumber
from daskmom.model.ports.drive import Drive
from daskmom.model.space import whole_cluster

Blocks = list[list[np.ndarray]]
# With fewer frequencies than this, one task for each would leave cores idle.
SWEEP = 4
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
    """A model and its excitations as tasks see them. A worker's solves may hold `memory` bytes."""

    whole: Cluster
    local: SparseOperators
    drive: Drive
    a: float
    tolerance: float
    memory: float

    @property
    def unknowns(self) -> int:
        return len(self.whole.length)

    def vectors(self, k: float) -> np.ndarray:
        """The right-hand sides (N, E), with 1 V at a port."""
        return self.drive.vectors(self.whole, k, self.tolerance)

    def total(self, Z: Blocks, k: float) -> np.ndarray:
        """Z_total from the blocks of Z. It is a copy unless there is nothing to add or join."""
        if not self.local.terms("Z_added", k):
            return joined(Z)
        return add_sparse(np.block(Z), self.local.matrix("Z_added", k))

    def state(
        self,
        k: float,
        I: np.ndarray,
        residual: np.ndarray,
        error: np.ndarray,
        radiated: np.ndarray | None = None,
    ) -> State:
        """The state for currents I (E, N) that solve `vectors`. Warns if round-off has spoiled them."""
        if not (error <= self.tolerance).all():
            warn_of_accuracy(_spoiled(k * self.a, error.max(), self.tolerance))
        drive = self.drive
        Y = (drive.gaps * self.whole.length) @ I[drive.is_port].T
        I = I * drive.amplitudes[:, None]
        if radiated is not None:
            radiated = radiated * np.abs(drive.amplitudes) ** 2
        lost = self.local.form("Z_added", k, I)
        in_loads = np.array([self.local.form(name, k, I) for name in ("Xm_added", "Xe_added")])
        return State(k, I, Y, residual, error, radiated, self._faintest(k, I), lost, in_loads, True, 1)

    def _faintest(self, k: float, I: np.ndarray) -> np.ndarray:
        """The IᴴRI that quadrature errors can fake: a share of what the currents would radiate in phase."""
        in_phase = Z0 * k**2 / (6 * np.pi) * (np.abs(I) @ self._moments) ** 2
        return _NOISE * self.tolerance * min(1.0, k * self.a) * in_phase

    @cached_property
    def _moments(self) -> np.ndarray:
        """|∫ψ dS| by (55)."""
        centroids = self.whole.corners.mean(axis=1)[self.whole.side]
        return self.whole.length * np.linalg.norm(centroids[:, 1] - centroids[:, 0], axis=1)


class Job:
    """A problem at some frequencies, as the graphs of its methods see it."""

    def __init__(self, model: Model, drive: Drive, frequency: np.ndarray, memory: float) -> None:
        mesh, k = model.mesh, wavenumber(frequency)
        self.problem = Problem(whole_cluster(mesh), model.local, drive, mesh.radius, model.tolerance, memory)
        self.k = k
        # The source of the tasks that all frequencies share.
        self.geometry = ImpedancePlan(grid_of(model, frequency).clusters, k, mesh.radius, model.tolerance)
        self.is_sweep = len(k) >= SWEEP
        self.token = tokenize(model.token, *vars(drive).values(), ensure_deterministic=True)

    def name(self, label: str, *more: object) -> str:
        """The name of an array over all the wavenumbers."""
        return f"{label}-{tokenize(self.token, self.k, *more)}"

    def step(self) -> Step:
        """The problem as a task of its own, so that it enters a graph once."""
        parts = (getattr(self.problem, field.name) for field in fields(Problem))
        return Step(Problem, *parts, key=(f"problem-{self.token}", 0))


def joined(blocks: Blocks) -> np.ndarray:
    """One matrix from its blocks, without a copy if there is only one."""
    return blocks[0][0] if len(blocks) == len(blocks[0]) == 1 else np.block(blocks)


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
